"""Scalar walkers: their rooms, their steps and how they end."""

from __future__ import annotations

import numpy as np
import scipy

from hitsim._contract.coordinate import EPS, FAR, Coordinate
from hitsim._contract.errors import PluginError
from hitsim._contract.parameters import Array, Values
from hitsim._contract.problem import Problem
from hitsim._contract.strategy import Room, Step, Wall
from hitsim._contract.walkers import every, limited, some
from hitsim._walk import escape
from hitsim._walk.frame import Frame
from hitsim._walk.free_motion import from_free_motion, to_free_motion
from hitsim._walk.promise import Promise
from hitsim._walk.tracked import StraightWall, TrackedBarrier

OVERSHOOT = 1e4 * EPS
"""How far past a barrier rounding may leave a walker, over the sizes in its sums, in a long walk."""


class ScalarFrame(Frame):
    """Walkers of a scalar process, with each barrier on the same side of them all.

    Attributes:
        coordinate: That of the rooms. If it is the process's own, `canonical` is the other; else None.
        stops: For each barrier, the gap at which a walk ends.
        steady: The rooms' duration and the speeds of their walls, if those are the same at each step.
        limit: The time at which the step under way must end.
    """

    def __init__(
        self, problem: Problem, index: Array | None, sides: tuple[int, ...], canonical: bool
    ) -> None:
        super().__init__(problem, index)
        self.coordinate = coordinate = problem.coordinate if canonical else Coordinate(problem.process, None)
        self.canonical = None if canonical else problem.coordinate
        start = coordinate.inside(problem.process.x0)
        self.position = np.full(problem.size, start)
        pairs = zip(problem.boundary.barriers(), sides, strict=True)
        self.barriers = [TrackedBarrier(barrier, side, coordinate, start) for barrier, side in pairs]
        self.constant = all(barrier.constant for barrier in self.barriers)
        self.finite = all(barrier.finite for barrier in self.barriers)
        self.absorbing = problem.motion is not None and problem.motion.absorbing
        self.limit: Values = np.inf

        self.tol = problem.tol
        length: Values = np.inf
        for barrier in self.barriers:
            length = length if barrier.reflects else np.minimum(length, barrier.gap)
        if coordinate.reverts:
            # However far the start, the process forgets it, and then moves on this scale.
            length = np.minimum(length, np.abs(coordinate.reversion) ** -0.5)
        # With no barrier in reach at the start there is no distance to scale, and the floor serves.
        self.length = np.where(length < np.inf, length, 0.0)[()]
        self.stops = [
            each.stop(coordinate, self.tol, self.length) if canonical else 0.0 for each in self.barriers
        ]
        self.started = False
        self.steady: list[Values] = []
        if coordinate.reverts and self.constant and not self.bounded:
            lines = [StraightWall(barrier.gap, 0.0) for barrier in self.barriers]
            self.steady = to_free_motion(coordinate, self.barriers, lines, self.position, np.inf)
        self.may_escape = escape.may_escape(problem.coordinate, self.barriers)

    def resume(self, time: Array, position: Array) -> None:
        """Go on from walks that were begun elsewhere."""
        self.started, self.time, self.position = True, time, position
        for barrier in self.barriers:
            barrier.promised = Promise(time, 0.0, 0.0, np.inf)
        self._catch_up()

    def near(self) -> Array:
        if not self.started:
            return self._near_at_start()
        if not (self.constant or self.coordinate.flat):
            self._mark_touched()
        first, last = self.barriers[0], self.barriers[-1]
        away = first.gap > self.stops[0]
        return ~(away if first is last else away & (last.gap > self.stops[1]))

    def _mark_touched(self) -> None:
        """The process's own coordinate, or its clock, may resolve less than the canonical one."""
        x = self.where()
        for barrier in self.barriers:
            if not barrier.constant:
                touched = np.abs(barrier.value - x) <= 2 * EPS * np.abs(barrier.value) + barrier.tick
                touched &= (barrier.gap < np.inf) | (barrier.tick > 0)
                barrier.gap = np.where(touched, np.minimum(barrier.gap, 0.0), barrier.gap)

    def _near_at_start(self) -> Array:
        self.started = True
        near: Values = False
        for barrier, stop in zip(self.barriers, self.stops, strict=True):
            on = (barrier.value == self.coordinate.process.x0) | (barrier.gap <= stop)
            near = near if barrier.reflects else near | (on & ~barrier.steep)
            barrier.gap = np.full(len(self.time), np.where(on, 0.0, barrier.gap))
        return np.full(len(self.time), near)

    def _canonical_positions(self) -> tuple[Coordinate, Array]:
        if self.canonical is None:
            return self.coordinate, self.position
        return self.canonical, self.canonical.inside(self.position)

    def escaped(self, thorough: bool) -> Values:
        if not self.may_escape:
            return False
        # A walker with no barrier left in reach has no room, so that cannot wait for a thorough look.
        urgent = not all(barrier.finite or barrier.gap.max() < np.inf for barrier in self.barriers)
        if not (thorough or urgent) or every(self.horizon < np.inf):
            return False
        coordinate, y = self._canonical_positions()
        gone = escape.escaped(coordinate, self.barriers, self.time, y) & (self.horizon == np.inf)
        if some(gone) and not self.constant:
            self.part(np.flatnonzero(gone))._look_ahead()
        return gone

    def _look_ahead(self) -> None:
        """An escape trusts a barrier's word for ever, with no later step to test it, so test it now."""
        for barrier in self.barriers:
            if barrier.bound is None:
                barrier.promise(self.time, np.float64(0.0))
            else:
                barrier.promised = Promise(self.time, 0.0, 0.0, np.inf)
            wait = np.where(self.time > 0, self.time, np.where(barrier.gap < np.inf, barrier.gap**2, 0.0))
            for factor in (0.25, 2.0):
                barrier.checked_value(self.time + factor * wait)

    def overflowed(self) -> Values:
        beyond = super().overflowed()
        for barrier in self.barriers:
            if not (barrier.finite or barrier.constant) and barrier.gap.max() >= FAR:
                beyond = beyond | ((barrier.gap >= FAR) & (barrier.gap < np.inf))
            if barrier.over_zero and self.position.min() < 1 / FAR:
                # Too small to square, and yet, at a dim near 2, not as good as zero.
                walled = (barrier.gap < np.inf) & ((barrier.level > 0) | (not barrier.constant))
                beyond = beyond | (walled & (self.position < 1 / FAR))
        return beyond

    def drift_to_horizon(self) -> tuple[Values, Values]:
        coordinate, y = self._canonical_positions()
        if coordinate.own or not self.bounded:
            return False, np.nan
        left, kappa = self.horizon - self.time, coordinate.reversion
        gone = escape.escaped(coordinate, self.barriers, self.time, y) & (left < np.inf) & (np.abs(y) >= FAR)
        # This far out, the noise is below the last digit.
        return gone, coordinate.outside(
            y + (coordinate.drift - kappa * y) * left * scipy.special.exprel(-kappa * left)
        )

    def skip_idle_time(self) -> None:
        if not (self.canonical or self.coordinate).reverts:
            return
        coordinate, y = self._canonical_positions()
        skip = escape.idle_time(coordinate, self.barriers, self.time, y, self.horizon)
        if some(skip):
            for barrier in self.barriers:
                barrier.promise(self.time, np.abs(barrier.value - self.where()))
            self.time = self.time + skip
            self._catch_up()

    def room(self) -> Room:
        coordinate, time = self.coordinate, self.time
        lines = []
        span: Values = np.inf
        limit = self.horizon
        for barrier in self.barriers:
            if barrier.constant:
                lines.append(StraightWall(barrier.gap, 0.0))
                continue
            lines.append(line := barrier.wall(coordinate, time, self.position))
            span = np.minimum(span, line.span) if limited(line.span) else span
            limit = np.minimum(limit, line.until) if limited(line.until) else limit
        self.limit = limit
        if limited(limit):
            span = np.minimum(span, limit - time) if limited(span) else limit - time
        duration, *speeds = self.steady or to_free_motion(
            coordinate, self.barriers, lines, self.position, span
        )

        walls = {}
        for barrier, line, speed in zip(self.barriers, lines, speeds, strict=True):
            speed = speed if barrier.finite else np.where(line.gap == np.inf, 0.0, speed)
            source = barrier.source if coordinate.own else None
            walls[barrier.sign] = Wall(line.gap, speed, source, reflects=barrier.reflects)
        return Room(
            position=self.position,
            dim=coordinate.dim,
            lower=walls.get(-1),
            upper=walls.get(1),
            duration=duration,
            tol=self.stops[0] if len(self.stops) == 1 else np.maximum(self.stops[0], self.stops[1]),
            memory=self.memory,
            time=time,
            process=coordinate.process,
            constant=self.constant,
            absorbing=self.absorbing,
        )

    def advance(self, step: Step) -> None:
        elapsed, position = from_free_motion(self.coordinate, step.elapsed, step.position)
        self._tick(elapsed, self.limit)
        self.limit = np.inf
        self.position = position
        self._catch_up()

    def _catch_up(self) -> None:
        coordinate = self.coordinate
        for number, barrier in enumerate(self.barriers):
            if not barrier.constant:
                stop = barrier.follow(coordinate, self.time, self.tol, self.length)
                self.stops[number] = 0.0 if coordinate.own else stop
            barrier.measure(self.position)

    def where(self) -> Array:
        x = self.coordinate.outside(self.position)
        if np.shape(x) != self.position.shape or (np.isnan(x).any() and not np.isnan(self.position).any()):
            name = type(self.coordinate.process).__name__
            raise PluginError(f"{name}.from_canonical must give one number for each walker, and no NaN")
        return x

    def landing(self) -> tuple[Values, Values, Values]:
        first, last = self.barriers[0], self.barriers[-1]
        if first is last or last.reflects:
            value, side, gap = first.value, first.side, first.gap
        elif first.reflects:
            value, side, gap = last.value, last.side, last.gap
        else:
            upper = last.gap <= first.gap
            side, gap = upper.view(np.int8) * np.int8(2) - np.int8(1), np.minimum(first.gap, last.gap)
            if np.ndim(first.value) == np.ndim(last.value) == 0:
                value = np.array([first.value, last.value]).take(upper.view(np.int8))
            else:
                value = np.where(upper, last.value, first.value)
        inside = gap.min() >= 0 or (gap >= -self.stops[0]).all()
        return value, side, inside or self._within_rounding(value, gap)

    def _within_rounding(self, value: Values, gap: Array) -> Values:
        """Which walkers are no further past the barrier than rounding alone can put them."""
        coordinate = self.coordinate
        size = np.abs(self.position) + np.abs(coordinate.inside(coordinate.process.x0)) + np.sqrt(self.time)
        within = gap >= -OVERSHOOT * (size + np.abs(coordinate.drift) * self.time)
        if self.constant or within.all():
            return within
        spread: Values = np.abs(value)
        for barrier in self.barriers:
            slopes = barrier.slopes(self.time, np.float64(0.0))
            slope = np.maximum(np.abs(slopes.min_slope), np.abs(slopes.max_slope))
            spread = spread + np.where(slope < np.inf, slope * (self.time + barrier.offset), 0.0)
            # `tick` holds the slope of the step just taken, which differs if that ended at a corner.
            spread = spread + 10 * barrier.noise / OVERSHOOT + barrier.tick / EPS
        return within | (np.abs(value - self.where()) <= OVERSHOOT * spread)
