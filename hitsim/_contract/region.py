"""Domains in space: the boundaries of a process in several dimensions."""

from __future__ import annotations

from abc import abstractmethod

from hitsim._contract.boundary import Barrier, Boundary
from hitsim._contract.features import stands_for
from hitsim._contract.parameters import Array, Values


class Region(Boundary):
    """A domain in space, which the process starts in and leaves. Points have space on the last axis."""

    __slots__ = ()

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        kind: type = cls
        if not stands_for(kind, "inner_shape", ("gap", "speed")):
            cls.inner_shape = Region.inner_shape  # type: ignore[method-assign]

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

    def inner_shape(self, t: Values, x: Array) -> Region | None:
        """A `Ball` or a `Box` around each point that lies inside this region from `t` on, or None.

        Its parameters may have a row for each point. Where it touches the edge near the point, a walk
        needs far fewer steps. A point that it leaves out steps within its `gap`. A subclass that
        overrides `gap` or `speed` is another region, and does not inherit this method.
        """
        return None

    def barriers(self) -> tuple[Barrier, ...]:
        return ()
