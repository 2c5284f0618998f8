"""The walk on moving spheres, for Brownian motion and Bessel processes of integer dimension.

M. Deaconu and S. Herrmann, "Hitting time for Bessel processes: walk on moving spheres algorithm".
"""

from __future__ import annotations

import attrs
import numpy as np

import hitsim
from hitsim import Array, Problem, Room, Step, StepStrategy, Values
from hitsim_zero_start import Flight

__all__ = ["SphereExit", "squared_norm"]


def _cosine(rng: np.random.Generator, dim: Values, count: int) -> Array:
    """The first coordinate of a uniform point on the unit sphere."""
    if np.ndim(dim) == 0 and dim <= 3:
        uniform = rng.random(count)
        if dim == 2:
            # cos(pi U) from a quarter of the angle, where the cosine costs half as much.
            square = np.cos(np.pi / 4 * uniform) ** 2
            return 8 * square * (square - 1) + 1
        return np.copysign(1.0, uniform - 0.5) if dim == 1 else 2 * uniform - 1
    normal = rng.standard_normal(count)
    return normal / np.sqrt(normal**2 + 2 * rng.standard_gamma((dim - 1) / 2, count))


def squared_norm(rng: np.random.Generator, x: Array, squared_radius: Array, dim: Values) -> Array:
    """The squared norm of a point at `x` from the origin, after a move in a uniform direction."""
    along = np.sqrt(squared_radius) * _cosine(rng, dim, len(x))
    return (x + along) ** 2 + np.abs(squared_radius - along**2)


@attrs.frozen
class SphereExit(StepStrategy):
    """Brownian motion out of the largest moving sphere that fits: its radius is an image curve."""

    name = "sphere-exit"
    understands = frozenset({"drift in space"})

    def refusal(self, problem: Problem) -> str | None:
        dim = problem.motion.dim if problem.motion else None
        if dim is not None and np.any((dim != np.rint(dim)) | (dim < 1)):
            return "a sphere needs a Bessel dim that is a positive integer"
        return None

    def priority(self, problem: Problem) -> float:
        return 20.0

    def expected_steps(self, problem: Problem) -> float:
        dim = problem.motion.dim if problem.motion else None
        return 3 * problem.relaxations() * (1.0 if dim is None else float(np.max(dim)))

    def step(self, rng: np.random.Generator, room: Room) -> Step:
        x, count = room.position, len(room.position)
        dim = room.dim if room.dim is not None else x[0].size
        room = room.at_rest(np.e / dim)
        radius = np.minimum(room.walls[0].gap, room.walls[-1].gap)
        flight = Flight.draw(rng, dim, radius**2 * (np.e / dim), count)
        elapsed = np.minimum(flight.time, room.duration)
        squared = flight.squared_radius(rng, elapsed)
        if room.dim is not None:
            return Step(elapsed, np.sqrt(squared_norm(rng, x, squared, dim)))
        if x.ndim == 1:
            return Step(elapsed, x + np.sqrt(squared) * _cosine(rng, 1, count))
        direction = rng.standard_normal(x.shape)
        return Step(
            elapsed, x + direction * np.sqrt(squared / np.einsum("ij,ij->i", direction, direction))[:, None]
        )


@hitsim.hookimpl
def hitsim_strategies() -> list[type[StepStrategy]]:
    return [SphereExit]


# `hitsim` exports it, so it shows and pickles under its name.
SphereExit.__module__ = "hitsim"
