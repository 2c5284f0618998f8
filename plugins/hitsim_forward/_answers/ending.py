"""The ways in which the rest of a law becomes known, so that its march may stop."""

from __future__ import annotations

import numpy as np

from hitsim import Array
from hitsim_forward._answers.escape import Escape, far_push
from hitsim_forward._answers.tail import Tail
from hitsim_forward._marching.entry import Entry
from hitsim_forward._marching.march import March
from hitsim_forward._marching.table import SHARED_ERROR
from hitsim_forward._problem.ends import SIDES
from hitsim_forward._problem.period import find_period, repeats

DRAINED = 100.0
"""The march ends when this many times the negligible mass survives."""
LIFETIMES = 1e3
"""A problem must stay constant, or periodic, for this many mean waits."""
LOOK_BACK = 0.3
"""The hazard must have been the same for this share of the age."""
PHASES = np.linspace(0, 1, 40)


class Ending:
    """Watches a march."""

    def __init__(self, march: March) -> None:
        self._march, self._escape = march, Escape(march)
        self._resting_since, self._next_look, self._period = 0.0, 0.0, 0.0

    def tail(self) -> Tail | None:
        """The rest of the law, if it is known. To be called after every step."""
        march = self._march
        if march.mass < DRAINED * march.effort.cut:
            return Tail.guessed(march)
        if march.equation.until < np.inf:
            return None
        if all(march.equation.is_closed(side, march.time) for side in SIDES):
            return Tail(march.time, escaped=march.mass)
        now = march.history.entries[-1]
        if now.equation is not march.equation:
            return None
        if not march.equation.is_constant(march.time - LOOK_BACK * now.span.last, march.time):
            return self._periodic(now) or self._escape.tail(DRAINED * march.effort.cut)
        return self._settled(now) or self._waiting(now) or self._escape.tail(DRAINED * march.effort.cut)

    def is_out_of_reach(self) -> bool:
        """Whether the survivors spread and the hits fade as powers of the time, in steps that stay short."""
        march, entries = self._march, self._march.history.entries
        if march.work < 1500 or len(entries) % 20 or march.equation.until < np.inf:
            return False
        now, t = entries[-1], march.time
        earlier = [entry for entry in entries if entry.span.end < t / 2]
        if sum(entry.span.end < 0.75 * t for entry in entries[len(earlier) :]) < 20 or not earlier:
            return False
        table = march.history.table(march.effort.cut)
        recent, before = (table.hits_between(end / 2, end)[0].sum() for end in (t, t / 2))
        spreading = now.step.final().deviation() > 1.25 * earlier[-1].step.final().deviation()
        return bool(
            spreading and recent > 0.3 * before > 1e-9 and not march.equation.is_constant(8 * t, 16 * t)
        )

    def _settled(self, now: Entry) -> Tail | None:
        """Only the slowest mode is left."""
        march, effort, span = self._march, self._march.effort, now.span
        hazards, mass = _hazards(now), now.survivors[0]
        decay = hazards[0].sum()
        if not decay * span.last > LOOK_BACK:
            return None
        earlier = (
            each
            for each in reversed(march.history.entries)
            if each.span.end <= span.end - LOOK_BACK * span.last
        )
        then = next(earlier, now)
        if then is now or then.span.origin != span.origin or then.equation is not now.equation:
            return None
        drift = np.abs(hazards[0] - _hazards(then)[0]).sum(axis=0)
        shares = np.abs(hazards[0]).sum(axis=0) / decay + effort.cut / mass
        if np.any(
            drift
            > 0.1 * effort.time * decay * shares * effort.leniency(mass * shares)
            + effort.cut / mass / span.end
        ):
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
        if not march.equation.is_constant(then.span.end, span.end + LIFETIMES / decay):
            return None

        left = now.survivors[:, None, None] * hazards / hazards.sum(axis=(1, 2), keepdims=True)
        error = np.abs(left[0] - left[1]).sum(axis=0) + mass * (drift / decay + SHARED_ERROR * shares)
        leak = np.abs(now.flux[0] * now.kinds[2]).sum() / mass
        decay_error = abs(decay - hazards[1].sum()) + drift.sum() + leak + SHARED_ERROR * decay
        return Tail(march.time, np.maximum(left[0], 0.0), decay, error, decay_error, doubt=self._strays(now))

    def _strays(self, now: Entry) -> float:
        """The mass lost beyond a free end could outlast the slowest mode, unless the drift sends it back."""
        confined = all(far_push(self._march, side).max() < -1 for side in SIDES if now.kinds[2, side])
        return 0.0 if confined else self._march.effort.cut

    def _waiting(self, now: Entry) -> Tail | None:
        """The density has long been at rest in a well so deep that the wait is exponential to many digits."""
        march, trend, mass = self._march, self._march.trend, now.survivors[0]
        resting = (
            trend is not None and np.ptp(trend.means) / trend.deviation + np.ptp(trend.log_deviations) < 1e-8
        )
        self._resting_since = (self._resting_since or march.time) if resting else 0.0
        rare = np.abs(now.exits[0]).sum() * march.time < 1e-8 * mass
        # The far side of the well comes to rest later than its bottom.
        if not (resting and rare and march.time > 4 * self._resting_since and (backward := march.backward)):
            return None
        logs = backward.logs
        decay = mass * np.exp(-logs[1, 1])
        # The second moment tells whether one rate explains the wait.
        misfit = (
            abs(logs[1, 2] - 2 * logs[1, 1] - np.log(2 / mass))
            + backward.errors[1].sum()
            + march.time * decay
        )
        if backward.never > -np.inf or not (decay > 1e-290 and misfit < 1e-8):
            return None
        hits = mass * np.exp(logs[::2, 1] - logs[1, 1])
        misfit += abs(now.survivors[1] / mass - 1)
        error = hits * (misfit + backward.errors[::2, 1]) + march.time * decay * np.exp(logs[::2, 0])
        return Tail(march.time, np.array([hits, [0.0, 0.0]]), decay, error, decay * misfit)

    def _periodic(self, now: Entry) -> Tail | None:
        """The problem repeats, and the density has come to repeat with it but for a factor."""
        march, t, effort = self._march, self._march.time, self._march.effort
        entries = march.history.entries
        if t < self._next_look or len(entries) < 20 or entries[-16].span.end < t / 2 or now.kinds[1].any():
            return None
        since = next(each.span.begin for each in entries if each.equation is march.equation)
        edges = now.step.edges
        course = march.equation.course(np.quantile(edges, [0.2, 0.5, 0.8]), (since + t) / 2, t)
        self._period = period = self._period or find_period(course, since + (t - since) / 4, t) or 0.0
        self._next_look = t + max(period / 2, 0.1 * t) if period else 1.3 * t
        back = np.ceil(LOOK_BACK * (t - since) / period) * period if period else np.inf
        if t - back - period <= since:
            return None

        (mass, hits, hazards), (_, earlier, earlier_hazards) = (
            self._one_period(end) for end in (t, t - back)
        )
        share = hits[0].sum()
        if not share * mass > 1e3 * effort.cut or share > 0.999:
            return None
        leniency = effort.leniency(mass * min(share * t / period, 1.0))
        drift = np.abs(hits[0] - earlier[0])
        ripple = np.max(np.abs(hazards - earlier_hazards) / (np.abs(hazards) + 1e-3 * share / period))
        if drift.sum() > 0.05 * effort.time * share * leniency or ripple > effort.time * leniency:
            return None
        decay = -np.log1p(-share) / period
        features = np.concatenate([march.equation.features(side, t) for side in SIDES])
        if not repeats(course, period, t - back - period, t + LIFETIMES / decay, features):
            self._period = 0.0
            return None
        leak = np.abs(now.flux[0] * now.kinds[2]).sum() * period / mass
        slips = np.abs(hits[1]) + drift + leak
        left = mass * hits[0] / share
        error = mass * (slips[::-1] * hits[0] + slips * hits[0, ::-1]) / share**2 + abs(
            now.survivors[1] - mass
        )
        decay_error = slips.sum() / (1 - share) / period
        return Tail(
            t, np.array([left, [0, 0]]), decay, error, decay_error, 0.0, self._strays(now), period, ripple
        )

    def _one_period(self, end: float) -> tuple[float, Array, Array]:
        """Its last survivors; the shares of its first that hit each side, with errors; its hazards."""
        table = self._march.history.table(self._march.effort.cut)
        t, sides = end - self._period * PHASES[::-1], np.array(SIDES)
        survivors = table.at("survival", t, np.zeros(len(t), int))[0]
        hazards = np.array([table.at("pdf", t, np.full(len(t), side))[0] for side in SIDES]) / survivors
        hits, errors = table.hits_between(t[0], end)
        return survivors[-1], np.array([hits, errors]) / (survivors[-1] + hits[sides].sum()), hazards


def _hazards(entry: Entry) -> Array:
    return entry.exits / entry.survivors[:, None, None]
