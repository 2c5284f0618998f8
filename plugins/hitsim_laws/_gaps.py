"""The distances from the start to the barriers, in the canonical coordinate."""

from __future__ import annotations

import numpy as np

from hitsim import Problem, Values

_SHARED_DIGITS = 1e-6
"""A gap under this share of the start's position has lost too many digits as a difference."""
_EVEN = 1e-5
"""Where the noise varies by less than this over a gap, the trapezoidal rule measures it well."""


def gaps(problem: Problem) -> tuple[Values, Values]:
    """The canonical distances down and up to a barrier at time 0; infinite if none is within reach."""
    lower, start, upper = problem.levels()
    if not np.any(start):
        return -lower, upper
    barriers = problem.boundary.barriers()[:: problem.orientation]
    found = []
    for gap, barrier in ((start - lower, barriers[0]), (upper - start, barriers[-1])):
        if np.any(close := gap < _SHARED_DIGITS * np.abs(start)):
            x0, value = problem.process.x0, barrier.at(np.float64(0.0))
            least, most = problem.process.stretch(x0, value)
            measured = np.abs(value - x0) * (least + most) / 2
            gap = np.where(close & (most - least <= _EVEN * most), measured, gap)[()]
        found.append(gap)
    return found[0], found[1]
