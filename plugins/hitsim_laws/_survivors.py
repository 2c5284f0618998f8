"""The killed density of a canonical motion between constant barriers."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from hitsim import Array
from hitsim_laws._interval import Interval
from hitsim_laws._modes import NOISE, SAFETY, Modes, window

_SIZES = (72, 88)
"""Both bases resolve a normal density across its window. Their difference is the error."""
_CUT_OFF = 1e-15
"""A bound on the density beyond a window, times the window's length."""
_BLOCK = 2048
"""The points that are evaluated at once, to bound the memory."""


def killed(interval: Interval, offset: Array, t: Array) -> Array:
    """The density at `offset` from the start, in the canonical coordinate, and its error."""
    out = np.zeros((2, len(t)))
    # Times that differ by less than a quarter of an octave share a window.
    groups = np.floor(4 * np.log2(t))
    for group in np.unique(groups):
        part, here = window(interval, float(t[groups == group].max())), groups == group
        inside = (-offset <= part.lower.gap) & (offset <= part.upper.gap)
        index = np.flatnonzero(here & inside)
        for start in range(0, len(index), _BLOCK):
            block = index[start : start + _BLOCK]
            (rough, _), (fine, sizes) = (each.killed(offset[block], t[block]) for each in _modes(part))
            out[:, block] = fine, SAFETY * np.abs(fine - rough) + NOISE * sizes
        if part.upper != interval.upper or (part.lower != interval.lower and part.lower.level != 0):
            out[1, here] += _CUT_OFF / (part.lower.gap + part.upper.gap)
    return out


@lru_cache(maxsize=4)
def _modes(interval: Interval) -> list[Modes]:
    return [Modes(interval, size) for size in _SIZES]
