"""The period of barriers and coefficients that repeat."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy

from hitsim import Array, Values

Function = Callable[[Values], Array]

SAMPLES = 2048
MOST_RISES = 16
"""In one period, a function may rise through its middle value this many times."""
AGREEMENT = 1e-10
"""A function repeats if it does so to this share of its range, beside rounding."""
_SCATTER = (np.arange(SAMPLES) * (np.sqrt(5) - 1) / 2) % 1
"""Points of [0, 1] that no period falls in step with."""


def find_period(function: Function, begin: float, end: float) -> float | None:
    """The least period, if the function shows at least two of them between these times."""
    t = np.linspace(begin, end, SAMPLES)
    values = function(t)
    level = values.min() + 0.47 * np.ptp(values)  # Off the middle, where a symmetric wave may pause.
    rises = np.flatnonzero((values[:-1] < level) & (values[1:] >= level))
    if len(rises) < 2:
        return None
    first = _crossing(function, level, t[rises[0]], t[rises[0] + 1])
    for rise in rises[1 : MOST_RISES + 1]:
        period = _crossing(function, level, t[rise], t[rise + 1]) - first
        if period < (end - begin) / 2 and repeats(function, period, begin, end, np.empty(0)):
            return _sharpened(function, level, first, period)
    return None


def _crossing(function: Function, level: float, low: float, high: float) -> float:
    return float(scipy.optimize.brentq(lambda t: function(np.array([t]))[0] - level, low, high, xtol=1e-300))


def _sharpened(function: Function, level: float, first: float, period: float) -> float:
    """The period to the last digit, from a crossing many periods on, if there is one."""
    count = 1000 * np.ceil(first / period)
    ends = first + count * period + np.array([-1e-6, 1e-6]) * period
    below, above = function(ends)
    return (_crossing(function, level, *ends) - first) / count if below < level < above else period


def repeats(function: Function, period: float, begin: float, end: float, features: Array) -> bool:
    """Whether the function is, up to `end`, what it is in the period from `begin`, at its `features` too."""
    scattered = begin + (end - begin) * _SCATTER, begin * (end / begin) ** _SCATTER
    t = np.concatenate([*scattered, features[features < end]])
    values, first = function(t), function(begin + (t - begin) % period)
    rounding = 1e-14 * (np.abs(first).max() + 100 * np.ptp(first) * t / period)
    return bool(np.all(np.abs(values - first) <= AGREEMENT * np.ptp(first) + rounding))
