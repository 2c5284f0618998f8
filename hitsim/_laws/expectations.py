"""Moments and transforms of one parameter set, by quadrature.

Each is integrated by parts, against the cdf or the sf. Those are bounded and monotone, so atoms, narrow
peaks and infinite densities need no care of their own.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from hitsim._contract.parameters import Array
from hitsim._laws.distribution import Distribution, Outline
from hitsim._laws.estimates import RELATIVE, Query
from hitsim._laws.quadrature import cut_at, integrals
from hitsim._laws.quantiles import LONGEST, growth

_TOLERANCE = 1e-10
_NEGLIGIBLE = {False: 1e-60, True: 1e-12}
"""The share of the hits that is left beyond the end of an integral, by whether the law is solved."""
_DISCOUNTED = {False: 745.0, True: 25.0}
"""The s t beyond which exp(-s t) counts for nothing, by whether the law is solved."""
_FINEST = 1e-10
"""The shortest of the first panels, relative to the time: a narrower law is lost in rounding."""


class Expectations:
    """Expectations over the hits on `side` of the parameter set `which`."""

    def __init__(self, distribution: Distribution, side: int, which: int) -> None:
        self._distribution, self._side, self._set = distribution, side, np.array([which])
        self._outline = Outline(*distribution.outline(self._set)[:, 0])
        self._corners = distribution.singularities(self._set)[0, :, 0]

    def moments(self, order: int) -> Array:
        """The mean and, if `order` is 2, the variance, given a hit. One that is not accurate is NaN."""
        mean = self.moment(1)
        if order == 1 or np.isnan(mean):
            return np.full(order, mean)
        early = self._integral("cdf", lambda t: 2 * (mean - t), 0.0, mean, mean)
        late = self._late(lambda t: 2 * (t - mean), mean, mean)
        return np.array([mean, self._given(early + late)])

    def moment(self, order: int) -> float:
        """E[T ** order] given a hit, or NaN if it is not accurate."""
        return self._given(self._late(lambda t: order * t ** (order - 1), 0.0, self._outline.first))

    def laplace(self, s: float) -> Array:
        """E[exp(-s T)], where other walks count as 0, and its error."""
        limit = self._outline.first + _DISCOUNTED[self._distribution.solved] / s
        end = self._reach("survival", 1.0, limit)
        body = self._integral("cdf", lambda t: s * np.exp(-s * t), 0.0, end, self._outline.first)
        rest = self._at("cdf", end) + np.array([0.0, self._at("survival", end).sum()])
        return body + np.exp(-s * end) * rest

    @cached_property
    def _tail(self) -> tuple[str, Array]:
        """The quantity that falls to zero, and the chance that it falls from."""
        # The survival is the same as the sf where the hit is sure, and rests on no chances.
        other = self._distribution.chance(-self._side, self._set)[0, 0] if self._side else 0.0
        if other == 0 and not self._distribution.never(self._set).any():
            return "survival", np.array([1.0, 0.0])
        return "sf", self._distribution.chance(self._side, self._set)[:, 0]

    @cached_property
    def _end(self) -> float:
        return self._reach(self._tail[0], self._tail[1][0], LONGEST)

    def _given(self, estimate: Array) -> float:
        (value, error), (chance, doubt) = estimate, self._tail[1]
        return value / chance if error + value * doubt / chance <= RELATIVE * value < np.inf else np.nan

    def _late(self, weight: Callable[[Array], Array], start: float, centre: float) -> Array:
        """The integral of the weight times the tail, from `start` on."""
        quantity, end = self._tail[0], self._end
        left = self._at(quantity, end).sum()
        if not left < np.inf:
            return np.array([0.0, np.inf])
        # What lies beyond the end is taken as three times the length in which the tail last fell by e.
        half = (end - self._outline.first) / 2
        length = 3 * half / max(np.log(self._at(quantity, end - half).sum() / left), 1.0) if left else 0.0
        beyond = left * length * weight(np.float64(end + length))  # type: ignore[arg-type]
        return self._integral(quantity, weight, start, end, centre) + np.array([0.0, beyond])

    def _reach(self, quantity: str, chance: float, limit: float) -> float:
        """A time, no later than `limit`, by which the tail is negligible or lost in its error."""
        first, last, span = self._outline.first, min(self._outline.last, limit), self._outline.scale
        solved, step = self._distribution.solved, 0
        while first + span < last:
            tail, error = self._at(quantity, first + span)
            if tail <= _NEGLIGIBLE[solved] * chance + error:
                return float(first + span)
            span, step = span * min(growth(step, solved), 16.0), step + 1
        return float(last)

    def _integral(
        self, quantity: str, weight: Callable[[Array], Array], low: float, high: float, centre: float
    ) -> Array:
        """The integral of the weight times the quantity, on panels that shrink toward `centre`."""
        longest = max(high - centre, centre - low)
        if not longest > 0:
            return np.zeros(2)
        shortest = _FINEST * min(centre or self._outline.scale, longest)
        offsets = 4.0 ** np.arange(np.log2(shortest) // 2, np.log2(longest) / 2)
        cuts = np.concatenate([centre - offsets, [centre], centre + offsets, self._corners])
        edges = cut_at(np.array([low]), np.array([max(high, low)]), cuts[:, None])
        return integrals(lambda t, _: weight(t) * self._values(quantity, t), edges, _TOLERANCE)[:, 0]

    def _values(self, quantity: str, t: Array) -> Array:
        side = 0 if quantity == "survival" else self._side
        return self._distribution.estimate(Query(quantity, t, side, self._set.repeat(len(t))))

    def _at(self, quantity: str, t: float) -> Array:
        return self._values(quantity, np.array([t]))[:, 0]
