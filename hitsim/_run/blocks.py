"""A run cut into blocks with their own seeds, walked here, on threads or on an executor."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Generator, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, closing
from typing import Any

import attrs

from hitsim._contract.block import BlockStrategy
from hitsim._contract.errors import SlowWarning
from hitsim._contract.features import SCHEDULE
from hitsim._contract.parameters import schedules
from hitsim._contract.pose import whole_number
from hitsim._contract.problem import Problem
from hitsim._contract.samples import Samples
from hitsim._run.choice import Plan
from hitsim._run.executors import Task, Walked, in_flight, space_shape
from hitsim._walk.monitor import Monitor

BLOCK = 2**18
"""The most samples in a block. Smaller blocks leave threads waiting for the GIL."""
LEAST_BLOCK = 256
LONG_WALKS = 20
"""Beyond so many relaxation times, a block costs most in its last few walks, so blocks are few."""
SCHEDULE_ENTRIES = 16
"""How many entries of its own schedules a sample may hold before its block is made shorter."""


def _block_length(problem: Problem, plan: Plan) -> int:
    """Fewer samples where each has more state, so that a step's arrays stay within what malloc keeps."""
    if problem.spatial:
        length = BLOCK // (2 * space_shape(problem)[0])
    else:
        light = problem.constant and len(problem.boundary.barriers()) == 1
        length = BLOCK if light or problem.relaxations() > LONG_WALKS else BLOCK // 2
    if isinstance(plan.prepared, BlockStrategy):
        length = min(length, plan.prepared.block_size or length)
    if SCHEDULE not in problem.features:
        return max(length, LEAST_BLOCK)
    found = schedules(problem.process) + schedules(problem.boundary)
    entries = sum(each.values.shape[-1] for each in found if max(each.times.ndim, each.values.ndim) > 1)
    return max(length // max(entries // SCHEDULE_ENTRIES, 1), LEAST_BLOCK)


@attrs.define
class StallWarning:
    """Gives a run's one `SlowWarning`."""

    given: bool = False

    def __call__(self, description: str) -> None:
        if not self.given:
            self.given = True
            warnings.warn(description, SlowWarning, stacklevel=_callers_level())


def _callers_level() -> int:
    """The `stacklevel`, for the function that asks, of the first frame outside hitsim and its plugins."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("hitsim"):
        frame, level = frame.f_back, level + 1
    return level


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@attrs.frozen
class Pool:
    """Where blocks are walked."""

    workers: int
    executor: Executor | None

    @classmethod
    def of(cls, workers: Any, executor: Any) -> Pool:
        count = whole_number(workers, "workers", -1)
        if count == 0:
            raise ValueError("workers must be at least 1, or -1 for all cores, but got 0")
        if executor is not None and not isinstance(executor, Executor):
            raise TypeError(
                f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}; "
                "for a Dask client, pass client.get_executor()"
            )
        return cls(_cores() if count == -1 or (count == 1 and executor is not None) else count, executor)

    def walk(
        self, problem: Problem, plan: Plan, key: int, into: Samples | None, progress: bool
    ) -> Generator[tuple[slice, Walked]]:
        """Each block's rows and its samples, in order.

        Blocks walked in this process are written straight to `into`, if it is given.
        """
        length, local, warn = _block_length(problem, plan), self.executor is None, StallWarning()

        def tasks() -> Iterator[Task]:
            for number, start in enumerate(range(0, problem.size, length)):
                rows = slice(start, min(start + length, problem.size))
                out = into.view(rows) if into is not None and local else None
                yield Task(problem._part(rows, rows.stop - start), plan, key, number, out)

        with ExitStack() as stack:
            if local and (self.workers == 1 or problem.size <= length):
                blocks = (task.walk(Monitor(on_stall=warn)) for task in tasks())
            else:
                executor = self.executor or stack.enter_context(ThreadPoolExecutor(self.workers, "hitsim"))
                blocks = stack.enter_context(closing(in_flight(executor, tasks(), 2 * self.workers, warn)))
            bar = None
            # A program with no console has no standard error.
            if progress and sys.stderr is not None:
                from tqdm.auto import tqdm

                bar = stack.enter_context(tqdm(total=problem.size, unit=" samples", unit_scale=True))
            start = 0
            for walked in blocks:
                rows = slice(start, start + len(walked.samples.times))
                if bar is not None:
                    bar.update(rows.stop - start)
                yield rows, walked
                start = rows.stop
