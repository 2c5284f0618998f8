"""Walks through schedules and jumps, as a series of plain problems.

A change of parameters, a step of a barrier and a jump are each a time at which a walker's problem
changes. Between two such times the problem is plain, and its horizon is the later one. So any
strategy can walk it, and the survivors start the next stage from where they were censored.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

import attrs
import numpy as np

from hitsim._contract import features
from hitsim._contract.batches import pick
from hitsim._contract.block import BlockStrategy
from hitsim._contract.errors import UnsupportedError
from hitsim._contract.jumps import jumped, split_jumps
from hitsim._contract.parameters import Array, Values, frozen, schedules
from hitsim._contract.problem import Problem
from hitsim._contract.samples import Samples, Status
from hitsim._contract.shifted import restarted, shifted
from hitsim._contract.strategy import StepStrategy
from hitsim._contract.walkers import some
from hitsim._walk import offer
from hitsim._walk.changes import Walkers, immobile, met, next_jump
from hitsim._walk.engine import Engine, Job, Points, too_many_steps
from hitsim._walk.whole import WholeWalks


def walk_plainly(job: Job, strategy: StepStrategy) -> str | None:
    """Fill the job's samples with a prepared strategy. Returns why some are unfinished, if any are."""
    return (WholeWalks(job, strategy) if isinstance(strategy, BlockStrategy) else Engine(job, strategy)).run()


def needs_stages(strategy: StepStrategy, problem: Problem) -> bool:
    return bool(
        problem.features & features.STAGED and not features.understood(type(strategy)) & features.STAGED
    )


def first_stage(problem: Problem) -> Problem:
    """A plain problem, like the first stage of some walks, for the choice of a strategy."""
    part = problem._part(slice(0, min(problem.size, _SAMPLED)), min(problem.size, _SAMPLED))
    walkers = Walkers.at_start(part)
    hit, _ = met(walkers, part.sides())
    walkers = walkers.subset(np.flatnonzero(~hit))
    walkers = walkers.subset(walkers.by_motion()[0])
    end = np.minimum(_next_change(part, walkers), pick(part.horizon, walkers.rows))
    for kind in split_jumps(walkers.process)[1]:
        with np.errstate(divide="ignore"):
            end = np.minimum(end, np.divide(1.0, kind.rate))
    return _plain(part, walkers, end, part.max_steps)


_SAMPLED = 2**14
"""The walks whose first stage stands for the run."""


def _next_change(problem: Problem, walkers: Walkers) -> Values:
    end: Values = np.inf
    for schedule in schedules(problem.process) + schedules(problem.boundary):
        end = np.minimum(end, schedule._next_change(walkers.time, walkers.rows))
    return end


def _plain(problem: Problem, walkers: Walkers, end: Values, max_steps: int) -> Problem:
    """The walkers' problem from now to `end`, on a clock that starts now."""
    process = restarted(split_jumps(walkers.process)[0], walkers.time, walkers.position)
    shape, horizon = (len(walkers.rows),), end - walkers.time
    return Problem(process, shifted(walkers.boundary, walkers.time), shape, horizon, problem.tol, max_steps)


def _standing_still(walkers: Walkers, end: Values) -> Samples:
    """The samples of a stage in which no walker moves."""
    samples = Samples.empty(len(walkers.rows), walkers.position.shape[1:])
    samples.times[:], samples.positions[:], samples.side[:], samples.steps[:] = np.inf, walkers.position, 0, 0
    samples.status[:] = np.where(end < np.inf, Status.CENSORED, Status.NEVER)
    samples.positions[samples.status == Status.NEVER] = np.nan
    return samples


