"""A checked request for samples, and what can be told about it before the first step."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from hitsim._contract import features, reversion
from hitsim._contract.batches import batch_shapes, fingerprint, flat_take, flat_values
from hitsim._contract.boundary import Barrier, Boundary, is_constant, is_steep
from hitsim._contract.caching import cached_property
from hitsim._contract.coordinate import Coordinate
from hitsim._contract.jumps import Jumps, split_jumps
from hitsim._contract.makeup import Makeup, makeup
from hitsim._contract.parameters import Array, Values, frozen, is_vector, merged_times, schedules
from hitsim._contract.process import Motion, Process
from hitsim._contract.sides import Reflecting, Sided
from hitsim._contract.walkers import every, quietly, some

_START = np.float64(0.0)
_NO_LEVEL: Values = np.float64(np.inf)
TOL = 1e-9
MAX_STEPS = 1_000_000
PIECE = 2**18
"""The most parameter sets that are checked at once, which bounds the memory of the checks."""


@attrs.frozen(eq=False, slots=False)
class Problem:
    """What strategies and laws are asked about. hitsim builds it; plugins only read it.

    Parameters have the shapes that the caller gave them, which broadcast to `shape`. If some are
    schedules, then `motion`, `coordinate` and `levels` describe time 0, and `at` gives any other.
    """

    process: Process
    boundary: Boundary
    shape: tuple[int, ...]
    horizon: Values
    tol: float
    max_steps: int
    _sides: tuple[Values, ...] | None = attrs.field(default=None, repr=False)

    @property
    def size(self) -> int:
        """The number of samples."""
        return math.prod(self.shape)

    @cached_property
    def features(self) -> frozenset[str]:
        """What it has beyond a plain diffusion and boundary. A plugin gets only those that it `understands`.

        They are "schedule", "jumps", "reflecting", "absorbing zero", "drift in space"; "breached", which
        is a start on or past an `Upper` or `Lower` barrier; and "mixed motions", as in `motion_kind`.
        """
        first, motion, found = self._first, self.motion, []
        if first is not self:
            found.append(features.SCHEDULE)
        if isinstance(self.process, Jumps):
            found.append(features.JUMPS)
        if motion is None and np.unique(first.process.motion_kind()).size > 1:
            found.append(features.MIXED)
        if motion is not None and motion.absorbing and self._exposed_to_zero(motion):
            found.append(features.ABSORBING_ZERO)
        if self.spatial and self._ever_drifts():
            found.append(features.DRIFT_IN_SPACE)
        for barrier in self._barriers:
            if isinstance(barrier, Reflecting):
                found.append(features.REFLECTING)
            if isinstance(barrier, Sided) and first._breaches(barrier):
                found.append(features.BREACHED)
        return frozenset(found)

    @cached_property
    def motion(self) -> Motion | None:
        """The process's canonical motion, if it has one."""
        return self._first.process.motion()

    @cached_property
    @quietly
    def coordinate(self) -> Coordinate:
        """The canonical coordinate of a scalar process; its own, if it has no motion."""
        return Coordinate(self._first.process, self.motion)

    @cached_property
    def spatial(self) -> bool:
        """Whether the process moves in space, and so the boundary is a `Region`."""
        return is_vector(split_jumps(self.process)[0], "x0")

    @cached_property
    def shared(self) -> bool:
        """Whether the process and the boundary have one parameter set for all samples."""
        return not self._makeup.arrays

    @cached_property
    def constant(self) -> bool:
        """Whether the boundary is made of barriers that never move."""
        if self._first.boundary is not self.boundary:
            return False
        barriers = self.boundary.barriers()
        return bool(barriers) and all(map(is_constant, barriers))

    @property
    def orientation(self) -> int:
        """+1, or -1 if the canonical coordinate falls as the process rises, which swaps the sides."""
        return self.coordinate.sign

    def sides(self) -> tuple[Values, ...]:
        """For each of the barriers, +1 if it is the upper one and -1 if the lower, as fixed at time 0."""
        if self._sides is not None:
            return self._sides
        barriers = self._barriers
        if len(barriers) != 1:
            return (-1, 1) if barriers else ()
        if isinstance(barriers[0], Sided):
            return (barriers[0].side,)
        above = self._first_values[0] >= self.process.x0
        return (1 if every(above) else np.where(above, 1, -1) if some(above) else -1,)

    def levels(self) -> tuple[Values, Values, Values]:
        """The lower barrier, the start and the upper barrier at time 0, in the canonical coordinate.

        A side is infinite if it has no barrier, or one that the process cannot reach. A barrier
        that the process starts on equals the start. For a scalar process only.
        """
        return self._levels

    def changes(self) -> Array:
        """The times after 0 at which a schedule changes, in order on the last axis.

        Leading axes broadcast with the samples. Where there are some, a time may repeat, or be 0 or inf.
        """
        times = merged_times(schedules(self.process) + schedules(self.boundary))
        return times[(times > 0) & (times < np.inf)] if times.ndim == 1 else np.maximum(times, 0.0)

    def at(self, t: Values) -> Problem:
        """The problem in which each schedule keeps the value that it has from `t` on.

        Its clock, its start and its `sides` stay the same, so the start may lie outside its barriers.
        """
        process, boundary = frozen(self.process, t), frozen(self.boundary, t)
        return attrs.evolve(self, process=process, boundary=boundary, sides=self.sides())

    def labels(self) -> Array:
        """An integer for each parameter set, equal where the parameters and the horizon are.

        They broadcast to `shape`, and a sample keeps its label in a block and in `select`.
        """
        return fingerprint((self.process, self.boundary), self.horizon)

    def select(self, index: int | Array) -> Problem:
        """The problem of the samples at `index` of the flattened run. An integer gives one parameter set."""
        part = self._part(index, np.size(index))
        return part if np.ndim(index) else attrs.evolve(part, shape=())

    def relaxations(self) -> float:
        """Roughly how many times 1 / reversion a long walk lasts; 0 if that is few or unknown."""
        return self._relaxations

    @cached_property
    def _relaxations(self) -> float:
        if self.motion is None or not some(self.motion.reversion) or not self.constant:
            return 0.0
        if next(self._pieces()) is not self:
            return max(piece.relaxations() for piece in self._pieces())
        lower, start, upper = self.levels()
        if features.REFLECTING in self.features:
            walls = [isinstance(each, Reflecting) for each in self.boundary.barriers()][:: self.orientation]
            lower, upper = (-np.inf if walls[0] else lower), (np.inf if walls[1] else upper)
        with np.errstate(all="ignore"):
            return reversion.relaxations(self.coordinate, lower, start, upper, self.horizon)

    @property
    def _first(self) -> Problem:
        """The problem as it is at time 0."""
        # Not cached, as a problem that held itself would keep its arrays until the next collection.
        return self._unscheduled if self._makeup.schedules else self

    @cached_property
    def _unscheduled(self) -> Problem:
        process, boundary = frozen(self.process, _START), frozen(self.boundary, _START)
        return attrs.evolve(self, process=process, boundary=boundary)

    @cached_property
    def _makeup(self) -> Makeup:
        return makeup(self.process, self.boundary)

    @cached_property
    def _barriers(self) -> tuple[Barrier, ...]:
        """The barriers as they are at time 0."""
        return self._first.boundary.barriers()

    @cached_property
    def _first_values(self) -> tuple[Values, ...]:
        """Each barrier's position at time 0."""
        values = [barrier.at(_START) for barrier in self._barriers]
        # A number is many times as quick to work with as an array with no axes.
        return tuple([value[()] if type(value) is np.ndarray else value for value in values])

    @cached_property
    @quietly
    def _levels(self) -> tuple[Values, Values, Values]:
        coordinate, x0 = self.coordinate, self.process.x0
        lower, start, upper = -_NO_LEVEL, coordinate.inside(x0), _NO_LEVEL
        for value, side in zip(self._first_values, self.sides(), strict=True):
            level = coordinate.level(value)
            if some(on := value == x0):
                level = start if np.ndim(on) == 0 else np.where(on, start, level)
            above = side == coordinate.sign
            if isinstance(above, np.ndarray):
                lower, upper = np.where(above, lower, level), np.where(above, level, upper)
            else:
                lower, upper = (lower, level) if above else (level, upper)
        return lower, start, upper

    @cached_property
    def _steep(self) -> bool:
        """Whether a barrier starts with a slope that no walk from x0 can bound."""
        if self.constant:
            return False
        return any(
            some(is_steep(each, np.min(np.abs(value - self.process.x0), initial=np.inf)))
            for each, value in zip(self._barriers, self._first_values, strict=True)
        )

    def _pieces(self) -> Iterator[Problem]:
        """Problems that between them have every parameter set, each small enough to look at whole."""
        if self.size <= PIECE:
            yield self
            return
        shapes = batch_shapes(self.process) | batch_shapes(self.boundary)
        sets = attrs.evolve(self, shape=np.broadcast_shapes(np.shape(self.horizon), *shapes.values()))
        if sets.size <= PIECE:
            yield self
            return
        for start in range(0, sets.size, PIECE):
            rows = slice(start, min(start + PIECE, sets.size))
            yield sets._part(rows, rows.stop - start)

    def _breaches(self, barrier: Sided) -> bool:
        gap = barrier.side * (barrier.at(_START) - self.process.x0)
        return some((gap < 0) | ((gap == 0) & ~is_steep(barrier)))

    def _exposed_to_zero(self, motion: Motion) -> bool:
        """Whether a walk may reach a zero that would reflect it, were the motion not `absorbing`."""
        if self._first is not self:
            return True
        if motion.dim is None or not some(exposed := (motion.dim > 0) & (motion.dim < 2)):
            return False
        for barrier, side in zip(self.boundary.barriers(), self.sides(), strict=True):
            if is_constant(barrier) and not isinstance(barrier, Reflecting):
                exposed = exposed & ~((side == -self.orientation) & (self.levels()[0] >= 0))
        return some(exposed)

    def _ever_drifts(self) -> bool:
        later = (self.at(t).motion for t in np.moveaxis(self.changes(), -1, 0))
        return any(motion is not None and some(motion.drift) for motion in (self.motion, *later))

    def _part(self, index: Any, count: int) -> Problem:
        """The flat problem of the `count` samples at `index` of the flattened run."""
        if self.shape == (count,) and self.shared and not np.ndim(self.horizon):
            return self
        part = Problem(
            flat_take(self.process, self.shape, index),
            flat_take(self.boundary, self.shape, index),
            (count,),
            flat_values(self.horizon, self.shape, index),
            self.tol,
            self.max_steps,
            self._sides and tuple(flat_values(side, self.shape, index) for side in self._sides),
        )
        if self.shared:
            # Only the size and the horizon differ, so what has been worked out still holds.
            vars(part).update({name: vars(self)[name] for name in _SAME_IN_EACH_PART if name in vars(self)})
        return part


_SAME_IN_EACH_PART = (
    "features",
    "motion",
    "coordinate",
    "spatial",
    "shared",
    "_makeup",
    "constant",
    "_levels",
    "_steep",
)
