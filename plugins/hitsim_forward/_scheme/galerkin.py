"""One Radau step of the forward equation in weak form, on a mesh that moves.

With a = variance / 2 and q = a p, every test function f that moves with the mesh, at the speed v, obeys

    d/dt integral(f p) = integral(f' ((b - v) p - q')) - f * (what flows out at the ends).

This needs no derivative of a coefficient or of a barrier, and it conserves mass.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from hitsim import Array
from hitsim_forward._problem.ends import Kind
from hitsim_forward._scheme.density import Density
from hitsim_forward._scheme.polynomials import FINE, RESOLUTIONS, Element, element, radau, special_elements

POROSITY = 20.0
"""At a free end, the density falls by about this many e-folds in the width of an element."""
LOST_BY_ROUNDING = 1e-12
"""A step that fails to conserve this share of the mass is too stiff for its slowest mode."""


class Terms(NamedTuple):
    """The equation at the nodes, with the axes (element, stage, node), on the step's own clock.

    Attributes:
        pace: The rate of time on that clock, by stage.
        widths: Those of the elements, with a last axis of length 1.
        flow: The drift past the mesh, on that clock.
        spread: Half the variance, in the process's own time.
    """

    pace: Array
    widths: Array
    flow: Array
    spread: Array


class Stages(NamedTuple):
    """The coefficients (element, stage, polynomial), and the outflow (end, stage) on the step's clock."""

    coefficients: Array
    outflow: Array


def advance(density: Density, resolution: int, terms: Terms) -> Stages:
    """Solve for all stages at once.

    Raises:
        LinAlgError: If the equations are singular.
    """
    stages, nodes = RESOLUTIONS[resolution]
    start = density.coefficients[resolution, :, :nodes]
    tables = [(slice(None), element(nodes))]
    tables += [(slice(row, row + 1 or None), each) for row, each in special_elements(density.ends, nodes)]

    inertia = terms.widths / terms.spread
    system = _system(tables, start, inertia, terms)
    unknowns, outflow = _solve(
        system, stages, [_drain(end.kind, side, terms) for side, end in enumerate(density.ends)]
    )
    unknowns = unknowns.reshape(-1, nodes, stages).swapaxes(1, 2)
    coefficients = np.zeros((len(start), stages, FINE.nodes))
    for rows, each in tables:
        coefficients[rows, :, :nodes] = (unknowns[rows] @ each.trial * inertia[rows]) @ each.analysis
    return _conserved(Stages(coefficients, outflow), start[:, 0].sum())


def _drain(kind: Kind, side: int, terms: Terms) -> Array | None:
    """The outflow at an end over the unknown there, by stage; None where the unknown is zero.

    A free end lets out what the drift brings, so that no layer forms on it, and much that diffuses to it.
    """
    if kind is Kind.WALL:
        return np.zeros(len(terms.pace))
    if kind is not Kind.FREE:
        return None
    outward = (2 * side - 1) * terms.flow[-side, :, -side] / terms.spread[-side, :, -side]
    return np.maximum(outward, 0.0) + POROSITY * terms.pace / terms.widths[-side, :, 0]


