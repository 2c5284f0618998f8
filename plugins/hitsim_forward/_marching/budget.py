"""The errors that a step is allowed.

An error matters by the traffic where it is made: the mass that would pass through that element in the time so
far. So a barrier behind a high ridge is resolved, though it holds next to no mass, once hits on it count.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hitsim import Array, Values
from hitsim_forward._problem.ends import Kind
from hitsim_forward._scheme.polynomials import FINE
from hitsim_forward._scheme.step import Span, Step

LENIENCY, MOST_LENIENT = 1 / 3, 1e4
"""Where the traffic is m, the relative error may be m**-LENIENCY times that in the bulk, up to a limit."""
NEGLIGIBLE = 1e-15
"""The share of the mass that may leave the mesh in a step."""
AT_BARRIER = 0.03
"""An element at a barrier is allowed this share of the usual error, as the flux is a derivative there."""
CARRIED = 30.0
"""So is one in which the potential falls by this much toward a barrier."""
STEEP, AT_TOP = 4.0, 100.0
"""An element in which the potential climbs by the first toward a barrier is judged by the density at its top,
with an error larger by the second, since the flux is wrong by only about the square of that."""
_AT_ENDS = np.sqrt(2 * np.arange(FINE.nodes) + 1) * np.array([[-1], [1]]) ** np.arange(FINE.nodes)
"""The orthonormal Legendre polynomials at 0 and at 1."""


class Effort(NamedTuple):
    """What a solution aims for.

    Attributes:
        time, space: The relative errors allowed to the coarse resolution in a step and in an element.
        rarity: Events with a chance down to this are resolved as well as the bulk.
        slack: The error in mass allowed just after a break, when the density has a thin layer.
        work: The elements that may be solved, and a twelfth of that more for each break.
    """

    time: float
    space: float
    rarity: float
    slack: float
    work: int = 12_000

    @property
    def cut(self) -> float:
        """The mass that is negligible."""
        return NEGLIGIBLE * self.rarity

    def leniency(self, traffic: Values) -> Array:
        return np.minimum(np.minimum(traffic / self.rarity, 1.0) ** -LENIENCY, MOST_LENIENT)


def horizon(span: Span) -> float:
    """The time in which a negligible mass may be lost: that so far, but no more than some steps like this."""
    return min(span.end, 20 * (span.end - span.begin))


class Allowance(NamedTuple):
    """Errors in mass that are allowed beyond the effort.

    Attributes:
        layers: In each element, for the thin layers after a break.
        walls: Likewise, beside a wall.
        noise: What each element had wrong from the start, which no shorter step or finer mesh removes.
    """

    layers: Array
    walls: Array
    noise: Array


class Budget:
    """The errors in mass that the elements of a step are allowed. Arrays are by element, and then by stage.

    Attributes:
        slopes: By node, the drift past the mesh over half the variance, at the end of the step.
        sizes, floor: About the mass of an element, and the mass whose traffic is negligible.
    """

    def __init__(self, step: Step, effort: Effort, allowance: Allowance) -> None:
        span, terms, (found, outflow) = step.span, step.terms[0], step.stages[0]
        self._step, self._effort, self._noise = step, effort, allowance.noise
        self._hit = [side for side, end in enumerate(step.density.ends) if end.kind is Kind.HIT]
        self.widths, self.slopes = (
            terms.widths[:, -1, 0],
            terms.flow[:, -1] / terms.spread[:, -1] / terms.pace[-1],
        )
        self._rises = self.slopes[:, FINE.nodes // 2] * self.widths
        self._mixing = terms.spread[:, -1, FINE.nodes // 2] / self.widths**2
        self._toward = sum(
            (np.maximum((2 * side - 1) * self._rises, 0.0) for side in self._hit), 0 * self._rises
        )

        turnover = self._mixing * (1 + self._toward)
        self._passes = (1 + span.end * turnover)[:, None]
        self._most = max(abs(step.density.masses.sum()), span.end * np.abs(outflow / terms.pace).max())
        self._tails = np.abs(found[:, -1, -2:]).sum(axis=1)
        self.sizes = np.abs(found[:, :, :2]).sum(axis=2)
        self.floor = effort.cut / (1 + horizon(span) * np.minimum(turnover, CARRIED * self._mixing))[:, None]
        self._spare = (allowance.layers / (1 + span.last * turnover) + allowance.walls)[:, None]
        self._scales = self._lenient(self.sizes + self.floor)

    def _lenient(self, masses: Array) -> Array:
        return masses * self._effort.leniency(np.minimum(masses * self._passes, self._most))

    def wiggles(self, flux: float) -> float:
        """The flux of the errors that the drift is about to carry to a barrier, however short the step."""
        speeds = self._mixing * self._toward * (self._toward > CARRIED)
        return float((speeds * self._tails * (speeds * self.sizes[:, -1] < 30 * flux)).max())

    def in_time(self) -> Array:
        return (
            (self._effort.time * self._scales + self._spare + self.floor).max(axis=1)
            + 1e-2 * self._noise
            + 0.3 * self._tails * (self._toward > CARRIED)
        )

    def in_space(self) -> Array:
        allowed = self._effort.space * self._scales + self._spare
        # An error that the drift carries to a barrier arrives there whole.
        strict = self._toward > CARRIED
        for side in self._hit:
            strict[-side] = True
        allowed[strict] *= AT_BARRIER
        for side in self._hit:
            uphill = (1 - 2 * side) * self._rises > STEEP
            uphill &= self._step.span.first * self._mixing * self._rises**2 > 1
            if uphill.any():
                allowed[uphill] = np.minimum(allowed, self._at_top(side) + self._spare + self.floor)[uphill]
        return allowed + 0.03 * self.floor

    def _at_top(self, side: int) -> Array:
        """Hits come over the top of a slope, where the density is far below the element's mean."""
        step = self._step
        edge = np.abs(step.stages[0].coefficients[:, -1] @ _AT_ENDS[side])
        through = np.abs(step.flux(0)[side, -1] / self._rises) / self._mixing
        return AT_TOP * self._effort.space * self._lenient((edge + through)[:, None] + self.floor)
