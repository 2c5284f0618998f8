"""A plugin's law, as the rest of hitsim calls it: cut down to some parameter sets, and allowed to decline."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from hitsim._contract.errors import PluginError, UnsupportedError
from hitsim._contract.law import LawFormulas, formulas
from hitsim._contract.parameters import Array, Values
from hitsim._contract.walkers import some
from hitsim._laws.conditional import Inverse
from hitsim._laws.estimates import RELATIVE, in_range, logarithm, rows

T = TypeVar("T")
_REMEMBERED = 2**17
"""The most times whose estimate is kept."""
_SUM_ERROR = 1e-10
"""How far from 1 the chances of a closed form may add up to."""


class Source:
    """Calls to the formulas of `law`.

    Attributes:
        many: Whether the law holds arrays of parameters.
        given: The names of the formulas that it has of its own.
        conditional: Whether it has formulas for the time given a side.
        by_formulas: Whether those are `_pdf`, `_cdf` and `_sf`, of which one can be computed alone.
        sides: The sides that may be hit.
        reason: Why a formula last refused.
    """

    def __init__(self, law: LawFormulas, many: bool, barriers: tuple[Values, Values] | None) -> None:
        self.law, self.many, self.reason = law, many, ""
        self.given = given = formulas(law)
        self.by_formulas = "_cdf" in given and "_estimate" not in given
        self.conditional = self.by_formulas or "_estimate" in given or ("_log_laplace" in given and not many)
        below, above = (True, True) if barriers is None or self.conditional else barriers
        self.sides: tuple[int, ...] = (-1,) if some(below) and law._can_hit(-1) else ()
        self.sides += (1,) if some(above) and law._can_hit(1) else ()
        self._inverses: dict[int, Inverse] = {}
        self._last: dict[int, tuple[Array, Array]] = {}

    def attempt(self, formula: Callable[[Any], T], sets: Array) -> T | None:
        """What a function gives of the law of `sets`, or None if the law declines."""
        try:
            return formula(self.law._for_sets(sets) if self.many else self.law)
        except NotImplementedError:
            return None
        except UnsupportedError as error:
            self.reason = str(error)
            return None

    def ask(self, name: str, sets: Array, *arguments: Any) -> Any:
        """What a formula gives for `sets`, or None if the law declines."""
        return self.attempt(lambda law: getattr(law, name)(*arguments), sets)

    def all_three(self, t: Array, side: int, sets: Array) -> Array | None:
        """`_estimate`, remembered, since callers often want another of its rows at the same times."""
        if (last := self._last.get(side)) and np.array_equal(last[0], t):
            return last[1]
        if (found := self.ask("_estimate", sets, t, side)) is None:
            return None
        if not self.many and len(t) <= _REMEMBERED:
            self._last[side] = t, np.asarray(found)
        return np.asarray(found)

    def inverse(self, side: int) -> Inverse:
        if side not in self._inverses:
            self._inverses[side] = Inverse(self.law, side)
        return self._inverses[side]

    def chances(self, sets: Array, log: bool) -> Array:
        """The chances of the lower barrier, no hit and the upper one, and their errors: (2, 3, sets)."""
        count = len(sets)
        if log and "_log_chance" in self.given:
            logs = self.attempt(lambda law: rows(count, *map(law._log_chance, (-1, 0, 1))), sets)
            if logs is not None:
                return in_range(np.array([logs, np.zeros_like(logs)]), -np.inf, 0.0)
        chances = self.attempt(lambda law: self._checked(law._chances(), law._chance_error(), count), sets)
        if chances is None:
            return np.array([np.zeros((3, count)), np.full((3, count), np.inf)])
        return np.where(chances.any(axis=0), logarithm(chances), [[[-np.inf]], [[0.0]]]) if log else chances

    def _checked(self, given: Any, error: Values, count: int) -> Array:
        chances = rows(count, *given)
        sums = chances.sum(axis=0)
        sound = (chances.min(axis=0) >= 0) & (
            abs(sums - 1) <= (RELATIVE if self.law.is_solved else _SUM_ERROR)
        )
        if len(chances) != 3 or not (sound.all() or self.many or self.law.is_solved):
            name = type(self.law).__name__
            raise PluginError(f"{name}._chances must give three chances of sum 1, not {chances[:, 0]}")
        errors = np.zeros_like(chances) + np.maximum(error, abs(sums - 1) * self.law.is_solved)
        # That the hit is sure, that a side is closed, and so that the other one is sure, are exact claims.
        exact = (chances == 0) & np.array([[-1 not in self.sides], [True], [1 not in self.sides]])
        errors[exact | (exact.sum(axis=0) == 2)] = 0.0
        return np.array([np.where(sound, chances / sums, 0.0), np.where(sound, errors, np.inf)])
