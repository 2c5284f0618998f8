"""Spherical harmonics, and the killed density of a Brownian motion in the unit ball."""

from __future__ import annotations

import numpy as np
import scipy

from hitsim import Array, Values
from hitsim_laws import _bessel_functions
from hitsim_laws._elementwise import EPS

_NOTHING = 40.0
"""A mode that has faded by this many e-folds more than the first adds nothing."""
_NOISE = 1e-14
"""The relative error of a term."""


def zonal(degree: Values, dim: int, cosine: Values) -> Array:
    """The sum over a degree's harmonics of their products at two points, over that for degree 0."""
    cosine, order = np.clip(cosine, -1.0, 1.0), dim / 2 - 1
    if dim == 2:
        return np.where(degree == 0, 1.0, 2.0) * scipy.special.eval_chebyt(degree, cosine)
    return (degree + order) / order * scipy.special.eval_gegenbauer(degree, order, cosine)


def killed_in_unit_ball(start: Array, end: Array, t: Array) -> Array:
    """The killed density with no drift and its error, from the free density or from the ball's modes."""
    dim, radii = len(start), (float(np.linalg.norm(start)), np.linalg.norm(end, axis=1))
    free = np.exp(-((end - start) ** 2).sum(axis=1) / (2 * t) - dim / 2 * np.log(2 * np.pi * t))
    # A bridge that leaves the ball leaves a cube about the chord between its ends, along some axis.
    clear = 1 - np.maximum(*radii)
    out = np.array([free, free * (_NOISE + np.minimum(2 * dim * np.exp(-2 * clear**2 / (dim * t)), 1.0))])
    first = _bessel_functions.zeros(dim / 2 - 1)
    reach = np.sqrt(first[0] ** 2 + 2 * (_NOTHING + dim) / t)
    if len(index := np.flatnonzero((out[1] > 2 * _NOISE * free) & (reach < first[-1]))):
        cosine = np.nan_to_num(end[index] @ start / (radii[0] * radii[1][index]))
        found = _by_modes(dim, radii[0], radii[1][index], cosine, t[index], reach[index].max())
        out[:, index] = np.where(found[1] < out[1, index], found, out[:, index])
    return out


def _by_modes(dim: int, start: float, end: Array, cosine: Array, t: Array, reach: float) -> Array:
    out, order = np.zeros((2, len(t))), dim / 2 - 1

    def radial(degree: int, zeros: Array, radius: Values) -> Array:
        # So near the centre, the value is the one at the centre.
        radius = np.maximum(radius, EPS)
        return scipy.special.jv(order + degree, zeros * radius) / radius**order

    for degree in range(int(reach) if start else 1):
        zeros = _bessel_functions.zeros(order + degree)
        zeros = zeros[zeros < reach, None]
        weights = 2 * radial(degree, zeros, start) / scipy.special.jv(order + degree + 1, zeros) ** 2
        terms = (
            weights * radial(degree, zeros, end) * np.exp(-zeros * zeros * t / 2) * zonal(degree, dim, cosine)
        )
        out += terms.sum(axis=0), _NOISE * (np.abs(terms) * (1 + zeros * zeros * t)).sum(axis=0)
    return out * (scipy.special.gamma(dim / 2) / (2 * np.pi ** (dim / 2)))
