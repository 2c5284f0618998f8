"""Mixtures of distributions: over an axis of parameter sets, and with lapses."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable

import numpy as np
import scipy

from hitsim._contract.batches import pick
from hitsim._contract.parameters import Array, Values
from hitsim._contract.walkers import some
from hitsim._laws.batch import Places
from hitsim._laws.distribution import Distribution, merged, mixed_moments
from hitsim._laws.estimates import TINY, Query, capped, logarithm, refined, rows, total

Ask = Callable[[Distribution, Places, Array], Array]
"""Asks a distribution about some of its sets, one for each of the given places of the question."""
_AT_ONCE = 2**19
"""The most values of a mixture's parts that are held at a time."""


class Mixture(Distribution):
    """A choice between `count` components, with weights that add up to 1."""

    count: int

    @abstractmethod
    def _weights(self, sets: Array) -> Array:
        """The weights, in shape (count, sets) or (count, 1)."""

    @abstractmethod
    def _each(self, sets: Array, ask: Ask) -> Array:
        """The answers of the components, along the axis before the last."""

    def _slack(self) -> float:
        """An absolute error of a component's density that would not show in the log of the mixture's."""
        return 0.0

    def estimate(self, query: Query) -> Array:
        if len(query.t) > (step := max(_AT_ONCE // self.count, 1)):
            return np.hstack(
                [self.estimate(query.take(slice(at, at + step))) for at in range(0, len(query.t), step)]
            )
        if not query.log:
            return self._sum(query)
        # A component that is good only to an absolute error is often good enough for the log of the sum.
        return refined(query, [self._log_of_sum, self._sum], self.bounds)

    def _log_of_sum(self, query: Query) -> Array:
        slack = self._slack() if query.quantity == "pdf" else 0.0
        return logarithm(self._sum(query._replace(log=False, slack=slack)))

    def _sum(self, query: Query) -> Array:
        terms = self._each(
            query.sets, lambda part, at, sets: part.estimate(query.take(at)._replace(sets=sets))
        )
        if query.log:
            logs = np.log(self._weights(query.sets))
            terms[0] += logs
            terms[1] = np.where(logs > -np.inf, terms[1], 0.0)
        return capped(total(terms, log=True) if query.log else self._weighted(terms, query.sets), query)

    def _weighted(self, terms: Array, sets: Array) -> Array:
        weights = self._weights(sets)
        return (weights * (terms if weights.all() else np.where(weights > 0, terms, 0.0))).sum(axis=-2)

    def outline(self, sets: Array) -> Array:
        each = self._each(sets, lambda part, _, sets: part.outline(sets))
        first, last, scale = np.where(self._weights(sets) > 0, each, np.nan)
        return np.array([np.nanmin(first, axis=0), np.nanmax(last, axis=0), np.nanmin(scale, axis=0)])

    def moments(self, order: int, side: int, sets: Array) -> Array:
        logs, errors = self._each(sets, lambda part, _, sets: part.chance(side, sets, log=True))
        weights = self._weights(sets)
        logs = np.where(weights > 0, np.where(errors < np.inf, logs, np.nan) + np.log(weights), -np.inf)
        return mixed_moments(logs, self._each(sets, lambda part, _, sets: part.moments(order, side, sets)))

    def laplace(self, s: Array, side: int, sets: Array) -> Array:
        return self._weighted(self._each(sets, lambda part, at, sets: part.laplace(s[at], side, sets)), sets)

    def killed(self, x: Array, t: Array, side: int | None, sets: Array) -> Array:
        return self._weighted(
            self._each(sets, lambda part, at, sets: part.killed(x[at], t[at], side, sets)), sets
        )


class Averaged(Mixture):
    """The mixture over the last axis of `inner`. `weights` has a row for each set, or one for all."""

    def __init__(self, inner: Distribution, weights: Array) -> None:
        super().__init__(inner.shape[:-1], inner)
        self.inner, self.weights, self.count = inner, weights, inner.shape[-1]

    @property
    def upper_share(self) -> Values:
        if not np.ndim(shares := self.inner.upper_share):
            return shares
        least, most = (each(shares.reshape(-1, self.count), axis=1) for each in (np.min, np.max))
        return np.where(least == most, least, 0.5)

    def _weights(self, sets: Array) -> Array:
        return (self.weights if len(self.weights) == 1 else self.weights[sets]).T

    def _each(self, sets: Array, ask: Ask) -> Array:
        members = sets * self.count + np.arange(self.count)[:, None]
        found = ask(self.inner, np.tile(np.arange(len(sets)), self.count), members.ravel())
        return found.reshape(*found.shape[:-1], *members.shape)

    def draw(self, rng: np.random.Generator, sets: Array) -> Array:
        # Each row's running sum starts where the last one ended, so that one search serves them all.
        row = sets if len(self.weights) > 1 else 0
        sums = np.cumsum(self.weights, axis=1)
        sums = sums / sums[:, -1:] + np.arange(len(sums))[:, None]
        member = np.searchsorted(sums.ravel(), row + rng.random(len(sets)), side="right") - row * self.count
        return self.inner.draw(rng, sets * self.count + np.minimum(member, self.count - 1))

    def singularities(self, sets: Array) -> Array:
        found = self._each(sets, lambda part, _, sets: part.singularities(sets))
        found[1:] *= self._weights(sets)
        return merged(found.reshape(3, found.shape[1] * self.count, len(sets)))


class WithLapses(Mixture):
    """`inner`, but for a `share` of the trials, which follow `lapses`."""

    count = 2

    def __init__(self, inner: Distribution, share: Array, lapses: Uniform) -> None:
        super().__init__(inner.shape, inner, lapses)
        self.share, self.lapses = share, lapses

    def _weights(self, sets: Array) -> Array:
        share = pick(self.share, sets)
        return np.array([1 - share, share]).reshape(2, -1)

    def _each(self, sets: Array, ask: Ask) -> Array:
        return np.stack([ask(part, slice(None), sets) for part in self.parts], axis=-2)

    def _slack(self) -> float:
        floor = self.share / (2 * (self.lapses.high - self.lapses.low))
        return self.bounds.log / 4 * float(floor.min(initial=1 / TINY))

    def draw(self, rng: np.random.Generator, sets: Array) -> Array:
        lapsed, out = rng.random(len(sets)) < pick(self.share, sets), np.empty((2, len(sets)))
        for part, here in zip(self.parts, (~lapsed, lapsed), strict=True):
            out[:, here] = part.draw(rng, sets[here])
        return out

    def singularities(self, sets: Array) -> Array:
        inner, lapses = (part.singularities(sets) for part in self.parts)
        inner[1:] *= 1 - pick(self.share, sets)
        return np.hstack([inner, lapses])


class Uniform(Distribution):
    """A time that is uniform from `low` to `high`, on the upper side with the chance `upper`."""

    def __init__(self, shape: tuple[int, ...], low: Array, high: Array, upper: Values) -> None:
        super().__init__(shape)
        self.low, self.high, self.upper = low, high, upper

    def _chance(self, side: Values, sets: Array) -> Values:
        if not isinstance(side, np.ndarray) and side == 0:
            return 1.0
        lean = pick(self.upper, sets) - 0.5
        return 0.5 + side * lean if some(lean) else 0.5

    def estimate(self, query: Query) -> Array:
        t, low, high = query.t, pick(self.low, query.sets), pick(self.high, query.sets)
        if query.quantity == "pdf":
            values = ((t >= low) & (t <= high)) / (high - low)
        else:
            values = np.clip((t - low if query.quantity == "cdf" else high - t) / (high - low), 0.0, 1.0)
        values = values * self._chance(query.side, query.sets)
        return rows(len(t), np.log(values) if query.log else values, 0.0)

    def outline(self, sets: Array) -> Array:
        low, high = pick(self.low, sets), pick(self.high, sets)
        return rows(len(sets), low, high, high - low)

    def moments(self, order: int, side: int, sets: Array) -> Array:
        low, high = pick(self.low, sets), pick(self.high, sets)
        return rows(len(sets), (low + high) / 2, (high - low) ** 2 / 12)[:order]

    def draw(self, rng: np.random.Generator, sets: Array) -> Array:
        times = rng.uniform(pick(self.low, sets), pick(self.high, sets), len(sets))
        return rows(len(sets), times, np.where(rng.random(len(sets)) < pick(self.upper, sets), 1, -1))

    def laplace(self, s: Array, side: int, sets: Array) -> Array:
        low, high = pick(self.low, sets), pick(self.high, sets)
        return rows(
            len(s), self._chance(side, sets) * np.exp(-s * low) * scipy.special.exprel(s * (low - high)), 0.0
        )

    def singularities(self, sets: Array) -> Array:
        times = rows(len(sets), pick(self.low, sets), pick(self.high, sets))
        return np.array([times, 0 * times, 0 * times])

    def killed(self, x: Array, t: Array, side: int | None, sets: Array) -> Array:
        """A lapse has no position."""
        return np.zeros((3, len(t)))
