"""The problem between two changes of its schedules: a process in its coordinate, and what bounds it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from hitsim import Array, Barrier, Problem, Reflecting, UnsupportedError, Values
from hitsim_barriers import Audit, Pieces, follow, table_times
from hitsim_forward._problem.ends import OUTWARD, SIDES, End, Kind
from hitsim_forward._problem.own_space import OwnSpace
from hitsim_forward._problem.space import CanonicalSpace, Space
from hitsim_forward._problem.survey import guarded
from hitsim_forward._problem.timeline import AT_ONCE, Signal

PROBES = 3.0 ** np.arange(-2, 4)
"""The coefficients are watched for changes in time at these multiples of a typical distance."""
AUDITED = 1e3
"""A barrier that declares its slopes is searched for spikes up to this multiple of the present time."""


def barriers_by_side(problem: Problem) -> list[Barrier | None]:
    found = dict(zip(map(int, problem.sides()), problem.boundary.barriers(), strict=True))
    return [found.get(outward) for outward in OUTWARD]


def is_fixed(barrier: Barrier) -> bool:
    slopes = barrier.slopes(np.float64(0.0), np.float64(0.0))
    return bool(slopes.min_slope == 0 and slopes.max_slope == 0 and slopes.until == np.inf)


class Equation:
    """A problem with no schedule.

    Attributes:
        until: The time of the next change.
        motions: For each side, the signals of its barrier: none if it is fixed.
        forcing: The signal of the coefficients, if they may vary.
    """

    def __init__(self, problem: Problem, until: float, before: Equation | None = None) -> None:
        self.process, self.until = problem.process, until
        self.barriers = barriers_by_side(problem)
        self.forcing: Signal | None = None
        self.space: Space
        if before is not None and before.process is self.process:
            self.space, self.forcing = before.space, before.forcing
        elif problem.motion is not None:
            self.space = CanonicalSpace(problem.coordinate, problem.motion, float(self.process.x0))
        else:
            self.space = OwnSpace(
                self.process, [float(each.at(np.float64(0.0))) for each in self.barriers if each]
            )
        self.motions = [self._signals(side, before) for side in SIDES]
        self._fixed = [
            None if self.motions[side] else float(self._level(side, np.float64(0.0))) for side in SIDES
        ]

    def _signals(self, side: int, before: Equation | None) -> list[Signal]:
        barrier = self.barriers[side]
        if barrier is None or is_fixed(barrier):
            return []
        name = f"its {('lower', 'upper')[side]} barrier"
        x0 = float(self.process.x0)
        known = before.motions[side][:1] if before and before.barriers[side] is barrier else []
        signals = known or [Signal(barrier.at, name, follow(barrier, x0))]
        limit = self.space.limits[side]
        if limit.end.kind is not Kind.FREE:
            # This one has a corner where the barrier leaves the state space or enters it.
            clip = np.minimum if side else np.maximum
            edge = self.space.outside(limit.position)
            # A function that is zero for a while has no scale by which to tell a corner from a jump.
            size = abs(barrier.at(np.float64(0.0))) + abs(self.space.outside(self.space.start)) or 1.0

            def clipped(t: Array) -> Array:
                return clip(barrier.at(t), edge) - OUTWARD[side] * size

            signals.append(Signal(clipped, name, follow(barrier, x0, clipped)))
        return signals

    def watch(self, earliest: float, typical_time: float, typical_distance: float) -> None:
        """Set up `forcing`: one sum of the coefficients at several places, each relative to its effect."""
        if self.forcing or not self.space.varies:
            return
        space = self.space
        y = space.start + typical_distance * np.concatenate([-PROBES, [0.0], PROBES * 1.1])
        low, high = (self.bound(side, np.array([earliest, typical_time])) for side in SIDES)
        y = y[(y > low.min()) & (y < high.max())]
        drift, spread = space.sample(np.array([[earliest], [typical_time]]), np.array([y, y]))
        scales = np.array(
            [np.abs(drift).max(axis=0) + spread.max(axis=0) / typical_distance, spread.max(axis=0)]
        )
        usable = np.all(np.isfinite(scales) & (scales > 0), axis=0)
        # Uneven weights keep changes at different places from cancelling.
        weights = (1 + np.sqrt(np.arange(2 * usable.sum()))).reshape(2, -1)
        weights /= weights.mean() * scales[:, usable] * np.sqrt(usable.sum())
        blend = partial(_blend, space, y[usable], weights, earliest)
        self.forcing = Signal(blend, "its drift or its noise", Pieces.of(blend))

    def _level(self, side: int, t: Values) -> Values:
        barrier = self.barriers[side]
        if barrier is None:
            return OUTWARD[side] * np.inf
        x = guarded(barrier.at, t)[0]
        return self.space.inside(x)

    def bound(self, side: int, t: Array) -> Array:
        """How far the process can go on that side at those times: to the barrier or to its own limit."""
        fixed = self._fixed[side]
        level = self._level(side, t) if fixed is None else np.full(t.shape, fixed)
        return np.minimum(np.maximum(level, self.space.limits[0].position), self.space.limits[1].position)

    def own_bound(self, side: int, t: float) -> float:
        """`bound` in x, where it has no rounding."""
        limit, barrier = float(self.space.outside(self.space.limits[side].position)), self.barriers[side]
        if barrier is None:
            return limit
        return (min if side else max)(limit, float(barrier.at(np.float64(t))))

    def end(self, side: int, t: float) -> End:
        """What happens at that `bound`."""
        limit = self.space.limits[side]
        beyond = OUTWARD[side] * (self._level(side, np.float64(t)) - limit.position)
        if isinstance(self.barriers[side], Reflecting):
            return End(Kind.WALL) if beyond < 0 else limit.end
        return End(Kind.HIT) if beyond < 0 or (beyond == 0 and limit.attainable) else limit.end

    def require_ends(self, ends: tuple[End, End], t: float) -> None:
        """Refuse to go on with a mesh whose end no longer does what its barrier does at `t`."""
        for side, end in enumerate(ends):
            crosses = len(self.motions[side]) > 1 and end.kind is not Kind.FREE
            if crosses and (end.kind is Kind.HIT) != (self.end(side, t).kind is Kind.HIT):
                raise UnsupportedError(
                    f"{self.motions[side][0].name} grazes the end of the state space near t = {t:g}"
                )

    def is_closed(self, side: int, t: float) -> bool:
        """Whether nothing can be hit on that side from `t` on."""
        kind = self.end(side, t).kind
        return (
            not self.motions[side]
            and kind is not Kind.HIT
            and (kind is not Kind.FREE or self.space.limits[side].known)
        )

    def is_constant(self, begin: float, end: float) -> bool:
        """Whether nothing changes between these times."""
        signals = self.moving_barriers + ([self.forcing] if self.forcing else [])
        return self.until == np.inf and all(signal.is_constant(begin, end) for signal in signals)

    @property
    def moving_barriers(self) -> list[Signal]:
        return [each[0] for each in self.motions if each]

    def features(self, side: int, t: float) -> Array:
        """The times after `t` at which a barrier may have a spike that a grid would miss."""
        if (barrier := self.barriers[side]) is None or not self.motions[side]:
            return np.empty(0)
        if len(rows := table_times(barrier)) or not Audit.applies_to(barrier):
            return rows[rows > t]
        signal = self.motions[side][0]
        signal.examine(AUDITED * t)
        return signal.landmarks(t, AUDITED * t)

    def leaves_a_layer(self, t: float) -> bool:
        """Whether a barrier has a corner at `t`, or a coefficient a jump. A corner in that is too weak."""
        before = np.nextafter(t, 0.0)
        times = [
            min(signal.next_corner(before), signal.next_jump(before))
            for each in self.motions
            for signal in each
        ]
        return min([*times, self.forcing.next_jump(before) if self.forcing else np.inf]) <= t * AT_ONCE

    def course(self, y: Array, begin: float, end: float) -> Callable[[Values], Array]:
        """One function of time that varies with the barriers, and with the coefficients at `y`.

        Each of them counts by how much it varies between the two times.
        """

        def parts(t: Values) -> Array:
            rows = [guarded(each.function, t) for each in self.moving_barriers]
            if self.forcing:
                rows += self.space.sample(t, y[:, None] + 0 * t)
            return np.concatenate([np.zeros((1, len(t))), *rows])

        seen = parts(np.linspace(begin, end, 101))
        sizes = np.maximum(np.ptp(seen, axis=1), 1e-3 * np.abs(seen).max(axis=1))
        weights = np.sqrt(1 + np.arange(len(seen))) / np.where(sizes > 0, sizes, 1.0)
        return lambda t: weights @ parts(t)


def _blend(space: Space, y: Array, weights: Array, earliest: float, t: Array) -> Array:
    times = np.maximum(t, earliest)[..., None]
    drift, spread = space.coefficients(times, y + 0 * times)
    return (drift * weights[0] + spread * weights[1]).sum(axis=-1)
