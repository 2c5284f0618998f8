"""A Brownian motion in a box, which it leaves as soon as one of its independent coordinates does."""

from __future__ import annotations

import attrs
import numpy as np

import hitsim
from hitsim import Array, Law, Problem, Values
from hitsim_laws._brownian import BrownianCorridorLaw, BrownianLineLaw
from hitsim_laws._elementwise import EPS, log_complement
from hitsim_laws._lines import Lines
from hitsim_laws._space import Walker
from hitsim_laws._straight import SERIES_ERROR, StraightLaw


@attrs.frozen(slots=False, repr=False, eq=False)
class BoxLaw(Law):
    """The first of the exits along the `axes`. Every exit counts as side +1."""

    priority = 0.0
    understands = frozenset({"drift in space"})

    description: str
    walker: Walker
    axes: tuple[StraightLaw, ...]

    @classmethod
    def match(cls, problem: Problem) -> Law | None:
        if not problem.spatial:
            return None
        # The regions are fetched late, as their plugin imports this one.
        region = problem.boundary
        if isinstance(region, hitsim.Box) and (walker := Walker.inside(hitsim.Box, problem)):
            low, high = region.low, region.high
        elif (
            isinstance(region, hitsim.Ball)
            and (walker := Walker.inside(hitsim.Ball, problem))
            and len(walker.start) == 1
        ):
            low, high = region.center - region.radius, region.center + region.radius
        else:
            return None
        below, above = (walker.start - low) * walker.scale, (high - walker.start) * walker.scale
        each_axis = (Lines(*row) for row in zip(walker.drift, below, above, strict=True))
        axes = [BrownianLineLaw.of(lines) or BrownianCorridorLaw.of(lines) for lines in each_axis]
        return cls(f"{problem.process!r} against {region!r}", walker, tuple(filter(None, axes)))

    def __repr__(self) -> str:
        return f"<law of {self.description}>"

    def _can_hit(self, side: int) -> bool:
        return side > 0

    def _log_chance(self, side: int) -> float:
        hit, never = -np.inf, 0.0
        for axis in self.axes:
            hit = np.logaddexp(hit, never + np.logaddexp(axis._log_chance(-1), axis._log_chance(1)))
            never += float(axis._log_chance(0))
        return (-np.inf, never, float(log_complement(never)) if never < -1 else hit)[side + 1]

    def _chances(self) -> tuple[float, float, float]:
        return 0.0, np.exp(self._log_chance(0)), np.exp(self._log_chance(1))

    def _log_hits(self, quantity: str, t: Array, side: Values) -> tuple[Array, Values]:
        # Axis by axis, as sums of positive terms, so that no tail cancels. Each array is logs and errors.
        alive, never, found = np.zeros((2, 1)), np.zeros((2, 1)), np.array([[-np.inf], [0.0]])
        for axis in self.axes:
            stays = _logs(axis, "survival", t, 0)
            if quantity != "survival":
                own = _sum(_logs(axis, quantity, t, -1), _logs(axis, quantity, t, 1))
                earlier = found if quantity == "cdf" else found + stays
                found = _sum(earlier, own + (never if quantity == "sf" else alive))
            alive, never = alive + stays, never + np.array([[float(axis._log_chance(0))], [0.0]])
        logs, errors = alive if quantity == "survival" else found
        return logs, errors

    def _moments(self, side: int) -> tuple[float, float]:
        lines = [axis for axis in self.axes if isinstance(axis, BrownianLineLaw)]
        speeds = np.array([axis.speed for axis in lines if axis.gap < np.inf])
        # Each wall that the motion neither nears nor leaves gives the tail a factor of t**-0.5.
        idle = np.count_nonzero(speeds == 0) if len(lines) == len(self.axes) and np.all(speeds <= 0) else 0
        if idle in (1, 2):
            return np.inf, np.inf
        mean, variance = super()._moments(side)
        return mean, np.inf if idle in (3, 4) else variance

    def _typical_time(self) -> float:
        return min(float(axis._typical_time()) for axis in self.axes)

    def _killed(self, x: Array, t: Array) -> tuple[Array, Values]:
        walker = self.walker
        noise = (x - walker.start) * walker.scale - np.outer(t, walker.drift)
        logs = sum(axis.log_killed(each, t) for axis, each in zip(self.axes, noise.T, strict=True))
        density = np.exp(logs + len(self.axes) * np.log(walker.scale))
        return density, density * (SERIES_ERROR * len(self.axes))


def _logs(axis: StraightLaw, quantity: str, t: Array, side: int) -> Array:
    return np.array(np.broadcast_arrays(*axis._log_hits(quantity, t, side)))


def _sum(first: Array, second: Array) -> Array:
    """The sum of two positive values, each given as its log and the error of that."""
    logs = np.logaddexp(first[0], second[0])
    errors = sum(
        np.where(each[0] > -np.inf, each[1] * np.exp(each[0] - logs), 0.0) for each in (first, second)
    )
    return np.array([logs, errors + EPS * (logs > -np.inf)])
