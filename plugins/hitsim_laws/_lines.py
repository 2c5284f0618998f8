"""A problem that is a Brownian motion with a constant drift, against straight lines."""

from __future__ import annotations

import attrs
import numpy as np

from hitsim import Barrier, Problem, Reflecting, Values
from hitsim_laws._gaps import gaps

_START, _ANY_GAP = np.float64(0.0), np.float64(1e-300)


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

    @staticmethod
    def describes(problem: Problem) -> bool:
        """Whether a problem is of this kind for every parameter set. It is cheaper than `of`."""
        motion = problem.motion
        if motion is None or problem.spatial or motion.dim is not None or problem.coordinate.reverts:
            return False
        plain = not problem.features or (problem.features == {"reflecting"} and _walls_out_of_reach(problem))
        return plain and _straight(problem)

    @classmethod
    def of(cls, problem: Problem) -> Lines | None:
        """The lines of a problem, or None if they do not describe it."""
        if problem.motion is None or not cls.describes(problem):
            return None
        drift, sign, slopes = problem.motion.drift, problem.orientation, [0.0]
        if not problem.constant:
            barriers, scale = problem.boundary.barriers(), problem.coordinate.scale
            slopes = [each.slopes(_START, _ANY_GAP).min_slope * scale for each in barriers]
        below, above = gaps(problem)[::sign]
        return cls(drift if sign > 0 else -drift, below, above, slopes[0], slopes[-1])


def _straight(problem: Problem) -> bool:
    # A line stays straight only under an affine change of space.
    return problem.constant or (problem.coordinate.flat and all(map(_is_line, problem.boundary.barriers())))


def _is_line(barrier: Barrier) -> bool:
    slopes = barrier.slopes(_START, _ANY_GAP)
    bent = (slopes.until != np.inf) | (slopes.min_slope != slopes.max_slope)
    return not (bent.any() if isinstance(bent, np.ndarray) else bent)


def _walls_out_of_reach(problem: Problem) -> bool:
    pairs = zip(problem.boundary.barriers(), gaps(problem)[:: problem.orientation], strict=True)
    return all(np.all(gap == np.inf) for barrier, gap in pairs if isinstance(barrier, Reflecting))
