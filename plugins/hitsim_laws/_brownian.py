"""Brownian motion with a constant drift, against one straight line or between two. Both laws take arrays."""

from __future__ import annotations

from functools import cached_property

import attrs
import numpy as np

from hitsim import Array, Law, Problem, Process, Values
from hitsim_laws import _inverse_gaussian
from hitsim_laws._elementwise import EPS, cut, log_complement
from hitsim_laws._exit import Exit
from hitsim_laws._exit_moments import moments
from hitsim_laws._inverse_gaussian import hastened, log_errors
from hitsim_laws._lines import Lines
from hitsim_laws._straight import SERIES_ERROR, StraightLaw
from hitsim_laws._strip import log_clear_bridge


@attrs.frozen(slots=False, repr=False)
class BrownianLineLaw(StraightLaw):
    """One straight barrier `gap` away on `side`, which a unit Brownian motion nears at the rate `speed`.

    Given a hit, the time is inverse Gaussian with the same gap and the size of that speed.
    """

    understands = frozenset({"arrays", "reflecting"})

    gap: Values
    speed: Values
    side: Values
    process: Process | None = attrs.field(default=None, hash=False)

    @classmethod
    def match(cls, problem: Problem) -> Law | None:
        lines = Lines.of(problem)
        return None if lines is None else cls.of(lines, problem.process)

    @classmethod
    def of(cls, lines: Lines, process: Process | None = None) -> BrownianLineLaw | None:
        """The law of lines of which at most one is within reach."""
        gap = np.minimum(lines.below, lines.above)
        if np.any(np.maximum(lines.below, lines.above) < np.inf):
            return None
        upper = lines.above < np.inf
        upper = upper.flat[0] if upper.all() or not upper.any() else upper
        speed = np.where(upper, lines.drift - lines.upper_slope, lines.lower_slope - lines.drift)
        return cls(gap, speed[()], 2 * upper - 1, process)

    def _can_hit(self, side: int) -> bool:
        return bool(np.any((self.side == side) & (self.gap < np.inf)))

    def _log_chance(self, side: int) -> Values:
        hit = np.where(self.gap < np.inf, 2 * self.gap * np.minimum(self.speed, 0.0), -np.inf)
        return np.where(self.side == side, hit, -np.inf) if side else log_complement(hit)

    def _log_hits(self, quantity: str, t: Array, side: Values) -> tuple[Array, Values]:
        gap, speed = self.gap, self.speed
        if quantity == "pdf":
            logs = _inverse_gaussian.log_pdf(gap, speed, t)
        else:
            before, after = _inverse_gaussian.log_tails(gap, np.abs(speed), t)
            logs = 2 * gap * np.minimum(speed, 0.0) + (before if quantity == "cdf" else after)
        possible = (self.side == side) & (gap < np.inf)
        if quantity == "survival":
            logs, possible = np.logaddexp(np.where(gap < np.inf, logs, -np.inf), self._log_chance(0)), True
        errors = log_errors(logs, quantity, gap, speed, t)
        if np.all(possible & (gap < np.inf)):
            return logs, errors
        return np.where(possible, logs, -np.inf), np.where(possible & (gap < np.inf), errors, 0.0)

    def _laplace(self, s: Array, side: int) -> Array:
        return np.exp(-self.gap * hastened(self.speed, s))

    def _moments(self, side: int) -> tuple[Values, Values]:
        speed = np.abs(self.speed)
        return self.gap / speed, self.gap / speed**3

    def _typical_time(self) -> Values:
        return np.where(self.gap < np.inf, self.gap / (np.abs(self.speed) + 1 / self.gap), 1.0)

    def _room(self, t: Values) -> tuple[Values, Values]:
        left = self.gap - self.speed * t
        return np.where(self.side < 0, left, np.inf), np.where(self.side > 0, left, np.inf)

    def _log_clear(self, below: Array, above: Array, t: Array) -> Array:
        return log_complement(-2 * self.gap * np.minimum(below, above) / t)


