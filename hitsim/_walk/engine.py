"""The walk: the one loop that every process, boundary and strategy goes through."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from typing import NamedTuple

import attrs
import numpy as np

from hitsim._contract.parameters import Array, Values
from hitsim._contract.problem import Problem
from hitsim._contract.samples import Samples, Status
from hitsim._contract.strategy import Step, StepStrategy
from hitsim._contract.walkers import every, some
from hitsim._walk.frame import Frame
from hitsim._walk.frames import frames
from hitsim._walk.step_check import check_step, fault

SCOUT_AFTER, SCOUTS = 5_000, 256
"""After so many steps a few walkers go on alone first, so that a hopeless run fails early."""

LOOK_EVERY, IDLE_EVERY = 4, 64
"""The steps between two looks for walkers that have escaped, and for ones that can skip ahead."""

FEW = 4096
"""With fewer walkers than this, a step holds the GIL most of the time."""

OVERFLOW = (
    "some walks went beyond floating point with no hit. The tail is too heavy, or the process "
    "escapes in a way that the boundary cannot prove. Set a horizon, or give a Curve its bounds"
)


class Points(NamedTuple):
    """Where some walkers of a block are, and what the step that led there reported."""

    walkers: Array
    times: Array
    positions: Array
    info: Mapping[str, Values]


@attrs.frozen
class Job:
    """A flat problem to walk, and where its samples go.

    Attributes:
        report: Called at each step with the number of walks left and their steps. It may raise.
        observer: Called with the walkers at the start, and after each step.
        turn: As in `Monitor`.
    """

    problem: Problem
    rng: np.random.Generator
    out: Samples
    report: Callable[[int, int], None]
    observer: Callable[[Points], None] | None = None
    turn: threading.Lock | None = None


def too_many_steps(strategy: StepStrategy, max_steps: int) -> str:
    return (
        f"{strategy.name!r} passed max_steps={max_steps}. The likely cause is a rare event, "
        "a heavy tail, a loose max_slope, or a strategy that does not suit the problem. "
        'Set a horizon, use strategy="auto", or raise max_steps'
    )


class _TooManySteps(Exception):
    """A walk has passed `max_steps`."""


@attrs.define
class Engine:
    """Walks a job, a room at a time.

    Attributes:
        overflowed: Whether some walk was given up at the end of floating point.
    """

    job: Job
    strategy: StepStrategy
    overflowed: bool = False
    _ended: int = 0

    def run(self) -> str | None:
        """Fill the job's samples. Returns why some walks are unfinished, if any are."""
        problem = self.job.problem
        self.job.out.status[:] = Status.UNFINISHED
        for frame in frames(problem, self.strategy.canonical):
            self._observe(frame, {})
            if not self.finish(frame):
                return too_many_steps(self.strategy, problem.max_steps)
        return OVERFLOW if self.overflowed else None

    def finish(self, frame: Frame) -> bool:
        """Walk these walkers to their ends. Returns False if they pass `max_steps` first."""
        try:
            self._walk(self.retire(frame, 0), 0)
        except _TooManySteps:
            return False
        return True

    def _walk(self, frame: Frame | None, steps: int, in_turn: bool = False) -> None:
        job = self.job
        while frame is not None:
            job.report(job.problem.size - self._ended, steps)
            if job.turn and not in_turn and len(frame.time) < FEW:
                with job.turn:
                    return self._walk(frame, steps, in_turn=True)
            if steps >= job.problem.max_steps:
                raise _TooManySteps
            if steps == SCOUT_AFTER and len(frame.time) > SCOUTS:
                self._walk(frame.part(np.arange(SCOUTS)), steps, in_turn)
                frame = frame.part(np.arange(SCOUTS, len(frame.time)))
            if steps % IDLE_EVERY == IDLE_EVERY - 1:
                frame.skip_idle_time()
            steps += 1
            frame = self._step(frame, steps)
            frame = frame and self.retire(frame, steps)

    def _observe(self, frame: Frame, info: Mapping[str, Values]) -> None:
        if self.job.observer:
            index = np.arange(len(frame.time)) if frame.index is None else frame.index
            self.job.observer(Points(index, frame.time, frame.where(), info))

    def _step(self, frame: Frame, steps: int) -> Frame | None:
        room = frame.room()
        step = self.strategy.step(self.job.rng, room)
        check_step(self.strategy, room, step)
        frame.memory = step.memory
        for name, value in step.info.items():
            frame.totals[name] = frame.totals.get(name, 0) + value
        if some(gone := step.elapsed == np.inf):
            self._record(frame.part(np.flatnonzero(gone)), steps, Status.NEVER, np.inf, np.nan)
            rest = np.flatnonzero(~gone)
            if not len(rest):
                return None
            frame = frame.part(rest)
            info = {name: np.broadcast_to(value, gone.shape)[rest] for name, value in step.info.items()}
            step = Step(step.elapsed[rest], step.position[rest], info=info)
        frame.advance(step)
        self._observe(frame, step.info)
        return frame

    def retire(self, frame: Frame, steps: int) -> Frame | None:
        """Record the walkers that have finished, and return the others."""
        ended = frame.near()
        if count := np.count_nonzero(ended):
            hit = frame if count == len(ended) else frame.part(ended.nonzero()[0])
            positions, side, inside = hit.landing()
            if not every(inside):
                raise fault(
                    self.strategy,
                    "a position that is NaN or past the boundary. Keep the step within the room's walls, "
                    f"or mend the bounds of {type(self.job.problem.boundary).__name__} and the change of "
                    f"space of {type(self.job.problem.process).__name__}",
                )
            self._record(hit, steps, Status.HIT, hit.time, positions, side)
            if hit is frame:
                return None
        for status, mask in (
            (Status.CENSORED, frame.bounded and frame.time >= frame.horizon),
            (Status.NEVER, frame.escaped(thorough=steps % LOOK_EVERY == 0)),
            (Status.UNFINISHED, frame.overflowed()),
        ):
            if mask is not False and some(mask := mask & ~ended):
                part = frame.part(np.flatnonzero(mask))
                if status == Status.UNFINISHED:
                    self._give_up(part, steps)
                else:
                    self._record(
                        part, steps, status, np.inf, part.where() if status == Status.CENSORED else np.nan
                    )
                ended = ended | mask
        if not some(ended):
            return frame
        rest = (~ended).nonzero()[0]
        return frame.part(rest) if len(rest) else None

    def _give_up(self, frame: Frame, steps: int) -> None:
        """Record walkers at the end of floating point: unfinished, unless their fate is certain."""
        censored, positions = frame.drift_to_horizon()
        never = frame.escaped(thorough=True)
        status = np.where(never, Status.NEVER, np.where(censored, Status.CENSORED, Status.UNFINISHED))
        self._record(frame, steps, status, np.inf, np.where(censored, positions, np.nan))
        self.overflowed |= bool(np.any(status == Status.UNFINISHED))

    def _record(
        self, frame: Frame, steps: int, status: Values, times: Values, positions: Values, side: Values = 0
    ) -> None:
        self._ended += len(frame.time)
        out, index = self.job.out, slice(None) if frame.index is None else frame.index
        out.times[index] = times
        out.positions[index] = positions
        out.status[index] = status
        out.side[index] = side
        out.steps[index] = steps
        for name, total in frame.totals.items():
            out.counter(name)[index] = total
