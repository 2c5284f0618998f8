"""The boundary side of the contract."""

from __future__ import annotations

from abc import ABC, abstractmethod

import attrs
import numpy as np

from hitsim._contract.parameters import Parametrised, Values


@attrs.frozen(eq=False)
class Slopes:
    """Bounds on a barrier's derivative, which hold from now to the time `until`."""

    min_slope: Values
    max_slope: Values
    until: Values = np.inf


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

        `gap`, the walker's distance, is only a hint: bounds that end once the barrier may have
        moved about that far lose nothing. A barrier that leaves the process's start infinitely
        fast returns infinite slopes there, and no walk accepts it.
        """

    def barriers(self) -> tuple[Barrier, ...]:
        return (self,)
