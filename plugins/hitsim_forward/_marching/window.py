"""How the mesh moves in a step: an end rests on its barrier, or follows the bulk of the density."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hitsim import Array
from hitsim_forward._marching.mesh import grown
from hitsim_forward._problem.ends import OUTWARD, SIDES, Kind
from hitsim_forward._problem.equation import Equation
from hitsim_forward._scheme.density import Density
from hitsim_forward._scheme.polynomials import FINE, chebyshev, radau
from hitsim_forward._scheme.step import PARTS, SHARES, Frame, Span, Step

NEAR = 0.15
"""A free end that would cross its barrier is put on it, if that is within this share of the mesh."""
RIGID = 0.02
"""Edges within this share of the mesh from a barrier keep their distance from it, as its layer does."""
SQUEEZE, STRETCH = 0.2, 30.0
"""The factors by which a step may change the width of an element."""
SHORT_STRIDE, REACH = 0.3, 9.0
"""In steps this short, a free end against the drift moves no faster than so many deviations of the noise."""
YOUNG = 0.05
"""Nor does any free end, for this share of a break's time after it."""
SPACING = 0.01
"""A barrier beyond a free end is looked at at every such share of the time."""
_LOOKS = np.linspace(0, 1, 33)[1:]
_MIDDLE = radau(FINE.stages).series @ chebyshev(np.float64(0.5), FINE.stages + 1)


class Trend(NamedTuple):
    """The mean and the log of the standard deviation at the start, the middle and the end of the last step.

    `half` is half of that step in the log of the age. Their changes go on as geometric series, which is
    exact for powers of the age.
    """

    means: Array
    log_deviations: Array
    half: float

    @classmethod
    def of(cls, step: Step) -> Trend:
        density = step.density
        found = np.concatenate([density.coefficients[0, :, None], step.stages[0].coefficients], axis=1)
        moves = step.frame.pulls.T @ step.frame.shifts[:, PARTS[0]]
        edges = (density.edges - density.edges[0])[:, None] + np.concatenate(
            [0 * moves[:, :1], moves], axis=1
        )
        means, deviations = density.means_and_deviations(edges, found)
        series = np.array([means + density.edges[0], np.log(deviations)])
        first, last = series[:, 0], series[:, -1]
        if not step.span.first:
            # Over the last halving of the age, twice, the changes are taken as linear in time.
            means, logs = last[:, None] - np.outer(last - first, [0.75, 0.5, 0.0])
            return cls(means, logs, float(np.log(2)))
        means, logs = np.array([first, series @ _MIDDLE, last]).T
        return cls(means, logs, step.span.stride / 2)

    @property
    def deviation(self) -> float:
        return float(np.exp(self.log_deviations[-1]))

    def shift(self, y: float, strides: Array) -> Array:
        """How far a point moves with the bulk while the log of the age grows by `strides`."""
        growth = np.expm1(self._further(self.log_deviations, strides))
        return self._further(self.means, strides) + (y - self.means[-1]) * growth

    def _further(self, values: Array, strides: Array) -> Array:
        earlier, later = values[1] - values[0], values[2] - values[1]
        power = np.log(later / earlier) if earlier * later > 0 else 0.0
        power = min(max(power, -max(3 * self.half, 1.0)), max(self.half, 0.5))
        if abs(power) < 1e-9:
            return later * strides / self.half
        return later * np.expm1(power * strides / self.half) / -np.expm1(-power)


def plan(
    equation: Equation, density: Density, span: Span, trend: Trend | None, pins: Array
) -> tuple[Density, Frame | float]:
    """The motion of the mesh, or the share of the span to try instead. An end may be put on its barrier.

    The edges at `pins` stay where they are.
    """
    shifts = np.zeros((2, len(SHARES)))
    for side in SIDES:
        edge = density.edges[-side]
        if density.ends[side].singular:
            continue  # It stays on its limit, even if a barrier comes out a rounding before the break.
        if density.ends[side].kind is not Kind.FREE:
            shifts[side] = equation.bound(side, span.times(SHARES)) - edge
            continue
        shares = np.concatenate([[0.0], SHARES, _LOOKS, _landmarks(equation, side, span)])
        path = (
            _free_path(equation, density, side, span, shares, trend) if trend and span.first else 0 * shares
        )
        bounds = equation.bound(side, span.times(shares))
        crossed = ~(OUTWARD[side] * (bounds - edge - path) > 0)
        if crossed.any():
            end, gap = equation.end(side, span.begin), abs(bounds[0] - edge)
            if end.kind is not Kind.FREE and gap < NEAR * np.ptp(density.edges):
                return grown(density, side, bounds[0], end), 1.0
            if end.kind is not Kind.FREE or np.any(bounds != bounds[0]):
                return density, max(0.95 * shares[crossed].min(), 0.01)
            path *= 0.6 * gap / np.abs(path).max()  # The mesh only nears a limit that it cannot rest on.
        shifts[side] = path[1 : 1 + len(SHARES)]

    pulls = _pulls(density, pins)
    factors = 1 + (pulls[:, 1:] - pulls[:, :-1]).T @ shifts / density.widths[:, None]
    fits = ((factors > SQUEEZE) & (factors < STRETCH)).all(axis=0)
    return density, Frame(pulls, shifts) if fits.all() else 0.8 * SHARES[~fits].min()


def _free_path(
    equation: Equation, density: Density, side: int, span: Span, shares: Array, trend: Trend
) -> Array:
    """How far a free end has moved at those shares of the span."""
    edge = density.edges[-side]
    path = trend.shift(edge, shares * span.stride)
    young = span.last < YOUNG * span.origin
    if density.ends[1 - side].kind is Kind.HIT and (young or span.stride < SHORT_STRIDE):
        # Mass that rushes to the other barrier moves the mean and the deviation, but not this end.
        (drift,), (spread,) = equation.space.sample(span.begin, np.array([edge]))
        inward, outward = -OUTWARD[side] * drift * (span.last - span.first), OUTWARD[side] * path[FINE.stages]
        first, last = (span.begin, span.end) if young else (span.first, span.last)
        reach = REACH * np.sqrt(2 * spread) * (np.sqrt(last) - np.sqrt(first))
        least, most = min(-inward, 0.0), reach + max(-inward, 0.0)
        if (young or inward > 0) and not least <= outward <= most:
            path *= np.clip(outward, least, most) / outward
    return path


def _landmarks(equation: Equation, side: int, span: Span) -> Array:
    """The shares of the span at which to look for a spike of the barrier."""
    if not equation.motions[side]:
        return np.empty(0)
    # A barrier that moves far can dip within one smooth piece, between two of its landmarks.
    regular = span.begin * np.exp(np.arange(SPACING, np.log(span.end / span.begin), SPACING))
    ages = np.append(equation.motions[side][0].landmarks(span.begin, span.end), regular) - span.origin
    return np.log(ages / span.first) / span.stride if span.first else np.sqrt(ages / span.last)


def _pulls(density: Density, pins: Array) -> Array:
    """How much each edge follows the lower and the upper end."""
    edges = density.edges
    rigid = [RIGID * (edges[-1] - edges[0]) * (end.kind is not Kind.FREE) for end in density.ends]
    low, high = edges[edges <= edges[0] + rigid[0]][-1], edges[edges >= edges[-1] - rigid[1]][0]
    first, last = (pins[0], pins[-1]) if len(pins) else (high, low)
    low, high = low if low < first else edges[0], high if high > last else edges[-1]
    return np.clip([(first - edges) / (first - low), (edges - last) / (high - last)], 0.0, 1.0)
