"""What can be foreseen of a walk's length."""

from __future__ import annotations

import numpy as np

from hitsim._contract.boundary import first_slopes
from hitsim._contract.coordinate import FAR, NO_REVERSION
from hitsim._contract.problem import Problem
from hitsim._contract.walkers import some


def overflow_chance(problem: Problem) -> float:
    """The chance that a Bessel walk goes past floating point before it comes down to its barrier.

    It is 1 in dimension 2, where the mean number of steps is infinite.
    """
    if problem.motion is None or problem.motion.dim is None:
        return 0.0
    coordinate, barriers = problem.coordinate, problem.boundary.barriers()
    lower, start, upper = problem.levels()
    down = (upper == np.inf) & (problem.horizon == np.inf) & (np.abs(coordinate.reversion) <= NO_REVERSION)
    if not some(down & (np.abs(coordinate.dim - 2) < 1)):
        return 0.0
    if not problem.constant:
        # What counts is where the barrier ends, if it comes to rest.
        if len(barriers) == 2 or first_slopes(barriers[0]).bounds is not None:
            return 0.0
        try:
            late = barriers[0].slopes(np.float64(FAR), np.float64(0.0))
        except ValueError:
            return 0.0  # It need not be defined so late.
        if np.any(late.min_slope) or np.any(late.max_slope):
            return 0.0
        lower = np.where(lower == start, lower, coordinate.level(barriers[0].at(np.float64(FAR))))
    down = down & (lower >= 0) & (lower < start)
    power = np.abs(coordinate.dim - 2)
    chance = -np.expm1(power * np.log(lower / start)) * (start / FAR) ** power
    chance = np.where(power == 0, 1.0, chance / -np.expm1(power * np.log(lower / FAR)))
    return float(np.max(np.where(down, chance, 0.0), initial=0.0))


def wanders(problem: Problem, size: int, limit: int) -> bool:
    """Whether driftless Brownian motion would pass `limit` steps, toward a curve that stays away.

    A walker at a distance g may be caught up within g / max_slope, so a walk of duration T takes
    about max_slope sqrt(T) steps. Their mean is infinite, and the longest of n walks takes about
    n g max_slope.
    """
    barriers = problem.boundary.barriers()
    if problem.motion is None or len(barriers) != 1 or some(problem.horizon < np.inf):
        return False
    coordinate, (barrier,) = problem.coordinate, barriers
    if not coordinate.flat or coordinate.drifts or coordinate.reverts:
        return False
    lower, start, upper = problem.levels()
    gap = np.minimum(upper - start, start - lower)
    slopes = barrier.slopes(np.float64(0.0), np.float64(0.0))
    if slopes.bounds is not None:
        return False
    steps = size * gap * (slopes.max_slope - slopes.min_slope) / 2 * coordinate.scale
    if not some((steps > limit) & (slopes.until == np.inf) & (gap < np.inf)):
        return False
    first = barrier.at(np.float64(0.0))
    times = np.geomspace(1.0, float(size) ** 2, 20) * np.max(gap) ** 2
    return all(np.all(np.abs(barrier.at(t) - first) * coordinate.scale < 3 * np.sqrt(t)) for t in times)
