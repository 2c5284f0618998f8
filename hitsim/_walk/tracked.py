"""One barrier as the walkers see it: how far it is, and which straight wall stays inside it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hitsim._contract.boundary import Barrier, Slopes, first_slopes, loosest_slopes, never_moves
from hitsim._contract.coordinate import EPS, FAR, Coordinate
from hitsim._contract.errors import PluginError
from hitsim._contract.parameters import Array, Values
from hitsim._contract.shifted import Shifted
from hitsim._contract.sides import Reflecting, Sided
from hitsim._contract.walkers import PerWalker, every, limited, some
from hitsim._walk.promise import Promise

LEAST_STOP = 1e-150
"""The least gap at which a walk ends, so that its square is still a normal float."""
FUNCTION_ROUNDING = 1e-9
"""What a barrier's own rounding may add to a move, over its first distance: far under any that matters."""
NEAR_TWO = 1.9
"""Above this dimension, no float is near enough to zero to count as zero."""


def fits(value: Values, count: int) -> bool:
    """Whether `value` is one number, or one for each of `count` walkers."""
    return isinstance(value, float) or np.shape(value) in ((), (count,))


class StraightWall(NamedTuple):
    """A line between the walkers and a barrier. It holds for the time `span`, and up to the time `until`."""

    gap: Values
    speed: Values
    span: Values = np.inf
    until: Values = np.inf


