"""How long a panel may be, judged from the barriers at its probes."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hitsim import Array
from hitsim_volterra._rules import PROBES, greatest, probes
from hitsim_volterra._setting import Setting
from hitsim_volterra._span import Clock
from hitsim_volterra._timing import check_times

FLAT_SCORE = 5.5
"""Beyond this score the free density is under 1e-13, and its shape no longer limits a panel."""
SCORE_RANGE = 11.5
"""How far the score may travel on one panel, so that the quadrature follows the free density."""
LEAP = 1.5
"""The most that a score may change from one probe to the next."""
ZOOM, LEAP_ZOOM = 0.1, 0.25
"""A smaller part of a span, that fits in a panel or comes before a leap, has too few probes to go by."""
EARLY, FAR_MOVE = 1e-3, 0.5
"""No barrier may move by this share of the gap within that share of the first panel."""
MOVE_IN_VIEW = 100.0
"""If one does, the panel is cut to this many times the time of the move."""
LONG, EARLIEST, EARLY_SPACING = 30.0, 1e-4, 0.01
"""On a first panel longer than that, such a move is looked for from this time on, at every such share."""
DECAYS_A_SQUARED_GAP, ALL_DECAYS = 12.0, 28.0
"""With a fade, a corridor may thin the survivors by so many factors e for each squared gap of a panel's
length, and at most by so many that none are left."""
SUDDEN_SHARE, SUDDEN_DECAYS = 2.0, 11.0
"""The sudden part of that thinning may be that multiple of the whole, or that many factors e."""
_CELL_COUNTS = np.arange(1, PROBES) / SCORE_RANGE**2


class Plan(NamedTuple):
    """How much of a span one panel may be expected to resolve.

    Attributes:
        share: That share. It is NaN if a barrier is.
        effort: How much of a panel's capacity the whole span takes. It is infinite if the probes were too
            few to tell, so that the shortened span is planned again.
    """

    share: float
    effort: float


def plan(setting: Setting, span: Clock, end: float, decays: float | None) -> Plan:
    """Spare the march most failed attempts, and keep it from stepping over a narrow peak.

    Args:
        decays: By how many factors e a narrow corridor may thin the survivors on the panel. None for a first
            panel whose unknown fades, which has limits of its own.
    """
    times, places = check_times(span, end, PROBES), probes().places[1:]
    heights = setting.heights(times)
    if math.isnan(greatest(heights)):
        return Plan(math.nan, math.inf)
    if not span.start and (moved := early_move(setting, times, heights)) is not None:
        return Plan(span.places(MOVE_IN_VIEW * moved), math.inf)
    scores = setting.scores(times, heights).reshape(-1, PROBES)
    clipped = np.maximum(np.minimum(scores, FLAT_SCORE), -FLAT_SCORE)
    steps = np.square(clipped[:, 1:] - clipped[:, :-1])
    # This is the square of the score's whole travel if that is spread evenly, and more if it is not.
    effort = steps.cumsum(axis=1).max(axis=0) * _CELL_COUNTS
    if len(heights) == 2:
        effort = _with_thinning(effort, times, heights[1] - heights[0], setting.gap, decays)
    effort = np.sqrt(np.fmin(effort, 1e6))
    share = float(np.interp(1.0, effort, places))
    cell = _first_leap(np.abs(scores), steps > LEAP**2)
    if cell is None or places[cell] > 1.5 * share:
        return Plan(share, effort.item(-1)) if share > ZOOM else Plan(max(2 * share, 1e-3), math.inf)
    if places[cell] < LEAP_ZOOM:
        return Plan(places[cell + 2] * 1.5, math.inf)
    return Plan(min(share, places[cell - 2]), math.inf)


def thinning(times: Array, widths: Array) -> tuple[Array, Array]:
    """At each time but the first, the least rate at which a corridor thins the survivors, and by how many
    factors e it has done so."""
    rates = (np.pi**2 / 2) / np.square(np.maximum(widths, 0.0))
    return rates[1:], np.add.accumulate((rates[1:] + rates[:-1]) * (times[1:] - times[:-1])) / 2


def _with_thinning(effort: Array, times: Array, widths: Array, gap: float, decays: float | None) -> Array:
    """The squared effort up to each probe but the first, with that of following a corridor's survivors."""
    (rates, whole), later = thinning(times, widths), times[1:]
    # A thinning that comes all at the end is as hard to follow as one at half that rate throughout.
    sudden = rates * (later - times[0]) / 2
    if decays is None:
        gradual = whole / np.minimum(later * (DECAYS_A_SQUARED_GAP / gap / gap), ALL_DECAYS)
        needed = np.square(np.fmax(gradual, sudden / np.maximum(SUDDEN_SHARE * whole, SUDDEN_DECAYS)))
    else:
        needed = np.fmax(effort + np.square(whole / decays), np.square(sudden / decays))
    return np.fmax.accumulate(np.fmax(effort, needed))


def early_move(setting: Setting, times: Array, heights: Array) -> float | None:
    """When a barrier first moves far, if that is too early on a first panel for its probes to follow.

    The panel's length comes from the gap. A barrier that starts far away may do anything meanwhile.
    """
    end, far = times.item(-1), FAR_MOVE * setting.gap
    if end > LONG:
        count = int(math.log(EARLY * end / EARLIEST) / EARLY_SPACING)
        times = np.append(0.0, np.geomspace(EARLIEST, EARLY * end, count))
        heights = setting.heights(times)
    else:
        count = int(times.searchsorted(EARLY * end))
        if all(abs(row[-1] - row[0]) <= far for row in heights[:, :count].tolist()):
            return None
    moved = (np.abs(heights - heights[:, :1]) > far).any(axis=0)
    return float(times[moved.argmax()]) if moved.any() else None


def _first_leap(distances: Array, leaps: Array) -> int | None:
    """The first cell in which the free density may rise and fall unseen by the probes."""
    before, here, after = distances[:, :-2], distances[:, 1:-1], distances[:, 2:]
    rise = np.maximum(before, after) - here
    if greatest(dips := (here <= np.minimum(before, after)) & (rise > LEAP)):
        # A parabola dips below the least of three probes by at most a quarter of its rise to the greatest.
        leaps[:, :-1] |= dips & (here - rise / 2 < FLAT_SCORE)
    return int(leaps.any(axis=0).argmax()) if greatest(leaps) else None
