"""The loop that keeps the lanes full, runs the sweeps, and records the walkers that leave."""

from __future__ import annotations

from collections.abc import Callable
from math import inf, nan

import numba
import numpy as np

from hitsim import Array, Status
from hitsim_compiled._kernel._intrinsics import pointer, run_sweep
from hitsim_compiled._kernel._jit import SOURCES, cached
from hitsim_compiled._kernel._lanes import LANES, RECORD, WALKER_ROWS, WALKING, WIDTH, Lanes

WORK = 2**20
"""The steps after which a call takes no more walkers: a few hundredths of a second."""

# What is recorded for each outcome, in the order of their codes.
_STATUS = tuple(int(Status[name]) for name in ("UNFINISHED", "HIT", "HIT", "CENSORED", "NEVER", "UNFINISHED"))
_SIDE = (0, -1, 1, 0, 0, 0)
_CENSORED, _NEVER, _UNFINISHED = int(Status.CENSORED), int(Status.NEVER), int(Status.UNFINISHED)


def _driver(sources: str = SOURCES) -> Callable[..., int]:
    def drive(
        address: int,
        sweeps: Array,
        shared: Array,
        varying: Array,
        columns: Array,
        index: Array,
        taken: int,
        times: Array,
        status: Array,
        positions: Array,
        side: Array,
        steps: Array,
        memory: Array,
    ) -> int:
        """Walk the samples `index[taken:]` until they end or pause. Returns how many are taken by then.

        The `Lanes` are at `address`, since a record is slow to pass. A walker's rows hold the values
        `shared`, except that the rows `varying` come from its column of `columns`. A walker that pauses
        is UNFINISHED, with its time and its canonical position.
        """
        _ = sources
        lanes: Lanes = numba.carray(pointer(address), 1, RECORD)[0]
        rows = numba.carray(pointer(address), (len(shared), LANES), np.float64)
        walker, count, work = lanes.walker, 0, 0
        owner, free = np.empty(LANES, np.intp), np.empty(LANES, np.intp)
        count = vacant = min(LANES, len(index) - taken)
        for lane in range(LANES):
            free[lane] = lane
            for row in range(len(rows)):
                rows[row, lane] = shared[row]
        while True:
            filled = min(vacant, len(index) - taken) if work < WORK else 0
            for row in range(WALKER_ROWS):
                for k in range(filled):
                    rows[row, free[k]] = shared[row]
            for column in range(len(varying)):
                row = varying[column]
                for k in range(filled):
                    rows[row, free[k]] = columns[column, taken + k]
            for k in range(filled):
                owner[free[k]] = index[taken + k]
            taken += filled
            # The last walker moves to each lane that stays empty, so that the live ones come first.
            for k in range(vacant - 1, filled - 1, -1):
                count -= 1
                owner[free[k]] = owner[count]
                for row in range(len(rows)):
                    rows[row, free[k]] = rows[row, count]
            if count == 0:
                return taken

            for sweep in sweeps:
                run_sweep(sweep, lanes, (count + WIDTH - 1) // WIDTH * WIDTH)
            work += count

            vacant = 0
            for lane in range(count):
                free[vacant] = lane
                vacant += lanes.outcome[lane] != WALKING
            for k in range(vacant):
                lane = free[k]
                sample, outcome = owner[lane], int(lanes.outcome[lane])
                ending = _STATUS[outcome]
                status[sample], steps[sample] = ending, walker.steps[lane]
                side[sample] = _SIDE[outcome] * lanes.sign
                times[sample] = inf if (ending == _CENSORED) | (ending == _NEVER) else walker.time[lane]
                positions[sample] = nan if ending == _NEVER else walker.position[lane]
                if ending == _UNFINISHED:
                    memory[sample] = walker.memory[lane]

    return drive


_floats, _matrix, _bytes, _whole = (
    numba.float64[::1],
    numba.float64[:, ::1],
    numba.int8[::1],
    numba.int64[::1],
)
_INPUT = (numba.int64, _whole, _floats, _whole, _matrix, _whole, numba.intp)
_OUTPUT = (_floats, _bytes, _floats, _bytes, _whole, _floats)
drive = cached(numba.njit, numba.intp(*_INPUT, *_OUTPUT), _driver(), nogil=True)
