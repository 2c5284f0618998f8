"""How far a mean-reverting process strays, and how long it takes to."""

from __future__ import annotations

import numpy as np
import scipy

from hitsim._contract.coordinate import Coordinate
from hitsim._contract.parameters import Values

NEGLIGIBLE = 45.0
"""exp(-NEGLIGIBLE) is far enough under 2**-53 to cover the factors that the bounds leave out."""


def mean_bound(coordinate: Coordinate, sign: int, position: Values) -> Values:
    """A point, on the side `sign`, that a mean-reverting walker's mean never passes.

    At any later time, the walker is u beyond it with probability under exp(-reversion u**2).
    """
    kappa = coordinate.reversion
    if coordinate.dim is None:
        centre = coordinate.drift / kappa
    else:
        centre = np.sqrt(np.maximum(coordinate.dim - (sign < 0), 0.0) / (2 * kappa))
    return sign * np.maximum(sign * position, sign * centre)


def farthest_excursion(coordinate: Coordinate, duration: Values) -> Values:
    """How far beyond its `mean_bound` a walker cannot get within `duration`. NaN if it does not revert."""
    return np.sqrt((NEGLIGIBLE + np.log1p(coordinate.reversion * duration)) / coordinate.reversion)


def relaxations(
    coordinate: Coordinate, lower: Values, start: Values, upper: Values, horizon: Values
) -> float:
    """The longest mean walk in units of 1 / reversion, from Kramers' rate of rare crossings."""
    kappa, dim = coordinate.reversion, coordinate.dim
    rate: Values = 0.0
    idle: Values = True
    for sign, level in ((-1, lower), (1, upper)):
        drift = coordinate.drift - kappa * level
        if dim is None:
            log_density = np.log(kappa / np.pi) / 2 - drift**2 / kappa
        else:
            drift = drift + (dim - 1) / (2 * level)
            log_density = np.log(2) + dim / 2 * np.log(kappa) - scipy.special.gammaln(dim / 2)
            log_density = log_density + scipy.special.xlogy(dim - 1, level) - kappa * level**2
        rare = (sign * drift < 0) & (drift**2 > 2 * kappa) & (level != start) & (dim is None or dim > 0)
        rate = rate + np.where(np.isinf(level), 0.0, np.where(rare, abs(drift) * np.exp(log_density), np.inf))
        distance = sign * (level - mean_bound(coordinate, sign, start))
        idle = idle & (np.isinf(level) | (distance > farthest_excursion(coordinate, horizon)))
    count = np.where((kappa > 0) & ~idle, kappa * np.minimum(np.divide(1, rate), horizon), 0.0)
    return float(np.max(count, initial=0.0))
