"""The lanes of one block, and the calls into compiled code."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from hitsim import Array, Block, Status, Values
from hitsim_compiled._kernel._driver import drive
from hitsim_compiled._kernel._jit import Sweep, address
from hitsim_compiled._kernel._lanes import LANES, RECORD, ROWS
from hitsim_compiled._kernel._table import COEFFICIENTS, Table

UNFINISHED = np.int8(Status.UNFINISHED)
CACHE_LINE = 64
"""A SIMD load that straddles two lines of this many bytes is slower."""


@functools.cache
def _addresses(program: tuple[Sweep, ...]) -> Array:
    return np.array([address(sweep) for sweep in program], np.int64)


class Machine:
    """Runs programs of sweeps for the samples of a block, and writes what they come to into it.

    Attributes:
        lanes: The record of `Lanes`.
        memory: For each sample that has paused, what it remembers.
    """

    def __init__(self, rng: np.random.Generator, block: Block) -> None:
        raw = np.zeros(RECORD.itemsize + CACHE_LINE, np.uint8)
        first = raw.ctypes.data
        self._address = first + -first % CACHE_LINE
        self.lanes: Any = np.ndarray(1, RECORD, raw, self._address - first)[0]
        self.memory = np.empty(len(block.times))
        self._block = block
        self._tables: dict[str, Table] = {}
        draws = self.lanes["draws"]
        # The seeds are random words, so the generators need no warming up.
        draws["a"], draws["b"], draws["c"] = rng.integers(2**64, size=(3, LANES), dtype=np.uint64)

    def load(self, side: str, table: Table) -> None:
        """Let the sweeps read a curve's table."""
        self._tables[side] = table  # They hold only its address.
        shared = self.lanes[f"{side}_side"]
        shared["count"], shared["levels"] = table.ladder.shape
        shared["terms"], shared["first_slot"] = table.pieces.shape[1] - COEFFICIENTS, table.first_slot
        for name in ("edges", "slots", "pieces", "bands", "ladder"):
            shared[name] = getattr(table, name).ctypes.data

    def run(self, program: tuple[Sweep, ...], rows: Mapping[str, Values], index: Array, steps: int) -> None:
        """Walk the samples `index` until they end or pause. Each row is a number, or has one for each.

        `steps` is how far the walks have come, which the engine is told.
        """
        shared, varying = np.zeros(len(ROWS)), {}
        for name, values in rows.items():
            if isinstance(values, np.ndarray) and values.ndim:
                varying[ROWS[name]] = values
            else:
                shared[ROWS[name]] = values
        columns = np.empty((len(varying), len(index)))
        for column, values in zip(columns, varying.values(), strict=True):
            column[:] = values
        given = (self._address, _addresses(program), shared, np.array([*varying], np.int64), columns)
        block, taken = self._block, 0
        written = (block.times, block.status, block.positions, block.side, block.steps, self.memory)
        while taken < len(index):
            taken = drive(*given, index, taken, *written)
            block.checkpoint(steps, int(np.count_nonzero(block.status == UNFINISHED)))
