"""The chance and the moments of a passage, from its transform at values of s that are next to zero.

A tiny imaginary s gives a derivative with no difference taken, so nothing cancels however narrow the
law is. A hit may be so rare that no s is tiny beside its rate. Then u is 1 + s A to rounding, where A is
the mean time from the bottom of the well, and log(u) still holds A when that is beyond floating point.
"""

from __future__ import annotations

import attrs
import numpy as np
from scipy.special import log1p

from hitsim import Array
from hitsim_laws._cells import crossing
from hitsim_laws._elementwise import log_complement
from hitsim_laws._passage import Passage

_TINY = np.array([1e-250, 1e-240])
"""Two values of s for a gap and a drift of 1. The transform agrees at both unless the hit is very rare."""
_SAME = 1e-12
_STEP = 1e-9
"""s times the longest mean time, for a variance. The error is its square."""
_UNDERFLOW = 1e-290
_HIDDEN = 1e-100
"""A growth of log(u) this small may be no more than s times an ordinary time."""
_MOST_CANCELLED = 1e5
"""A mean that is the difference of times this much longer still has eleven digits."""
_LOG_LONG = 100.0
"""A wait of this many e-folds over the time to cross is all of a passage's mean, to rounding."""


def log_chance(way: Passage) -> float:
    """The log of the chance of the target; NaN if the hit is too rare."""
    first, check = way.log_transform(_tiny(way) + 0j).real
    return float(min(first, 0.0)) if abs(check - first) <= _SAME * max(1.0, -first) else np.nan


def mean_before_wall(way: Passage) -> float:
    """The mean time, given that the target comes before the wall; NaN if its digits are not sure."""
    if way.behind == np.inf or (way.dim is not None and 0 in (way.wall, way.target)):
        return np.nan
    # It is the time of a direct path from the wall to the target, less that of one to the start. Such a path
    # takes as long either way. Its time is what is left of a longer wait, unless it is followed downhill.
    s, tops = _tiny(way)[0], np.array([way.start, way.target])
    lengths, walls = np.array([way.behind, way.behind + way.gap]), np.full(2, way.wall)
    forward = np.array([[way.wall, way.start], tops, [way.behind, way.gap]])
    (m, p, q, t), (m2, _, q2, _) = crossing(way.field, np.full(2, 1j * s), *forward).T
    mean, wait = (m2 + log1p(q2 * (p + t / q))).imag / s, abs(m + m2 + log1p(q2 * p)) / s
    if not wait < min(_MOST_CANCELLED * mean, _SAME / s):
        m, _, q, _ = crossing(
            attrs.evolve(way.field, constant=-way.drift), np.full(2, 1j * s), -tops, -walls, lengths
        )
        mean, wait = np.diff((m + np.log(q)).imag)[0] / s, np.abs(m).max() / s
    return float(mean) if wait < min(_MOST_CANCELLED * mean, _SAME / s) else np.nan


def sure_mean(way: Passage) -> float:
    """The mean time of a passage that nothing ends but its target."""
    return float(np.exp(_log_waits(way)[0]))


def sure_variance(way: Passage) -> float:
    """The variance of that time."""
    log_mean, log_wait = _log_waits(way)
    if (step := _STEP * np.exp(-log_wait)) < _TINY[0]:
        return np.inf + log_mean
    curvature = -way.log_transform(np.array([1j * step]))[0].real
    return float(2 * curvature / step / step) if curvature > _UNDERFLOW else np.nan


def from_a_deep_well(up: Passage, down: Passage) -> Array:
    """For each side a row, of the log of its chance and the mean given it, far up both walls of a well.

    A walk leaves at once, or else falls to the bottom. There it waits for an exponential time.
    """
    bottom = np.sqrt(max(up.field.bend, 0.0) / up.reversion)
    if not up.wall < bottom < up.target:
        return np.full((2, 2), np.nan)
    start, ends = up.start, np.array([up.wall, up.target])
    # Differences of the scale function: from the bottom to each barrier, and to the start.
    walls = np.array([_log_scale(up, bottom, end) for end in ends])
    side = int(start > bottom)
    climbed, left = _log_scale(up, bottom, start), _log_scale(up, start, ends[side])
    whole = np.logaddexp(*walls)
    chances = np.empty(2)
    chances[side], chances[1 - side] = np.logaddexp(walls[1 - side], climbed) - whole, left - whole
    waits = [
        _log_waits(attrs.evolve(way, start=at, behind=at - way.wall, gap=way.target - at, reflects=True))[0]
        for way, at in ((up, bottom), (down, -bottom))
    ]
    log_means = left - walls[side] + walls[::-1] - whole - np.logaddexp(*np.negative(waits)) - chances
    is_long = log_means + np.log(up.reversion) > _LOG_LONG
    return np.array([chances, np.where(is_long, np.exp(log_means), np.nan)]).T[::-1]


def _tiny(way: Passage) -> Array:
    drift = abs(way.drift) + abs(way.reversion) * (abs(way.start) + way.gap)
    return _TINY * max(1 / np.clip(way.gap**2, 1e-30, 1e30), min(drift**2, 1e130))


def _log_waits(way: Passage) -> tuple[float, float]:
    """The logs of the mean times to the target: from the start, and from as far behind as matters."""
    s = _tiny(way)[1:]
    before, ahead = (each[0].real for each in way.growth(s + 0j))
    whole = before + ahead - np.log(s[0])
    # From beyond the rim of a deep well, the chance of falling in is hidden by the time to slide away.
    hidden = before > _SAME and ahead < _HIDDEN
    return np.nan if hidden else whole + float(log_complement(-ahead)), whole + float(
        log_complement(-before - ahead)
    )


def _log_scale(way: Passage, low: float, high: float) -> float:
    """The log of the scale function's change between two points on one wall of the well, the lower first."""
    # It is followed downhill, where nothing overflows. The drift is odd, so either way is upward.
    sign, length = 1.0 if high < low else -1.0, abs(high - low)
    cell = np.array([[sign * high], [sign * low], [length]])
    change = crossing(way.field, _tiny(way)[:1] + 0j, *cell)[2, 0].real
    bend = way.field.bend
    return float(np.log(change) + way.reversion * high**2 - (2 * bend * np.log(high) if bend else 0.0))
