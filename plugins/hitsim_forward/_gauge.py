"""How far a step is from being resolved, in time and in each element.

An error matters by the traffic where it is made: the mass that would pass through that element in the time so
far. So a barrier behind a high ridge is resolved, though it holds next to no mass, once hits on it count.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hitsim import Array
from hitsim_forward._polynomials import FINE, Kind, element, radau
from hitsim_forward._step import Span, Step

LENIENCY, MOST_LENIENT = 1 / 3, 1e4
"""Where the traffic is m, the relative error may be m**-LENIENCY times that in the bulk, up to a limit."""
NEGLIGIBLE = 1e-15
"""The share of the mass that may leave the mesh in a step."""
ABSOLUTE = 1e-3
"""The time times the density of the hits is held to its relative bound down to this, as the contract asks."""
AT_BARRIER = 0.03
"""An element at a barrier is allowed this share of the usual error, as the flux is a derivative there."""
CARRIED = 30.0
"""So is one in which the potential falls by this much toward a barrier."""
SETTLING = 0.1
"""The share of such an element's error that may leave as a blip of flux after a change of mesh."""
STEEP, AT_TOP = 4.0, 100.0
"""An element in which the potential climbs by the first toward a barrier is judged by the density at its top,
with an error larger by the second, since the flux is wrong by only about the square of that."""
_AT_ENDS = np.sqrt(2 * np.arange(FINE.nodes) + 1) * np.array([[-1], [1]]) ** np.arange(FINE.nodes)
"""The orthonormal Legendre polynomials at 0 and at 1."""
BUMP = 1e-4
"""The share of the slope of the potential that an element may leave unresolved."""
FINEST, FINEST_AT_LIMIT = 1e-13, 1e-7
"""The least width of an element over its position. Coefficients lose their digits beside a limit."""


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

    def leniency(self, traffic: Array) -> Array:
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


class Gauge(NamedTuple):
    """Errors as multiples of what is allowed, and what the next mesh needs to know.

    Attributes:
        time, space: For the step, and for each element.
        bumps: The part of `space` that is due to the coefficients.
        leaks: For each end, the mass lost there over the negligible.
        splittable: The elements that are wide enough to be split.
        allowed: The error in mass allowed to each element at the end of the step.
        traffic: That of each element, over the negligible.
        peclet: The outward drift at each end over half the variance: one over the width of its layer. It is 0
            on a limit.
    """

    time: float
    space: Array
    bumps: Array
    leaks: Array
    splittable: Array
    allowed: Array
    traffic: Array
    peclet: Array

    @property
    def is_hasty(self) -> bool:
        return self.time > 2

    @property
    def is_coarse(self) -> bool:
        return bool((self.space[self.splittable] > 3).any())

    @property
    def is_resolved(self) -> bool:
        """False at a singularity that no splitting removes."""
        return bool(self.space.max() <= 3)

    @property
    def leaky(self) -> Array:
        return self.leaks > 10

    @property
    def needs_mesh(self) -> bool:
        return self.is_coarse or bool(self.leaky.any())

    @classmethod
    def of(cls, step: Step, effort: Effort, allowance: Allowance, flux_before: Array | None) -> Gauge:
        span, (found, outflow), rule = step.span, step.stages[0], radau(FINE.stages)
        budget = _Budget(step, effort, allowance)
        allowed = budget.in_space()
        space = np.abs(found[:, :, -2:]).sum(axis=2) / (allowed + 1e-3 * allowance.noise[:, None])

        history = np.concatenate([step.density.coefficients[0, :, None, :2], found[:, :, :2]], axis=1)
        time = (np.abs(rule.series[:, -1] @ history).sum(axis=1) / budget.in_time()).max()
        if flux_before is not None:
            blips = (SETTLING * allowed[[0, -1], 0] + effort.cut) * span.last / (span.last - span.first)
            blips = blips + span.last * budget.wiggles(np.abs(step.flux(0)).max())
            time = max(time, _flux_error(step, effort, allowance.layers[[0, -1]] + blips, flux_before[0]))

        traffic = budget.sizes[:, -1] / budget.floor[:, 0]
        bumps = _bumps(step, budget.slopes * budget.widths[:, None]) * (traffic > 1)
        # Early in a first step, the layers are thinner than any element.
        space = np.maximum(space.max(axis=1) if span.first else space[:, -1], bumps)
        free = [end.kind is Kind.FREE for end in step.density.ends]
        leaks = np.abs(outflow) @ rule.integral[-1] * free / effort.cut
        peclet = np.where(step.on_limit, 0.0, [-budget.slopes[0, 0], budget.slopes[-1, -1]])
        return cls(float(time), space, bumps, leaks, _splittable(step), allowed[:, -1], traffic, peclet)


class _Budget:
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
        self.floor = effort.cut / (1 + horizon(span) * turnover)[:, None]
        self._spare = (allowance.layers / (1 + span.last * turnover) + allowance.walls)[:, None]
        self._scales = self._lenient(self.sizes + self.floor)

    def _lenient(self, masses: Array) -> Array:
        return masses * self._effort.leniency(np.minimum(masses * self._passes, self._most))

    def wiggles(self, flux: float) -> float:
        """The flux of the errors that the drift is about to carry to a barrier. No shorter step removes them."""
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


def _splittable(step: Step) -> Array:
    edges, widths = step.edges, step.terms[0].widths[:, -1, 0]
    able = widths > 4 * FINEST * np.abs(edges[1:]) + 1e-30 * (edges[-1] - edges[0])
    for side in np.flatnonzero(step.on_limit):
        able[-side] &= widths[-side] > max(
            FINEST_AT_LIMIT * abs(edges[-side]), 1e-12 * (edges[-1] - edges[0])
        )
    return able


def _bumps(step: Step, slopes: Array) -> Array:
    """How far each element is from resolving the slope of the potential, which a smooth density may hide."""
    plain = element(FINE.nodes)
    series = np.abs(slopes * plain.weights @ plain.analysis)
    bumps = (series[:, -1] + series[:, -2]) / (BUMP * (1 + series[:, 0]))
    bumps[bumps < 1e-6] = 0.0  # That is rounding.
    for side, on_limit in enumerate(step.on_limit):
        bumps[-side] *= not on_limit
    return bumps


def _flux_error(step: Step, effort: Effort, slack: Array, before: Array) -> float:
    """The error of the polynomial for the age times the density of the hits."""
    span, rule = step.span, radau(FINE.stages)
    ages = span.first + span.elapsed(rule.points)
    values = np.concatenate([before[:, None], step.flux(0)], axis=1) * ages
    sizes = np.abs(values)
    least = sizes.min(axis=1)
    typical = least + 1e-2 * sizes.max(axis=1) + effort.cut
    lenient = typical * effort.leniency(typical * span.end / span.last)
    allowed = 0.5 * effort.time * np.minimum(lenient, np.maximum(least, ABSOLUTE * effort.rarity)) + slack
    hits = [end.kind is Kind.HIT for end in step.density.ends]
    # The last coefficient may vanish by chance, so the one before it counts too.
    rough = np.abs(values @ rule.series[:, -2:])
    return float((np.maximum(rough[:, 1], 0.05 * rough[:, 0]) / allowed * hits).max())
