"""The clock of a panel."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hitsim import Array, Values


class Span(NamedTuple):
    """The times origin + scale * sinh(phase + width * x)**2, for x from 0 to 1.

    The origin is time 0 or a barrier's latest corner. Within `scale` of it, x goes as the square root
    of the time since, in which the density is smooth. Beyond, x goes as the log, which suits a barrier
    that starts steeply and a tail that is long. The fields may be arrays, for many spans at once.
    """

    origin: Values
    scale: Values
    phase: Values
    width: Values

    def times(self, x: Values) -> Values:
        return self.origin + self.scale * np.sinh(self.phase + self.width * x) ** 2

    def rates(self, x: Values) -> Values:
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
        return (np.arcsinh(np.sqrt((t - self.origin) / self.scale)) - self.phase) / self.width

    def until(self, t: float) -> Span:
        """This span, cut or stretched to end at `t`."""
        return self.scaled(self.places(t))

    def scaled(self, factor: float) -> Span:
        return Span(self.origin, self.scale, self.phase, self.width * factor)

    def following(self, width: float) -> Span:
        return Span(self.origin, self.scale, self.phase + self.width, width)
