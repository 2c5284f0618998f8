from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from hitsim import Problem, Room, Step, StepStrategy
from hitsim_zero_start._flight import Flight


@attrs.frozen
class ZeroStart(StepStrategy):
    """One exact draw, for a Bessel process from zero under an image curve of its own dimension.

    It serves any barrier with a `dim` and an `end_time` that is the image curve of those two.
    """

    name = "zero-start"
    canonical = False
    single_step = True

    def refusal(self, problem: Problem) -> str | None:
        curve: Any = problem.boundary
        motion, process = problem.motion, problem.process
        if hasattr(curve, "dim") and hasattr(curve, "end_time"):
            times = [share * curve.end_time for share in (0.01, 0.3, 0.9)]
            heights = [np.sqrt(curve.dim * t * np.log(curve.end_time / t)) for t in times]
        else:
            times = heights = []
        if not (times and all(_same(curve.at(t), y) for t, y in zip(times, heights, strict=True))):
            return "the boundary is not an image curve"
        bessel = motion is not None and motion.dim is not None and not np.any(motion.reversion)
        if motion is None or not (bessel and all(_same(process.to_canonical(y), y) for y in heights)):
            return "an image curve needs a Bessel process, with no change of space or time"
        if np.any(process.x0 != 0):
            return "an image curve needs x0 = 0"
        return None if _same(motion.dim, curve.dim) else "the process and the curve must have the same dim"

    def priority(self, problem: Problem) -> float:
        return 50.0

    def step(self, rng: np.random.Generator, room: Room) -> Step:
        assert room.upper is not None
        curve: Any = room.upper.barrier
        flight = Flight.draw(rng, curve.dim, curve.end_time, len(room.time))
        elapsed = np.minimum(flight.time, room.duration)
        position = curve.at(elapsed)
        if np.any(early := elapsed < flight.time):
            position = np.where(early, np.sqrt(flight.squared_radius(rng, elapsed)), position)
        return Step(elapsed, position)


def _same(a: Any, b: Any) -> bool:
    return bool(np.allclose(a, b, rtol=1e-11, atol=0))
