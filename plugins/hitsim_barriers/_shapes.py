from __future__ import annotations

from typing import Any

import attrs

from hitsim import Barrier, Boundary, Slopes, Values, parameter
from hitsim_barriers._curve import Curve as Curve  # Pickles of release 0.1 look for it here.


@attrs.frozen
class Level(Barrier):
    """A constant barrier, above or below: the start decides which."""

    value: Values = parameter(finite=False)

    def at(self, t: Values) -> Values:
        return self.value

    def slopes(self, t: Values, gap: Values) -> Slopes:
        return Slopes(0.0, 0.0)


@attrs.frozen
class Line(Barrier):
    """The barrier intercept + slope * t."""

    intercept: Values = parameter()
    slope: Values = parameter()

    def at(self, t: Values) -> Values:
        return self.intercept + self.slope * t

    def slopes(self, t: Values, gap: Values) -> Slopes:
        return Slopes(self.slope, self.slope)


def _barrier(value: Any, field: attrs.Attribute[Any]) -> Barrier:
    if isinstance(value, Barrier):
        return value
    if isinstance(value, Boundary) or callable(value):
        raise TypeError(
            f"Corridor's {field.name} must be a number or one barrier, not {value!r:.80}; "
            "give a function as Curve(func)"
        )
    try:
        return Level(value)
    except (TypeError, ValueError) as error:
        raise type(error)(str(error).replace("Level's value", f"Corridor's {field.name}")) from None


@attrs.frozen
class Corridor(Boundary):
    """Two barriers, each a number or a `Barrier`, with the start between them. They may meet."""

    lower: Any = attrs.field(converter=attrs.Converter(_barrier, takes_field=True))  # type: ignore[misc]
    upper: Any = attrs.field(converter=attrs.Converter(_barrier, takes_field=True))  # type: ignore[misc]

    def barriers(self) -> tuple[Barrier, ...]:
        return self.lower, self.upper
