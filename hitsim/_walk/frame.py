"""What the engine asks of a batch of live walkers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from hitsim._contract.coordinate import FAR
from hitsim._contract.parameters import Array, Values
from hitsim._contract.problem import Problem
from hitsim._contract.strategy import Room, Step
from hitsim._contract.walkers import PerWalker, every, limited, some

FULL_STEP = 1e-13
"""A step this close to its whole length is whole: changing its clock and back costs some digits."""


class Frame(PerWalker, ABC):
    """A batch of live walkers.

    Attributes:
        index: Their places in the block, or None while they are the whole block.
        totals: The sums of what their steps reported.
    """

    position: Array

    def __init__(self, problem: Problem, index: Array | None) -> None:
        self.index = index
        self.time = np.zeros(problem.size)
        self.horizon = problem.horizon
        self.bounded = some(problem.horizon < np.inf)
        self.memory: Array | None = None
        self.totals: dict[str, Values] = {}

    def part(self, index: Array) -> Self:
        """The walkers at the integer positions `index`."""
        part = self._subset(index)
        if self.index is None:
            part.index = index
        return part

    @abstractmethod
    def near(self) -> Array:
        """Which walkers are within `tol` of the boundary, or have left the room or the numbers."""

    @abstractmethod
    def room(self) -> Room:
        """The room for the next step."""

    @abstractmethod
    def advance(self, step: Step) -> None:
        """Take a step of finite length."""

    @abstractmethod
    def where(self) -> Array:
        """The positions, in the process's own coordinate."""

    @abstractmethod
    def landing(self) -> tuple[Values, Values, Values]:
        """For walkers that are `near`: the point hit, its side, and whether rounding explains the gap."""

    @abstractmethod
    def escaped(self, thorough: bool) -> Values:
        """Which walkers will never hit. It may miss some, and misses more unless `thorough`."""

    def drift_to_horizon(self) -> tuple[Values, Values]:
        """For walkers that have `overflowed`: which will not hit by the horizon, and where they are then."""
        return False, np.nan

    def skip_idle_time(self) -> None:
        """Move the clocks past any time in which nothing can happen."""

    def overflowed(self) -> Values:
        """Which walkers are too far out, in space or in time, for another step."""
        if every(self.time < FAR**2) and every(abs(self.position) < FAR):
            return False
        far = np.abs(self.position).reshape(len(self.time), -1).max(axis=1) >= FAR
        return far | (self.time >= FAR**2)

    def _tick(self, elapsed: Array, limit: Values) -> None:
        time = self.time + elapsed
        if limited(limit):
            # A step that ran its full length ends on the limit itself, not a rounding error short.
            np.copyto(time, limit, where=elapsed >= (limit - self.time) * (1 - FULL_STEP))
        self.time = time
