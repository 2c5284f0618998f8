"""State that shrinks as walkers finish, and tests of it that cost little when few are left."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from hitsim._contract.batches import take
from hitsim._contract.parameters import Array, Parametrised, Values


class PerWalker:
    """State whose every array has a row for each live walker; anything else is shared."""

    def _subset(self, index: Array) -> Self:
        """The state of the walkers at the integer positions `index`."""
        new = object.__new__(type(self))
        new.__dict__ = state = self.__dict__.copy()
        for name, value in state.items():
            if type(value) not in _SHARED:
                state[name] = _cut(value, index)
        return new


_SHARED = frozenset({bool, int, float, np.float64, type(None)})


def _cut(value: Any, index: Array) -> Any:
    kind = type(value)
    if kind is np.ndarray:
        return value.take(index, axis=0) if value.ndim else value
    if kind is list:
        return [item if type(item) in _SHARED else _cut(item, index) for item in value]
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(_cut(item, index) for item in value)
    if kind is dict:
        return {name: _cut(item, index) for name, item in value.items()}
    if isinstance(value, PerWalker):
        return value._subset(index)
    return take(value, index) if isinstance(value, Parametrised) else value


quietly = np.errstate(all="ignore")
"""Decorates a function whose formulas may overflow. That costs half as much as a `with` block."""


def every(mask: Values) -> bool:
    """`np.all`, without its microseconds of overhead, which the last steps of a block are made of."""
    return bool(np.count_nonzero(mask) == mask.size) if type(mask) is np.ndarray else bool(mask)


def some(mask: Values) -> bool:
    """`np.any`, likewise."""
    if type(mask) is not np.ndarray:
        return bool(mask)
    return bool(np.count_nonzero(mask) if mask.dtype == bool else mask.any())


def least(values: Array) -> float:
    """`np.min` of an array that is not empty, likewise."""
    return values.item(values.argmin())


def greatest(values: Array) -> float:
    """`np.max` of an array that is not empty, likewise."""
    return values.item(values.argmax())


def limited(bound: Values) -> bool:
    """Whether a bound on time may be finite for some walker."""
    return type(bound) is np.ndarray or bool(bound < np.inf)
