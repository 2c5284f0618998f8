"""Moments, transforms and singularities of a whole distribution, escapes included."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hitsim._contract.parameters import Array, Values
from hitsim._laws.distribution import Distribution, merged
from hitsim._laws.estimates import Query, zeros
from hitsim._laws.expectations import Expectations


class Singularities(NamedTuple):
    """Where a law is not smooth. All are sorted by time.

    Attributes:
        corners: The times at which the density jumps, kinks or is infinite, or there is an atom.
        times: The atoms: times that have a chance of their own.
        lower, upper: The chance of a hit on that side at each of `times`.
    """

    corners: Array
    times: Array
    lower: Array
    upper: Array


class Survivors(NamedTuple):
    """The walks that have not hit by some time.

    Attributes:
        low, high: The ends of a range that holds all but about 1e-12 of their density.
        absorbed, absorbed_at: The chance of being stuck at an absorbing end that is no barrier, and that end.
        density: Gives `killed_pdf` and its estimated error at given positions, and never refuses.
    """

    low: float
    high: float
    absorbed: float
    absorbed_at: float
    density: Callable[[Values], Array]


def singularities(distribution: Distribution) -> Singularities:
    times, lower, upper = merged(distribution.singularities(np.zeros(1, np.intp)))[..., 0]
    atoms = lower + upper > 0
    return Singularities(times, times[atoms], lower[atoms], upper[atoms])


def mean_and_variance(distribution: Distribution, order: int) -> Array:
    """The first `order` of the two for every set: infinite if the hit may never come, NaN if not known."""
    never, error = distribution.never(np.arange(distribution.size), log=True)
    out = np.where((never > -np.inf) & (error < 1), np.inf, np.full((order, 1), np.nan))
    if len(sure := np.flatnonzero((never == -np.inf) & (error < np.inf))):
        out[:, sure] = distribution.moments(order, 0, sure)
    return out


def moment(distribution: Distribution, order: int) -> Array:
    """E[T ** order] for every set, or NaN where it is not known."""
    if order == 0:
        return np.ones(distribution.size)
    found = mean_and_variance(distribution, min(order, 2))
    if order == 1:
        return found[0]
    out = found[1] + found[0] ** 2
    if order > 2:
        for each in np.flatnonzero(out < np.inf):
            out[each] = Expectations(distribution, 0, int(each)).moment(order)
    return out


def transform(distribution: Distribution, s: Array, sets: Array) -> Array:
    """E[exp(-s T)] and its error, for any `s` from 0 to infinity."""
    out, inside = zeros(len(s)), (s > 0) & (s < np.inf)
    if inside.any():
        out[:, inside] = distribution.laplace(s[inside], 0, sets[inside])
    out[:, s == 0] = distribution.chance(0, sets[s == 0])
    at_once = sets[s == np.inf]
    out[:, s == np.inf] = distribution.estimate(Query("cdf", np.zeros(len(at_once)), 0, at_once))
    return out


def support(distribution: Distribution) -> Array:
    """The first and the last time that T can take, for every set."""
    ends = distribution.outline(np.arange(distribution.size))[:2]
    bounded = np.flatnonzero(ends[1] < np.inf)
    ends[1, bounded[distribution.never(bounded).any(axis=0)]] = np.inf
    return ends
