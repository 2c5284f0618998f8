"""A curve as one block follows it, with a table that grows."""

from __future__ import annotations

import numpy as np

from hitsim import Array, Values, pick
from hitsim_barriers import Curve
from hitsim_compiled._kernel._machine import Machine
from hitsim_compiled._kernel._tabulation import Tabulation
from hitsim_compiled._shelf import Shelf

CHEAP_TABLE = 1_024
"""A table of so few pieces is always worth extending. A longer one needs a waiting walker a piece."""
REACH = 64
"""A walker that is this many times later than the pieces go would need too many more."""
JUST_BEFORE = 1 - 1e-12
"""A curve may jump, or end, at the very time of the horizon."""


class FollowedCurve:
    """Keeps a table loaded on one side of a machine. The curve's clock is `offset` ahead of the walkers'."""

    def __init__(self, machine: Machine, side: str, how: Tabulation, offset: Values, shelf: Shelf) -> None:
        self.machine, self.side, self.how, self.offset, self.shelf = machine, side, how, offset, shelf
        self.edition = shelf.edition(how)
        machine.load(side, self.edition.table)
        starts = np.arange(np.size(offset))
        while len(starts := starts[self.is_outlived(np.zeros(len(starts)), starts)]):
            if not self.extend(np.zeros(len(starts)), starts):
                break

    def is_outlived(self, times: Array, index: Array) -> Array:
        """Which of the samples `index`, at these times, are at the table's end or past it."""
        return times >= self.edition.table.end - pick(self.offset, index)

    def extend(self, times: Array, index: Array) -> bool:
        """Load a longer table, if there is one that pays for these samples, which have outlived this one."""
        if (pieces := self.edition.pieces) is None:
            return False
        served = int(np.count_nonzero(times + pick(self.offset, index) < REACH * pieces.end))
        if not served or self.edition.trusted > max(served, CHEAP_TABLE):
            return False
        self.edition = self.shelf.edition(self.how, self.edition)
        self.machine.load(self.side, self.edition.table)
        return True

    def check_max_slope(self, times: Array, horizon: Values, index: Array) -> None:
        """Ask a `Curve` for slopes at the latest time that these samples reached, which makes it check."""
        curve = self.how.barrier
        if isinstance(curve, Curve) and curve.max_slope < np.inf:
            clocks = np.minimum(times[index], pick(horizon, index)) + pick(self.offset, index)
            latest = min(np.max(clocks, where=clocks < np.inf, initial=0.0), self.edition.table.end)
            curve.slopes(np.float64(latest * JUST_BEFORE), np.float64(1.0))