@attrs.frozen
class Stages:
    """Walks a job stage by stage.

    Attributes:
        strategies: Each stage goes to the first of these that takes it. They are not prepared.
    """

    job: Job
    strategies: tuple[StepStrategy, ...]

    def run(self) -> str | None:
        """Fill the job's samples. Returns why some walks are unfinished, if any are."""
        problem, out = self.job.problem, self.job.out
        out.status[:], out.steps[:] = Status.UNFINISHED, 0
        walkers = Walkers.at_start(problem)
        self._observe(walkers, {})
        while len((walkers := self._survivors(walkers)).rows):
            steps = int(out.steps[walkers.rows].max())
            self.job.report(len(walkers.rows), steps)
            if steps >= problem.max_steps:
                return too_many_steps(self.strategies[0], problem.max_steps)
            change = np.minimum(_next_change(problem, walkers), pick(problem.horizon, walkers.rows))
            jump_time, jump_kind = next_jump(self.job.rng, walkers)
            end = np.minimum(change, jump_time)
            samples, reason = self._stage(walkers, end, steps)
            going = self._record(walkers, samples, end)
            if reason:
                return reason
            walkers = walkers._replace(time=end, position=samples.positions).subset(going)
            walkers = self._jump(walkers, pick(np.where(jump_time < change, jump_kind, -1), going))
            walkers = walkers._replace(
                process=frozen(problem.process, walkers.time, walkers.rows),
                boundary=frozen(problem.boundary, walkers.time, walkers.rows),
            )
        return None

    def _survivors(self, walkers: Walkers) -> Walkers:
        """Record the walkers that a change has left past the boundary, or that are at their horizons."""
        problem, out = self.job.problem, self.job.out
        sides = tuple(pick(side, walkers.rows) for side in problem.sides())
        walkers = walkers.within_walls(sides)
        hit, side = met(walkers, sides)
        ended = hit | (walkers.time >= pick(problem.horizon, walkers.rows))
        if not ended.any():
            return walkers
        rows = walkers.rows[ended]
        out.times[rows] = np.where(hit, walkers.time, np.inf)[ended]
        out.status[rows] = np.where(hit[ended], Status.HIT, Status.CENSORED)
        out.positions[rows], out.side[rows] = walkers.position[ended], side[ended]
        return walkers.subset(np.flatnonzero(~ended))

    def _stage(self, walkers: Walkers, end: Values, steps: int) -> tuple[Samples, str | None]:
        """Walk up to `end`. The times of the samples count from the stage's start."""
        groups = walkers.by_motion()
        if len(groups) == 1:
            if not some(still := immobile(walkers)):
                return self._walk(walkers, end, steps)
            groups = [np.flatnonzero(~still)]
        samples, reasons = _standing_still(walkers, end), []
        for index in filter(len, groups):
            part, reason = self._stage(walkers.subset(index), pick(end, index), steps)
            samples.put(index, part)
            reasons += [reason] if reason else []
        return samples, reasons[0] if reasons else None

    def _walk(self, walkers: Walkers, end: Values, steps: int) -> tuple[Samples, str | None]:
        stage = _plain(self.job.problem, walkers, end, self.job.problem.max_steps - steps)
        samples = Samples.empty(stage.size, walkers.position.shape[1:])
        strategy, ready = self._strategy_for(stage)
        job = attrs.evolve(
            self.job,
            problem=stage,
            out=samples,
            report=lambda _, more: self.job.report(stage.size, steps + more),
            observer=self._relay(walkers) if self.job.observer else None,
        )
        reason = walk_plainly(job, ready)
        if strategy is not self.strategies[0]:
            samples.info[f"steps by {strategy.name}"] = samples.steps.astype(float)
        if reason == too_many_steps(ready, stage.max_steps):
            reason = too_many_steps(strategy, self.job.problem.max_steps)
        return samples, reason

    def _strategy_for(self, stage: Problem) -> tuple[StepStrategy, StepStrategy]:
        reasons = []
        for strategy in self.strategies:
            try:
                if reason := offer.refusal(strategy, stage):
                    raise UnsupportedError(reason)
                return strategy, offer.prepared(strategy, stage)
            except UnsupportedError as error:
                reasons.append(f"{strategy.name!r}: {error}")
        raise UnsupportedError(
            f"a later stage of the walk, {stage.process!r} against {stage.boundary!r}, cannot be served by "
            f"{'; nor by '.join(reasons)}"
        )

    def _record(self, walkers: Walkers, samples: Samples, end: Values) -> Array:
        """Add a stage's samples to the job's. Returns the places of the walkers that go on."""
        out, rows = self.job.out, walkers.rows
        going = samples.status == Status.CENSORED
        out.steps[rows] += samples.steps
        for name, total in samples.info.items():
            out.counter(name)[rows] += total
        if len(ended := np.flatnonzero(~going)):
            times = pick(walkers.time, ended) + samples.times[ended]
            rows = rows[ended]
            out.times[rows] = np.where(times < np.inf, np.minimum(times, pick(end, ended)), np.inf)
            for name in ("status", "positions", "side"):
                getattr(out, name)[rows] = getattr(samples, name)[ended]
        return np.flatnonzero(going)

    def _jump(self, walkers: Walkers, kinds: Values) -> Walkers:
        """Make each walker's jump, of the kind given by its number; -1 is none. It counts as a step."""
        for number, kind in enumerate(split_jumps(walkers.process)[1]):
            counter = self.job.out.counter("jumps")
            if len(index := np.flatnonzero(kinds == number)):
                walkers.position[index] = jumped(self.job.rng, kind, walkers.position[index])
                rows = walkers.rows[index]
                self.job.out.steps[rows] += 1
                counter[rows] += 1
                if self.job.observer:
                    self._observe(walkers.subset(index), {"jumps": 1})
        return walkers

    def _observe(self, walkers: Walkers, info: Mapping[str, Values]) -> None:
        if self.job.observer:
            self.job.observer(
                Points(walkers.rows, np.full(len(walkers.rows), walkers.time), walkers.position.copy(), info)
            )

    def _relay(self, walkers: Walkers) -> Callable[[Points], None]:
        """An observer of a stage, which passes on its steps in the job's rows and on the job's clock."""
        started = np.zeros(len(walkers.rows), bool)

        def observe(points: Points) -> None:
            assert self.job.observer is not None
            if started[points.walkers].any():
                times = pick(walkers.time, points.walkers) + points.times
                self.job.observer(points._replace(walkers=walkers.rows[points.walkers], times=times))
            started[points.walkers] = True

        return observe
