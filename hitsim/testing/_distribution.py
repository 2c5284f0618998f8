"""The law of whole walks: martingale identities, and the exact cdf where one is known.

A first run only screens. If some mean is more than `SUSPECT` standard errors off, a fresh run that is
`CONFIRM` times as large decides, by bounds that hold at any sample size: Maurer and Pontil's empirical
Bernstein inequality for a bounded martingale, and Dvoretzky, Kiefer and Wolfowitz's for a cdf. Each
comparison thus fails by chance with probability under `LEVEL`, and a call makes fewer than 1,000.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from hitsim._contract.errors import UnsupportedError
from hitsim._contract.parameters import Array
from hitsim._contract.problem import Problem
from hitsim._contract.samples import Status
from hitsim._contract.strategy import StepStrategy
from hitsim._result.result import Result
from hitsim.testing._cases import TOL, Setup
from hitsim.testing._martingales import Martingale, free, has_martingales, martingales
from hitsim.testing._runs import columns, known_law, runs

LEVEL, SUSPECT, CONFIRM = 1e-9, 3.0, 8
BIAS = 0.04
"""What a strategy that is not exact may be off by, in standard deviations of one sample."""

_LOG = np.log(4 / LEVEL)


class Ends(NamedTuple):
    """Where the walks of one parameter set ended, in the canonical coordinate."""

    problem: Problem
    times: Array
    positions: Array
    side: Array
    escaped: Array
    exact: bool

    @classmethod
    def of(cls, result: Result, problem: Problem, column: int) -> Ends:
        times, positions = result.times[:, column], result.positions[:, column]
        positions = problem.process.to_canonical(positions) if has_martingales(problem) else positions
        escaped = result.status[:, column] == Status.NEVER
        return cls(problem, times, positions, result.side[:, column], escaped, result.exact)

    def values(self, martingale: Martingale, pace: float = 1.0) -> Array:
        t = np.minimum(self.times, self.problem.horizon)
        return np.where(self.escaped, 0.0, martingale.func(*free(self.problem, t / pace, self.positions)))


class Comparison(NamedTuple):
    """A mean over the walks beside its exact value. `width` is the range of what was averaged."""

    what: str
    found: float
    expected: float
    deviation: float
    width: float
    ends: Ends

    @property
    def error(self) -> float:
        return self.deviation / np.sqrt(len(self.ends.times))

    @property
    def excess(self) -> float:
        """The discrepancy, less what stopping at `tol` or a declared approximation explains."""
        allowed = 20 * TOL * self.width + (0.0 if self.ends.exact else BIAS * self.deviation)
        return abs(self.found - self.expected) - allowed

    def suspect(self) -> bool:
        return not self.excess <= SUSPECT * self.error

    def refuted(self) -> bool:
        rare = 7 * self.width * _LOG / (3 * (len(self.ends.times) - 1))
        return not self.excess <= np.sqrt(2 * _LOG) * self.error + rare


def distribution(setup: Setup) -> None:
    rng = setup.generator()
    for run in runs(setup):
        # A strategy may take the first stage of a problem and refuse a later one.
        excused = (UnsupportedError,) if run.prepared is None else ()
        with run.case.blamed(run.horizon), suppress(*excused):
            problems = columns(run.case, run.horizon)
            if any(each.suspect() for each in _comparisons(run.walk(setup.size, rng), problems)):
                again = _comparisons(run.walk(CONFIRM * setup.size, rng), problems)
                if refuted := [each for each in again if each.refuted()]:
                    worst = max(refuted, key=lambda each: each.excess / max(each.error, 1e-300))
                    raise AssertionError(_report(worst, setup, run.strategy))


def _comparisons(result: Result, problems: list[Problem]) -> Iterator[Comparison]:
    for column, problem in enumerate(problems):
        ends = Ends.of(result, problem, column)
        for martingale in martingales(problem):
            values = ends.values(martingale)
            what = "the mean of a martingale at the end of the walk"
            yield Comparison(
                what, values.mean(), martingale.start, values.std(ddof=1), martingale.width, ends
            )
        yield from _against_the_law(ends)


def _against_the_law(ends: Ends) -> Iterator[Comparison]:
    law = known_law(ends.problem)
    if law is None:
        return
    for side in (-1, 1) if len(ends.problem.boundary.barriers()) == 2 else (None,):
        times = np.sort(ends.times[ends.side == side if side else ends.side != 0])
        grid = np.append(times[:: max(len(times) // 40, 1)], times[-1:])
        grid = np.append(grid, ends.problem.horizon)
        found = np.searchsorted(times, grid, side="right") / len(ends.times)
        expected, errors = law.with_errors(grid, side, only="cdf")
        expected = np.where(errors < TOL, expected, found)
        k = np.argmax(np.abs(found - expected))
        what = f"the share that hit{f' side {side:+d}' if side else ''} by t={grid[k]:.4g}"
        yield Comparison(what, found[k], expected[k], 0.5, 1.0, ends)


def _pace(ends: Ends) -> float | None:
    """The factor that the times are off by, if one factor explains most of the discrepancy."""
    tests = list(martingales(ends.problem))
    if not tests:
        return None
    errors = np.array([ends.values(test).std() for test in tests]) / np.sqrt(len(ends.times))

    def scores(pace: float) -> Array:
        return np.array([ends.values(test, pace).mean() - test.start for test in tests]) / errors

    pace = 1.0
    for _ in range(3):
        now = scores(pace)
        slope = (scores(pace * 1.001) - now) / 0.001
        pace *= np.exp(-np.clip(slope @ now / (slope @ slope), -1.0, 1.0))
    return pace if np.abs(scores(pace)).max() < np.abs(scores(1.0)).max() / 3 else None


def _report(worst: Comparison, setup: Setup, strategy: StepStrategy) -> str:
    score = abs(worst.found - worst.expected) / max(worst.error, 1e-300)
    message = (
        f"the law is wrong: over {len(worst.ends.times):,} walks, {worst.what} is {worst.found:.5f}, "
        f"not {worst.expected:.5f} ({score:.3g} standard errors). "
    )
    if pace := _pace(worst.ends):
        message += f"It is as if the times were {abs(pace - 1):.1%} too {'long' if pace > 1 else 'short'}. "
    if not isinstance(setup.subject, StepStrategy):
        return f"{message}Mend any other check that fails first; then check the strategy {strategy.name!r}"
    if worst.ends.problem.horizon < np.inf and not pace:
        message += "A step cut short at room.duration must end where a path that is still alive would be. "
    message += "Step.elapsed and Step.position must have the joint law of one stopped path"
    return message + ("; if they only approximate it, declare exact = False" if strategy.exact else "")
