"""How compiled code is to follow a problem's moving barriers, if it can."""

from __future__ import annotations

import enum
from typing import NamedTuple

import numpy as np

from hitsim import Barrier, Lower, Problem, Shifted, Upper, Values, pick
from hitsim_compiled._chart import Chart

START = np.float64(0.0)


class Moving(NamedTuple):
    """A barrier that moves.

    Attributes:
        number: Its place among the boundary's barriers.
        slope: Its slope if it is a line, or else None.
        bare: The barrier inside any wrappers, whose clock is `offset` ahead.
    """

    number: int
    barrier: Barrier
    slope: Values
    bare: Barrier
    offset: Values


def moving_barriers(problem: Problem) -> list[Moving]:
    found = []
    for number, barrier in enumerate(() if problem.constant else problem.boundary.barriers()):
        bare, offset = _unwrapped(barrier)
        with np.errstate(all="ignore"):
            slopes = bare.slopes(START, START)
        straight = np.all((slopes.min_slope == slopes.max_slope) & (slopes.until == np.inf))
        if not straight or np.any(slopes.min_slope):
            found.append(Moving(number, barrier, slopes.min_slope if straight else None, bare, offset))
    return found


def _unwrapped(barrier: Barrier) -> tuple[Barrier, Values]:
    wraps = type(barrier) in (Upper, Lower, Shifted)
    if wraps and isinstance(barrier, Upper | Lower | Shifted) and isinstance(barrier.barrier, Barrier):
        bare, offset = _unwrapped(barrier.barrier)
        return bare, offset + barrier.offset if isinstance(barrier, Shifted) else offset
    return barrier, 0.0


def _is_shared(barrier: Barrier) -> bool:
    """`pick` makes no copy of a barrier that has one parameter set."""
    return pick(barrier, np.empty(0, np.intp)) is barrier


class Route(enum.Enum):
    CHARTED = enum.auto()
    """In a `Chart`, where lines are lines and only curves need tables."""
    CANONICAL = enum.auto()
    """In the canonical coordinate, which has no chart. Each moving barrier's level needs a table."""
    NUMPY = enum.auto()
    """Not at all, as each sample would need a table of its own."""

    @classmethod
    def of(cls, problem: Problem, moving: list[Moving], thorough: bool) -> Route:
        """Unless `thorough`, it tries the chart of the first sample only."""
        if not moving or not problem.size:
            return cls.CHARTED
        coordinate = problem.coordinate
        tried = (
            coordinate if thorough or coordinate.flat or coordinate.shared else problem.select(0).coordinate
        )
        with np.errstate(all="ignore"):
            if tried.flat or Chart.of(tried).matches(tried):
                curves = (each.bare for each in moving if each.slope is None)
                return cls.CHARTED if all(map(_is_shared, curves)) else cls.NUMPY
            levels = (coordinate.level(each.bare.at(START)) for each in moving)
            shared = all(_is_shared(each.bare) for each in moving) and not any(map(np.ndim, levels))
        return cls.CANONICAL if shared else cls.NUMPY


def has_parting_lines(problem: Problem, moving: list[Moving]) -> bool:
    """Whether it is a Brownian motion between two straight barriers that part, for some samples."""
    if not moving or len(problem.sides()) != 2 or any(each.slope is None for each in moving):
        return False
    parting = sum(problem.sides()[each.number] * each.slope for each in moving)
    return problem.coordinate.flat and not problem.coordinate.reverts and bool(np.any(parting > 0))
