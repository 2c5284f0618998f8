"""Time steps in a process's coordinate: the canonical one, if it has one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from hitsim import Array, Barrier, Coordinate, Room, Values

LARGEST_POISSON_MEAN = 1e15
"""NumPy draws no Poisson variate much beyond this, where a normal one is as good."""


class Side(NamedTuple):
    """A barrier in the scheme's coordinate."""

    barrier: Barrier
    sign: int
    level: Values
    gap: Array
    moves: bool
    reflects: bool


class Scheme:
    """The walkers at the start of a step. In a canonical coordinate a step cannot leave the state space.

    Attributes:
        y: Their positions in the `coordinate`, where their coefficients are `drift` and `noise`.
        sides: Their barriers; `targets`, those that can be hit.
        width: The distance between two barriers, or infinity.
    """

    def __init__(self, room: Room) -> None:
        self.coordinate = Coordinate(room.process, motion := room.process.motion())
        self.has_motion = motion is not None
        self.t, self.y = room.time, self.coordinate.inside(room.position)
        self.drift, self.noise = self.coefficients(self.t, self.y)
        self.sides = self._sides(room)
        self.targets = [side for side in self.sides if not side.reflects]
        self.width: Values = self.sides[0].gap + self.sides[1].gap if len(self.sides) == 2 else np.inf

    def _sides(self, room: Room) -> list[Side]:
        sides = []
        for side, wall in ((-1, room.lower), (1, room.upper)):
            if wall is not None and wall.barrier is not None:
                level = self.coordinate.level(wall.barrier.at(self.t))
                if wall.reflects and self.coordinate.dim is not None:
                    # A Bessel step reflects at zero by itself.
                    level = np.where(level == 0, -np.inf, level)
                gap, moves = np.abs(level - self.y), not (room.constant or wall.reflects)
                sides.append(
                    Side(wall.barrier, side * self.coordinate.sign, level, gap, moves, wall.reflects)
                )
        return sides

    def level_at(self, side: Side, t: Array) -> Values:
        return self.coordinate.level(side.barrier.at(t)) if side.moves else side.level

    def coefficients(self, t: Array, y: Array) -> tuple[Values, Values]:
        """The drift, without a Bessel motion's term in 1 / y, and the size of the noise."""
        if self.has_motion:
            return self.coordinate.drift - self.coordinate.reversion * y, 1.0
        drift, noise = self.coordinate.process.coefficients(t, y)
        return drift, np.abs(noise)

    def move(self, rng: np.random.Generator, dt: Array) -> Array:
        """Where the walkers are after `dt`, if no barrier stops them."""
        if self.coordinate.dim is None:
            end = self.y + self.drift * dt + self.noise * np.sqrt(dt) * rng.standard_normal(len(dt))
        else:
            end = self._bessel_move(rng, dt)
        for side in self.sides:
            if side.reflects:
                end = self._reflected(rng, side, end, dt)
        return end

    def _bessel_move(self, rng: np.random.Generator, dt: Array) -> Array:
        """An Euler step fails at the singular drift near zero, so take the noncentral chi-square law."""
        dim, kappa, count = self.coordinate.dim, self.coordinate.reversion, len(dt)
        spread = dt * scipy.special.exprel(-2 * kappa * dt)
        centre = (self.y * np.exp(-kappa * dt)) ** 2 / spread
        if np.all(dim >= 1):
            square = (rng.standard_normal(count) + np.sqrt(centre)) ** 2
            square += 2 * rng.standard_gamma((dim - 1) / 2, count)
        else:
            # Under dimension 0 the shape can be negative, but only for a step that ends past the floor.
            shape = dim / 2 + rng.poisson(np.minimum(centre / 2, LARGEST_POISSON_MEAN))
            square = 2 * rng.standard_gamma(np.maximum(shape, 0.0))
            normal = (np.sqrt(centre) + rng.standard_normal(count)) ** 2
            square = np.where(centre / 2 < LARGEST_POISSON_MEAN, square, normal)
        return np.sqrt(spread * square)

    def _reflected(self, rng: np.random.Generator, wall: Side, end: Array, dt: Array) -> Array:
        """The end of a step, pushed back by as much as its Brownian bridge went past the wall."""
        toward = wall.sign * (end - self.y)
        furthest = (
            toward + np.sqrt(toward**2 + 2 * self.noise**2 * dt * rng.standard_exponential(len(dt)))
        ) / 2
        return np.where(furthest > wall.gap, wall.level - wall.sign * (furthest - toward), end)
