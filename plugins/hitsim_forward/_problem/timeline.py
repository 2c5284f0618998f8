"""How the barriers and the coefficients vary in time, so that no step passes over a corner or a pulse."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from hitsim import Array, UnsupportedError
from hitsim_barriers import Pieces

DEGREE = 8
"""The variation that matters is that which a polynomial below this degree misses, as a step would."""
UNSEEN = 2e-5
"""A step may hold that much of such variation, relative to the scale, and rely on its own error estimate."""
AT_ONCE = 1 + 1e-11
"""Corners and jumps up to this multiple of a time are at that time, as they are found only so well."""


class Signal:
    """One function of time, examined as far as it has been asked about."""

    def __init__(self, function: Callable[[Array], Array], name: str, pieces: Pieces) -> None:
        self.function, self.name = function, name
        self._adopt(pieces)

    def _adopt(self, pieces: Pieces) -> None:
        self.pieces = pieces
        tails = np.abs(pieces.coefficients[DEGREE : DEGREE + 2]).sum(axis=0) - 2 * pieces.error
        # A coefficient's root is in proportion to the width of its piece, so the roots add up.
        self._roughness = np.append(0.0, np.cumsum(np.maximum(tails, 0.0) ** (1 / DEGREE)))

    def examine(self, end: float) -> None:
        if self.pieces.end <= end and self.pieces.obstacle is None:
            self._adopt(self.pieces.extended(end))

    @property
    def last_time(self) -> float:
        """The time past which the function cannot be followed, if that is known."""
        return self.pieces.end if self.pieces.obstacle else np.inf

    def require(self, t: float, end: float, most_corners: int) -> None:
        """Refuse to go on from `t` if the function ends there, or has too many corners before `end`."""
        if t >= self.last_time:
            raise UnsupportedError(f"{self.name} {self.pieces.obstacle}")
        if np.searchsorted(self.pieces.corners, end) + np.searchsorted(self.pieces.jumps, end) > most_corners:
            raise UnsupportedError(f"{self.name} has over {most_corners} corners before t = {end:g}")

    def require_continuous(self, t: float) -> None:
        if t in self.pieces.jumps:
            raise UnsupportedError(
                f"{self.name} has a jump at t = {t:g}: for one that jumps, use Level(Schedule(...))"
            )
        if self.pieces.undefined:
            self.require(t, 0.0, 0)

    def next_corner(self, t: float) -> float:
        """The first corner after `t` in what has been examined; inf if none."""
        return first_after(self.pieces.corners, t)

    def next_jump(self, t: float) -> float:
        return first_after(self.pieces.jumps, t)

    def smooth_until(self, t: float, scale: float) -> float:
        """How far a step from `t` may go, if changes by `scale` matter fully."""
        edges, roughness = self.pieces.edges, self._roughness
        allowed = np.interp(t, edges, roughness) + (UNSEEN * scale) ** (1 / DEGREE)
        return float(np.interp(allowed, roughness, edges, right=np.inf))

    def landmarks(self, begin: float, end: float) -> Array:
        """Times between these two, which crowd where the function has a feature."""
        edges = self.pieces.edges
        return edges[np.searchsorted(edges, begin, side="right") : np.searchsorted(edges, end)]

    def is_constant(self, begin: float, end: float) -> bool:
        """Whether the function keeps its value, to rounding, between these times."""
        while True:
            pieces = self.pieces
            later = pieces.coefficients[:, max(np.searchsorted(pieces.edges, begin, side="right") - 1, 0) :]
            if later.size and np.ptp(later[0]) + np.abs(later[1:]).max() > 1e-13 * np.abs(later[0]).max():
                return False
            if pieces.end > end or pieces.obstacle:
                return pieces.end > end
            self.examine(pieces.end)


def first_after(times: Array, t: float) -> float:
    index = np.searchsorted(times, t, side="right")
    return float(times[index]) if index < len(times) else np.inf
