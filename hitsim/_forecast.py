"""What can be foreseen of a walk's length."""

from __future__ import annotations

import numpy as np
from scipy.special import gammaln, xlogy

from hitsim._boundary import Barrier
from hitsim._chart import FAR, Chart
from hitsim._parameters import Values

NEGLIGIBLE = 45.0
"""exp(-NEGLIGIBLE) is far enough under 2**-53 to cover the factors that the bounds leave out."""


def shelter(chart: Chart, sign: int, position: Values) -> Values:
    """A point, on the side `sign`, that a mean-reverting walker's mean never passes.

    At any later time, the walker is u beyond it with probability under exp(-reversion u**2).
    """
    kappa = chart.reversion
    if chart.dim is None:
        centre = chart.drift / kappa
    else:
        centre = np.sqrt(np.maximum(chart.dim - (sign < 0), 0.0) / (2 * kappa))
    return sign * np.maximum(sign * position, sign * centre)


def margin(chart: Chart, duration: Values) -> Values:
    """How far beyond its `shelter` a walker cannot get within `duration`. NaN if it does not revert."""
    return np.sqrt((NEGLIGIBLE + np.log1p(chart.reversion * duration)) / chart.reversion)


def relaxations(chart: Chart, lower: Values, start: Values, upper: Values, horizon: Values) -> float:
    """The longest mean walk in units of 1 / reversion, from Kramers' rate of rare crossings."""
    kappa, dim = chart.reversion, chart.dim
    rate: Values = 0.0
    idle: Values = True
    for sign, level in ((-1, lower), (1, upper)):
        drift = chart.drift - kappa * level
        if dim is None:
            log_density = np.log(kappa / np.pi) / 2 - drift**2 / kappa
        else:
            drift = drift + (dim - 1) / (2 * level)
            log_density = np.log(2) + dim / 2 * np.log(kappa) - gammaln(dim / 2)
            log_density = log_density + xlogy(dim - 1, level) - kappa * level**2
        rare = (sign * drift < 0) & (drift**2 > 2 * kappa) & (level != start) & (dim is None or dim > 0)
        rate = rate + np.where(np.isinf(level), 0.0, np.where(rare, abs(drift) * np.exp(log_density), np.inf))
        distance = sign * (level - shelter(chart, sign, start))
        idle = idle & (np.isinf(level) | (distance > margin(chart, horizon)))
    count = np.where((kappa > 0) & ~idle, kappa * np.minimum(np.divide(1, rate), horizon), 0.0)
    return float(np.max(count, initial=0.0))


def overflow_chance(chart: Chart, lower: Values, start: Values, upper: Values, horizon: Values) -> float:
    """The chance that a Bessel walk goes past floating point before it comes down to its barrier.

    It is 1 in dimension 2, where the mean number of steps is infinite.
    """
    if chart.dim is None:
        return 0.0
    down = (upper == np.inf) & (lower >= 0) & (lower < start) & (horizon == np.inf)
    power = np.abs(chart.dim - 2)
    chance = -np.expm1(power * np.log(lower / start)) * (start / FAR) ** power
    chance = np.where(power == 0, 1.0, chance / -np.expm1(power * np.log(lower / FAR)))
    return float(np.max(np.where(down & (np.abs(chart.reversion) <= 1e-100), chance, 0.0), initial=0.0))


def wandering_steps(chart: Chart, barrier: Barrier, gap: Values, size: int, limit: int) -> float:
    """The steps of the longest walk of driftless Brownian motion toward a curve that stays away.

    A walker at a distance g may be caught up within g / max_slope, so a walk of duration T takes
    about max_slope sqrt(T) steps, and their mean is infinite. It is 0 unless over `limit`.
    """
    slopes = barrier.slopes(np.float64(0.0), np.float64(1.0))
    spread = (slopes.max_slope - slopes.min_slope) / 2 * chart.scale
    steps = float(np.max(np.where((slopes.until == np.inf) & (gap < np.inf), size * gap * spread, 0.0)))
    if steps <= limit:
        return 0.0
    start = barrier.at(np.float64(0.0))
    for t in np.geomspace(1.0, size**2, 20) * np.max(gap) ** 2:
        if not np.all(np.abs(barrier.at(t) - start) * chart.scale < 3 * np.sqrt(t)):
            return 0.0
    return steps
