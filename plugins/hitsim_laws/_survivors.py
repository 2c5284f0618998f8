"""The walks of a canonical motion between constant barriers that have not hit yet."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from hitsim import Array, Coordinate
from hitsim_laws._interval import Interval
from hitsim_laws._modes import NOISE, SAFETY, Modes, window

_SIZES = (72, 88)
"""Both bases resolve a normal density across its window. Their difference is the error."""
_CUT_OFF = 1e-15
"""A bound on the density beyond a window, times the window's length."""
_BLOCK = 2048
"""The points that are evaluated at once, to bound the memory."""
_SHARED = 4
"""The groups of times in an octave, each of which shares a window."""


def killed(interval: Interval, place: Coordinate, x: Array, t: Array) -> Array:
    """The density at `x`, in the process's own coordinate, and its error."""
    y, stretch, out = place.inside(x), place.process.stretch(x, x)[0] + 0 * x, np.zeros((2, len(t)))
    possible = (x >= place.low) & (x <= place.high) & (stretch < np.inf) & np.isfinite(y)
    offset, groups = y - place.inside(place.process.x0), np.floor(_SHARED * np.log2(t))
    for group in () if interval.is_stuck else np.unique(groups[possible]):
        here = np.flatnonzero(possible & (groups == group))
        part = window(interval, float(t[here].max()))
        index = here[(-offset[here] <= part.lower.gap) & (offset[here] <= part.upper.gap)]
        for start in range(0, len(index), _BLOCK):
            i = index[start : start + _BLOCK]
            (rough, _), (fine, sizes) = (each.killed(y[i], offset[i], t[i]) for each in _modes(part))
            out[:, i] = fine, SAFETY * np.abs(fine - rough) + NOISE * sizes
        if part.upper != interval.upper or (part.lower != interval.lower and part.lower.level != 0):
            out[1, here] += _CUT_OFF / (part.lower.gap + part.upper.gap)
    return np.where(possible, out * stretch, 0.0)


def killed_range(interval: Interval, place: Coordinate, t: Array) -> Array:
    """The least and the greatest x of the walks, as two rows."""
    parts = [window(interval, each) for each in np.ravel(t).tolist()]
    low, high = np.array([[each.lower.level, each.upper.level] for each in parts]).T + interval.centre
    if interval.dim is not None and interval.dim > 0 and np.isinf(place.outside(np.float64(0.0))):
        # Zero is an infinite x. The chance of being within y of it goes as y**dim.
        low = np.where(low > 0, low, high * _CUT_OFF ** (1 / interval.dim) / 10)
    ends = np.sort(place.outside(np.array([low, high])), axis=0)
    if not np.isfinite(ends).all():
        raise NotImplementedError
    return ends


@lru_cache(maxsize=4)
def _modes(interval: Interval) -> list[Modes]:
    return [Modes(interval, size) for size in _SIZES]
