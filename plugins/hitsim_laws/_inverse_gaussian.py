"""The time at which a unit Brownian motion meets a line `gap` away, which it nears at the rate `speed`."""

from __future__ import annotations

import numpy as np
import scipy

from hitsim import Array, Values
from hitsim_laws._elementwise import EPS, FORMULA_ERROR

_NARROW = 100.0
"""A gap times a speed. At this value, the standard deviation of the time is a tenth of its mean."""
_CANCELS = 0.01
"""Two values of erfcx whose arguments differ by less than this share are not subtracted."""
_ASYMPTOTIC = 100.0
"""From here on, four terms of a series give the slope of erfcx to rounding."""


def log_pdf(gap: Values, speed: Values, t: Values) -> Array:
    """The log density of the hits. Its integral is less than 1 for a negative speed."""
    left = gap - speed * t
    return np.log(gap / np.sqrt(2 * np.pi)) - 1.5 * np.log(t) - left * (left / t) / 2


def log_tails(gap: Values, speed: Values, t: Values) -> tuple[Array, Array]:
    """The logs of the chances of a hit before and after the finite time `t`, for a speed >= 0."""
    lead = speed * t - gap
    late, scaled = small_tail(gap, lead, t)
    tail = np.log(scaled) - lead * (lead / t) / 2
    rest = np.log1p(-np.exp(tail))
    return np.where(late, rest, tail), np.where(late, tail, rest)


def small_tail(gap: Values, lead: Values, t: Values) -> tuple[Array, Array]:
    """Whether the tail that does not cancel is the one after `t`, and its chance times exp(lead**2 / (2 t)).

    `lead` is how far the mean path is past the line.
    """
    root = np.sqrt(t) * np.sqrt(2)
    past, further = np.broadcast_arrays(np.atleast_1d(lead / root), 2 * gap / root)
    direct, mirror = scipy.special.erfcx(np.abs(past)), scipy.special.erfcx(past + further)
    late = past >= 0
    terms = np.where(late, direct - mirror, direct + mirror)
    if np.any(close := further < _CANCELS * np.maximum(past, 1.0)):
        terms[close] = _fall_of_erfcx(past[close], further[close])
    return late | close, terms / 2


def hastened(speed: Values, s: Array) -> Array:
    """sqrt(speed**2 + 2 s) - |speed|, in a form that neither cancels nor overflows."""
    root = np.sqrt(s) * np.sqrt(2)
    return root * (root / (np.hypot(speed, root) + np.abs(speed)))


def log_errors(logs: Array, quantity: str, gap: Values, speed: Values, t: Array) -> Array:
    """The errors of the logs of a quantity: the formula's own, and that from the rounding of `t`."""
    errors = FORMULA_ERROR * (2 + np.abs(logs))
    # Unless the law is narrow, one bound for the rounding of all times is small enough, and far cheaper.
    if (narrowness := np.max(gap) * np.max(np.abs(speed))) < _NARROW:
        return errors + 4 * EPS * narrowness
    root, travelled = np.sqrt(t), np.abs(speed) * t
    score = (travelled - gap) / root
    slope = np.abs(score) + 1
    if quantity != "pdf":
        is_small = score < 0 if quantity == "cdf" else score > 0
        slope = np.where(is_small, slope, np.exp(-np.minimum(score * score / 2, 700.0)))
    return errors + EPS * slope * (gap + travelled) / root


def _fall_of_erfcx(start: Array, length: Array) -> Array:
    """erfcx(start) - erfcx(start + length), by Gauss's rule of three points on its slope."""
    z = start + length * (1 + np.sqrt(0.6) * np.array([[-1], [0], [1]])) / 2
    small = 1 / (2 * z * z)
    series = small * (1 - 3 * small * (1 - 5 * small * (1 - 7 * small))) / np.sqrt(np.pi)
    slopes = np.where(z < _ASYMPTOTIC, 1 / np.sqrt(np.pi) - z * scipy.special.erfcx(z), series)
    return length * (np.array([5, 8, 5]) / 9 @ slopes)