class TrackedBarrier(PerWalker):
    """A barrier on a known side of every walker.

    Attributes:
        side: +1 above the walkers or -1 below, in the process's coordinate; `sign`, in the walk's.
        value: The barrier's position now; `level`, the same in the walk's coordinate.
        gap: Its distance from each walker, in the walk's coordinate.
        bound: The nearest that it ever comes, if it says so; else None.
        offset: How far the barrier's own clock is ahead of the walkers'.
        tick: How far it surely closes in during the least time that its clock can count.
    """

    def __init__(self, source: Barrier, side: int, coordinate: Coordinate, start: Values) -> None:
        self.source = source
        self.side = side
        self.sign = side * coordinate.sign
        self.reflects = isinstance(source, Reflecting)
        first = first_slopes(source)
        self.constant = never_moves(first)
        self.steep = np.isinf(first.min_slope) | np.isinf(first.max_slope)
        self.value = source.at(np.float64(0.0))
        self.level = coordinate.level(self.value)
        self.finite = every(np.isfinite(self.level)) and (self.constant or coordinate.flat)
        self.over_zero = coordinate.dim is not None and self.sign < 0
        self.measure(start)
        self.bound = None if self.constant or first.bounds is None else first.bounds[side < 0]
        if self.bound is not None and not some(np.isfinite(self.bound)):
            self.bound = None
        self.offset = source.offset if isinstance(source, Shifted) else 0.0
        self.noise = 0.0 if self.constant else FUNCTION_ROUNDING * np.abs(self.value - coordinate.process.x0)
        self.tick: Values = 0.0
        self.promised: Promise | None = None

    def measure(self, position: Array) -> None:
        self.gap = self.level - position if self.sign > 0 else position - self.level
        if self.over_zero:
            # A barrier just above zero is not one at zero, though its gap may round to the same.
            self.gap = np.where(self.level > 0, np.minimum(self.gap, position * (1 - EPS)), self.gap)[()]

    def stop(self, coordinate: Coordinate, tol: float, length: Values) -> Values:
        """The gap at which a walk ends, for a start `length` from the boundary."""
        level = np.abs(self.level if self.finite else np.where(np.isinf(self.level), 0.0, self.level))
        stop = tol * length
        if self.over_zero:
            # Close to zero is not zero: there the scale function x**(2 - dim) measures nearness.
            by_scale = length * tol ** (1 / np.clip(2 - coordinate.dim, 0.0, 1.0))
            floor = np.maximum(2 * EPS * level, (coordinate.dim < NEAR_TWO) / FAR)
            return np.maximum(np.maximum(np.minimum(stop, tol * level), by_scale), floor)
        floor = 2 * EPS * level
        if coordinate.flat and not self.constant:
            floor = floor + self.tick * coordinate.scale
        return np.maximum(np.maximum(stop, LEAST_STOP), floor)

    def slopes(self, time: Array, hint: Values, with_margin: bool = False) -> Slopes:
        slopes = (loosest_slopes(self.source) if with_margin else self.source.slopes)(time, hint)
        low, high, until = slopes.min_slope, slopes.max_slope, slopes.until
        shaped = fits(low, len(time)) and fits(high, len(time)) and fits(until, len(time))
        if not (shaped and every(low <= high) and every(until > time if limited(until) else until > 0)):
            raise PluginError(
                f"{self.name}.slopes must give min_slope <= max_slope and until > t, "
                "with no NaN, as numbers or as arrays shaped like t. `until` is a time, not a duration"
            )
        if some(slopes.margin) and not (with_margin and every(2 * slopes.margin <= hint)):
            raise PluginError(
                f"{self.name} may give a margin only from slopes_with_margin, up to half of gap"
            )
        return slopes

    @property
    def name(self) -> str:
        source = self.source
        while isinstance(source, Shifted | Sided) and isinstance(source.barrier, Barrier):
            source = source.barrier
        return type(source).__name__

    def closing(self, slopes: Slopes | Promise) -> Values:
        """The fastest that the barrier can come toward the walkers."""
        return -slopes.min_slope if self.side > 0 else slopes.max_slope

    def promise(self, time: Array, hint: Values, with_margin: bool = False) -> Slopes:
        """The slopes from `time` on, kept so that the barrier's next move is held to them."""
        slopes = self.slopes(time, hint, with_margin)
        self.promised = Promise(time, slopes.min_slope, slopes.max_slope, slopes.margin)
        return slopes

    def wall(self, coordinate: Coordinate, time: Array, position: Array) -> StraightWall:
        """The wall for the next step, of a barrier that moves."""
        if self.bound is None:
            return self._moving_wall(coordinate, time, position)
        to_bound = self.sign * (coordinate.level(self.bound) - position)
        far = (2 * to_bound >= self.gap) & (to_bound > 0) & (self.side * self.bound > -np.inf)
        if not far.any():
            return self._moving_wall(coordinate, time, position)
        # Far walkers may be at times so late that the barrier could not tell its slopes there.
        moving = self._moving_wall(coordinate, np.where(far, 0.0, time), position)
        assert self.promised is not None
        self.promised = self.promised._replace(time=time, margin=np.where(far, np.inf, self.promised.margin))
        at_rest = StraightWall(to_bound, 0.0)
        return StraightWall(*(np.where(far, *pair) for pair in zip(at_rest, moving, strict=True)))

    def _moving_wall(self, coordinate: Coordinate, time: Array, position: Array) -> StraightWall:
        with_margin = not coordinate.own
        if coordinate.flat:
            slopes = self.promise(time, self.gap / coordinate.scale, with_margin)
            gap = self.gap - slopes.margin * coordinate.scale if some(slopes.margin) else self.gap
            return StraightWall(gap, self.closing(slopes) * coordinate.scale, until=slopes.until)

        # The change of space bends a straight line, so follow the barrier only halfway to the walker.
        x = coordinate.outside(position)
        slopes = self.promise(time, np.abs(self.value - x), with_margin)
        closing, value, gap = self.closing(slopes), self.value, self.gap
        if some(slopes.margin):
            value = value - self.side * slopes.margin
            gap = np.where(slopes.margin > 0, self.sign * (coordinate.level(value) - position), gap)
        edge = coordinate.clip(value)
        half = (np.clip(x, -(FAR**2), FAR**2) + edge) / 2
        moving = closing > 0
        span = np.where(moving, np.abs(half - value) / closing, np.inf)
        receding = closing * coordinate.scale if coordinate.scale is not None and self.sign > 0 else 0.0
        speed = np.where(moving, closing * coordinate.stretch(edge, half)[1], receding)
        # At the end of the state space the speed can be infinite: a wall at rest at halfway serves.
        boxed = moving & ~((speed * span <= gap) & (gap < np.inf))
        if boxed.any():
            absent = boxed & (np.abs(edge - value) > np.abs(half - edge))
            gap = np.where(absent, np.inf, np.where(boxed, np.abs(coordinate.inside(half) - position), gap))
            span = np.where(absent, np.abs(edge - value) / closing, span)
            speed = np.where(boxed, 0.0, speed)
        # A step shorter than the clock can count would leave the barrier where it is, for ever.
        return StraightWall(gap, speed, np.maximum(span, 2 * EPS * (time + self.offset)), slopes.until)

    def follow(self, coordinate: Coordinate, time: Array, tol: float, length: Values) -> Values:
        """Move a barrier that is not constant to the walkers' times. Returns its new `stop`."""
        self.value = self.checked_value(time)
        self.level = coordinate.level(self.value)
        assert self.promised is not None
        promised, self.promised = self.promised, None
        if coordinate.flat and self.finite:
            # Most often rounding is far finer than `tol`, and then no walker needs a stop of its own.
            slope = max(-np.min(promised.max_slope) if self.side > 0 else np.max(promised.min_slope), 0.0)
            self.tick = slope * (2 * EPS) * (time.max() + np.max(self.offset))
            floor = 2 * EPS * max(np.max(self.level), -np.min(self.level)) + self.tick * coordinate.scale
            if every(np.maximum(floor, LEAST_STOP) <= tol * length):
                return tol * length
        surely = -promised.max_slope if self.side > 0 else promised.min_slope
        if self.bound is not None:
            surely = np.where(promised.margin < np.inf, surely, 0.0)
        self.tick = np.maximum(surely, 0.0) * (2 * EPS) * (time + self.offset) if some(surely > 0) else 0.0
        return self.stop(coordinate, tol, length)

    def checked_value(self, time: Array) -> Values:
        """The barrier at `time`, after a check that it got there as it promised."""
        value = self.source.at(time)
        if not fits(value, len(time)):
            raise PluginError(
                f"{self.name}.at returned shape {np.shape(value)} for {len(time)} times: "
                "it must give one position for each"
            )
        assert self.promised is not None
        if complaint := self.promised.breach(self.value, value, time, self.noise, self.offset):
            raise ValueError(f"{self.name} {complaint}")
        if self.bound is not None and some(out := self.side * (self.bound - value) > self.noise):
            at, there = (
                np.broadcast_to(each, time.shape)[np.argmax(out)] for each in (time + self.offset, value)
            )
            raise ValueError(f"{self.name} left its bounds: it is {there:g} at time {at:g}. Widen them")
        return value
