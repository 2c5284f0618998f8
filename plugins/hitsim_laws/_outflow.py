"""The hits of a canonical motion between constant barriers, as a sum of its modes."""

from __future__ import annotations

import attrs
import numpy as np

from hitsim import Array
from hitsim_laws._elementwise import FORMULA_ERROR
from hitsim_laws._interval import End, Interval
from hitsim_laws._modes import NOISE, SAFETY, Modes, window
from hitsim_laws._series import faded_sums

_SIZES = (44, 56)
"""The sizes of the two bases whose modes are compared."""
_RESOLVED = 40
"""Later modes of the larger basis are too fine for it, and count as error until they have faded."""


def modes_for_all_time(interval: Interval) -> list[Modes]:
    """The modes in both bases. A motion that reverts may have an open side, which it never goes far into."""
    bounded = window(interval, np.inf) if interval.reversion > 0 else interval
    if interval.dim is not None and bounded.lower.gap == np.inf:
        bounded = attrs.evolve(bounded, lower=End(0.0, interval.start, False, False))
    if any(interval.end(sign).absorbs and not bounded.end(sign).absorbs for sign in (-1, 1)):
        raise NotImplementedError
    return [Modes(bounded, size) for size in _SIZES]


def log_outflow(both: list[Modes], sign: int, t: Array, integrated: bool) -> tuple[Array, Array]:
    """The log density of the stops at the end `sign`, or of its integral from `t` on, and its error."""
    logs = []
    for modes in both:
        log_scale, weights = modes.outflow(sign)
        weights = weights / modes.rates if integrated else weights
        rows = np.array([*weights, np.abs(weights[0]) * (np.arange(len(modes.rates)) >= _RESOLVED)])
        total, sizes, unresolved = faded_sums(modes.rates, rows, t)
        logs.append(log_scale - modes.rates.min() * t + np.log(total))
    rough, fine = logs
    errors = SAFETY * np.abs(fine - rough) + (NOISE * sizes + unresolved) / total
    return fine, errors + FORMULA_ERROR * np.abs(fine)
