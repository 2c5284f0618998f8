"""A checked request for samples, and what can be told about it before the first step."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from hitsim._contract import reversion
from hitsim._contract.boundary import Barrier, Boundary, Slopes
from hitsim._contract.coordinate import Chart
from hitsim._contract.parameters import Values, batch_shapes, flat_take, flat_values, is_vector
from hitsim._contract.process import Motion, Process

TOL = 1e-9
MAX_STEPS = 1_000_000


@attrs.frozen(eq=False, slots=False)
class Problem:
    """What strategies and laws are asked about. hitsim builds it; plugins only read it.

    Parameters have the shapes that the caller gave them, which broadcast to `shape`.
    """

    process: Process
    boundary: Boundary
    shape: tuple[int, ...]
    horizon: Values
    tol: float
    max_steps: int

    @property
    def size(self) -> int:
        """The number of samples."""
        return math.prod(self.shape)

    @cached_property
    def motion(self) -> Motion | None:
        """The process's canonical motion, if it has one."""
        return self.process.motion()

    @property
    def spatial(self) -> bool:
        """Whether the process moves in space, and so the boundary is a `Region`."""
        return is_vector(self.process, "x0")

    @property
    def shared(self) -> bool:
        """Whether the process and the boundary have one parameter set for all samples."""
        return not (batch_shapes(self.process) or batch_shapes(self.boundary))

    @cached_property
    def constant(self) -> bool:
        """Whether the boundary is made of barriers that never move."""
        barriers = self.boundary.barriers()
        return bool(barriers) and all(is_constant(barrier) for barrier in barriers)

    @property
    def orientation(self) -> int:
        """+1, or -1 if the canonical coordinate falls as the process rises, which swaps the sides."""
        return self._chart.sign

    def levels(self) -> tuple[Values, Values, Values]:
        """The lower barrier, the start and the upper barrier at time 0, in the canonical coordinate.

        A side is infinite if it has no barrier, or one that the process cannot reach. A barrier
        that the process starts on equals the start. For a scalar process only.
        """
        return self._levels

    def relaxations(self) -> float:
        """Roughly how many times 1 / reversion a long walk lasts; 0 if that is few or unknown."""
        if self.motion is None or not self.constant or not self._chart.reverts:
            return 0.0
        with np.errstate(all="ignore"):
            return reversion.relaxations(self._chart, *self.levels(), self.horizon)

    @cached_property
    def _chart(self) -> Chart:
        with np.errstate(all="ignore"):
            return Chart(self.process, self.motion)

    @cached_property
    def _levels(self) -> tuple[Values, Values, Values]:
        chart, x0 = self._chart, self.process.x0
        barriers = self.boundary.barriers()
        lower: Values = np.float64(-np.inf)
        upper: Values = np.float64(np.inf)
        with np.errstate(all="ignore"):
            start = chart.inside(x0)
            for number, barrier in enumerate(barriers):
                value = barrier.at(np.float64(0.0))
                level = np.where(value == x0, start, chart.level(value))
                above = (value >= x0 if len(barriers) == 1 else number == 1) == (chart.sign > 0)
                lower, upper = np.where(above, lower, level)[()], np.where(above, level, upper)[()]
        return lower, start, upper

    def _part(self, index: Any, count: int) -> Problem:
        """The flat problem of the `count` samples at `index` of the flattened run."""
        return attrs.evolve(
            self,
            process=flat_take(self.process, self.shape, index),
            boundary=flat_take(self.boundary, self.shape, index),
            horizon=flat_values(self.horizon, self.shape, index),
            shape=(count,),
        )


def first_slopes(barrier: Barrier) -> Slopes:
    with np.errstate(all="ignore"):
        return barrier.slopes(np.float64(0.0), np.float64(0.0))


def is_constant(barrier: Barrier) -> bool:
    slopes = first_slopes(barrier)
    return bool(np.all((slopes.min_slope == 0) & (slopes.max_slope == 0) & (slopes.until == np.inf)))


def is_steep(barrier: Barrier) -> Values:
    """Where the barrier starts with an infinite slope."""
    slopes = first_slopes(barrier)
    return np.isinf(slopes.min_slope) | np.isinf(slopes.max_slope)
