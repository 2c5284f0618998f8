"""A problem seen from a later time, on a clock that starts again at zero."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from hitsim._contract.boundary import Barrier, Boundary, Slopes, is_constant, loosest_slopes
from hitsim._contract.coordinate import EPS
from hitsim._contract.parameters import Array, Values, is_parameter, parameter, replaced
from hitsim._contract.process import Around, Process
from hitsim._contract.region import Region


@attrs.frozen
class Shifted(Barrier):
    """What is left of `barrier` from the time `offset` on, on a clock that starts at zero there.

    A moving barrier has this form in each stage of a problem with schedules or jumps.
    """

    barrier: Barrier
    offset: Values = parameter()

    def at(self, t: Values) -> Values:
        return self.barrier.at(t + self.offset)

    def slopes(self, t: Values, gap: Values) -> Slopes:
        return self._on_this_clock(self.barrier.slopes(t + self.offset, gap), t)

    def slopes_with_margin(self, t: Values, gap: Values) -> Slopes:
        return self._on_this_clock(loosest_slopes(self.barrier)(t + self.offset, gap), t)

    def _on_this_clock(self, slopes: Slopes, t: Values) -> Slopes:
        if np.ndim(slopes.until) == 0 and slopes.until == np.inf:
            return slopes
        # Rounding can leave a walker just short of a corner, and its next step must get past.
        return attrs.evolve(
            slopes, until=np.maximum(slopes.until - self.offset, t + 2 * EPS * (t + self.offset))
        )


@attrs.frozen
class _Pair(Boundary):
    lower: Barrier
    upper: Barrier

    def barriers(self) -> tuple[Barrier, ...]:
        return self.lower, self.upper


@attrs.frozen
class _ShiftedRegion(Region):
    region: Region
    offset: Values = parameter()

    def gap(self, t: Values, x: Array) -> Array:
        return self.region.gap(t + self.offset, x)

    def speed(self) -> Values:
        return self.region.speed()

    def project(self, t: Values, x: Array) -> Array:
        return self.region.project(t + self.offset, x)

    def inner_shape(self, t: Values, x: Array) -> Region | None:
        return self.region.inner_shape(t + self.offset, x)


@attrs.frozen
class _Restarted(Around):
    process: Process
    offset: Values = parameter()
    x0: Values = parameter()

    def coefficients(self, t: Values, x: Values) -> tuple[Values, Values]:
        return self.process.coefficients(t + self.offset, x)


@attrs.frozen
class _RestartedInSpace(_Restarted):
    x0: Values = parameter(vector=True)


def restarted(process: Process, offset: Values, x: Array) -> Process:
    """The process from the positions `x` at the time `offset`. It keeps its class wherever it can."""
    # Coefficients that have a motion do not depend on time.
    timeless = process.motion() is not None or not np.any(offset)
    if timeless and is_parameter(process, "x0"):
        moved = replaced(process, "x0", x)
        if _same_equation(process, moved, offset):
            return moved
    return (_RestartedInSpace if x.ndim > 1 else _Restarted)(process, offset, x)


def _same_equation(process: Process, moved: Process, t: Values) -> bool:
    """False if the start is a constant of the equation too, as in dX = (x0 - X) dt + dW."""
    return all(
        np.all((old == new) | (np.isnan(old) & np.isnan(new)))
        for x in (moved.x0, np.broadcast_to(process.x0, moved.x0.shape))
        for old, new in zip(process.coefficients(t, x), moved.coefficients(t, x), strict=True)
    )


def shifted(boundary: Boundary, offset: Values) -> Boundary:
    """The boundary from the time `offset` on. Constant barriers stay as they are."""
    if not np.any(offset):
        return boundary
    if isinstance(boundary, Region):
        return _ShiftedRegion(boundary, offset)
    barriers: list[Any] = [
        each if is_constant(each) else Shifted(each, offset) for each in boundary.barriers()
    ]
    if not any(isinstance(each, Shifted) for each in barriers):
        return boundary
    return barriers[0] if len(barriers) == 1 else _Pair(*barriers)
