"""Walks against their boundary."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hitsim._contract.boundary import Boundary
from hitsim._contract.parameters import Array
from hitsim._contract.region import Region
from hitsim._contract.samples import Status
from hitsim._run.trace import Walk
from hitsim.plot._axes import axes, legend

_EDGE: dict[str, Any] = {"color": "black", "linewidth": 1.2, "label": "boundary"}
_ENDS = {
    Status.HIT: ("o", "hit"),
    Status.CENSORED: ("s", "censored"),
    Status.NEVER: (">", "escapes from here"),
}


def walks(walks: Walk | Iterable[Walk], *, ax: Axes | None = None) -> Axes:
    """The points that walks visit, against their boundary. The lines only join them: they are not the path.

    A scalar process is drawn against time, and one in the plane inside its domain at time 0. In
    other dimensions the picture is of the distance to the edge, against time.

    Args:
        walks: What `hitsim.trace` returns, or one walk of it.
        ax: Where to draw. The default is a new figure.
    """
    traced = list(walks) if isinstance(walks, Iterable) else [walks]
    if not traced or not all(isinstance(walk, Walk) for walk in traced):
        raise TypeError("walks must be one or more of the walks that hitsim.trace returns")
    space = traced[0].positions.shape[1:]
    if any(walk.positions.shape[1:] != space for walk in traced):
        raise ValueError("walks differ in their number of coordinates: draw each kind on its own Axes")
    ax = axes(ax)
    boundaries: list[Boundary] = []
    for walk in traced:
        x, y = _points(walk)
        (line,) = ax.plot(x, y, marker=".", markersize=4, linewidth=0.7)
        ax.plot(
            x[-1], y[-1], _ENDS[walk.status][0], color=line.get_color(), markeredgecolor="black", zorder=3
        )
        if walk.boundary not in boundaries:
            boundaries.append(walk.boundary)

    if space == (2,):
        points = np.concatenate([walk.positions for walk in traced])
        for region in boundaries:
            assert isinstance(region, Region)
            _outline(ax, region, points)
        ax.plot([], [], **_EDGE)
        ax.set(xlabel="x[0]", ylabel="x[1]")
        ax.set_aspect("equal", adjustable="datalim")
    elif space:
        ax.axhline(0, **_EDGE)
        ax.set(xlabel="time", ylabel="distance to the edge")
    else:
        end = 1.05 * max(walk.times[-1] for walk in traced) or 1.0
        for boundary in boundaries:
            _barriers(ax, boundary, np.linspace(0, end, 1000))
        ax.set(xlabel="time", ylabel="position")
    for status in sorted({walk.status for walk in traced}):
        marker, name = _ENDS[status]
        ax.plot([], [], marker, color="0.7", markeredgecolor="black", label=name)
    if space == (2,):
        legend(ax)
    else:
        # In a row above the walks, whose ends can be anywhere.
        ax.set_ymargin(0.13)
        legend(ax, "upper center", columns=4)
    return ax


def _points(walk: Walk) -> tuple[Array, Array]:
    if not isinstance(walk.boundary, Region):
        return walk.times, walk.positions
    if walk.positions.shape[1] == 2:
        return walk.positions[:, 0], walk.positions[:, 1]
    return walk.times, walk.boundary.gap(walk.times, walk.positions)


def _barriers(ax: Axes, boundary: Boundary, t: Array) -> None:
    with np.errstate(all="ignore"):
        curves = [np.broadcast_to(barrier.at(t), t.shape) for barrier in boundary.barriers()]
    # No walk outlives the meeting of two barriers.
    count = len(t) if len(curves) == 1 else np.argmax(np.append(curves[0] > curves[1], True))
    for curve in curves:
        ax.plot(t[:count], curve[:count], **_EDGE)


def _outline(ax: Axes, region: Region, points: Array) -> None:
    """Draw where the gap vanishes, in a window that holds the domain if the domain is not far larger."""
    from contourpy import contour_generator

    def gaps(half: float) -> tuple[Array, Array, Array]:
        x, y = np.meshgrid(*(np.linspace(each - half, each + half, 300) for each in middle))
        with np.errstate(all="ignore"):
            gap = region.gap(np.zeros(x.size), np.column_stack([x.ravel(), y.ravel()]))
        return x, y, np.nan_to_num(gap, nan=0.0).reshape(x.shape)

    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    room = float(np.max(region.gap(np.zeros(1), points[:1])))
    half = 0.6 * max(np.ptp(points, axis=0).max(), room if room < np.inf else 0.0) or 1.0
    for widening in (1, 2, 4, 8, 2.5):
        x, y, gap = gaps(widening * half)
        if max(gap[[0, -1]].max(), gap[:, [0, -1]].max()) <= 0:
            break
    # Just above zero, for a distance that stays zero outside. As lines, the edge sets the axes' limits.
    for line in contour_generator(x, y, gap).lines(1e-9 * half):
        ax.plot(*np.asarray(line).T, **_EDGE)