@attrs.frozen(slots=False, repr=False)
class BrownianCorridorLaw(StraightLaw):
    """A unit Brownian motion between two lines that are parallel, meet or part. The fields are `Lines`'."""

    understands = frozenset({"arrays"})

    drift: Values
    below: Values
    above: Values
    lower_slope: Values = 0.0
    upper_slope: Values = 0.0
    process: Process | None = attrs.field(default=None, hash=False)

    @classmethod
    def match(cls, problem: Problem) -> Law | None:
        lines = Lines.of(problem)
        return None if lines is None else cls.of(lines, problem.process)

    @classmethod
    def of(cls, lines: Lines, process: Process | None = None) -> BrownianCorridorLaw | None:
        """The law of lines that are both within reach. Any sets with an open side give NaN."""
        below, above = lines.below, lines.above
        if not np.max(below) + np.max(above) < np.inf:
            if not np.any(closed := below + above < np.inf):
                return None
            below, above = np.where(closed, below, np.nan), np.where(closed, above, np.nan)
        return cls(lines.drift, below, above, lines.lower_slope, lines.upper_slope, process)

    def _exit(self, side: Values) -> Exit:
        if not np.ndim(side):
            return self._exits[int(side)]
        # Arithmetic is faster than a choice by a random mask, and as exact.
        upper, width = (side > 0).astype(float), self.below + self.above
        lower, below, above = 1 - upper, self.below / width, self.above / width
        gap, other = upper * above + lower * below, upper * below + lower * above
        if not (np.any(self.lower_slope) or np.any(self.upper_slope)):
            speed = (upper - lower) * self.drift * width
            return Exit(gap, other, speed, -speed, 0.0)
        down, up, closing = self._speeds(width)
        return Exit(gap, other, upper * up + lower * down, upper * down + lower * up, closing)

    def _speeds(self, width: Values) -> tuple[Values, Values, Values]:
        """The rates at which the mean path nears the lower and the upper line, and their sum."""
        lower, upper = self.lower_slope, self.upper_slope
        return (lower - self.drift) * width, (self.drift - upper) * width, (lower - upper) * width

    @cached_property
    def _exits(self) -> dict[int, Exit]:
        width = np.add(self.below, self.above)
        below, above, (down, up, closing) = self.below / width, self.above / width, self._speeds(width)
        return {-1: Exit(below, above, down, up, closing), 1: Exit(above, below, up, down, closing)}

    def _log_chance(self, side: int) -> Values:
        if side:
            return np.minimum(self._exits[side].log_chance, 0.0)
        # To escape is to be a bridge of endless duration, whose end leaves each line at a steady rate.
        away = self.drift - self.lower_slope, self.upper_slope - self.drift
        escapes = (away[0] > 0) & (away[1] > 0) & np.ones(np.shape(self.below + self.above), bool)
        logs = np.where(np.isnan(self.below), np.nan, np.full(escapes.shape, -np.inf))
        if len(index := np.flatnonzero(escapes)):
            start = cut(self.below, index), cut(self.above, index)
            logs.flat[index] = log_clear_bridge(start, (cut(away[0], index), cut(away[1], index)), 1.0)
        return logs

    def _log_hits(self, quantity: str, t: Array, side: Values) -> tuple[Array, Values]:
        if quantity == "survival":
            (lower, first), (upper, second) = (self._log_hits("sf", t, each) for each in (-1, 1))
            logs = np.logaddexp(np.logaddexp(lower, upper), self._log_chance(0))
            return logs, first * np.exp(lower - logs) + second * np.exp(upper - logs) + EPS
        way, unit = self._exit(side), (self.below + self.above) ** 2
        t = t / unit
        if quantity == "pdf":
            logs = way.log_pdf(t) - np.log(unit)
            return logs, log_errors(logs, quantity, way.gap, way.speed, t) + way.rounding(t)
        logs, errors = (way.log_cdf(t), 0.0) if quantity == "cdf" else (way.log_sf(t), way.rounding(t))
        errors = errors + SERIES_ERROR * (1 + np.abs(logs))
        return logs, errors + log_errors(logs, quantity, way.gap, way.speed, t)

    def _laplace(self, s: Array, side: int) -> Array:
        # The density depends on the speed only through exp(gap speed - speed**2 t / 2).
        way = self._exits[side]
        gain = hastened(way.speed, s * (self.below + self.above) ** 2)
        toward = way.at_speed(np.abs(way.speed))
        faster = toward.at_speed(toward.speed + gain)
        return np.exp(faster.log_chance - toward.log_chance - way.gap * gain)

    def _moments(self, side: int) -> tuple[Values, Values]:
        way, unit = self._exits[side], (self.below + self.above) ** 2
        mean, variance = moments(way).reshape(2, *way.shape)
        return mean * unit, variance * unit * unit

    def _end(self) -> Values:
        closing = np.maximum(self.lower_slope - self.upper_slope, 0.0)
        return np.fmin((self.below + self.above) / np.abs(closing), np.inf) if np.any(closing) else np.inf

    def _typical_time(self) -> Values:
        gap = np.minimum(self.below, self.above)
        fastest = np.maximum(np.abs(self.drift - self.lower_slope), np.abs(self.drift - self.upper_slope))
        return np.nan_to_num(gap / (fastest + 1 / gap), nan=1.0)

    def _room(self, t: Values) -> tuple[Values, Values]:
        down, up, _ = self._speeds(1.0)
        return self.below - down * t, self.above - up * t

    def _log_clear(self, below: Array, above: Array, t: Array) -> Array:
        return log_clear_bridge((self.below, self.above), (below, above), t)
