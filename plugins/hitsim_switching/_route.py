"""Where the paths go that make up a chance: around the shortest line through the corridor.

Given where they end, the positions at the knots have a log-concave law. Its mode is the taut string, and
it falls from there at least as fast as a Brownian bridge's. So a window around the string holds all that
matters, however rare the event is. Positions are measured from the string, which keeps values in range.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hitsim import Array, Values
from hitsim_switching._stages import Course

DEPTH = 28.0
"""A window ends where the density has fallen by exp(-DEPTH). Beside a wall it then leaves out 3e-10."""
REACH = float(np.sqrt(2 * DEPTH))
"""The same, in standard deviations."""
INSTANT = 1e-9
"""Over less than this share of the time, the slope of a string may be mere rounding."""
LAG_RANGE = 1e5
"""Past this factor from the problem's own time scale, a sooner or later hit has the same route."""


class Route(NamedTuple):
    """Arrays with the axes (knot, trial), from the start on.

    Attributes:
        durations, slopes: Of the string's stretch that ends at the next knot.
        below, above: The distances from the string to the barriers.
        low, high: The window, measured from the string.
        counts: For each trial, the number of knots after the start that are integrated over.
    """

    durations: Array
    slopes: Array
    below: Array
    above: Array
    low: Array
    high: Array
    counts: Array

    def take(self, trials: Array) -> Route:
        return Route(*(each.take(trials, axis=-1) for each in self))


def to_anywhere(course: Course) -> Route:
    """The route of the paths that are still in the corridor at the last knot."""
    slopes = _taut_string(course.durations, course.lower, course.upper)
    return _around(course, slopes, _reach(course, slopes, _from_start(course.durations)), course.counts)


def to_upper(course: Course) -> Route:
    """The route of the paths that hit the upper barrier at the last knot, which is not integrated over."""
    slopes = _string_to_upper(course)
    return _around(course, slopes, _reach(course, slopes, _bridge(course.durations)), course.counts - 1)


def to_upper_within(course: Course, durations: Array, speeds: Array) -> Route:
    """The route of the paths that hit the upper barrier at any time in a further stretch.

    Args:
        durations, speeds: Of that stretch, which may be endless, and of the barrier in it.
    """
    # The likeliest path comes straight on if the barrier nears it, and else at twice the barrier's speed.
    slopes = _taut_string(course.durations, course.lower, course.upper, np.maximum(2 * speeds, 0.0))
    gaps = course.upper[-1] - (slopes * course.durations).sum(axis=0)
    before = course.durations.sum(axis=0)
    latest = np.minimum(durations, (before + gaps * gaps) * LAG_RANGE)
    lags = np.minimum(np.fmax(gaps / np.abs(speeds), before / LAG_RANGE), latest)
    likeliest = course.extended(lags, speeds)
    slopes = _string_to_upper(likeliest)
    # The end is tied down only by the stretch's own end, and only as far as the barrier does not move.
    free = _reach(likeliest, slopes, _from_start(likeliest.durations))
    tied = _reach(likeliest, slopes, _bridge(course.extended(durations, speeds).durations))
    return _around(likeliest, slopes, np.fmin(free, tied + np.abs(speeds) * durations), course.counts)


def _from_start(steps: Array) -> Array:
    return np.vstack([np.zeros(steps.shape[1]), steps.cumsum(axis=0)])


def _bridge(durations: Array) -> Array:
    """The variance of a Brownian bridge at each knot."""
    since, until = _from_start(durations), _from_start(durations[::-1])[::-1]
    return since * until / since[-1]


def _reach(course: Course, slopes: Array, variances: Array) -> Array:
    """Half of each window. A wall that bends the string presses the paths to itself, which narrows it."""
    bends = np.zeros(variances.shape)
    bends[1:] = np.abs(np.diff(slopes, axis=0, append=0.0))
    brief = (course.durations > 0) & (course.durations < INSTANT * course.durations.sum(axis=0))
    bends[:, brief.any(axis=0)] = 0.0
    return 2 * DEPTH / (bends + np.sqrt(bends**2 + 2 * DEPTH / variances))


def _around(course: Course, slopes: Array, reach: Array, counts: Array) -> Route:
    string = _from_start(slopes * course.durations)
    below, above = np.maximum(string - course.lower, 0.0), np.maximum(course.upper - string, 0.0)
    low, high = -np.minimum(reach, below), np.minimum(reach, above)
    return Route(course.durations, slopes, below, above, low, high, counts)


def _string_to_upper(course: Course) -> Array:
    ended = np.arange(len(course.lower))[:, None] >= course.counts
    return _taut_string(course.durations, np.where(ended, course.upper, course.lower), course.upper)


def _taut_string(durations: Array, lower: Array, upper: Array, last: Values = 0.0) -> Array:
    """The slopes of the shortest line from 0 between `lower` and `upper`, and then at the slope `last`."""
    slopes, here = np.zeros(durations.shape) + last, np.zeros(durations.shape[1])
    for knot, slope in enumerate(slopes):
        lags = durations[knot:].cumsum(axis=0)
        least, most = (lower[knot + 1 :] - here) / lags, (upper[knot + 1 :] - here) / lags
        # Going back from the end, each knot turns the line as little as it must.
        for low, high in zip(least[::-1], most[::-1], strict=True):
            np.minimum(np.maximum(slope, low, out=slope), high, out=slope)
        slope[lags[0] == 0] = 0.0
        here += slope * durations[knot]
    return slopes
