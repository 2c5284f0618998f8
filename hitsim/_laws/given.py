"""The time given that the hit comes, on one side or on either."""

from __future__ import annotations

import numpy as np

from hitsim._contract.parameters import Array, Values
from hitsim._laws.distribution import Distribution
from hitsim._laws.estimates import Query, capped, exponential, in_range, refined, zeros
from hitsim._laws.expectations import Expectations
from hitsim._laws.quantiles import drawn

_SMALL = 1e-200
"""A chance below which a value that counts beside it may have underflowed."""


class Given(Distribution):
    """`inner` given a hit on `side`, where 0 is either."""

    def __init__(self, inner: Distribution, side: int) -> None:
        super().__init__(inner.shape, inner)
        self.inner, self.side = inner, side

    def estimate(self, query: Query) -> Array:
        out = zeros(len(query.t), query.log)
        index = np.flatnonzero(np.broadcast_to(query.side * self.side >= 0, len(query.t)))
        part = query.take(index)
        quantity = "sf" if query.quantity == "survival" else query.quantity
        part = part._replace(quantity=quantity, side=self.side or part.side, slack=0.0)
        # The ratio of two values that underflow is found from their logs.
        routes = (
            [self._log_ratio] if query.log else [self._ratio, lambda rest: exponential(self._log_ratio(rest))]
        )
        out[:, index] = refined(part, routes, self.bounds)
        if quantity != "pdf" and (self.side or query.either_side):
            # The condition itself is sure, whatever the error of its chance.
            whole = part.t == np.inf if quantity == "cdf" else part.t < self.outline(part.sets)[0]
            out[:, index[whole & (out[1, index] < np.inf)]] = [[0.0 if query.log else 1.0], [0.0]]
        return capped(out, query)

    def _ratio(self, query: Query) -> Array:
        found = self._divided(self.inner.estimate(query), query.sets)
        return in_range(found, 0.0, np.inf)

    def _divided(self, estimate: Array, sets: Array) -> Array:
        """Rows of values and of errors, over the chance of the condition."""
        chance, doubt = self.inner.chance(self.side, sets)
        out = estimate / chance
        out[1] = np.where(chance > _SMALL, out[1] + out[0] * doubt / chance, np.inf)
        return out

    def _log_ratio(self, query: Query) -> Array:
        logs, errors = self.inner.estimate(query._replace(log=True))
        chance, doubt = self.inner.chance(self.side, query.sets, log=True)
        errors = np.where(logs > -np.inf, errors + doubt, errors)
        return in_range(np.array([logs - chance, errors]), -np.inf, np.finfo(float).max)

    def outline(self, sets: Array) -> Array:
        return self.inner.outline(sets)

    @property
    def upper_share(self) -> Values:
        return float(self.side > 0) if self.side else self.inner.upper_share

    def moments(self, order: int, side: int, sets: Array) -> Array:
        return self.inner.moments(order, self.side or side, sets)

    def draw(self, rng: np.random.Generator, sets: Array) -> Array:
        return drawn(self, rng, sets)

    def laplace(self, s: Array, side: int, sets: Array) -> Array:
        if side * self.side < 0:
            return zeros(len(s))
        out = self._divided(self.inner.laplace(s, self.side or side, sets), sets)
        for at in self.bounds.missed(Query("laplace", s, side, sets), out):
            out[:, at] = Expectations(self, side, sets[at]).laplace(s[at])
        return out

    def singularities(self, sets: Array) -> Array:
        out = self.inner.singularities(sets)
        kept = np.array([self.side <= 0, self.side >= 0])[:, None, None] & (out[1:] > 0)
        out[1:] = np.where(kept, out[1:] / self.inner.chance(self.side, sets)[0], 0.0) if kept.any() else 0.0
        return out

    def killed(self, x: Array, t: Array, side: int | None, sets: Array) -> Array:
        if (side or 0) * self.side < 0:
            return np.zeros((3, len(t)))
        return self._divided(self.inner.killed(x, t, self.side or side or 0, sets), sets)
