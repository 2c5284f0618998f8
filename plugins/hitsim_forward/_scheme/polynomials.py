"""The polynomials of one time step and of one element of space, each on [0, 1]."""

from __future__ import annotations

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from hitsim import Array, Values
from hitsim_forward._problem.ends import End


class Resolution(NamedTuple):
    """The number of stages of a step, and the number of nodes of an element."""

    stages: int
    nodes: int


FINE, COARSE = RESOLUTIONS = Resolution(9, 12), Resolution(8, 10)
"""Every step is solved at both. The first gives the values, and their difference the errors."""


def chebyshev(x: Values, count: int) -> Array:
    """The first Chebyshev polynomials of [0, 1] at `x`, on a last axis."""
    angle = np.arccos(np.minimum(np.maximum(2 * x - 1, -1.0), 1.0))
    return np.cos(angle[..., None] * np.arange(count))


class Radau(NamedTuple):
    """The Radau IIA rule.

    Attributes:
        points: 0 and the nodes.
        integral, derivative: From the rates at the nodes to the changes since 0, and back.
        series: From the values at 0 and at the nodes to Chebyshev coefficients, padded as for `FINE`.
        backward: From the values at the nodes to that at 0.
    """

    nodes: Array
    points: Array
    integral: Array
    derivative: Array
    series: Array
    backward: Array


@cache
def radau(stages: int) -> Radau:
    nodes = np.append((scipy.special.roots_jacobi(stages - 1, 1, 0)[0] + 1) / 2, 1.0)
    points = np.append(0.0, nodes)
    derivative = _lagrange(points, nodes)[1][:, 1:]
    series = np.zeros((stages + 1, FINE.stages + 1))
    series[:, : stages + 1] = np.linalg.inv(chebyshev(points, stages + 1)).T
    return Radau(
        nodes, points, np.linalg.inv(derivative), derivative, series, _lagrange(nodes, np.zeros(1))[0][0]
    )


def _lagrange(knots: Array, x: Array) -> tuple[Array, Array]:
    """The polynomials that are 1 at one knot and 0 at the others, and their slopes: a row for each `x`."""
    gaps = knots[:, None] - knots + np.eye(len(knots))
    weights = 1 / gaps.prod(axis=1)
    slopes = weights / weights[:, None] / gaps
    slopes -= np.diag(slopes.sum(axis=1))
    factors = np.where(np.eye(len(knots), dtype=bool), 1.0, x[:, None, None] - knots)
    values = factors.prod(axis=2) * weights
    return values, values @ slopes


class Element(NamedTuple):
    """The tables of an element, on which a density is `weight` times a polynomial.

    A density is held as its coefficients in the polynomials that are orthonormal under `weight`, so the
    first is its mass. The unknown of a step is the density times half the variance, by its values at
    knots: the left end, the right end and those between.

    Attributes:
        power, side: The weight is a power of the distance from the left (side 0) or the right end.
        nodes, weights: The Gauss rule for `weight`.
        basis: The orthonormal polynomials in terms of Chebyshev's.
        trial: The unknown's functions at the nodes, times the rule's weights for a plain integral.
        analysis: From the masses at the nodes to coefficients.
        powers: From the first three coefficients to the first three moments.
        moments: From coefficients to the integrals against the test functions.
        mass, advection, stiffness: The weak form's three matrices, flat; the first two by node.
        damping: Like `stiffness`, for the part of the slope that has the highest degree.
    """

    power: float
    side: int
    nodes: Array
    weights: Array
    basis: Array
    trial: Array
    analysis: Array
    powers: Array
    moments: Array
    mass: Array
    advection: Array
    stiffness: Array
    damping: Array

    def weight(self, x: Array) -> Array:
        return (self.power + 1) * np.maximum(1 - x if self.side else x, 0.0) ** self.power

    def polynomials(self, x: Array) -> Array:
        return chebyshev(x, len(self.nodes)) @ self.basis


@lru_cache(maxsize=256)
def element(count: int, power: float = 0.0, order: float = 0.0, side: int = 0) -> Element:
    """The element of `count` nodes for an `End` of that power and order."""
    exponents = (power, 0.0) if side else (0.0, power)
    roots, weights = scipy.special.roots_jacobi(count, *exponents)
    nodes, weights = (roots + 1) / 2, weights / weights.sum()
    distance = 1 - nodes if side else nodes
    plain = (weights / ((power + 1) * distance**power))[:, None]

    analysis = scipy.special.eval_jacobi(np.arange(count), *exponents, roots[:, None])
    norms = np.sqrt(weights @ analysis**2)
    analysis /= norms
    points = (np.polynomial.chebyshev.chebpts1(count) + 1) / 2
    values = scipy.special.eval_jacobi(np.arange(count), *exponents, 2 * points[:, None] - 1) / norms
    basis = np.linalg.solve(chebyshev(points, count), values)

    test, test_slope = _lagrange(_knots(count, power, side), nodes)
    factor = (distance ** (power + order))[:, None] * plain
    trial = factor * test
    trial_slope = factor * (test_slope + test * ((power + order) * (1 - 2 * side) / distance)[:, None])
    finest = (weights * analysis[:, -2]) @ test_slope
    return Element(
        power,
        side,
        nodes,
        weights,
        basis,
        trial.T.copy(),
        analysis,
        analysis.T[:3] @ (weights[:, None] * nodes[:, None] ** np.arange(3)),
        analysis.T @ (weights[:, None] * test),
        (test[:, :, None] * trial[:, None]).reshape(count, -1),
        (test_slope[:, :, None] * trial[:, None]).reshape(count, -1),
        (test_slope.T @ trial_slope).ravel(),
        np.outer(finest, finest).ravel() * (not (power or order)) / (2 * count),
    )


def _knots(count: int, power: float, side: int) -> Array:
    """Knots that lie where the weight is: both ends first, or the nearest to an end that has none."""
    if power > 0:
        knots = np.append(scipy.special.roots_jacobi(count - 1, 1, power)[0], 1.0)
    else:
        knots = np.concatenate([[-1.0], scipy.special.roots_jacobi(count - 2, 1, 1)[0], [1.0]])
    knots = (1 - knots[::-1]) / 2 if side else (1 + knots) / 2
    return np.concatenate([knots[[0, -1]], knots[1:-1]])


def special_elements(ends: tuple[End, End], count: int) -> list[tuple[int, Element]]:
    """The row, 0 or -1, and the tables of each element at a singular end."""
    return [
        (-side, element(count, end.power, end.order, side)) for side, end in enumerate(ends) if end.singular
    ]
