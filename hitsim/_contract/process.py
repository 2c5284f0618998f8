"""The process side of the contract."""

from __future__ import annotations

from abc import ABC, abstractmethod

import attrs
import numpy as np

from hitsim._contract.parameters import Parametrised, Values

DIM_ROUNDING = 1e-14
"""The relative error of a dimension that is computed from a few parameters."""


def _snapped(dim: Values) -> Values:
    """A dimension within rounding error of a positive integer is that integer."""
    if dim is None:
        return None
    nearest = np.rint(dim)
    close = abs(dim - nearest) <= DIM_ROUNDING * nearest
    snapped: Values = np.where(close, nearest, dim) if close.any() else np.asarray(dim, float)
    return snapped[()]


@attrs.frozen(kw_only=True, eq=False)
class Motion:
    """The canonical form of a process: dY = ((dim - 1) / (2 Y) + drift - reversion Y) dt + dW.

    Drift and reversion are what an exact change of space and time removes: with k = reversion,
    Y_t = exp(-k t) Z_s + drift (1 - exp(-k t)) / k on the clock s = (exp(2 k t) - 1) / (2 k),
    where Z is a Bessel process or a standard Brownian motion. Strategies see only Z.

    Attributes:
        dim: The dimension of a Bessel motion on [0, inf), or None for a Brownian one, which has no
            1/Y term. Zero reflects, but absorbs in dimensions of 0 and below.
        drift: A constant drift. Only a Brownian motion can have one. In space, its last axis is space.
        reversion: The rate of mean reversion, of either sign. Only a scalar motion can have one.
        absorbing: Whether zero absorbs in dimensions between 0 and 2 as well.
    """

    dim: Values = attrs.field(default=None, converter=_snapped)
    drift: Values = 0.0
    reversion: Values = 0.0
    absorbing: bool = False


class Process(Parametrised, ABC):
    """A diffusion: its equation, and the canonical motion that it is in another coordinate.

    Subclass it as a frozen attrs class, with `x0` and the other numbers declared by
    `hitsim.parameter`. A process in space declares `x0` with `vector=True`. All methods are
    vectorised over walkers.
    """

    __slots__ = ()

    x0: Values

    @abstractmethod
    def coefficients(self, t: Values, x: Values) -> tuple[Values, Values]:
        """The drift b and the diffusion coefficient s of dX = b dt + s dW."""

    @abstractmethod
    def motion(self) -> Motion | None:
        """The motion of Y = `to_canonical(X)`, or None if it has no canonical form."""

    def to_canonical(self, x: Values) -> Values:
        """The monotone change of space that makes the noise unit: its derivative is +-1 / s(x)."""
        return x

    def from_canonical(self, y: Values) -> Values:
        """The inverse of `to_canonical`. At the ends of Y's range it gives the ends of X's."""
        return y

    def stretch(self, a: Values, b: Values) -> tuple[Values, Values]:
        """The least and the greatest value of 1 / s(x) for x between `a` and `b`.

        This carries a barrier's slope to the canonical coordinate. The default looks at the two
        ends, so override it if the diffusion coefficient is not monotone in x.
        """
        noise_a, noise_b = self.coefficients(0.0, a)[1], self.coefficients(0.0, b)[1]
        if noise_a is noise_b and type(noise_a) is np.float64:
            return (same := 1 / abs(noise_a)), same
        at_a, at_b = np.divide(1.0, np.abs(noise_a)), np.divide(1.0, np.abs(noise_b))
        return np.minimum(at_a, at_b), np.maximum(at_a, at_b)

    def motion_kind(self) -> Values:
        """A label for each sample, if the kind or the direction of its motion depends on a parameter.

        Samples with different labels are walked apart. For a mix of them, `motion` must return None.
        """
        return 0


class Around(Process):
    """A process that moves as the `process` inside it does."""

    __slots__ = ()

    process: Process

    def coefficients(self, t: Values, x: Values) -> tuple[Values, Values]:
        return self.process.coefficients(t, x)

    def motion(self) -> Motion | None:
        return self.process.motion()

    def to_canonical(self, x: Values) -> Values:
        return self.process.to_canonical(x)

    def from_canonical(self, y: Values) -> Values:
        return self.process.from_canonical(y)

    def stretch(self, a: Values, b: Values) -> tuple[Values, Values]:
        return self.process.stretch(a, b)

    def motion_kind(self) -> Values:
        return self.process.motion_kind()
