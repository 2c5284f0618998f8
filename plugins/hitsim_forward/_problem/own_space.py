"""A process with no motion, in a coordinate chosen from its coefficients."""

from __future__ import annotations

from functools import partial

import numpy as np

from hitsim import Array, Process, Values
from hitsim_barriers import Pieces
from hitsim_forward._problem.charts import Sinh, choose_chart
from hitsim_forward._problem.space import Limit, Space
from hitsim_forward._problem.survey import Edge, Survey, guarded

OFF_THE_EDGE = 1e-11
"""A start where the drift alone moves the process is moved by this much in y, so that it has some noise."""
KINK_STEP = 1e-7
"""The step of the differences that confirm a kink, relative to its position."""
MOST_KINKS = 100
"""More kinks than this come from a table of a smooth function, and are too weak to need an edge each."""


class OwnSpace(Space):
    varies = True

    def __init__(self, process: Process, landmarks: list[float]) -> None:
        self._process, x0 = process, float(process.x0)
        survey = Survey(process, landmarks)
        self._chart = choose_chart(survey, x0)
        self._low, self._high = (edge.position for edge in survey.edges)
        self.limits = self._limit(survey.edges[0]), self._limit(survey.edges[1])
        self.start = float(self.inside(x0))
        for inward, edge in zip((1, -1), survey.edges, strict=True):
            if edge.position == x0 and isinstance(self._chart, Sinh) and edge.push == np.inf:
                self.start += inward * OFF_THE_EDGE
        self._profiles: dict[int, Pieces] = {}
        self._kinks = np.empty(0)

    def _limit(self, edge: Edge) -> Limit:
        singular = bool(edge.order or edge.push) and np.isfinite(edge.order)
        edge = self._chart.edge(edge)
        if np.isinf(edge.position) or not singular:
            return Limit(edge.position, known=np.isinf(edge.position))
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

    def holds(self, y: Array) -> Array:
        return self._chart.holds(y)

    def kinks(self, t: float, low: float, high: float) -> Array:
        for outward, end in ((-1, low), (1, high)):
            known = self._profiles.get(outward) or Pieces.of(partial(self._profile, t, outward))
            pieces = known.extended(outward * (end - self.start))
            if pieces is not self._profiles.get(outward):
                self._profiles[outward] = pieces
                places = self.start + outward * np.concatenate([[0.0], pieces.corners, pieces.jumps])
                self._kinks = self._confirmed(t, np.union1d(self._kinks, places))
        kinks = self._kinks[(self._kinks > low) & (self._kinks < high)]
        return kinks if len(kinks) <= MOST_KINKS else kinks[:0]

    def _profile(self, t: float, outward: int, distance: Array) -> Array:
        """One function of the distance from the start that has the kinks of both coefficients."""
        y = self.start + outward * distance
        drift, spread = self.sample(t, y)
        for limit in self.limits:
            # A pole of the drift would hide everything beside it.
            drift = drift * (y - limit.position) if np.isfinite(limit.position) else drift
        return drift + spread

    def _confirmed(self, t: float, places: Array) -> Array:
        """The places at which differences shrink as at a kink. Pieces also take rounding in y for one."""
        steps = KINK_STEP * np.maximum(np.abs(places), KINK_STEP)
        distinct = np.append(True, np.diff(places) > steps[1:])
        places, steps = places[distinct], steps[distinct]
        offsets = np.outer([1, 4], [-2, -1, 1, 2])
        values = self._profile(t, 1, (places - self.start)[:, None, None] + steps[:, None, None] * offsets)
        near, far = np.abs(values @ [[1, -1], [-1, 2], [-1, -2], [1, 1]]).sum(axis=2).T
        rounding = 1e-14 * (np.abs(values).max(axis=(1, 2)) + np.ptp(values, axis=(1, 2)) / KINK_STEP)
        within = (places - 8 * steps > self.limits[0].position) & (
            places + 8 * steps < self.limits[1].position
        )
        return places[(near > far / 8) & (near > rounding) & within]
