"""The check that a barrier's polynomial pieces have missed nothing.

The pieces come from samples of the barrier, and a narrow spike can fall between two. A barrier that
declares its slopes promises more than that. So it is compared with its pieces at *probes*: times so
close together that, at those slopes, nothing of any size fits between them.
"""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from hitsim import Array, Barrier, Values
from hitsim_barriers import Curve, Pieces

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


def declares_slopes(barrier: Barrier) -> bool:
    """False if its pieces can hide nothing that the NumPy walk would see."""
    return not (type(barrier) is Curve and barrier.max_slope == np.inf)


@attrs.frozen(eq=False)
class Audit:
    """Compares `pieces` with the `function` that they follow, which is the barrier or its canonical level.

    The problem's size is `length`, or how far the barrier has moved if that is more.
    """

    barrier: Barrier
    function: Callable[[Values], Values]
    pieces: Pieces
    length: float

    def run(self, first: int, stop: int, budget: int) -> tuple[int, bool]:
        """Audit the pieces from `first` on, up to `stop` or as far as `budget` probes go.

        Returns how many pieces are trusted then, and whether all the probes agreed.
        """
        edges = self.pieces.edges[: stop + 1]
        left, right = edges[first:-1], edges[first + 1 :]
        positions = np.broadcast_to(self.barrier.at(edges), edges.shape)
        size = np.maximum(np.maximum.accumulate(np.abs(positions - positions[0]))[first + 1 :], self.length)
        spread, corners = self._declared(left, right, size)
        wanted = np.ceil(spread * (right - left) / (4 * UNSEEN * size))
        wanted = np.where(wanted <= NODES, 0, wanted)
        counts = wanted[np.cumsum(wanted) <= budget].astype(np.intp)
        piece = np.repeat(np.arange(len(counts)), counts)
        shares = (np.arange(len(piece)) - (np.cumsum(counts) - counts)[piece] + 0.5) / counts[piece]
        times = left[piece] + shares * (right - left)[piece]
        fault = self._first_fault(np.sort(np.append(times, corners[corners < edges[first + len(counts)]])))
        return (first + len(counts), True) if fault is None else (fault, False)

    def _first_fault(self, times: Array) -> int | None:
        """The first piece that is wrong at one of these times, which are in order."""
        pieces = self.pieces
        sizes = np.maximum.accumulate(np.abs(pieces.coefficients[:2]).sum(axis=0))
        allowed = ERRORS * pieces.error + ROUNDING * sizes
        for start in range(0, len(times), BATCH):
            batch = times[start : start + BATCH]
            number = np.searchsorted(pieces.edges[1:-1], batch, side="right")
            wrong = ~(np.abs(self.function(batch) - pieces.at(batch)) <= allowed[number])
            if wrong.any():
                return int(number[wrong][0])
        return None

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
