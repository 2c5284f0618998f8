"""The check that a barrier's polynomial pieces have missed nothing.

The pieces come from samples of the barrier, and a narrow spike can fall between two. A barrier that
declares its slopes promises more than that. So it is compared with its pieces at *probes*: times so
close together that, at those slopes, nothing of any size fits between them.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import attrs
import numpy as np

from hitsim import Array, Barrier, Lower, Upper, Values
from hitsim_barriers._curve import Curve
from hitsim_barriers._pieces import Pieces
from hitsim_barriers._sampler import Sampler
from hitsim_barriers._shapes import Level, Line
from hitsim_barriers._table import PiecewiseLinear, bare, table_times

UNSEEN = 1 / 500
"""The tallest spike that can be missed, as a share of the problem's size."""
ERRORS, ROUNDING = 100, 1e-10
"""A probe may be off by so many times its piece's estimated error, plus this share of the largest value."""
NODES = 10
"""A piece that needs so few probes has had them, as the samples that it was fitted to."""
BATCH = 4096
"""The probes taken at once, so that their polynomials stay in the cache."""
CORNERS = 32
"""The most changes of its declared slopes that a barrier may have in one piece."""
MOST_PROBES = 2048
"""The probes that `follow` takes on a piece, which spans at most an eighth of its time."""


def follow(barrier: Barrier, start: float, function: Callable[[Values], Values] | None = None) -> Pieces:
    """The pieces of a barrier, or of a `function` of time made from it, for a process from `start`.

    They hold each row of a table. If the barrier declares its slopes, they are audited as they grow, and
    hold every spike that is wider than about 1e-4 of its time.
    """
    barrier, function = bare(barrier), function or barrier.at
    pieces = Pieces._empty(function, table_times(barrier))
    if Audit.applies_to(barrier) and type(barrier) is not PiecewiseLinear:
        length = abs(float(barrier.at(np.float64(0.0))) - start)
        pieces = attrs.evolve(pieces, find_missed=partial(_missed, barrier, Sampler(function), length))
    return pieces.extended(0.0)


def _missed(barrier: Barrier, function: Sampler, length: float, pieces: Pieces, first: int) -> Array:
    """A time in each spike that the pieces from `first` on have missed."""
    if first == len(pieces.error):
        return np.empty(0)
    audit = Audit(barrier, function, pieces, length)
    wanted, corners = audit._wanted(first, len(pieces.error))
    times = audit._probes(first, np.fmin(wanted, MOST_PROBES).astype(np.intp), corners)
    return times[np.diff(audit._are_wrong(times).astype(int), prepend=0) > 0][:MOST_PROBES]


@attrs.frozen(eq=False)
class Audit:
    """Compares `pieces` with the `function` that they follow, which is the barrier or its canonical level.

    The problem's size is `length`, or how far the barrier has moved if that is more.
    """

    barrier: Barrier
    function: Callable[[Values], Values]
    pieces: Pieces
    length: float

    @classmethod
    def applies_to(cls, barrier: Barrier) -> bool:
        """Whether a barrier's pieces can hide something that a walk on its declared slopes would see."""
        curve = barrier if type(barrier) is Curve else bare(barrier)
        if type(curve) is Curve:
            return bool(curve.max_slope < np.inf)
        return type(curve) not in (Level, Line, Upper, Lower)

    def run(self, first: int, stop: int, budget: int) -> tuple[int, bool]:
        """Audit the pieces from `first` on, up to `stop` or as far as `budget` probes go.

        Returns how many pieces are trusted then, and whether all the probes agreed.
        """
        wanted, corners = self._wanted(first, stop)
        counts = wanted[np.cumsum(wanted) <= budget].astype(np.intp)
        times = self._probes(first, counts, corners)
        if not len(wrong := times[self._are_wrong(times)]):
            return first + len(counts), True
        return int(np.searchsorted(self.pieces.edges[1:-1], wrong[0], side="right")), False

    def _wanted(self, first: int, stop: int) -> tuple[Array, Array]:
        """The number of probes for each of these pieces, and the times at which declared slopes change."""
        edges = self.pieces.edges[: stop + 1]
        left, right = edges[first:-1], edges[first + 1 :]
        positions = np.broadcast_to(self.barrier.at(edges), edges.shape)
        size = np.maximum(np.maximum.accumulate(np.abs(positions - positions[0]))[first + 1 :], self.length)
        spread, corners = self._declared(left, right, size)
        wanted = np.ceil(spread * (right - left) / (4 * UNSEEN * size))
        return np.where(wanted <= NODES, 0, wanted), corners

    def _probes(self, first: int, counts: Array, corners: Array) -> Array:
        edges = self.pieces.edges[first : first + len(counts) + 1]
        piece = np.repeat(np.arange(len(counts)), counts)
        shares = (np.arange(len(piece)) - (np.cumsum(counts) - counts)[piece] + 0.5) / counts[piece]
        return np.sort(np.append(edges[piece] + shares * np.diff(edges)[piece], corners[corners < edges[-1]]))

    def _are_wrong(self, times: Array) -> Array:
        pieces, wrong = self.pieces, np.zeros(len(times), bool)
        sizes = np.maximum.accumulate(np.abs(pieces.coefficients[:2]).sum(axis=0))
        allowed = ERRORS * pieces.error + ROUNDING * sizes
        for start in range(0, len(times), BATCH):
            batch = times[start : start + BATCH]
            number = np.searchsorted(pieces.edges[1:-1], batch, side="right")
            errors = np.abs(self.function(batch) - pieces.at(batch))
            wrong[start : start + BATCH] = ~(errors <= allowed[number])
        return wrong

    def _declared(self, left: Array, right: Array, size: Array) -> tuple[Array, Array]:
        """The range of the declared slopes on each piece, and the times within them at which those change."""
        if type(self.barrier) is Curve:
            return np.full(len(left), 2 * self.barrier.max_slope), left[:0]
        low, high = np.full(len(left), np.inf), np.full(len(left), -np.inf)
        index, times, corners = np.arange(len(left)), left, []
        for _ in range(CORNERS):
            slopes = self.barrier.slopes(times, size[index])
            low[index] = np.minimum(low[index], slopes.min_slope)
            high[index] = np.maximum(high[index], slopes.max_slope)
            within = slopes.until < right[index]
            index, times = index[within], np.broadcast_to(slopes.until, within.shape)[within]
            corners.append(times)
            if not len(index):
                break
        high[index] = np.inf
        return high - low, np.concatenate(corners)