def _system(tables: list[tuple[slice, Element]], start: Array, inertia: Array, terms: Terms) -> Array:
    """Each element's equations, with the right-hand side as the last column. Stages vary fastest."""
    count, stages, nodes = inertia.shape
    mass, flux = np.empty((2, count, stages, nodes * nodes))
    moments = np.empty_like(start)
    advected, diffused = terms.flow / terms.spread, terms.pace[:, None] / terms.widths
    # Where the drift rules an element, nothing else would damp the wiggles that it cannot carry.
    speed = np.abs(advected[:, :, nodes // 2, None])
    damped = speed**2 / (speed + 4 * nodes * diffused)
    for rows, each in tables:
        mass[rows] = inertia[rows] @ each.mass
        flux[rows] = advected[rows] @ each.advection - np.concatenate([diffused, damped], axis=2)[rows] @ [
            each.stiffness,
            each.damping,
        ]
        moments[rows] = start[rows] @ each.moments

    size = nodes * stages
    system = np.empty((count, nodes, stages, size + 1))
    coupling = _coupling(stages, nodes)
    np.multiply(mass.swapaxes(1, 2).reshape(count, nodes, 1, size), coupling, out=system[..., :-1])
    system[..., -1] = moments[:, :, None] * radau(stages).derivative.sum(axis=1)
    same_stage = np.einsum("eijlj->ejil", system[..., :-1].reshape(count, nodes, stages, nodes, stages))
    same_stage -= flux.reshape(count, stages, nodes, nodes)
    return system.reshape(count, size, size + 1)


@cache
def _coupling(stages: int, nodes: int) -> Array:
    return np.tile(radau(stages).derivative, nodes)


def _solve(system: Array, stages: int, drains: list[Array | None]) -> tuple[Array, Array]:
    """The unknowns of each element, and the outflow. The insides of the elements are eliminated first."""
    shared = 2 * stages
    outer = np.concatenate([system[:, :, :shared], system[:, :, -1:]], axis=2)
    inner = np.linalg.solve(system[:, shared:, shared:-1], outer[:, shared:])
    reduced = outer[:, :shared] - system[:, :shared, shared:-1] @ inner

    for side, drain in enumerate(drains):
        if drain is not None:
            diagonal = side * stages + np.arange(stages)
            reduced[-side, diagonal, diagonal] += drain
    at_edges = _solve_edges(reduced, stages, [drain is not None for drain in drains])
    pairs = np.concatenate([at_edges[:-1], at_edges[1:], np.full((len(system), 1), -1.0)], axis=1)[..., None]
    outflow = -np.array([reduced[0, :stages] @ pairs[0], reduced[-1, stages:] @ pairs[-1]])[..., 0]
    for side, drain in enumerate(drains):
        if drain is not None:
            outflow[side] = drain * at_edges[-side]
    return np.concatenate([pairs[:, :-1], -inner @ pairs], axis=1)[..., 0], outflow


def _solve_edges(reduced: Array, stages: int, unknown_ends: list[bool]) -> Array:
    count, band = len(reduced), 2 * stages - 1
    height = 3 * band + 1
    local = np.arange(2 * stages)
    places = (
        2 * band + local[:, None] + (height - 1) * local + (stages * height * np.arange(count))[:, None, None]
    )
    banded = np.bincount(places.ravel(), reduced[..., :-1].ravel(), (count + 1) * stages * height)
    values = np.zeros((count + 1, stages))
    values[:-1] = reduced[:, :stages, -1]
    values[1:] += reduced[:, stages:, -1]

    unknown = slice(0 if unknown_ends[0] else 1, None if unknown_ends[1] else -1)
    banded = banded.reshape(count + 1, stages, height)[unknown].reshape(-1, height).T
    *_, solution, failed = scipy.linalg.lapack.dgbsv(band, band, banded, values[unknown].ravel(), True, True)
    if failed:
        raise np.linalg.LinAlgError
    at_edges = np.zeros_like(values)
    at_edges[unknown] = solution.reshape(-1, stages)
    return at_edges


def _conserved(found: Stages, start: float) -> Stages:
    """Restore the total mass from the hazard.

    In a step far longer than the time to mix, rounding spoils the size of the density but not its shape.
    """
    masses, outflow = found.coefficients[:, :, 0].sum(axis=0), found.outflow.sum(axis=0)
    rule = radau(len(masses))
    if abs(masses[-1] + rule.integral[-1] @ outflow - start) <= LOST_BY_ROUNDING * abs(start):
        return found
    factors = np.linalg.solve(
        np.eye(len(masses)) + rule.integral * (outflow / masses), np.full_like(masses, start)
    )
    factors /= masses
    return Stages(found.coefficients * factors[:, None], found.outflow * factors)
