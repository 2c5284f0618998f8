"""A hitting time plus an independent delay that is uniform."""

from __future__ import annotations

from functools import partial

import numpy as np
import scipy

from hitsim._contract.batches import pick
from hitsim._contract.parameters import Array
from hitsim._laws.distribution import Distribution
from hitsim._laws.estimates import (
    RELATIVE_ONLY,
    ROUNDING,
    SOLVED,
    Query,
    Route,
    capped,
    exponential,
    in_range,
    logarithm,
    refined,
    zeros,
)
from hitsim._laws.quadrature import cut_at, integrals

_TOLERANCE = 1e-7
"""The error allowed to the coarser of the two rules of an average over the delay."""


class Delayed(Distribution):
    """The time of `inner` plus one that is uniform from `least` to `least + spread`."""

    def __init__(self, inner: Distribution, least: Array, spread: Array) -> None:
        super().__init__(inner.shape, inner)
        self.inner, self.least, self.spread = inner, least, spread

    def estimate(self, query: Query) -> Array:
        t = query.t - pick(self.least, query.sets)
        if query.quantity != "pdf":
            # The subtraction must not round an atom's own time to just before it.
            t = np.where(t > 0, t + ROUNDING * query.t, t)
        query = query._replace(t=t)
        if not self.spread.any():
            return self.inner.estimate(query)
        wide = (t - pick(self.spread, query.sets) < t) & (t > 0)
        out = np.empty((2, len(t)))
        out[:, ~wide] = self.inner.estimate(query.take(np.flatnonzero(~wide)))
        if wide.any():
            routes: list[Route] = [self._average]
            if query.quantity == "pdf":
                tails = ["cdf"] if self.solved else ["cdf", "sf"]
                routes = [*(partial(self._difference, tail) for tail in tails), self._average]
            out[:, wide] = refined(
                query.take(np.flatnonzero(wide)), routes, SOLVED if self.solved else RELATIVE_ONLY
            )
        return out

    def _difference(self, tail: str, query: Query) -> Array:
        """The density, as the change of the cdf or the sf over the window that ends at the query's time."""
        start = query.t - pick(self.spread, query.sets)
        ends = [self.inner.estimate(query._replace(quantity=tail, t=t, slack=0.0)) for t in (start, query.t)]
        less, more = ends if tail == "cdf" else ends[::-1]
        unit = more[0] if query.log else None
        (low, low_error), (high, high_error) = _scaled(less, unit), _scaled(more, unit)
        change = np.array([high - low, low_error + high_error + ROUNDING * high])
        return _unscaled(change / (query.t - start), unit)

    def _average(self, query: Query) -> Array:
        """The mean of the quantity over the window that ends at the query's time."""
        start, unit = query.t - pick(self.spread, query.sets), None
        times, lower, upper = self.inner.singularities(query.sets)
        atoms = np.where(query.side <= 0, lower, 0.0) + np.where(query.side >= 0, upper, 0.0)
        atoms = np.sum(atoms, axis=0, where=(times > start) & (times <= query.t) & (query.quantity == "pdf"))
        if query.log:
            probes = [start, (np.maximum(start, 0.0) + query.t) / 2, query.t]
            unit = np.max(
                [np.log(atoms), *(self.inner.estimate(query._replace(t=t))[0] for t in probes)], axis=0
            )
            atoms = np.where(atoms > 0, np.exp(np.log(atoms) - unit), 0.0)

        def integrand(t: Array, owner: Array) -> Array:
            return _scaled(self.inner.estimate(query.take(owner)._replace(t=t)), pick(unit, owner))

        found = integrals(integrand, cut_at(start, query.t, np.vstack([times, 0 * start])), _TOLERANCE)
        found[0] += atoms
        return capped(_unscaled(found / (query.t - start), unit), query)

    def outline(self, sets: Array) -> Array:
        out, spread = self.inner.outline(sets), pick(self.spread, sets)
        out[:2] += pick(self.least, sets)
        out[1:] += spread
        return out

    def moments(self, order: int, side: int, sets: Array) -> Array:
        out, spread = self.inner.moments(order, side, sets), pick(self.spread, sets)
        out[0] += pick(self.least, sets) + spread / 2
        out[1:] += spread**2 / 12
        return out

    def draw(self, rng: np.random.Generator, sets: Array) -> Array:
        out = self.inner.draw(rng, sets)
        out[0] += pick(self.least, sets) + pick(self.spread, sets) * rng.random(len(sets))
        return out

    def laplace(self, s: Array, side: int, sets: Array) -> Array:
        factor = np.exp(-s * pick(self.least, sets)) * scipy.special.exprel(-s * pick(self.spread, sets))
        return self.inner.laplace(s, side, sets) * factor

    def singularities(self, sets: Array) -> Array:
        spread = pick(self.spread, sets)
        early = np.pad(self.inner.singularities(sets), ((0, 0), (0, 1), (0, 0)))  # With a corner at time 0.
        early[0] += pick(self.least, sets)
        early[1:] *= spread == 0
        if not self.spread.any():
            return early
        late = np.zeros_like(early)
        late[0] = early[0] + spread
        return np.hstack([early, late])

    def killed(self, x: Array, t: Array, side: int | None, sets: Array) -> Array:
        """The process is taken to start when the delay is over."""
        t = t - pick(self.least, sets)
        out, start = self.inner.killed(x, t, side, sets), t - pick(self.spread, sets)
        if len(wide := np.flatnonzero((start < t) & (t > 0))):
            x, t, start, sets = x[wide], t[wide], start[wide], sets[wide]

            def integrand(t: Array, owner: Array) -> Array:
                values, errors, allowed = self.inner.killed(x[owner], t, side, sets[owner])
                return np.array([values, np.where(errors <= allowed, 0.0, errors)])

            # Near x0 the density peaks at times of any smallness, so the panels shrink toward time 0.
            cuts = np.vstack([self.inner.singularities(sets)[0], t * 16.0 ** -np.arange(1, 16)[:, None]])
            out[:2, wide] = integrals(integrand, cut_at(np.maximum(start, 0.0), t, cuts), _TOLERANCE) / (
                t - start
            )
        return out


def _scaled(estimate: Array, unit: Array | None) -> Array:
    """Logs as plain values in units of exp(unit), which do not underflow. With no unit, they are plain."""
    if unit is None:
        return estimate
    return exponential(np.array([estimate[0] - np.where(unit > -np.inf, unit, 0.0), estimate[1]]))


def _unscaled(estimate: Array, unit: Array | None) -> Array:
    """The inverse of `_scaled`."""
    estimate = in_range(estimate, 0.0, np.inf)
    if unit is None:
        return estimate
    logs = logarithm(estimate)
    logs[0] += np.where(unit > -np.inf, unit, 0.0)
    return np.where((unit == -np.inf) & ~estimate.any(axis=0), zeros(1, log=True), logs)
