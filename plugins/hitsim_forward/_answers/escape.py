"""Whether the survivors have got away for good."""

from __future__ import annotations

import numpy as np

from hitsim import Array
from hitsim_forward._answers.tail import Tail
from hitsim_forward._marching.march import March
from hitsim_forward._problem.ends import OUTWARD, SIDES, Kind
from hitsim_forward._problem.survey import guarded

FAR = 2.0 ** np.arange(0, 100, 0.5)
"""The drift beyond the mesh is examined at these multiples of its width."""
FUTURE = 2.0 ** np.arange(0, 20, 1 / 32)
"""Before an escape is declared, barriers and coefficients are examined at these multiples of the time."""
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
        if traffic > negligible or march.trend is None:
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

    def _parts_from(self, side: int) -> bool:
        march = self._march
        equation, outward = march.equation, OUTWARD[side]
        if equation.is_closed(side, march.time):
            return True
        future = march.time * FUTURE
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
        path = means[-1] + (means[-1] - means[0]) / (times[-1] - times[0]) * (future - march.time)
        ahead = outward * (equation.bound(side, future) - path) / np.sqrt(FUTURE)
        if np.any(ahead < min(gaps[-1], 20 * deviations[-1]) / 2):
            return False
        return times[-1] > FUTURE[-1] * max(times[0], march.start.typical_time) or self._forcing_repeats(
            future
        )

    def _forcing_repeats(self, future: Array) -> bool:
        """Whether the coefficients will stay in the range that they have had."""
        forcing = self._march.equation.forcing
        if forcing is None:
            return True
        past = guarded(forcing.function, self._march.time * np.linspace(0, 1, 1009) ** 2)
        later, margin = guarded(forcing.function, future), 0.1 * np.ptp(past) + 1e-9
        return bool(later.min() >= past.min() - margin and later.max() <= past.max() + margin)
