"""Scores: the slope of each trial's log-likelihood in each parameter.

Their sum is the gradient. Near the optimum their covariance is the curvature too, so one call of
the model for each parameter gives a whole Newton step.
"""

from __future__ import annotations

from functools import cached_property

import attrs
import numpy as np

from hitsim._contract.parameters import Array
from hitsim._run.fitting.likelihood import Likelihood, Point

_CHANGE = 1e-4
"""What a difference should change a typical trial's log by: far above a law's errors, and still linear."""

_LATITUDE = 30.0
"""A difference whose change is further than this factor from `_CHANGE` is taken again, with a better step."""

_ATTEMPTS = 3
_SHORTEST, _LONGEST = 1e-10, 1e-2
"""The limits of a step, as shares of the parameter's magnitude and of its range."""


@attrs.frozen(eq=False)
class Scores:
    """The scores at a point, by differences.

    Attributes:
        slopes: A row for each parameter, and a column for each trial. A parameter that cannot move has zeros.
        steps: The signed step of each difference.
        next_steps: The steps that would be best near this point.
    """

    slopes: Array
    steps: Array
    next_steps: Array

    @cached_property
    def centred(self) -> Array:
        """The slopes, less their mean over the trials."""
        return self.slopes - self.slopes.mean(axis=1, keepdims=True)


def scores(likelihood: Likelihood, point: Point, steps: Array | None = None) -> Scores:
    """One-sided differences at a possible point, which try `steps` first."""
    if steps is None:
        steps = _CHANGE * likelihood.box.magnitude(point.x)
    rows = [_difference(likelihood, point, index, step) for index, step in enumerate(steps)]
    return Scores(*map(np.array, zip(*rows, strict=True)))


def _difference(likelihood: Likelihood, point: Point, index: int, step: float) -> tuple[Array, float, float]:
    box = likelihood.box
    limits = _SHORTEST * box.magnitude(point.x)[index], _LONGEST * box.width[index]
    slopes, taken = np.zeros(point.logs.size), 0.0
    for _ in range(_ATTEMPTS):
        beside = _beside(likelihood, point, index, step)
        if beside is None:
            step /= _LATITUDE
            continue
        taken = beside.x[index] - point.x[index]
        slopes = (beside.logs - point.logs) / taken
        step = np.copysign(np.clip(_CHANGE / np.sqrt(np.mean(slopes**2)), *limits), taken)
        if 1 / _LATITUDE < step / taken < _LATITUDE:
            break
    return slopes, taken, step


def _beside(likelihood: Likelihood, point: Point, index: int, step: float) -> Point | None:
    """The point a step away in one parameter; the other way if that is not possible; or None."""
    for signed in (step, -step):
        x = point.x.copy()
        x[index] += signed
        if x[index] != point.x[index] and likelihood.box.holds(x):
            beside = likelihood.at(x)
            if beside.total > -np.inf:
                return beside
    return None
