"""Weber's equation v'' = (x**2 + p**2 - 1) v, which is the backward equation of a reverting motion.

Each function gives log(v(start) / v(target)) and its error, for the v that vanishes at a wall behind the
start. `places` holds the target, the start and the wall, which may be -inf. `p` is flat, and complex.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.polynomial.polynomial import Polynomial, polyvander

from hitsim import Array
from hitsim_laws._elementwise import FORMULA_ERROR

_ORDERS = 10
"""The terms of the WKB series. The last two count as its error."""
_ENOUGH = 1e-12
"""Where the WKB series has a greater error, Kummer's is tried."""
_FORGOTTEN = 40.0
"""A wall whose square exceeds those of the start and the target by this has no effect."""
_MOST_SQUARE = 400.0
"""Kummer's series has about as many terms as the square of a place, and grows as its exponential."""


def log_ratio(places: Array, p: Array) -> tuple[Array, Array]:
    """By the better of two series, for each `p`."""
    logs, errors = _by_wkb(places[np.isfinite(places)], p)
    wall = max(places[2], -np.sqrt(np.square(places[:2]).max() + _FORGOTTEN))
    places, rough = np.append(places[:2], wall), np.flatnonzero(~(errors <= _ENOUGH))
    if len(rough) and np.square(places).max() < _MOST_SQUARE:
        others, other_errors = _by_kummer(places, p[rough])
        better = np.fmin(other_errors, errors[rough]) == other_errors
        logs[rough[better]], errors[rough[better]] = others[better], other_errors[better]
    return logs, errors


def _by_wkb(places: Array, p: Array) -> tuple[Array, Array]:
    """For a large `p`. The solution that rises with x is exp(size + phase), and the other has -phase."""
    x, square = places[:, None], p * p - 1
    q = np.sqrt(x * x + square)
    terms = (_corrections() @ polyvander((x / q).ravel(), 3 * _ORDERS).T.view(float)).view(complex)
    terms = terms.reshape(-1, *q.shape) * polyvander(1 / square, _ORDERS).T[1:, None]
    phase = (x * q + square * np.arcsinh(x / np.sqrt(square))) / 2 + terms[::2].sum(axis=0)
    size = terms[1::2].sum(axis=0) - np.log(q) / 2
    doubts = np.abs(terms[-2:]).sum(axis=0) + FORMULA_ERROR * np.abs(phase)
    logs, errors = size[1] - size[0] + phase[1] - phase[0], doubts[0] + doubts[1]
    if len(places) > 2:
        spared = -np.expm1(2 * (phase[2] - phase[:2]))
        logs += np.log(spared[1] / spared[0])
        errors += (2 * (doubts[2] + doubts[:2]) * np.abs(1 / spared - 1)).sum(axis=0)
    return logs, errors


def _by_kummer(places: Array, p: Array) -> tuple[Array, Array]:
    """For a small `p`, from the even and the odd solution. They cancel if the start is far from 0."""
    squares = places * places
    most = squares.max()
    n, halves = np.arange(int(most + 8 * np.sqrt(most) + 30))[:, None, None], np.array([[0.0], [0.5]])
    terms = ((p * p / 4 + (halves + n)) * (most / ((n + 2 * halves + 0.5) * (n + 1)))).cumprod(axis=0)
    terms, powers = terms.reshape(len(n), -1), (squares[:, None] / most) ** (n.ravel() + 1)
    sums, sizes = (powers @ terms.view(float)).view(complex), np.abs(terms)
    doubts = FORMULA_ERROR * (1 + powers @ sizes) + powers[:, -1:] * sizes[-1]
    (even, odd), (even_doubt, odd_doubt) = (np.hsplit(each, 2) for each in (1 + sums, doubts))
    odd, odd_doubt = odd * places[:, None], odd_doubt * np.abs(places[:, None])
    mix = odd[2] / even[2]
    mix_error = (odd_doubt[2] + even_doubt[2] * np.abs(mix)) / np.abs(even[2])
    values = odd[:2] - mix * even[:2]
    errors = (odd_doubt[:2] + np.abs(mix) * even_doubt[:2] + mix_error * np.abs(even[:2])) / np.abs(values)
    return np.log(values[1] / values[0]) + (squares[0] - squares[1]) / 2, errors.sum(axis=0)


@cache
def _corrections() -> Array:
    """For n from 1, the polynomial in x / q that is the factor of (p**2 - 1)**-n in log(v).

    Here q**2 = x**2 + p**2 - 1. Put v' / v = the sum of R_n(x / q) / q**(2 n - 1) into the equation, and
    each polynomial R_n follows from those before it.
    """
    z, rest = Polynomial([0.0, 1.0]), Polynomial([1.0, 0.0, -1.0])
    slopes, rows = [z**0, -z / 2], np.zeros((_ORDERS, 3 * _ORDERS + 1))
    for n in range(1, _ORDERS + 1):
        products = sum(slopes[j] * slopes[n + 1 - j] for j in range(1, n + 1))
        slopes.append(((2 * n - 1) * z * slopes[n] - rest * slopes[n].deriv() - products) / 2)
        rows[n - 1, : 3 * n + 1] = (slopes[-1] * rest ** (n - 1)).integ().coef
    return rows
