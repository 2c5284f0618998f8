"""A block's walks, in laps. Between two laps, the engine looks at the walkers that are left."""

from __future__ import annotations

import numpy as np

from hitsim import Array, Block, Problem, Status, Values, pick
from hitsim_barriers import Curve
from hitsim_compiled._course import Course
from hitsim_compiled._kernel import _programs
from hitsim_compiled._kernel._jit import Stage
from hitsim_compiled._kernel._machine import UNFINISHED, Machine
from hitsim_tangent import Tangent

FIRST_LAP, FIRST_LAP_TO_ESCAPE = 256, 24
"""The steps of the first lap. It is short if there may be escapes that only the engine can prove."""
LONGEST_LAP = 2**14
"""Each lap is twice the last, up to this. A call that has filled its lanes then still ends soon."""
SCOUT_AFTER, SCOUTS = 4_000, 256
"""After so many steps a few walkers go on alone first, so that a hopeless run fails early."""
CHEAP_TABLE = 1_024
"""A table of so few pieces is always worth extending. A longer one needs a waiting walker a piece."""
REACH = 64
"""A walker that is this many times later than the pieces go would need too many more."""
JUST_BEFORE = 1 - 1e-12
"""A curve may jump, or end, at the very time of the horizon."""


class Walks:
    """Fills one block. A sample that is still walking is UNFINISHED there, at its canonical position."""

    def __init__(self, rng: np.random.Generator, problem: Problem, block: Block, course: Course) -> None:
        self.problem, self.block, self.course = problem, block, course
        self.machine = machine = Machine(rng, block)
        coordinate, lanes = problem.coordinate, machine.lanes
        lanes["sign"], lanes["orientation"] = coordinate.sign, course.chart.orientation
        for side in course.moves:
            lanes[f"{side}_side"]["moves"] = True
        for side, curve in course.curves.items():
            machine.load(side, curve.edition().table)

    def run(self) -> None:
        problem, course = self.problem, self.course
        self.block.status[:] = UNFINISHED
        index = np.arange(problem.size)
        if _programs.suits_one_shot(problem, course):
            index = self._run(_programs.ONE_SHOT, index, {}, 0)
        if not len(index):
            return
        lower, start, upper = problem.levels()
        nearest = np.minimum(upper - start, start - lower)
        if (on := nearest <= 0).any():
            index = self._hit_at_once(on, np.where(upper <= start, 1, -1) * problem.orientation)
        course.rows.update(course.walk_rows(problem, nearest))
        self.program = _programs.walk(problem, course)
        straight_to_the_end = problem.constant and not np.any(problem.coordinate.reversion < 0)
        lap = FIRST_LAP if straight_to_the_end or (problem.horizon < np.inf).all() else FIRST_LAP_TO_ESCAPE
        if len(index):
            self._go_on(self._lap(index, {"pause": min(lap, problem.max_steps)}, 0), lap)

    def _hit_at_once(self, on: Values, side: Values) -> Array:
        """Record the starts on a barrier, and return the samples that are left."""
        block = self.block
        columns = (block.times, block.status, block.positions, block.side, block.steps)
        for column, value in zip(columns, (0, Status.HIT, self.problem.process.x0, side, 0), strict=True):
            np.copyto(column, value, casting="unsafe", where=on)
        return np.flatnonzero(block.status == UNFINISHED)

    def _go_on(self, index: Array, lap: int, scouted: bool = False) -> bool:
        """Take further laps until the walks end. Returns False if it gives up at `max_steps`."""
        block, most = self.block, self.problem.max_steps
        while len(index):
            taken = block.steps[index]
            longest = int(taken.max())
            if longest >= most:
                if scouted:
                    return False
                index = index[taken < most]
            elif longest >= SCOUT_AFTER and not scouted:
                return self._go_on(index[:SCOUTS], lap, True) and self._go_on(index[SCOUTS:], lap, True)
            else:
                lap = min(2 * lap, LONGEST_LAP)
                state = {
                    "time": block.times[index],
                    "position": block.positions[index],
                    "memory": self.machine.memory[index],
                    "steps": taken,
                    "pause": np.minimum(taken + lap, most),
                }
                index = self._lap(index, state, longest)
        return True

    def _lap(self, index: Array, state: dict[str, Values], steps: int) -> Array:
        """Walk on from `state` until its "pause", and return the samples that must go on after that."""
        block = self.block
        paused = self._run(self.program, index, state, steps)
        if not len(paused):
            return paused
        times = block.times[paused]
        pause = state["pause"]
        early = block.steps[paused] < (pause[block.status[index] == UNFINISHED] if np.ndim(pause) else pause)
        alive, later = block.review(paused, times, block.positions[paused])
        block.times[paused[alive]] = later[alive]
        for side, curve in self.course.curves.items():
            waiting = alive & early & (times >= curve.edition().table.end - pick(curve.moving.offset, paused))
            if waiting.any() and not self._extend(side, paused[waiting]):
                rest = paused[waiting]
                block.finish(Tangent(), rest, block.times[rest], block.positions[rest])
                alive &= ~waiting
        return paused[alive]

    def _extend(self, side: str, waiting: Array) -> bool:
        """Load a longer table of the curve on one side, if that pays for the samples that have outlived it."""
        curve = self.course.curves[side]
        table, pieces, _ = curve.edition()
        if pieces is None:
            return False
        clocks = self.block.times[waiting] + pick(curve.moving.offset, waiting)
        served = int(np.count_nonzero(clocks < REACH * pieces.end))
        if not served or len(table.pieces) > max(served, CHEAP_TABLE):
            return False
        curve.number += 1
        self.machine.load(side, curve.edition().table)
        return True

    def _run(self, program: tuple[Stage, ...], index: Array, state: dict[str, Values], steps: int) -> Array:
        """Run a program for the samples `index`, complete those that end, and return those that pause."""
        block, problem, rows = self.block, self.problem, self.course.rows
        whole = len(index) == problem.size
        rows = rows if whole else {name: pick(values, index) for name, values in rows.items()}
        self.machine.run(program, rows | state, index, steps)
        status, side = (block.status, block.side) if whole else (block.status[index], block.side[index])

        def samples(mask: Array) -> Array:
            return mask.nonzero()[0] if whole else index[mask]

        barriers = problem.boundary.barriers()
        for barrier, hit in zip(
            barriers, (side < 0, side > 0) if len(barriers) == 2 else [side != 0], strict=True
        ):
            if len(ended := samples(hit)):
                block.positions[ended] = pick(barrier, ended).at(block.times.take(ended))
        if len(ended := samples(status == np.int8(Status.CENSORED))):
            block.positions[ended] = pick(problem.process, ended).from_canonical(block.positions[ended])
        self._check_max_slopes(index)
        return samples(status == UNFINISHED)

    def _check_max_slopes(self, index: Array) -> None:
        """Ask a `Curve` for its slopes at the latest time reached, as it then checks its `max_slope`."""
        for curve in self.course.curves.values():
            bare, offset = curve.moving.bare, curve.moving.offset
            if isinstance(bare, Curve) and bare.max_slope < np.inf:
                times = np.minimum(self.block.times[index], pick(self.problem.horizon, index))
                latest = np.max(times + pick(offset, index), where=times < np.inf, initial=0.0)
                bare.slopes(np.float64(min(latest, curve.edition().table.end) * JUST_BEFORE), np.float64(1.0))
