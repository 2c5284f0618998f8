"""Steps of a Brownian motion with drift inside a ball, a box, or a sphere around the walker."""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np

from hitsim import Array, Room, Step, Values, Wall, pick
from hitsim_domains._regions import Ball, Box, dot, norm
from hitsim_one_shot import corridor_exit, killed_move
from hitsim_sphere_exit import SphereExit
from hitsim_tangent import Tangent
from hitsim_zero_start import Flight

# Both only affect the number of steps, and were tuned on dimensions from 2 to 10.
PULL = 0.35
"""How fast the move across the radius eats the gap, in units of (dimension - 1) / radius."""
FLIGHT = 0.8
"""The time allowed for a move of height h across the radius, in units of h**2 / (dimension - 1)."""


class Coefficients(NamedTuple):
    """Those of dX = drift dt + sigma dW, with a row for each walker. The drift is None if it is zero."""

    drift: Array | None
    sigma: Values

    @classmethod
    def of(cls, room: Room) -> Coefficients:
        drift, sigma = room.process.coefficients(room.time, room.position)
        return cls(np.broadcast_to(drift, room.position.shape) if np.any(drift) else None, np.abs(sigma))

    def drifted(self, position: Array, elapsed: Array) -> Array:
        return position if self.drift is None else position + self.drift * elapsed[:, None]


def _column(values: Values) -> Values:
    return values[:, None] if np.ndim(values) else values


def sphere_step(rng: np.random.Generator, room: Room) -> Step:
    """The step of `SphereExit`, which needs only the gap."""
    assert room.upper is not None
    equation = Coefficients.of(room)
    speed = room.upper.speed if equation.drift is None else room.upper.speed + norm(equation.drift)
    sphere = Wall(room.upper.gap / equation.sigma, speed / equation.sigma)
    free = SphereExit().step(rng, attrs.evolve(room, position=np.zeros(room.position.shape), upper=sphere))
    position = room.position + _column(equation.sigma) * free.position
    return Step(free.elapsed, equation.drifted(position, free.elapsed))


def ball_step(rng: np.random.Generator, room: Room, ball: Ball, offset: Array, distance: Array) -> Step:
    """A step of walkers at `offset` from the centre, in two independent parts.

    The move along the radius runs to a plane that cuts a cap off the ball. The move across it runs
    under an image curve as high as the cap is wide. The first to arrive ends the step.
    """
    equation, (count, dimensions) = Coefficients.of(room), offset.shape
    outward, sigma, rest = offset / distance[:, None], equation.sigma, dimensions - 1
    radius, inside = ball.radius / sigma, distance / sigma
    # Over the time gap**2 that it takes to cross a small gap, the move across eats a vanishing share of it.
    odds = np.sqrt(PULL * rest / radius * (radius - inside))
    reach = (radius - inside) / (1 + odds)
    plane = inside + reach
    squared_height = reach * odds * (radius + plane)

    speed: Values = 0.0
    duration = room.duration
    if equation.drift is not None:
        speed = dot(equation.drift, outward)
        sideways = norm(equation.drift - speed[:, None] * outward) / sigma
        speed = speed / sigma
        squared_height, lasts = _shared_with_drift(np.sqrt(squared_height), sideways, rest)
        duration = np.minimum(duration, lasts)

    flight = Flight.draw(rng, rest, squared_height * (np.e / rest), count)
    duration = np.minimum(flight.time, duration)
    behind, ahead = Wall(inside + plane, -speed), Wall(reach, speed)
    slab = attrs.evolve(room, position=np.zeros(count), duration=duration, lower=behind, upper=ahead)
    along = Tangent().step(rng, slab)

    move = rng.standard_normal(offset.shape)
    move -= dot(move, outward)[:, None] * outward
    move *= (sigma * np.sqrt(flight.squared_radius(rng, along.elapsed) / dot(move, move)))[:, None]
    outward *= (sigma * along.position)[:, None]
    move += outward
    move += room.position
    return Step(along.elapsed, equation.drifted(move, along.elapsed))


def _shared_with_drift(width: Array, drift: Array, dimensions: int) -> tuple[Array, Array]:
    """Split a width between noise and a drift: the squared height of the noise, and how long that holds."""
    pace = FLIGHT / dimensions
    # The root of height + drift * pace * height**2 = width.
    squared_height = (2 * width / (1 + np.sqrt(1 + 4 * pace * drift * width))) ** 2
    return squared_height, np.where(drift > 0, pace * squared_height, np.inf)


def box_step(rng: np.random.Generator, room: Room, box: Box) -> Step:
    """The exit from a box. Each coordinate has its own corridor, and the first to leave ends the step."""
    equation, x = Coefficients.of(room), room.position
    sigma = _column(equation.sigma)
    speed = 0.0 if equation.drift is None else (equation.drift / sigma).ravel()
    lower, upper = (
        Wall(((x - box.low) / sigma).ravel(), -speed),
        Wall(((box.high - x) / sigma).ravel(), speed),
    )
    times, is_upper = corridor_exit(rng, lower, upper)
    first = times.reshape(x.shape).argmin(axis=1) + x.shape[1] * np.arange(len(x))
    elapsed = np.minimum(times.take(first), room.duration)
    exits = first[times.take(first) == elapsed]

    # The other coordinates are known only to have stayed inside so far.
    stays = np.repeat((elapsed > 0) & (elapsed < np.inf), x.shape[1])
    stays[exits] = False
    index, move = np.flatnonzero(stays), np.zeros(x.size)
    lower, upper = (Wall(wall.gap.take(index), pick(wall.speed, index)) for wall in (lower, upper))
    move[index] = killed_move(rng, lower, upper, elapsed.take(index // x.shape[1]))
    position = np.clip(equation.drifted(x + sigma * move.reshape(x.shape), elapsed), box.low, box.high)
    low, high = (np.broadcast_to(corner, x.shape).flat[exits] for corner in (box.low, box.high))
    position.flat[exits] = np.where(is_upper.take(exits), high, low)
    return Step(elapsed, position)
