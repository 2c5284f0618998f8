"""A problem that is a Brownian motion with a constant drift, against straight lines."""

from __future__ import annotations

import attrs
import numpy as np

from hitsim import Problem, Reflecting, Values
from hitsim_laws._gaps import gaps


@attrs.frozen(eq=False)
class Lines:
    """Straight barriers around a unit Brownian motion. Each field is a number or an array.

    Lengths are those of the canonical coordinate, measured from the start. Up is where the process
    itself rises, whatever its `orientation`.

    Attributes:
        drift: The drift of the motion.
        below: The distance to the lower line at time 0, infinite if there is none; `above`, to the upper.
        lower_slope: The slope of the lower line; `upper_slope`, of the upper.
    """

    drift: Values
    below: Values
    above: Values
    lower_slope: Values = 0.0
    upper_slope: Values = 0.0

    @classmethod
    def of(cls, problem: Problem) -> Lines | None:
        """The lines of a scalar problem, or None unless it is of this kind for every parameter set."""
        motion = problem.motion
        if motion is None or problem.spatial or motion.dim is not None or np.any(motion.reversion):
            return None
        if problem.features - {"reflecting"}:
            return None
        slopes = [0.0] if problem.constant else _slopes(problem)
        if slopes is None:
            return None
        sign = problem.orientation
        below, above = gaps(problem)[::sign]
        for barrier, gap in zip(problem.boundary.barriers(), (below, above), strict=False):
            if isinstance(barrier, Reflecting) and np.any(gap < np.inf):
                return None
        return cls(motion.drift if sign > 0 else -motion.drift, below, above, slopes[0], slopes[-1])


def _slopes(problem: Problem) -> list[Values] | None:
    # A line stays straight only under an affine change of space.
    if not problem.coordinate.flat:
        return None
    slopes = []
    for barrier in problem.boundary.barriers():
        bounds = barrier.slopes(np.float64(0.0), np.float64(0.0))
        if not np.all((bounds.min_slope == bounds.max_slope) & (bounds.until == np.inf)):
            return None
        slopes.append(bounds.min_slope * problem.coordinate.scale)
    return slopes
