"""The coordinate y in which the equation is solved. It rises with the process's own coordinate x."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from hitsim import Array, Coordinate, Motion, Values
from hitsim_forward._problem.ends import End, Kind

STEEPEST_POWER = 16.0
"""A density that vanishes at a higher power than this has no mass near the end, which needs no element."""


class Limit(NamedTuple):
    """An end of the state space, in y. If the mesh cannot rest on it, the kind of its `end` is FREE.

    It is not `known` if the coefficients merely stop there, so that the process may run into it.
    """

    position: float
    end: End = End(Kind.FREE)
    attainable: bool = False
    known: bool = True

    @classmethod
    def singular(cls, position: float, push: float, order: float, absorbing: bool) -> Limit:
        """Feller's classes of an end, at a distance d from which drift / (variance / 2) is `push` / d.

        The variance goes as d**order. `absorbing` decides for an end that could also reflect.
        """
        power = push - order
        if power <= -1 or (absorbing and push < 1):
            return cls(position, End(Kind.TRAP), True)
        if not power <= STEEPEST_POWER:
            return cls(position)
        return cls(position, End(Kind.WALL, power, order), push < 1)


class Space(ABC):
    """A process in the coordinate y.

    Attributes:
        start: Where it starts.
        limits: The lower and the upper end of its state space.
        varies: Whether its coefficients may depend on time.
    """

    start: float
    limits: tuple[Limit, Limit]
    varies: bool

    @abstractmethod
    def inside(self, x: Values) -> Values:
        """y for x; infinite beyond the state space."""

    @abstractmethod
    def outside(self, y: Values) -> Values:
        """x for y."""

    @abstractmethod
    def slope(self, x: Values) -> Values:
        """dy / dx."""

    @abstractmethod
    def coefficients(self, t: Values, y: Array) -> tuple[Array, Array]:
        """The drift of y and half its variance, in the shape of `y`."""

    def sample(self, t: Values, y: Array) -> tuple[Array, Array]:
        """`coefficients` where the process may never be, so NaN stands for an error."""
        return self.coefficients(t, y)

    def holds(self, y: Array) -> Array:
        """Where the coefficients are true, and not frozen at the end of floating point."""
        return np.ones(y.shape, bool)

    def kinks(self, t: float, low: float, high: float) -> Array:
        """The positions between `low` and `high` at which a coefficient jumps or has a corner."""
        return np.empty(0)


class CanonicalSpace(Space):
    """A process with a motion. y is its canonical coordinate, or minus that."""

    varies = False

    def __init__(self, coordinate: Coordinate, motion: Motion, x0: float) -> None:
        self._coordinate, self._motion, self._sign = coordinate, motion, coordinate.sign
        self.start = float(self.inside(x0))
        self.limits = Limit(-np.inf), Limit(np.inf)
        if motion.dim is not None:
            zero = Limit.singular(0.0, float(motion.dim) - 1, 0.0, bool(motion.absorbing))
            self.limits = (zero, self.limits[1]) if self._sign > 0 else (self.limits[0], zero)

    def inside(self, x: Values) -> Values:
        own = self._coordinate
        y = self._sign * own.inside(own.clip(x))
        return np.where(x < own.low, -np.inf, np.where(x > own.high, np.inf, y))

    def outside(self, y: Values) -> Values:
        return self._coordinate.outside(self._sign * y)

    def slope(self, x: Values) -> Values:
        return 1 / np.abs(self._coordinate.process.coefficients(0.0, x)[1])

    def coefficients(self, t: Values, y: Array) -> tuple[Array, Array]:
        motion = self._motion
        drift = self._sign * motion.drift - motion.reversion * y
        if motion.dim is not None and motion.dim != 1:
            drift += (motion.dim - 1) / 2 / y
        return drift, np.full(y.shape, 0.5)
