"""A problem as stages, in each of which a standard Brownian motion runs between two straight lines."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hitsim import Array, Problem, Values
from hitsim_laws import Lines

FAR = 1e50
"""Stands for the distance to a barrier that is missing. Its square is still a float."""
PROBES = (1.0, -1.0, 3.7)
"""Canonical distances from the start, at which each stage's coordinate must be a multiple of the first."""


class Course(NamedTuple):
    """The barriers as a standard Brownian motion from 0 sees them, at the knots between straight stretches.

    The trials are on the last axis. Past its `counts` stretches, a trial repeats its last knot.

    Attributes:
        durations: Of each stretch, on the motion's own clock. They are kept apart, as one may be tiny.
        lower, upper: At each knot, from the start on.
        counts: The number of stretches.
    """

    durations: Array
    lower: Array
    upper: Array
    counts: Array

    def extended(self, durations: Array, speeds: Array) -> Course:
        """With one more stretch, in which the upper barrier has these speeds and the lower one joins it."""
        knots = np.arange(len(self.lower) + 1)[:, None]
        added, lower, upper = knots > self.counts, *(np.vstack([each, each[-1]]) for each in self[1:3])
        stretches = np.where(
            knots[:-1] == self.counts, durations, np.vstack([self.durations, 0 * self.counts])
        )
        upper = np.where(added, upper + speeds * durations, upper)
        return Course(stretches, np.where(added, upper, lower), upper, self.counts + 1)

    def towards(self, side: Values) -> Course:
        """The course, mirrored where that makes `side` the upper one."""
        up = side > 0
        return self._replace(
            lower=np.where(up, self.lower, -self.upper), upper=np.where(up, self.upper, -self.lower)
        )

    def last(self, values: Array, back: int = 0) -> Array:
        """Each trial's entry of `values` for its last knot, or for an earlier one."""
        return values[self.counts - back, np.arange(len(self.counts))]


class Stages(NamedTuple):
    """Arrays with the axes (stage, parameter set). Lengths are in the first stage's canonical coordinate.

    Attributes:
        starts: When each stage starts. Some may be empty.
        paces: The variance that the process gains in unit time.
        lower_speeds, upper_speeds: The slope of each barrier less the drift.
        below, above: The distances to the barriers at time 0, for each set.
    """

    starts: Array
    paces: Array
    lower_speeds: Array
    upper_speeds: Array
    below: Array
    above: Array

    @classmethod
    def of(cls, problem: Problem) -> Stages | None:
        """None unless the process is a Brownian motion in one coordinate throughout, between fixed lines."""
        first = problem.at(0.0)
        if first.boundary is not problem.boundary or (lines := Lines.of(first)) is None:
            return None
        changes = np.broadcast_to(problem.changes(), (problem.size, problem.changes().shape[-1]))
        starts = np.vstack([np.zeros(problem.size), changes.T])
        process, coordinate = problem.at(starts).process, first.coordinate
        motion, x0 = process.motion(), first.process.x0
        if motion is None or motion.dim is not None or np.any(motion.reversion):
            return None
        start, points = (
            coordinate.inside(x0),
            [coordinate.outside(coordinate.inside(x0) + each) for each in PROBES],
        )
        scale, *others = (
            (process.to_canonical(x) - process.to_canonical(x0)) / (coordinate.inside(x) - start)
            for x in points
        )
        if not all(np.all(np.abs(each / scale - 1) < 1e-9) for each in others):
            return None
        drifts, ones = coordinate.sign * motion.drift / scale, np.ones(starts.shape)
        speeds = ((slope - drifts) * ones for slope in (lines.lower_slope, lines.upper_slope))
        gaps = (np.minimum(gap, FAR) * ones[0] for gap in (lines.below, lines.above))
        return cls(starts, ones / scale**2, *speeds, *gaps)

    def take(self, sets: Array) -> Stages:
        return Stages(*(each.take(sets, axis=-1) for each in self))

    def split(self, t: Array) -> Stages:
        """The same stages, with one more that starts at each set's time."""
        rows, stage = np.arange(len(self.starts) + 1)[:, None], self.current(t)[0]
        starts, *rates = (np.take_along_axis(each, rows - (rows > stage), axis=0) for each in self[:4])
        return Stages(
            np.where(rows == stage + 1, t, starts), rates[0], rates[1], rates[2], self.below, self.above
        )

    def meeting_times(self) -> Array:
        """When the barriers meet, or infinity."""
        closing = self.lower_speeds[0] - self.upper_speeds[0]
        meet = (closing > 0) & (np.maximum(self.below, self.above) < FAR)
        return np.where(meet, (self.below + self.above) / closing, np.inf)

    def current(self, t: Array) -> tuple[Array, Array]:
        """The index of the stage that holds just before each set's time."""
        return (self.starts < t).sum(axis=0) - 1, np.arange(len(t))

    def until(self, t: Array) -> Course:
        """The course of each set up to its own finite time. Empty stages are left out."""
        used = max(int(self.current(t)[0].max()), 0) + 1
        spans = np.diff(np.minimum(self.starts[:used], t), axis=0, append=t[None])
        order = np.argsort(spans == 0, axis=0, kind="stable")
        durations, lower, upper = (
            np.take_along_axis(spans * each[:used], order, axis=0) for each in self[1:4]
        )
        lower, upper = np.vstack([-self.below, lower]), np.vstack([self.above, upper])
        return Course(durations, lower.cumsum(axis=0), upper.cumsum(axis=0), np.count_nonzero(spans, axis=0))
