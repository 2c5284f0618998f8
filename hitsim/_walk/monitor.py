"""Watching a block while it is walked: for a request to stop, and for a stall."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError

import attrs

from hitsim._contract.features import JUMPS
from hitsim._contract.problem import Problem
from hitsim._contract.strategy import StepStrategy
from hitsim._contract.walkers import some

LOOK_EVERY = 5.0
"""The seconds between two counts of the walks left. The first verdict comes at the second count."""
TOO_LONG = 60.0
"""A block is stalled if it has run this many seconds, or looks set to need that many more."""


@attrs.define
class Monitor:
    """What the engine reports to at each step.

    Attributes:
        stopped: Whether the run has been given up. Threads and other processes cannot be interrupted.
        on_stall: Called once, with a description, if the block stalls.
        turn: Held for the last steps of a block. Two threads there would only hand the GIL to and fro.
    """

    stopped: Callable[[], bool] = bool
    on_stall: Callable[[str], None] | None = None
    turn: threading.Lock | None = None
    _began: float = attrs.field(factory=lambda: time.monotonic())
    _looks: int = 1
    _last_count: int | None = None

    def check(self, left: int, steps: int, problem: Problem, strategy: StepStrategy) -> None:
        """Note that `left` walks of the problem have not ended, the longest after `steps` steps."""
        if self.stopped():
            raise CancelledError
        seconds = time.monotonic() - self._began
        if self.on_stall is None or seconds < self._looks * LOOK_EVERY:
            return
        before, self._last_count = self._last_count, left
        self._looks = int(seconds / LOOK_EVERY) + 1
        if before is not None and (seconds > TOO_LONG or _seconds_left(before, left) > TOO_LONG):
            report, self.on_stall = self.on_stall, None
            report(
                f"this run will take very long: after {seconds:.0f} s and {steps:,} steps of "
                f"{strategy.name!r}, {left:,} of {problem.size:,} walks in a block have not ended. "
                f"{_cause_and_remedy(problem, strategy)}"
            )


def _seconds_left(before: int, now: int) -> float:
    """The time to the last walk's end, if their number keeps falling in this ratio.

    Fewer walkers take quicker steps, so this errs on the long side.
    """
    return LOOK_EVERY * math.log(now + 1) / math.log(before / now) if before > now > 0 else math.inf


def _cause_and_remedy(problem: Problem, strategy: StepStrategy) -> str:
    if not some(problem.horizon == math.inf):
        if not strategy.exact:
            return (
                "Its time steps are short beside the horizon. Give it a longer step, or take fewer samples."
            )
        return (
            "Its steps are short beside the horizon, as with a fast or rough barrier, a loose max_slope, "
            "many jumps or strong mean reversion. Shorten the horizon, or take fewer samples."
        )
    if JUMPS in problem.features:
        return "Some walks may never hit, and with jumps that cannot be proved. Set a horizon."
    if problem.motion is None or not strategy.exact:
        return "The process may drift away or hit only rarely, and time steps cannot tell. Set a horizon."
    if not problem.constant and not problem.spatial and not some(problem.motion.reversion > 0):
        return (
            "Some walks may have escaped, which the barrier's slopes cannot prove. "
            "Set a horizon, or give a Curve its bounds=(low, high)."
        )
    return "The hit is rare, or its tail is heavy. Set a horizon, or use hitsim.law, which takes no steps."
