"""The default time step: chosen for each walker before its noise is drawn.

The scheme is exact for constant coefficients and one straight barrier, so the step is limited by
how fast those assumptions fail where the walker is.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hitsim import Array, Problem, Room, Values
from hitsim_euler_bridge._scheme import Scheme

CHANGE = 0.002
"""The relative change of the coefficients that one step may span. The bias is of this order."""
SPREAD = 0.01
"""The variance of one step, over the squared distance to the barrier."""
STRIDE = 0.1
"""The share of the distance to the barrier that the drift may cover in one step."""
SAG = 0.1 * CHANGE
"""How far a barrier may be from its chord over one step, as a share of its distance."""
LOOKS = 1000
"""The least number of steps to the horizon, for coefficients that vary in time."""
GROWTH, OPENING = 2.0, 1e-3
"""A walk begins at this share of its natural step and grows, so that it meets a fast change in time."""
BLIND_STEP = 1e-6
"""The natural step of a walker that has neither a barrier in reach nor a horizon to set its scale."""
OPENING_CUTS = 8
"""If the first step is still too long after so many cuts by OPENING, the start is a singular point."""
FLOOR_OF_USUAL_STEP, FLOOR_OF_TIME = 0.02, 1e-4
"""At a root or a jump of a coefficient no step is short enough, and the walk would stall. So no step is
cut below both of these shares: of the walker's own usual step, and of its time so far."""
STABLE = 0.1
"""However the floor stands, the drift may relax by only this share in a step."""
OFF_CENTRE = 0.37
"""A share of the way to a barrier at which no symmetry is likely to hide a coefficient's changes."""


class Memory(NamedTuple):
    """What a walker's pace carries from step to step.

    Attributes:
        first_gap: Its distance from the barrier at the start.
        first_floor: The shortest step at first: zero, unless it starts at a singular point.
        last: Its last step.
        time: The sum of its steps; `squares`, that of their squares.
    """

    first_gap: Array
    first_floor: Array
    last: Array
    time: Array
    squares: Array


class Limit(NamedTuple):
    """The longest step that keeps the bias small, and the rate at which the drift relaxes."""

    dt: Array
    stiffness: Array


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
        between = (process.x0 + OFF_CENTRE * (end - process.x0) for end in ends if np.isfinite(end))
        points = [process.x0, *between]
        return any(np.ptp(value) > 0 for x in points for value in process.coefficients(t, np.full(len(t), x)))


def default_dt(scheme: Scheme, room: Room, longest: float) -> tuple[Array, Array]:
    """The step, and the memory to pass on."""
    memory = None if room.memory is None else Memory(*room.memory.T)
    gap = np.minimum(scheme.targets[0].gap, scheme.targets[-1].gap)
    scale = _scale(scheme, gap if memory is None else np.maximum(gap, memory.first_gap))
    spread = SPREAD if scheme.coordinate.dim is None else SPREAD / np.maximum(abs(scheme.coordinate.dim), 2.0)
    natural = np.fmin(spread * (scale / scheme.noise) ** 2, STRIDE * scale / np.abs(scheme.drift))
    natural = np.minimum(natural, room.duration)
    memory = memory or _opening(scheme, gap, scale, natural)
    dt = np.minimum(np.minimum(natural, GROWTH * memory.last), longest)

    limit = _limit(scheme, gap, scale, dt)
    floor = np.fmin(FLOOR_OF_USUAL_STEP * memory.squares / memory.time, FLOOR_OF_TIME * memory.time)
    floor = np.fmin(np.maximum(floor, memory.first_floor), STABLE / limit.stiffness)
    dt = np.fmin(dt, np.fmax(limit.dt, floor))
    memory = memory._replace(last=dt, time=memory.time + dt, squares=memory.squares + dt**2)
    return dt, np.stack(memory, axis=1)


def _scale(scheme: Scheme, distance: Array) -> Array:
    """The length that a step must be small beside."""
    scale = np.minimum(distance, scheme.width)
    if scheme.coordinate.dim is not None:
        # The bridge takes the path for Brownian, which it is only far from zero.
        for side in scheme.sides:
            scale = np.minimum(scale, np.maximum(side.gap, side.level))
    return scale


def _opening(scheme: Scheme, gap: Array, scale: Array, natural: Array) -> Memory:
    """The memory before the first step. The barrier may be far beyond where the start's coefficients hold."""
    dt = OPENING * np.where(natural < np.inf, natural, BLIND_STEP)
    limit = _limit(scheme, gap, scale, dt)
    floor = np.fmin(dt, OPENING * STABLE / limit.stiffness)
    for _ in range(OPENING_CUTS):
        if not (too_long := GROWTH * limit.dt < dt).any():
            break
        dt = np.where(too_long, OPENING * dt, dt)
        limit = _limit(scheme, gap, scale, dt)
    floor, zero = np.where(GROWTH * limit.dt < dt, floor, 0.0), np.zeros(len(dt))
    return Memory(np.where(gap < np.inf, gap, 0.0), floor, np.maximum(dt, floor) / GROWTH, zero, zero)


def _limit(scheme: Scheme, gap: Array, scale: Array, dt: Array) -> Limit:
    """The limit that the changes over a trial step of `dt` set."""
    t, drift, noise = scheme.t, scheme.drift, scheme.noise
    first, last = scheme.targets[0], scheme.targets[-1]
    toward = first.sign if first is last else np.where(first.gap <= last.gap, first.sign, last.sign)
    shift = np.minimum(gap / 2, noise * np.sqrt(dt) + np.abs(drift) * dt)
    drift_there, noise_there = scheme.coefficients(t, scheme.y + toward * shift)
    stiffness = np.abs(drift_there - drift) / shift
    bend = np.abs(noise_there - noise) / shift
    rate: Values = np.fmax(stiffness + np.fmax(bend * (bend + np.abs(drift) / noise), 0.0), 0.0)
    if not scheme.has_motion:
        drift_later, noise_later = scheme.coefficients(t + dt, scheme.y)
        change = np.fmax(np.abs(drift_later - drift) / (np.abs(drift) + noise**2 / scale), 0.0)
        rate = rate + (change + np.fmax(np.abs(noise_later - noise) / noise, 0.0)) / dt
    longest = CHANGE / rate
    for side in scheme.targets:
        if side.moves:
            half, end = scheme.level_at(side, t + dt / 2), scheme.level_at(side, t + dt)
            longest = np.fmin(longest, dt * np.sqrt(SAG * scale / np.abs(half - (side.level + end) / 2)))
    return Limit(longest, stiffness)
