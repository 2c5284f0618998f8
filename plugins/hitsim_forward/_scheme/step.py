"""One step in time at both resolutions: its clock, the motion of its mesh, and what it finds."""

from __future__ import annotations

from operator import attrgetter
from typing import NamedTuple

import numpy as np

from hitsim import Array, UnsupportedError, Values
from hitsim_forward._problem.space import Space
from hitsim_forward._scheme.density import Density
from hitsim_forward._scheme.galerkin import Stages, Terms, advance
from hitsim_forward._scheme.polynomials import FINE, RESOLUTIONS, radau

SHARES = np.concatenate([radau(each.stages).nodes for each in RESOLUTIONS])
"""The nodes of both resolutions on a step's clock, which runs from 0 to 1."""
PARTS = slice(FINE.stages), slice(FINE.stages, None)
_NODES_BY_STAGE = np.concatenate([np.full(*each) for each in RESOLUTIONS])


class Span(NamedTuple):
    """The times of a step, as ages since `origin`, the last time at which something changed abruptly.

    The clock is even in the log of the age. That of a first step, from age 0, is even in its root.
    """

    origin: float
    first: float
    last: float
    end: float
    to_break: bool = False

    @property
    def begin(self) -> float:
        return self.origin + self.first

    @property
    def stride(self) -> float:
        """The length in the log of the age."""
        return float(np.log1p((self.last - self.first) / self.first))

    def elapsed(self, share: Values) -> Values:
        return self.first * np.expm1(share * self.stride) if self.first else self.last * share**2

    def times(self, share: Array) -> Array:
        """They stop short of a break, from which on a coefficient that jumps has its later value."""
        end = np.nextafter(self.end, 0.0) if self.to_break else self.end
        return np.where(share < 1, np.minimum(self.begin + self.elapsed(share), end), end)


class Frame(NamedTuple):
    """Each edge of a mesh moves by its `pulls` (end, edge) times the ends' `shifts` (end, stage)."""

    pulls: Array
    shifts: Array

    @classmethod
    def still(cls, density: Density) -> Frame:
        return cls(np.zeros((2, len(density.edges))), np.zeros((2, len(SHARES))))


class Step(NamedTuple):
    """A solved step from `density`. `terms` and `stages` have an entry for each resolution."""

    span: Span
    density: Density
    frame: Frame
    edges: Array
    terms: list[Terms]
    stages: list[Stages]
    on_limit: list[bool]

    def final(self) -> Density:
        coefficients = np.array([each.coefficients[:, -1] for each in self.stages])
        return Density(self.edges, coefficients, self.density.ends)

    def flux(self, resolution: int) -> Array:
        """The rate of outflow, by end and stage."""
        return self.stages[resolution].outflow / self.terms[resolution].pace


def solve(space: Space, density: Density, span: Span, frame: Frame) -> Step:
    """Raises LinAlgError if the equations are singular."""
    moves = frame.pulls.T @ frame.shifts
    stretches = (frame.pulls[:, 1:] - frame.pulls[:, :-1]).T @ frame.shifts
    times = span.times(SHARES)
    # A fast barrier's speed keeps its digits only if the times are rounded as they were for its positions.
    elapsed = times - span.begin if span.end - span.begin > 1e-9 * span.end else span.elapsed(SHARES)
    lefts, widths = density.edges[:-1, None] + moves[:-1], density.widths[:, None] + stretches

    nodes = [density.by_element(attrgetter("nodes"), count=each.nodes)[:, None] for each in RESOLUTIONS]
    places = [
        lefts[:, part, None] + widths[:, part, None] * each for part, each in zip(PARTS, nodes, strict=True)
    ]
    coefficients = _coefficients(space, times, places)

    terms = []
    for (stages, _), part, shares, (drift, spread) in zip(
        RESOLUTIONS, PARTS, nodes, coefficients, strict=True
    ):
        # Differences in place of derivatives let a mesh that follows the drift cancel it exactly.
        derivative = radau(stages).derivative
        pace = derivative @ elapsed[part]
        speed = (moves[:-1, part] @ derivative.T)[..., None] + (stretches[:, part] @ derivative.T)[
            ..., None
        ] * shares
        terms.append(Terms(pace, widths[:, part, None], drift * pace[:, None] - speed, spread))
    found = [advance(density, resolution, each) for resolution, each in enumerate(terms)]
    edges = density.edges + moves[:, -1]
    on_limit = [edges[-side] == limit.position for side, limit in enumerate(space.limits)]
    return Step(span, density, frame, edges, terms, found, on_limit)


def _coefficients(space: Space, times: Array, places: list[Array]) -> list[Array]:
    """The drift and half the variance at the nodes of each resolution, from one call to the process."""
    y = np.concatenate([each.reshape(len(each), -1) for each in places], axis=1)
    t = np.repeat(times, _NODES_BY_STAGE)
    found = np.array(space.coefficients(t, y))
    if not (found[1].min() > 0 and np.isfinite(found.sum())):
        index = np.unravel_index(np.argmin((found[1] > 0) & np.isfinite(found.sum(axis=0))), y.shape)
        fault = "its noise vanishes" if found[1][index] == 0 else "its coefficients are not finite"
        raise UnsupportedError(f"{fault} at t = {t[index[1]]:g}, x = {space.outside(y[index]):g}")
    fine, coarse = found[..., : FINE.stages * FINE.nodes], found[..., FINE.stages * FINE.nodes :]
    return [fine.reshape(2, *places[0].shape), coarse.reshape(2, *places[1].shape)]
