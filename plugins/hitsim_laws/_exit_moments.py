"""The mean and the variance of the time of an exit, given its side, for arrays of corridors."""

from __future__ import annotations

import math

import numpy as np
import scipy

from hitsim import Array, Values
from hitsim_laws._elementwise import odd
from hitsim_laws._exit import Exit
from hitsim_laws._strip import SWITCH

_DEPTH = 45.0
"""The quadrature covers the times at which the density is within this many e-folds of its peak."""
_LAST_CLOCK = 12.0
"""By this time on the strip's clock, the first wave has faded by more than `_DEPTH`."""
_NODES = (96, 384, 3072)
"""The trapezoidal rules that are tried in turn. The last spans a start 1e-100 from a line."""
_AGREEMENT = 1e-7
"""A rule that agrees this well with every second of its nodes has about twice as many digits."""
_BLOCK = 16_384
"""The nodes of all sets that are evaluated at once, to stay in the cache."""


def moments(way: Exit) -> Array:
    """The rows mean and variance, with a column for each corridor; NaN where they are not resolved."""
    count = math.prod(way.shape)
    if not np.any(way.closing):
        return np.array(_parallel(way)).reshape(2, count)
    out = np.full((2, count), np.nan)
    # Beside a line that it neither nears nor leaves, the motion may linger as it does beside a level.
    out[:, np.broadcast_to((way.closing < 0) & (way.speed == 0), count)] = np.inf
    for nodes in _NODES:
        left, size = np.isnan(out[0]).nonzero()[0], _BLOCK // nodes
        for start in range(0, len(left), size):
            out[:, left[start : start + size]] = _by_quadrature(way.take(left[start : start + size]), nodes)
    return out


def _parallel(way: Exit) -> list[Array]:
    """Each cumulant is a difference of one function of a length, between the width and the other gap."""
    middle = (1 + way.other) / 2

    def difference(offset: Values) -> Array:
        return _cumulants(middle + offset, way.speed) - _cumulants(middle - offset, way.speed)

    return list(odd(difference, way.gap / 2, middle))


def _cumulants(length: Values, speed: Values) -> Array:
    """The mean and variance of a sum of exponential times, of rates (speed**2 + (n pi / length)**2) / 2."""
    z = np.abs(speed) * length
    orders = np.arange(1, 20)  # Below z = 1, each term is a tenth of the last.
    series = 2 * scipy.special.zeta(2 * orders) / np.pi ** (2 * orders)
    small = [np.polyval(each[::-1], -z * z) for each in (series, 2 * orders[:-1] * series[1:])]
    cot = z / np.tanh(z)
    large = [(cot - 1) / z / z, (cot + (z / np.sinh(z)) ** 2 - 2) / z**2 / z**2]
    mean, variance = np.where(z < 1, small, large)
    return np.array([mean * length**2, variance * length**4])


def _by_quadrature(way: Exit, nodes: int) -> Array:
    """The trapezoidal rule in the log of a clock that sends the meeting of the lines to infinity."""
    meets = np.maximum(way.closing, 0.0)
    first, last = _span(way)
    clock = np.geomspace(np.atleast_1d(first), last, nodes)
    width = 1 / (1 + meets * clock)
    t = clock * width
    flat = way.take(np.tile(np.arange(t.shape[1]), nodes))
    logs = flat.log_pdf(t.ravel()).reshape(t.shape) + np.log(t * width)
    weights = np.exp(logs - logs.max(axis=0))
    found = []
    for part in (slice(None), slice(None, None, 2)):
        shares = weights[part] / weights[part].sum(axis=0)
        mean = (shares * t[part]).sum(axis=0)
        found.append(np.array([mean, (shares * (t[part] - mean) ** 2).sum(axis=0)]))
    return np.where((np.abs(found[0] - found[1]) <= _AGREEMENT * found[0]).all(axis=0), found[0], np.nan)


def _span(way: Exit) -> tuple[Values, Values]:
    """The ends of that clock, from the exponent of the density for this line alone."""
    gap, speed, meets = way.gap, np.abs(way.speed), np.maximum(way.closing, 0.0)
    switch, latest = (each / np.maximum(1 + way.closing * each, 0.0) for each in (SWITCH, _LAST_CLOCK))
    peak = np.minimum(gap / speed, switch)
    level = 2 * _DEPTH + (gap - speed * peak) ** 2 / peak
    root = np.sqrt(level) + np.sqrt(level + 4 * speed * gap)
    first, last = (2 * gap / root) ** 2, np.minimum((root / (2 * speed)) ** 2, latest)
    return first / (1 - meets * first), last / (1 - meets * last)
