"""Strategies that finish whole samples, with no rooms."""

from __future__ import annotations

from abc import abstractmethod
from typing import ClassVar, Protocol

import attrs
import numpy as np

from hitsim._contract.errors import UnsupportedError
from hitsim._contract.parameters import Array
from hitsim._contract.problem import Problem
from hitsim._contract.strategy import Room, Step, StepStrategy


class _Engine(Protocol):
    def checkpoint(self, steps: int, left: int | None) -> None: ...
    def review(self, index: Array, time: Array, position: Array) -> tuple[Array, Array]: ...
    def finish(self, strategy: StepStrategy, index: Array, time: Array, position: Array) -> None: ...


@attrs.frozen(eq=False)
class Block:
    """Where a `BlockStrategy` writes its samples. hitsim builds it.

    Attributes:
        times, status, positions, side, steps: As in `Result`, with a row for each sample. They hold
            no values yet, and `fill` must write them all.
    """

    times: Array
    status: Array
    positions: Array
    side: Array
    steps: Array
    _engine: _Engine = attrs.field(repr=False)

    def checkpoint(self, steps: int, left: int | None = None) -> None:
        """Call this every 50 ms or so, with the steps of the longest walk and the number of walks left.

        It raises an exception if the run has been stopped, and lets hitsim warn of a stall.
        """
        self._engine.checkpoint(steps, left)

    def review(self, index: Array, time: Array, position: Array) -> tuple[Array, Array]:
        """Let the engine look at the scalar walks `index`, now at a `time` and a canonical `position`.

        Write their `steps` first. The engine records those that have ended, escaped or overflowed.

        Returns:
            Which walks go on, and their times, which may have moved past a span with no barrier in reach.
        """
        return self._engine.review(index, time, position)

    def finish(self, strategy: StepStrategy, index: Array, time: Array, position: Array) -> None:
        """Have a prepared, canonical strategy take some walks to their ends. The rest is as for `review`."""
        self._engine.finish(strategy, index, time, position)


class BlockStrategy(StepStrategy):
    """A strategy that gives whole samples at once, such as a table or compiled code.

    It implements `refusal` and `fill`. `canonical` then says only whether it needs a motion.

    Attributes:
        block_size: The most samples to give it at once, if that is fewer than the engine's own choice.
    """

    __slots__ = ()

    block_size: ClassVar[int | None] = None

    @abstractmethod
    def fill(self, rng: np.random.Generator, problem: Problem, block: Block) -> None:
        """Write a sample for each row of `block`, drawn from `rng` alone.

        `problem` is flat: each parameter and the horizon is one number, or has one for each row.
        A start on a barrier is a hit at time 0. A walk that passes `max_steps` is `UNFINISHED`.
        """

    @property
    def u_error(self) -> float | None:
        """For a prepared table, how far the chance of any range of its samples may be from the true one."""
        return None

    def step(self, rng: np.random.Generator, room: Room) -> Step:
        raise UnsupportedError(f"strategy {self.name!r} takes no single steps: pass it to hitsim.sample")
