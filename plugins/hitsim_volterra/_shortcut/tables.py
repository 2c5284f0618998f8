"""What is the same on the shortcut's panel for every problem, in units of its length."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from hitsim import Array
from hitsim_volterra._kernel import Bridge
from hitsim_volterra._rules import (
    CELL_OFFSETS,
    CELLS,
    Order,
    collocation,
    own_past,
    polynomials,
    probes,
    with_fade,
)
from hitsim_volterra._span import Opening
from hitsim_volterra._timing import own_lags, timetable

RELATIVE, FLOOR = 4.9e-7, 4.9e-10
"""The error allowed to a barrier's density is the first of these times it, or the second over the time. They
are half a solved law's bounds, so that the sum over two barriers is within those."""
PIECES = 100
"""The ratios are read from a power series on each of this many equal pieces of the clock."""
_AROUND = np.arange(-6, 6)
"""The probes around a piece, which span a wave of the difference between the resolutions."""
_NORMAL = (2 * np.pi) ** -0.5


class Timing(NamedTuple):
    """What depends on the clock.

    Attributes:
        at_targets: Takes a barrier's coefficients to its heights, its slopes and the first term of its
            equation, at the collocation places. That term has the normal density's constant in it.
        rises, at_nodes: The tables of `OwnPast`.
        floors: The error allowed to a ratio on each piece. It is that for the drift which carries the free
            motion to the barrier, and so will do for any other.
    """

    at_targets: Array
    bridge: Bridge
    rises: Array
    at_nodes: Array
    floors: Array


class Reading(NamedTuple):
    """Matrices that take the unknowns to the ratios, from the right.

    Attributes:
        at_edges: At the ends of the pieces.
        powers: As the coefficients of each piece in turn, from the highest power.
        neighbours: The probes around each piece, on the axes (probe, piece).
    """

    at_probes: Array
    at_edges: Array
    powers: Array
    neighbours: Array


@cache
def timing(order: Order, lead: float) -> Timing:
    span, scheme, past = Opening(1.0, lead), collocation(order), own_past(order, 0)
    clock = timetable(span, order)
    slopes = scheme.derivatives / clock.rates
    direct = _NORMAL * (scheme.polynomials - clock.times * slopes)
    return Timing(
        at_targets=np.hstack([scheme.polynomials, slopes, direct]),
        bridge=own_lags(span, order, 0).bridge(),
        rises=past.rises,
        at_nodes=past.polynomials,
        floors=FLOOR * np.sqrt(span.times(np.arange(PIECES) / PIECES)),
    )


@cache
def reading(order: Order) -> Reading:
    def at(places: Array) -> Array:
        return (with_fade(order) @ polynomials(places, order.terms)).reshape(-1, *places.shape)

    pieces, grid = np.arange(PIECES), probes().places
    powers = np.linalg.solve(np.vander(CELL_OFFSETS), at((pieces + CELL_OFFSETS[:, None]) / PIECES))
    return Reading(
        at_probes=at(grid),
        at_edges=at(np.linspace(0, 1, PIECES + 1)),
        powers=powers.transpose(0, 2, 1).reshape(order.fine, -1),
        neighbours=(grid.searchsorted((pieces + 0.5) / PIECES) + _AROUND[:, None]).clip(0, CELLS),
    )
