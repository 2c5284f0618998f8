"""A problem that is a canonical motion between constant barriers."""

from __future__ import annotations

import attrs
import numpy as np

from hitsim import Problem, Reflecting
from hitsim_laws._cell_series import Drift
from hitsim_laws._gaps import gaps
from hitsim_laws._passage import Passage


@attrs.frozen
class End:
    """What lies on one side of the start, `gap` away at `level`. With nothing there, both are infinite.

    Attributes:
        absorbs: Whether a walk stops there, or else is reflected.
        is_hit: Whether stopping there is a hit. An absorbing zero that is no barrier is not one.
    """

    level: float
    gap: float
    absorbs: bool
    is_hit: bool


@attrs.frozen
class Interval:
    """The motion dY = ((dim - 1) / (2 Y) - reversion Y + drift) dt + dW, from `start` between two ends.

    Y is the canonical coordinate less `centre`, the point that a reverting motion is drawn to.
    """

    dim: float | None
    reversion: float
    drift: float
    centre: float
    start: float
    lower: End
    upper: End

    @classmethod
    def of(cls, problem: Problem) -> Interval | None:
        motion = problem.motion
        if motion is None or problem.spatial or not problem.constant:
            return None
        dim, reversion = None if motion.dim is None else float(motion.dim), float(motion.reversion)
        centre, drift = (float(motion.drift) / reversion, 0.0) if reversion else (0.0, float(motion.drift))
        low, start, high = (float(level) - centre for level in problem.levels())
        barriers, ends = problem.boundary.barriers()[:: problem.orientation], []
        for level, gap, barrier in zip((low, high), gaps(problem), (barriers[0], barriers[-1]), strict=True):
            is_hit = bool(gap < np.inf) and not isinstance(barrier, Reflecting)
            ends.append(End(level, float(gap), is_hit, is_hit))
        lower, upper = ends
        if dim is not None and low <= 0 and not lower.is_hit:
            absorbs = dim < 2 if motion.absorbing else dim <= 0
            lower = End(0.0, start, True, False) if absorbs else End(-np.inf, np.inf, False, False)
        return cls(dim, reversion, drift, centre, start, lower, upper)

    @property
    def field(self) -> Drift:
        return Drift(0.0 if self.dim is None else (self.dim - 1) / 2, self.reversion, self.drift)

    def end(self, sign: int) -> End:
        return self.upper if sign > 0 else self.lower

    @property
    def is_stuck(self) -> bool:
        """Whether the motion starts at a zero that absorbs it."""
        return self.lower.absorbs and self.lower.gap == 0

    def passages(self) -> dict[int, Passage]:
        """The passage to each end that can be hit, by its canonical side."""
        found = {}
        for sign in (-1, 1):
            target, wall = self.end(sign), self.end(-sign)
            if target.is_hit and not self.is_stuck:
                positions = sign * wall.level, sign * self.start, sign * target.level
                reflects = not wall.absorbs and wall.gap < np.inf
                found[sign] = Passage(
                    self.dim, self.reversion, *positions, wall.gap, target.gap, reflects, sign * self.drift
                )
        return found

    @property
    def is_sure(self) -> bool:
        """Whether the hit is sure to come."""
        if self.lower.is_hit == self.upper.is_hit or self.is_stuck:
            return self.lower.is_hit and not self.is_stuck
        other = self.lower if self.upper.is_hit else self.upper
        if other.gap < np.inf or (self.dim is not None and self.upper.is_hit):
            return not other.absorbs
        return self.reversion > 0 or (self.reversion == 0 and self.dim is not None and self.dim <= 2)
