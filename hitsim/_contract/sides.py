"""Barriers that say which side they are on, and walls that reflect."""

from __future__ import annotations

from typing import Any, ClassVar

import attrs

from hitsim._contract.boundary import Barrier, Boundary, Slopes, loosest_slopes
from hitsim._contract.parameters import Stepwise, Values, numeric_field, parameter, real_array


@attrs.frozen
class Reflecting(Barrier):
    """A side of a `Corridor` that reflects the process, and is never hit.

    If a `Schedule` moves it past a walker, it takes the walker with it.
    """

    level: Values = parameter(finite=False)

    def at(self, t: Values) -> Values:
        return self.level

    def slopes(self, t: Values, gap: Values) -> Slopes:
        return Slopes(0.0, 0.0)


def _number_or_barrier(value: Any, instance: object, field: attrs.Attribute[Any]) -> Any:
    name = f"{type(instance).__name__}'s barrier"
    if isinstance(value, Stepwise):
        return value._for_field(name, 0)
    if isinstance(value, Reflecting | Sided):
        raise TypeError(f"{name} is {value!r}, which has a role already: leave one of the two out")
    if isinstance(value, Barrier):
        return value
    if isinstance(value, Boundary) or callable(value):
        raise TypeError(
            f"{name} must be a number or one barrier, not {value!r:.80}; give a function as Curve(func)"
        )
    return real_array(value, name)[()]


@attrs.frozen
class Sided(Barrier):
    """A barrier on a stated side, wherever the process starts."""

    side: ClassVar[int]
    barrier: Any = numeric_field(_number_or_barrier, 0)

    def at(self, t: Values) -> Values:
        return self.barrier.at(t) if isinstance(self.barrier, Barrier) else self.barrier

    def slopes(self, t: Values, gap: Values) -> Slopes:
        return self.barrier.slopes(t, gap) if isinstance(self.barrier, Barrier) else Slopes(0.0, 0.0)

    def slopes_with_margin(self, t: Values, gap: Values) -> Slopes:
        return loosest_slopes(self.barrier)(t, gap) if isinstance(self.barrier, Barrier) else Slopes(0.0, 0.0)


@attrs.frozen
class Upper(Sided):
    """A number, a `Schedule` or a barrier, above the process. A start on or above it is a hit at time 0."""

    side = 1


@attrs.frozen
class Lower(Sided):
    """A number, a `Schedule` or a barrier, below the process. A start on or below it is a hit at time 0."""

    side = -1
