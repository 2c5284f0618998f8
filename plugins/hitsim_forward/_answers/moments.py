"""The mean and the variance of the hitting time, from a whole solution."""

from __future__ import annotations

import numpy as np

from hitsim import Array
from hitsim_forward._answers.solution import Solution
from hitsim_forward._scheme.polynomials import element
from hitsim_forward._scheme.step import PARTS, SHARES

SHARED_ERROR = 1e-8
"""The relative error that both resolutions may have, from the powers at a singular end."""
TRUSTED = 1e4
"""The power of the tail is read where the tail is still this many times its error."""
STEADY = 0.02
"""A tail is a power if its exponent changes by less than this share while the time quadruples."""
BORDER = 2e-3
"""A moment is infinite if its order is above the exponent of the tail, or this little below it."""


def moments(solution: Solution, sides: list[int]) -> tuple[Array, Array]:
    """The mean and the variance given a hit on one of the `sides`, and their relative errors."""
    chances, doubts = solution.chances()
    chance = sum(chances[2 * side] for side in sides)
    table, tail = solution.table, solution.tail
    entries = solution.march.history.entries
    times = np.array([entry.span.begin + entry.span.elapsed(SHARES) for entry in entries])
    masses = np.array([(entry.kinds[0, sides] @ entry.quadrature[sides]) for entry in entries])

    # The tail counts as two points, one deviation on either side of its mean.
    left, wait = tail.left[0, sides].sum(), 1 / tail.decay if tail.decay else 0.0
    centre, deviation = _periodic_tail(solution, sides) if tail.period and left else (tail.time + wait, wait)
    found = []
    for resolution, part in enumerate(PARTS):
        t = np.concatenate(
            [times[:, part].ravel(), table.atom_times, [centre - deviation, centre + deviation]]
        )
        atoms = table.atoms[:, resolution, sides].sum(axis=1)
        weights = np.concatenate([masses[:, part].ravel(), atoms, [left / 2, left / 2]])
        found.append(_mean_and_variance(t, weights))
    values, orders = np.array(found[0]), np.array([1, 2])

    last = np.array([tail.time + wait, (tail.time + wait - values[0]) ** 2 + wait**2 + values[1]])
    slip = tail.error[sides].sum() + left * orders * tail.decay_error * wait
    errors = (
        SHARED_ERROR * values
        + np.abs(values - found[1]) * table.caution[-1]
        + (slip + table.totals.lost) * last / chance
    )
    if tail.doubt and not tail.period:
        exponent, steady, beyond = _power_tail(solution, sides)
        errors += np.where(exponent > orders, beyond * last * exponent / (exponent - orders) / chance, np.inf)
        if steady:
            endless = exponent < orders + BORDER
            return np.where(endless, np.inf, values), np.where(endless, 0.0, errors / values)
    unsure = sum(doubts[2 * side] for side in sides) > 1e-3 * chance
    return values, np.where(unsure, np.inf, errors / np.maximum(values, 1e-300))


def _mean_and_variance(t: Array, weights: Array) -> tuple[float, float]:
    mean = weights @ t / weights.sum()
    return mean, weights @ (t - mean) ** 2 / weights.sum()


def _periodic_tail(solution: Solution, sides: list[int]) -> tuple[float, float]:
    """The mean and the deviation of a hit in the last period, delayed by a geometric number of periods."""
    tail, table, rule = solution.tail, solution.table, element(16)
    begin = tail.time - tail.period
    edges = np.append(begin, table.ends[table.ends > begin])
    t = (edges[:-1, None] + np.diff(edges)[:, None] * rule.nodes).ravel()
    density = sum(table.at("pdf", t, np.full(len(t), side))[0] for side in sides)
    mean, variance = _mean_and_variance(t, density * np.outer(np.diff(edges), rule.weights).ravel())
    share = -np.expm1(-tail.decay * tail.period)
    return mean + tail.period / share, np.sqrt(variance + (1 - share) * (tail.period / share) ** 2)


def _power_tail(solution: Solution, sides: list[int]) -> tuple[float, bool, float]:
    """The tail's exponent, whether it is steady, and the chance of a hit after the march by it."""
    ends, tail = solution.table.ends, solution.tail

    def later(t: Array) -> Array:
        return np.sum(
            [solution.at("sf", t, np.full(len(t), side), whole=True).values for side in sides], axis=0
        )

    values = later(ends)
    trusted = np.flatnonzero(values > TRUSTED * (tail.doubt + solution.table.totals.lost))
    if not len(trusted):
        return np.nan, False, np.inf
    end = ends[trusted[-1]]
    logs = np.log(later(end / np.array([16.0, 4.0, 1.0])))
    before, exponent = -np.diff(logs) / np.log(4)
    if abs(exponent - before) < STEADY * exponent:
        return (
            exponent,
            True,
            max(np.exp(logs[-1]) * (end / tail.time) ** exponent, tail.left[0, sides].sum()),
        )
    # The tail falls faster than a power, so its mean slope since then bounds what is left.
    return (
        max(exponent, np.log(values[trusted[-1]] / tail.doubt) / np.log(tail.time / end)),
        False,
        tail.doubt,
    )
