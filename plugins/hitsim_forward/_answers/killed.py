"""The walks that have not hit yet, in the process's own coordinate."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hitsim import Array, UnsupportedError
from hitsim_forward._answers.replay import replayed
from hitsim_forward._answers.solution import Solution
from hitsim_forward._answers.tail import SETTLED
from hitsim_forward._marching.table import SHARED_ERROR
from hitsim_forward._problem.ends import SIDES
from hitsim_forward._problem.equation import Equation
from hitsim_forward._scheme.density import Density

CROSSING = 0.2
"""The share of the largest difference between the resolutions that counts even where they cross."""
OUTSIDE = 1e-13
"""The share of the survivors that their range may leave out on each side."""


class Survivors(NamedTuple):
    """The survivors at one time: `factor` times `density`, between `low` and `high` in x.

    Attributes:
        bounds: On the errors of the density's coefficients.
        error: A further relative error.
        doubt: The mass that is not accounted for.
    """

    equation: Equation
    density: Density
    bounds: Array
    factor: float
    error: float
    doubt: float
    low: float
    high: float

    @classmethod
    def of(cls, solution: Solution, t: float, replay: bool = False) -> Survivors:
        """With `replay` the density is more accurate, at the cost of a few steps."""
        solution.reach(t, past_escape=True)
        march, table, tail = solution.march, solution.table, solution.tail
        start, factor, error, folded = march.start, 1.0, 0.0, t
        if t > tail.time:
            if tail.escaped or not tail.is_known:
                raise UnsupportedError(solution.reason)
            (folded,), (elapsed,) = tail.fold(np.array([t]))
            factor = float(np.exp(-tail.decay * elapsed)) * (march.density is not None)
            error = float(tail.slip(elapsed)) + tail.ripple
        (index,), (share,) = table.locate(np.array([max(folded, start.time)]))
        entry = march.history.entries[index]
        if t < start.time:
            density = start._replace(time=t).density(march.effort.cut, 1e-8)
            bounds, error = (
                density.tails[:, None] + 0 * density.coefficients[0],
                start.error * np.sqrt(t / start.time),
            )
        else:
            # What is wrong with the start fades as the density spreads.
            density, bounds = (
                replayed(march.history.entries, index, share, folded) if replay else entry.density(share)
            )
            error += start.error * start.time / t
        doubt = table.lost[index, 0] * factor + tail.doubt * (t > tail.time)
        return cls(entry.equation, density, bounds, factor, error, doubt, *march.bounds(t, entry.equation))

    def at(self, x: Array) -> tuple[Array, Array]:
        """The density and its error."""
        density, space = self.density, self.equation.space
        y, edges, widths = space.inside(x), density.edges, density.widths
        index = density.locate(y)
        shares = np.clip((y - edges[index]) / widths[index], 0.0, 1.0)
        basis = density.basis(index, shares, weighted=True) / widths[index, None]
        values, coarse = np.einsum("rij,ij->ri", density.coefficients[:, index], basis)
        errors = np.abs(values - coarse) + CROSSING * np.einsum("ij,ij->i", self.bounds[index], np.abs(basis))
        errors += (self.error + SHARED_ERROR) * np.abs(values)
        on_mesh = (y >= edges[0]) & (y <= edges[-1])
        values, errors = np.where(on_mesh, np.maximum([values, errors], 0.0) * self.factor, 0.0)
        slope = space.slope(x)
        inside = (x > self.low) & (x < self.high)
        # On a wall the density has a value, which is its limit from inside.
        inside |= ((x == self.low) | (x == self.high)) & np.isfinite(values * slope) & (values > 2 * errors)
        errors = errors + 10 * self.doubt / (edges[-1] - edges[0])
        return np.where(inside, values * slope, 0.0), np.where(inside, errors * slope, 0.0)

    def extent(self) -> tuple[float, float]:
        """Finite ends that hold nearly all of them."""
        density = self.density
        masses = np.abs(density.masses)
        used = np.flatnonzero(masses >= OUTSIDE * masses.sum())
        ends = self.equation.space.outside(density.edges[[used[0], used[-1] + 1]])
        largest = np.finfo(float).max
        low, high = np.clip(ends, max(self.low, -largest), min(self.high, largest))
        return float(low), float(high)


def trapped(solution: Solution, t: float) -> tuple[float, float]:
    """The chance of being stuck at an end of the state space, and that end."""
    equation, tail = Survivors.of(solution, t).equation, solution.tail
    times = np.full(2, min(max(t, solution.march.start.time), tail.time))
    chances = solution.table.at("trapped", times, np.array(SIDES))[0]
    chances += tail.left[1] * -np.expm1(-tail.decay * max(t - tail.time, 0.0))
    side = int(np.argmax(chances))
    if chances[1 - side] > SETTLED:
        raise UnsupportedError("some walks are stuck at each end of the state space")
    if not chances[side] > 0:
        return 0.0, np.nan
    return float(chances[side]), float(equation.space.outside(equation.space.limits[side].position))
