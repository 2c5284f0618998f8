"""A solved panel: the ratios on it, the chances of a hit in it, and their errors."""

from __future__ import annotations

import math

import attrs
import numpy as np

from hitsim import Array
from hitsim_volterra._control import Accuracy, Excess
from hitsim_volterra._equation import Solved
from hitsim_volterra._rules import CELLS, cell_powers, greatest, probes
from hitsim_volterra._survey import Survey
from hitsim_volterra._timing import log_rates

NOISE = 16 * float(np.finfo(float).eps)
"""The rounding error of a ratio, relative to the terms that cancel in it."""
MISFIT_GAIN = 30.0
"""The relative error of a ratio for each unit of a barrier's misfit."""
STEEPEST = 1e3
"""Bounds a ratio that is not solved for, over the root of the time."""
LEAST_SHARE, LEAST_CHANCE_SHARE = 0.15, 0.05
"""No error of a density, or of a chance, under this share of the aim is claimed, as the resolutions may
agree by chance."""
SPILL = 10.0
"""The error of one barrier's chance spills onto the other's, and raises its least error up to this factor."""
LAST_TERMS = 4
"""The size of this many last Chebyshev terms is taken as the error of a series."""
_NEIGHBOURS = (np.arange(CELLS + 1) + np.arange(-5, 7)[:, None]).clip(0, CELLS)
"""The probes around each, which span a wave of the difference between the resolutions."""


@attrs.define(eq=False)
class Panel:
    """Arrays have the axes (set, barrier), and then the probes. Sets that share `ratios` share a row.

    Attributes:
        coarse: The ratios at the coarse resolution.
        errors: Those of the ratios, from each probe to the next.
        weights: The density of a hit in the span's coordinate, over the ratio.
        heights: t times the density of a hit.
        peak: For each set, the greatest of those for either barrier, on this panel or an earlier one.
        chance: The chance of a hit on the panel.
        series_error: The error of any integral of the density, were the ratio exact.
    """

    survey: Survey
    end: float
    solved: Solved
    ratios: Array
    coarse: Array
    errors: Array
    weights: Array
    heights: Array
    peak: Array
    chance: Array
    chance_error: Array
    series_error: Array
    excess: Excess
    _powers: Array | None = None

    def last_heights(self) -> Array:
        """For each set, t times the density of a hit on either barrier at the end."""
        return self.heights[..., -1].sum(axis=1)

    def powers(self) -> Array:
        """The ratios, in the form from which they are read at any time."""
        if self._powers is None:
            self._powers = cell_powers(self.solved.terms[0])
        return self._powers


def panel(survey: Survey, end: float, solved: Solved, live: list[bool], peak: Array, aim: Accuracy) -> Panel:
    """Judge a solution by the difference of its two resolutions.

    Args:
        live: The barriers that were solved for.
        peak: That of the panel before.
    """
    both = solved.terms @ probes().polynomials[: solved.terms.shape[-1]]
    ratios, coarse = both[0], both[1]
    sizes, free, rounding = np.abs(ratios), np.exp(survey.log_free), NOISE * solved.cancelled
    doubt = rounding + MISFIT_GAIN * sizes.max(axis=-1) * survey.misfit if any(survey.misfit) else rounding
    doubt = doubt if all(live) else np.where(live, doubt, STEEPEST * math.sqrt(end))

    heights, floors = free * sizes, aim.floor / np.maximum(free, 1e-300)
    errors = np.abs(ratios - coarse).take(_NEIGHBOURS, axis=-1).max(axis=-2) + doubt[..., None]
    errors = errors + LEAST_SHARE * np.maximum.accumulate(heights, axis=-1) * floors
    if survey.span.start:
        # The same holds of what is inherited. It is a share of the terms that cancel, if those are small.
        errors += LEAST_SHARE * np.minimum(aim.floor * solved.cancelled[..., None], peak[:, None] * floors)
    peaks = np.minimum(np.maximum(np.maximum.accumulate(heights.sum(axis=1), axis=-1), peak), 1.0)
    allowed = np.maximum(peaks[:, None] * floors, aim.relative * sizes) + 4 * rounding[..., None]

    weights = free * log_rates(survey.span, survey.times)
    chance, chance_error, series_error = _chance(weights, both, doubt, aim.floor)
    # The errors of the chances add up over the barriers and the panels.
    excess = Excess(greatest(errors / allowed), 3 * greatest(chance_error) / aim.floor)
    return Panel(
        survey=survey,
        end=end,
        solved=solved,
        ratios=ratios,
        coarse=coarse,
        errors=errors,
        weights=weights,
        heights=heights,
        peak=peaks[:, -1:],
        chance=chance,
        chance_error=chance_error,
        series_error=series_error,
        excess=excess,
    )


def _chance(weights: Array, both: Array, doubt: Array, floor: float) -> tuple[Array, Array, Array]:
    """The chance of a hit on the panel from the ratios at `both` resolutions, its error and the series'."""
    grid, densities = probes(), weights * both
    chances = densities @ grid.integral_weights
    chance = chances[0]
    series_error = np.abs(densities[0] @ grid.transform[:, -LAST_TERMS:]).max(axis=-1)
    sizes = np.abs(chance)
    series_error += (LEAST_CHANCE_SHARE * floor) * np.minimum(SPILL * sizes, sizes.sum(axis=1, keepdims=True))
    error = np.abs(chance - chances[1]) + doubt * (weights @ grid.integral_weights) + series_error
    return chance, error, series_error
