"""A curve as compiled code reads it: polynomial pieces, and straight bands around runs of them.

A walker far from the curve takes the near edge of a band as its wall, and so crosses many pieces in
one step. Only a near walker needs the curve's value.
"""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np

from hitsim import Array

MIN_SLOPE, MAX_SLOPE, COEFFICIENTS = range(3)
"""The columns of `Table.pieces`. The Chebyshev coefficients fill all the rest."""

BAND = np.dtype([(name, np.float64) for name in ("since", "until", "low", "slope", "thickness")])
"""Between two times, the curve is at most `thickness` above the line low + slope * (t - since)."""
NO_BAND = (0.0, np.inf, 0.0, 0.0, np.inf)
SLOT_SHIFT = 49
"""A time's bits, shifted by this, are its *slot*. There are eight to an octave, as there are pieces."""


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
        bands: First the one that holds after `end`, for ever. From row 2 on, `_bands` from the top down.
        ladder: For each piece, the greatest thickness of its bands up to each level.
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
        pieces = np.ascontiguousarray(np.column_stack([run.min_slope, run.max_slope, run.coefficients]))
        second, last = run.edges[[1, -1]].view(np.int64) >> SLOT_SHIFT
        slot_times = (np.arange(second, last + 2) << SLOT_SHIFT).view(np.float64)
        slots = np.append(0, np.searchsorted(run.edges[1:-1], slot_times, side="right")).astype(np.int64)
        levels = _bands(run, max((count - 1).bit_length(), 1))
        ladder = np.column_stack([band["thickness"].repeat(1 << k)[:count] for k, band in enumerate(levels)])
        bands = np.concatenate([np.array([tail, NO_BAND], BAND), *reversed(levels)])
        return cls(run.edges, pieces, second - 1, slots, bands, np.maximum.accumulate(ladder, axis=1))


def _bands(run: Run, levels: int) -> list[Array]:
    """At each level, a band from every 2**level-th piece on, over twice so many. It has its chord's slope."""
    mean, rise = run.coefficients[:, 0], run.coefficients[:, 1]
    # A piece is within `wiggle` of the line of its first two terms, so that line's ends are what counts.
    times, values = (
        np.column_stack([run.edges[:-1], run.edges[1:]]),
        np.column_stack([mean - rise, mean + rise]),
    )
    wiggle = np.abs(run.coefficients[:, 2:]).sum(axis=1).repeat(2)
    rows = []
    for level in range(levels):
        ends = np.add.outer(np.arange(0, 2 << levels, 2 << level), np.arange(4 << level))
        t, value, spare = (each.take(ends, mode="clip") for each in (times, values, wiggle))
        band = np.empty(len(ends), BAND)
        band["since"], band["until"] = t[:, 0], t[:, -1]
        band["slope"] = slope = (value[:, -1] - value[:, 0]) / (t[:, -1] - t[:, 0])
        value -= slope[:, None] * (t - t[:, :1])
        band["low"] = low = (value - spare).min(axis=1)
        band["thickness"] = (value + spare).max(axis=1) - low
        rows.append(band)
    return rows
