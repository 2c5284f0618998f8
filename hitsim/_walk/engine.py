"""The walk: the one loop that every process, boundary and strategy goes through."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError

import attrs
import numpy as np

from hitsim._contract.coordinate import every, limited
from hitsim._contract.errors import PluginError
from hitsim._contract.parameters import Array, Values
from hitsim._contract.problem import Problem
from hitsim._contract.samples import Samples, Status
from hitsim._contract.strategy import Room, Step, StepStrategy
from hitsim._walk.frame import Frame
from hitsim._walk.frames import frames

SCOUT_AFTER, SCOUTS = 5_000, 256
"""After so many steps a few walkers go on alone first, so that a hopeless run fails early."""

LOOK_EVERY, IDLE_EVERY = 4, 64
"""The steps between two looks for walkers that have escaped, and for ones that can skip ahead."""

Observer = Callable[[Frame, Step | None], None]
"""Called with the walkers at the start, and after each step with that step."""


FEW = 4096
"""With fewer walkers than this, a step holds the GIL most of the time."""


@attrs.frozen
class Crew:
    """What the threads of one run share.

    Attributes:
        cancelled: Asks them to stop, since threads cannot be interrupted.
        turn: Held for the last steps of a block. Two threads there would only hand the GIL to and fro.
    """

    cancelled: threading.Event = attrs.field(factory=threading.Event)
    turn: threading.Lock = attrs.field(factory=threading.Lock)


class _Abandoned(Exception):
    """The block cannot be finished, for the reason given."""


@attrs.define
class Engine:
    """Walks one block: a flat problem, whose samples go to `out`."""

    problem: Problem
    strategy: StepStrategy
    rng: np.random.Generator
    out: Samples
    crew: Crew | None = None
    observer: Observer | None = None
    _overflowed: bool = False

    def run(self) -> str | None:
        """Fill `out`. Returns why some walks are unfinished, if any are."""
        self.out.status[:] = Status.UNFINISHED
        reason = None
        # Infinite gaps and durations are ordinary here. NaN is caught where it matters, in the steps.
        with np.errstate(all="ignore"):
            try:
                for frame in frames(self.problem, self.strategy.canonical) if self.problem.size else ():
                    if self.observer:
                        self.observer(frame, None)
                    self._walk(self._sift(frame, 0), 0)
            except _Abandoned as stop:
                reason = str(stop)
        if self._overflowed:
            reason = reason or (
                "some walks went beyond floating point with no hit. The tail is too heavy, or the process "
                "escapes in a way that the boundary's bounds cannot prove. Set a horizon"
            )
        if reason:
            self.out.blank_unfinished()
        return reason

    def _walk(self, frame: Frame | None, steps: int, in_turn: bool = False) -> None:
        while frame is not None:
            if self.crew and self.crew.cancelled.is_set():
                raise CancelledError
            if self.crew and not in_turn and len(frame.time) < FEW:
                with self.crew.turn:
                    return self._walk(frame, steps, in_turn=True)
            if steps >= self.problem.max_steps:
                raise _Abandoned(
                    f"{self.strategy.name!r} passed max_steps={steps}. The likely cause is a rare event, "
                    "a heavy tail, a loose max_slope, or a strategy that does not suit the problem. "
                    'Set a horizon, use strategy="auto", or raise max_steps'
                )
            if steps == SCOUT_AFTER and len(frame.time) > SCOUTS:
                self._walk(_part(frame, np.arange(SCOUTS)), steps, in_turn)
                frame = _part(frame, np.arange(SCOUTS, len(frame.time)))
            if steps % IDLE_EVERY == IDLE_EVERY - 1:
                frame.skip_idle_time()
            steps += 1
            frame = self._step(frame, steps)
            frame = frame and self._sift(frame, steps)

    def _step(self, frame: Frame, steps: int) -> Frame | None:
        room = frame.room()
        step = self.strategy.step(self.rng, room)
        longest = self._check(room, step)
        frame.memory = step.memory
        for name, value in step.info.items():
            frame.totals[name] = frame.totals.get(name, 0) + value
        if longest == np.inf:
            gone = step.elapsed == np.inf
            self._record(_part(frame, np.flatnonzero(gone)), steps, Status.NEVER, np.inf, np.nan)
            rest = np.flatnonzero(~gone)
            if not len(rest):
                return None
            frame = _part(frame, rest)
            info = {name: np.broadcast_to(value, gone.shape)[rest] for name, value in step.info.items()}
            step = Step(step.elapsed[rest], step.position[rest], info=info)
        frame.advance(step)
        if self.observer:
            self.observer(frame, step)
        return frame

    def _sift(self, frame: Frame, steps: int) -> Frame | None:
        """Record the walkers that have finished, and return the others."""
        ended = frame.near()
        if count := np.count_nonzero(ended):
            hit = frame if count == len(ended) else _part(frame, ended.nonzero()[0])
            positions, side, inside = hit.landing()
            if not every(inside):
                raise self._fault(
                    "a position that is NaN or past the boundary. Keep the step within the room's walls, "
                    f"or mend the bounds of {type(self.problem.boundary).__name__} and the change of space "
                    f"of {type(self.problem.process).__name__}"
                )
            self._record(hit, steps, Status.HIT, hit.time, positions, side)
            if hit is frame:
                return None
        for status, mask in (
            (Status.CENSORED, frame.bounded and frame.time >= frame.horizon),
            (Status.NEVER, frame.escaped(thorough=steps % LOOK_EVERY == 0)),
            (Status.UNFINISHED, frame.overflowed()),
        ):
            if mask is not False and (mask := mask & ~ended).any():
                part = _part(frame, np.flatnonzero(mask))
                if status == Status.UNFINISHED:
                    self._give_up(part, steps)
                else:
                    self._record(
                        part, steps, status, np.inf, part.where() if status == Status.CENSORED else np.nan
                    )
                ended = ended | mask
        if not ended.any():
            return frame
        rest = (~ended).nonzero()[0]
        return _part(frame, rest) if len(rest) else None

    def _give_up(self, frame: Frame, steps: int) -> None:
        """Record walkers at the end of floating point: unfinished, unless their fate is certain."""
        censored, positions = frame.coast()
        never = frame.escaped(thorough=True)
        status = np.where(never, Status.NEVER, np.where(censored, Status.CENSORED, Status.UNFINISHED))
        self._record(frame, steps, status, np.inf, np.where(censored, positions, np.nan))
        self._overflowed |= bool(np.any(status == Status.UNFINISHED))

    def _record(
        self, frame: Frame, steps: int, status: Values, times: Values, positions: Values, side: Values = 0
    ) -> None:
        out, index = self.out, slice(None) if frame.index is None else frame.index
        out.times[index] = times
        out.positions[index] = positions
        out.status[index] = status
        out.side[index] = side
        out.steps[index] = steps
        for name, total in frame.totals.items():
            out.counter(name)[index] = total

    def _check(self, room: Room, step: Step) -> float:
        """Stop a step that breaks the contract. Returns its longest time."""
        if not isinstance(step, Step):
            raise self._fault(f"{type(step).__name__}, not a hitsim.Step")
        shapes = (
            ("elapsed", step.elapsed, room.time.shape),
            ("position", step.position, room.position.shape),
        )
        for name, value, shape in shapes:
            if not isinstance(value, np.ndarray) or value.shape != shape or value.dtype != np.float64:
                found = f"{np.asarray(value).dtype} of shape {np.shape(value)}"
                raise self._fault(f"{name} as {found}, not as a float64 array of shape {shape}")
        if step.memory is not None and np.shape(step.memory)[:1] != room.time.shape:
            raise self._fault(f"memory of shape {np.shape(step.memory)}, not a row for each walker")
        for name, value in step.info.items():
            if np.shape(value) not in ((), room.time.shape):
                raise self._fault(f"info[{name!r}] of shape {np.shape(value)}, not a number for each walker")
        if not step.elapsed.min() >= 0:
            raise self._fault("an elapsed time that is negative or NaN")
        longest, allowed = step.elapsed.max(), room.duration * (1 + 1e-12)
        if limited(allowed) and not every(step.elapsed <= allowed):
            raise self._fault("an elapsed time beyond room.duration. End the step at the duration")
        if room.dim is not None and step.position.min() < 0:
            raise self._fault("a negative position for a Bessel process")
        return float(longest)

    def _fault(self, what: str) -> PluginError:
        strategy = self.strategy
        return PluginError(f"strategy {strategy.name!r} ({type(strategy).__name__}) returned {what}")


def _part(frame: Frame, index: Array) -> Frame:
    part = frame.subset(index)
    if frame.index is None:
        part.index = index
    return part
