"""The integral over the positions at the knots, with more nodes until two counts of them agree."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from hitsim import Array
from hitsim_laws import log_clear_bridge
from hitsim_switching._route import REACH, Route
from hitsim_switching._transition import WAVES, WAVES_FROM, Window, by_images, by_interpolation, by_waves

Finish = Callable[[Array, Array, Array], Array]
"""Takes trials and their distances down and up to the barriers, to the log of what follows from there."""

NODES = np.array([10, 14, 18, 23, 29, 36, 45, 57, 72, 96, 136])
NODES_PER_DEVIATION, SPARE_NODES = 1.65, 6.0
"""About how many nodes give 1e-7, for a window that is some standard deviations of the integrand wide."""
NARROW = 22.0
"""A stretch is short if its start's window is more than this many of its standard deviations wide."""
CAUTION = 10.0
"""A short stretch leaves a thin layer by the barriers, so that more nodes gain only slowly.
Differences then count this many times, and no error under the tolerance is claimed."""
LEFT_OUT = 4e-10
"""The share of an integral that may lie outside the windows."""
ROUNDING = 1e-14
"""The relative error of a huge log."""
CHUNK = 16_000
"""About as many values as the allocator serves without asking the system for memory."""


def integral(
    route: Route, finish: Finish, tolerance: Callable[[Array], Array | float]
) -> tuple[Array, Array]:
    """The log of the mean of `finish` over the paths that survive to the last knot, and its error.

    Args:
        tolerance: Takes logs to the errors that will do for them.
    """
    logs, errors = np.full(len(route.counts), np.nan), np.where(route.counts, np.inf, 0.0)
    if len(direct := np.flatnonzero(route.counts == 0)):
        logs[direct] = finish(direct, route.below[0, direct], route.above[0, direct])
    needed, caution = _difficulty(route)
    unsettled = route.counts > 0
    for count in NODES.tolist():
        if len(trials := np.flatnonzero(unsettled & (needed <= count))):
            found = _with_nodes(route.take(trials), count, finish, trials)
            changes = np.where(found == logs[trials], 0.0, np.abs(found - logs[trials]))
            errors[trials] = caution[trials] * changes
            logs[trials] = found
            unsettled[trials] = ~(errors[trials] <= tolerance(found) + 10 * ROUNDING * np.abs(found))
    errors = np.maximum(errors, tolerance(logs) * (caution > 1))
    return logs, errors + LEFT_OUT * (route.counts > 0) + ROUNDING * np.abs(np.nan_to_num(logs, neginf=0.0))


def _difficulty(route: Route) -> tuple[Array, Array]:
    """The count of nodes to start with, and the factor from a difference of two counts to the error."""
    used = np.arange(1, len(route.low))[:, None] <= route.counts
    windows, arriving = (route.high - route.low)[1:], route.durations.cumsum(axis=0)
    leaving = np.vstack([route.durations[1:], np.zeros(len(route.counts))])
    short = used & (windows > NARROW * np.sqrt(leaving)) & (leaving > 0)
    sharpness = np.sqrt(1 / arriving + np.where(short | (leaving == 0), 0.0, 1 / leaving))
    needed = np.where(used, windows * sharpness, 0.0).max(axis=0) * NODES_PER_DEVIATION + SPARE_NODES
    layered = short.any(axis=0)
    # A short stretch integrates over a whole bell, however narrow the corridor is.
    needed = np.maximum(needed, layered * 2 * REACH * NODES_PER_DEVIATION)
    return np.minimum(needed, NODES[-5]), np.where(layered, CAUTION, 1.0)


def _at_last_knots(route: Route, count: int) -> tuple[Array, Array]:
    """The killed density at the `count` nodes of each trial's last window, and the log of its scale."""
    windows = [Window(*each) for each in zip(route.below, route.above, route.low, route.high, strict=True)]
    logs = _from_start(windows[0], windows[1], route.durations[0], count)
    scales = logs.max(axis=0)
    values = np.exp(logs - scales)
    for knot in range(1, route.counts.max()):
        going = np.flatnonzero(route.counts > knot)
        start, end = windows[knot].take(going), windows[knot + 1].take(going)
        # Measuring from a string that bends tilts the density, by Girsanov's theorem.
        tilts = start.nodes(count) * (route.slopes[knot, going] - route.slopes[knot - 1, going])
        most = tilts.max(axis=0)
        tilted = values[:, going] * np.exp(tilts - most)
        found, scale = _carried(tilted, start, end, route.durations[knot, going])
        peaks = np.abs(found).max(axis=0)
        values[:, going] = found / peaks
        scales[going] += most + scale + np.log(peaks)
    used = np.arange(len(route.slopes))[:, None] < route.counts
    return values, scales - (route.slopes**2 * route.durations * used).sum(axis=0) / 2


def _with_nodes(route: Route, count: int, finish: Finish, trials: Array) -> Array:
    """`integral` for the `trials` whose route this is, with `count` nodes in each window."""
    (values, scales), each = _at_last_knots(route, count), np.arange(len(trials))
    last = Window(*(field[route.counts, each] for field in (route.below, route.above, route.low, route.high)))
    nodes = last.nodes(count)
    below, above = (np.maximum(gap, 0.0).ravel() for gap in (last.below + nodes, last.above - nodes))
    logs = finish(np.tile(trials, count), below, above).reshape(nodes.shape)
    logs -= nodes * route.slopes[route.counts - 1, each]
    most = np.maximum(logs.max(axis=0), np.finfo(float).min)
    total = (values * last.weights(count) * np.exp(logs - most)).sum(axis=0)
    return np.where(last.high > last.low, np.log(total) + most + scales, -np.inf)


def _from_start(start: Window, end: Window, duration: Array, count: int) -> Array:
    """The log of the killed density at the first knot's nodes."""
    nodes = end.nodes(count)
    below, above, lags = (np.tile(each, count) for each in (start.below, start.above, duration))
    clear = log_clear_bridge((below, above), ((end.below + nodes).ravel(), (end.above - nodes).ravel()), lags)
    return clear.reshape(nodes.shape) - nodes * nodes / (2 * duration) - np.log(2 * np.pi * duration) / 2


def _carried(values: Array, start: Window, end: Window, duration: Array) -> tuple[Array, Array]:
    """The values at the next knot, and the log of a factor that they lack."""
    count, found, scales = len(values), np.empty(values.shape), np.empty(len(duration))
    long = duration >= WAVES_FROM * start.width * end.width
    short = ~long & (start.high - start.low > NARROW * np.sqrt(duration))
    for method, chosen, size in (
        (by_waves, long, len(WAVES) * count),
        (by_images, ~(long | short), count * count),
        (by_interpolation, short, count * count),
    ):
        trials, step = np.flatnonzero(chosen), max(CHUNK // size, 4)
        for first in range(0, len(trials), step):
            some = trials[first : first + step]
            found[:, some], scales[some] = method(
                values[:, some], start.take(some), end.take(some), duration[some]
            )
    return found, scales
