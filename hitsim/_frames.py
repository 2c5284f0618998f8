"""Live walkers, and the change of space and time between them and a strategy's rooms."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from hitsim import _escape, _forecast
from hitsim._boundary import Region
from hitsim._chart import EPS, FAR, Chart, PerWalker, limited
from hitsim._errors import PluginError
from hitsim._parameters import Array, Values
from hitsim._problem import Problem, is_steep
from hitsim._rail import Rail, fits
from hitsim._strategy import Room, Step, Wall

RELAXATION = 1.0
"""The longest step of a mean-reverting process, in units of 1 / reversion."""


class Frame(PerWalker, ABC):
    """A batch of live walkers.

    Attributes:
        index: Their places in the block, or None while they are the whole block.
        totals: The sums of what their steps reported.
    """

    position: Array

    def __init__(self, problem: Problem, index: Array | None) -> None:
        self.index = index
        self.time = np.zeros(problem.size)
        self.horizon = problem.horizon
        self.bounded = bool(np.any(problem.horizon < np.inf))
        self.memory: Array | None = None
        self.totals: dict[str, Values] = {}

    @abstractmethod
    def near(self) -> Array:
        """Which walkers are within `tol` of the boundary, or have left the room or the numbers."""

    @abstractmethod
    def room(self) -> Room:
        """The room for the next step."""

    @abstractmethod
    def advance(self, step: Step) -> None:
        """Take a step of finite length."""

    @abstractmethod
    def where(self) -> Array:
        """The positions, in the process's own coordinate."""

    @abstractmethod
    def landing(self) -> tuple[Values, Values, Values]:
        """For walkers that are `near`: the point hit, its side, and whether rounding explains the gap."""

    def escaped(self) -> Values:
        """Which walkers will never hit."""
        return False

    def overflowed(self) -> Values:
        """Which walkers are too far out, in space or in time, for another step."""
        if self.time.max() < FAR**2 and self.position.min() > -FAR and self.position.max() < FAR:
            return False
        far = np.abs(self.position).reshape(len(self.time), -1).max(axis=1) >= FAR
        return far | (self.time >= FAR**2)

    def _tick(self, elapsed: Array, limit: Values) -> None:
        time = self.time + elapsed
        if limited(limit):
            # A step that ran its full length ends on the limit itself, not a rounding error short.
            np.copyto(time, limit, where=elapsed >= (limit - self.time) * (1 - 1e-13))
        self.time = time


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

        possible = np.any(self.horizon == np.inf) and _escape.may_escape(true_chart, self.rails)
        self.watch = bool(possible)
        self.true_chart = true_chart if self.watch and not canonical else None
        if true_chart.reverts and self.bounded and problem.constant:
            self.time += _forecast.idle_time(true_chart, *problem.levels(), self.horizon)

    def near(self) -> Array:
        if not self.started:
            return self._near_at_start()
        away: Values = None
        for rail, stop in zip(self.rails, self.stops, strict=True):
            away = rail.gap > stop if away is None else away & (rail.gap > stop)
            if not (rail.constant or self.chart.flat):
                # The process's own coordinate may resolve less than the canonical one.
                apart = np.abs(rail.value - self.where()) > 2 * EPS * np.abs(rail.value)
                away &= apart | (rail.gap == np.inf)
        return ~away

    def _near_at_start(self) -> Array:
        self.started = True
        near: Values = False
        for rail, stop in zip(self.rails, self.stops, strict=True):
            on = (rail.value == self.chart.process.x0) | (rail.gap <= stop)
            near = near | (on & ~is_steep(rail.barrier))
            rail.gap = np.full(len(self.time), np.where(on, 0.0, rail.gap))
        return np.full(len(self.time), near)

    def escaped(self) -> Values:
        if not self.watch:
            return False
        chart = self.true_chart or self.chart
        y = self.position if chart is self.chart else chart.inside(self.position)
        gone = _escape.escaped(chart, self.rails, self.time, y) & (self.horizon == np.inf)
        if np.any(gone) and not all(rail.constant for rail in self.rails):
            self.subset(np.flatnonzero(gone))._look_ahead()
        return gone

    def _look_ahead(self) -> None:
        """An escape trusts the slopes for ever, with no later step to test them, so test them now."""
        for rail in self.rails:
            slopes = rail.slopes(self.time, np.float64(0.0))
            rail.claim = [self.time, slopes.min_slope, slopes.max_slope]
            wait = np.where(self.time > 0, self.time, np.where(rail.gap < np.inf, rail.gap**2, 0.0))
            for factor in (0.25, 2.0):
                rail.checked_value(self.time + factor * wait)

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
        for number, rail in enumerate(self.rails):
            rail.follow(chart, self.time)
            rail.measure(position)
            if not (rail.constant or chart.own):
                self.stops[number] = rail.stop(chart, self.tol, self.length)

    def where(self) -> Array:
        return self.chart.outside(self.position)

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
        return value, side, inside or gap >= -self._rounding(value)

    def _rounding(self, value: Values) -> Values:
        """How far past a barrier rounding alone can put a walker."""
        chart = self.chart
        size = np.abs(self.position) + np.abs(chart.inside(chart.process.x0)) + np.sqrt(self.time)
        size = size + np.abs(chart.drift) * self.time
        if all(rail.constant for rail in self.rails):
            return 1e4 * EPS * size
        spread: Values = np.abs(value)
        for rail in self.rails:
            slopes = rail.slopes(self.time, np.float64(0.0))
            slope = np.maximum(np.abs(slopes.min_slope), np.abs(slopes.max_slope))
            spread = spread + np.where(slope < np.inf, slope * self.time, 0.0) + rail.noise / EPS / 1e3
        spread = 1e4 * EPS * spread
        moved = np.abs(chart.inside(chart.clip(value + spread)) - chart.inside(chart.clip(value - spread)))
        return 1e4 * EPS * size + moved


