"""The law of last resort."""

from __future__ import annotations

from functools import cached_property, partial

import attrs
import numpy as np

from hitsim import Array, Law, Problem, UnsupportedError, Values
from hitsim_forward._answers.killed import Survivors, trapped
from hitsim_forward._answers.ladder import DEEP, PRECISE, Ladder
from hitsim_forward._answers.moments import moments
from hitsim_forward._answers.solution import Solution
from hitsim_forward._problem import outline

RELATIVE, ABSOLUTE, LOGARITHMIC = 1e-6, 1e-9, 1e-4
"""The bounds of a solved law."""
FEW_TIMES = 30
"""The killed density at up to so many times is replayed for each. For more, a finer march costs less."""
FAR_IN_A_TAIL = 1e-5
"""A deeper march helps only a chance, or a density times its time, below this."""
FOR_INVERSION = 3e-8
"""The absolute error of a chance that `inversion` needs."""


@attrs.frozen(eq=False, slots=False, repr=False)
class ForwardEquation(Law):
    """The law of any scalar problem, from the forward equation of the density of the survivors."""

    priority = -3.0
    understands = frozenset({"schedule", "reflecting", "absorbing zero"})
    is_solved = True
    sums_sides = True

    ladder: Ladder

    @classmethod
    def match(cls, problem: Problem) -> Law | None:
        return None if problem.spatial else cls(Ladder(problem))

    def __repr__(self) -> str:
        problem = self.ladder.problem
        return f"<law of {problem.process!r} against {problem.boundary!r}>"

    def _can_hit(self, side: int) -> bool:
        return outline.can_hit(self.ladder.problem, side)

    def _sides(self, side: int) -> list[int]:
        """The solver's numbers, 0 and 1, for a side of -1 or +1, or of 0 for either."""
        return [int(side > 0)] if side else [each for each in (0, 1) if self._can_hit(2 * each - 1)]

    def _hits(self, quantity: str, t: Array, side: Values) -> tuple[Array, Values]:
        def attempt(solution: Solution, index: Array) -> tuple[Array, Array]:
            values, errors, logs = self._estimate_on(solution, quantity, t, side, index, whole=False)
            values, errors = values * np.exp(logs), errors * np.exp(logs)
            allowed = np.maximum(RELATIVE * values, ABSOLUTE / t[index] if quantity == "pdf" else ABSOLUTE)
            allowed = np.minimum(allowed, FOR_INVERSION) if quantity in ("cdf", "survival") else allowed
            return np.array([values, errors]), _excess(solution, errors / allowed, t[index], quantity)

        values, errors = self.ladder.climb(attempt, PRECISE, len(t))
        return values, errors

    def _log_hits(self, quantity: str, t: Array, side: Values) -> tuple[Array, Values]:
        def attempt(solution: Solution, index: Array) -> tuple[Array, Array]:
            values, errors, logs = self._estimate_on(solution, quantity, t, side, index, whole=True)
            size = (values + errors) * np.exp(logs) * (t[index] if quantity == "pdf" else 1.0)
            errors = np.where(values > errors, -np.log1p(-errors / values), np.inf)
            found = np.array([np.log(np.maximum(values, 1e-300)) + logs, errors])
            excess = _excess(solution, errors / LOGARITHMIC, t[index], quantity)
            futile = (excess > 1) & (size > FAR_IN_A_TAIL) & (solution.march.effort is not DEEP[0])
            return found, np.where(futile, np.nan, excess)

        out = np.array([np.full(len(t), -np.inf), np.zeros(len(t))])
        if len(index := np.flatnonzero(~outline.impossible(self.ladder.problem, quantity, t, side))):
            t, side = t[index], side[index] if np.ndim(side) else side
            out[:, index] = self.ladder.climb(attempt, DEEP, len(t))
        return out[0], out[1]

    def _estimate_on(
        self, solution: Solution, quantity: str, t: Array, side: Values, index: Array, whole: bool
    ) -> Array:
        at = partial(solution.at, quantity, t[index], whole=whole)
        if np.ndim(side):
            return np.array(at((side[index] > 0).astype(int)))
        sides = [0] if quantity == "survival" else self._sides(side)
        parts = np.array([at(np.full(len(index), each)) for each in sides])
        return np.array([*parts[:, :2].sum(axis=0), parts[0, 2]])

    @cached_property
    def _outcomes(self) -> Array:
        def attempt(solution: Solution, _: Array) -> tuple[Array, Array]:
            chances, errors = solution.chances()
            # The core takes one error for all three.
            allowed = np.clip(RELATIVE * chances[chances > 0].min(initial=1.0), ABSOLUTE, FOR_INVERSION)
            return np.append(chances, errors.max())[:, None], _excess(
                solution, errors.max(keepdims=True) / allowed
            )

        if (backward := self.ladder.backward) is not None:
            return np.append(*backward.chances())
        return self.ladder.climb(attempt, PRECISE)[:, 0]

    def _log_chance(self, side: int) -> Values:
        if (backward := self.ladder.backward) is None:
            raise NotImplementedError
        return backward.logs[side + 1, 0] if side else backward.never

    def _chances(self) -> tuple[Values, Values, Values]:
        lower, never, upper, _ = self._outcomes
        return lower, never, upper

    def _chance_error(self) -> Values:
        return self._outcomes[3]

    def _moments(self, side: int) -> tuple[Values, Values]:
        mean, variance = self._found_moments(side, 2)
        return mean, variance

    def _mean(self, side: int) -> Values:
        return self._found_moments(side, 1)[0]

    def _found_moments(self, side: int, order: int) -> Array:
        def attempt(solution: Solution, index: Array) -> tuple[Array, Array]:
            values, errors = np.array(moments(solution, self._sides(side)))[:, index]
            errors = np.where(np.isnan(errors), np.inf, errors)
            return np.where(errors <= RELATIVE, values, np.nan), _excess(solution, errors / RELATIVE)

        if (backward := self.ladder.backward) is not None:
            values, errors = np.array(backward.moments(side))[:, :order]
            if np.all(errors <= RELATIVE):
                return values
        return self.ladder.climb(attempt, DEEP, order)

    def _atoms(self, side: int) -> tuple[Array, Array]:
        last = outline.last_jump(self.ladder.problem)
        if self.ladder.meeting < np.inf and self._may_be_swept():
            last = self.ladder.meeting
        if not last:
            return np.empty(0), np.empty(0)
        with self.ladder.lock:
            solution = self.ladder.solution()
            solution.reach(last)
            if solution.march.time < last and solution.is_blocked:
                raise UnsupportedError(solution.reason)
            times, chances = solution.table.atom_times, solution.table.atoms[:, 0, int(side > 0)]
        return times[chances > 0], chances[chances > 0]

    def _may_be_swept(self) -> bool:
        """Whether the process can gather at an end of its state space, where a barrier may come."""
        with self.ladder.lock:
            return any(limit.attainable for limit in self.ladder.solution().march.start.space.limits)

    def _corners(self) -> Array:
        return outline.corners(self.ladder.problem)

    def _end(self) -> Values:
        return self.ladder.meeting

    def _typical_time(self) -> Values:
        with self.ladder.lock:
            return self.ladder.solution().march.start.typical_time

    def _killed(self, x: Array, t: Array) -> tuple[Array, Values]:
        def attempt(solution: Solution, index: Array) -> tuple[Array, Array]:
            found = np.empty((3, len(index)))
            for time, here in (groups := _by_time(t[index])):
                few = len(groups) <= FEW_TIMES
                survivors = self.ladder.replayed(solution, time) if few else Survivors.of(solution, time)
                found[:2, here] = survivors.at(x[index[here]])
                found[2, here] = np.ptp(survivors.extent())
            allowed = np.maximum(RELATIVE * found[0], ABSOLUTE / found[2])
            return found[:2], found[1] / np.minimum(allowed, FOR_INVERSION * (found[0] + 1 / found[2]))

        values, errors = self.ladder.climb(attempt, PRECISE, len(t))
        return values, errors

    def _killed_range(self, t: Array) -> tuple[Values, Values]:
        found = np.empty((2, len(t)))
        with self.ladder.lock:
            for time, here in _by_time(t):
                found[:, here] = np.array(Survivors.of(self.ladder.solution(), time).extent())[:, None]
        return found[0], found[1]

    def _absorbed(self, t: Array) -> tuple[Values, Values]:
        with self.ladder.lock:
            chances, places = np.array([trapped(self.ladder.solution(), each) for each in t]).T
        return chances, places


def _excess(solution: Solution, ratios: Array, t: Values = np.inf, quantity: str = "sf") -> Array:
    """The ratios of errors to their bounds; NaN where they miss for an obstacle, as more effort would too."""
    beyond = (t > solution.march.time) | (quantity == "sf")
    return np.where(
        solution.is_blocked & beyond & ~(ratios <= 1), np.nan, np.where(np.isnan(ratios), np.inf, ratios)
    )


def _by_time(t: Array) -> list[tuple[float, Array]]:
    """Each distinct time, and where it stands."""
    order = np.argsort(t, kind="stable")
    times, starts = np.unique(t[order], return_index=True)
    return list(zip(times.tolist(), np.split(order, starts[1:]), strict=True))
