"""Running a strategy that fills a block itself, and the engine's help to it."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from hitsim._contract.block import Block, BlockStrategy
from hitsim._contract.parameters import Array
from hitsim._contract.samples import COLUMNS, Samples, Status
from hitsim._contract.strategy import StepStrategy
from hitsim._walk.engine import OVERFLOW, Engine, Job, Points, too_many_steps
from hitsim._walk.frames import frames
from hitsim._walk.scalar_frame import ScalarFrame
from hitsim._walk.step_check import fault


@attrs.define
class WholeWalks:
    """Has a `BlockStrategy` do a job."""

    job: Job
    strategy: BlockStrategy
    _overflowed: bool = False

    def run(self) -> str | None:
        """Fill the job's samples. Returns why some walks are unfinished, if any are."""
        problem, out = self.job.problem, self.job.out
        self.strategy.fill(
            self.job.rng, problem, Block(out.times, out.status, out.positions, out.side, out.steps, self)
        )
        if out.status.max() >= Status.UNFINISHED:
            return OVERFLOW if self._overflowed else too_many_steps(self.strategy, problem.max_steps)
        if not out.times.min() >= 0:
            raise fault(self.strategy, "a time that is negative or NaN")
        if self.job.observer:
            everyone, ended = (
                np.arange(problem.size),
                np.flatnonzero((out.status != Status.NEVER) & (out.times > 0)),
            )
            start = np.broadcast_to(problem.process.x0, out.positions.shape)
            self.job.observer(Points(everyone, np.zeros(problem.size), start, {}))
            self.job.observer(
                Points(ended, np.minimum(out.times, problem.horizon)[ended], out.positions[ended], {})
            )
        return None

    def checkpoint(self, steps: int, left: int | None) -> None:
        self.job.report(self.job.problem.size if left is None else left, steps)

    def review(self, index: Array, time: Array, position: Array) -> tuple[Array, Array]:
        engine, alive, time = self._engine(self.strategy, index), np.zeros(len(index), bool), time.copy()
        for frame in _resumed(engine.job, time, position):
            if rest := engine.retire(frame, 0):
                rest.skip_idle_time()
                rows = slice(None) if rest.index is None else rest.index
                alive[rows], time[rows] = True, rest.time
        self._collect(engine, index, np.flatnonzero(~alive))
        return alive, time

    def finish(self, strategy: StepStrategy, index: Array, time: Array, position: Array) -> None:
        engine = self._engine(strategy, index)
        if not all(engine.finish(frame) for frame in _resumed(engine.job, time, position)):
            engine.job.out.blank_unfinished()
        self._collect(engine, index, np.arange(len(index)))

    def _engine(self, strategy: StepStrategy, index: Array) -> Engine:
        taken = int(self.job.out.steps[index].min())
        part = self.job.problem._part(index, len(index))
        out = Samples.empty(len(index), ())
        out.status[:] = Status.UNFINISHED
        job = Job(
            attrs.evolve(part, max_steps=part.max_steps - taken),
            self.job.rng,
            out,
            lambda left, steps: self.job.report(left, steps + taken),
        )
        return Engine(job, strategy)

    def _collect(self, engine: Engine, index: Array, rows: Array) -> None:
        part, out = engine.job.out, self.job.out
        part.steps[rows] += out.steps[index[rows]]
        for name in COLUMNS:
            getattr(out, name)[index[rows]] = getattr(part, name)[rows]
        self._overflowed |= engine.overflowed


def _resumed(job: Job, time: Array, position: Array) -> Iterator[ScalarFrame]:
    for frame in frames(job.problem, canonical=True):
        assert isinstance(frame, ScalarFrame)
        rows = slice(None) if frame.index is None else frame.index
        frame.resume(time[rows], position[rows])
        yield frame
