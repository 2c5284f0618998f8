"""Ever longer tables of a barrier, each as far as its polynomial pieces can be trusted."""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np

from hitsim import Barrier, Coordinate, Problem, Values
from hitsim_barriers import Audit, Pieces, PiecewiseLinear
from hitsim_compiled._kernel._table import NO_BAND, Run, Table
from hitsim_compiled._route import START, Moving

FIRST_PROBES, MOST_PROBES = 2**13, 2**20
"""The probes for the first table, and for any one. Each may have four times the last's."""


class Edition(NamedTuple):
    """A table, and what the next is made from: `pieces`, of which the `trusted` are in it, or None.

    `number` counts the editions before it.
    """

    table: Table
    pieces: Pieces | None = None
    trusted: int = 0
    number: int = 0


@attrs.frozen(eq=False)
class Tabulation:
    """How a barrier with one parameter set is tabulated.

    Attributes:
        coordinate: If given, the barrier's level in it is tabulated, and not its own position.
        length: The distance from the starts to the barrier, which an audit measures by.
        bounded: Whether the barrier's bounds may serve as its wall after the table's end.
    """

    barrier: Barrier
    coordinate: Coordinate | None
    length: float
    bounded: bool

    @classmethod
    def of(cls, moving: Moving, problem: Problem, charted: bool) -> Tabulation:
        coordinate, length = problem.coordinate, 1.0
        if Audit.applies_to(moving.bare) and not (charted and type(moving.bare) is PiecewiseLinear):
            # A power of two, so that one table serves many blocks.
            length = 2 ** np.floor(np.log2(np.mean(np.abs(moving.barrier.at(START) - problem.process.x0))))
        # A walker that remembers its future may go to the engine only at a time fixed beforehand.
        bounded = charted and (coordinate.dim is None or bool(np.all(coordinate.dim >= 2)))
        return cls(moving.bare, None if charted else coordinate, length, bounded)

    def at(self, t: Values) -> Values:
        """What is tabulated. A canonical level is undefined once it leaves the state space."""
        if self.coordinate is None:
            return self.barrier.at(t)
        level = self.coordinate.level(self.barrier.at(t))
        return level if self.coordinate.dim is None else np.where(level > 0, level, np.nan)

    def first(self) -> Edition:
        barrier = self.barrier
        if type(barrier) is PiecewiseLinear and self.coordinate is None and barrier.times[-1] > 0:
            edges = np.append(0.0, barrier.times[barrier.times > 0])
            values = barrier.at(edges)
            slopes = np.diff(values) / np.diff(edges)
            coefficients = np.column_stack([values[1:] + values[:-1], np.diff(values)]) / 2
            return Edition(Table.of(Run(edges, coefficients, slopes, slopes), (0, np.inf, values[-1], 0, 0)))
        return self._edition(Pieces.of(barrier if self.coordinate is None else self.at), 0, 0)

    def after(self, edition: Edition) -> Edition:
        pieces = edition.pieces
        assert pieces is not None
        if edition.trusted == len(pieces.error):
            pieces = pieces.extended(pieces.end)
        return self._edition(pieces, edition.trusted, edition.number + 1)

    def _edition(self, pieces: Pieces, trusted: int, number: int) -> Edition:
        budget = min(FIRST_PROBES * 4**number, MOST_PROBES)
        stop, sound = len(pieces.error), not pieces.undefined
        if len(pieces.jumps):
            # The engine is to meet the jump, and say what is wrong.
            stop, sound = max(int(np.searchsorted(pieces.edges, pieces.jumps[0])) - 1, trusted), False
        count = stop
        if stop > trusted and Audit.applies_to(self.barrier):
            count, passed = Audit(self.barrier, self.at, pieces, self.length).run(trusted, stop, budget)
            stop, sound = (stop, sound) if passed else (count, False)
        more = count < stop or (sound and pieces.obstacle is None)
        more = more and (count > trusted or budget < MOST_PROBES)
        tail = self._bounds() if sound and count == stop else NO_BAND
        return Edition(Table.of(_run(pieces, count), tail), pieces if more else None, count, number)

    def _bounds(self) -> tuple[float, ...]:
        bounds = self.barrier.slopes(np.float64(0.0), np.float64(0.0)).bounds
        if bounds is None or not self.bounded or not np.isfinite(bounds).all():
            return NO_BAND
        return (0.0, np.inf, bounds[0], 0.0, bounds[1] - bounds[0])


def _run(pieces: Pieces, count: int) -> Run:
    if not count:
        return Run(np.zeros(2), np.zeros((1, 2)), np.zeros(1), np.zeros(1))
    low, high = pieces.extremes.min_slope, pieces.extremes.max_slope
    return Run(pieces.edges[: count + 1], pieces.coefficients[:, :count].T, low[:count], high[:count])
