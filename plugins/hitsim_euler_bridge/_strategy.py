from __future__ import annotations

import numbers
from typing import Any

import attrs
import numpy as np

from hitsim import Array, Problem, Room, Step, StepStrategy, Values
from hitsim_euler_bridge._pace import CHANGE, LOOKS, Side, default_dt, varies_in_time
from hitsim_euler_bridge._scheme import Scheme, scheme_for
from hitsim_tangent import crossing_time


def _time_step(value: Any) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < np.inf:
        raise ValueError(f"dt must be a finite number above 0, or None to have it chosen, but got {value!r}")
    return float(value)


@attrs.frozen(kw_only=True)
class EulerBridge(StepStrategy):
    """Time steps, with a Brownian-bridge test for a crossing within each. Its bias is of order dt.

    Attributes:
        dt: The time step. By default each walker's adapts, to keep the bias under about 0.5%.
    """

    name = "euler-bridge"
    exact = False
    canonical = False

    dt: float | None = attrs.field(default=None, converter=_time_step)

    def refusal(self, problem: Problem) -> str | None:
        if problem.spatial:
            return "it needs a scalar process"
        if problem.motion is not None and problem.motion.dim is not None:
            lower, start, _ = problem.levels()
            if np.any(((lower == 0) & (start > 0)) | (problem.motion.dim < 0)):
                return "its bridge test cannot see a Bessel motion reach zero"
        return None

    def expected_steps(self, problem: Problem) -> float:
        motion, relaxations = problem.motion, problem.relaxations()
        if self.dt is None or motion is None or not problem.constant:
            return relaxations / CHANGE
        lower, start, upper = problem.levels()
        gap, drift = np.minimum(upper - start, start - lower), motion.drift - motion.reversion * start
        time = np.fmin(gap**2 / (1 if motion.dim is None else np.maximum(motion.dim, 1)), gap / np.abs(drift))
        # With nothing to bring it back from the open side, a walk's mean duration is infinite.
        open_side = (upper == np.inf) | ((lower == -np.inf) & (motion.dim is None))
        time = np.where(open_side & (gap > 0) & (motion.drift == 0) & (motion.reversion == 0), np.inf, time)
        time = np.where((gap == np.inf) & (problem.horizon == np.inf), 0.0, np.minimum(time, problem.horizon))
        rare = relaxations and relaxations / float(np.max(motion.reversion))
        return max(float(np.max(time)), rare) / self.dt

    def prepare(self, problem: Problem) -> StepStrategy:
        horizon = float(np.max(problem.horizon, initial=0.0))
        if (
            self.dt is None
            and type(self) is EulerBridge
            and 0 < horizon < np.inf
            and varies_in_time(problem, horizon)
        ):
            return _Watchful(longest=horizon / LOOKS)
        return self

    def _longest(self) -> float:
        return np.inf

    def step(self, rng: np.random.Generator, room: Room) -> Step:
        scheme, t = scheme_for(room.process), room.time
        y = scheme.inside(room.position)
        drift, noise = scheme.coefficients(t, y)
        _check_coefficients(room, drift, noise)
        sides = _sides(scheme, room, y)
        if self.dt is None:
            dt, memory = default_dt(scheme, room, y, drift, noise, sides, self._longest())
        else:
            dt, memory = np.minimum(np.full(len(t), self.dt), room.duration), None
        if room.lower and room.upper:
            # Stop short of where the barriers may meet, past which neither is an edge.
            closing = np.maximum(room.lower.speed + room.upper.speed, 0.0)
            dt = np.minimum(dt, 0.5 * (room.lower.gap + room.upper.gap) / closing)

        end = scheme.move(rng, y, drift, noise, dt)
        elapsed, position = dt.copy(), np.array(scheme.outside(end))
        for side in sides:
            level = scheme.level(side.barrier.at(t + dt)) if side.moves else side.level
            # With no noise the path is a straight line, which a very thin bridge stands in for.
            width = np.maximum(noise * np.sqrt(dt), 1e-12 * side.gap)
            gap, end_gap = side.gap / width, side.sign * (level - end) / width
            # A barrier that enters the state space during the step is met only if it ends past the walker.
            crossed = (2 * gap * end_gap <= rng.standard_exponential(len(t))) | (
                side.sign * (level - end) <= 0
            )
            if len(index := np.flatnonzero(crossed)):
                share = np.fmin(crossing_time(rng, gap[index], end_gap[index], 1.0), 1.0)
                first = share * dt[index] <= elapsed[index]
                index = index[first]
                elapsed[index] = share[first] * dt[index]
                position[index] = np.broadcast_to(side.barrier.at(t + elapsed), t.shape)[index]
        return Step(elapsed, position, memory=memory)


@attrs.frozen(kw_only=True)
class _Watchful(EulerBridge):
    """For coefficients that vary in time, where a long step could pass over a pulse unseen."""

    longest: float

    def _longest(self) -> float:
        return self.longest


def _sides(scheme: Scheme, room: Room, y: Array) -> list[Side]:
    sides = []
    for side, wall in ((-1, room.lower), (1, room.upper)):
        if wall is not None and wall.barrier is not None:
            level, slopes = scheme.level(wall.barrier.at(room.time)), wall.barrier.slopes(room.time, wall.gap)
            moves = bool(np.any(slopes.min_slope) or np.any(slopes.max_slope))
            sides.append(Side(wall.barrier, side * scheme.sign, level, np.abs(level - y), moves))
    return sides


def _check_coefficients(room: Room, drift: Values, noise: Values) -> None:
    for name, value in (("drift", drift), ("diffusion", noise)):
        if not np.all(np.isfinite(value)):
            at = np.argmax(np.broadcast_to(~np.isfinite(value), room.time.shape))
            raise ValueError(
                f"the {name} of {type(room.process).__name__} is NaN or infinite at t={room.time[at]:g}, "
                f"x={room.position[at]:g}. A time step can leave the state space, so define it for every x, "
                "as in np.sqrt(np.maximum(x, 0)). If x is at the end of floating point, set a horizon"
            )
