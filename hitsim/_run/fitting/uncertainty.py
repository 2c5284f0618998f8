"""The covariance of the estimates, from the curvature of the log-likelihood at its maximum."""

from __future__ import annotations

from itertools import combinations

import attrs
import numpy as np

from hitsim._contract.parameters import Array
from hitsim._run.fitting.climb import TOLERANCE
from hitsim._run.fitting.likelihood import Likelihood, Point
from hitsim._run.fitting.scores import Scores, scores

_DEPENDENT = 1e-3
"""Scores of unit length are dependent if a combination of them is shorter than this, which errors blur."""

_INVOLVED = 1e-2
"""The least weight in such a combination at which a parameter counts as part of it."""

_STEP, _SHORTEST_STEP = 0.05, 0.005
"""A second difference's step, in standard errors. Longer ones leave a curved valley; shorter ones blur."""

_NEWTON_STEPS, _SETTLED = 3, 2e-5
"""The Hessian is measured again after a step that gains more. In a curved valley it changes fast."""

_NEAR_BOUND = 0.3
"""An estimate is tried on a bound that is within this many of its standard errors, with the others fixed."""


@attrs.frozen(eq=False)
class Uncertainty:
    """How well the data fix the estimates.

    Attributes:
        point: The maximum, refined.
        covariance: NaN for a parameter on a bound, which is held there. An unidentified one has variance inf.
        on_bound, unidentified: A mask of the parameters for each.
        observed: Whether it is from the Hessian. If that cannot be had, it is from the scores alone.
    """

    point: Point
    covariance: Array
    on_bound: Array
    unidentified: Array
    observed: bool


def uncertainty(likelihood: Likelihood, point: Point, smooth: bool) -> Uncertainty:
    forward = scores(likelihood, point)
    snapped, on_bound = _onto_bounds(likelihood, point, forward)
    if snapped is not point:
        point, forward = snapped, scores(likelihood, snapped, forward.next_steps)
    slopes = (forward.slopes + scores(likelihood, point, -forward.steps).slopes) / 2
    unidentified = _dependent(slopes)
    axes = _axes(slopes * ~on_bound[:, None])
    point, curvature = _refined(likelihood, point, axes) if smooth else (point, None)
    covariance = axes.T @ (axes if curvature is None else np.linalg.solve(curvature, axes))
    covariance = (covariance + covariance.T) / 2
    unknown = on_bound | unidentified
    covariance[unknown] = covariance[:, unknown] = np.nan
    covariance[unidentified, unidentified] = np.inf
    return Uncertainty(point, covariance, on_bound & ~unidentified, unidentified, curvature is not None)


def _onto_bounds(likelihood: Likelihood, point: Point, found: Scores) -> tuple[Point, Array]:
    """Move each estimate onto its nearer bound if nothing is lost by it, and say which are on one.

    A climb only nears a bound where the slope vanishes, as for a spread of zero, or that is itself refused.
    """
    box, top = likelihood.box, point.total
    nearer = np.where(point.x - box.low < box.high - point.x, box.low, box.high)
    gaps = np.abs(nearer - point.x) * np.linalg.norm(found.slopes, axis=1)
    on_bound = point.x == nearer
    for index in np.flatnonzero(~on_bound & (gaps < _NEAR_BOUND) & found.slopes.any(axis=1)):
        moved = likelihood.at(np.where(np.arange(len(gaps)) == index, nearer, point.x))
        if moved.total > top - TOLERANCE / 10:
            point, on_bound[index] = moved, True
        elif moved.total == -np.inf:
            on_bound[index] = gaps[index] < _STEP
    return point, on_bound


def _decomposed(slopes: Array) -> tuple[Array, Array, Array]:
    """The lengths of the rows; and of their combinations at unit length, the sizes and the weights."""
    lengths = np.linalg.norm(slopes, axis=1)
    lengths[lengths == 0] = np.inf
    unit = slopes / lengths[:, None]
    squares, weights = np.linalg.eigh(unit @ unit.T)
    return lengths, np.sqrt(np.maximum(squares, 0.0)), weights.T


def _dependent(slopes: Array) -> Array:
    """Which parameters can change, alone or together, and leave every trial's likelihood as it is."""
    _, sizes, weights = _decomposed(slopes)
    return np.linalg.norm(weights[sizes < _DEPENDENT], axis=0) > _INVOLVED


def _axes(slopes: Array) -> Array:
    """Rows that are uncorrelated moves of about one standard error, in each direction that the data fix."""
    lengths, sizes, weights = _decomposed(slopes)
    kept = sizes >= _DEPENDENT
    return weights[kept] / sizes[kept, None] / lengths


def _refined(likelihood: Likelihood, point: Point, axes: Array) -> tuple[Point, Array | None]:
    """The maximum by Newton's method, and the negative Hessian along the axes, if it can be measured."""
    curvature = None
    for _ in range(_NEWTON_STEPS):
        if (derivatives := _derivatives(likelihood, point, axes)) is None:
            break
        (gradient, curvature), before = derivatives, point.total
        newton = likelihood.at(point.x + np.linalg.solve(curvature, gradient) @ axes)
        point = max(point, newton, key=lambda each: each.total)
        if point.total - before < _SETTLED:
            break
    return point, curvature


def _derivatives(likelihood: Likelihood, point: Point, axes: Array) -> tuple[Array, Array] | None:
    """The gradient and the negative Hessian along the axes; None if they do not show a maximum."""
    box = likelihood.box
    room = np.minimum(point.x - box.low, box.high - point.x)
    # Half the room, as two steps are taken together.
    steps = np.min(room / 2 / np.abs(axes), axis=1, where=axes != 0, initial=_STEP)
    if np.any(steps < _SHORTEST_STEP):
        return None

    def falls(move: Array) -> Array:
        return point.total - np.array([likelihood.at(point.x + sign * move).total for sign in (1, -1)])

    moves = steps[:, None] * axes
    ahead, behind = np.reshape([falls(move) for move in moves], (-1, 2)).T
    curvature = np.diag(ahead + behind)
    for i, j in combinations(range(len(moves)), 2):
        curvature[i, j] = curvature[j, i] = (
            falls(moves[i] + moves[j]).sum() - curvature[i, i] - curvature[j, j]
        ) / 2
    if not (np.isfinite(curvature).all() and np.all(np.linalg.eigvalsh(curvature) > 0)):
        return None
    return (behind - ahead) / 2 / steps, curvature / np.outer(steps, steps)
