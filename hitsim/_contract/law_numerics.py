"""Quantiles and expectations of a law that can be evaluated at any time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy

from hitsim._contract.parameters import Array

Estimator = Callable[[Array], Array]
"""Gives the pdf, cdf and sf at positive times, and their errors, in shape (2, 3, times)."""


def quantiles(estimate: Estimator, below: Array, above: Array) -> tuple[Array, Array]:
    """The times with the chance `below` of a hit before and `above` after, and the error in that chance.

    The smaller of the two chances is matched. The error is infinite for a time beyond floating point.
    """
    left = below <= above
    target = np.where(left, below, above)
    low, high = _brackets(estimate, left, target)
    t = np.sqrt(low) * np.sqrt(high)
    error = np.where(high < np.inf, 0.0, np.inf)
    live = np.flatnonzero((low > 0) & (high < np.inf))
    for iteration in range(120):
        if not len(live):
            break
        now, is_left = t[live], left[live]
        (pdf, cdf, sf), errors = estimate(now)
        tail = np.where(is_left, cdf, sf)
        error[live] = np.where(is_left, errors[1], errors[2])
        late = np.where(is_left, 1, -1) * np.log(tail / target[live])
        low[live], high[live] = np.where(late < 0, now, low[live]), np.where(late < 0, high[live], now)
        # Newton's step on log(tail) against log(t). Every third step bisects, so that it always ends.
        step = late * tail / (pdf * now)
        newton = now * np.exp(-step)
        done = (np.abs(late) < 1e-13) | (np.abs(step) < 4e-16) | (high[live] <= low[live] * (1 + 5e-16))
        done |= (np.abs(late) * tail < error[live]) & (np.abs(step) < 1e-10)
        safe = (newton > low[live]) & (newton < high[live]) & (iteration < 9 or iteration % 3 == 0)
        t[live] = np.where(safe, newton, np.where(done, now, low[live] * np.sqrt(high[live] / low[live])))
        live = live[~done]
    error[live] = np.inf
    return t, error


def _brackets(estimate: Estimator, left: Array, target: Array) -> tuple[Array, Array]:
    """Times on either side of each quantile, from a grid that grows outward from 1."""
    powers = np.arange(-4, 5, 2)
    tails = estimate(2.0**powers)[0, 1:]
    while True:
        count = np.where(
            left,
            np.searchsorted(np.fmax.accumulate(tails[0]), target),
            np.searchsorted(-np.fmin.accumulate(tails[1]), -target),
        )
        more = 2 * np.arange(1, min(len(powers), 32))
        if count.min() == 0 and powers[0] > -940:
            new = powers[0] - more[::-1]
            powers, tails = np.append(new, powers), np.hstack([estimate(2.0**new)[0, 1:], tails])
        elif count.max() == len(powers) and powers[-1] < 820:
            new = powers[-1] + more
            powers, tails = np.append(powers, new), np.hstack([tails, estimate(2.0**new)[0, 1:]])
        else:
            grid = np.concatenate([[0.0], 2.0**powers, [np.inf]])
            return grid[count], grid[count + 1]


class Quadrature:
    """Expectations under a proper law, by Gauss's rule in log(t) between its quantiles."""

    def __init__(self, estimate: Estimator) -> None:
        odds = np.concatenate([-np.geomspace(600, 40, 20), np.arange(-36.0, 37.0, 2.0)])
        edges = quantiles(estimate, scipy.special.expit(odds), scipy.special.expit(-odds))[0]
        logs = np.unique(np.log(np.clip(edges, 1e-300, 1e150)))
        logs = np.union1d(logs, np.arange(logs[0], logs[-1], 0.25))
        self._rules = []
        for order in (16, 10):
            nodes, weights = np.polynomial.legendre.leggauss(order)
            half = np.diff(logs)[:, None] / 2
            t = np.exp(logs[:-1, None] + half * (1 + nodes)).ravel()
            self._rules.append((t, estimate(t)[:, 0] * t * (half * weights).ravel()))
        self._ends = np.exp(logs[[0, -1]])
        tails = estimate(self._ends).sum(axis=0)
        self._beyond = np.array([tails[1, 0], tails[2, 1]])

    def expect(self, function: Callable[[Array], Array]) -> tuple[float, float]:
        """The mean of a positive function of the time, and its error."""
        (value, noise), (rough, _) = (weights @ function(t) for t, weights in self._rules)
        early, late = self._beyond * function(self._ends)
        doubt = abs(early - self._beyond[0] * function(np.zeros(1))[0]) + 100 * late
        return value + early, noise + abs(value - rough) + doubt
