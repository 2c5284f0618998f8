"""Gauss panels from one end of the state space to the other, for integrals of the scale and the speed."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from hitsim import Array
from hitsim_forward._problem.ends import OUTWARD, SIDES, Kind
from hitsim_forward._problem.equation import Equation
from hitsim_forward._scheme.polynomials import element

NODES = 16
"""The nodes of a panel at the coarser resolution."""
RISE = 4.0
"""The most by which the potential changes on a panel."""
DEPTH = 750.0
"""Beyond a rise or a fall of the potential by this much, nothing counts in floating point."""
OCTAVES = 200
"""An end that is not a barrier is approached by this many halvings or doublings."""
AT_THE_END = 1e-20
"""An edge within this share of the typical distance from an end can stand for a start there."""
MOST_PANELS = 10_000
DIVERGES = -1e-7
"""An integral is infinite if the log of the ratio of its outermost panels is above this."""


@cache
def _partial_integrals(count: int) -> Array:
    """From values at the nodes to the integrals from 0 to each node."""
    legendre = np.polynomial.legendre
    x = 2 * element(count).nodes - 1
    return np.linalg.solve(
        legendre.legvander(x, count - 1).T, legendre.legval(x, legendre.legint(np.eye(count), lbnd=-1)) / 2
    )


class Panels(NamedTuple):
    """The coefficients at the nodes, by panel and node.

    Attributes:
        start: The index of the edge at which the process starts.
        slopes: The drift over half the variance, which is the slope of the potential.
        cut: For each side, whether the panels stop short of its end.
    """

    edges: Array
    start: int
    slopes: Array
    spreads: Array
    cut: tuple[bool, bool]

    @classmethod
    def on(cls, equation: Equation, t: float, edges: Array, cut: tuple[bool, bool], count: int) -> Panels:
        y = edges[:-1, None] + np.diff(edges)[:, None] * element(count).nodes
        drift, spread = equation.space.sample(t, y)
        start = int(np.argmin(np.abs(edges - equation.space.start)))
        return cls(edges, start, drift / spread, spread, cut)

    def potential(self) -> Array:
        """The integral of the slopes from the start."""
        count, rises = self.slopes.shape[1], self.slopes * np.diff(self.edges)[:, None]
        return self.edge_potential()[:-1, None] + rises @ _partial_integrals(count)

    def edge_potential(self) -> Array:
        rises = self.slopes @ element(self.slopes.shape[1]).weights * np.diff(self.edges)
        below, above = rises[: self.start], rises[self.start :]
        return np.concatenate([-np.cumsum(below[::-1])[::-1], [0.0], np.cumsum(above)])

    def integral(self, logs: Array, side: int) -> tuple[Array, float]:
        """The log of the integral of exp(`logs`) from the end on `side` to each node, and to the start."""
        order = slice(None, None, -OUTWARD[side])
        logs, count = logs[order, order], logs.shape[1]
        peaks = logs.max(axis=1)
        values, scales = np.exp(logs - peaks[:, None]), peaks + np.log(np.diff(self.edges)[order])
        wholes = np.log(values @ element(count).weights) + scales
        # Toward an end, the panels make a geometric series.
        ratio, beyond = wholes[0] - wholes[1], -np.inf
        if self.cut[side]:
            beyond = wholes[0] + ratio - np.log(-np.expm1(ratio)) if ratio < DIVERGES else np.inf
        sums = np.logaddexp.accumulate(np.append(beyond, wholes))
        parts = np.log(np.maximum(values @ _partial_integrals(count), 1e-300)) + scales[:, None]
        return np.logaddexp(sums[:-1, None], parts)[order, order], float(sums[order][self.start])


def lay_out(equation: Equation, t: float, length: float) -> Panels | None:
    """Panels that resolve the coefficients, or None if they would be too many or the coefficients fail."""
    space, ladders = equation.space, [_ladder(equation, side, t, length) for side in SIDES]
    edges = np.concatenate([ladders[0][0], ladders[1][0]])
    edges = np.unique(edges[space.holds(edges)])
    # A panel that reached an end would break the geometric series. The last edge before zero is as good.
    if not any(space.start == limit.position for limit in space.limits):
        edges = np.union1d(edges, space.start)
    elif np.abs(edges - space.start).min() > AT_THE_END * length:
        return None
    cut = ladders[0][1], ladders[1][1]
    for _ in range(60):  # Enough halvings to find a jump in a coefficient.
        panels = _shortened(Panels.on(equation, t, edges, cut, NODES), equation, t)
        if panels is None or not np.isfinite(panels.slopes).all():
            return None
        edges, cut, widths = panels.edges, panels.cut, np.diff(panels.edges)
        parts = np.clip(
            np.ceil(np.abs(panels.slopes).max(axis=1) * widths / RISE), 1 + _is_rough(panels), 16
        ).astype(int)
        if parts.max() == 1:
            return panels
        if parts.sum() > MOST_PANELS:
            break
        steps = np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts)
        edges = np.append(np.repeat(edges[:-1], parts) + steps * np.repeat(widths / parts, parts), edges[-1])
    return None


def _ladder(equation: Equation, side: int, t: float, length: float) -> tuple[Array, bool]:
    """Edges from the start to the end on that side, and whether they stop short of it."""
    start, bound = equation.space.start, float(equation.bound(side, np.array([t]))[0])
    outward = start + OUTWARD[side] * length * 2.0 ** np.arange(OCTAVES)
    if np.isinf(bound):
        return outward, True
    outward = outward[np.abs(outward - start) < abs(bound - start) / 3]
    if bound != equation.space.limits[side].position:
        return np.append(outward, [(start + bound) / 2, bound]), False
    reach = abs(bound - start) or length
    distances = reach * 2.0 ** -np.arange(1.0, OCTAVES / 2)
    # The coefficients lose their digits beside an end that is not zero.
    return np.append(outward, bound - OUTWARD[side] * distances[distances > 1e-7 * abs(bound)]), True


def _shortened(panels: Panels, equation: Equation, t: float) -> Panels | None:
    """The panels without those behind a huge rise or fall. None if they end at the edge of a table."""
    potential, keep = panels.edge_potential(), [0, len(panels.edges) - 1]
    for side in SIDES:
        end = equation.end(side, t)
        if end.kind is Kind.HIT or not panels.cut[side]:
            continue
        path = potential[panels.start :: OUTWARD[side]]
        spans = np.maximum(np.maximum.accumulate(path) - path, path - np.minimum.accumulate(path))
        if len(beyond := np.flatnonzero(spans > DEPTH)):
            keep[side] = panels.start + OUTWARD[side] * min(max(beyond[0], 2), len(path) - 1)
        elif end.kind is Kind.FREE and not equation.space.limits[side].known:
            return None
    rows = slice(*keep)
    edges = panels.edges[keep[0] : keep[1] + 1]
    return Panels(edges, panels.start - keep[0], panels.slopes[rows], panels.spreads[rows], panels.cut)


def _is_rough(panels: Panels) -> Array:
    plain, widths = element(NODES), np.diff(panels.edges)
    values = np.array([panels.slopes * widths[:, None], np.log(panels.spreads)])
    tails = np.abs(values * plain.weights @ plain.analysis[:, -2:]).sum(axis=(0, 2))
    return tails > 1e-9 + 1e-13 * np.abs(panels.edges[1:]) / widths
