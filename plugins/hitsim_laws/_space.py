"""A problem that is a Brownian motion in space, inside a region of a known shape."""

from __future__ import annotations

import attrs
import numpy as np

from hitsim import Array, Problem, Region


@attrs.frozen(eq=False)
class Walker:
    """A Brownian motion from `start`. Lengths times `scale` have unit noise, and `drift` is in those."""

    start: Array
    scale: float
    drift: Array

    @classmethod
    def inside(cls, kind: type[Region], problem: Problem) -> Walker | None:
        """The motion, if the region is of that `kind`, and not of a subclass with another geometry."""
        region, process = problem.boundary, problem.process
        if problem.motion is None or not isinstance(region, kind) or type(region).gap is not kind.gap:
            return None
        start = np.asarray(process.x0, dtype=float)
        scale = float(np.ravel(process.stretch(start, start)[1])[0])
        return cls(start, scale, np.broadcast_to(process.coefficients(0.0, start)[0], start.shape) * scale)
