"""The walks that have not hit yet, in the process's own coordinate."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hitsim import Array, UnsupportedError
from hitsim_forward._density import Density
from hitsim_forward._equation import SIDES, Equation
from hitsim_forward._history import ROUNDING
from hitsim_forward._polynomials import COARSE
from hitsim_forward._solution import SETTLED, Solution

OUTSIDE = 1e-13
"""The share of the survivors that their range may leave out on each side."""
_SIGNS = np.array([-1.0, 1.0])


class Survivors(NamedTuple):
    """The survivors at one time: `factor` times `density`, between `low` and `high` in x.

    Attributes:
        error: A further relative error.
        doubt: The mass that is not accounted for.
    """

    equation: Equation
    density: Density
    factor: float
    error: float
    doubt: float
    low: float
    high: float

    @classmethod
    def of(cls, solution: Solution, t: float) -> Survivors:
        march = solution.march
        solution.reach(max(t, 2 * march.start.time), past_escape=True)
        entries, tail, start = march.history.entries, solution.rest(), march.start
        if not entries or (t > tail.time and (tail.doubt > 10 * SETTLED or tail.escaped)):
            raise UnsupportedError(solution.obstacle)
        (index,), (share,) = solution.table.locate(np.array([max(t, start.time)]))
        equation, factor, error, doubt = entries[index].equation, 1.0, 0.0, solution.table.lost[index, 0]
        if t < start.time:
            density, error = (
                start._replace(time=t).density(march.effort.cut, 1e-8),
                start.error * np.sqrt(t / start.time),
            )
        else:
            # What is wrong with the start fades as the density spreads.
            density, error = entries[index].density(share), start.error * start.time / t
        if t > tail.time:
            factor = np.exp(-tail.decay * (t - tail.time)) * (march.density is not None)
            error, doubt = error + tail.decay_error * (t - tail.time), doubt * factor + tail.doubt
        low, high = march.bounds(t, equation)
        return cls(equation, density, float(factor), float(error), float(doubt), low, high)

    def at(self, x: Array) -> tuple[Array, Array]:
        """The density and its error."""
        density, space = self.density, self.equation.space
        y, edges, widths = space.inside(x), density.edges, density.widths
        index = density.locate(y)
        shares = np.clip((y - edges[index]) / widths[index], 0.0, 1.0)
        basis = density.basis(index, shares, weighted=True) / widths[index, None]
        fine, coarse = density.coefficients
        values = np.einsum("ij,ij->i", fine[index], basis)
        # The two polynomials cross, so the difference counts with a share of its largest size.
        difference = (fine - coarse)[index] * basis
        errors = np.abs(difference.sum(axis=1)) + 0.2 * np.abs(difference[:, : COARSE.nodes + 1]).sum(axis=1)
        errors += (self.error + ROUNDING) * np.abs(values)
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
    equation, tail = Survivors.of(solution, t).equation, solution.rest()
    times = np.full(2, min(max(t, solution.march.start.time), tail.time))
    chances = solution.table.at("trapped", times, np.array(SIDES))[0]
    chances += tail.left[1] * -np.expm1(-tail.decay * max(t - tail.time, 0.0))
    side = int(np.argmax(chances))
    if chances[1 - side] > SETTLED:
        raise UnsupportedError("some walks are stuck at each end of the state space")
    if not chances[side] > 0:
        return 0.0, np.nan
    return float(chances[side]), float(equation.space.outside(equation.space.limits[side].position))
