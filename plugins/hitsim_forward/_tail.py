"""When the march may stop, and what the law is after that."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hitsim import Array
from hitsim_forward._equation import OUTWARD, SIDES
from hitsim_forward._history import ROUNDING, Entry
from hitsim_forward._march import March
from hitsim_forward._polynomials import Kind
from hitsim_forward._survey import guarded

DRAINED = 100.0
"""The march ends when this many times the negligible mass survives."""
FAR = 2.0 ** np.arange(0, 100, 0.5)
"""The drift beyond the mesh is examined at these multiples of its width."""
FUTURE = 2.0 ** np.arange(0, 20, 1 / 32)
"""Before an escape is declared, barriers and coefficients are examined at these multiples of the time."""
PATIENCE = 60
"""The steps with no hit after which a modest retreat counts as an escape. Periodic forcing keeps steps short."""


class Tail(NamedTuple):
    """The law after `time`: what is left leaves at the rate `decay`.

    Attributes:
        left: The mass that is yet to leave, by kind (hit or trapped) and side.
        escaped: The mass that never does.
        error, decay_error: The errors of `left`, by side, and of `decay`.
        doubt: A further error of any chance, which does not decay.
    """

    time: float
    left: Array
    escaped: float
    decay: float
    error: Array
    decay_error: float
    doubt: float

    @classmethod
    def unknown(cls, march: March) -> Tail:
        """A guess at the present hazard, which may be wrong by all that survives."""
        if march.density is None or not march.history.entries:
            return cls(
                march.time, np.zeros((2, 2)), 0.0, 0.0, np.zeros(2), 0.0, float(march.density is not None)
            )
        mass = abs(float(march.density.masses.sum()))
        exits = np.maximum(march.history.entries[-1].exits[0], 0.0)
        if not exits.sum() > 0:
            return cls(march.time, 0 * exits, 0.0, 0.0, np.zeros(2), 0.0, mass)
        return cls(
            march.time, mass * exits / exits.sum(), 0.0, exits.sum() / mass, np.zeros(2), 0.0, 2 * mass
        )


class Ending:
    """Watches a march for the time from which its law is known."""

    def __init__(self, march: March) -> None:
        self._march = march
        self._resting_since = 0.0
        self._quiet: list[tuple[float, float, float]] = []

    def tail(self) -> Tail | None:
        """To be called after every step."""
        march = self._march
        if march.density is None or march.density.masses.sum() < DRAINED * march.effort.cut:
            return Tail.unknown(march)
        if march.equation.until < np.inf:
            return None
        return self._closed() or self._settled() or self._waiting() or self._escaped()

    def _escape(self, doubt: float) -> Tail:
        march = self._march
        assert march.density is not None
        return Tail(
            march.time, np.zeros((2, 2)), float(march.density.masses.sum()), 0.0, np.zeros(2), 0.0, doubt
        )

    def _closed(self) -> Tail | None:
        """No barrier is left to hit."""
        equation, t = self._march.equation, self._march.time
        if any(equation.motions) or any(equation.end(side, t).kind is Kind.HIT for side in SIDES):
            return None
        return self._escape(0.0)

    def _settled(self) -> Tail | None:
        """Nothing changes any more, and only the slowest mode is left."""
        march, entries = self._march, self._march.history.entries
        now, effort = entries[-1], march.effort
        hazards = _hazards(now)
        decay, age = hazards[0].sum(), now.span.last
        if not decay * age > 0.3 or now.equation is not march.equation:
            return None
        then = next((each for each in reversed(entries) if each.span.end <= now.span.end - 0.3 * age), now)
        if then is now or then.span.origin != now.span.origin or then.equation is not now.equation:
            return None
        mass, drift = now.survivors[0], np.abs(hazards[0] - _hazards(then)[0]).sum(axis=0)
        shares = np.abs(hazards[0]).sum(axis=0) / decay + effort.cut / mass
        if np.any(drift > 0.1 * effort.time * decay * shares * effort.leniency(mass * shares)):
            return None
        before, after = (
            now.step.density.masses / now.step.density.masses.sum(),
            now.step.final().masses / mass,
        )
        sizes = np.abs(after) + effort.cut / mass
        if np.any(
            np.abs(after - before) > effort.time * sizes * effort.leniency(mass * sizes) + effort.cut / mass
        ):
            return None
        if not march.equation.is_constant(then.span.end, now.span.end + 1e3 / decay):
            return None

        left = now.survivors[:, None, None] * hazards / hazards.sum(axis=(1, 2), keepdims=True)
        error = np.abs(left[0] - left[1]).sum(axis=0) + mass * (drift / decay + ROUNDING * shares)
        leak = np.abs(now.flux[0] * now.kinds[2]).sum() / mass
        decay_error = abs(decay - hazards[1].sum()) + drift.sum() + leak + ROUNDING * decay
        # Mass that was lost beyond a free end could outlast the slowest mode, unless the drift sends it back.
        confined = all(self._far_push(side).max() < -1 for side in SIDES if now.kinds[2, side])
        return Tail(
            march.time,
            np.maximum(left[0], 0.0),
            0.0,
            decay,
            error,
            decay_error,
            0.0 if confined else effort.cut,
        )

    def _waiting(self) -> Tail | None:
        """The density has long been at rest in a well so deep that the wait is exponential to many digits."""
        march, now = self._march, self._march.history.entries[-1]
        trend = march.trend
        resting = (
            trend is not None and np.ptp(trend.means) / trend.deviation + np.ptp(trend.log_deviations) < 1e-8
        )
        self._resting_since = (self._resting_since or march.time) if resting else 0.0
        rare = np.abs(now.exits[0]).sum() * march.time < 1e-8 * now.survivors[0]
        if not (resting and rare and march.time > 4 * self._resting_since and (backward := march.backward)):
            return None
        mass, logs = now.survivors[0], backward.logs
        decay = mass * np.exp(-logs[1, 1])
        # The second moment tells whether one rate explains the wait.
        misfit = (
            abs(logs[1, 2] - 2 * logs[1, 1] - np.log(2 / mass))
            + backward.errors[1].sum()
            + march.time * decay
        )
        if backward.never > -np.inf or not (decay > 1e-290 and misfit < 1e-7):
            return None
        hits = mass * np.exp(logs[::2, 1] - logs[1, 1])
        misfit += abs(now.survivors[1] / mass - 1)
        error = hits * (misfit + backward.errors[::2, 1]) + march.time * decay * np.exp(logs[::2, 0])
        return Tail(march.time, np.array([hits, [0.0, 0.0]]), 0.0, decay, error, decay * misfit, 0.0)

    def _far_push(self, side: int) -> Array:
        """Beyond the mesh, the distance times the outward drift over half the variance. Above 1, a walk escapes."""
        march = self._march
        assert march.density is not None
        edges = march.density.edges
        distances = np.ptp(edges) * FAR
        y = edges[-side] + OUTWARD[side] * (distances - distances[0])
        inside = OUTWARD[side] * (march.equation.bound(side, np.array([march.time])) - y) > 0
        times = march.time * (FUTURE[::16, None] if march.equation.forcing else np.ones((1, 1)))
        drift, spread = march.equation.space.sample(times, y[inside] + 0 * times)
        pushes = OUTWARD[side] * distances[inside] * drift.mean(axis=0) / spread.mean(axis=0)
        pushes = pushes[np.isfinite(pushes)]
        return pushes if len(pushes) else np.array([-np.inf])

    def _escaped(self) -> Tail | None:
        """The hits have ceased, and the survivors and the barriers are parting for good."""
        march, now = self._march, self._march.history.entries[-1]
        traffic = np.abs(now.exits[0]).sum() * march.time
        if traffic > DRAINED * march.effort.cut or march.trend is None:
            self._quiet.clear()
            return None
        self._quiet.append((march.time, float(march.trend.means[-1]), march.deviation))
        if len(self._quiet) < 3 or march.time < march.start.typical_time:
            return None
        return self._escape(100 * traffic) if all(map(self._parts_from, SIDES)) else None

    def _parts_from(self, side: int) -> bool:
        march = self._march
        equation, outward = march.equation, OUTWARD[side]
        if not equation.motions[side] and equation.end(side, march.time).kind is not Kind.HIT:
            return True
        times, means, deviations = np.array(self._quiet).T
        bounds = equation.bound(side, times)
        gaps = outward * (bounds - means)
        if gaps[-1] < np.inf:
            recent = max(len(gaps) - 2 - (len(gaps) > PATIENCE) * PATIENCE // 2, 0)
            factor = 1.3 if len(gaps) > PATIENCE else 100.0
            if (
                gaps[-1] < factor * gaps[0]
                or gaps[-1] / deviations[-1] < 0.999 * gaps[recent] / deviations[recent]
            ):
                return False
            if (
                outward * (means[0] - means[-1]) > (gaps[-1] - gaps[0]) / 2
                and self._far_push(1 - side)[-1] < -1
            ):
                return False  # The drift turns the survivors back in the end.
        future = march.time * FUTURE
        path = means[-1] + (means[-1] - means[0]) / (times[-1] - times[0]) * (future - march.time)
        ahead = outward * (equation.bound(side, future) - path) / np.sqrt(FUTURE)
        needed = min(gaps[-1], 20 * deviations[-1]) / 2
        return not np.any(ahead < needed) and (
            self._forcing_repeats(future) or times[-1] > 1e6 * max(times[0], march.start.typical_time)
        )

    def _forcing_repeats(self, future: Array) -> bool:
        """Whether the coefficients will stay in the range that they have had."""
        forcing = self._march.equation.forcing
        if forcing is None:
            return True
        past = guarded(forcing.function, self._march.time * np.linspace(0, 1, 1009) ** 2)
        later, margin = guarded(forcing.function, future), 0.1 * np.ptp(past) + 1e-9
        return bool(later.min() >= past.min() - margin and later.max() <= past.max() + margin)


def _hazards(entry: Entry) -> Array:
    return entry.exits / entry.survivors[:, None, None]
