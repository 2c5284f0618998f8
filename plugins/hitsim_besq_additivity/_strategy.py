from __future__ import annotations

import numbers
from typing import Any

import attrs
import numpy as np

from hitsim import Array, Problem, Room, Step, StepStrategy, Values
from hitsim_sphere_exit import squared_norm
from hitsim_zero_start import Flight

_LOG_MOST_TRIALS = 10.0
_LOG_LEAST = -250.0
"""The log of the least distance from zero that a step can be taken at."""
_SLOW_ESCAPE = 2.2
"""From 2 up to this dimension, an escape is certain only beyond floating point."""


def _near_two(problem: Problem, dim: Values) -> str | None:
    """Why a walk down to a barrier cannot end."""
    lower, start, upper = problem.levels()
    if np.any((lower == 0) & (start > 0) & (np.log(problem.tol) < _LOG_LEAST * (2 - dim)) & (dim < 2)):
        return "at a dim so near 2, its steps underflow before they come near enough to zero"
    free = problem.motion is not None and problem.motion.reversion == 0
    endless = free & (upper == np.inf) & (lower > 0) & (problem.horizon == np.inf)
    if np.any(endless & (dim > 2) & (dim < _SLOW_ESCAPE)):
        return "at a dim just above 2, its walks overflow before an escape is certain; set a horizon"
    return None


def _fraction(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) <= 1:
        raise ValueError(f"gamma must be a number above 0 and at most 1, such as 0.95, but got {value!r}")
    return float(value)


def _is_flag(instance: object, field: attrs.Attribute[Any], value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{field.name} must be True or False, not {value!r}")


@attrs.frozen(kw_only=True)
class BesqAdditivity(StepStrategy):
    """Algorithm NI: X**2 is the sum of two squared Bessel processes, each under an image curve.

    One is the norm of a Brownian motion of dimension floor(dim), and one has the fractional
    dimension and starts from zero. A step ends when either meets its curve. It reports
    `integer_steps`, 1 if the integer part ended it, and `variates`, the random variates that it
    used, counting a gamma variate and a point on a sphere as one each.

    Attributes:
        gamma: The share of the room, in X**2, that a step may use.
        shortcut: Whether a walk from zero takes its first step under one curve of the whole dimension.
        rejection: Whether the part that did not end the step is drawn by the paper's rejection sampler.
    """

    name = "besq-additivity"

    gamma: float = attrs.field(default=0.95, converter=_fraction)
    shortcut: bool = attrs.field(default=False, validator=_is_flag)
    rejection: bool = attrs.field(default=False, validator=_is_flag)

    def refusal(self, problem: Problem) -> str | None:
        dim = problem.motion.dim if problem.motion else None
        if dim is None:
            return "it needs a process that is a Bessel process after a change of space and time"
        if np.any(dim < 1):
            return "it needs a Bessel dim of at least 1"
        if self.rejection:
            whole, part = np.floor(dim), dim % 1
            if np.any(whole / 2 * np.log(whole / np.where(part > 0, part, 1.0)) > _LOG_MOST_TRIALS):
                return "at this dim the rejection sampler accepts almost nothing; use rejection=False"
        descends = any(np.any(side != problem.orientation) for side in problem.sides())
        return _near_two(problem, dim) if descends and np.any(dim < _SLOW_ESCAPE) else None

    def priority(self, problem: Problem) -> float:
        return 10.0

    def expected_steps(self, problem: Problem) -> float:
        assert problem.motion is not None
        dim: Values = problem.motion.dim
        part = np.where(dim % 1 > 0, dim % 1, 1.0)
        # Fitted to walks from zero: each factor of the paper's bound on the number of steps.
        steps = 2 * dim / part / self.gamma**2 * max(-np.log(problem.tol), 1.0)
        lower, start, upper = problem.levels()
        gap = np.minimum(upper - start, start - lower)
        with np.errstate(all="ignore"):
            # No step is made from a start on the barrier, and few where the horizon is short.
            used = np.where(gap > 0, np.fmin(1.0, 10 * dim * problem.horizon / gap**2), 0.0)
        return float(np.max(steps * used * (gap < np.inf))) + problem.relaxations() * float(
            np.max(dim / part)
        )

    def step(self, rng: np.random.Generator, room: Room) -> Step:
        dim: Values = room.dim
        x, count = room.position, len(room.position)
        whole = np.floor(dim)
        part = dim - whole
        first = self.shortcut and not room.time.all()
        room = room.at_rest(np.e / whole)

        # Both curves end at e * unit**2, so that their heights are sqrt(whole) and sqrt(part) units.
        unit: Values = np.inf
        if room.upper is not None:
            space = self.gamma * room.upper.gap * (2 * x + room.upper.gap)
            unit = space / (np.sqrt(whole * x**2 + dim * space) + np.sqrt(whole) * x)
        if room.lower is not None:
            unit = np.minimum(unit, room.lower.gap * (self.gamma / np.sqrt(whole)))
        if first:
            merged = (x == 0) & (room.time == 0)
            whole, part = np.where(merged, dim, whole), np.where(merged, 0.0, part)
        end = np.e * unit**2

        sphere = Flight.draw(rng, whole, end, count)
        elapsed = np.minimum(sphere.time, room.duration)
        rest: Values = 0.0
        variates: Values = 2
        if np.any(part):
            present = part > 0
            curve = Flight.draw(rng, np.where(present, part, 1.0)[()], end, count)
            if not np.all(present):
                curve = attrs.evolve(curve, time=np.where(present, curve.time, np.inf))
            elapsed = np.minimum(elapsed, curve.time)
            rest, used = self._squared_radius(rng, curve, elapsed)
            rest, variates = rest * present, variates + (1 + used) * present
        squared, used = self._squared_radius(rng, sphere, elapsed)
        position = np.sqrt(squared_norm(rng, x, squared, whole) + rest)
        return Step(
            elapsed, position, info={"integer_steps": elapsed == sphere.time, "variates": variates + used}
        )

    def _squared_radius(self, rng: np.random.Generator, flight: Flight, t: Array) -> tuple[Array, Array]:
        """The draw, and the number of variates that it used."""
        if self.rejection:
            squared, trials = flight.squared_radius_by_rejection(rng, t)
            return squared, 2 * trials
        return flight.squared_radius(rng, t), t < flight.time
