"""Any canonical motion against constant barriers."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property
from typing import Self

import attrs
import numpy as np

from hitsim import Array, Coordinate, Law, Problem, Process, UnsupportedError, Values
from hitsim_laws import _parabola, _passage_moments, _survivors
from hitsim_laws._decay import decay
from hitsim_laws._elementwise import log_complement
from hitsim_laws._interval import Interval
from hitsim_laws._modes import Modes
from hitsim_laws._outflow import log_outflow, modes_for_all_time
from hitsim_laws._passage import Passage
from hitsim_laws._restored import Restored
from hitsim_laws._series import TRUSTED, SeriesLaw, resolved

_SUM_ERROR = 1e-11
_UNSEEN = 1e-200
"""A smaller chance of escape is hidden by the tiny s at which the chance of a hit is taken."""


@attrs.frozen(slots=False, repr=False)
class CanonicalLaw(Restored, SeriesLaw):
    """The law from the backward equation: a series of modes where that is accurate, and else the inverse
    of the Laplace transform, which has a `Passage` for each side that can be hit.

    Attributes:
        certain: Whether the hit is sure to come.
        orientation: -1 if the canonical coordinate falls as the process rises.
    """

    priority = -1.0
    understands = frozenset({"reflecting", "absorbing zero"})

    description: str
    passages: dict[int, Passage] = attrs.field(hash=False)
    certain: bool
    geometry: Interval | None = None
    process: Process | None = attrs.field(default=None, hash=False)
    orientation: int = 1

    @classmethod
    def match(cls, problem: Problem) -> Law | None:
        interval = Interval.of(problem)
        if interval is None or not cls._serves(interval):
            return None
        description = f"{problem.process!r} against {problem.boundary!r}"
        return cls.of(interval, description, problem.process, problem.orientation)

    @classmethod
    def of(cls, interval: Interval, description: str, process: Process | None = None, sign: int = 1) -> Self:
        passages = {side * sign: way for side, way in interval.passages().items()}
        return cls(description, passages, interval.is_sure, interval, process, sign)

    @classmethod
    def _serves(cls, interval: Interval) -> bool:
        # A Brownian motion with no wall has closed forms, which leave nothing to this law.
        walled = any(end.gap < np.inf and not end.absorbs for end in (interval.lower, interval.upper))
        return interval.dim is not None or bool(interval.reversion) or walled

    def __repr__(self) -> str:
        return f"<law of {self.description}>"

    # Chances and moments

    def _can_hit(self, side: int) -> bool:
        return side in self.passages

    @property
    def _has_one_outcome(self) -> bool:
        return self.certain and len(self.passages) == 1

    @cached_property
    def _in_a_deep_well(self) -> dict[int, Array]:
        sides = self.orientation, -self.orientation
        if len(self.passages) < 2 or self.passages[1].reversion <= 0:
            return dict.fromkeys(sides, np.full(2, np.nan))
        rows = _passage_moments.from_a_deep_well(*(self.passages[side] for side in sides))
        return dict(zip(sides, rows, strict=True))

    @cached_property
    def _log_chances(self) -> dict[int, float]:
        if self._has_one_outcome:
            return dict.fromkeys(self.passages, 0.0)
        found = {side: _passage_moments.log_chance(way) for side, way in self.passages.items()}
        if np.isnan([*found.values()]).any():
            found = {side: self._in_a_deep_well[side][0] for side in found}
        total = sum(np.exp(each) for each in found.values())
        if np.isnan(total) or (self.certain and abs(total - 1) > _SUM_ERROR):
            raise UnsupportedError(
                f"the hit of {self.description} is so rare that its time is beyond floating point. "
                "Move a barrier nearer, or sample with a horizon"
            )
        return found

    def _log_chance(self, side: int) -> float:
        if side:
            return self._log_chances[side] if side in self.passages else -np.inf
        return -np.inf if self.certain else self._log_escape

    @cached_property
    def _log_escape(self) -> float:
        if not self.passages:
            return 0.0
        ((side, way),) = self.passages.items()
        hit = self._log_chance(side)
        return float(log_complement(hit)) if hit < -_UNSEEN else _passage_moments.log_chance(way.escape())

    def _chances(self) -> tuple[float, float, float]:
        lower, never, upper = (np.exp(self._log_chance(side)) for side in (-1, 0, 1))
        # A chance of escape that underflows still makes the mean infinite.
        return lower, never if self.certain else np.fmax(never, np.finfo(float).smallest_subnormal), upper

    def _mean(self, side: int) -> float:
        way = self.passages[side]
        if self._has_one_outcome:
            return _passage_moments.sure_mean(way)
        if np.isnan(mean := _passage_moments.mean_before_wall(way)):
            mean = self._in_a_deep_well[side][1]
        return self._around_zero(side)[0] if np.isnan(mean) else mean

    def _moments(self, side: int) -> tuple[float, float]:
        mean = self._mean(side)
        if mean > np.sqrt(np.finfo(float).max):
            return mean, np.inf
        if self._has_one_outcome:
            return mean, _passage_moments.sure_variance(self.passages[side])
        return mean, self._around_zero(side)[1]

    def _around_zero(self, side: int) -> tuple[float, float]:
        """The moments from the transform on a circle, which needs the rate of decay."""
        return super()._moments(side) if self._rate else (np.nan, np.nan)

    # The transform

    def _log_laplace(self, s: Array, side: int) -> Array:
        return self.passages[side].log_transform(s) - self._log_chance(side)

    def _decay(self) -> float:
        way = max(self.passages.values(), key=lambda each: each.target)
        return 0.0 if is_descent(way) else decay(way)

    # The series

    def _on_one_side(self, quantity: str, t: Array, side: int) -> Array:
        if quantity == "sf" or not _parabola.has_parabolas(way := self.passages[side]):
            return super()._on_one_side(quantity, t, side)
        out = np.full((2, len(t)), np.inf)
        with suppress(NotImplementedError):
            out = super()._on_one_side(quantity, t, side)
        if len(index := np.flatnonzero(out[1] > TRUSTED[quantity])):
            found = resolved(*_parabola.log_hits(way, t[index], quantity == "cdf"))
            out[:, index] = np.where(found[1] <= out[1, index], found, out[:, index])
        return out

    def _log_series(self, t: Array, side: int, integrated: bool) -> tuple[Array, Array]:
        return log_outflow(self._modes, side * self.orientation, t, integrated)

    @cached_property
    def _modes(self) -> list[Modes]:
        if self.geometry is None:
            raise NotImplementedError
        return modes_for_all_time(self.geometry)

    # The walks that have not hit yet

    def _placed(self) -> tuple[Interval, Coordinate]:
        if self.geometry is None or self.process is None:
            raise NotImplementedError
        return self.geometry, Coordinate(self.process, self.process.motion())

    def _killed(self, x: Array, t: Array) -> tuple[Array, Values]:
        density, errors = _survivors.killed(*self._placed(), x, t)
        return density, errors

    def _killed_range(self, t: Array) -> tuple[Values, Values]:
        low, high = _survivors.killed_range(*self._placed(), t)
        return low, high

    def _absorbed(self, t: Array) -> tuple[Values, Values]:
        interval, place = self._placed()
        if interval.lower.is_hit or not interval.lower.absorbs:
            return 0.0, np.nan
        zero = place.outside(np.float64(0.0))
        if interval.is_stuck:
            return 1.0, zero
        ruin = attrs.evolve(interval, lower=attrs.evolve(interval.lower, is_hit=True))
        return CanonicalLaw.of(ruin, self.description).cdf(t, side=-1), zero


def is_descent(way: Passage) -> bool:
    """Whether it is a Bessel process on its way down with nothing above, whose tail is a power."""
    return way.dim is not None and not way.reversion and way.target <= 0 and way.behind == np.inf
