"""Barriers against time, and domains in the plane."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hitsim._contract.boundary import Boundary
from hitsim._contract.parameters import Array, frozen, merged_times, schedules
from hitsim._contract.region import Region
from hitsim._contract.sides import Reflecting

EDGE: dict[str, Any] = {"color": "black", "linewidth": 1.2, "label": "boundary"}
_WALL: dict[str, Any] = {"color": "0.6", "linewidth": 4, "zorder": 1, "label": "reflecting wall"}
_LATER = EDGE | {"linestyle": "--", "label": "boundary, later"}
JUMP: dict[str, Any] = {"linestyle": ":", "linewidth": 1.4}

_POINTS, _PIXELS = 1000, 300
"""A barrier is drawn through this many points, and a domain's edge is sought on a grid of this side."""

_MOST_DOMAINS = 10
"""Of a domain that a schedule changes, no more stages than this are drawn."""

_WIDENINGS = (1, 2, 4, 8, 2.5)
"""The windows tried in turn for a whole domain, relative to the walks. The last is for one with no end."""


def draw_barriers(ax: Axes, boundary: Boundary, end: float) -> None:
    """Draw each stretch between the changes of the schedules, and join them."""
    before: list[float] = []
    leaps = []
    for start, stop in _stages(boundary, end):
        t = np.linspace(start, stop, 2 + int(_POINTS * (stop - start) / end))
        barriers = frozen(boundary, start).barriers()
        with np.errstate(all="ignore"):
            curves = [np.broadcast_to(barrier.at(t), t.shape) for barrier in barriers]
        leaps += [(start, left, curve[0]) for left, curve in zip(before, curves, strict=False)]
        # No walk outlives the meeting of two barriers.
        count = len(t) if len(curves) == 1 else np.argmax(np.append(curves[0] > curves[1], True))
        for barrier, curve in zip(barriers, curves, strict=True):
            ax.plot(t[:count], curve[:count], **(_WALL if isinstance(barrier, Reflecting) else EDGE))
        if count < len(t):
            break
        before = [curve[-1] for curve in curves]
    # A barrier that comes from infinity, or leaves for it, does so at the edge of the picture.
    low, high = ax.dataLim.intervaly
    for time, *levels in leaps:
        if levels[0] != levels[1]:
            ax.plot([time, time], np.clip(levels, low, high), color="black", **JUMP)


def _stages(boundary: Boundary, end: float) -> list[tuple[float, float]]:
    """The start and the end of each stretch in which no schedule of the boundary changes."""
    changes = merged_times(schedules(boundary))
    return list(pairwise(np.union1d([0.0, end], changes[(changes > 0) & (changes < end)])))


def draw_domains(ax: Axes, boundary: Boundary, points: Array, end: float) -> None:
    starts = [start for start, _ in _stages(boundary, end)]
    for start in starts[:: math.ceil(len(starts) / _MOST_DOMAINS)]:
        region = frozen(boundary, start)
        assert isinstance(region, Region)
        _outline(ax, region, start, points)


def _outline(ax: Axes, region: Region, time: float, points: Array) -> None:
    """Draw where the gap vanishes, in a window that holds the domain if the domain is not far larger."""
    from contourpy import contour_generator

    def gaps(half: float) -> tuple[Array, Array, Array]:
        x, y = np.meshgrid(*(np.linspace(each - half, each + half, _PIXELS) for each in middle))
        with np.errstate(all="ignore"):
            gap = region.gap(np.full(x.size, time), np.column_stack([x.ravel(), y.ravel()]))
        return x, y, np.nan_to_num(gap, nan=0.0).reshape(x.shape)

    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    room = float(np.max(region.gap(np.full(1, time), points[:1])))
    half = 0.6 * max(np.ptp(points, axis=0).max(), room if room < np.inf else 0.0) or 1.0
    for widening in _WIDENINGS:
        x, y, gap = gaps(widening * half)
        if max(gap[[0, -1]].max(), gap[:, [0, -1]].max()) <= 0:
            break
    # Just above zero, for a distance that stays zero outside. As lines, the edge sets the axes' limits.
    for line in contour_generator(x, y, gap).lines(1e-9 * half):
        ax.plot(*np.asarray(line).T, **(_LATER if time else EDGE))
