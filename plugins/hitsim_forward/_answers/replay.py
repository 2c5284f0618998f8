"""The density at one time, from the last steps before it taken again on a finer mesh.

Errors of a short wavelength die out within a step, and the end of a Radau step is far more accurate than its
middle. So this gains about as much as a whole march of the next effort would.
"""

from __future__ import annotations

import numpy as np

from hitsim import Array
from hitsim_forward._marching.entry import TERMS, Entry
from hitsim_forward._problem.ends import SIDES, Kind
from hitsim_forward._scheme.density import Density
from hitsim_forward._scheme.polynomials import FINE, chebyshev, radau
from hitsim_forward._scheme.step import PARTS, SHARES, Frame, solve

SLIVER = 1e-6
"""A share of a step too short to be taken again."""


def replayed(entries: list[Entry], index: int, share: float, t: float) -> tuple[Density, Array]:
    """The density at `t`, which is that share of the step `index`, and bounds on its coefficients' errors."""
    entry, density = entries[index], entries[index].step.density
    span = entry.span
    if share < SLIVER or t - span.begin < 1e-9 * t:
        return entry.density(share)
    if index and not entries[index - 1].span.to_break:
        before = entries[index - 1]
        density = _again(before, before.step.density, 1.0, before.span.end)
    density = _again(entry, density, share, t)
    return density, np.abs(density.coefficients[0] - density.coefficients[1])


def _again(entry: Entry, density: Density, share: float, t: float) -> Density:
    step, span = entry.step, entry.span
    if t < span.end:
        span = span._replace(last=t - span.origin, end=t, to_break=False)
    edges = np.union1d(step.density.edges, step.density.edges[:-1] + step.density.widths / 2)
    shifts = (
        step.frame.shifts[:, PARTS[0]] @ radau(FINE.stages).series[1:] @ chebyshev(share * SHARES, TERMS).T
    )
    for side in SIDES:
        if step.density.ends[side].kind is not Kind.FREE:
            shifts[side] = entry.equation.bound(side, span.times(SHARES)) - edges[-side]
    pulls = np.array([np.interp(edges, step.density.edges, each) for each in step.frame.pulls])
    return solve(
        entry.equation.space, density.on(edges, step.density.ends), span, Frame(pulls, shifts)
    ).final()
