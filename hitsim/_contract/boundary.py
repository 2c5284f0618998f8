"""The boundary side of the contract."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

import attrs
import numpy as np

from hitsim._contract.features import stands_for
from hitsim._contract.parameters import Parametrised, Values
from hitsim._contract.walkers import every, quietly

LEAST_GAP = 1e-300


@attrs.frozen(eq=False)
class Slopes:
    """Bounds on a barrier's derivative, which hold from now to the time `until`.

    Attributes:
        bounds: The least and the greatest position from now on, for ever, or None. They let far
            walkers take long steps, and prove escapes. The engine reads them at time 0.
        margin: How far the barrier may stray from what the slopes allow. Only
            `Barrier.slopes_with_margin` may give one.
    """

    min_slope: Values
    max_slope: Values
    until: Values = np.inf
    bounds: tuple[Values, Values] | None = attrs.field(default=None, kw_only=True)
    margin: Values = attrs.field(default=0.0, kw_only=True)


class Boundary(Parametrised, ABC):
    """What a process can hit.

    Subclass `Barrier` for one curve in time, `Region` for a domain in space, and this class
    itself for a boundary made of barriers. Use a frozen attrs class, with its numbers declared
    by `hitsim.parameter`. All methods are vectorised over walkers.
    """

    __slots__ = ()

    @abstractmethod
    def barriers(self) -> tuple[Barrier, ...]:
        """One barrier, which the start puts above or below; or two, the lower one first."""


class Barrier(Boundary):
    """One continuous curve in time, for a scalar process."""

    __slots__ = ()

    @abstractmethod
    def at(self, t: Values) -> Values:
        """The barrier's position at the times `t`."""

    @abstractmethod
    def slopes(self, t: Values, gap: Values) -> Slopes:
        """Bounds on the derivative from `t` on. Loose bounds cost steps; false ones give a wrong law.

        Most barriers can ignore `gap`, the walker's distance from the barrier. Use it when a bound
        for all time would be loose: return a tight bound, and set `until` to the time in which the
        barrier can move by `gap`. A barrier that leaves the process's start infinitely fast returns
        infinite slopes there, and no walk accepts it.
        """

    def slopes_with_margin(self, t: Values, gap: Values) -> Slopes:
        """As `slopes`, but a rough barrier may give those of its trend, and a `margin` for the rest.

        The margin may be at most half of `gap`.
        """
        return self.slopes(t, gap)

    def barriers(self) -> tuple[Barrier, ...]:
        return (self,)


def loosest_slopes(barrier: Barrier) -> Callable[[Values, Values], Slopes]:
    """`slopes_with_margin`, unless a subclass has since changed the curve that it describes."""
    kind: type = type(barrier)
    return (
        barrier.slopes_with_margin
        if stands_for(kind, "slopes_with_margin", ("at", "slopes"))
        else barrier.slopes
    )


@quietly
def first_slopes(barrier: Barrier, gap: float = 0.0) -> Slopes:
    return barrier.slopes(np.float64(0.0), np.float64(gap))


def is_constant(barrier: Barrier) -> bool:
    # With no gap at all, a barrier would have to find out whether it outruns the noise.
    return never_moves(first_slopes(barrier, LEAST_GAP))


def never_moves(slopes: Slopes) -> bool:
    return every((slopes.min_slope == 0) & (slopes.max_slope == 0) & (slopes.until == np.inf))


def is_steep(barrier: Barrier, gap: float = 0.0) -> Values:
    """Where the barrier starts with an infinite slope, to a walker at that distance."""
    slopes = first_slopes(barrier, gap)
    return np.isinf(slopes.min_slope) | np.isinf(slopes.max_slope)
