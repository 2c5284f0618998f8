"""From one possible parameter set to the local maximum above it, by quasi-Newton steps in a trust region."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Sequence
from enum import Enum, auto
from itertools import pairwise

import attrs
import numpy as np
import scipy

from hitsim._contract.parameters import Array
from hitsim._run.fitting.box import Box
from hitsim._run.fitting.likelihood import Likelihood, Point
from hitsim._run.fitting.scores import Scores, scores

TOLERANCE = 1e-3
"""A climb is at the top when the log-likelihood can gain less than this: 0.045 standard errors away."""

_BLURRED = 1e-2
"""One that sticks with less than this to gain is at the top too, as far as the law's errors show it."""

_MOST_STEPS, _MOST_RETREATS = 100, 8
_MEMORY = 6
"""How many of the last steps correct the curvature."""

_RIDGE = 1e-7
"""The least curvature in any direction, as a share of that of a parameter alone. Differences blur less."""

_FLATTEST = 1e-3
"""The least curvature of a parameter, with its range as the unit."""

_LEAST_REACH = 0.05
"""A step may cross this share of a parameter's range, however small its value."""

_BASIN = 50.0
"""How far below a known top, in log-likelihood, its quadratic shape is believed."""

_PATIENCE, _RECENT = 20.0, 3
"""A climb is given up when it is 20 times further behind than its last 3 steps have brought it."""


class Ending(Enum):
    TOP = auto()
    STUCK = auto()
    """No step gained what the slopes promised, or the steps ran out."""
    ROUGH = auto()
    """It stuck, and the simplex method found a maximum with no level slope: a kink, or an edge."""
    OUTRUN = auto()
    """It was given up, far below another."""


@attrs.frozen(eq=False)
class Summit:
    """Where a climb ended, and the negative Hessian that it estimated there."""

    point: Point
    curvature: Array
    ending: Ending

    def is_plateau(self, box: Box) -> bool:
        """Whether some parameter has next to no effect here, over its whole range."""
        return bool(np.any(np.diag(self.curvature) * box.width**2 < 1))

    def is_peak(self, box: Box) -> bool:
        return self.ending is Ending.TOP and not self.is_plateau(box)

    def drop(self, x: Array) -> float:
        """How much lower the log-likelihood would be at `x`, if it were quadratic."""
        offset = x - self.point.x
        return float(offset @ self.curvature @ offset / 2)


@attrs.frozen(eq=False)
class _Quadratic:
    """The log-likelihood near `point`, to second order."""

    point: Point
    gradient: Array
    curvature: Array

    def gain(self, step: Array) -> float:
        return float(self.gradient @ step - step @ self.curvature @ step / 2)

    def best_step(self, box: Box, reach: Array | float = np.inf) -> Array:
        """The step that gains most within the box and within `reach`, as a bounded least-squares problem."""
        scale = np.sqrt(np.diag(self.curvature))
        values, vectors = np.linalg.eigh(self.curvature / np.outer(scale, scale))
        roots = np.sqrt(np.maximum(values, _RIDGE))
        limits = np.clip([box.low - self.point.x, box.high - self.point.x], -reach, reach)
        matrix, target = roots[:, None] * vectors.T, vectors.T @ (self.gradient / scale) / roots
        return scipy.optimize.lsq_linear(matrix, target, tuple(limits * scale), method="bvls").x / scale


def climb(likelihood: Likelihood, point: Point, known: Sequence[Summit]) -> Summit:
    """The summit above `point`. It is one of the `known` ones as soon as the climb plainly leads there."""
    box, radius, steps, gain = likelihood.box, 1.0, None, np.inf
    best = max((summit.point.total for summit in known), default=-np.inf)
    path: deque[_Quadratic] = deque(maxlen=_MEMORY)
    for _ in range(_MOST_STEPS):
        found = scores(likelihood, point, steps)
        steps, here = found.next_steps, _quadratic(point, found, box, path)
        if not np.isfinite(here.curvature).all():
            break
        newton = here.best_step(box)
        gain = here.gain(newton)
        for summit in known:
            if _leads_to(summit, point, newton):
                return summit
        if gain < TOLERANCE:
            return Summit(point, here.curvature, Ending.TOP)
        recent = point.total - path[-_RECENT].point.total if len(path) >= _RECENT else np.inf
        if best - point.total > _PATIENCE * max(gain, recent):
            return Summit(point, here.curvature, Ending.OUTRUN)
        if recent < TOLERANCE:
            break
        path.append(here)
        point, radius = _advance(likelihood, here, radius)
        if point is here.point:
            break
    return Summit(point, here.curvature, Ending.TOP if gain < _BLURRED else Ending.STUCK)


def _leads_to(summit: Summit, point: Point, newton: Array) -> bool:
    """Whether the point is in the summit's basin, and its Newton step goes most of the way to the top."""
    now, next = summit.drop(point.x), summit.drop(point.x + newton)
    return summit.point.total + TOLERANCE > point.total and now < _BASIN and next < max(now / 10, 0.3)


def _quadratic(point: Point, found: Scores, box: Box, path: Iterable[_Quadratic]) -> _Quadratic:
    """The scores' covariance is the curvature only for a true model, so BFGS corrects it along the path."""
    curvature = found.covariance()
    # A one-sided difference is the slope half a step away.
    gradient = found.slopes.sum(axis=1) + found.steps / 2 * np.diag(curvature)
    curvature += np.diag(_RIDGE * np.diag(curvature) + _FLATTEST / box.width**2)
    here = _Quadratic(point, gradient, curvature)
    for before, after in pairwise([*path, here]):
        curvature = _corrected(curvature, after.point.x - before.point.x, before.gradient - after.gradient)
    return attrs.evolve(here, curvature=curvature)


def _corrected(curvature: Array, step: Array, fall: Array) -> Array:
    """The BFGS update for a fall of the gradient over a step, with Powell's damping to stay positive."""
    expected = curvature @ step
    foreseen, seen = step @ expected, step @ fall
    if seen < foreseen / 5:
        fall = expected + (fall - expected) * (4 / 5 * foreseen / (foreseen - seen))
    updated = curvature - np.outer(expected, expected) / foreseen + np.outer(fall, fall) / (step @ fall)
    return updated if np.all(np.diag(updated) > 0) else curvature


def _advance(likelihood: Likelihood, here: _Quadratic, radius: float) -> tuple[Point, float]:
    """A higher point, or the same one if none is found; and the trust region's next radius."""
    box, start = likelihood.box, here.point
    unit = np.minimum(box.width / 2, np.abs(start.x) + _LEAST_REACH * box.width)
    for _ in range(_MOST_RETREATS):
        step = here.best_step(box, radius * unit)
        end = likelihood.at(start.x + step)
        if end.total > start.total:
            end = _extended(likelihood, here, end)
            return end, min(1.0, 2 * max(radius, np.max(np.abs(end.x - start.x) / unit)))
        radius = np.max(np.abs(step) / unit) / 4
        if not radius > 0:
            break
    return start, radius


def _extended(likelihood: Likelihood, here: _Quadratic, end: Point) -> Point:
    """Go on in the same direction while the rise is nearly straight, as that costs one call and no scores."""
    start = here.point
    while end.total - start.total > 0.7 * here.gradient @ (end.x - start.x):
        further = likelihood.at(start.x + 2.5 * (end.x - start.x))
        if not further.total > end.total:
            break
        end = further
    return end
