"""The distribution of the position of the walkers that have not hit by some time."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.polynomial import chebyshev

from hitsim import Array
from hitsim_inversion._accuracy import SOLVED, Accuracy
from hitsim_inversion._panels import DEGREE, NODES, Knots, Measured, fit

Density = Callable[[Array], Array]
"""The killed density at some positions, and its errors."""

UNRESOLVED = "its killed density cannot be resolved"
FIRST_PANELS = 8
PANEL_SHARE = 0.02
"""A panel's share of the error of the fit. Unlike those of a cdf, the errors of a density add up."""

_INNER = (1 + chebyshev.chebpts1(DEGREE)) / 2
"""Points of the unit interval that leave out its ends, where a density may be infinite."""
_INTEGRALS = chebyshev.chebval(
    2 * NODES - 1,
    chebyshev.chebint(np.linalg.inv(chebyshev.chebvander(2 * _INNER - 1, DEGREE - 1)), lbnd=-1) / 2,
)
"""From a density at those points to its integrals up to the `NODES`."""


def integrate(
    density: Density, low: float, high: float, chance: float, accuracy: Accuracy
) -> tuple[Knots, float]:
    """The distribution function of a density whose mass from `low` to `high` is `chance`, and its error."""
    if not low < high:
        raise accuracy.refusal(UNRESOLVED)
    edges = np.linspace(low, high, FIRST_PANELS + 1)
    if 0 < low < high / FIRST_PANELS:
        # A positive process may spread over decades.
        edges = np.union1d(edges, np.geomspace(low, edges[1], int(np.log2(edges[1]) - np.log2(low)) + 2))
    panels = fit(partial(_measure, density, accuracy), np.unique(edges), np.array([low, high]), accuracy)
    masses = panels.mass[:, -1]
    # The density's errors of either sign are half of its whole error, but for what the total mass is off.
    off = abs(masses.sum() - chance)
    error = max((panels.error.sum() + off) / 2, off)
    if not SOLVED.allows(error):
        raise SOLVED.refusal(UNRESOLVED)
    value, mass, slopes = panels.knots(np.cumsum(masses) - masses)
    scale = chance / masses.sum() if masses.sum() > 0 else 0.0
    return Knots(value, scale * mass, scale * slopes), error


def _measure(density: Density, accuracy: Accuracy, starts: Array, ends: Array) -> Measured:
    widths = ends - starts
    x = starts[:, None] + widths[:, None] * _INNER
    values, errors = (np.reshape(each, x.shape) for each in density(x.ravel()))
    rounding = np.spacing(np.maximum(np.abs(starts), np.abs(ends))) * values.max(axis=1)
    error = errors @ _INTEGRALS[:, -1] * widths + rounding
    if not SOLVED.allows(error / 2):
        raise SOLVED.refusal(UNRESOLVED)
    return Measured(values @ _INTEGRALS * widths[:, None], error, np.asarray(PANEL_SHARE * accuracy.fit))
