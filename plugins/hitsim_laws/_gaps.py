"""The distances from the start to the barriers, in the canonical coordinate."""

from __future__ import annotations

import numpy as np

from hitsim import Barrier, Problem


def gaps(problem: Problem) -> dict[int, tuple[float, Barrier]]:
    """The distance to each barrier within reach, and that barrier, by its canonical side."""
    process, barriers = problem.process, problem.boundary.barriers()
    lower, start, upper = problem.levels()
    found = {}
    for number, barrier in enumerate(barriers):
        value = barrier.at(np.float64(0.0))
        above = value >= process.x0 if len(barriers) == 1 else number == 1
        sign = problem.orientation * (1 if above else -1)
        gap = upper - start if sign > 0 else start - lower
        if gap < 1e-6 * abs(start):
            # The two canonical positions share their leading digits, so take the trapezoidal rule.
            least, most = process.stretch(process.x0, value)
            if most - least <= 1e-5 * most:
                gap = abs(value - process.x0) * (least + most) / 2
        if gap < np.inf:
            found[sign] = float(gap), barrier
    return found
