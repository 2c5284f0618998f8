"""A solved panel: the ratios on it, the chances of a hit in it, and their errors."""

from __future__ import annotations

from functools import cached_property

import attrs
import numpy as np

from hitsim import Array
from hitsim_volterra._equation import Solved
from hitsim_volterra._rules import CELLS, PROBES, cell_powers, probes
from hitsim_volterra._survey import Survey

NOISE = 16 * float(np.finfo(float).eps)
"""The rounding error of a ratio, relative to the terms that cancel in it."""
MISFIT_GAIN = 30.0
"""The relative error of a ratio for each unit of a barrier's misfit."""
STEEPEST = 1e3
"""Bounds a ratio that is not solved for, over the root of the time."""
LEAST_SHARE = 0.05
"""No error under this share of the aim is claimed, as the resolutions may agree by chance."""
LAST_TERMS = 4
"""The size of this many last Chebyshev terms is taken as the error of a series."""
_NEIGHBOURS = (np.arange(CELLS + 1) + np.arange(-5, 7)[:, None]).clip(0, CELLS)
"""The probes around each, which span a wave of the difference between the resolutions."""


@attrs.frozen(eq=False)
class Panel:
    """Arrays have the axes (set, barrier), and then the probes. Sets that share `ratios` share a row.

    Attributes:
        errors: Those of the ratios, from each probe to the next.
        free: The free density at the barriers.
        weights: The density of a hit in the span's coordinate, over the ratio.
        heights: t times the density of a hit on either barrier.
        chance: The chance of a hit on the panel.
        series_error: The error of any integral of the density, were the ratio exact.
    """

    survey: Survey
    end: float
    solved: Solved
    ratios: Array
    errors: Array
    free: Array
    weights: Array
    heights: Array
    chance: Array
    chance_error: Array
    series_error: Array

    @cached_property
    def powers(self) -> Array:
        """The ratios, in the form from which they are read at any time."""
        return cell_powers(self.solved.fine)


def at_probes(coefficients: Array) -> Array:
    return coefficients @ probes().polynomials[: coefficients.shape[-1]]


def panel(survey: Survey, end: float, solved: Solved, live: Array, floor: float) -> Panel:
    """Judge a solution by the difference of its two resolutions.

    Args:
        live: The barriers that were solved for.
        floor: The error that is aimed at, as a share of the density's peak.
    """
    grid = probes()
    ratios, coarse = at_probes(solved.fine), at_probes(solved.coarse)
    difference = ratios - coarse
    doubt = NOISE * solved.cancelled + MISFIT_GAIN * survey.misfit * np.abs(ratios).max(axis=-1)
    doubt = np.where(live, doubt, STEEPEST * np.sqrt(end))
    free = np.exp(survey.log_free)
    heights = np.abs(free * ratios)
    least = (LEAST_SHARE * floor) * np.maximum.accumulate(heights, axis=-1) / np.maximum(free, 1e-300)
    weights = free * (survey.span.rates(grid.places) / survey.times)
    densities, whole = weights * ratios, grid.integral_weights
    series_error = np.abs(densities @ grid.transform[:, PROBES - LAST_TERMS :]).max(axis=-1)
    chance = densities @ whole
    series_error += (LEAST_SHARE * floor) * np.abs(chance)
    return Panel(
        survey=survey,
        end=end,
        solved=solved,
        ratios=ratios,
        errors=np.abs(difference).take(_NEIGHBOURS, axis=-1).max(axis=-2) + doubt[..., None] + least,
        free=free,
        weights=weights,
        heights=heights.sum(axis=1),
        chance=chance,
        chance_error=np.abs((weights * difference) @ whole) + doubt * (weights @ whole) + series_error,
        series_error=series_error,
    )
