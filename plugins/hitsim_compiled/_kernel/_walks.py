"""A block's walks, in laps. Between two laps, the engine looks at the walkers that are left."""

from __future__ import annotations

import numpy as np

from hitsim import Array, Block, Problem, Status, Values, Wall, pick
from hitsim_compiled._course import Course
from hitsim_compiled._kernel import _programs
from hitsim_compiled._kernel._followed import FollowedCurve
from hitsim_compiled._kernel._jit import Sweep
from hitsim_compiled._kernel._machine import UNFINISHED, Machine
from hitsim_compiled._kernel._tabulation import Tabulation
from hitsim_compiled._shelf import Shelf
from hitsim_one_shot import killed_move
from hitsim_tangent import Tangent

FIRST_LAP, FIRST_LAP_TO_ESCAPE = 100, 24
"""The steps of the first lap. It is short if there may be escapes that only the engine can prove."""
LONGEST_LAP = 2**14
"""Each lap is twice the last, up to this. A call that has filled its lanes then still ends soon."""
SCOUT_AFTER, SCOUTS = 4_000, 256
"""After so many steps a few walkers go on alone first, so that a hopeless run fails early."""
CENSORED = np.int8(Status.CENSORED)


class Walks:
    """Fills one block. A sample that is still walking is UNFINISHED there, at its canonical position."""

    def __init__(
        self, rng: np.random.Generator, problem: Problem, block: Block, course: Course, shelf: Shelf
    ) -> None:
        self.rng, self.problem, self.block, self.course = rng, problem, block, course
        self.machine = machine = Machine(rng, block)
        machine.lanes["sign"], machine.lanes["orientation"] = problem.orientation, course.chart.orientation
        for side in course.moves:
            machine.lanes[f"{side}_side"]["moves"] = True
        self.curves = [
            FollowedCurve(machine, side, Tabulation.of(each, problem, course.charted), each.offset, shelf)
            for side, each in course.curves.items()
        ]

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
        needs_no_proof = problem.constant and not np.any(problem.coordinate.reversion < 0)
        lap = FIRST_LAP if needs_no_proof or (problem.horizon < np.inf).all() else FIRST_LAP_TO_ESCAPE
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
                    "pause": np.minimum(taken + lap, min(most, longest + lap)),
                }
                index = self._lap(index, state, longest)
        return True

    def _lap(self, index: Array, state: dict[str, Values], steps: int) -> Array:
        """Walk on from `state` until its "pause", and return the samples that must go on after that."""
        block, pause = self.block, state["pause"]
        paused = self._run(self.program, index, state, steps)
        for curve in self.curves:
            curve.check_max_slope(block.times, self.problem.horizon, index)
        if not len(paused):
            return paused
        times = block.times[paused]
        early = block.steps[paused] < (pause[block.status[index] == UNFINISHED] if np.ndim(pause) else pause)
        if self.curves:
            self._keep_inside(paused, times)
        alive, later = block.review(paused, times, block.positions[paused])
        block.times[paused[alive]] = later[alive]
        for curve in self.curves:
            waiting = alive & early & curve.is_outlived(times, paused)
            if waiting.any() and not curve.extend(times[waiting], rest := paused[waiting]):
                block.finish(Tangent(), rest, block.times[rest], block.positions[rest])
                alive &= ~waiting
        return paused[alive]

    def _keep_inside(self, index: Array, times: Array) -> None:
        """A table's rounding can let a walker pass the barrier, which the engine would call a fault."""
        part, positions = self.problem.select(index), self.block.positions[index]
        for barrier, side in zip(part.boundary.barriers(), part.sides(), strict=True):
            level = part.coordinate.level(barrier.at(times))
            past = (side * part.orientation * (positions - level) > 0) & np.isfinite(level)
            positions = np.where(past, level, positions)
        self.block.positions[index] = positions

    def _run(self, program: tuple[Sweep, ...], index: Array, state: dict[str, Values], steps: int) -> Array:
        """Run a program for the samples `index`, complete those that end, and return those that pause."""
        block, problem, rows = self.block, self.problem, self.course.rows
        whole = len(index) == problem.size
        rows = rows if whole else {name: pick(values, index) for name, values in rows.items()}
        self.machine.run(program, rows | state, index, steps)
        status, side = (block.status, block.side) if whole else (block.status[index], block.side[index])

        def samples(mask: Array) -> Array:
            return mask.nonzero()[0] if whole else index[mask]

        barriers = problem.boundary.barriers()
        hits = [side < 0, side > 0] if len(barriers) == 2 else [side != 0]
        for barrier, hit in zip(barriers, hits, strict=True):
            if len(ended := samples(hit)):
                block.positions[ended] = pick(barrier, ended).at(block.times.take(ended))
        if len(ended := samples(status == CENSORED)):
            y = self._survivors(ended) if program is _programs.ONE_SHOT else block.positions[ended]
            block.positions[ended] = pick(problem.process, ended).from_canonical(y)
        return samples(status == UNFINISHED)

    def _survivors(self, index: Array) -> Array:
        """Draw the canonical positions at the horizon of samples whose one-shot exit comes after it."""
        names = ("position", "drift", "horizon", "lower.start", "lower.slope", "upper.start", "upper.slope")
        start, drift, horizon, lower, lower_slope, upper, upper_slope = (
            np.broadcast_to(pick(self.course.rows.get(name, 0.0), index), index.shape) for name in names
        )
        walls = Wall(start - lower, lower_slope - drift), Wall(upper - start, drift - upper_slope)
        return start + drift * horizon + killed_move(self.rng, *walls, horizon)
