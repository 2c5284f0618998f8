"""Where a strategy keeps the tables of curves, so that all the blocks and stages of a run share them."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hitsim import Array, Barrier

if TYPE_CHECKING:
    from hitsim_compiled._kernel._tabulation import Edition, Tabulation

MOST = 64
"""The shelf is cleared when it has so many tables, as one strategy may serve call after call."""
CHECKS = 200
"""About so many of a table's times show whether its function has changed since it was made."""


class _Kept(NamedTuple):
    barrier: Barrier  # While it is kept, no other has its id.
    edition: Edition
    times: Array
    values: Array


class Shelf:
    """A table is the same whether it was kept or not. A pickled shelf is empty."""

    def __init__(self) -> None:
        self._kept: dict[tuple[int, float, bool, int], _Kept] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Shelf, ()

    def edition(self, how: Tabulation, previous: Edition | None = None) -> Edition:
        """A barrier's first table, or the one after `previous`."""
        key = (id(how.barrier), how.length, how.bounded, previous.number + 1 if previous else 0)
        if (kept := self._kept.get(key)) and np.array_equal(how.at(kept.times), kept.values):
            return kept.edition
        edition = how.after(previous) if previous else how.first()
        times = edition.table.edges[: -1 : len(edition.table.edges) // CHECKS + 1]
        if len(self._kept) >= MOST:
            self._kept.clear()
        self._kept[key] = _Kept(how.barrier, edition, times, np.copy(how.at(times)))
        return edition
