"""Bounds over runs of short cells of time, so that a far walker does not stop at the end of each cell."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from hitsim import Array, Slopes, Values, pick
from hitsim_barriers._chebyshev import Extremes

CONE_GAPS = 2.0
"""A run ends before its least and greatest slopes have parted by so many gaps."""
BAND_SHARE = 0.5
"""The widest margin, as a share of the gap."""
BAND_GAIN = 4.0
"""A wall with a margin never ends a walk, so it is used only where it lasts this many times as long."""
FEW_CELLS = 2048
"""Up to so many cells, the answers are kept in a table, by cell and by the gap's power of four."""
POWERS_AT_ONCE = 16
MANY_TIMES = 1024
"""From so many times on, their cells are found from their leading bits, which beats a search."""

_MANTISSA_BITS = 52
_POWER_SHIFT = _MANTISSA_BITS + 1
_GUIDE_SHIFT = _MANTISSA_BITS - 5
_GUIDE_START = int(np.float64(2.0**-64).view(np.int64)) >> _GUIDE_SHIFT
_POWERS = (np.arange(1024) << _POWER_SHIFT).view(np.float64)
"""The least float with each value of the leading bits: zero, and then each four times the last."""


class Run(NamedTuple):
    """The least and the greatest of some quantity, from a cell on to the time `until`."""

    least: Array
    greatest: Array
    until: Array


class _Answers(NamedTuple):
    """A table of slopes. That for a cell is at `cell + offsets[exponent of the gap]`, if that is not -1."""

    offsets: Array
    min_slope: Array
    max_slope: Array
    until: Array
    margin: Array
    has_margin: bool


@attrs.frozen(eq=False)
class _Pyramid:
    """The extremes over each aligned block of 1, 2, 4... cells, in twice the memory of the cells."""

    least: list[Array]
    greatest: list[Array]

    @classmethod
    def of(cls, least: Array, greatest: Array) -> _Pyramid:
        lows, highs = [least], [greatest]
        while len(lows[-1]) > 1:
            lows.append(np.minimum(lows[-1][:-1:2], lows[-1][1::2]))
            highs.append(np.maximum(highs[-1][:-1:2], highs[-1][1::2]))
        return cls(lows, highs)

    def longest(
        self, edges: Array, cell: Array, stop: Values, cost: Callable[[Run], Array], allowance: Array
    ) -> Run:
        """The longest runs before the cells `stop` whose cost is under the allowance."""
        least, greatest = self.least[0].take(cell), self.greatest[0].take(cell)
        end = cell + 1

        def add_block(level: int, aligned: Array) -> None:
            block, later = end >> level, end + (1 << level)
            low = np.minimum(least, self.least[level].take(block, mode="clip"))
            high = np.maximum(greatest, self.greatest[level].take(block, mode="clip"))
            longer = Run(low, high, edges.take(later, mode="clip"))
            fits = aligned & (later <= stop) & (cost(longer) < allowance)
            for kept, new in ((least, low), (greatest, high), (end, later)):
                np.copyto(kept, new, where=fits)

        # Ever larger blocks until one is too dear, and then ever smaller ones.
        for top in range(len(self.least)):
            add_block(top, end & ((2 << top) - 1) == 1 << top)
            if np.all(end & ((2 << top) - 1)):
                break
        for level in reversed(range(top)):
            add_block(level, end & ((1 << level) - 1) == 0)
        return Run(least, greatest, edges.take(end))


