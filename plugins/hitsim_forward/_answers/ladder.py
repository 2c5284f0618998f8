"""Solutions of rising effort. A question climbs them until its answer is within the bound."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from hitsim import Array, Problem, UnsupportedError
from hitsim_forward._answers.killed import Survivors
from hitsim_forward._answers.solution import Solution
from hitsim_forward._marching.budget import Effort
from hitsim_forward._problem.outline import meeting_time
from hitsim_forward._scheme.backward import Backward

USUAL = Effort(time=2e-7, space=3e-6, rarity=1.0, slack=1e-8)
FINER = Effort(time=4e-8, space=1.5e-7, rarity=1e-3, slack=1e-10)
PRECISE = USUAL, FINER, Effort(time=4e-9, space=1e-8, rarity=1e-3, slack=1e-13)
"""The efforts for a value with an absolute bound."""
DEEP = (
    USUAL,
    FINER,
    Effort(2e-7, 1e-6, rarity=1e-17, slack=1e-15, work=8_000),
    Effort(2e-6, 1e-5, rarity=1e-50, slack=1e-8, work=5_000),
)
"""The efforts for a value far in a tail."""

REMEMBERED = 100

Attempt = Callable[[Solution, Array], tuple[Array, Array]]
"""For some elements of a question: the rows of an answer, and each error over what is allowed."""


class Ladder:
    """The solutions of one problem, each begun when first needed. A pickle holds the problem alone."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.lock = threading.RLock()
        self._solutions: dict[Effort, Solution] = {}
        self._survivors: dict[tuple[Effort, float], Survivors] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Ladder, (self.problem,)

    @cached_property
    def meeting(self) -> float:
        """The time at which the barriers meet, or one meets the far end of the state space."""
        with np.errstate(all="ignore"):
            return meeting_time(self.problem)

    def replayed(self, solution: Solution, t: float) -> Survivors:
        """The survivors at `t`. The last few are remembered, as a quadrature asks again and again."""
        key = solution.march.effort, t
        if key not in self._survivors:
            if len(self._survivors) >= REMEMBERED:
                self._survivors.clear()
            self._survivors[key] = Survivors.of(solution, t, replay=True)
        return self._survivors[key]

    def solution(self, effort: Effort = USUAL) -> Solution:
        if effort not in self._solutions or self._solutions[effort].spoilt:
            self._solutions[effort] = Solution(self.problem, effort, self.meeting)
        return self._solutions[effort]

    @property
    def backward(self) -> Backward | None:
        with self.lock:
            return self.solution().march.backward

    def climb(self, attempt: Attempt, efforts: tuple[Effort, ...], count: int = 1) -> Array:
        """The best answer to each of `count` elements. One whose excess is NaN is not worth more effort.

        Raises:
            UnsupportedError: If the first solution met an obstacle, and no element is within its bound.
        """
        with self.lock:
            solution = self.solution()
            best, excess = attempt(solution, np.arange(count))
            if np.isnan(excess).all():
                raise UnsupportedError(solution.reason)
            for effort in efforts[1:]:
                if not len(index := np.flatnonzero(excess > 1)):
                    break
                if solution.is_blocked and effort is not efforts[1]:
                    break
                try:
                    found, new = attempt(solution := self.solution(effort), index)
                except UnsupportedError:
                    break
                improved = new <= excess[index]
                best[..., index[improved]] = found[..., improved]
                excess[index] = np.where(improved | np.isnan(new), new, excess[index])
            return best
