"""The backward equation u'' / 2 + b u' = s u across one cell, by one of three series.

All give the rows m, P, Q and T of a map. A solution that enters with r = u' / u leaves with
P + T r / (1 + Q r), and its logarithm has grown by m + log(1 + Q r).
"""

from __future__ import annotations

from functools import cache

import attrs
import numpy as np
from scipy.special import log1p

from hitsim import Array, Values

_LEAST_TERMS, _MOST_TERMS = 12, 80
"""Taylor's series on a short cell ends between these orders."""
_LAST_TERM = 5e-17
"""A term this small no longer changes a sum near 1."""
_TILTED_TERMS = 36
"""With a few e-folds in a cell, the tilted series has converged by this order."""
_MOST_CORRECTIONS = 16
_SETTLED, _USABLE = 1e-14, 1e-11
"""The WKB series is corrected until it changes by less than the first, and refused above the second."""


@attrs.frozen
class Drift:
    """b(y) = bend / y - reversion y + constant. A constant goes with neither of the others."""

    bend: float
    reversion: float
    constant: float = 0.0

    def at(self, y: Values) -> Array:
        return (self.bend / y if self.bend else self.constant) - self.reversion * y

    def integral(self, start: Values, length: Values) -> Array:
        linear = length * (self.constant - self.reversion * (start + length / 2))
        return linear + self.bend * np.log1p(length / start) if self.bend else linear


def taylor(field: Drift, s: Array, start: Array, length: Array) -> Array:
    """The map across cells that are short beside every scale of the equation."""
    # Two solutions in x = (y - start) / length: 1 + z v(x), flat at 0, and w(x), which is 0 there.
    # With a bend the equation is multiplied by y / start = 1 + ratio x, to be polynomial.
    z, pull = 2 * s * length * length, 2 * field.reversion * length * length
    push = 2 * field.at(start) * length
    ratio = length / start if field.bend else np.zeros(len(s))
    old, last, term, work = np.zeros((4, 2, len(s)), complex)
    term[1] = 1.0
    value, slope = term.copy(), np.zeros(len(s), complex)
    # The factors of the last three terms, each of which changes by a constant from step to step.
    factors = np.array([-push, z, (z - pull) * ratio])
    of_term, of_last, of_old = factors
    changes = np.array([-ratio, 2 * pull if field.bend else pull, pull * ratio], complex)
    for n in range(_MOST_TERMS):
        new = old
        if field.bend:
            new *= of_old
            new += np.multiply(last, of_last, out=work)
        else:
            np.multiply(last, of_last, out=new)
        new += np.multiply(term, (n + 1) * of_term, out=work)
        factors += changes
        if n < 2:
            new[0] += ratio**n
        new.view(float)[...] *= 1 / ((n + 1) * (n + 2))
        old, last, term = last, term, new
        value += new
        slope += (n + 2) * new[0]
        if (
            n % 3 == 0
            and n > _LEAST_TERMS
            and not any((np.abs(x.view(float)) > _LAST_TERM).any() for x in (term, last))
        ):
            break
    rise = z * value[0]
    log_determinant = -2 * field.integral(start, length)
    inverse, growth = 1 / (1 + rise), log1p(rise)
    # Above the real axis the phase is positive, and may pass pi. Zeros are counted by it.
    growth += 2j * np.pi * (growth.imag < -1)
    return np.array(
        [
            growth,
            2 * s * length * slope * inverse,
            length * value[1] * inverse,
            np.exp(log_determinant) * inverse**2,
        ]
    )


def tilted(field: Drift, s: Array, start: Array, length: Array) -> Array:
    """The map across cells where a strong linear drift and a negative s all but cancel.

    There u exp(integral of b) changes far more slowly than u. It solves v'' = (b**2 + b' + 2 s) v.
    """
    first, fall = field.at(start) * length, field.reversion * length * length
    potential = first * first + 2 * s * length * length - fall, -2 * first * fall, fall * fall
    # Two solutions in x = (y - start) / length: that for which u is flat at 0, and one that is 0 there.
    ones, zeros = np.ones(len(s), complex), np.zeros((2, len(s)), complex)
    terms = [zeros, zeros, np.array([ones, 0 * ones]), np.array([first * ones, ones])]
    value, slope = terms[2] + terms[3], terms[3][0].copy()
    for n in range(2, _TILTED_TERMS):
        new = (potential[0] * terms[2] + potential[1] * terms[1] + potential[2] * terms[0]) / (n * (n - 1))
        terms = [*terms[1:], new]
        value += new
        slope += n * new[0]
    growth = np.log(value[0]) - field.integral(start, length)
    growth += 2j * np.pi * (growth.imag < -1)
    inverse = 1 / value[0]
    return np.array(
        [growth, (slope * inverse - first + fall) / length, length * value[1] * inverse, inverse**2]
    )


def wkb(field: Drift, s: Array, start: Array, length: Array) -> Array:
    """The map across cells that hold many e-folds of the solutions, and no turning point."""
    # The two solutions of r' + 2 b r + r**2 = 2 s that do not oscillate, by defect correction, on a
    # cell of unit length. They are `fast` and `slow` in growth: -b + q and -b - q at first order.
    nodes, derivative, weights = _chebyshev()
    drift, z = field.at(start + length * nodes) * length, 2 * s * length * length
    drift = drift + 0j
    root = np.sqrt(drift**2 + z)
    sign = np.where(drift[0].real >= 0, 1.0, -1.0)
    large = -drift - sign * root
    r, twice = np.array([-z / large, large]), 2 * drift
    for _ in range(_MOST_CORRECTIONS):
        slope = (derivative @ (r - r[:, :1]).view(float)).view(complex)
        change = (slope + r * (r + twice) - z) / (r + r + twice)
        r -= change
        unsettled = np.abs(change[:, ::5] / r[:, ::5]).max(axis=(0, 1))
        if not np.any(unsettled > _SETTLED):
            break
    fast, slow = np.where(sign > 0, r, r[::-1])
    rise, fall = weights @ fast, weights @ slow
    fade = np.exp(fall - rise)
    mix = -fast[0] / slow[0]
    flat = fast[0] * fade - slow[0]
    mostly_slow = (np.abs(mix * fade) > 1) & (np.abs((fall - rise).imag) < 1)
    growth = np.where(
        mostly_slow,
        fall + log1p(1 / (mix * fade)) - log1p(1 / mix),
        rise + log1p(mix * fade) - log1p(mix),
    )
    return np.array(
        [
            np.where(unsettled < _USABLE, growth, np.nan),
            (fast[0] * fade / flat * slow[-1] - slow[0] / flat * fast[-1]) / length,
            (1 - fade) / flat * length,
            (fast[0] - slow[0]) * fade / flat * ((fast[-1] - slow[-1]) / flat),
        ]
    )


@cache
def _chebyshev(degree: int = 20) -> tuple[Array, Array, Array]:
    """Chebyshev points on [0, 1], as a column, with their differentiation matrix and quadrature weights."""
    index = np.arange(degree + 1)
    nodes = np.sin(np.pi * index / (2 * degree)) ** 2
    signs = (-1.0) ** index * np.where(index % degree, 1.0, 2.0)
    derivative = np.outer(signs, 1 / signs) / (np.subtract.outer(nodes, nodes) + np.eye(degree + 1))
    derivative -= np.diag(derivative.sum(axis=1))
    integrals = np.zeros(degree + 1)
    integrals[::2] = 1 / (1 - index[::2] ** 2)
    weights = np.linalg.solve(np.cos(np.pi * np.outer(index, index) / degree), integrals)
    return nodes[:, None], derivative, weights
