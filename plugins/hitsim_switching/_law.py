"""The law of a Brownian motion whose drift and noise follow schedules, between straight barriers."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from hitsim import Array, Law, Problem, Values
from hitsim_switching._chances import log_cdf, log_pdf, log_sf, log_survival
from hitsim_switching._stages import FAR, Stages

MOST_SHARED_CHANGES = 16
"""Each time costs a pass through its stages. One set with more changes is better solved just once."""
AT_ONCE = 40_000
"""About how many stages are worked on at a time, which bounds the memory."""
CHANCE_ERROR = 1e-9
"""The error that a solved law's chances are taken to have."""


@attrs.frozen(eq=False, repr=False)
class SwitchingLaw(Law):
    """The killed density is carried from one change to the next by quadrature, for all trials at once.

    Attributes:
        sets: The numbers of the sets in `stages`.
    """

    priority = -1.5
    understands = frozenset({"arrays", "schedule"})
    is_solved = True

    problem: Problem
    stages: Stages
    sets: Array

    @classmethod
    def match(cls, problem: Problem) -> Law | None:
        if "schedule" not in problem.features or (stages := Stages.of(problem)) is None:
            return None
        if problem.size == 1 and len(stages.starts) > MOST_SHARED_CHANGES + 1:
            return None
        if not np.all((stages.below > 0) & (stages.above > 0)):
            return None
        return cls(problem, stages, np.arange(problem.size).reshape(problem.shape))

    def __repr__(self) -> str:
        return f"<law of {self.problem.process!r} against {self.problem.boundary!r}>"

    def _can_hit(self, side: int) -> bool:
        return bool(np.any((self.stages.above if side > 0 else self.stages.below) < FAR))

    def _log_hits(self, quantity: str, t: Array, side: Values) -> tuple[Array, Array]:
        sets, sides = np.broadcast_to(self.sets, t.shape), np.broadcast_to(side, t.shape)
        if quantity == "survival":
            return self._in_batches(lambda stages, t, _: log_survival(stages, t), sets, t, sides)
        return self._in_batches({"pdf": log_pdf, "cdf": log_cdf, "sf": log_sf}[quantity], sets, t, sides)

    def _chances(self) -> tuple[Values, Values, Values]:
        sets, stages = self.sets.ravel(), self.stages.take(self.sets.ravel())
        ends = stages.meeting_times()
        found = [self._in_batches(log_cdf, sets, ends, np.full(len(sets), side)) for side in (-1, 1)]
        lower, upper = (
            np.where(errors * np.exp(logs) < CHANCE_ERROR, np.exp(logs), np.nan) for logs, errors in found
        )
        last = stages.current(ends)
        down, up = stages.lower_speeds[last], stages.upper_speeds[last]
        # A walk can escape only if every barrier recedes in the last stage.
        escapes = (ends == np.inf) & ((down < 0) | (stages.below == FAR)) & ((up > 0) | (stages.above == FAR))
        never = np.where(escapes, np.maximum(1 - lower - upper, np.finfo(float).tiny), 0.0)
        lower, never, upper = (each.reshape(self.sets.shape) for each in (lower, never, upper))
        return lower, never, upper

    def _end(self) -> Values:
        return self.stages.meeting_times()[self.sets]

    def _typical_time(self) -> Values:
        return (np.minimum(self.stages.below, self.stages.above) ** 2)[self.sets]

    def _corners(self) -> Array:
        changes = self.stages.starts[1:].T[self.sets]
        return np.where(changes > 0, changes, np.inf)

    def _in_batches(
        self, ask: Callable[[Stages, Array, Array], tuple[Array, Array]], sets: Array, t: Array, sides: Array
    ) -> tuple[Array, Array]:
        logs, errors = np.full(len(t), -np.inf), np.zeros(len(t))
        gaps = np.where(sides > 0, self.stages.above[sets], np.where(sides < 0, self.stages.below[sets], 0.0))
        possible = np.flatnonzero(gaps < FAR)
        # The chance of a hit has a term for each stage.
        step = max(AT_ONCE // len(self.stages.starts) ** (2 if ask in (log_cdf, log_sf) else 1), 1)
        for first in range(0, len(possible), step):
            at = possible[first : first + step]
            logs[at], errors[at] = ask(self.stages.take(sets[at]), t[at], sides[at])
        return logs, np.where(np.isnan(logs + errors), np.inf, errors)
