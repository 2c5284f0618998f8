from __future__ import annotations

import attrs
import numpy as np

import hitsim
from hitsim import Problem, Room, Step, StepStrategy, UnsupportedError
from hitsim_inversion._table import Table


@attrs.frozen
class Inversion(StepStrategy):
    """One uniform draw a sample, turned into a time and a side by the inverse of `hitsim.law`.

    The error in u is at most 1e-9, and no tail is cut off.
    """

    name = "inversion"
    canonical = False
    single_step = True

    def refusal(self, problem: Problem) -> str | None:
        if problem.spatial:
            return "the law of the time does not give the point of a domain's edge"
        if np.any(problem.horizon < np.inf):
            return "the law of the time does not give the position at a horizon"
        if not problem.shared:
            return "its table serves one parameter set, and the parameters are arrays"
        try:
            hitsim.law(problem.process, problem.boundary)
        except UnsupportedError:
            return "no exact law is known for this process and boundary"
        return None

    def priority(self, problem: Problem) -> float:
        # Rough costs in microseconds, fixed so that the choice is the same on every machine.
        motion, relaxations = problem.motion, problem.relaxations()
        walk = problem.size * (1 + 0.3 * relaxations) + 200 * relaxations
        brownian = motion is not None and motion.dim is None and not motion.reversion
        return 40.0 if walk >= (30_000 if brownian else 100_000) else 1.0

    def prepare(self, problem: Problem) -> StepStrategy:
        law = hitsim.law(problem.process, problem.boundary)
        if not problem.size or law.cdf(0.0) > 0:
            return self  # The engine takes no step.
        if problem.relaxations() > 1e250:
            raise UnsupportedError("the hit is so rare that its time is beyond floating point")
        with np.errstate(all="ignore"):
            lower, start, upper = problem.levels()
            guess = min(start - lower, upper - start) ** 2
            return _Tabulated(Table.of(law, guess if 1e-200 < guess < 1e200 else 1.0))

    def step(self, rng: np.random.Generator, room: Room) -> Step:
        raise UnsupportedError("Inversion has no table yet: take the steps of what prepare(problem) returns")


@attrs.frozen
class _Tabulated(Inversion):
    """Inversion with its table for one problem."""

    table: Table = attrs.field(repr=False)

    def step(self, rng: np.random.Generator, room: Room) -> Step:
        times, upper = self.table.draw(rng, len(room.time))
        # An escape has no position, and a barrier need not be defined at an infinite time.
        when = times if self.table.certain else np.where(times < np.inf, times, 0.0)
        places = [wall.barrier.at(when) for wall in room.walls if wall.barrier is not None]
        if len(places) == 1:
            return Step(times, np.full(len(times), places[0], dtype=float))
        if np.ndim(places[0]) or np.ndim(places[1]):
            return Step(times, np.where(upper, places[1], places[0]))
        return Step(times, np.array(places, dtype=float).take(upper.view(np.int8), mode="wrap"))
