"""The problem as the solver sees it: dY = (drift - reversion Y) dt + dW from 0, and its barriers."""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np

from hitsim import Array, Barrier, Coordinate, Problem, Values
from hitsim_barriers import table_times

FAR = 1e100
"""Stands for the height of a barrier out of the process's range. Its square is still a float."""
REPELLED = 300.0
"""A motion that has been repelled for this many times 1 / reversion has spread beyond `FAR`."""
CLEAR = 6.0
"""A barrier at this score is out of the free motion's reach."""
_LATER = 2.0 ** np.arange(0, 60, 1 / 32)
"""The multiples of the time at which `return_time` looks at the barriers."""


class Pull(NamedTuple):
    """The drifts and the reversion."""

    drifts: Array
    reversion: float


@attrs.frozen(eq=False)
class Setting:
    """One or two barriers, and parameter sets that differ in their drift alone.

    A height is a canonical position less that of the start.

    Attributes:
        barriers: The barriers as the user gave them, the canonically lower one first.
        start: The canonical position of the start.
        gap: The distance to the nearer barrier at time 0.
        signs: +1 for a barrier that is canonically above the start, and -1 for one below.
        offset: The size of the start in the process's own coordinate, on the canonical scale. Heights
            are rounded in proportion.
        drifts: The velocity at the start for each set, in rising order.
    """

    barriers: tuple[Barrier, ...]
    coordinate: Coordinate
    start: float
    gap: float
    signs: Array
    offset: float
    drifts: Array
    reversion: float

    @classmethod
    def of(cls, problem: Problem) -> Setting | None:
        """The setting of a problem, with its drifts as they come. None if it has none."""
        motion = problem.motion
        if motion is None or motion.dim is not None or problem.spatial:
            return None
        coordinate, (lower, start, upper), sides = problem.coordinate, problem.levels(), problem.sides()
        x0 = problem.process.x0
        common = lower, start, upper, motion.reversion, coordinate.low, coordinate.high, x0, *sides
        if not problem.shared and any(getattr(each, "ndim", 0) for each in common):
            return None
        found = []
        for barrier, side in list(zip(problem.boundary.barriers(), sides, strict=True))[:: coordinate.sign]:
            sign = side * coordinate.sign
            if 0 < (gap := upper - start if sign > 0 else start - lower) < np.inf:
                found.append((barrier, gap, sign))
            elif not (gap > 0 and _is_still(barrier)):
                return None
        if not found:
            return None
        barriers, gaps, signs = zip(*found, strict=True)
        reversion = float(coordinate.reversion)
        offset = float(np.max(abs(x0) * coordinate.stretch(x0, x0)[1])) if x0 else 0.0
        drifts = np.array(motion.drift - reversion * start, ndmin=1)
        return cls(barriers, coordinate, start, float(min(gaps)), np.array(signs), offset, drifts, reversion)

    @property
    def typical_time(self) -> float:
        """Roughly when the first hits come."""
        return self.gap / max(1 / self.gap, float(np.abs(self.drifts).max()))

    def pull(self, unit: float) -> Pull:
        """In that unit of length, whose square is the unit of time."""
        return Pull(self.drifts * unit, self.reversion * unit * unit)

    def heights(self, t: Array) -> Array:
        """The barriers at the flat times `t`, one a row. A barrier that raises there is NaN."""
        return _within_far(self.levels(t))

    def own_heights(self, t: Array, numbers: Values) -> Array:
        """At each time, the barrier of that number."""
        return _within_far(self.own_levels(t, numbers))

    def levels(self, t: Array) -> Array:
        """`heights`, but infinite where a barrier is out of the process's range."""
        positions = np.empty((len(self.barriers), len(t)))
        for row, barrier in enumerate(self.barriers):
            try:
                positions[row] = barrier.at(t)
            except (ArithmeticError, ValueError, TypeError, LookupError):
                # A panel may reach past the last time that the user cares for. `Corners` quotes the error.
                positions[row] = np.nan
        return self._from_start(positions)

    def own_levels(self, t: Array, numbers: Values) -> Array:
        """`own_heights`, likewise."""
        if not isinstance(numbers, np.ndarray):
            return self._from_start(self.barriers[numbers].at(t))
        return self._from_start(np.where(numbers, self.barriers[1].at(t), self.barriers[0].at(t)))

    def _from_start(self, positions: Values) -> Array:
        levels = self.coordinate.level(positions)
        return levels - self.start if self.start else levels

    def overflows(self, t: float) -> bool:
        """Whether a barrier is near the end of floating point at `t`, as an exponential is in the end."""
        return any(np.abs(barrier.at(np.float64(t))) > FAR for barrier in self.barriers)

    def return_time(self, t: float) -> float:
        """When a barrier that is `CLEAR` of the free motion at `t` is seen to meet it again; inf if never."""
        times = np.unique(np.concatenate([t * _LATER, *map(table_times, self.barriers)]))
        times = times[(times >= t) & (times < FAR)]
        scores = self.scores(times, self.heights(times)) * self.signs[:, None]
        back = (scores < CLEAR) & (scores[..., :1] >= CLEAR)
        return float(times[back.any(axis=(0, 1))].min(initial=np.inf))

    def scores(self, t: Array, heights: Array) -> Array:
        """For each set, how far `heights` are above the free mean at time `t`, over sqrt(2 variance)."""
        reach, spread = self._transition(t)
        return (heights - by_set(self.drifts) * reach) / np.sqrt(spread)

    def log_free(self, t: Array, heights: Array, drifts: Values) -> Array:
        """The log density at `heights` and time `t`, with no barrier in the way."""
        reach, spread = self._transition(t)
        return -0.5 * np.log(np.pi * spread) - np.square(heights - drifts * reach) / spread

    def _transition(self, t: Array) -> tuple[Array, Array]:
        """The mean for a unit drift, and twice the variance."""
        if not self.reversion:
            return t, t + t
        lost = np.expm1(np.minimum(-self.reversion * t, REPELLED))
        reach = lost * (-1 / self.reversion)
        return reach, reach * (2 + lost)


def _within_far(levels: Array) -> Array:
    return np.maximum(np.minimum(levels, FAR), -FAR)


def _is_still(barrier: Barrier) -> bool:
    slopes = barrier.slopes(np.float64(0.0), np.float64(0.0))
    return bool(np.all((slopes.min_slope == 0) & (slopes.max_slope == 0) & (slopes.until == np.inf)))


def by_set(values: Array) -> Array:
    """Put one value for each set on the first of the axes (set, barrier, time)."""
    return values[:, None, None]
