"""A hitting time plus an independent delay that is uniform."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy

from hitsim._contract.parameters import Array, pick
from hitsim._laws.distribution import Distribution
from hitsim._laws.estimates import (
    RELATIVE_ONLY,
    ROUNDING,
    SOLVED,
    Query,
    Route,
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

        def change(scaled: Callable[[Array], Array]) -> Array:
            (low, low_error), (high, high_error) = scaled(less), scaled(more)
            return np.array([high - low, low_error + high_error + ROUNDING * high]) / (query.t - start)

        return _in_units(change, more[0], query.log)

    def _average(self, query: Query) -> Array:
        """The mean of the quantity over the window that ends at the query's time."""
        start = query.t - pick(self.spread, query.sets)
        times, lower, upper = self.inner.singularities(query.sets)
        edges = cut_at(start, query.t, np.vstack([times, np.zeros(len(start))]))
        unit = np.zeros(len(start))
        if query.log:
            inside = [start, (np.maximum(start, 0.0) + query.t) / 2, query.t]
            unit = np.max([self.inner.estimate(query._replace(t=t))[0] for t in inside], axis=0)
        atoms = np.where(query.side <= 0, lower, 0.0) + np.where(query.side >= 0, upper, 0.0)
        atoms = np.sum(atoms, axis=0, where=(times > start) & (times <= query.t)) * (query.quantity == "pdf")
        if query.log:
            unit = np.maximum(unit, np.log(atoms))

        def integrand(t: Array, owner: Array) -> Array:
            found = self.inner.estimate(query.take(owner)._replace(t=t))
            return _scaled(found, unit[owner]) if query.log else found

        def mean(_: object) -> Array:
            found = integrals(integrand, edges, _TOLERANCE)
            found[0] += np.where(atoms > 0, np.exp(np.log(atoms) - unit), 0.0)
            return found / (query.t - start)

        found = _in_units(mean, unit, query.log)
        if query.quantity != "pdf":
            found[0] = np.minimum(found[0], 0.0 if query.log else 1.0)
        return found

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


def _scaled(logs: Array, unit: Array) -> Array:
    """An estimate of logs as plain values, in units of exp(unit)."""
    return exponential(np.array([logs[0] - np.where(unit > -np.inf, unit, 0.0), logs[1]]))


def _in_units(compute: Callable[[Callable[[Array], Array]], Array], unit: Array, log: bool) -> Array:
    """A linear function of estimates, which for logs works in units of exp(unit) so as not to underflow."""
    found = in_range(compute(partial(_scaled, unit=unit) if log else lambda each: each), 0.0, np.inf)
    if not log:
        return found
    logs = logarithm(found)
    logs[0] += np.where(unit > -np.inf, unit, 0.0)
    return np.where((unit == -np.inf) & ~found.any(axis=0), zeros(1, log=True), logs)
