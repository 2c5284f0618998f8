"""The clock of a panel."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hitsim import Array, Values


class Span(NamedTuple):
    """The times origin + scale * sinh(phase + width * x)**2, for x from 0 to 1.

    The origin is time 0 or a barrier's latest corner. Within `scale` of it, x goes as the square root
    of the time since, in which the density is smooth. Beyond, x goes as the log, which suits a barrier
    that starts steeply and a tail that is long.
    """

    origin: float
    scale: float
    phase: float
    width: float

    @property
    def is_first(self) -> bool:
        """Whether it starts at time 0. Such spans differ from `FIRST` in their scale alone."""
        return not (self.origin or self.phase)

    def time(self, x: float) -> float:
        """`times` for one place."""
        root = math.sinh(min(self.phase + self.width * x, _LARGEST_ANGLE))
        return self.origin + self.scale * root * root

    def times(self, x: Array) -> Array:
        return self.origin + self.scale * np.sinh(self.phase + self.width * x) ** 2

    def rates(self, x: Array) -> Array:
        """The derivative of `times`."""
        return self.scale * self.width * np.sinh(2 * self.phase + 2 * self.width * x)

    def rates_at(self, t: Array) -> Array:
        """`rates` at the places of the times `t`."""
        since = np.abs(t - self.origin)
        return 2 * self.width * np.sqrt(since * (since + self.scale))

    def lags(self, x: Array, step: Array) -> Array:
        """The time from x - step / 2 to x + step / 2, free of cancellation."""
        return self.scale * np.sinh(self.width * step) * np.sinh(2 * self.phase + 2 * self.width * x)

    def places(self, t: Values) -> Values:
        """The inverse of `times`."""
        angles = np.arcsinh(np.sqrt((t - self.origin if self.origin else t) / self.scale))
        return (angles - self.phase if self.phase else angles) / self.width

    def until(self, t: float) -> Span:
        """This span, cut or stretched to end at `t`."""
        if self.is_first:
            return Span(0.0, t / _FIRST_END, 0.0, self.width)
        return self.scaled(float(self.places(t)))

    def scaled(self, factor: float) -> Span:
        """This span, cut or stretched to end at the place `factor`."""
        if self.is_first:
            return self.until(self.time(factor))
        return Span(self.origin, self.scale, self.phase, self.width * factor)

    def following(self, width: float) -> Span:
        return Span(self.origin, self.scale, self.phase + self.width, width)


_LARGEST_ANGLE = 710.0
"""`math.sinh` raises past this, where a time should be infinite."""
FIRST = Span(0.0, 1.0, 0.0, 1.1)
"""On a wider first span, the quadrature would miss the onset of the hits."""
_FIRST_END = FIRST.time(1.0)
