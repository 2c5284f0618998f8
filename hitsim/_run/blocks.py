"""A run cut into blocks with their own seeds, walked here, on threads or on an executor."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from typing import Any

import attrs
import numpy as np

from hitsim._contract.pose import whole_number
from hitsim._contract.problem import Problem
from hitsim._contract.samples import Samples
from hitsim._contract.seeds import block_generator
from hitsim._contract.strategy import StepStrategy
from hitsim._walk.engine import Crew, Engine

BLOCK = 2**18
"""The most samples in a block. Smaller blocks leave threads waiting for the GIL."""

Walked = tuple[Samples, str | None]


def space_shape(problem: Problem) -> tuple[int, ...]:
    return problem.process.x0.shape[-1:] if problem.spatial else ()


def _block_length(problem: Problem) -> int:
    """Fewer samples where each has more state, so that a step's arrays stay within what malloc keeps."""
    if problem.spatial:
        return max(BLOCK // (2 * space_shape(problem)[0]), 256)
    return BLOCK if problem.constant and len(problem.boundary.barriers()) == 1 else BLOCK // 2


def walk_block(
    problem: Problem,
    strategy: StepStrategy,
    key: int,
    number: int,
    out: Samples | None = None,
    crew: Crew | None = None,
) -> Walked:
    # glibc hands freed memory back to the system beyond twice the largest block that it has unmapped.
    # Freeing this untouched one keeps each step from faulting its temporaries in again.
    np.empty(31 * 2**20, np.uint8)
    out = out or Samples.empty(problem.size, space_shape(problem))
    return out, Engine(problem, strategy, block_generator(key, number), out, crew).run()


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
        self, problem: Problem, strategy: StepStrategy, key: int, into: Samples | None, progress: bool
    ) -> Generator[tuple[slice, Samples, str | None]]:
        """Each block's rows, its samples and why it is unfinished, in order.

        Blocks walked in this process are written straight to `into`, if it is given.
        """
        length = _block_length(problem)
        starts = range(0, problem.size, length)
        local = self.executor is None

        def tasks() -> Iterator[tuple[slice, tuple[Any, ...]]]:
            for number, start in enumerate(starts):
                rows = slice(start, min(start + length, problem.size))
                out = into.view(rows) if into is not None and local else None
                yield rows, (problem._part(rows, rows.stop - start), strategy, key, number, out)

        with ExitStack() as stack:
            if local and (self.workers == 1 or problem.size <= length):
                walked = ((rows, walk_block(*task)) for rows, task in tasks())
            else:
                executor = self.executor or stack.enter_context(ThreadPoolExecutor(self.workers, "hitsim"))
                walked = stack.enter_context(closing(_in_flight(executor, tasks(), 2 * self.workers)))
            bar = None
            if progress:
                from tqdm.auto import tqdm

                bar = stack.enter_context(tqdm(total=problem.size, unit=" samples", unit_scale=True))
            for rows, (samples, reason) in walked:
                if bar is not None:
                    bar.update(rows.stop - rows.start)
                yield rows, samples, reason


def _in_flight(
    executor: Executor, tasks: Iterator[tuple[slice, tuple[Any, ...]]], most: int
) -> Generator[tuple[slice, Walked]]:
    crew = Crew() if isinstance(executor, ThreadPoolExecutor) else None
    pending: deque[tuple[slice, Future[Walked]]] = deque()

    def oldest() -> tuple[slice, Walked]:
        rows, future = pending[0]
        walked = _wait(future)
        pending.popleft()
        return rows, walked

    try:
        for rows, task in tasks:
            arguments: tuple[Any, ...] = (*task, crew)
            pending.append((rows, executor.submit(walk_block, *arguments)))
            if len(pending) >= most:
                yield oldest()
        while pending:
            yield oldest()
    finally:
        if crew is not None:
            crew.cancelled.set()
        for _, future in pending:
            future.cancel()


def _wait(future: Future[Walked]) -> Walked:
    # Short waits, because on Windows one without a timeout does not see Ctrl-C.
    while not future.done():
        try:
            future.exception(timeout=0.2)
        except TimeoutError:
            continue
    try:
        return future.result()
    except Exception as error:
        if "pickle" in str(error).lower():
            error.add_note(
                "Processes, boundaries and strategies are pickled to other processes: define their classes "
                "and functions at the top level of a module, not as lambdas, or use workers= for threads."
            )
        raise
