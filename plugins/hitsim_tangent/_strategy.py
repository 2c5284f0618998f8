from __future__ import annotations

from typing import ClassVar

import attrs
import numpy as np

from hitsim import Problem, Room, Step, StepStrategy
from hitsim_tangent._cell import Cell, Outcome, either, some
from hitsim_tangent._descent import descent_step, return_step
from hitsim_tangent._lines import brownian_step
from hitsim_tangent._split import launch, split_step


@attrs.frozen
class Tangent(StepStrategy):
    """The fast walk, for every scalar process that has a canonical motion."""

    name = "tangent"
    _constant: ClassVar[bool] = False

    def refusal(self, problem: Problem) -> str | None:
        return "it needs a scalar process" if problem.spatial else None

    def priority(self, problem: Problem) -> float:
        return 30.0

    def expected_steps(self, problem: Problem) -> float:
        steps = 2 * problem.relaxations()
        dim = problem.motion.dim if problem.motion else None
        if dim is None or not problem.constant:
            return steps
        # In a tiny dimension the process comes back to zero about 1 / dim times.
        lower, start, upper = problem.levels()
        with np.errstate(all="ignore"):
            returns = np.fmin(1 / dim, 70 * problem.horizon / upper**2)
        climbs = (dim > 0) & (lower == -np.inf) & (start < upper) & (upper < np.inf)
        return max(steps, float(np.max(np.where(climbs, returns, 0.0))))

    def prepare(self, problem: Problem) -> StepStrategy:
        return _ToConstantBarriers() if problem.constant and type(self) is Tangent else self

    def step(self, rng: np.random.Generator, room: Room) -> Step:
        cell = Cell.of(room)
        if cell.dim is None:
            return Step(*brownian_step(rng, cell))
        elapsed, position, *memory = either(rng, cell, cell.dim < 2, _recurrent, self._transient)
        return Step(elapsed, position, memory=memory[0] if memory else None)

    def _transient(self, rng: np.random.Generator, cell: Cell) -> Outcome:
        if self._constant and some(cell.down < np.inf):
            downward = (cell.dim > 2) & (cell.up == np.inf) & (cell.duration == np.inf)
            return either(rng, cell, downward, return_step, _from_anywhere)
        return _from_anywhere(rng, cell)


@attrs.frozen
class _ToConstantBarriers(Tangent):
    """Where a wall at rest is the barrier itself, whether it is ever hit can be drawn at once."""

    _constant = True


def _from_anywhere(rng: np.random.Generator, cell: Cell) -> Outcome:
    return either(rng, cell, cell.x == 0, launch, split_step)


def _recurrent(rng: np.random.Generator, cell: Cell) -> Outcome:
    return either(rng, cell, cell.dim == 1, _reflected, descent_step)


def _reflected(rng: np.random.Generator, cell: Cell) -> Outcome:
    """Dimension 1 is |B|, so with no wall below, the upper wall's mirror image is one."""
    mirrored = cell.down == np.inf
    down = np.where(mirrored, 2 * cell.x + cell.up, cell.down)
    down_speed = np.where(mirrored, cell.up_speed, np.maximum(cell.down_speed, 0.0))
    elapsed, position = brownian_step(rng, cell._replace(down=down, down_speed=down_speed))
    return elapsed, np.abs(position)
