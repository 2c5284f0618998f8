"""The times at which a panel must end: a barrier's corners, and the last time at which it is usable."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from hitsim import Array
from hitsim_barriers import Audit, Pieces, follow
from hitsim_volterra._setting import Setting

SAME_TIME = 1e-11
"""Times this close, relative to their size, are too close for a panel between them."""
NARROW = 0.01
"""A piece shorter than this share of its time may hold a spike that a panel's own checks would miss."""
_NO_CORNERS = np.array([np.inf])


class Corners:
    """The corners of the barriers that are searched.

    The search costs as much as a whole solution. So a `Curve` with no `max_slope`, which is mostly smooth,
    is searched only once a panel has failed to follow it.
    """

    def __init__(self, setting: Setting) -> None:
        self._barriers, self._x0 = setting.barriers, setting.coordinate.process.x0
        self._pieces: dict[int, Pieces] = {}
        self._times: Array = _NO_CORNERS
        self._known_until = np.inf
        for number, barrier in enumerate(self._barriers):
            if Audit.applies_to(barrier):
                self.search([number])

    def search(self, numbers: Iterable[int]) -> bool:
        """Search these barriers too. Returns whether any was not searched before."""
        added = {n: follow(self._barriers[n], self._x0) for n in numbers if n not in self._pieces}
        if added:
            self._pieces |= added
            self._known_until = 0.0
        return bool(added)

    def until(self, end: float) -> Array:
        """The sorted corners, up to `end` at least, and then infinity."""
        if end >= self._known_until:
            self._pieces = {number: pieces.extended(end) for number, pieces in self._pieces.items()}
            self._known_until = min(np.inf if each.obstacle else each.end for each in self._pieces.values())
            found = [[*each.corners, _limit(each), np.inf] for each in self._pieces.values()]
            self._times = np.unique(np.concatenate(found))
        return self._times

    def next(self, start: float, end: float) -> float:
        """The first corner after `start` if it comes by `end`, and otherwise some later time."""
        if not self._pieces:
            return np.inf
        times = self.until(end)
        return float(times[times.searchsorted(start * (1 + SAME_TIME), side="right")])

    def marks(self, start: float, end: float) -> Array:
        """The times between these two at which a barrier that has been searched changes quickly."""
        found = _NO_CORNERS[:0]
        for pieces in self._pieces.values():
            edges = pieces.edges[pieces.edges.searchsorted(start, "right") : pieces.edges.searchsorted(end)]
            found = np.append(found, edges[1:][np.diff(edges) < NARROW * edges[1:]])
        return found

    def fault(self, t: float) -> str | None:
        """Why a barrier cannot be followed past `t`, if that is so."""
        for pieces in self._pieces.values():
            if _limit(pieces) <= t * (1 + 1e3 * SAME_TIME):
                if not len(pieces.jumps):
                    return f"a barrier {pieces.obstacle}"
                return (
                    f"a barrier makes a jump at time {pieces.jumps[0]:g}. "
                    "Give a barrier that jumps as Level(Schedule(times, values))"
                )
        return None


def _limit(pieces: Pieces) -> float:
    if len(pieces.jumps):
        return float(np.nextafter(pieces.jumps[0], 0.0))
    return pieces.end if pieces.undefined else np.inf
