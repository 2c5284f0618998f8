"""What can be foreseen of a walk's length."""

from __future__ import annotations

import numpy as np

from hitsim._contract.coordinate import FAR, NO_REVERSION
from hitsim._contract.problem import Problem


def overflow_chance(problem: Problem) -> float:
    """The chance that a Bessel walk goes past floating point before it comes down to its barrier.

    It is 1 in dimension 2, where the mean number of steps is infinite.
    """
    if problem.motion is None or problem.motion.dim is None:
        return 0.0
    chart, barriers = problem._chart, problem.boundary.barriers()
    lower, start, upper = problem.levels()
    if not problem.constant:
        # What counts is where the barrier ends, if it comes to rest.
        late = barriers[0].slopes(np.float64(FAR), np.float64(0.0))
        if len(barriers) == 2 or np.any(late.min_slope) or np.any(late.max_slope):
            return 0.0
        lower = np.where(lower == start, lower, chart.level(barriers[0].at(np.float64(FAR))))
    down = (upper == np.inf) & (lower >= 0) & (lower < start) & (problem.horizon == np.inf)
    power = np.abs(chart.dim - 2)
    chance = -np.expm1(power * np.log(lower / start)) * (start / FAR) ** power
    chance = np.where(power == 0, 1.0, chance / -np.expm1(power * np.log(lower / FAR)))
    return float(np.max(np.where(down & (np.abs(chart.reversion) <= NO_REVERSION), chance, 0.0), initial=0.0))


def wanders(problem: Problem, limit: int) -> bool:
    """Whether driftless Brownian motion would pass `limit` steps, toward a curve that stays away.

    A walker at a distance g may be caught up within g / max_slope, so a walk of duration T takes
    about max_slope sqrt(T) steps. Their mean is infinite, and the longest of n walks takes about
    n g max_slope.
    """
    barriers = problem.boundary.barriers()
    if problem.motion is None or len(barriers) != 1 or np.any(problem.horizon < np.inf):
        return False
    chart, (barrier,) = problem._chart, barriers
    if not chart.flat or chart.drifts or chart.reverts:
        return False
    lower, start, upper = problem.levels()
    gap = np.minimum(upper - start, start - lower)
    slopes = barrier.slopes(np.float64(0.0), np.float64(0.0))
    steps = problem.size * gap * (slopes.max_slope - slopes.min_slope) / 2 * chart.scale
    if not np.any((steps > limit) & (slopes.until == np.inf) & (gap < np.inf)):
        return False
    first = barrier.at(np.float64(0.0))
    times = np.geomspace(1.0, float(problem.size) ** 2, 20) * np.max(gap) ** 2
    return all(np.all(np.abs(barrier.at(t) - first) * chart.scale < 3 * np.sqrt(t)) for t in times)
