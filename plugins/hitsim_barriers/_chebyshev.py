"""Polynomials through a function's values on many short intervals at once."""

from __future__ import annotations

import attrs
import numpy as np
from numpy.polynomial import chebyshev

from hitsim import Array

EPS = float(np.finfo(float).eps)
DEGREE = 16
TAIL = 3
"""So many last coefficients measure the error: a symmetric function lacks every other one."""

_ORDERS = np.arange(DEGREE + 1)
_NODES = -np.cos(np.pi * _ORDERS / DEGREE)
_TO_VALUES = chebyshev.chebvander(_NODES, DEGREE)
_TO_COEFFICIENTS = np.linalg.inv(_TO_VALUES)
_DIFFERENTIATE = np.vstack([chebyshev.chebder(np.eye(DEGREE + 1)), np.zeros(DEGREE + 1)])
_OVERSHOOT = (_ORDERS * np.pi / (2 * DEGREE)) ** 2 / 2
"""How far each Chebyshev polynomial can carry an extreme past the value at the nearest node."""
_MARKOV = 2 * DEGREE**2
"""Markov's inequality, doubled for safety: an error of 1 on [-1, 1] has a slope under this."""


def nodes(left: Array, right: Array) -> Array:
    """The times at which to sample, with a column for each interval. They include both ends."""
    times = np.multiply.outer((_NODES + 1) / 2, right - left)
    times += left
    times[-1] = right
    return times


def interpolate(values: Array, size: Array) -> tuple[Array, Array]:
    """The coefficients of each column of `values`, whose largest is `size`, and the error of the fit."""
    coefficients = _TO_COEFFICIENTS @ (values - values[0])
    # What rounding alone explains would only spoil the slopes of a short interval.
    coefficients *= np.abs(coefficients) > EPS * size
    coefficients[0] += values[0]
    return coefficients, np.abs(coefficients[-TAIL:]).sum(axis=0)


def differentiate(coefficients: Array, widths: Array) -> Array:
    # Not a matrix product, whose last bits may depend on the number of columns.
    return np.einsum("ij,jk->ik", _DIFFERENTIATE, coefficients) * (2 / widths)


def at_nodes(coefficients: Array) -> Array:
    return np.einsum("ij,jk->ik", _TO_VALUES, coefficients)


def evaluate(coefficients: Array, piece: Array, x: Array) -> Array:
    """The polynomials numbered `piece` at `x` in [-1, 1], by Clenshaw's recurrence."""
    return chebyshev.chebval(x, coefficients.take(piece, axis=1), tensor=False)


@attrs.frozen(eq=False)
class Extremes:
    """Bounds on a function and on its derivative, with an entry for each interval."""

    low: Array
    high: Array
    min_slope: Array
    max_slope: Array

    @classmethod
    def of(cls, coefficients: Array, error: Array, widths: Array) -> Extremes:
        low, high = _range(coefficients, error)
        slopes = _range(differentiate(coefficients, widths), error * _MARKOV * 2 / widths)
        return cls(low, high, *slopes)


def _range(coefficients: Array, error: Array) -> tuple[Array, Array]:
    values = at_nodes(coefficients)
    spare = np.einsum("j,jk->k", _OVERSHOOT, np.abs(coefficients)) + error
    return values.min(axis=0) - spare, values.max(axis=0) + spare
