"""Nodes, weights and Chebyshev polynomials on [0, 1]. Each table is built once."""

from __future__ import annotations

from functools import cache, lru_cache
from math import factorial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from hitsim import Array

PROBES = 97
"""The Chebyshev points at which a panel is judged and its density is integrated."""
CELLS = PROBES - 1
CELL_POWERS = 8
CELL_OFFSETS = np.cos(np.pi * (np.arange(CELL_POWERS) + 0.5) / CELL_POWERS) / 2 + 0.5
"""The places in a cell through which its power series is fitted."""
_QUARTER_TURNS = np.arange(PROBES + 1) * np.pi / (4 * CELLS)
CELL_ERRORS = 1e-14 + 2 * _QUARTER_TURNS**CELL_POWERS / factorial(CELL_POWERS)
"""How far a power series of that length is from each Chebyshev polynomial, in the cell between two probes."""
MAX_TERMS = 56
FADE_TERMS = 8
"""A fade lengthens a series by this many terms. Later ones are far below its own last terms."""
TAIL_SHARE = 0.1
"""The last part of a panel, in which the nodes that later panels see crowd towards the end."""


class Order(NamedTuple):
    """The size of a panel's two discretisations.

    Attributes:
        fine, coarse: The Chebyshev terms of the unknown in each.
        nodes: The quadrature nodes on a panel, for a kernel that is not stiff.
        per_level: Further nodes for each factor e by which the nodes must crowd towards an end.
        lean: Moves nodes towards the start of a panel, where the first hits set in abruptly.
        fade: The unknown is the series times exp(-fade x**4) at the place x. So its error is smallest at
            the end of a panel, where the bound is an absolute one.
    """

    fine: int
    coarse: int
    nodes: int
    per_level: int
    lean: float = 0.15
    fade: float = 0.0

    @property
    def terms(self) -> int:
        """The Chebyshev terms of a solution, with those that the fade adds."""
        return self.fine + FADE_TERMS * bool(self.fade)

    def fading(self, x: Array) -> Array:
        return np.exp(-self.fade * x**4)

    @property
    def parts(self) -> tuple[slice, slice]:
        """Where the places of each resolution are, among those of both."""
        return slice(self.fine), slice(self.fine, None)


class Rule(NamedTuple):
    """A quadrature rule, with a row for each polynomial at its places."""

    places: Array
    weights: Array
    polynomials: Array

    def series(self, coefficients: Array) -> Array:
        return coefficients @ self.polynomials[: coefficients.shape[-1]]


class OwnPast(NamedTuple):
    """For each collocation place, a rule for the panel up to it.

    Attributes:
        steps, middles: The distance and the middle between a place and each node of its rule.
        polynomials: With any fade, on the axes (place, node, term).
        rises: A row for each polynomial, of its value at the place less that at the node.
    """

    weights: Array
    steps: Array
    middles: Array
    polynomials: Array
    rises: Array


class Collocation(NamedTuple):
    """The places at which the equation is imposed, at the fine resolution and then at the coarse one."""

    places: Array
    polynomials: Array
    derivatives: Array


class Probes(NamedTuple):
    """The Chebyshev points, with the ends, and matrices that act from the right.

    Attributes:
        polynomials: Takes Chebyshev coefficients to the values at the points.
        transform: The inverse of that.
        integral: Takes values to the Chebyshev coefficients of their integral from 0.
        integral_weights: Takes values to their integral from 0 to 1.
    """

    places: Array
    polynomials: Array
    transform: Array
    integral: Array
    integral_weights: Array


def greatest(values: Array) -> float:
    """`values.max()`, in a fifth of the time that it takes on arrays as short as a panel's."""
    return values.item(values.argmax())


def polynomials(x: Array, terms: int) -> Array:
    """The Chebyshev polynomials of [0, 1] at `x`, one a row."""
    return np.ascontiguousarray(chebyshev.chebvander(2 * x.ravel() - 1, terms - 1).T)


@cache
def gauss(count: int) -> tuple[Array, Array]:
    nodes, weights = legendre.leggauss(count)
    return (1 + nodes) / 2, weights / 2


@cache
def probes() -> Probes:
    places = np.sin(np.linspace(0, np.pi / 2, PROBES)) ** 2
    values = polynomials(places, PROBES + 1)
    transform = np.linalg.inv(values[:-1])
    integral = chebyshev.chebint(transform, lbnd=-1, scl=0.5, axis=1)
    return Probes(places, values, transform, integral, integral.sum(axis=1))


