"""The default time step: chosen for each walker before its noise is drawn.

The scheme is exact for constant coefficients and one straight barrier, so the step is limited by
how fast those assumptions fail where the walker is.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hitsim import Array, Barrier, Problem, Room, Values
from hitsim_euler_bridge._scheme import Scheme

CHANGE = 0.002
"""The relative change of the coefficients that one step may span. The bias is of this order."""
SPREAD = 0.01
"""The variance of one step, over the squared distance to the barrier."""
LOOKS = 1000
"""The least number of steps to the horizon, for coefficients that vary in time."""


class Side(NamedTuple):
    """A barrier in the scheme's coordinate."""

    barrier: Barrier
    sign: Values
    level: Values
    gap: Array
    moves: bool


def varies_in_time(problem: Problem, horizon: float) -> bool:
    """Whether the coefficients change over a grid of times, at the start or on the way to a barrier."""
    process = problem.process
    if problem.motion is not None:
        return False
    if not problem.shared:
        return True
    t = np.linspace(0.0, horizon, LOOKS + 1)
    ends = [barrier.at(np.float64(0.0)) for barrier in problem.boundary.barriers()]
    with np.errstate(all="ignore"):
        points = [process.x0, *(process.x0 + 0.37 * (end - process.x0) for end in ends if np.isfinite(end))]
        return any(np.ptp(value) > 0 for x in points for value in process.coefficients(t, np.full(len(t), x)))


def default_dt(
    scheme: Scheme, room: Room, y: Array, drift: Values, noise: Values, sides: list[Side], longest: float
) -> tuple[Array, Array]:
    """The step, and the memory to pass on: the first gap, the first natural step and this step."""
    t = room.time
    gap = np.minimum(sides[0].gap, sides[-1].gap)
    scale = gap if room.memory is None else np.maximum(gap, room.memory[:, 0])
    if len(sides) == 2:
        scale = np.minimum(scale, sides[0].gap + sides[1].gap)
    spread = SPREAD
    if scheme.dim is not None:
        # The bridge test takes the path for Brownian, which it is only far from zero.
        spread = SPREAD / np.maximum(scheme.dim, 2.0)
        for side in sides:
            scale = np.minimum(scale, np.maximum(side.gap, side.level))
    natural = np.fmin(spread * (scale / noise) ** 2, 0.1 * scale / np.abs(drift))
    if room.memory is None:
        # Begin short and grow, so that a fast change in time is met, and not stepped over.
        first = np.minimum(natural, room.duration)
        first_gap, first = np.where(gap < np.inf, gap, 0.0), np.where(first < np.inf, first, 1e-6)
        dt = 1e-3 * first
    else:
        first_gap, first, last = room.memory.T
        dt = np.minimum(natural, 2 * last)
    dt = np.minimum(dt, np.minimum(room.duration, longest))

    toward = np.where(sides[0].gap <= sides[-1].gap, sides[0].sign, sides[-1].sign)
    shift = np.minimum(gap / 2, noise * np.sqrt(dt) + np.abs(drift) * dt)
    drift_there, noise_there = scheme.coefficients(t, y + toward * shift)
    stiffness = np.abs(drift_there - drift) / shift
    bend = np.abs(noise_there - noise) / shift
    rate = stiffness + np.fmax(bend * (bend + np.abs(drift) / noise), 0.0)
    if type(scheme) is Scheme:
        drift_later, noise_later = scheme.coefficients(t + dt, y)
        change = np.fmax(np.abs(drift_later - drift) / (np.abs(drift) + noise**2 / scale), 0.0)
        rate = np.fmax(rate, 0.0) + (change + np.fmax(np.abs(noise_later - noise) / noise, 0.0)) / dt
    limit = CHANGE / rate
    for side in sides:
        if side.moves:
            half, end = (scheme.level(side.barrier.at(t + share * dt)) for share in (0.5, 1.0))
            sag = np.abs(half - (side.level + end) / 2)
            limit = np.fmin(limit, dt * np.sqrt(0.1 * CHANGE * scale / sag))
    # A coefficient with a kink or a root would otherwise stall the walk.
    dt = np.fmin(dt, np.fmax(limit, np.fmin(1e-3 * first, 0.1 / stiffness)))
    return dt, np.stack([first_gap, first, dt], axis=1)
