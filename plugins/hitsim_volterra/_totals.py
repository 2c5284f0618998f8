"""What takes all of the hits to know: the chance of each outcome, and the moments."""

from __future__ import annotations

import numpy as np

from hitsim import Array
from hitsim_volterra._march import March
from hitsim_volterra._rules import probes
from hitsim_volterra._setting import CLEAR

RELATIVE = 1e-6
"""A moment is given only if it is within this share of the truth."""
FAR_FUTURE = 1e4
"""How many times later than the last hits the barriers are looked at, to see whether they open a way out."""
TAIL_REACH = 5.0
"""How many times more the hits past a time may add to a moment than if they all came at that time."""


def hit_chances(march: March) -> Array:
    """The chance of a hit, for each set and barrier."""
    return np.maximum(sum(each.chance for each in march.panels), 0.0)


def escape_chances(march: March) -> Array:
    """The chance of no hit for each set: exactly 0 if it is within its error and no way out is seen."""
    setting = march.setting
    t = np.array([march.end * FAR_FUTURE])
    heights = setting.heights(t)
    if setting.reversion < 0:
        # A motion that is repelled never comes back, so only a corridor that stays narrow is sure to be hit.
        way_out = len(heights) == 1 or heights[1, 0] - heights[0, 0] > np.exp(
            min(-setting.reversion * t[0], 99)
        )
    else:
        scores = setting.scores(t, heights)[..., 0]
        way_out = (scores * setting.signs > CLEAR).all(axis=1)
    seen = march.survival > march.survival_error + march.leftover
    return np.where(seen | way_out, np.maximum(march.survival, np.finfo(float).tiny), 0.0)


def moments(march: March, barrier: int) -> Array:
    """The mean and the variance given a hit on that barrier, for each set. NaN where not accurate."""
    t = np.concatenate([each.survey.times for each in march.panels])
    weights = np.hstack([each.weights[:, barrier] * probes().integral_weights for each in march.panels])
    fine = weights * np.hstack([each.ratios[:, barrier] for each in march.panels])
    coarse = weights * np.hstack([each.coarse[:, barrier] for each in march.panels])
    # The bound for both barriers would swamp one that is seldom hit. Its own last density is a closer one.
    last = march.panels[-1]
    heights = last.heights[:, barrier, -10:].max(axis=1)
    leftovers = np.minimum(march.leftover, np.maximum(TAIL_REACH * heights, 1e-12 * fine.sum(axis=1)))
    sets = zip(fine, coarse, leftovers, strict=True)
    return np.transpose([_moments_of_one(t, *each) for each in sets])


def _moments_of_one(t: Array, fine: Array, coarse: Array, leftover: float) -> list[float]:
    """From the chances at the nodes `t` at the two resolutions, and the bound on later ones."""
    # Past the node that leaves `leftover` to come, there is mostly noise for a power of t to magnify.
    count = np.count_nonzero(np.abs(fine[::-1]).cumsum() > leftover)
    if not count:
        return [np.nan, np.nan]
    t, fine, coarse, rest = t[:count], fine[:count], coarse[:count], 2 * leftover / fine.sum()
    if _has_heavy_tail(t, fine):
        return [np.inf, np.inf]
    mean, found = fine @ t / fine.sum(), []
    for terms in (t, (t - mean) ** 2):
        value = fine @ terms / fine.sum()
        error = abs(coarse @ terms / coarse.sum() - value) + TAIL_REACH * rest * terms[-1]
        found.append(value if error <= RELATIVE * value else np.nan)
    return found


def _has_heavy_tail(t: Array, chances: Array) -> bool:
    """Whether the sum for the mean grows as one positive power of the time, over its last six decades."""
    sums = np.interp(t[-1] * np.array([1e-7, 1e-5, 1e-3, 1e-1]), t, (chances * t).cumsum())
    powers = np.diff(np.log(sums)) / np.log(100)
    return bool(powers.min() > 0.05 and np.ptp(powers) < 0.1)
