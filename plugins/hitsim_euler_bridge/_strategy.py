from __future__ import annotations

import copy
import numbers
from typing import Any

import attrs
import numpy as np

from hitsim import Array, Problem, Reflecting, Room, Step, StepStrategy
from hitsim_euler_bridge._pace import CHANGE, LOOKS, default_dt, varies_in_time
from hitsim_euler_bridge._scheme import Scheme, Side
from hitsim_tangent import crossing_time

CROSSING = 5.0
"""A corridor is at least so many standard deviations of a step wide. A path that touches both sides in one
step is misjudged, and then fewer than one in a million do."""
THIN = 1e-12
"""With no noise the path is a straight line. A bridge this thin beside the gap stands in for it."""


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
        dt: The time step, which is shortened where a path could cross a corridor within it. By default
            each walker's adapts, to keep the bias under about 0.5%.
    """

    name = "euler-bridge"
    exact = False
    canonical = False
    understands = frozenset({"reflecting"})

    dt: float | None = attrs.field(default=None, converter=_time_step)
    _longest: float = attrs.field(default=np.inf, init=False, eq=False, repr=False)

    def __getattr__(self, name: str) -> Any:
        """Fills in the field that a pickle of release 0.1 lacks."""
        if name != "_longest":
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return np.inf

    def refusal(self, problem: Problem) -> str | None:
        if problem.spatial:
            return "it needs a scalar process"
        if problem.motion is None or problem.motion.dim is None:
            return None
        lower, start, _ = problem.levels()
        floor = problem.boundary.barriers()[0 if problem.orientation > 0 else -1]
        ends_at_zero = problem.coordinate.absorbs | (not isinstance(floor, Reflecting))
        if np.any(((lower == 0) & (start > 0) & ends_at_zero) | ((problem.motion.dim < 0) & (lower <= 0))):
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
        if not (self.dt is None and 0 < horizon < np.inf and varies_in_time(problem, horizon)):
            return self
        # A long step could pass over a pulse unseen. A copy keeps a subclass's own fields and methods.
        prepared = copy.copy(self)
        object.__setattr__(prepared, "_longest", horizon / LOOKS)
        return prepared

    def step(self, rng: np.random.Generator, room: Room) -> Step:
        scheme = Scheme(room)
        _check_coefficients(scheme, room)
        if self.dt is None:
            dt, memory = default_dt(scheme, room, self._longest)
        else:
            dt, memory = np.minimum(np.full(len(room.time), self.dt), room.duration), None
            dt = np.fmin(dt, _longest_in_a_corridor(scheme))
        if room.lower and room.upper and not room.constant:
            # Stop short of where the barriers may meet, past which neither is an edge.
            closing = np.maximum(room.lower.speed + room.upper.speed, 0.0)
            dt = np.minimum(dt, 0.5 * (room.lower.gap + room.upper.gap) / closing)

        end = scheme.move(rng, dt)
        elapsed, position = dt.copy(), np.array(scheme.coordinate.outside(end))
        for side in scheme.targets:
            index, time = _crossings(rng, scheme, side, end, dt)
            if len(index):
                first = time <= elapsed[index]
                index = index[first]
                elapsed[index] = time[first]
                position[index] = np.broadcast_to(side.barrier.at(room.time + elapsed), dt.shape)[index]
        return Step(elapsed, position, memory=memory)


def _longest_in_a_corridor(scheme: Scheme) -> Array:
    longest = (scheme.width / (CROSSING * scheme.noise)) ** 2
    if len(scheme.targets) < len(scheme.sides):
        # A path that a wall has turned back must not also be carried to the other side.
        longest = np.fmin(longest, scheme.width / (CROSSING * np.abs(scheme.drift)))
    return longest


def _crossings(
    rng: np.random.Generator, scheme: Scheme, side: Side, end: Array, dt: Array
) -> tuple[Array, Array]:
    """The walkers whose bridges to `end` cross this side, and how long they take to."""
    short = side.sign * (scheme.level_at(side, scheme.t + dt) - end)
    width = np.maximum(scheme.noise * np.sqrt(dt), THIN * side.gap)
    gap, end_gap = side.gap / width, short / width
    # A barrier that enters the state space during the step is met only if it ends past the walker.
    index = np.flatnonzero((2 * gap * end_gap <= rng.standard_exponential(len(dt))) | (short <= 0))
    if not len(index):
        return index, dt[index]
    return index, dt[index] * np.fmin(crossing_time(rng, gap[index], end_gap[index], 1.0), 1.0)


def _check_coefficients(scheme: Scheme, room: Room) -> None:
    for name, value in (("drift", scheme.drift), ("diffusion", scheme.noise)):
        if not np.all(np.isfinite(value)):
            at = np.argmax(np.broadcast_to(~np.isfinite(value), room.time.shape))
            raise ValueError(
                f"the {name} of {type(room.process).__name__} is NaN or infinite at t={room.time[at]:g}, "
                f"x={room.position[at]:g}. A time step can leave the state space, so define it for every x, "
                "as in np.sqrt(np.maximum(x, 0)). If x is at the end of floating point, set a horizon"
            )
