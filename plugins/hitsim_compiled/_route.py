"""How compiled code is to follow a problem's moving barriers, if it can."""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np

from hitsim import Barrier, Lower, Problem, Shifted, Upper, Values, pick
from hitsim_compiled._chart import Chart
from hitsim_compiled._tabulation import Tables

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


@attrs.frozen(eq=False)
class Route:
    """What is settled once for all the blocks of a run.

    Attributes:
        charted: Whether the coordinate has a `Chart`. If not, each moving barrier's canonical level is
            tabulated, a line's too.
        tables: Those of each barrier that needs them, by its number.
    """

    charted: bool = True
    tables: dict[int, Tables] = attrs.field(factory=dict)

    @classmethod
    def of(cls, problem: Problem) -> Route | None:
        """None if each sample would need a table of its own."""
        if problem.constant or not problem.size:
            return cls()
        with np.errstate(all="ignore"):
            coordinate, moving = problem.coordinate, moving_barriers(problem)
            charted = coordinate.flat or Chart.of(coordinate).matches(coordinate)
            tabulated = [each for each in moving if each.slope is None or not charted]
            if not all(_is_shared(each.bare) for each in tabulated):
                return None
            if not charted and any(np.ndim(coordinate.level(each.bare.at(START))) for each in moving):
                return None
            # A walker that remembers its future may go to the engine only at a time fixed beforehand.
            bounded = coordinate.dim is None or bool(np.all(coordinate.dim >= 2))
            return cls(charted, {each.number: Tables(_length(problem, each), bounded) for each in tabulated})


def _length(problem: Problem, moving: Moving) -> float:
    """The mean distance from a start to the barrier."""
    return float(np.mean(np.abs(moving.barrier.at(START) - problem.process.x0)))
