"""Sending blocks to threads, processes or a cluster, and getting them back in order."""

from __future__ import annotations

import os
import pickle
import tempfile
import threading
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from hitsim._contract.problem import Problem
from hitsim._contract.samples import Samples
from hitsim._contract.seeds import block_generator
from hitsim._run.choice import Plan
from hitsim._walk.engine import Job, Points
from hitsim._walk.monitor import Monitor

WAIT = 0.2
"""The seconds between two looks at the workers. On Windows, a wait with no limit does not see Ctrl-C."""


def space_shape(problem: Problem) -> tuple[int, ...]:
    return problem.process.x0.shape[-1:] if problem.spatial else ()


@cache
def _keep_freed_memory() -> None:
    """Spare each step of this process its page faults.

    glibc hands freed memory back to the system beyond twice the largest block that it has unmapped,
    up to 32 MB. So free one of that size, untouched.
    """
    np.empty(31 * 2**20, np.uint8)


class Walked(NamedTuple):
    """A block's samples, and why some are unfinished if any are."""

    samples: Samples
    reason: str | None


@attrs.frozen
class Task:
    """One block of a run. Its samples go to `out`, if that is given."""

    problem: Problem
    plan: Plan
    key: int
    number: int
    out: Samples | None = None

    def walk(self, monitor: Monitor, observer: Callable[[Points], None] | None = None) -> Walked:
        _keep_freed_memory()
        out = self.out or Samples.empty(self.problem.size, space_shape(self.problem))
        report = partial(monitor.check, problem=self.problem, strategy=self.plan.strategy)
        job = Job(self.problem, block_generator(self.key, self.number), out, report, observer, monitor.turn)
        return Walked(out, self.plan.walk(job))


class _Stalled(Exception):
    """How a worker in another process tells of a stall. The block is then sent again, unwatched."""


def _give_up(description: str) -> None:
    raise _Stalled(description)


def _walk_remotely(task: Task, watched: bool, ticket: str) -> Walked:
    """`ticket` makes the call unique. Dask would share equal calls of two runs, and cancel them for both."""
    return task.walk(Monitor(on_stall=_give_up if watched else None))


def _walk_from_file(path: Path, watched: bool) -> Path:
    task = pickle.loads(path.read_bytes())
    walked = task.walk(Monitor(lambda: not os.path.exists(path), _give_up if watched else None))
    with path.open("r+b") as file:
        pickle.dump(walked, file, pickle.HIGHEST_PROTOCOL)
    return path


class _Remote:
    """The link to workers that share nothing with this process."""

    def __init__(self, executor: Executor) -> None:
        self.executor = executor
        self.stall: str | None = None

    def send(self, task: Task) -> Future[Any]:
        return self.executor.submit(_walk_remotely, task, self.stall is None, uuid.uuid4().hex)

    def unpack(self, answer: Any) -> Walked:
        return answer

    def close(self) -> None:
        """Ask the blocks under way to stop, where that can be done."""


class _Threads(_Remote):
    def __init__(self, executor: Executor) -> None:
        super().__init__(executor)
        self.stopped, self.turn = threading.Event(), threading.Lock()

    def send(self, task: Task) -> Future[Any]:
        return self.executor.submit(self._walk, task)

    def _walk(self, task: Task) -> Walked:
        return task.walk(Monitor(self.stopped.is_set, partial(setattr, self, "stall"), self.turn))

    def close(self) -> None:
        self.stopped.set()


class _LocalProcesses(_Remote):
    """Blocks go to and fro as files, in a folder that only this user can open.

    A process pool waits for ever for the rest of a long message whose sender has died, and a file's
    name is never sent in parts. A worker also stops once its file is gone.
    """

    def __init__(self, executor: Executor) -> None:
        super().__init__(executor)
        self.folder = tempfile.TemporaryDirectory(prefix="hitsim-", ignore_cleanup_errors=True)

    def send(self, task: Task) -> Future[Any]:
        path = Path(self.folder.name, str(task.number))
        path.write_bytes(pickle.dumps(task, pickle.HIGHEST_PROTOCOL))
        return self.executor.submit(_walk_from_file, path, self.stall is None)

    def unpack(self, answer: Path) -> Walked:
        walked = pickle.loads(answer.read_bytes())
        answer.unlink()
        return walked

    def close(self) -> None:
        self.folder.cleanup()


def _link(executor: Executor) -> _Remote:
    if isinstance(executor, ThreadPoolExecutor):
        return _Threads(executor)
    # A subclass with a `submit` of its own may pickle in another way.
    return (
        _LocalProcesses(executor)
        if type(executor).submit is ProcessPoolExecutor.submit
        else _Remote(executor)
    )


@attrs.define
class _Sent:
    task: Task
    future: Future[Any]


def in_flight(
    executor: Executor, tasks: Iterator[Task], most: int, warn: Callable[[str], None]
) -> Generator[Walked]:
    """The blocks in order, with at most `most` of them under way."""
    pending: deque[_Sent] = deque()
    with closing(_link(executor)) as link, _pickling_explained():
        try:
            for task in tasks:
                pending.append(_Sent(task, link.send(task)))
                if len(pending) >= most:
                    yield _oldest(pending, link, warn)
            while pending:
                yield _oldest(pending, link, warn)
        finally:
            for each in pending:
                each.future.cancel()


def _oldest(pending: deque[_Sent], link: _Remote, warn: Callable[[str], None]) -> Walked:
    while True:
        try:
            ready = not isinstance(pending[0].future.exception(timeout=WAIT), _Stalled)
        except TimeoutError:
            ready = False
        stalled = [
            each for each in pending if each.future.done() and isinstance(each.future.exception(), _Stalled)
        ]
        if stalled:
            link.stall = str(stalled[0].future.exception())
        if link.stall:
            warn(link.stall)
        for each in stalled:
            each.future = link.send(each.task)
        if ready:
            return link.unpack(pending.popleft().future.result())


@contextmanager
def _pickling_explained() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if "pickle" in str(error).lower():
            error.add_note(
                "Processes, boundaries and strategies are pickled to other processes: define their classes "
                "and functions at the top level of a module, not as lambdas, or use workers= for threads."
            )
        raise
