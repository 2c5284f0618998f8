"""The log-likelihood near a point, to second order, and the steps that this suggests."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise

import attrs
import numpy as np
import scipy

from hitsim._contract.parameters import Array
from hitsim._run.fitting.box import Box
from hitsim._run.fitting.likelihood import Point
from hitsim._run.fitting.scores import Scores

_RIDGE = 1e-7
"""The least curvature in any direction, as a share of that of a parameter alone. Differences blur less."""

_FLATTEST = 1e-3
"""The least curvature of a parameter, with its range as the unit."""

_DAMPING = 0.2
"""One step may lower the curvature along it to this share, and no further, which keeps it positive."""


@attrs.frozen(eq=False)
class Quadratic:
    """The gradient and the curvature, which is the negative Hessian, at `x`."""

    x: Array
    total: float
    gradient: Array
    curvature: Array

    @classmethod
    def of(cls, point: Point, found: Scores, box: Box) -> Quadratic:
        """With the covariance of the scores as the curvature."""
        curvature = found.centred @ found.centred.T
        # A one-sided difference is the slope half a step away.
        gradient = found.slopes.sum(axis=1) + found.steps / 2 * np.diag(curvature)
        curvature += np.diag(_RIDGE * np.diag(curvature) + _FLATTEST / box.width**2)
        return cls(point.x, point.total, gradient, curvature)

    def corrected(self, path: Iterable[Quadratic]) -> Quadratic:
        """With BFGS updates for the steps that led here. The scores alone are right only for a true model."""
        curvature = self.curvature
        for before, after in pairwise([*path, self]):
            curvature = _updated(curvature, after.x - before.x, before.gradient - after.gradient)
        return attrs.evolve(self, curvature=curvature)

    def gain(self, step: Array) -> float:
        return float(self.gradient @ step - step @ self.curvature @ step / 2)

    def best_step(self, box: Box, reach: Array | float = np.inf) -> Array:
        """The step that gains most within the box and within `reach`, as a bounded least-squares problem."""
        scale = np.sqrt(np.diag(self.curvature))
        values, vectors = np.linalg.eigh(self.curvature / np.outer(scale, scale))
        roots = np.sqrt(np.maximum(values, _RIDGE))
        limits = np.clip([box.low - self.x, box.high - self.x], -reach, reach)
        matrix, target = roots[:, None] * vectors.T, vectors.T @ (self.gradient / scale) / roots
        return scipy.optimize.lsq_linear(matrix, target, tuple(limits * scale), method="bvls").x / scale


def _updated(curvature: Array, step: Array, fall: Array) -> Array:
    """The BFGS update for a fall of the gradient over a step, with Powell's damping."""
    expected = curvature @ step
    foreseen, seen = step @ expected, step @ fall
    if seen < _DAMPING * foreseen:
        fall = expected + (fall - expected) * (1 - _DAMPING) * foreseen / (foreseen - seen)
    updated = curvature - np.outer(expected, expected) / foreseen + np.outer(fall, fall) / (step @ fall)
    return updated if np.all(np.diag(updated) > 0) else curvature
