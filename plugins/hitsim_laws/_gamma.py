"""The gamma law of shape `power` + 1 in logarithms, for any power > -1.

SciPy's incomplete gamma function underflows far out. From a shape of about 1e6 it is also wrong beyond
4.5 standard deviations, where it cuts its series short.
"""

from __future__ import annotations

import numpy as np
import scipy

from hitsim import Array
from hitsim_laws._elementwise import EPS

ERROR = 1e-13
"""The error of a logarithm here, but for that of `rounding`."""
_BULK = 4.0
"""Within this many standard deviations of the mode, SciPy's function is right for every shape."""
_NODES = 32
"""Laguerre's rule of this order gives a tail beyond the bulk to rounding."""
_STIRLING = 100.0
"""From this power on, two terms of Stirling's series are closer than a difference of logarithms."""
_UNDERFLOW = -690.0


def log_density(power: float, x: Array) -> Array:
    """log(x**power exp(-x) / Gamma(power + 1)), measured from the mode so that nothing large cancels."""
    if power < _STIRLING:
        return power * np.log(x) - x - scipy.special.gammaln(power + 1)
    at_mode = -np.log(2 * np.pi * power) / 2 - (1 - power**-2 / 30) / (12 * power)
    log_ratio = np.where(x > power / 2, np.log1p((x - power) / power), np.log(x / power))
    return at_mode + power * log_ratio - (x - power)


def log_tails(power: float, x: Array) -> tuple[Array, Array]:
    """The logs of the chances below and above `x`."""
    below, above = np.log([scipy.special.gammainc(power + 1, x), scipy.special.gammaincc(power + 1, x)])
    if power < _STIRLING:
        far = np.minimum(below, above) < _UNDERFLOW
    else:
        far = np.abs(x - power) > _BULK * np.sqrt(power + 1)
    if not far.any():
        return below, above
    tail = _log_far_tail(power, x[far])
    rest, is_low = np.log1p(-np.exp(tail)), x[far] < power + 1
    below[far], above[far] = np.where(is_low, tail, rest), np.where(is_low, rest, tail)
    return below, above


def rounding(power: float, x: Array) -> Array:
    """The error that the rounding of `x` gives the log of the density, or of a small tail."""
    return 4 * EPS * (np.abs(x - power) + np.sqrt(power + 1))


def _log_far_tail(power: float, x: Array) -> Array:
    """The chance beyond `x`, where the density is an exponential times a factor that varies slowly."""
    # That is in the variable log(x), where the law has no end.
    nodes, weights = scipy.special.roots_laguerre(_NODES)
    rate = x - (power + 1)
    steps = nodes[:, None] / rate
    factors = np.exp(x * (steps - np.expm1(steps)))
    return log_density(power, x) + np.log(x) + np.log(weights @ factors / np.abs(rate))
