"""Domains in space: the boundaries of a process in several dimensions."""

from __future__ import annotations

from abc import abstractmethod

from hitsim._contract.boundary import Barrier, Boundary
from hitsim._contract.parameters import Array, Values


class Region(Boundary):
    """A domain in space, which the process starts in and leaves. Points have space on the last axis."""

    __slots__ = ()

    @abstractmethod
    def gap(self, t: Values, x: Array) -> Array:
        """The distance from `x` to the outside, or a lower bound that vanishes only there.

        It is negative or zero outside.
        """

    def speed(self) -> Values:
        """A bound on how fast the edge closes in. The default is a domain at rest."""
        return 0.0

    def project(self, t: Values, x: Array) -> Array:
        """The point of the edge for a walker that stopped at `x`, within `tol` of it."""
        return x

    def barriers(self) -> tuple[Barrier, ...]:
        return ()
