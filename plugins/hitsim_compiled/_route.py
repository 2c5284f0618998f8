"""How compiled code is to follow a problem's moving barriers, if it can."""

from __future__ import annotations

import enum
from typing import NamedTuple

import numpy as np

from hitsim import Barrier, Lower, Problem, Shifted, Upper, Values, pick
from hitsim_compiled._chart import Chart
from hitsim_laws import Lines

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
        slopes = barrier.slopes(START, START)
        straight = np.all((slopes.min_slope == slopes.max_slope) & (slopes.until == np.inf))
        if not straight or np.any(slopes.min_slope):
            found.append(
                Moving(number, barrier, slopes.min_slope if straight else None, *_unwrapped(barrier))
            )
    return found


def _unwrapped(barrier: Barrier) -> tuple[Barrier, Values]:
    if isinstance(barrier, Upper | Lower | Shifted) and type(barrier) in (Upper, Lower, Shifted):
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
    def of(cls, problem: Problem) -> Route:
        if problem.constant or not problem.size:
            return cls.CHARTED
        with np.errstate(all="ignore"):
            coordinate, moving = problem.coordinate, moving_barriers(problem)
            if coordinate.flat or Chart.of(coordinate).matches(coordinate):
                curves = (each.bare for each in moving if each.slope is None)
                return cls.CHARTED if all(map(_is_shared, curves)) else cls.NUMPY
            levels = (coordinate.level(each.bare.at(START)) for each in moving)
            shared = all(_is_shared(each.bare) for each in moving) and not any(map(np.ndim, levels))
            return cls.CANONICAL if shared else cls.NUMPY


def has_parting_lines(problem: Problem) -> bool:
    """Whether it is a Brownian motion between two straight barriers that part, for some samples."""
    if problem.constant or len(problem.sides()) != 2 or (lines := Lines.of(problem)) is None:
        return False
    return bool(np.any(lines.upper_slope > lines.lower_slope))
