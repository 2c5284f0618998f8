"""The clock of a panel: the time at each place x, from 0 to 1."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hitsim import Array, Values

ROOT_WIDTH = 1.1
"""On a wider span from time 0, the quadrature would miss the onset of the hits."""
_LARGEST_ANGLE = 710.0
"""`math.sinh` raises past this, where a time should be infinite."""


class Span(NamedTuple):
    """The times origin + scale * sinh(phase + width * x)**2.

    The origin is time 0 or a barrier's latest corner. Within `scale` of it, x goes as the square root
    of the time since, in which the density is smooth. Beyond, x goes as the log, which suits a barrier
    that starts steeply and a tail that is long.
    """

    origin: float
    scale: float
    phase: float
    width: float

    @property
    def start(self) -> float:
        return self._time(self.phase)

    @property
    def end(self) -> float:
        return self._time(self.phase + self.width)

    def _time(self, angle: float) -> float:
        root = math.sinh(min(angle, _LARGEST_ANGLE))
        return self.origin + self.scale * root * root

    def times(self, x: Values) -> Values:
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
        """The inverse of `times`, kept from rounding below 0."""
        return np.abs(np.arcsinh(np.sqrt((t - self.origin) / self.scale)) - self.phase) / self.width

    def until(self, t: float) -> Span:
        """This span, cut or stretched to end at `t`."""
        return self.scaled(float(self.places(t)))

    def scaled(self, factor: float) -> Span:
        """This span, cut or stretched to end at the place `factor`."""
        return Span(self.origin, self.scale, self.phase, self.width * factor)

    def following(self, width: float) -> Span:
        return Span(self.origin, self.scale, self.phase + self.width, width)


class Opening(NamedTuple):
    """The times from 0 to `end`, in proportion to x (x + lead). It has the methods of a `Span`.

    Against a barrier that is smooth at time 0, it needs fewer terms than a `Span` does.

    Attributes:
        lead: The place before which the time goes as x, and after which as its square.
    """

    end: float
    lead: float = 0.22

    @property
    def start(self) -> float:
        return 0.0

    def times(self, x: Values) -> Values:
        return self.end / (1 + self.lead) * x * (x + self.lead)

    def rates(self, x: Array) -> Array:
        return self.end / (1 + self.lead) * (2 * x + self.lead)

    def rates_at(self, t: Array) -> Array:
        return self.rates(self.places(t))

    def lags(self, x: Array, step: Array) -> Array:
        return self.rates(x) * step

    def places(self, t: Values) -> Values:
        product = t * ((1 + self.lead) / self.end)
        return product / (np.sqrt(product + self.lead * self.lead / 4) + self.lead / 2)

    def until(self, t: float) -> Opening:
        return Opening(t, self.lead)

    def scaled(self, factor: float) -> Opening:
        return self.until(self.times(factor))

    def rooted(self) -> Span:
        """The `Span` of the same times."""
        return Span(0.0, self.end / math.sinh(ROOT_WIDTH) ** 2, 0.0, ROOT_WIDTH)


Clock = Span | Opening
