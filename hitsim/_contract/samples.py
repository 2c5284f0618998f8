"""The arrays that a run fills."""

from __future__ import annotations

import enum

import attrs
import numpy as np

from hitsim._contract.parameters import Array


class Status(enum.IntEnum):
    """How a walk ended."""

    HIT = 0
    CENSORED = 1
    """The horizon came first."""
    NEVER = 2
    """The process escaped, and will not hit at any time."""
    UNFINISHED = 3
    """The walk was given up. Seen only in the result that an `IncompleteError` carries."""


COLUMNS = ("times", "status", "positions", "side", "steps")


@attrs.define(eq=False)
class Samples:
    """Flat arrays with a row for each walk."""

    times: Array
    status: Array
    positions: Array
    side: Array
    steps: Array
    info: dict[str, Array] = attrs.field(factory=dict)

    @classmethod
    def empty(cls, count: int, space: tuple[int, ...]) -> Samples:
        return cls(
            times=np.empty(count),
            status=np.empty(count, np.int8),
            positions=np.empty((count, *space)),
            side=np.empty(count, np.int8),
            steps=np.empty(count, np.int64),
        )

    def view(self, rows: slice) -> Samples:
        """The same memory for some rows, with counters of its own."""
        return Samples(*(getattr(self, name)[rows] for name in COLUMNS))

    def counter(self, name: str) -> Array:
        if name not in self.info:
            self.info[name] = np.zeros(len(self.times))
        return self.info[name]

    def put(self, rows: slice | Array, block: Samples) -> None:
        if block.times.base is not self.times:
            for name in COLUMNS:
                getattr(self, name)[rows] = getattr(block, name)
        for name, total in block.info.items():
            self.counter(name)[rows] = total

    def blank_unfinished(self) -> None:
        unfinished = self.status == Status.UNFINISHED
        self.times[unfinished] = self.positions[unfinished] = np.nan
        self.side[unfinished] = self.steps[unfinished] = 0
