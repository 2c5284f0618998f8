"""Values with their errors, and the bounds that they are held to.

An estimate is an array of shape (2, n): values, and their absolute errors. In an estimate of logs, an
error of 1 or more promises only that the truth is no greater than the log plus its error.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from hitsim._contract.parameters import Array, Values
from hitsim._contract.walkers import every, greatest, least

RELATIVE = 1e-6
"""A value is good if its error is within this share of it, or within the absolute bound."""
LOG_DIGITS = 1e-7
"""A huge log is good if its error is within this share of it, as its rounding grows with its size."""
TINY = 1e-300
"""A value below this may have underflowed, so its log says nothing."""
ROUNDING = 2e-16
_FIRST_ORDER = 1e-3
"""Below this, the relative error of a value is the absolute error of its log."""
_NOWHERE = np.empty(0, np.intp)


class Query(NamedTuple):
    """What is asked of a distribution, element by element.

    Attributes:
        quantity: "pdf", "cdf" or "sf" for the hits at, by or after `t`; "survival" for no hit by `t`.
        side: +1, -1, an array of those, or 0 for either.
        sets: The parameter set of each time.
        slack: An absolute error that will do, whatever the bounds say.
    """

    quantity: str
    t: Array
    side: Values
    sets: Array
    log: bool = False
    slack: float = 0.0

    def take(self, index: Array | slice) -> Query:
        side = self.side[index] if isinstance(self.side, np.ndarray) else self.side
        return Query(self.quantity, self.t[index], side, self.sets[index], self.log, self.slack)

    @property
    def either_side(self) -> bool:
        return not isinstance(self.side, np.ndarray) and self.side == 0


class Bounds(NamedTuple):
    """The absolute error allowed to a chance (over t, to a density), and the error allowed to a log."""

    absolute: float
    log: float

    def missed(self, query: Query, estimate: Array) -> Array:
        """The places of the values that are not good enough."""
        values, errors = estimate[0], estimate[1]
        if query.log:
            index = (~(errors <= self.log)).nonzero()[0]
            return index[~(errors[index] <= -LOG_DIGITS * values[index])] if len(index) else index
        good = errors <= RELATIVE * values
        if every(good):
            return _NOWHERE
        index = (~good).nonzero()[0]
        floor = self.absolute / np.abs(query.t[index]) if query.quantity == "pdf" else self.absolute
        return index[~(errors[index] <= np.fmax(floor, query.slack))]


CLOSED, SOLVED = Bounds(1e-12, 1e-6), Bounds(1e-9, 1e-4)
RELATIVE_ONLY = Bounds(TINY, 1e-6)

Route = Callable[[Query], Array | None]
"""One way to an estimate. It gives None if it does not apply."""


def refined(query: Query, routes: Iterable[Route], bounds: Bounds) -> Array:
    """The best estimate of each value, where a route is asked only for what those before it missed."""
    best, index = None, None
    for route in routes:
        part = query if index is None else query.take(index)
        if (found := route(part)) is None:
            continue
        if best is None or index is None:
            best, index = found, bounds.missed(query, found)
        else:
            best[:, index] = found = better(best[:, index], found)
            index = index[bounds.missed(part, found)]
        if not len(index):
            break
    return unknown(len(query.t)) if best is None else best


def better(first: Array, second: Array) -> Array:
    """Of two estimates, the entries with the smaller errors."""
    return np.where(second[1] < first[1], second, first)


def rows(count: int, *each: Values) -> Array:
    """Numbers or arrays as the rows of one array."""
    out = np.empty((len(each), count))
    for number, row in enumerate(each):
        out[number] = row
    return out


def unknown(count: int) -> Array:
    return rows(count, 0.0, np.inf)


def zeros(count: int, log: bool = False) -> Array:
    """An exact zero, or its log."""
    return rows(count, -np.inf if log else 0.0, 0.0)


def in_range(estimate: Array, low: float, high: float) -> Array:
    """The estimate with values that cannot be right moved into range, at the cost of their errors."""
    values, errors = estimate[0], estimate[1]
    if not values.size or (least(values) >= low and greatest(values) <= high and greatest(errors) < np.inf):
        return estimate
    clipped = np.clip(values, low, high)
    errors = np.maximum(errors, np.where(clipped == values, 0.0, np.abs(values - clipped)))
    lost = ~(errors < np.inf)
    return np.array([np.where(lost, 0.0, clipped), np.where(lost, np.inf, errors)])


def capped(estimate: Array, query: Query) -> Array:
    """The estimate, with no chance that rounding has taken over 1."""
    if query.quantity != "pdf":
        estimate[0] = np.minimum(estimate[0], 0.0 if query.log else 1.0)
    return estimate


def logarithm(estimate: Array) -> Array:
    values, errors = estimate
    if values.size and least(values) >= TINY and greatest(shares := errors / values) < _FIRST_ORDER:
        return np.array([np.log(values), shares])
    sizes = np.maximum(np.maximum(values, errors), TINY)
    resolved = (errors < values / 2) & (values >= TINY)
    logs = np.array([np.log(sizes), np.where(resolved, errors / (values - errors), 1.0)])
    return in_range(logs, -np.inf, np.finfo(float).max)


def exponential(estimate: Array) -> Array:
    logs, errors = estimate
    if logs.size and greatest(errors) < _FIRST_ORDER:
        values = np.exp(logs)
        return np.array([values, values * errors])
    return np.array([np.exp(logs), -np.exp(logs + errors) * np.expm1(-errors)])


def total(terms: Array, log: bool) -> Array:
    """The sum of estimates, which lie along the second axis of `terms`."""
    if not log:
        return terms.sum(axis=1)
    logs = np.logaddexp.reduce(terms[0], axis=0)
    most = np.logaddexp.reduce(terms[0] + terms[1], axis=0)
    return np.array([logs, np.where(most > logs, most - logs, 0.0)])
