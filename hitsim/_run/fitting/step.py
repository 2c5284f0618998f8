"""One step uphill, within a trust region. A try costs one call of the model, and scores cost several."""

from __future__ import annotations

import attrs
import numpy as np

from hitsim._contract.parameters import Array
from hitsim._run.fitting.likelihood import Likelihood, Point
from hitsim._run.fitting.quadratic import Quadratic
from hitsim._run.fitting.scores import Scores

_LEAST_REACH = 0.05
"""A step may cross this share of a parameter's range, however small its value."""

_RETREAT, _MOST_RETREATS = 4, 8
"""A step that loses is tried again this many times shorter, up to so often."""

_STRAIGHT, _STRETCH = 0.7, 2.5
"""A step that gains this share of what its first slope promises is tried this many times longer."""


@attrs.frozen(eq=False)
class Foothold:
    """A point, and what is known of the likelihood around it."""

    likelihood: Likelihood
    point: Point
    scores: Scores
    quadratic: Quadratic

    def step(self, radius: float) -> tuple[Point, float]:
        """A higher point, or the same one if none is found; and the trust region's next radius."""
        box, start = self.likelihood.box, self.point
        unit = np.minimum(box.width / 2, np.abs(start.x) + _LEAST_REACH * box.width)
        for _ in range(_MOST_RETREATS):
            step = self.quadratic.best_step(box, radius * unit)
            end = self._tried(step)
            if end.total > start.total:
                end = self._stretched(end)
                return end, min(1.0, 2 * max(radius, np.max(np.abs(end.x - start.x) / unit)))
            radius = np.max(np.abs(step) / unit) / _RETREAT
            if not radius > 0:
                break
        return start, radius

    def _tried(self, step: Array) -> Point:
        """The end of a step; or, if it gains under half its promise, maybe a better point beside it."""
        end = self.likelihood.at(self.point.x + step, self.point.total)
        if end.faults or end.total - self.point.total > self.quadratic.gain(step) / 2:
            return end
        return max(end, self._bent(end), key=lambda point: point.total)

    def _bent(self, end: Point) -> Point:
        """Undo what the scores did not foresee in the trials' logs. A straight step leaves a curved ridge."""
        box, step = self.likelihood.box, end.x - self.point.x
        unforeseen = end.logs - self.point.logs - step @ self.scores.slopes
        least_squares = Quadratic.of(end, self.scores, box)
        least_squares = attrs.evolve(least_squares, gradient=-self.scores.centred @ unforeseen)
        if not np.isfinite(least_squares.gradient).all():
            return end
        reach = np.max(np.abs(step) / box.magnitude(end.x)) * box.magnitude(end.x) / 2
        return (
            self.likelihood.at(end.x + least_squares.best_step(box, reach), self.point.total)
            if reach.all()
            else end
        )

    def _stretched(self, end: Point) -> Point:
        start = self.point
        while end.total - start.total > _STRAIGHT * self.quadratic.gradient @ (end.x - start.x):
            further = self.likelihood.at(start.x + _STRETCH * (end.x - start.x), end.total)
            if not further.total > end.total:
                break
            end = further
        return end
