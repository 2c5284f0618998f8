from __future__ import annotations

import attrs
import numpy as np

from hitsim import Problem, Reflecting, Room, Step, StepStrategy
from hitsim_tangent._cell import Cell, Outcome, either, some
from hitsim_tangent._descent import descent_step, return_step
from hitsim_tangent._lines import UNLIKELY, brownian_step
from hitsim_tangent._split import launch, split_step
from hitsim_tangent._walls import reflected_step


@attrs.frozen
class Tangent(StepStrategy):
    """The fast walk, for every scalar process that has a canonical motion."""

    name = "tangent"
    understands = frozenset({"reflecting", "absorbing zero"})

    def refusal(self, problem: Problem) -> str | None:
        if problem.spatial:
            return "it needs a scalar process"
        motion = problem.motion
        if "reflecting" in problem.features and motion and (motion.dim is not None or some(motion.reversion)):
            return "its step at a Reflecting wall needs a Brownian motion with no mean reversion"
        return None

    def priority(self, problem: Problem) -> float:
        return 30.0

    def expected_steps(self, problem: Problem) -> float:
        if "reflecting" in problem.features:
            return _steps_from_a_wall(problem)
        steps = 2 * problem.relaxations()
        dim = problem.motion.dim if problem.motion else None
        if dim is None or not problem.constant:
            return steps
        # In a tiny dimension the process comes back to zero about 1 / dim times.
        lower, start, upper = problem.levels()
        with np.errstate(all="ignore"):
            returns = np.fmin(1 / dim, UNLIKELY**2 * problem.horizon / upper**2)
        climbs = (dim > 0) & (lower == -np.inf) & (start < upper) & (upper < np.inf)
        return max(steps, float(np.max(np.where(climbs, returns, 0.0))))

    def step(self, rng: np.random.Generator, room: Room) -> Step:
        if room.lower and room.upper and (room.lower.reflects or room.upper.reflects):
            return Step(*reflected_step(rng, room))
        cell = Cell.of(room)
        if cell.dim is None:
            return Step(*brownian_step(rng, cell))
        transient = _to_constant_barriers if room.constant else _from_anywhere
        elapsed, position, *memory = either(rng, cell, cell.dim < 2, _recurrent, transient)
        return Step(elapsed, position, memory=memory[0] if memory else None)


def _steps_from_a_wall(problem: Problem) -> float:
    """A drift toward the wall makes the other side a rare event, and each step is far short of a crossing."""
    if not problem.constant:
        return 0.0
    lower, _, upper = problem.levels()
    walls = [isinstance(each, Reflecting) for each in problem.boundary.barriers()][:: problem.orientation]
    width, drift = upper - lower, problem.coordinate.drift
    odds = 2 * width * np.maximum(-drift if walls[0] else drift, 0.0)
    time = np.inf if all(walls) else width**2 * np.exp(odds) / (1 + odds**2 / 2)
    steps = np.minimum(time, problem.horizon) * (UNLIKELY**2 / width**2 + odds / width**2)
    return float(
        np.max(np.where((width < np.inf) & (np.minimum(time, problem.horizon) < np.inf), steps, 0.0))
    )


def _to_constant_barriers(rng: np.random.Generator, cell: Cell) -> Outcome:
    """Where a wall at rest is the barrier itself, whether it is ever hit can be drawn at once."""
    if not some(cell.down < np.inf):
        return _from_anywhere(rng, cell)
    downward = (cell.dim > 2) & (cell.up == np.inf) & (cell.duration == np.inf)
    return either(rng, cell, downward, return_step, _from_anywhere)


def _from_anywhere(rng: np.random.Generator, cell: Cell) -> Outcome:
    return either(rng, cell, cell.x == 0, launch, split_step)


def _recurrent(rng: np.random.Generator, cell: Cell) -> Outcome:
    return either(rng, cell, (cell.dim == 1) & (not cell.absorbing), _mirrored, descent_step)


def _mirrored(rng: np.random.Generator, cell: Cell) -> Outcome:
    """Dimension 1 is |B|, so with no wall below, the upper wall's mirror image is one."""
    mirrored = cell.down == np.inf
    down = np.where(mirrored, 2 * cell.x + cell.up, cell.down)
    down_speed = np.where(mirrored, cell.up_speed, np.maximum(cell.down_speed, 0.0))
    elapsed, position = brownian_step(rng, cell._replace(down=down, down_speed=down_speed))
    return elapsed, np.abs(position)
