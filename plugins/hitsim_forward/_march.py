"""The march through time: each step is tried, judged, and kept or tried again."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from hitsim import Array, Problem, UnsupportedError
from hitsim_forward import _mesh
from hitsim_forward._backward import Backward
from hitsim_forward._change import across
from hitsim_forward._density import Density
from hitsim_forward._equation import OUTWARD, SIDES, Equation
from hitsim_forward._gauge import Effort, Gauge
from hitsim_forward._history import Entry, History
from hitsim_forward._polynomials import FINE, Kind
from hitsim_forward._start import find_start
from hitsim_forward._step import Span, Step, solve
from hitsim_forward._timeline import Signal, first_after
from hitsim_forward._window import Frame, Trend, plan

WORK, WORK_PER_BREAK, MOST_BREAKS = 20_000, 1_000, 2_000
"""The elements that may be solved in all, and further for each corner or change, up to so many of those."""
MOST_ELEMENTS, MOST_TRIES = 250, 60
LONGEST_STRIDE = 3.3
"""The most by which a step raises the log of the age, so that the mesh stretches by under 30."""
SHORTEST = 1e-14
"""The shortest step, as a share of the time."""
BLIND = 1e-10
"""A step to a break, shorter than this share of the time, is kept whatever its error."""
NOISE = 1e3
SWAYING = 3
LATEST = 1e290


class March:
    """The forward equation solved up to `time`. Its steps depend on the problem and the effort alone.

    Attributes:
        density: That at `time`; None if nothing survives.
    """

    def __init__(self, problem: Problem, effort: Effort) -> None:
        self._problem, self.effort, self._changes = problem, effort, np.unique(problem.changes())
        self.equation = self._equation_from(0.0, None)
        self.start = start = find_start(self.equation, 1e-2 * effort.cut)
        self._source = start.density(1e-2 * effort.cut, effort.space)
        self.density: Density | None = self._source
        self.history = History()
        self.time = self._age = start.time
        self._origin, self._stride = 0.0, 1.5
        self.trend: Trend | None = Trend(
            *start.means_and_log_deviations(start.time * np.exp([-2.0, -1, 0])), 1.0
        )
        self.deviation = self.trend.deviation
        self._flux: Array | None = np.zeros((2, 2))
        self._rough: list[float] = []
        self._jumped = False
        self._first_lengths = {False: 1e-4, True: 1e-9}
        self._slack, self._young_until = 0.0, 0.0
        self._work, self._breaks, self._tidy_count = 0, 0, 0
        self._turns, self._spreading, self._tidied_at = 0, True, 1.0

    @cached_property
    def backward(self) -> Backward | None:
        """The chances and the moments, if the problem is constant in time."""
        return None if len(self._changes) else Backward.of(self.equation, self.start)

    def _equation_from(self, t: float, before: Equation | None) -> Equation:
        problem = self._problem.at(t) if len(self._changes) else self._problem
        equation = Equation(problem, first_after(self._changes, t), before)
        if before is not None:
            equation.watch(t, t, self.deviation)
        return equation

    def advance(self) -> None:
        """Take one step.

        Raises:
            UnsupportedError: If there can be no more.
        """
        assert self.density is not None
        step, gauge, is_break = self._solve_step(self.density)
        span = step.span
        self.history.add(Entry.of(step, self.equation, self._flux, self._jumped))
        self.trend = Trend.of(step)
        self.deviation = self.trend.deviation
        change = self.trend.log_deviations[-1] - self.trend.log_deviations[0]
        if abs(change) > 1e-3 and (change > 0) != self._spreading:
            self._turns, self._spreading = self._turns + 1, change > 0
        self._flux = self.history.entries[-1].flux
        self.time, self._age = span.end, span.last
        growth = min(0.9 * (gauge.time + 1e-9) ** (-1 / FINE.stages), 2.5)
        growth = max(growth, 1.1) if gauge.time < 0.6 else growth
        if not span.first:
            self._first_lengths[self._jumped] = span.last / span.end * min(growth, 1.5)
            self._stride = 1.5
        elif growth < 1 or not is_break:
            self._stride = min(span.stride * growth, LONGEST_STRIDE)
        self._source = step.final()
        self.density = self._adapted(self._source, gauge, span)
        if is_break:
            self._cross(self.density)

    def _solve_step(self, density: Density) -> tuple[Step, Gauge, bool]:
        length = (
            self._age * np.expm1(self._stride) if self._age else self._first_lengths[self._jumped] * self.time
        )
        widening, longer = 1.0, None
        for _ in range(MOST_TRIES):
            span, is_break = self._span(density, length)
            density, pins = self._prepared(density, span)
            density, frame = plan(
                self.equation, density, span, None if self._sways(density) else self.trend, pins
            )
            blind = is_break and span.end - span.begin < BLIND * span.end
            if blind and not isinstance(frame, Frame):
                frame = Frame.still(density)
            if not isinstance(frame, Frame):
                length = float(span.elapsed(frame))
                continue
            step = self._attempt(density, span, frame)
            gauge = step and Gauge.of(
                step,
                self.effort,
                self._slack * (self.time < self._young_until),
                self._flux,
                self._source.tails_on(density.edges),
            )
            if not step or not gauge or not np.isfinite(gauge.time + gauge.space.sum()):
                length = float(span.elapsed(0.3))
                continue
            split = (gauge.space > _mesh.SPLIT) & self._splittable(density)
            coarse, leaky = bool(np.any(gauge.space[split] > 3)), gauge.leaks > 10
            hasty = gauge.time > 2 and (span.first or span.last > 2 * SHORTEST * span.end)
            if blind or not (hasty or coarse or leaky.any()):
                return step, gauge, is_break
            if hasty and span.first and not (coarse or leaky.any()):
                if longer and longer[1].time < min(2 * gauge.time, NOISE):
                    return longer[0], longer[1]._replace(time=0.3), longer[2]
                longer = step, gauge, is_break
            if hasty:
                length = self._shortened(span, gauge.time)
            if coarse and (gauge.time < 1e3 or gauge.space.max() > 1e-3 * gauge.time):
                density = density.on(np.union1d(density.edges, _mesh.cuts(density, gauge, split)))
            if gauge.time < 30:
                for side in np.flatnonzero(leaky):
                    density = _mesh.widened(density, side, self.equation, self.time, widening)
                widening = min(1.5 * widening, 3.0)
        raise self._stall()

    def _sways(self, density: Density) -> bool:
        """Whether the density goes to and fro beside a barrier, so that one still mesh serves it best."""
        resting = any(end.kind is not Kind.FREE for end in density.ends)
        return resting and self._turns >= SWAYING and self._stride < 0.3

    def bounds(self, t: float, equation: Equation) -> tuple[float, float]:
        """The range of x that is open at `t`, given the equation of the step that holds it."""
        if t >= equation.until:
            equation = Equation(self._problem.at(t), np.inf, equation)
        low, high = (equation.own_bound(side, t) for side in SIDES)
        return low, high

    def _shortened(self, span: Span, excess: float) -> float:
        if span.first:
            return float(span.elapsed(max(0.85 * excess ** (-1 / FINE.stages), 0.2)))
        # The mass in a layer grows as the root of the age after a jump, and else as its power 1.5.
        return max(
            span.last * max(2 * excess, 4.0) ** (-2.0 if self._jumped else -2 / 3), SHORTEST * span.end
        )

    def _attempt(self, density: Density, span: Span, frame: Frame) -> Step | None:
        self._work += len(density.edges) + 4
        if self._work > WORK + WORK_PER_BREAK * self._breaks or len(density.edges) > MOST_ELEMENTS:
            raise UnsupportedError(f"the forward equation takes too much work past t = {self.time:g}")
        try:
            return solve(self.equation.space, density, span, frame)
        except np.linalg.LinAlgError:
            return None

    def _stall(self) -> UnsupportedError:
        return UnsupportedError(f"the forward equation cannot be resolved past t = {self.time:g}")

    def _span(self, density: Density, length: float) -> tuple[Span, bool]:
        """The next span, of at most that length, and whether it ends where something changes abruptly."""
        t, equation = self.time, self.equation
        if t > LATEST:
            raise UnsupportedError("its times are beyond floating point")
        stop, smooth = equation.until, np.inf
        for signal, scale in self._signals(density, t + length):
            stop = min(stop, signal.next_corner(t), signal.next_jump(t), signal.last_time)
            smooth = min(smooth, signal.smooth_until(t, scale))
        for signal in [each[0] for each in equation.motions if each]:
            signal.examine(t + length)
            stop = min(stop, signal.next_jump(t), signal.last_time if signal.pieces.undefined else np.inf)
        length = min(length, max(smooth - t, 1e-6 * t))
        if stop - t <= 1.05 * length or stop - t < BLIND * t:
            return Span(self._origin, self._age, self._age + (stop - t), stop), True
        if not length >= 0.5 * SHORTEST * t:
            raise self._stall()
        if self._age and stop - t < 2 * length:
            length = (stop - t) / 2
        return Span(self._origin, self._age, self._age + length, self._origin + (self._age + length)), False

    def _signals(self, density: Density, end: float) -> list[tuple[Signal, float]]:
        """What a step must follow, each with the size of a change that would matter fully."""
        equation, space = self.equation, self.equation.space
        found = [(equation.forcing, 1.0)] if equation.forcing else []
        for side in SIDES:
            if equation.motions[side] and density.ends[side].kind is not Kind.FREE:
                barrier, *crossing = equation.motions[side]
                if density.edges[-side] != space.limits[side].position or density.ends[side].kind is Kind.HIT:
                    inner = density.edges[-side] - OUTWARD[side] * min(self.deviation, np.ptp(density.edges))
                    found.append((barrier, abs(space.outside(inner) - space.outside(density.edges[-side]))))
                found += [(each, np.inf) for each in crossing]
        for signal, _ in found:
            signal.examine(end)
            signal.require(self.time, max(2 * self.time, self.start.typical_time), MOST_BREAKS)
        return found

    def _prepared(self, density: Density, span: Span) -> tuple[Density, Array]:
        """The density with edges at the kinks of the coefficients, and at the layers of a first step."""
        if not span.first and self._rough:
            spread = self.equation.space.sample(span.end, np.array(self._rough))[1]
            density = _mesh.graded(density, self._rough, list(3 * np.sqrt(np.nan_to_num(spread) * span.last)))
        return _mesh.pinned(density, self._kinks(density))

    def _kinks(self, density: Density) -> Array:
        return self.equation.space.kinks(self.time, density.edges[0], density.edges[-1])

    def _splittable(self, density: Density) -> Array:
        return _mesh.splittable(density, [limit.position for limit in self.equation.space.limits])

    def _adapted(self, density: Density, gauge: Gauge, span: Span) -> Density:
        """The density on the mesh for the next step."""
        young = self.time < self._young_until
        added = _mesh.cuts(density, gauge, (gauge.space > _mesh.SPLIT) & self._splittable(density))
        keep = np.isin(density.edges, _mesh.pinned(density, self._kinks(density))[1])
        if young:
            # The layers have yet to reach the elements that were laid out for them.
            keep[1:-1] |= density.widths[1:] + density.widths[:-1] > self.deviation * np.sqrt(
                span.last / (self._young_until - self._origin)
            )
        mass = density.masses.sum()
        tidy = (
            not self._sways(density)
            or mass < 0.03 * self._tidied_at
            or len(density.edges) > 1.5 * self._tidy_count
        )
        needless = density.edges[_mesh.needless_edges(density, gauge, keep) if tidy else []]
        if tidy:
            self._tidied_at, self._tidy_count = mass, len(density.edges)
        leaking = gauge.leaks * (1 if young else span.end / (span.end - span.begin)) > 1
        if tidy and not young:
            density = _mesh.trimmed(density, gauge, leaking)
        if len(added) or len(needless):
            low, high = density.edges[[0, -1]]
            inner = np.union1d(np.setdiff1d(density.edges, needless), added)
            edges = np.concatenate([[low], inner[(inner > low) & (inner < high)], [high]])
            density = density.on(edges) if len(edges) > _mesh.FEWEST else density
        for side in np.flatnonzero(leaking):
            density = _mesh.widened(density, side, self.equation, self.time)
        return density

    def _cross(self, density: Density) -> None:
        """Pass the change, the corner or the jump in a coefficient at which the last step ended."""
        t, before = self.time, self.equation
        for signal in [each[0] for each in before.motions if each]:
            signal.require_continuous(t)
        self._breaks = min(self._breaks + 1, MOST_BREAKS)
        if t == before.until:
            self.equation = self._equation_from(t, before)
        elif not any(
            signal.next_corner(np.nextafter(t, 0)) == t for each in before.motions for signal in each
        ) and not (before.forcing and t in before.forcing.pieces.jumps):
            return  # A corner in a coefficient leaves no layer.
        change = across(density, before, self.equation, t)
        self.history.add_atoms(t, change.atoms)
        self.density, self.trend = change.density, None
        self._source = change.density or density
        if change.density is None or not any(
            end.kind is not Kind.FREE for end in change.density.ends + density.ends
        ):
            return
        self.deviation = change.density.deviation()
        spread = self.equation.space.sample(t, change.density.edges[1:-1])[1].max()
        self._origin, self._age, self._flux, self._turns = t, 0.0, None, 0
        self._rough, self._jumped = change.rough, change.jumped
        self._young_until = t + 0.02 * self.deviation**2 / spread
        self._slack = self.effort.slack * change.density.mass_near(change.rough, self.deviation / 2)