class SpaceFrame(Frame):
    """Walkers of a process in space, inside a region."""

    def __init__(self, problem: Problem, region: Region, canonical: bool) -> None:
        super().__init__(problem, None)
        self.process = process = problem.process
        self.region = region
        self.own = not canonical
        x0 = np.broadcast_to(process.x0, (problem.size, process.x0.shape[-1]))
        self.position = np.array(process.to_canonical(x0) if canonical else x0)
        self.scale = process.stretch(x0, x0)[1] if canonical else 1.0
        self._measure(x0)
        self.stop = np.where(self.gap < np.inf, problem.tol * self.gap, 0.0) if canonical else 0.0

    def _measure(self, x: Array) -> None:
        gap = self.region.gap(self.time, x)
        name = type(self.region).__name__
        if not fits(gap, len(x)):
            raise PluginError(f"{name}.gap returned shape {np.shape(gap)} for {len(x)} points: give one each")
        if np.isnan(gap).any() and not np.isnan(x).any():
            raise ValueError(f"{name} returned a distance of NaN at {x[np.argmax(np.isnan(gap))]}")
        self.gap = np.broadcast_to(gap * self.scale, len(x))
        self.floor = 4 * EPS * self.scale * np.sqrt(np.einsum("ij,ij->i", x, x))

    def near(self) -> Array:
        return ~(self.gap > np.maximum(self.stop, self.floor))

    def escaped(self) -> Values:
        return (self.gap == np.inf) & (self.horizon == np.inf)

    def room(self) -> Room:
        return Room(
            position=self.position,
            dim=None,
            lower=None,
            upper=Wall(self.gap, self.region.speed() * self.scale),
            duration=self.horizon - self.time if self.bounded else np.inf,
            tol=self.stop,
            memory=self.memory,
            time=self.time,
            process=self.process,
        )

    def advance(self, step: Step) -> None:
        self._tick(step.elapsed, self.horizon)
        self.position = step.position
        self._measure(self.where())

    def where(self) -> Array:
        return self.position if self.own else self.process.from_canonical(self.position)

    def landing(self) -> tuple[Values, Values, Values]:
        inside = self.gap >= -(1e3 * self.floor + self.stop + 1e4 * EPS * np.sqrt(self.time))
        return self.region.project(self.time, self.where()), 1, inside


def frames(problem: Problem, canonical: bool) -> Iterator[Frame]:
    """The walkers of a flat problem, in batches that have each barrier on one side."""
    boundary = problem.boundary
    if isinstance(boundary, Region):
        yield SpaceFrame(problem, boundary, canonical)
        return
    barriers = boundary.barriers()
    if len(barriers) == 2:
        yield ScalarFrame(problem, None, (-1, 1), canonical)
        return
    above = barriers[0].at(np.float64(0.0)) >= problem.process.x0
    if np.all(above) or not np.any(above):
        yield ScalarFrame(problem, None, (1 if np.all(above) else -1,), canonical)
        return
    for side, index in ((-1, np.flatnonzero(~above)), (1, np.flatnonzero(above))):
        yield ScalarFrame(problem._part(index, len(index)), index, (side,), canonical)
