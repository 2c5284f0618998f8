"""What can be told of a law without solving anything."""

from __future__ import annotations

import numpy as np

from hitsim import Array, Problem, Reflecting, UnsupportedError, Values
from hitsim_barriers import table_times
from hitsim_forward._problem.ends import OUTWARD
from hitsim_forward._problem.equation import Equation, barriers_by_side, is_fixed
from hitsim_forward._problem.survey import guarded

TIMES = 2.0 ** np.arange(-40, 60, 0.125)
"""The times at which to look whether the barriers have met."""


def can_hit(problem: Problem, side: int) -> bool:
    barrier = barriers_by_side(problem)[side > 0]
    if barrier is None or isinstance(barrier, Reflecting):
        return False
    if problem.motion is None or "schedule" in problem.features or not is_fixed(barrier):
        return True
    with np.errstate(all="ignore"):
        return bool(np.isfinite(problem.coordinate.level(barrier.at(np.float64(0.0)))))


def _levels(problem: Problem, t: Array, low: float = -np.inf, high: float = np.inf) -> Array:
    """The lower and the upper barrier at those times, kept within `low` and `high`."""
    staged = problem.at(t) if "schedule" in problem.features else problem
    lower, upper = barriers_by_side(staged)
    return np.array(
        [
            np.full(len(t), low) if lower is None else np.maximum(guarded(lower.at, t)[0], low),
            np.full(len(t), high) if upper is None else np.minimum(guarded(upper.at, t)[0], high),
        ]
    )


def _state_space(problem: Problem) -> tuple[float, float]:
    if problem.motion is not None:
        return problem.coordinate.low, problem.coordinate.high
    try:
        space = Equation(problem.at(0.0), np.inf).space
    except UnsupportedError:
        return -np.inf, np.inf
    low, high = (
        float(space.outside(limit.position)) if limit.known else outward * np.inf
        for outward, limit in zip(OUTWARD, space.limits, strict=True)
    )
    return low, high


def meeting_time(problem: Problem) -> float:
    """When the barriers meet, or one meets the far end of the state space; inf if they are not seen to."""
    if problem.constant:
        return np.inf
    t, limits = np.union1d(TIMES, problem.changes()), _state_space(problem)
    gaps = np.diff(_levels(problem, t, *limits), axis=0)[0]
    first = int(np.argmax(gaps <= 0))
    # Barriers that close in for ever meet only by underflow or by rounding.
    if first == 0 or (gaps[first] == 0 and gaps[first - 1] < 1e-9 * gaps[:first].max()):
        return np.inf
    for _ in range(11):  # 32**11 parts are finer than floating point.
        t = np.linspace(t[first - 1], t[first], 33)
        first = max(int(np.argmax(np.diff(_levels(problem, t, *limits), axis=0)[0] <= 0)), 1)
    return float(t[first])


def impossible(problem: Problem, quantity: str, t: Array, side: Values) -> Array:
    """Where a value is exactly zero, as its barrier is out of reach then, or has been so far."""
    if quantity not in ("pdf", "cdf") or "schedule" not in problem.features:
        return np.zeros(len(t), bool)
    starts = np.append(0.0, np.unique(problem.changes()))
    absent = np.isinf(
        [
            guarded(each.at, starts)[0] if each else np.inf + starts
            for each in barriers_by_side(problem.at(starts))
        ]
    )
    if quantity == "cdf":
        absent = np.logical_and.accumulate(absent, axis=1)
    # At a change, the density is that just before it, and the cdf that just after.
    lower, upper = absent[:, np.searchsorted(starts, t, side="left" if quantity == "pdf" else "right") - 1]
    return (lower | (side > 0)) & (upper | (side < 0))


def last_jump(problem: Problem) -> float:
    """The last time at which a barrier jumps inward; 0 if there is none."""
    t = np.unique(problem.changes())
    if not len(t):
        return 0.0
    before, after = _levels(problem, np.nextafter(t, 0.0)), _levels(problem, t)
    return float(t[(after[0] > before[0]) | (after[1] < before[1])].max(initial=0.0))


def corners(problem: Problem) -> Array:
    times = np.unique(np.concatenate([problem.changes(), *map(table_times, problem.boundary.barriers())]))
    return times[times > 0]
