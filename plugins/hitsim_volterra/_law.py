"""The law of a Brownian motion with drift and reversion, against barriers that move."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import attrs
import numpy as np

from hitsim import Array, Law, Problem, UnsupportedError, Values
from hitsim_barriers import table_times
from hitsim_volterra import _totals
from hitsim_volterra._control import PRECISE, STANDARD, Accuracy
from hitsim_volterra._corners import Corners
from hitsim_volterra._march import March
from hitsim_volterra._reading import Points
from hitsim_volterra._setting import Setting
from hitsim_volterra._shortcut.densities import Shortcut
from hitsim_volterra._solution import Solution

TOGETHER = {False: 256, True: 8}
"""The most sets that share panels, without reversion and with it. More would need shorter panels."""
CORNER_SEARCH = 100.0
"""A curve's corners are reported up to this many times the typical time."""


@attrs.frozen(eq=False, repr=False)
class IntegralEquationLaw(Law):
    """The law from a Volterra equation of the second kind, for parameter sets that differ in drift alone.

    Attributes:
        solutions: Those for each run of neighbouring drifts.
        ranks: The place of each set's drift among them all.
        sides: The side of each of the settings' barriers.
    """

    priority = -2.0
    understands = frozenset({"arrays"})
    is_solved = True

    problem: Problem
    solutions: tuple[Solution, ...]
    ranks: Values
    sides: tuple[int, ...]

    @classmethod
    def match(cls, problem: Problem) -> Law | None:
        if (setting := Setting.of(problem)) is None:
            return None
        sides = tuple((setting.signs * problem.orientation).tolist())
        if len(setting.drifts) == 1:
            return cls(problem, (Solution(setting),), np.zeros(problem.shape, np.intp), sides)
        drifts, ranks = np.unique(setting.drifts, return_inverse=True)
        size = TOGETHER[bool(setting.reversion)]
        runs = (drifts[start : start + size] for start in range(0, len(drifts), size))
        shortcut = Shortcut()
        solutions = tuple(Solution(attrs.evolve(setting, drifts=each), shortcut) for each in runs)
        return cls(problem, solutions, ranks, sides)

    def __repr__(self) -> str:
        return f"<law of {self.problem.process!r} against {self.problem.boundary!r}>"

    def _can_hit(self, side: int) -> bool:
        return side in self.sides

    def _hits(self, quantity: str, t: Array, side: Values) -> tuple[Array, Array]:
        return self._at_times(Solution.values, quantity, t, side)

    def _log_hits(self, quantity: str, t: Array, side: Values) -> tuple[Array, Array]:
        return self._at_times(Solution.logs, quantity, t, side)

    def _chances(self) -> tuple[Values, Values, Values]:
        def outcomes(march: March) -> Array:
            out = np.zeros((3, len(march.survival)))
            out[np.add(self.sides, 1)], out[1] = _totals.hit_chances(march).T, _totals.escape_chances(march)
            return out

        lower, never, upper = self._in_the_end(outcomes, 3)
        return lower, never, upper

    def _chance_error(self) -> Values:
        return self._in_the_end(lambda march: march.survival_error + march.leftover, 1)[0]

    def _moments(self, side: int) -> tuple[Values, Values]:
        reader = partial(_totals.moments, barrier=self.sides.index(side))
        found = self._in_the_end(reader, 2)
        if np.isnan(found).any():
            with suppress(UnsupportedError):
                found = np.where(np.isnan(found), self._in_the_end(reader, 2, PRECISE), found)
        return found[0], found[1]

    def _typical_time(self) -> Values:
        return self.solutions[0].setting.typical_time

    def _corners(self) -> Array:
        setting = self.solutions[0].setting
        barriers, corners = setting.barriers, Corners(setting)
        corners.search(range(len(barriers)))
        ends = [table_times(each).max(initial=0.0) for each in barriers]
        return corners.until(max([CORNER_SEARCH * self._typical_time(), *ends]))[:-1]

    def _at_times(
        self,
        ask: Callable[[Solution, str, Points], tuple[Array, Array]],
        quantity: str,
        t: Array,
        side: Values,
    ) -> tuple[Array, Array]:
        barriers = 0 if len(self.sides) == 1 else 1 * (side == self.sides[1])
        points = Points(t, self.ranks if self.ranks.ndim else int(self.ranks), barriers)
        if len(self.solutions) == 1:
            values, errors = ask(solution := self.solutions[0], quantity, points)
        else:
            values, errors = np.empty((2, len(t)))
            for solution, at, sets in self._groups(points.sets):
                values[at], errors[at] = ask(solution, quantity, points.take(at)._replace(sets=sets))
        if not errors.item(0) < np.inf and not (errors < np.inf).any() and solution.obstacle:
            raise UnsupportedError(solution.obstacle)
        return values, errors

    def _in_the_end(
        self, reader: Callable[[March], Values], count: int, accuracy: Accuracy = STANDARD
    ) -> Array:
        """The `count` rows that `reader` makes of a whole march: NaN for a set whose march cannot end."""
        ranks = np.ravel(self.ranks)
        out = np.full((count, len(ranks)), np.nan)
        for solution, at, sets in self._groups(ranks):
            found = solution.read(lambda march: reader(march) if march.over else None, np.inf, accuracy)
            if found is not None:
                out[:, at] = np.reshape(found, (count, -1))[:, sets]
            elif len(self.solutions) == 1:
                raise UnsupportedError(solution.obstacle)
        return out.reshape(count, *np.shape(self.ranks))

    def _groups(self, ranks: Array) -> Iterator[tuple[Solution, Array, Array]]:
        """Each solution that is needed, the places of its sets among `ranks`, and their numbers in it."""
        owners, sets = np.divmod(ranks, len(self.solutions[0].setting.drifts))
        order = np.argsort(owners, kind="stable")
        for at in np.split(order, np.flatnonzero(np.diff(owners[order])) + 1):
            yield self.solutions[owners[at[0]]], at, sets[at]
