"""The density across an abrupt change: of the process, of its coordinate, or of a barrier."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hitsim import Array
from hitsim_forward._density import Density
from hitsim_forward._equation import OUTWARD, SIDES, Equation
from hitsim_forward._mesh import graded, grown, with_end
from hitsim_forward._polynomials import End, Kind
from hitsim_forward._space import STEEPEST_POWER

ROUNDING = 1e-12
"""A barrier that moves by this share of the positions on the mesh has stayed."""
SOON = 1 + 1e-9
"""A barrier that enters the state space is inside it by this multiple of the time."""


class Change(NamedTuple):
    """The density after a change, or None if nothing survives it.

    Attributes:
        atoms: The mass that barriers jumped past, by resolution and side.
        rough: The edges at which the density will grow a thin layer.
        jumped: Whether the density itself has a jump or a corner at one of them.
    """

    density: Density | None
    atoms: Array
    rough: list[float]
    jumped: bool


def across(density: Density, before: Equation, after: Equation, t: float) -> Change:
    if after.space is not before.space:
        density = density.mapped(lambda y: after.space.inside(before.space.outside(y)), density.ends)
    atoms, rough, jumped = np.zeros((2, 2)), [], False
    for side in SIDES:
        edge, end = density.edges[-side], after.end(side, t * SOON)
        bound = float(after.bound(side, np.array([t]))[0])
        gap = OUTWARD[side] * (bound - edge)
        if abs(gap) <= ROUNDING * np.abs(density.edges).max():
            density = _with_new_end(density, side, bound, end)
        elif gap < 0:
            jumped = True
            rest, mass = _cut(density, side, bound, end)
            atoms[:, side] = mass if end.kind is Kind.HIT else 0.0
            if rest is None:
                return Change(None, atoms, [], True)
            density = rest
        elif density.ends[side].kind is not Kind.FREE:
            jumped = True
            rough.append(edge)
            density = _released(density, side, bound, end)
    rough += [density.edges[-side] for side in SIDES if _has_layer(after, density, side)]
    return Change(density, atoms, rough, jumped)


def _has_layer(equation: Equation, density: Density, side: int) -> bool:
    inside = density.edges[-side] != equation.space.limits[side].position
    return density.ends[side].kind is not Kind.FREE and inside


def _with_new_end(density: Density, side: int, bound: float, end: End) -> Density:
    old = density.ends[side]
    if end.kind is Kind.FREE and old.kind is not Kind.FREE:
        end = End(Kind.WALL, STEEPEST_POWER, old.order)
    if end != old:
        if old.singular or end.singular:
            # The end element is to have other functions, so let it hold little.
            density = graded(density, [density.edges[-side]], [1e-3 * density.widths[-side]])
        density = density.mapped(lambda y: y, with_end(density.ends, side, end))
    edges = density.edges.copy()
    edges[-side] = bound
    return density._replace(edges=edges)


def _cut(density: Density, side: int, bound: float, end: End) -> tuple[Density | None, Array]:
    """What is left inside `bound`, and the mass beyond it. A wall pushes that mass before it."""
    edges, ends = density.edges, with_end(density.ends, side, end)
    kept = edges[OUTWARD[side] * (bound - edges) > 1e-9 * np.abs(edges - bound).max()]
    if not len(kept):
        if end.kind is Kind.HIT:
            return None, density.coefficients[:, :, 0].sum(axis=1)
        kept = bound - OUTWARD[side] * density.widths.min() * np.arange(1.0, 3.0)
    beyond = density.on(np.sort([edges[-side], bound]), (End(Kind.FREE), End(Kind.FREE)))
    mass = beyond.coefficients[:, 0, 0]
    nearest = kept[np.argmin(np.abs(kept - bound))]
    share = 0.5 if end.kind is Kind.HIT else 1e-9
    rest = density.on(np.union1d(kept, [bound, bound + share * (nearest - bound)]), ends)
    if end.kind is not Kind.HIT:
        rest.coefficients[:, -side, 0] += mass
    return rest, mass


def _released(density: Density, side: int, bound: float, end: End) -> Density:
    """The density with room to spread, where a barrier has jumped away."""
    edge, margin = density.edges[-side], 0.2 * np.ptp(density.edges)
    if abs(bound - edge) < 1.5 * margin and end.kind is not Kind.FREE:
        if end.singular:
            density = grown(density, side, (edge + bound) / 2, End(Kind.FREE))
        return grown(density, side, bound, end, always=True)
    return grown(density, side, edge + OUTWARD[side] * min(margin, 0.6 * abs(bound - edge)), End(Kind.FREE))
