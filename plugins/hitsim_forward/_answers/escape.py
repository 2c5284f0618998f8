"""Whether the survivors have got away for good."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from hitsim import Array
from hitsim_forward._answers.tail import Tail
from hitsim_forward._marching.march import March
from hitsim_forward._problem.ends import OUTWARD, SIDES, Kind
from hitsim_forward._problem.survey import guarded

FAR = 2.0 ** np.arange(0, 100, 0.5)
"""The drift beyond the mesh is examined at these multiples of its width."""
FUTURE = 2.0 ** np.arange(0, 20, 1 / 32)
"""Before an escape is declared, the coefficients are examined at these multiples of the time."""
DISTANT = 2.0 ** np.arange(0, 60, 1 / 32)
"""The barriers are examined at these, and at their `features`."""
STRIDE = 8
"""The drift is followed in steps of so many of those times."""
RETREAT, MODEST_RETREAT, PATIENCE = 100.0, 1.3, 60
"""By what factor the gap must grow with no hit; and by what after so many steps, if they stay short."""


def far_push(march: March, side: int) -> Array:
    """Beyond the mesh, the distance times the outward drift over half the variance. Over 1 is an escape."""
    assert march.density is not None
    edges, equation = march.density.edges, march.equation
    distances = np.ptp(edges) * FAR
    y = edges[-side] + OUTWARD[side] * (distances - distances[0])
    inside = OUTWARD[side] * (equation.bound(side, np.array([march.time])) - y) > 0
    times = march.time * (FUTURE[::16, None] if equation.forcing else np.ones((1, 1)))
    drift, spread = equation.space.sample(times, y[inside] + 0 * times)
    pushes = OUTWARD[side] * distances[inside] * drift.mean(axis=0) / spread.mean(axis=0)
    pushes = pushes[np.isfinite(pushes)]
    return pushes if len(pushes) else np.array([-np.inf])


class Escape:
    """Watches a march for the hits to cease while the survivors and the barriers part."""

    def __init__(self, march: March) -> None:
        self._march = march
        # The time, the mean and the deviation at each step since the last hit that counted.
        self._quiet: list[tuple[float, float, float]] = []

    def tail(self, negligible: float) -> Tail | None:
        march = self._march
        traffic = np.abs(march.history.entries[-1].exits[0]).sum() * march.time
        if traffic > negligible or march.trend is None or any(map(self._is_only_hidden, SIDES)):
            self._quiet.clear()
            return None
        self._quiet.append((march.time, float(march.trend.means[-1]), march.deviation))
        if (
            len(self._quiet) < 3
            or march.time < march.start.typical_time
            or not all(map(self._parts_from, SIDES))
        ):
            return None
        # A tail as heavy as t**-0.01 has this much still to come.
        return Tail(march.time, escaped=march.mass, doubt=100 * traffic)

    def _future(self, side: int) -> Array:
        """The times at which to look at a barrier."""
        return np.union1d(self._march.time * DISTANT, self._march.equation.features(side, self._march.time))

    def _is_only_hidden(self, side: int) -> bool:
        """Whether survivors reach an end of the state space, out of which a barrier is yet to come."""
        march = self._march
        if not march.equation.motions[side] or march.history.entries[-1].kinds[::2, side].any():
            return False
        return bool(np.ptp(march.equation.bound(side, self._future(side))) > 0)

    def _parts_from(self, side: int) -> bool:
        march = self._march
        equation, outward = march.equation, OUTWARD[side]
        if equation.is_closed(side, march.time):
            return True
        future = self._future(side)
        if equation.end(side, march.time).kind is not Kind.HIT and np.ptp(equation.bound(side, future)) == 0:
            return True  # The barrier has left the state space for good.
        times, means, deviations = np.array(self._quiet).T
        gaps = outward * (equation.bound(side, times) - means)
        if gaps[-1] < np.inf:
            patient = len(gaps) > PATIENCE
            recent = len(gaps) // 2 if patient else -2
            if gaps[-1] < (MODEST_RETREAT if patient else RETREAT) * gaps[0]:
                return False
            if gaps[-1] / deviations[-1] < 0.999 * gaps[recent] / deviations[recent]:
                return False
            drifting = outward * (means[0] - means[-1]) > (gaps[-1] - gaps[0]) / 2
            if drifting and far_push(march, 1 - side)[-1] < -1:
                return False
        path = self._path(side, future, means[-1], (means[-1] - means[0]) / (times[-1] - times[0]))
        ahead = outward * (equation.bound(side, future) - path) / np.sqrt(future / march.time)
        if np.any(ahead < min(gaps[-1], 20 * deviations[-1]) / 2):
            return False
        return times[-1] > FUTURE[-1] * max(times[0], march.start.typical_time) or self._forcing_repeats()

    def _path(self, side: int, future: Array, y: float, velocity: float) -> Array:
        """Where the survivors will be. They leave a side no faster than the drift on their way allows."""
        away = -OUTWARD[side]
        if away * velocity <= 0:
            return y + velocity * (future - future[0])
        knots, path = np.union1d(future[0] * DISTANT[::STRIDE], future[-1]), [y]
        for begin, end in pairwise(knots):
            times = np.linspace(begin, end, 2 * STRIDE)
            drift = self._march.equation.space.sample(times, np.full(len(times), path[-1]))[0].mean()
            path.append(path[-1] + away * max(np.fmin(away * drift, away * velocity), 0.0) * (end - begin))
        return np.interp(future, knots, path)

    def _forcing_repeats(self) -> bool:
        """Whether the coefficients will stay in the range that they have had."""
        forcing = self._march.equation.forcing
        if forcing is None:
            return True
        past = guarded(forcing.function, self._march.time * np.linspace(0, 1, 1009) ** 2)
        later, margin = guarded(forcing.function, self._march.time * FUTURE), 0.1 * np.ptp(past) + 1e-9
        return bool(later.min() >= past.min() - margin and later.max() <= past.max() + margin)
