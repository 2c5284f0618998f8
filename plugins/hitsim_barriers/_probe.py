"""Slopes from one polynomial for each walker, for times that a curve's pieces do not reach."""

from __future__ import annotations

import numpy as np

from hitsim import Array
from hitsim_barriers import _chebyshev
from hitsim_barriers._refinement import BATCH, PARTS, SLIVER, TINY, TOLERANCE
from hitsim_barriers._sampler import Sampler

ROUGHLY = 1e-3
"""An error of this share of the function's rise widens the slopes by about their own size."""


def probe(sample: Sampler, t: Array, width: float) -> Array:
    """Rows of the least slope, the greatest and their end, for at most `width` from each of the times."""
    with np.errstate(all="ignore"):
        return np.hstack([_probe(sample, t[k : k + BATCH], width) for k in range(0, len(t), BATCH)])


def _probe(sample: Sampler, t: Array, width: float) -> Array:
    found, left = np.empty((3, len(t))), np.arange(len(t))
    while len(left):
        start = t[left]
        shortest = SLIVER * start + TINY
        end = start + np.maximum(width, shortest)
        values = sample(_chebyshev.nodes(start, end))
        size = np.abs(values).max(axis=0)
        coefficients, error = _chebyshev.interpolate(values, size)
        good = (error <= ROUGHLY * np.ptp(values, axis=0) + TOLERANCE * size) | (width <= shortest)
        bounds = _chebyshev.Extremes.of(coefficients, error, end - start)
        # Where the function is undefined any slopes will do: the walk meets it at the end of its step.
        slopes = np.nan_to_num([bounds.min_slope, bounds.max_slope, end], posinf=1 / TINY, neginf=-1 / TINY)
        found[:, left[good]] = slopes[:, good]
        left, width = left[~good], width / PARTS
    return found
