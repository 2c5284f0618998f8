"""Changes of coordinate that make the noise of a process roughly constant near the ends of its range."""

from __future__ import annotations

import attrs
import numpy as np

from hitsim import Array, Values
from hitsim_forward._problem.survey import Edge, Survey

NEAREST = 1e-7
"""Coefficients lose their digits nearer to a remote edge than this share of its size."""
TINY, HUGE = 1e-100, 1e100
"""Coefficients are read within these distances from zero, so that their squares are floats."""


@attrs.frozen
class Chart:
    """y = x. A subclass gives another y that rises with x."""

    def inside(self, x: Values) -> Values:
        return x

    def outside(self, y: Values) -> Values:
        return y

    def readable(self, y: Values) -> Values:
        """The x at which to read the coefficients."""
        return self.outside(y)

    def derivatives(self, x: Values) -> tuple[Values, Values]:
        """The first and the second derivative of y."""
        return 1.0, 0.0

    def holds(self, y: Array) -> Array:
        """Where the coefficients at the `readable` x are those of y."""
        return np.ones(y.shape, bool)

    def edge(self, edge: Edge) -> Edge:
        """The edge as it is in y."""
        return edge._replace(position=float(self.inside(edge.position)))


@attrs.frozen
class Logarithm(Chart):
    """y = log(x - low) - log(high - x), without the term of an end that is infinite."""

    low: float
    high: float

    def inside(self, x: Values) -> Values:
        below = np.log(x - self.low) if self.low > -np.inf else 0.0
        return below - (np.log(self.high - x) if self.high < np.inf else 0.0)

    def outside(self, y: Values) -> Values:
        if np.isinf(self.high - self.low):
            return self.low + np.exp(y) if self.low > -np.inf else self.high - np.exp(-y)
        near = (self.high - self.low) / (1 + np.exp(np.abs(y)))
        return np.where(y < 0, self.low + near, self.high - near)

    def readable(self, y: Values) -> Values:
        low = self.low + max(NEAREST * abs(self.low), TINY) if self.low > -np.inf else -HUGE
        high = self.high - max(NEAREST * abs(self.high), TINY) if self.high < np.inf else HUGE
        return np.clip(self.outside(y), low, high)

    def derivatives(self, x: Values) -> tuple[Values, Values]:
        below, above = 1 / (x - self.low), 1 / (self.high - x)
        return below + above, above**2 - below**2


@attrs.frozen
class Root(Chart):
    """y is a power of the distance from zero. `sign` is that of x."""

    sign: int
    power: float

    def inside(self, x: Values) -> Values:
        return self.sign * np.abs(x) ** self.power

    def outside(self, y: Values) -> Values:
        return self.sign * np.abs(y) ** (1 / self.power)

    def readable(self, y: Values) -> Values:
        return self.sign * np.clip(np.abs(y) ** (1 / self.power), TINY, HUGE)

    def derivatives(self, x: Values) -> tuple[Values, Values]:
        slope = self.power * np.abs(x) ** (self.power - 1)
        return slope, slope * (self.power - 1) / x

    def holds(self, y: Array) -> Array:
        return self.readable(y) == self.outside(y)

    def edge(self, edge: Edge) -> Edge:
        if edge.position:
            return super().edge(edge)
        return Edge(0.0, 0.0, (edge.push + self.power - 1) / self.power, edge.rests)


@attrs.frozen
class Sinh(Chart):
    """x = origin + length sinh(y)."""

    origin: float
    length: float

    def inside(self, x: Values) -> Values:
        return np.arcsinh((x - self.origin) / self.length)

    def outside(self, y: Values) -> Values:
        return self.origin + self.length * np.sinh(y)

    def readable(self, y: Values) -> Values:
        return np.clip(self.outside(y), -HUGE, HUGE)

    def derivatives(self, x: Values) -> tuple[Values, Values]:
        slope = 1 / np.hypot(self.length, x - self.origin)
        return slope, -(x - self.origin) * slope * slope**2


def choose_chart(survey: Survey, x0: float) -> Chart:
    lower, upper = survey.edges
    for outward, edge in zip((1, -1), survey.edges, strict=True):
        if _is_remote(edge) and edge.position == x0:
            return Sinh(x0, survey.balance_length(outward))
    if _is_remote(lower) or _is_remote(upper):
        return Logarithm(
            lower.position if _is_remote(lower) else -np.inf, upper.position if _is_remote(upper) else np.inf
        )
    for sign, edge in zip((1, -1), survey.edges, strict=True):
        # With any other order, the density has fractional powers of x.
        if edge.position == 0 and np.isfinite(edge.order) and edge.order not in (0, 1):
            return Root(sign, 1 - edge.order / 2)
    open_sides = [
        outward for outward, edge in zip((-1, 1), survey.edges, strict=True) if np.isinf(edge.position)
    ]
    length = min(map(survey.growth_length, open_sides), default=np.inf)
    return Sinh(x0, length) if length < np.inf else Chart()


def _is_remote(edge: Edge) -> bool:
    """Whether the process would need for ever to get there, and spreads over decades on the way."""
    return bool(np.isfinite(edge.position) and (edge.order >= 2 or (edge.order > 0 and edge.push == np.inf)))
