"""Scalar walkers, and the change of space and time between them and their rooms."""

from __future__ import annotations

import numpy as np
import scipy

from hitsim._contract.coordinate import EPS, FAR, Chart, every, limited
from hitsim._contract.errors import PluginError
from hitsim._contract.parameters import Array, Values
from hitsim._contract.problem import Problem, is_steep
from hitsim._contract.strategy import Room, Step, Wall
from hitsim._walk import escape
from hitsim._walk.frame import Frame
from hitsim._walk.rail import Rail

RELAXATION = 1.0
"""The longest step of a mean-reverting process, in units of 1 / reversion."""


class ScalarFrame(Frame):
    """Walkers of a scalar process, with each barrier on the same side of them all."""

    def __init__(
        self, problem: Problem, index: Array | None, sides: tuple[int, ...], canonical: bool
    ) -> None:
        super().__init__(problem, index)
        process = problem.process
        true_chart = problem._chart
        self.chart = chart = true_chart if canonical else Chart(process, None)
        start = chart.inside(process.x0)
        self.position = np.full(problem.size, start)
        pairs = zip(problem.boundary.barriers(), sides, strict=True)
        self.rails = [Rail(barrier, side, chart, start) for barrier, side in pairs]
        self.limit: Values = None

        self.tol = problem.tol
        length: Values = np.inf
        for rail in self.rails:
            length = np.minimum(length, rail.gap)
        if chart.reverts:
            # However far the start, the process forgets it, and then moves on this scale.
            length = np.minimum(length, np.abs(chart.reversion) ** -0.5)
        # With no barrier in reach at the start there is no distance to scale, and the floor serves.
        self.length = np.where(length < np.inf, length, 0.0)[()]
        self.stops = [rail.stop(chart, self.tol, self.length) if canonical else 0.0 for rail in self.rails]
        self.started = False

        self.watch = escape.may_escape(true_chart, self.rails)
        self.true_chart = None if canonical else true_chart

    def near(self) -> Array:
        if not self.started:
            return self._near_at_start()
        away: Values = None
        bent = not (self.chart.flat or all(rail.constant for rail in self.rails))
        x = self.where() if bent else None
        for rail, stop in zip(self.rails, self.stops, strict=True):
            if x is not None and not rail.constant:
                # The process's own coordinate, or its clock, may resolve less than the canonical one.
                touched = np.abs(rail.value - x) <= 2 * EPS * np.abs(rail.value) + rail.blur
                touched &= (rail.gap < np.inf) | (rail.blur > 0)
                rail.gap = np.where(touched, np.minimum(rail.gap, 0.0), rail.gap)
            away = rail.gap > stop if away is None else away & (rail.gap > stop)
        return ~away

    def _near_at_start(self) -> Array:
        self.started = True
        near: Values = False
        for rail, stop in zip(self.rails, self.stops, strict=True):
            on = (rail.value == self.chart.process.x0) | (rail.gap <= stop)
            near = near | (on & ~is_steep(rail.barrier))
            rail.gap = np.full(len(self.time), np.where(on, 0.0, rail.gap))
        return np.full(len(self.time), near)

    def _canonical(self) -> tuple[Chart, Array]:
        chart = self.true_chart or self.chart
        return chart, self.position if chart is self.chart else chart.inside(self.position)

    def escaped(self, thorough: bool) -> Values:
        # A walker with no barrier left in reach has no room, so that cannot wait for a thorough look.
        urgent = not all(rail.finite or rail.gap.max() < np.inf for rail in self.rails)
        if not (self.watch and (thorough or urgent)) or every(self.horizon < np.inf):
            return False
        chart, y = self._canonical()
        gone = escape.escaped(chart, self.rails, self.time, y) & (self.horizon == np.inf)
        if np.any(gone) and not all(rail.constant for rail in self.rails):
            self.subset(np.flatnonzero(gone))._look_ahead()
        return gone

    def _look_ahead(self) -> None:
        """An escape trusts the slopes for ever, with no later step to test them, so test them now."""
        for rail in self.rails:
            rail.promise(self.time, np.float64(0.0))
            wait = np.where(self.time > 0, self.time, np.where(rail.gap < np.inf, rail.gap**2, 0.0))
            for factor in (0.25, 2.0):
                rail.checked_value(self.time + factor * wait)

    def overflowed(self) -> Values:
        beyond = super().overflowed()
        for rail in self.rails:
            if not (rail.finite or rail.constant) and rail.gap.max() >= FAR:
                beyond = beyond | ((rail.gap >= FAR) & (rail.gap < np.inf))
            if rail.over_zero and self.position.min() < 1 / FAR:
                # Too small to square, and yet, at a dim near 2, not as good as zero.
                walled = (rail.gap < np.inf) & ((rail.level > 0) | (not rail.constant))
                beyond = beyond | (walled & (self.position < 1 / FAR))
        return beyond

    def coast(self) -> tuple[Values, Values]:
        chart, y = self._canonical()
        if chart.own or not self.bounded:
            return False, np.nan
        left, kappa = self.horizon - self.time, chart.reversion
        gone = escape.escaped(chart, self.rails, self.time, y) & (left < np.inf) & (np.abs(y) >= FAR)
        # This far out, the noise is below the last digit.
        return gone, chart.outside(y + (chart.drift - kappa * y) * left * scipy.special.exprel(-kappa * left))

    def skip_idle_time(self) -> None:
        if not (self.true_chart or self.chart).reverts:
            return
        chart, y = self._canonical()
        skip = escape.idle_time(chart, self.rails, self.time, y, self.horizon)
        if np.any(skip):
            for rail in self.rails:
                rail.promise(self.time, np.abs(rail.value - self.where()))
            self.time = self.time + skip
            self._catch_up()

    def room(self) -> Room:
        chart, time = self.chart, self.time
        lines = []
        span: Values = np.inf
        limit = self.horizon
        for rail in self.rails:
            gap, speed, holds, until = rail.wall(chart, time, self.position)
            lines.append((gap, speed))
            if not rail.constant:
                span, limit = np.minimum(span, holds), np.minimum(limit, until)
        self.limit = limit
        if limited(limit):
            span = np.minimum(span, limit - time)

        kappa = chart.reversion
        if chart.reverts:
            span = np.minimum(span, RELAXATION / np.abs(kappa))
            growth = np.expm1(kappa * span)
            duration = growth * (1 + growth / 2) / kappa
            # Over the step, these are the least and greatest ratios of distance to the new clock,
            # for a constant drift and for a constant speed of the barrier.
            drift_share, speed_share = 2 / (2 + growth), span * (1 + growth) / duration
        else:
            duration = span

        walls = {}
        for rail, (gap, speed) in zip(self.rails, lines, strict=True):
            if chart.reverts:
                level = rail.level if rail.constant else self.position + rail.sign * gap
                drift = rail.sign * (chart.drift - kappa * level)
                speed = np.maximum(speed, speed * speed_share) + np.maximum(drift, drift * drift_share)
            elif chart.drifts:
                speed = speed + chart.drift if rail.sign > 0 else speed - chart.drift
            if not rail.finite:
                speed = np.where(gap == np.inf, 0.0, speed)
            walls[rail.sign] = Wall(gap, speed, rail.barrier if chart.own else None)
        return Room(
            position=self.position,
            dim=chart.dim,
            lower=walls.get(-1),
            upper=walls.get(1),
            duration=duration,
            tol=self.stops[-1] if len(self.stops) == 1 else np.maximum(self.stops[0], self.stops[1]),
            memory=self.memory,
            time=time,
            process=chart.process,
        )

    def advance(self, step: Step) -> None:
        chart, elapsed, position = self.chart, step.elapsed, step.position
        if chart.reverts:
            kappa = chart.reversion
            growth = 2 * kappa * elapsed
            shrink = 1 / np.sqrt(1 + growth)
            if chart.drifts:
                position = position + chart.drift * 2 * elapsed * shrink / (1 + shrink)
            position = position * shrink
            elapsed = np.log1p(growth) / (2 * kappa)
        elif chart.drifts:
            position = position + chart.drift * elapsed
        self._tick(elapsed, self.limit)
        self.limit = None
        self.position = position
        self._catch_up()

    def _catch_up(self) -> None:
        chart = self.chart
        for number, rail in enumerate(self.rails):
            rail.follow(chart, self.time)
            rail.measure(self.position)
            if not (rail.constant or chart.own):
                self.stops[number] = rail.stop(chart, self.tol, self.length)

    def where(self) -> Array:
        x = self.chart.outside(self.position)
        if np.shape(x) != self.position.shape or (np.isnan(x).any() and not np.isnan(self.position).any()):
            name = type(self.chart.process).__name__
            raise PluginError(f"{name}.from_canonical must give one number for each walker, and no NaN")
        return x

    def landing(self) -> tuple[Values, Values, Values]:
        first, last = self.rails[0], self.rails[-1]
        if first is last:
            value, side, gap = first.value, first.side, first.gap
        else:
            upper = last.gap <= first.gap
            side, gap = upper.view(np.int8) * np.int8(2) - np.int8(1), np.minimum(first.gap, last.gap)
            both_shared = np.ndim(first.value) == np.ndim(last.value) == 0
            if both_shared:
                value = np.array([first.value, last.value]).take(upper.view(np.int8))
            else:
                value = np.where(upper, last.value, first.value)
        inside = gap.min() >= 0 or (gap >= -self.stops[0]).all()
        return value, side, inside or self._within_rounding(value, gap)

    def _within_rounding(self, value: Values, gap: Array) -> Values:
        """Which walkers are no further past the barrier than rounding alone can put them."""
        chart = self.chart
        size = np.abs(self.position) + np.abs(chart.inside(chart.process.x0)) + np.sqrt(self.time)
        size = size + np.abs(chart.drift) * self.time
        if all(rail.constant for rail in self.rails):
            return gap >= -1e4 * EPS * size
        spread: Values = np.abs(value)
        for rail in self.rails:
            slopes = rail.slopes(self.time, np.float64(0.0))
            slope = np.maximum(np.abs(slopes.min_slope), np.abs(slopes.max_slope))
            # `blur` holds the slope of the step just taken, which differs if that ended at a corner.
            spread = (
                spread
                + np.where(slope < np.inf, slope * self.time, 0.0)
                + (rail.noise / 1e3 + rail.blur) / EPS
            )
        return (gap >= -1e4 * EPS * size) | (np.abs(value - self.where()) <= 1e4 * EPS * spread)