@cache
def collocation(order: Order) -> Collocation:
    places = np.append(gauss(order.fine)[0], gauss(order.coarse)[0])
    values = polynomials(places, order.fine)
    return Collocation(places, values, chebyshev.chebder(np.eye(order.fine), scl=2, axis=1) @ values[:-1])


@lru_cache(maxsize=16)
def own_past(order: Order, level: int) -> OwnPast:
    """Gauss's rules in the square root of the lag, in which the kernel is smooth.

    Their nodes crowd to follow a kernel that changes within exp(-2 level) of the panel. Those of the
    coarse resolution crowd differently, so that the two do not share the errors of quadrature.
    """
    here = collocation(order).places[:, None]
    nodes, weights = gauss(order.nodes + order.per_level * level)
    weights = weights * (1 + order.lean * (1 - 3 * nodes**2))
    nodes = nodes + order.lean * nodes * (1 - nodes**2)
    crowding = np.repeat([0.6, 0.2], [order.fine, order.coarse])[:, None] + level
    roots = np.sinh(crowding * nodes) / np.sinh(crowding)
    weights = 2 * here * roots * weights * crowding * np.cosh(crowding * nodes) / np.sinh(crowding)
    steps = here * roots**2
    values = polynomials(here - steps, order.fine)
    # The recurrence of the polynomials, for their differences: subtracting them would cancel.
    rises, x, step = np.zeros_like(values), (2 * here - 1 + 0 * steps).ravel(), 2 * steps.ravel()
    rises[1] = step
    for n in range(2, order.fine):
        rises[n] = 2 * (x * rises[n - 1] + step * values[n - 1]) - rises[n - 2]
    faded = values.T.reshape(*steps.shape, -1) * order.fading(here - steps)[..., None]
    return OwnPast(weights, steps, here - steps / 2, np.ascontiguousarray(faded), rises)


@cache
def identity_blocks(order: Order, *signs: int) -> Array:
    """The unknowns' own values, signed, on the axes (place, its barrier and the unknown's, term)."""
    places, values, _ = collocation(order)
    return (values * order.fading(places)).T[:, None] * np.diag(signs).reshape(-1, 1)


@cache
def with_fade(order: Order) -> Array:
    """Takes the unknowns to the Chebyshev coefficients of the solution, from the right."""
    grid = probes()
    return (grid.polynomials[: order.fine] * order.fading(grid.places)) @ grid.transform[:, : order.terms]


@cache
def _cell_matrix() -> Array:
    """Takes Chebyshev coefficients to those of a power series in the angle, between each pair of probes.

    Its columns are the powers of each cell in turn, from the highest. The variable goes from 0 to 1.
    """
    angles = np.pi / CELLS * (np.arange(CELLS)[:, None] + CELL_OFFSETS)
    values = polynomials(np.sin(angles / 2) ** 2, PROBES + 1).reshape(-1, CELLS, CELL_POWERS)
    powers = np.linalg.solve(np.vander(CELL_OFFSETS), values.reshape(-1, CELL_POWERS).T)
    return powers.T.reshape(PROBES + 1, -1)


def cell_powers(coefficients: Array) -> Array:
    """Chebyshev series as power series, on the axes (series, cell, power)."""
    terms = coefficients.shape[-1]
    return (coefficients.reshape(-1, 1, terms) @ _cell_matrix()[:terms]).reshape(-1, CELLS, CELL_POWERS)


def power_series(powers: Array, offsets: Array) -> Array:
    """For each offset, the series in its row of `powers`, which runs from the highest."""
    powers = powers.T
    values = powers[0].copy()
    for number in range(1, CELL_POWERS):
        values *= offsets
        values += powers[number]
    return values


@cache
def crowded(order: Order, level: int) -> tuple[Rule, Rule]:
    """A fine and a coarse rule for an integrand that is singular exp(-level) past the end of the panel.

    At level 0 they do not crowd.
    """
    distance = np.exp(-level)
    crowding = np.log1p(TAIL_SHARE / distance)

    def rule(share: float) -> Rule:
        body, body_weights = gauss(round(share * order.nodes))
        if not level:
            return Rule(body, body_weights, polynomials(body, order.terms))
        nodes, weights = gauss(round(share * (order.nodes / 5 + crowding * (order.per_level + 2) / 3)))
        tail = distance * np.expm1(crowding * nodes)
        places = np.append((1 - TAIL_SHARE) * body, 1 - tail)
        weights = np.append((1 - TAIL_SHARE) * body_weights, crowding * (distance + tail) * weights)
        return Rule(places, weights, polynomials(places, order.terms))

    return rule(1.1), rule(0.95)
