from __future__ import annotations

import attrs
import numpy as np

from hitsim import Array, Block, BlockStrategy, Problem, Status, Wall, pick
from hitsim_laws import Lines
from hitsim_one_shot._exit import corridor_exit
from hitsim_one_shot._killed import killed_move


@attrs.frozen
class OneShot(BlockStrategy):
    """The exact exit of a Brownian or geometric Brownian motion from straight barriers, with no walk.

    Each sample may have its own parameters and horizon. The barriers are one or two lines, which may
    meet or part; for a geometric motion they are constant. `tol` plays no part.
    """

    name = "one-shot"
    single_step = True

    def refusal(self, problem: Problem) -> str | None:
        if not Lines.describes(problem):
            return "it needs a Brownian motion with no reversion, and barriers that are straight for it"
        return None

    def priority(self, problem: Problem) -> float:
        return 35.0

    def fill(self, rng: np.random.Generator, problem: Problem, block: Block) -> None:
        lines = Lines.of(problem)
        assert lines is not None
        times, above = corridor_exit(rng, *_walls(lines, len(block.times)))
        missed = (times > np.minimum(problem.horizon, np.finfo(float).max)).nonzero()[0]

        block.status[:] = Status.HIT
        block.side[:] = 2 * above.view(np.int8) - 1
        block.steps[:] = (times > 0) & (problem.horizon > 0)
        times[missed] = 0.0
        levels = [barrier.at(times) for barrier in problem.boundary.barriers()]
        block.positions[:] = levels[0] if len(levels) == 1 else np.where(above, levels[1], levels[0])
        block.times[:] = times
        if not len(missed):
            return

        block.times[missed], block.side[missed] = np.inf, 0
        block.status[missed], block.positions[missed] = Status.NEVER, np.nan
        censored = missed[np.broadcast_to(pick(problem.horizon, missed) < np.inf, len(missed))]
        if len(censored):
            block.status[censored] = Status.CENSORED
            block.positions[censored] = _survivors(rng, problem, lines, censored)


def _walls(lines: Lines, count: int) -> tuple[Wall, Wall]:
    """The lines, as a motion with no drift sees them."""
    return (
        Wall(np.broadcast_to(lines.below, count), lines.lower_slope - lines.drift),
        Wall(np.broadcast_to(lines.above, count), lines.drift - lines.upper_slope),
    )


def _survivors(rng: np.random.Generator, problem: Problem, lines: Lines, index: Array) -> Array:
    """The positions at the horizon of the samples `index`, given that they have not hit."""
    process, horizon = pick(problem.process, index), pick(problem.horizon, index)
    lines = Lines(*(pick(each, index) for each in attrs.astuple(lines, recurse=False)))
    moves = killed_move(rng, *_walls(lines, len(index)), horizon) + lines.drift * horizon
    moved = process.from_canonical(process.to_canonical(process.x0) + problem.orientation * moves)
    return np.where(moves == 0, process.x0, moved)
