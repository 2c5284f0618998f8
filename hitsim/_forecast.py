"""What can be foreseen of a walk's length, for constant barriers."""

from __future__ import annotations

import numpy as np
from scipy.special import gammaln, xlogy

from hitsim._chart import FAR, Chart
from hitsim._parameters import Values

NEGLIGIBLE = 45.0
"""exp(-NEGLIGIBLE) is far enough under 2**-53 to cover the factors that the bounds leave out."""


def excess(chart: Chart, sign: int, position: Values, level: Values) -> Values:
    """Minus the log of the chance that a mean-reverting walker is past `level` at a given time.

    It is a lower bound, which holds at every later time, and 0 where none is known.
    """
    kappa = chart.reversion
    if chart.dim is not None and sign < 0:
        return np.where(level == -np.inf, np.inf, 0.0)
    centre = chart.drift / kappa if chart.dim is None else np.sqrt(chart.dim / (2 * kappa))
    beyond = sign * level - np.maximum(sign * position, sign * centre)
    return np.where((kappa > 0) & (beyond > 0), kappa * beyond**2, 0.0)


def idle_time(chart: Chart, lower: Values, start: Values, upper: Values, horizon: Values) -> Values:
    """How much of the time to the horizon a walk can skip.

    If it cannot reach a barrier before the horizon, only its last position matters, and mean
    reversion makes that forget all but the last few dozen relaxation times.
    """
    kappa = chart.reversion
    bound = np.minimum(excess(chart, -1, start, lower), excess(chart, 1, start, upper))
    unreachable = (kappa > 0) & (horizon < np.inf) & (bound > NEGLIGIBLE + np.log1p(kappa * horizon))
    memory = (NEGLIGIBLE + np.log1p(np.sqrt(kappa) * np.abs(start - chart.drift / kappa))) / kappa
    return np.where(unreachable, np.maximum(horizon - memory, 0.0), 0.0)[()]


def relaxations(chart: Chart, lower: Values, start: Values, upper: Values, horizon: Values) -> float:
    """The longest mean walk in units of 1 / reversion, from Kramers' rate of rare crossings."""
    kappa, dim = chart.reversion, chart.dim
    rate: Values = 0.0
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
    walked = horizon - idle_time(chart, lower, start, upper, horizon)
    never = np.isinf(lower) & np.isinf(upper) & (horizon == np.inf)
    count = np.where((kappa > 0) & ~never, kappa * np.minimum(np.divide(1, rate), walked), 0.0)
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
