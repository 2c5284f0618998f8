"""How far a step is from being resolved, in time and in each element."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hitsim import Array
from hitsim_forward._polynomials import FINE, Kind, element, radau
from hitsim_forward._step import Step

LENIENCY = 1 / 3
"""Where a share m of the mass passes, the relative error may be m**-LENIENCY times that in the bulk."""
AT_BARRIER = 0.03
SETTLING = 0.1
ABSOLUTE = 1e-3
MOST_LENIENT = 1e4
BUMP = 1e-4
NEGLIGIBLE = 1e-15
"""The share of the mass that may leave the mesh in a step."""


class Effort(NamedTuple):
    """What a solution aims for.

    Attributes:
        time, space: The relative errors allowed to the coarse resolution in a step and in an element.
        rarity: Events with a chance down to this are resolved as well as the bulk.
        slack: The error in mass allowed just after an abrupt change, when the density has a thin layer.
    """

    time: float
    space: float
    rarity: float
    slack: float

    @property
    def cut(self) -> float:
        """The mass that is negligible."""
        return NEGLIGIBLE * self.rarity

    def leniency(self, share: Array) -> Array:
        return np.minimum(np.minimum(share / self.rarity, 1.0) ** -LENIENCY, MOST_LENIENT)


class Gauge(NamedTuple):
    """Errors as multiples of what is allowed, and what the next mesh needs to know.

    Attributes:
        time, space: For the step, and for each element.
        leaks: For each end, the mass lost there.
        allowed: The error in mass allowed to each element at the end of the step.
        traffic: The mass that would pass through each element in the time so far, over the negligible.
        peclet: The outward drift at each end over half the variance: one over the width of its layer.
    """

    time: float
    space: Array
    bumps: Array
    leaks: Array
    allowed: Array
    traffic: Array
    peclet: Array

    @classmethod
    def of(cls, step: Step, effort: Effort, slack: float, flux_before: Array | None, noise: Array) -> Gauge:
        span, terms, (found, outflow) = step.span, step.terms[0], step.stages[0]
        mass = max(abs(step.density.masses.sum()), span.end * np.abs(outflow / terms.pace).max())
        cut = effort.cut
        middle, widths = FINE.nodes // 2, terms.widths[:, -1, 0]
        turnover = (
            terms.spread[:, -1, middle] / widths + np.abs(terms.flow[:, -1, middle]) / terms.pace[-1]
        ) / widths
        passes = (1 + span.end * turnover)[:, None]

        absolute = np.abs(found)
        sizes = absolute[:, :, 0] + absolute[:, :, 1]
        floored = sizes + cut / passes
        weighted = floored * effort.leniency(np.minimum(floored * passes, mass))
        spare = slack / (1 + span.last * turnover)
        inherited = 0.01 * noise
        allowed = effort.space * weighted + spare[:, None] + 0.03 * cut / passes
        kinds = [end.kind for end in step.density.ends]
        for side, kind in enumerate(kinds):
            allowed[-side] *= AT_BARRIER if kind is Kind.HIT else 1.0
        space = (absolute[:, :, -1] + absolute[:, :, -2]) / (allowed + 0.1 * inherited[:, None])

        bumps = _bumps(step) * (sizes[:, -1] * passes[:, 0] > cut)
        history = np.concatenate([step.density.coefficients[0, :, None, :2], found[:, :, :2]], axis=1)
        rough = np.abs(radau(FINE.stages).series[:, -1] @ history).sum(axis=1)
        time = (rough / (effort.time * weighted.max(axis=1) + spare + inherited + cut / passes[:, 0])).max()
        if span.first and flux_before is not None:
            time = max(
                time,
                _flux_error(
                    step,
                    effort,
                    slack + (SETTLING * allowed[[0, -1], 0] + cut) * span.last / (span.last - span.first),
                    flux_before[0],
                    cut,
                ),
            )
        free = np.array([kind is Kind.FREE for kind in kinds])
        leaks = np.abs(outflow) @ radau(FINE.stages).integral[-1] * free / cut
        peclet = np.array(
            [
                -terms.flow[0, -1, 0] / terms.spread[0, -1, 0],
                terms.flow[-1, -1, -1] / terms.spread[-1, -1, -1],
            ]
        )
        return cls(
            float(time),
            np.maximum(space.max(axis=1) if span.first else space[:, -1], bumps),
            bumps,
            leaks,
            allowed[:, -1],
            sizes[:, -1] * passes[:, 0] / cut,
            peclet / terms.pace[-1],
        )


def _bumps(step: Step) -> Array:
    """How far each element is from resolving the potential of the drift, which a smooth density may hide."""
    terms = step.terms[0]
    slopes = terms.flow[:, -1] / terms.spread[:, -1] * (terms.widths[:, -1] / terms.pace[-1])
    plain = element(FINE.nodes)
    series = np.abs(slopes * plain.weights @ plain.analysis)
    bumps = (series[:, -1] + series[:, -2]) / (BUMP * (1 + series[:, 0]))
    for side, end in enumerate(step.density.ends):
        bumps[-side] *= not step.on_limit[side]
    return bumps


def _flux_error(step: Step, effort: Effort, slack: Array, before: Array, cut: float) -> float:
    """The error of the polynomial for the age times the density of the hits."""
    span, rule = step.span, radau(FINE.stages)
    ages = span.first + span.elapsed(np.append(0.0, rule.nodes))
    hits = [end.kind is Kind.HIT for end in step.density.ends]
    values = (np.concatenate([before[:, None], step.flux(0)], axis=1) * ages)[hits]
    rough = np.abs(values @ rule.series[:, -1])
    least = np.abs(values).min(axis=1)
    typical = least + 1e-2 * np.abs(values).max(axis=1) + cut
    scale = np.minimum(
        typical * effort.leniency(typical * span.end / span.last), np.maximum(least, ABSOLUTE * effort.rarity)
    )
    allowed = effort.time * scale + slack[hits]
    return float((rough / allowed).max(initial=0.0))
