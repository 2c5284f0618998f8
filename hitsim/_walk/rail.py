"""One barrier as the walkers see it: how far it is, and which straight wall stays inside it."""

from __future__ import annotations

import numpy as np

from hitsim._contract.boundary import Barrier, Slopes
from hitsim._contract.coordinate import EPS, FAR, Chart, PerWalker, every, limited
from hitsim._contract.errors import PluginError
from hitsim._contract.parameters import Array, Values
from hitsim._contract.problem import is_constant


def fits(value: Values, count: int) -> bool:
    """Whether `value` is one number, or one for each of `count` walkers."""
    return isinstance(value, float) or np.shape(value) in ((), (count,))


class Rail(PerWalker):
    """A barrier on a known side of every walker.

    Attributes:
        side: +1 above the walkers or -1 below, in the process's coordinate; `sign`, in the chart's.
        value: The barrier's position now; `level`, the same in the chart.
        gap: Its distance from each walker, in the chart.
        blur: How far it surely closes in during the least time that the walkers' clocks can count.
    """

    def __init__(self, barrier: Barrier, side: int, chart: Chart, start: Values) -> None:
        self.barrier = barrier
        self.side = side
        self.sign = side * chart.sign
        self.constant = is_constant(barrier)
        self.value = barrier.at(np.float64(0.0))
        self.level = chart.level(self.value)
        self.finite = bool(np.all(np.isfinite(self.level))) and (self.constant or chart.flat)
        self.over_zero = chart.dim is not None and self.sign < 0
        self.measure(start)
        # What a function's own rounding can add to a move, far under any move that matters.
        self.noise = 0.0 if self.constant else 1e-9 * np.abs(self.value - chart.process.x0)
        self.blur: Values = 0.0
        self.claim: list[Values] | None = None

    def measure(self, position: Array) -> None:
        self.gap = self.level - position if self.sign > 0 else position - self.level
        if self.over_zero:
            # A barrier just above zero is not one at zero, though its gap may round to the same.
            self.gap = np.where(self.level > 0, np.minimum(self.gap, position * (1 - EPS)), self.gap)[()]

    def stop(self, chart: Chart, tol: float, length: Values) -> Values:
        """The gap at which a walk ends, for a start `length` from the boundary."""
        level = np.abs(self.level if self.finite else np.where(np.isinf(self.level), 0.0, self.level))
        stop = tol * length
        if self.over_zero:
            # Close to zero is not zero: there the scale function x**(2 - dim) measures nearness.
            by_scale = length * tol ** (1 / np.clip(2 - chart.dim, 0.0, 1.0))
            floor = np.maximum(2 * EPS * level, (chart.dim < 1.9) / FAR)
            return np.maximum(np.maximum(np.minimum(stop, tol * level), by_scale), floor)
        floor = 2 * EPS * level
        return np.maximum(np.maximum(stop, 1e-150), floor + self.blur * chart.scale if chart.flat else floor)

    def slopes(self, time: Array, hint: Values) -> Slopes:
        slopes = self.barrier.slopes(time, hint)
        low, high, until = slopes.min_slope, slopes.max_slope, slopes.until
        shaped = fits(low, len(time)) and fits(high, len(time)) and fits(until, len(time))
        if not (shaped and every(low <= high) and every(until > time if limited(until) else until > 0)):
            raise PluginError(
                f"{type(self.barrier).__name__}.slopes must give min_slope <= max_slope and until > t, "
                "with no NaN, as numbers or as arrays shaped like t. `until` is a time, not a duration"
            )
        return slopes

    def closing(self, slopes: Slopes) -> Values:
        """The fastest that the barrier can come toward the walkers."""
        return -slopes.min_slope if self.side > 0 else slopes.max_slope

    def promise(self, time: Array, hint: Values) -> Slopes:
        """The slopes from `time` on, kept so that the barrier's next move is held to them."""
        slopes = self.slopes(time, hint)
        self.claim = [time, slopes.min_slope, slopes.max_slope]
        return slopes

    def wall(self, chart: Chart, time: Array, position: Array) -> tuple[Values, Values, Values, Values]:
        """The gap and speed of a wall inside the barrier, how long it holds, and until when."""
        if self.constant:
            return self.gap, 0.0, np.inf, np.inf
        x = None if chart.flat else chart.outside(position)
        slopes = self.promise(time, self.gap / chart.scale if x is None else np.abs(self.value - x))
        closing = self.closing(slopes)
        if x is None:
            return self.gap, closing * chart.scale, np.inf, slopes.until

        # The change of space bends a straight line, so follow the barrier only halfway to the walker.
        edge = chart.clip(self.value)
        half = (np.clip(x, -1e300, 1e300) + edge) / 2
        moving = closing > 0
        span = np.where(moving, np.abs(half - self.value) / closing, np.inf)
        receding = closing * chart.scale if chart.scale is not None and self.sign > 0 else 0.0
        speed = np.where(moving, closing * chart.stretch(edge, half)[1], receding)
        gap = self.gap
        # At the end of the state space the speed can be infinite: a wall at rest at halfway serves.
        boxed = moving & ~((speed * span <= gap) & (gap < np.inf))
        if boxed.any():
            absent = boxed & (np.abs(edge - self.value) > np.abs(half - edge))
            gap = np.where(absent, np.inf, np.where(boxed, np.abs(chart.inside(half) - position), gap))
            span = np.where(absent, np.abs(edge - self.value) / closing, span)
            speed = np.where(boxed, 0.0, speed)
        # A step shorter than the clock can count would leave the barrier where it is, for ever.
        return gap, speed, np.maximum(span, 2 * EPS * time), slopes.until

    def follow(self, chart: Chart, time: Array) -> None:
        """Move to the walkers' times."""
        if not self.constant:
            self.value = self.checked_value(time)
            self.level = chart.level(self.value)
            assert self.claim is not None
            surely = -self.claim[2] if self.side > 0 else self.claim[1]
            self.blur = 0.0 if every(surely <= 0) else np.maximum(surely, 0.0) * (2 * EPS) * time
            self.claim = None

    def checked_value(self, time: Array) -> Values:
        """The barrier at `time`, after a check that it got there as its last slopes said."""
        value = self.barrier.at(time)
        if not fits(value, len(time)):
            raise PluginError(
                f"{type(self.barrier).__name__}.at returned shape {np.shape(value)} for {len(time)} times: "
                "it must give one position for each"
            )
        assert self.claim is not None
        then, low, high = self.claim
        moved, elapsed = value - self.value, time - then
        beyond = moved - high * elapsed
        beyond = np.abs(beyond) if low is high else np.maximum(beyond, low * elapsed - moved)
        if not every(beyond <= self.noise):
            slope = np.maximum(np.abs(low), np.abs(high))
            rounding = 64 * EPS * (np.abs(self.value) + slope * time) + 1e-9 * slope * elapsed
            broken = (beyond > self.noise + rounding) | np.isnan(value)
            if broken.any():
                self._complain(int(np.argmax(broken)), time, value)
        return value

    def _complain(self, which: int, time: Array, value: Values) -> None:
        assert self.claim is not None
        now, after, before, then, low, high = (
            np.broadcast_to(item, time.shape)[which] for item in (time, value, self.value, *self.claim)
        )
        name = type(self.barrier).__name__
        if np.isnan(after):
            raise ValueError(f"{name} returned NaN at time {now:g}: define it there, or set a horizon before")
        low, high = (0.0 if abs(bound) < 1e-290 else bound for bound in (low, high))
        raise ValueError(
            f"{name} broke its max_slope: it moved at a rate of {(after - before) / (now - then):g} between "
            f"times {then:g} and {now:g}, outside the declared {low:g} to {high:g}. "
            "Declare a bound that holds at all times"
        )