@attrs.define(eq=False, slots=False)
class Runs:
    """The slopes of a barrier whose extremes are known on each cell between `edges`.

    An answer of `slopes` depends only on the cell and on the gap's power of four, however it is found.

    Attributes:
        stop: For each cell, or for all, the first cell that a run from it may not include.
    """

    edges: Array
    cells: Extremes
    stop: Values
    _answers: dict[bool, _Answers] = attrs.field(factory=dict, init=False)

    def slopes(self, t: Values, gap: Values, with_margin: bool) -> Slopes:
        """Bounds from the times `t`, which are before the last edge. They may have a margin if asked."""
        cell = self._cell(np.asarray(t, dtype=np.float64))
        if np.ndim(gap) == 0 and gap == 0:
            cells = self.cells
            return Slopes(cells.min_slope.take(cell), cells.max_slope.take(cell), self.edges[1:].take(cell))
        exponent = np.asarray(gap, dtype=np.float64).view(np.int64) >> _POWER_SHIFT
        if len(self.edges) > FEW_CELLS:
            cell, power = np.broadcast_arrays(cell, _POWERS.take(exponent, mode="clip"))
            return _shaped(self._search(cell.ravel(), power.ravel(), with_margin), cell.shape)
        table, offset = self._table(exponent, with_margin)
        index = cell + offset
        margin = table.margin.take(index) if table.has_margin else 0.0
        return Slopes(
            table.min_slope.take(index), table.max_slope.take(index), table.until.take(index), margin=margin
        )

    def slopes_around(self, t: Values, gap: Values, position: Values) -> Slopes:
        """As `slopes` with a margin, which is tighter for knowing the `position`, but is never kept."""
        cell, gap, position = np.broadcast_arrays(self._cell(np.asarray(t, dtype=np.float64)), gap, position)
        return _shaped(self._search(cell.ravel(), gap.ravel(), True, position.ravel()), cell.shape)

    def _cell(self, t: Array) -> Array:
        if t.size < MANY_TIMES:
            return self._search_cell(t)
        cell = self._guide.take((t.view(np.int64) >> _GUIDE_SHIFT) - _GUIDE_START, mode="clip")
        if cell.min() < 0:
            cell[cell < 0] = self._search_cell(t[cell < 0])
        return cell

    def _search_cell(self, t: Array) -> Array:
        return self.edges[1:-1].searchsorted(t, side="right")

    @cached_property
    def _guide(self) -> Array:
        """The cell of all times with the same leading bits, or -1 where they differ."""
        last = int(np.maximum(self.edges[-2], 1.0).view(np.int64)) >> _GUIDE_SHIFT
        starts = (np.arange(_GUIDE_START, last + 2) << _GUIDE_SHIFT).view(np.float64)
        starts[0] = 0.0
        first = self._search_cell(starts)
        final = self._search_cell(np.append(np.nextafter(starts[1:], 0.0), np.inf))
        return np.where(first == final, first, -1)

    def _table(self, exponent: Array, with_margin: bool) -> tuple[_Answers, Array]:
        """A table that has these gaps, and their offsets in it. Threads may race: each gets a whole one."""
        none = np.empty(0)
        table = self._answers.get(with_margin) or _Answers(
            np.full(len(_POWERS), -1), none, none, none, none, False
        )
        offset = table.offsets.take(exponent, mode="clip")
        if offset.min(initial=0) >= 0:
            return table, offset
        groups = np.unique(np.maximum(np.extract(offset < 0, exponent), 0) // POWERS_AT_ONCE)
        missing = np.add.outer(groups * POWERS_AT_ONCE, np.arange(POWERS_AT_ONCE)).ravel()
        count = len(self.edges) - 1
        found = self._search(
            np.tile(np.arange(count), len(missing)), _POWERS[missing].repeat(count), with_margin
        )
        offsets = table.offsets.copy()
        offsets[missing] = len(table.until) + count * np.arange(len(missing))
        known = (table.min_slope, table.max_slope, table.until, table.margin)
        low, high, until, margin = (np.concatenate(pair) for pair in zip(known, found, strict=True))
        self._answers[with_margin] = table = _Answers(offsets, low, high, until, margin, bool(margin.any()))
        return table, offsets.take(exponent, mode="clip")

    def _search(
        self, cell: Array, gap: Array, with_margin: bool, position: Array | None = None
    ) -> tuple[Array, Array, Array, Array]:
        """The least slope, the greatest, their end and the margin."""
        stop, start = pick(self.stop, cell), self.edges.take(cell)

        def parting(run: Run) -> Array:
            return (run.greatest - run.least) * (run.until - start)

        def margin(run: Run) -> Array:
            if position is None:
                return run.greatest - run.least
            return np.maximum(run.greatest - position, position - run.least)

        with np.errstate(all="ignore"):
            cone = self._of_slopes.longest(self.edges, cell, stop, parting, CONE_GAPS * gap)
            if not with_margin:
                return (*cone, np.zeros(len(cell)))
            band = self._of_values.longest(self.edges, cell, stop, margin, BAND_SHARE * gap)
            width = margin(band)
            level = (width < BAND_SHARE * gap) & (band.until - start > BAND_GAIN * (cone.until - start))
        low, high = np.where(level, 0.0, cone.least), np.where(level, 0.0, cone.greatest)
        return low, high, np.where(level, band.until, cone.until), np.where(level, width, 0.0)

    @cached_property
    def _of_slopes(self) -> _Pyramid:
        return _Pyramid.of(self.cells.min_slope, self.cells.max_slope)

    @cached_property
    def _of_values(self) -> _Pyramid:
        return _Pyramid.of(self.cells.low, self.cells.high)


def _shaped(found: tuple[Array, Array, Array, Array], shape: tuple[int, ...]) -> Slopes:
    low, high, until, margin = (each.reshape(shape)[()] for each in found)
    return Slopes(low, high, until, margin=margin if margin.any() else 0.0)
