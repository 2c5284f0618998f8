"""Walkers in space."""

from __future__ import annotations

import numpy as np

from hitsim._contract.batches import pick
from hitsim._contract.coordinate import EPS
from hitsim._contract.errors import PluginError
from hitsim._contract.features import DRIFT_IN_SPACE
from hitsim._contract.parameters import Array, Values
from hitsim._contract.problem import Problem
from hitsim._contract.region import Region
from hitsim._contract.strategy import Room, Step, Wall
from hitsim._walk.frame import Frame
from hitsim._walk.tracked import fits

ROUNDINGS = 1e3
"""So many roundings of a walker's coordinates, or of its whole path, can put it outside."""
DISTANCE_ROUNDING = 1e-6
"""The share by which a region may overstate a distance without an error."""


class SpaceFrame(Frame):
    """Walkers of a process in space, inside a region.

    Attributes:
        own: Whether they walk in the process's own coordinate. If not, rooms leave the drift out.
        floor: The least gap that their coordinates can resolve.
    """

    def __init__(self, problem: Problem, region: Region, canonical: bool) -> None:
        super().__init__(problem, None)
        self.process = process = problem.process
        self.region = region
        self.own = not canonical
        x0 = np.broadcast_to(process.x0, (problem.size, process.x0.shape[-1]))
        self.position = np.array(process.to_canonical(x0) if canonical else x0)
        self.scale = process.stretch(x0, x0)[1] if canonical else 1.0
        self.drifts = canonical and DRIFT_IN_SPACE in problem.features
        self._measure(x0)
        self.stop = np.where(self.gap < np.inf, problem.tol * self.gap, 0.0)

    def _measure(self, x: Array) -> None:
        gap = self.region.gap(self.time, x)
        name = type(self.region).__name__
        if not fits(gap, len(x)):
            raise PluginError(f"{name}.gap returned shape {np.shape(gap)} for {len(x)} points: give one each")
        if np.isnan(gap).any() and not np.isnan(x).any():
            raise ValueError(f"{name} returned a distance of NaN at {x[np.argmax(np.isnan(gap))]}")
        self.gap = np.broadcast_to(gap * self.scale, len(x))
        self.floor = 4 * EPS * self.scale * np.sqrt(np.einsum("ij,ij->i", x, x))

    def near(self) -> Array:
        return ~(self.gap > np.maximum(self.stop, self.floor))

    def escaped(self, thorough: bool) -> Values:
        return (self.gap == np.inf) & (self.horizon == np.inf)

    def room(self) -> Room:
        speed = self.region.speed() * self.scale
        if self.drifts:
            speed = speed + np.linalg.norm(self._drift(), axis=-1)
        return Room(
            position=self.position,
            dim=None,
            lower=None,
            upper=Wall(self.gap, speed),
            duration=self.horizon - self.time if self.bounded else np.inf,
            tol=self.stop,
            memory=self.memory,
            time=self.time,
            process=self.process,
            region=self.region if self.own else None,
        )

    def _drift(self) -> Array:
        motion = self.process.motion()
        assert motion is not None
        # A drift of zero may be one number.
        return np.atleast_1d(motion.drift)

    def advance(self, step: Step) -> None:
        self._tick(step.elapsed, self.horizon)
        start, promised = self.position, self.gap
        self.position = step.position
        if self.drifts:
            self.position = self.position + self._drift() * step.elapsed[:, None]
        self._measure(self.where())
        if len(out := (self.gap <= 0).nonzero()[0]):
            closed = pick(self.region.speed() * self.scale * step.elapsed, out)
            spare = promised[out] - closed - np.linalg.norm(self.position[out] - start[out], axis=1)
            if np.any(false := spare > DISTANCE_ROUNDING * promised[out] + ROUNDINGS * self.floor[out]):
                raise ValueError(
                    f"{type(self.region).__name__} overstates its distance: {self.where()[out[false][0]]} is "
                    "not inside it, though nearer to a walker than the edge was said to be. The distance may "
                    "never exceed the true one, so divide it by its steepest gradient; and a moving edge "
                    "needs its speed()"
                )

    def where(self) -> Array:
        return self.position if self.own else self.process.from_canonical(self.position)

    def landing(self) -> tuple[Values, Values, Values]:
        inside = self.gap >= -(ROUNDINGS * (self.floor + 10 * EPS * np.sqrt(self.time)) + self.stop)
        return self.region.project(self.time, self.where()), 1, inside
