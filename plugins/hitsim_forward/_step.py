"""One step in time at both resolutions: its clock, the motion of its mesh, and what it finds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hitsim import Array, UnsupportedError, Values
from hitsim_forward._density import Density
from hitsim_forward._galerkin import Stages, Terms, advance
from hitsim_forward._polynomials import FINE, RESOLUTIONS, radau
from hitsim_forward._space import Space

SHARES = np.concatenate([radau(each.stages).nodes for each in RESOLUTIONS])
"""The nodes of both resolutions on a step's clock, which runs from 0 to 1."""
PARTS = slice(FINE.stages), slice(FINE.stages, None)


class Span(NamedTuple):
    """The times of a step, as ages since `origin`, the last time at which something changed abruptly.

    The clock is even in the log of the age. That of a first step, from age 0, is even in its root.
    """

    origin: float
    first: float
    last: float
    end: float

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
        """They stop short of the end, from which on a coefficient that jumps has its later value."""
        return np.minimum(self.begin + self.elapsed(share), np.nextafter(self.end, 0.0))

    def cut(self, share: float) -> Span:
        last = self.first + float(self.elapsed(share))
        return Span(self.origin, self.first, last, self.origin + last)


class Frame(NamedTuple):
    """The motion of a mesh: each edge moves by its `pulls` (end, edge) times the ends' `shifts` (end, stage)."""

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
    times, elapsed = span.times(SHARES), span.elapsed(SHARES)
    lefts, widths = density.edges[:-1, None] + moves[:-1], density.widths[:, None] + stretches

    terms = []
    for (stages, count), part in zip(RESOLUTIONS, PARTS, strict=True):
        derivative = radau(stages).derivative
        nodes = density.by_element(lambda element: element.nodes, count=count)[:, None]
        y = lefts[:, part, None] + widths[:, part, None] * nodes
        drift, spread = space.coefficients(times[part, None], y)
        _require_usable(space, times[part], y, drift, spread)
        # Differences in place of derivatives let a mesh that follows the drift cancel it exactly.
        pace = derivative @ elapsed[part]
        speed = (moves[:-1, part] @ derivative.T)[..., None] + (stretches[:, part] @ derivative.T)[
            ..., None
        ] * nodes
        terms.append(Terms(pace, widths[:, part, None], drift * pace[:, None] - speed, spread))
    stages = [advance(density, resolution, each) for resolution, each in enumerate(terms)]
    edges = density.edges + moves[:, -1]
    on_limit = [edges[-side] == limit.position for side, limit in enumerate(space.limits)]
    return Step(span, density, frame, edges, terms, stages, on_limit)


def _require_usable(space: Space, times: Array, y: Array, drift: Array, spread: Array) -> None:
    if spread.min() > 0 and np.isfinite(drift.sum() + spread.sum()):
        return
    index = np.unravel_index(np.argmin((spread > 0) & np.isfinite(drift + spread)), y.shape)
    fault = "its noise vanishes" if spread[index] == 0 else "its coefficients are not finite"
    raise UnsupportedError(f"{fault} at t = {times[index[1]]:g}, x = {space.outside(y[index]):g}")
