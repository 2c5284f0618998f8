"""A curve as compiled code reads it: polynomial pieces, and straight bands around runs of them.

A walker far from the curve takes the near edge of a band as its wall, and so crosses many pieces in
one step. Only a near walker needs the curve's value.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from math import inf
from typing import NamedTuple

import attrs
import numba
import numpy as np

from hitsim import Array
from hitsim_compiled._kernel._jit import SOURCES, cached

MIN_SLOPE, MAX_SLOPE, DEGREE, COEFFICIENTS = range(4)
"""The columns of `Table.pieces`. The Chebyshev coefficients fill all the rest."""

BAND = np.dtype([(name, np.float64) for name in ("since", "until", "low", "slope", "thickness")])
"""Between two times, the curve is at most `thickness` above the line low + slope * (t - since)."""
NO_BAND = (0.0, np.inf, 0.0, 0.0, np.inf)
SLOT_SHIFT = 49
"""A time's bits, shifted by this, are its *slot*. There are eight to an octave, as there are pieces."""
CLEARANCE, THRIFT = 3.0, 9.0
"""A band serves from so many times its thickness away, plus so many times what the one below would save.

Both only affect the number of steps, and were tuned on smooth and on noisy curves.
"""


class Run(NamedTuple):
    """Consecutive pieces, each with a row of Chebyshev coefficients and bounds on its slope."""

    edges: Array
    coefficients: Array
    min_slope: Array
    max_slope: Array


@attrs.frozen(eq=False)
class Table:
    """A curve from time 0 to `end`.

    Attributes:
        edges: The times at which the pieces meet.
        pieces: A row for each.
        slots: The piece in which each slot begins, from `first_slot` on. That one takes in all before it.
        bands: Row 0 holds after `end`, for ever. At each level, a band begins at every 2**level-th piece
            and covers twice so many. That of the piece k is in the row (2**levels + k) >> level.
        ladder: For each piece and level, the least distance from the curve at which that band serves.
    """

    edges: Array
    pieces: Array
    first_slot: int
    slots: Array
    bands: Array
    ladder: Array

    @property
    def end(self) -> float:
        return float(self.edges[-1])

    @classmethod
    def of(cls, run: Run, tail: tuple[float, ...]) -> Table:
        """The table of some pieces, and of the band that holds after them."""
        count = len(run.coefficients)
        degrees = ((run.coefficients != 0) * np.arange(run.coefficients.shape[1])).max(axis=1)
        pieces = np.column_stack([run.min_slope, run.max_slope, degrees, run.coefficients]).copy()
        second, last = run.edges[[1, -1]].view(np.int64) >> SLOT_SHIFT
        slot_times = (np.arange(second, last + 2) << SLOT_SHIFT).view(np.float64)
        slots = np.append(0, np.searchsorted(run.edges[1:-1], slot_times, side="right")).astype(np.int64)
        levels = max((count - 1).bit_length(), 1)
        bands, ladder = np.zeros(2 << levels, BAND), np.empty((count, levels))
        bands[0] = tail
        mean, rise = run.coefficients[:, 0], run.coefficients[:, 1]
        wiggle = np.abs(run.coefficients[:, 2:]).sum(axis=1)
        _fill_bands()(run.edges.copy(), mean - rise, mean + rise, wiggle, bands, ladder)
        return cls(run.edges, pieces, second - 1, slots, bands, ladder)


def _band_filler(sources: str = SOURCES) -> Callable[..., None]:
    def fill_bands(
        edges: Array, first: Array, last: Array, wiggle: Array, bands: Array, ladder: Array
    ) -> None:
        """Each piece is within its `wiggle` of the line from its `first` value to its `last`."""
        _ = sources
        count, levels = ladder.shape
        for level in range(levels):
            for start in range(0, count, 1 << level):
                stop, row = min(start + (2 << level), count), ((1 << levels) + start) >> level
                since, low, high = edges[start], inf, -inf
                slope = (last[stop - 1] - first[start]) / (edges[stop] - since)
                for k in range(start, stop):
                    left, right = (
                        first[k] - slope * (edges[k] - since),
                        last[k] - slope * (edges[k + 1] - since),
                    )
                    low, high = (
                        min(low, min(left, right) - wiggle[k]),
                        max(high, max(left, right) + wiggle[k]),
                    )
                band, thickness = bands[row], high - low
                band["since"], band["until"], band["slope"] = since, edges[stop], slope
                band["low"], band["thickness"] = low, thickness
                for k in range(start, min(start + (1 << level), count)):
                    below = bands[((1 << levels) + k) >> (level - 1)]["thickness"] if level else thickness / 4
                    distance = CLEARANCE * thickness + THRIFT * max(thickness - below, 0.0)
                    ladder[k, level] = max(distance, ladder[k, level - 1]) if level else distance

    return fill_bands


_SIGNATURE = numba.void(*[numba.float64[::1]] * 4, numba.from_dtype(BAND)[::1], numba.float64[:, ::1])


@functools.cache
def _fill_bands() -> Callable[..., None]:
    """It is compiled for the first problem that has a curve."""
    return cached(numba.njit, _SIGNATURE, _band_filler(), nogil=True)
