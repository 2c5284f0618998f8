"""The generic formulas that complete a law, and what a law remembers of where it was found."""

from __future__ import annotations

import pickle
from typing import Any, SupportsIndex

import numpy as np

from hitsim._contract.caching import cached_property
from hitsim._contract.law import LawFormulas, generic, gives
from hitsim._contract.parameters import Array, Values
from hitsim._laws.backed import Origin
from hitsim._laws.conditional import ROWS, from_formula
from hitsim._laws.distribution import Distribution
from hitsim._laws.estimates import RELATIVE
from hitsim._laws.expectations import Expectations
from hitsim._laws.plain import Plain

# These are kept in the instance's dictionary, under names that no subclass can have given to a field.
_ORIGIN, _PLAIN = "hitsim.origin", "hitsim.plain"


class CompletedFormulas(LawFormulas):
    """The formulas that follow from the others. A subclass may call them through `super()`."""

    @generic
    def _estimate(self, t: Array, side: int) -> Array:
        if gives(self, "_cdf"):
            return np.stack([from_formula(self, quantity, t, side) for quantity in ROWS], axis=1)
        return plain(self).source.inverse(side).estimate(t)

    @generic
    def _laplace(self, s: Array, side: int) -> Array:
        if gives(self, "_log_laplace"):
            return np.exp(self._log_laplace(s + 0j, side).real)
        expectations = Expectations(plain(self), side, 0)
        values, errors = np.array([expectations.laplace(each) for each in s]).T
        good = errors <= np.maximum(RELATIVE * values, plain(self).bounds.absolute)
        return np.where(good, values, np.nan) / self._chances()[side + 1]

    @generic
    def _moments(self, side: int) -> tuple[Values, Values]:
        if gives(self, "_log_laplace") and self._rate > 0:
            mean, variance = plain(self).source.inverse(side).moments()
        else:
            mean, variance = Expectations(plain(self), side, 0).moments(2)
        return mean, variance

    @cached_property
    def _rate(self) -> float:
        """`_decay()`, found once."""
        return self._decay()

    @property
    def _joint_law(self) -> Distribution:
        return plain(self)

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """Keep the origin, which attrs would drop, and drop what was worked out, which attrs might keep."""
        if type(self).__reduce__ is not object.__reduce__:
            return super().__reduce_ex__(protocol)
        state = self.__getstate__()
        if isinstance(state, dict):
            state = {name: value for name, value in state.items() if name not in (_ORIGIN, _PLAIN)}
        origin = vars(self).get(_ORIGIN)
        # A closed form must pickle even if its problem holds a lambda. It then has no backup.
        return _blank, (type(self), origin if self.is_solved or _pickles(origin) else None), state or None


def plain(law: LawFormulas) -> Plain:
    """The distribution of a law for one parameter set."""
    memory = vars(law)
    if _PLAIN not in memory:
        memory[_PLAIN] = Plain(law, memory.get(_ORIGIN))
    return memory[_PLAIN]


def described(law: LawFormulas) -> str:
    """The law in the user's terms, which are those of its problem."""
    origin = vars(law).get(_ORIGIN)
    return repr(law) if origin is None else law_of(origin.problem.process, origin.problem.boundary)


def law_of(process: object, boundary: object) -> str:
    return f"<law of {process!r} against {boundary!r}>"


def has_origin(law: LawFormulas) -> bool:
    return _ORIGIN in vars(law)


def set_origin(law: LawFormulas, origin: Origin | None) -> None:
    vars(law).pop(_PLAIN, None)
    vars(law)[_ORIGIN] = origin


def _blank(kind: type[LawFormulas], origin: Origin | None) -> LawFormulas:
    law = object.__new__(kind)
    if origin is not None:
        set_origin(law, origin)
    return law


def _pickles(value: object) -> bool:
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True
