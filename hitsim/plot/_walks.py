"""Walks against their boundary."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes

from hitsim._contract.boundary import Boundary
from hitsim._contract.parameters import Array, frozen, schedules
from hitsim._contract.region import Region
from hitsim._contract.samples import Status
from hitsim._run.trace import Walk
from hitsim.plot._axes import axes, legend
from hitsim.plot._boundaries import EDGE, JUMP, draw_barriers, draw_domains

_ENDS = {
    Status.HIT: ("o", "hit"),
    Status.CENSORED: ("s", "censored"),
    Status.NEVER: (">", "escapes from here"),
}


def walks(walks: Walk | Iterable[Walk], *, ax: Axes | None = None) -> Axes:
    """The points that walks visit, against their boundary. The lines only join them: they are not the path.

    A scalar process is drawn against time, and one in the plane inside its domain at time 0 and at each
    change of a schedule. In other dimensions the picture is of the distance to the edge, against time.
    A jump of a walk or of a barrier is dotted, and a reflecting wall is thick and grey.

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
        _walk(ax, walk)
        if walk.boundary not in boundaries:
            boundaries.append(walk.boundary)

    end = 1.05 * max(walk.times[-1] for walk in traced) or 1.0
    if space == (2,):
        points = np.concatenate([walk.positions for walk in traced])
        for boundary in boundaries:
            draw_domains(ax, boundary, points, end)
        ax.plot([], [], **EDGE)
        ax.set(xlabel="x[0]", ylabel="x[1]")
        ax.set_aspect("equal", adjustable="datalim")
    elif space:
        ax.axhline(0, **EDGE)
        ax.set(xlabel="time", ylabel="distance to the edge")
    else:
        for boundary in boundaries:
            draw_barriers(ax, boundary, end)
        ax.set(xlabel="time", ylabel="position")
    _legend(ax, traced, in_the_plane=space == (2,))
    return ax


def _legend(ax: Axes, traced: list[Walk], in_the_plane: bool) -> None:
    if any(_jumps(walk).size for walk in traced):
        ax.plot([], [], color="0.4", label="jump", **JUMP)
    for status in sorted({walk.status for walk in traced}):
        marker, name = _ENDS[status]
        ax.plot([], [], marker, color="0.7", markeredgecolor="black", label=name)
    if in_the_plane:
        legend(ax)
    else:
        # In a row above the walks, whose ends can be anywhere.
        ax.set_ymargin(0.16)
        legend(ax, "upper center", columns=5)


def _walk(ax: Axes, walk: Walk) -> None:
    (x, y), jumps = _points(walk), _jumps(walk)
    # A NaN breaks the line.
    broken = (np.insert(each, jumps + 1, np.nan) for each in (x, y))
    colour = ax.plot(*broken, marker=".", markersize=4, linewidth=0.7)[0].get_color()
    if jumps.size:
        leaps = (np.column_stack([each[jumps], each[jumps + 1], jumps * np.nan]).ravel() for each in (x, y))
        ax.plot(*leaps, color=colour, **JUMP)
    ax.plot(x[-1], y[-1], _ENDS[walk.status][0], color=colour, markeredgecolor="black", zorder=3)


def _jumps(walk: Walk) -> Array:
    """The steps that are jumps."""
    return np.flatnonzero(walk.info.get("jumps", []))


def _points(walk: Walk) -> tuple[Array, Array]:
    if not isinstance(walk.boundary, Region):
        return walk.times, walk.positions
    if walk.positions.shape[1] == 2:
        return walk.positions[:, 0], walk.positions[:, 1]
    if not schedules(walk.boundary):
        return walk.times, walk.boundary.gap(walk.times, walk.positions)
    visits = zip(walk.times[:, None], walk.positions[:, None], strict=True)
    return walk.times, np.concatenate([frozen(walk.boundary, t[0]).gap(t, x) for t, x in visits])
