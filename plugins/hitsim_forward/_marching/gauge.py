"""How far a step is from being resolved, in time and in each element."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hitsim import Array
from hitsim_forward._marching.budget import Allowance, Budget, Effort
from hitsim_forward._problem.ends import Kind
from hitsim_forward._scheme.polynomials import FINE, element, radau
from hitsim_forward._scheme.step import Step

ABSOLUTE = 1e-3
"""The time times the density of the hits is held to its relative bound down to this, as the contract asks."""
SETTLING = 0.1
"""The share of such an element's error that may leave as a blip of flux after a change of mesh."""
BUMP = 1e-4
"""The share of the slope of the potential that an element may leave unresolved."""
FINEST, FINEST_AT_LIMIT = 1e-13, 1e-7
"""The least width of an element over its position. Coefficients lose their digits beside a limit."""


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
        budget = Budget(step, effort, allowance)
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
