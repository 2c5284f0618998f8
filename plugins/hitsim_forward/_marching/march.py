"""The march through time: each step is tried, judged, and kept or tried again."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from hitsim import Array, Problem, UnsupportedError
from hitsim_forward._marching import mesh
from hitsim_forward._marching.budget import Effort
from hitsim_forward._marching.change import across
from hitsim_forward._marching.clock import MOST_BREAKS, Clock
from hitsim_forward._marching.entry import Entry
from hitsim_forward._marching.gauge import Gauge
from hitsim_forward._marching.mesher import Mesher
from hitsim_forward._marching.start import find_start
from hitsim_forward._marching.table import History
from hitsim_forward._marching.window import Trend, plan
from hitsim_forward._problem.ends import SIDES, Kind
from hitsim_forward._problem.equation import Equation
from hitsim_forward._problem.timeline import first_after
from hitsim_forward._scheme.backward import Backward
from hitsim_forward._scheme.density import Density
from hitsim_forward._scheme.step import Frame, Span, Step, solve

CLOSING = 1e-9
"""What survives until this share of the time before the barriers meet is hit then."""
MOST_ELEMENTS, MOST_TRIES = 250, 60
NOISE = 1e3
"""An error up to this multiple of the allowed one, which a shorter step does not lower, is noise."""


class Trial(NamedTuple):
    step: Step
    gauge: Gauge
    pins: Array


class March:
    """The forward equation solved up to `time`. Its steps depend on the problem and the effort alone.

    Attributes:
        density: That at `time`; None if nothing survives.
        deviation: Its standard deviation.
        trend: How it moved in the last step; None after a break.
        trapped: The mass that is stuck at the ends of the state space, by resolution and side.
        swept: The mass that was counted as hit just before the barriers met.
        work: The elements solved so far.
    """

    def __init__(self, problem: Problem, effort: Effort, meeting: float) -> None:
        self._problem, self.effort, self._changes = problem, effort, np.unique(problem.changes())
        self.equation = self._equation_from(0.0, None)
        self.start = start = find_start(self.equation, 1e-2 * effort.cut)
        density = start.density(1e-2 * effort.cut, effort.space)
        trend = Trend(*start.means_and_log_deviations(start.time * np.exp([-2.0, -1.0, 0.0])), half=1.0)
        self.density: Density | None = density
        self.trend: Trend | None = trend
        self.deviation, self.history, self.work = trend.deviation, History(), 0
        self._clock, self._mesher = Clock(start.time, start.typical_time), Mesher(density, effort.slack)
        self._flux: Array | None = np.zeros((2, 2))
        self._breaks, self._meeting, self.swept = 0, meeting, 0.0
        self.trapped = np.zeros((2, 2))

    @property
    def time(self) -> float:
        return self._clock.time

    @property
    def mass(self) -> float:
        """The mass that survives, and is not trapped."""
        return 0.0 if self.density is None else float(self.density.masses.sum())

    @cached_property
    def backward(self) -> Backward | None:
        """The chances and the moments, if the problem is constant in time."""
        if len(self._changes):
            return None
        start = self.start
        return Backward.of(self.equation, start.time, start.typical_time, start.typical_distance)

    def at_risk(self) -> float:
        """The trapped mass that a later change may free, or a moving barrier reach."""
        equation, future = self.equation, self.time * 2.0 ** np.arange(0, 60, 1 / 16)
        at_risk = 0.0
        for side in np.flatnonzero(self.trapped[0] > 0).tolist():
            limit = equation.space.limits[side].position
            same, other = (equation.bound(each, future) for each in (side, 1 - side))
            if equation.until < np.inf or np.any(same != limit) or np.any(other == limit):
                at_risk += self.trapped[0, side]
        return at_risk

    def bounds(self, t: float, equation: Equation) -> tuple[float, float]:
        """The range of x that is open at `t`, given the equation of the step that holds it."""
        if t >= equation.until:
            equation = Equation(self._problem.at(t), np.inf, equation)
        low, high = (equation.own_bound(side, t) for side in SIDES)
        return low, high

    def advance(self) -> None:
        """Take one step.

        Raises:
            UnsupportedError: If there can be no more.
        """
        assert self.density is not None
        step, gauge, pins = self._find_step(self.density)
        if step.span.end - step.span.begin > 1e-6 * step.span.end:
            self.equation.require_ends(step.density.ends, (step.span.begin + step.span.end) / 2)
        entry = Entry.of(step, self.equation, self._flux, self._clock.jumped, gauge.is_resolved)
        self.history.add(entry)
        self.trapped = self.trapped + entry.outflow.sum(axis=-1) * entry.kinds[1]
        self._flux, self.trend = entry.flux, Trend.of(step)
        self.deviation = self.trend.deviation
        self._clock.complete(step.span, gauge.time)
        self._mesher.observe(step.final(), self.trend, self.time)
        self.density = self._mesher.adapted(self.equation, gauge, step.span, pins, self.deviation)
        if step.span.to_break:
            self._pass_break(self.density)
        if self.density is not None and self.time > (1 - CLOSING) * self._meeting:
            self._close(self.density, entry)

    def _close(self, density: Density, last: Entry) -> None:
        """End the march where a barrier closes in like a root, and so sweeps up mass to the very end."""
        rates = np.maximum(last.exits[:, 0], 0.0) + 1e-300 * last.kinds[0]
        masses = density.coefficients[:, :, 0].sum(axis=1) + self.trapped.sum(axis=1)
        self.history.add_change(self.time, (masses / rates.sum(axis=1))[:, None] * rates, self.trapped)
        self.density, self.trapped, self.swept = None, 0 * self.trapped, float(masses[0])

    def _find_step(self, density: Density) -> Trial:
        clock, equation = self._clock, self.equation
        length, widening = clock.proposal(), 1.0
        longer: Trial | None = None
        for _ in range(MOST_TRIES):
            span = clock.span(equation, density, self.deviation, length)
            density, pins = self._mesher.prepared(equation, density, span)
            trend = None if self._mesher.sways(density, span) else self.trend
            density, frame = plan(equation, density, span, trend, pins)
            if not isinstance(frame, Frame) and not clock.is_blind(span):
                length = float(span.elapsed(frame))
                continue
            trial = self._try(
                density, span, frame if isinstance(frame, Frame) else Frame.still(density), pins
            )
            if trial is None:
                length = float(span.elapsed(0.3))
                continue

            gauge = trial.gauge
            if clock.is_blind(span) or not (gauge.is_hasty or gauge.needs_mesh):
                return trial
            if span.first and not gauge.needs_mesh:
                if longer and longer.gauge.time < min(2 * gauge.time, NOISE):
                    return longer._replace(gauge=longer.gauge._replace(time=0.3))
                longer = trial
            if gauge.is_hasty:
                length = clock.shortened(span, gauge.time)
            density = mesh.mended(density, gauge, equation, self.time, widening)
            widening = min(1.5 * widening, 3.0)
        raise clock.stall()

    def _try(self, density: Density, span: Span, frame: Frame, pins: Array) -> Trial | None:
        """A solved step, or None if it is so long that the equations break down."""
        self.work += len(density.edges) + 4  # A step's overhead is about that of five elements.
        if self.work > self.effort.work * (1 + self._breaks / 12) or len(density.edges) > MOST_ELEMENTS:
            raise UnsupportedError(f"the forward equation takes too much work past t = {self.time:g}")
        try:
            step = solve(self.equation.space, density, span, frame)
        except np.linalg.LinAlgError:
            return None
        gauge = Gauge.of(
            step, self.effort, self._mesher.allowance(density, self.time, self.deviation), self._flux
        )
        sound = np.isfinite(gauge.time + gauge.space.sum()) and np.all(np.diff(step.edges) > 0)
        return Trial(step, gauge, pins) if sound else None

    def _equation_from(self, t: float, before: Equation | None) -> Equation:
        problem = self._problem.at(t) if len(self._changes) else self._problem
        equation = Equation(problem, first_after(self._changes, t), before)
        if before is not None:
            equation.watch(t, t, self.deviation)
        return equation

    def _pass_break(self, density: Density) -> None:
        """Pass the change, the corner or the jump in a coefficient at which the last step ended."""
        t, before = self.time, self.equation
        for signal in before.moving_barriers:
            signal.require_continuous(t)
        self._breaks += 1
        if self._breaks > MOST_BREAKS:
            raise UnsupportedError(f"it has over {MOST_BREAKS} corners or changes before t = {t:g}")
        if t == before.until:
            self.equation = self._equation_from(t, before)
        elif not before.leaves_a_layer(t):
            return
        change = across(density, self.trapped, before, self.equation, t)
        self.history.add_change(t, change.atoms, change.freed)
        self.history.blurs += change.blurs
        self.trapped = self.trapped - change.freed
        self.density, self.trend = change.density, None
        if change.density is None:
            return
        self._mesher.source, self.deviation = change.density, change.density.deviation()
        if any(end.kind is not Kind.FREE for end in change.density.ends + density.ends):
            pairs = zip(density.ends, change.density.ends, strict=True)
            emerged = before is self.equation and any(
                new.kind is Kind.HIT is not old.kind for old, new in pairs
            )
            self._clock.restart(change.jumped, emerged)
            self._mesher.restart(self.equation, change.density, t, change.rough)
            self._flux = None
