"""Live walkers, translated to and from the rooms that a strategy sees."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hitsim._contract.features import REFLECTING
from hitsim._contract.problem import Problem
from hitsim._contract.region import Region
from hitsim._walk.frame import Frame
from hitsim._walk.scalar_frame import ScalarFrame
from hitsim._walk.space_frame import SpaceFrame
from hitsim._walk.walled_frame import WalledFrame


def frames(problem: Problem, canonical: bool) -> Iterator[Frame]:
    """The walkers of a flat problem, in batches that have each barrier on one side."""
    boundary = problem.boundary
    if isinstance(boundary, Region):
        yield SpaceFrame(problem, boundary, canonical)
        return
    kind = WalledFrame if REFLECTING in problem.features else ScalarFrame
    sides = problem.sides()
    if not np.ndim(sides[0]):
        yield kind(problem, None, sides, canonical)
        return
    for side in (-1, 1):
        index = np.flatnonzero(sides[0] == side)
        yield kind(problem._part(index, len(index)), index, (side,), canonical)
