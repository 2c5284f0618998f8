"""Starts that are hits already."""

from __future__ import annotations

from typing import cast

import attrs
import numpy as np

from hitsim._contract.boundary import is_steep
from hitsim._contract.parameters import Array, Values
from hitsim._contract.problem import Problem
from hitsim._contract.region import Region
from hitsim._contract.sides import Reflecting
from hitsim._contract.walkers import some
from hitsim._laws.law import Law


@attrs.frozen
class Instant(Law):
    """A start on or past a barrier: a hit at time 0, which has no density."""

    side: Values

    @classmethod
    def match(cls, problem: Problem) -> Law | None:
        side = hit_at_once(problem)
        return cls(int(side)) if side else None

    def _chances(self) -> tuple[Values, Values, Values]:
        return 1.0 * (self.side < 0), 0.0, 1.0 * (self.side > 0)

    def _end(self) -> float:
        return 0.0

    def _atoms(self, side: int) -> tuple[Array, Array]:
        return np.zeros(1), 1.0 * (np.asarray(self.side) == side)[..., None]

    def _laplace(self, s: Array, side: int) -> Array:
        return np.ones(len(s))

    def _moments(self, side: int) -> tuple[float, float]:
        return 0.0, 0.0


def hit_at_once(problem: Problem) -> Values:
    """For each set of a flat problem, the side that its start is on or past, or else 0."""
    x0 = problem.process.x0
    if problem.spatial:
        boundary, count = cast(Region, problem._first.boundary), max(problem.size, 1)
        on_edge = boundary.gap(np.zeros(count), np.broadcast_to(x0, (count, x0.shape[-1]))) <= 0
        return on_edge[: problem.size].astype(int).reshape(problem.shape)
    found: Values = 0
    for barrier, level, side in zip(problem._barriers, problem._first_values, problem.sides(), strict=True):
        several = isinstance(side, np.ndarray)
        reached = side * level <= side * x0 if several else level <= x0 if side > 0 else level >= x0
        if some(reached) and not isinstance(barrier, Reflecting):
            found = np.where(reached & ((level != x0) | ~is_steep(barrier)), side, found)
    return found
