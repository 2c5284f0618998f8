"""The barriers on the shortcut's panel, which is cut short where a corridor has no survivors left."""

from __future__ import annotations

import math
from bisect import bisect
from typing import NamedTuple

import numpy as np

from hitsim import Array
from hitsim_volterra._plan import LONG, early_move, thinning
from hitsim_volterra._rules import MAX_TERMS, PROBES, greatest
from hitsim_volterra._setting import Setting
from hitsim_volterra._span import Opening
from hitsim_volterra._survey import fitted
from hitsim_volterra._timing import check_times, checks

LENGTHS, LEADS = (1.0, 2.5, 5.0), (3.0, 1.2, 0.4, 0.22)
"""The `lead` of a panel below, between and above those lengths in squared gaps. On a short one the end needs
the most nodes, and on a long one the onset of the hits."""
FEWEST_DECAYS, DECAYS, MOST_DECAYS = 26.5, 28.5, 30.5
"""Whatever the drift, no survivors count once a corridor has thinned them by the first of these many factors
e. A panel with more than the last is cut to the second."""
CUTS = 3
"""A cut that is made from few probes may miss, and is then made again, up to this many times."""
FURTHEST = 8.0
"""A barrier may move by this many times the root of the panel's length. One that moves much further can give
the kernel a peak that falls between the nodes of both resolutions."""


class View(NamedTuple):
    """Smooth and gentle barriers on a panel.

    Attributes:
        barriers: Their Chebyshev coefficients; of mirror images, those of the upper one alone.
        squeeze: The panel's length times the greatest rate at which a corridor thins the survivors.
        whole: Whether that leaves none.
    """

    span: Opening
    barriers: list[Array]
    mirrored: bool
    squeeze: float
    whole: bool


def view(setting: Setting, end: float) -> View | None:
    """The barriers up to `end`, or for as long as there are survivors. None if they are too wild."""
    for _ in range(CUTS + 1):
        span = Opening(end, LEADS[bisect(LENGTHS, end / setting.gap / setting.gap)])
        heights = setting.levels(times := check_times(span, end))
        if len(heights) == 1:
            return _fit(setting, span, times, heights, 0.0, False)
        closing = heights[0] - heights[1]
        narrowest = -greatest(closing)
        squeeze = np.pi**2 / 2 * end / narrowest / narrowest if narrowest > 0 else math.inf
        if squeeze < FEWEST_DECAYS:
            return _fit(setting, span, times, heights, squeeze, False)
        _, decays = thinning(times[:PROBES], -closing[:PROBES])
        if not decays.item(-1) > MOST_DECAYS:
            return _fit(setting, span, times, heights, squeeze, decays.item(-1) > FEWEST_DECAYS)
        end = _time_of(DECAYS, times, decays)
    return None


def _time_of(wanted: float, times: Array, decays: Array) -> float:
    """When the decays reach that many, if they grow exponentially between two times."""
    after = max(int(decays.searchsorted(wanted)), 1)
    low, high = decays.item(after - 1), decays.item(after)
    share = math.log(wanted / low) / math.log(high / low) if 0 < low < wanted else 0.0
    return times.item(after) + share * (times.item(after + 1) - times.item(after))


def _fit(
    setting: Setting, span: Opening, times: Array, heights: Array, squeeze: float, whole: bool
) -> View | None:
    if span.end > LONG and early_move(setting, times, heights) is not None:
        return None
    mirrored = len(heights) == 2 and not np.count_nonzero(heights[0] + heights[1])
    barriers, at_looks = [], checks(span).polynomials
    for row in range(mirrored, len(heights)):
        coefficients, misfit, furthest = fitted(heights[row], at_looks, MAX_TERMS, setting.offset)
        if misfit or not furthest <= FURTHEST * math.sqrt(span.end):
            return None
        barriers.append(coefficients)
    return View(span, barriers, mirrored, squeeze, whole)
