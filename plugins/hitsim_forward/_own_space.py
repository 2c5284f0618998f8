"""A process with no motion, in a coordinate chosen from its coefficients."""

from __future__ import annotations

from functools import partial

import numpy as np

from hitsim import Array, Process, Values
from hitsim_barriers import Pieces
from hitsim_forward._charts import choose_chart
from hitsim_forward._space import Limit, Space
from hitsim_forward._survey import Edge, Survey, guarded

OFF_THE_EDGE = 1e-13
"""A start on an edge that is infinitely far in y is moved by this much."""


class OwnSpace(Space):
    varies = True

    def __init__(self, process: Process, landmarks: list[float]) -> None:
        self._process, x0 = process, float(process.x0)
        survey = Survey(process, landmarks)
        self._chart = choose_chart(survey, x0)
        self._low, self._high = (edge.position for edge in survey.edges)
        self.limits = self._limit(survey.edges[0]), self._limit(survey.edges[1])
        self.start = float(self.inside(x0))
        if np.isinf(self.start):
            self.start = float(self.inside(x0 - np.sign(self.start) * OFF_THE_EDGE * (abs(x0) or 1)))
        self._profiles: dict[int, Pieces] = {}

    def _limit(self, edge: Edge) -> Limit:
        singular = bool(edge.order or edge.push) and np.isfinite(edge.order)
        edge = self._chart.edge(edge)
        if np.isinf(edge.position) or not singular:
            return Limit(edge.position)
        return Limit.singular(edge.position, edge.push, edge.order, edge.rests)

    def inside(self, x: Values) -> Values:
        return np.where(x < self._low, -np.inf, np.where(x > self._high, np.inf, self._chart.inside(x)))

    def outside(self, y: Values) -> Values:
        return self._chart.outside(y)

    def slope(self, x: Values) -> Values:
        return self._chart.derivatives(x)[0]

    def coefficients(self, t: Values, y: Array) -> tuple[Array, Array]:
        x = self._chart.readable(y)
        return self._converted(x, *self._process.coefficients(t, x))

    def sample(self, t: Values, y: Array) -> tuple[Array, Array]:
        x = self._chart.readable(y)
        return self._converted(x, *guarded(self._process.coefficients, t, x, count=2))

    def _converted(self, x: Array, drift: Values, noise: Values) -> tuple[Array, Array]:
        """By Itô's formula."""
        spread = noise**2 / 2 + np.zeros(x.shape)
        slope, bend = self._chart.derivatives(x)
        return drift * slope + spread * bend, spread * slope**2

    def kinks(self, t: float, low: float, high: float) -> Array:
        found = []
        for outward, end in ((-1, low), (1, high)):
            if outward not in self._profiles:
                self._profiles[outward] = Pieces.of(partial(self._profile, t, outward))
            pieces = self._profiles[outward] = self._profiles[outward].extended(outward * (end - self.start))
            found += [self.start + outward * pieces.corners, self.start + outward * pieces.jumps]
        kinks = np.sort(np.concatenate(found))
        return kinks[(kinks > low) & (kinks < high)]

    def _profile(self, t: float, outward: int, distance: Array) -> Array:
        y = self.start + outward * distance
        drift, spread = self.sample(t, y)
        for limit in self.limits:
            # A pole of the drift would hide everything beside it.
            drift = drift * (y - limit.position) if np.isfinite(limit.position) else drift
        return drift + spread
