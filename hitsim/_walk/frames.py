"""Live walkers, translated to and from the rooms that a strategy sees."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hitsim._contract.problem import Problem
from hitsim._contract.region import Region
from hitsim._walk.frame import Frame
from hitsim._walk.scalar_frame import ScalarFrame
from hitsim._walk.space_frame import SpaceFrame

__all__ = ["Frame", "frames"]


def frames(problem: Problem, canonical: bool) -> Iterator[Frame]:
    """The walkers of a flat problem, in batches that have each barrier on one side."""
    boundary = problem.boundary
    if isinstance(boundary, Region):
        yield SpaceFrame(problem, boundary, canonical)
        return
    barriers = boundary.barriers()
    if len(barriers) == 2:
        yield ScalarFrame(problem, None, (-1, 1), canonical)
        return
    above = barriers[0].at(np.float64(0.0)) >= problem.process.x0
    if np.all(above) or not np.any(above):
        yield ScalarFrame(problem, None, (1 if np.all(above) else -1,), canonical)
        return
    for side, index in ((-1, np.flatnonzero(~above)), (1, np.flatnonzero(above))):
        yield ScalarFrame(problem._part(index, len(index)), index, (side,), canonical)
