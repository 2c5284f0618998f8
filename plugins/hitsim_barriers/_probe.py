"""Slopes from one polynomial for each walker, for times that a curve's pieces do not reach."""

from __future__ import annotations

import numpy as np

from hitsim import Array
from hitsim_barriers import _chebyshev
from hitsim_barriers._refinement import BATCH, PARTS, SLIVER, TINY, TOLERANCE
from hitsim_barriers._sampler import Sampler

ROUGHLY = 1e-3
"""An error of this share of the function's rise widens the slopes by about their own size."""
WIDEST = 1 / 8
"""The longest probe as a share of its time, which is that of the longest piece."""


def probe(sample: Sampler, t: Array, width: float) -> Array:
    """Rows of the least slope, the greatest and their end, from each of the times. `width` is a guess."""
    with np.errstate(all="ignore"):
        return np.hstack([_probe(sample, t[k : k + BATCH], width) for k in range(0, len(t), BATCH)])


def _probe(sample: Sampler, t: Array, guess: float) -> Array:
    """Widen the probes that fit until they do not, and narrow the others until they do."""
    shortest = SLIVER * t + TINY
    width = np.maximum(guess, shortest)
    found, widening = _fit(sample, t, width)
    left = np.arange(len(t))
    while True:
        width[left] *= np.where(widening[left], PARTS, 1 / PARTS)
        left = left[(width[left] >= shortest[left]) & (~widening[left] | (width[left] <= WIDEST * t[left]))]
        if not len(left):
            # Where the function is undefined any slopes will do: the walk meets that at the end of its step.
            return np.nan_to_num(found, posinf=1 / TINY, neginf=-1 / TINY)
        slopes, good = _fit(sample, t[left], width[left])
        kept = good | ~widening[left]
        found[:, left[kept]] = slopes[:, kept]
        left = left[good == widening[left]]


def _fit(sample: Sampler, t: Array, width: Array) -> tuple[Array, Array]:
    """The rows of `probe` for these widths, and where the polynomial fits."""
    end = t + width
    values = sample(_chebyshev.nodes(t, end))
    size = np.abs(values).max(axis=0)
    coefficients, error = _chebyshev.interpolate(values, size)
    bounds = _chebyshev.Extremes.of(coefficients, error, end - t)
    good = error <= ROUGHLY * np.ptp(values, axis=0) + TOLERANCE * size
    return np.array([bounds.min_slope, bounds.max_slope, end]), good
