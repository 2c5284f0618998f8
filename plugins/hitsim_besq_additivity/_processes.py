from __future__ import annotations

import attrs
import numpy as np

from hitsim import Motion, Process, Values, parameter


@attrs.frozen
class Bessel(Process):
    """dX = (dim - 1) / (2 X) dt + dW, for any real dim > 0. Zero reflects."""

    dim: Values = parameter(above=0)
    x0: Values = parameter(0.0, at_least=0)

    def coefficients(self, t: Values, x: Values) -> tuple[Values, Values]:
        return (self.dim - 1) / (2 * x), 1.0

    def motion(self) -> Motion:
        return Motion(dim=self.dim)


@attrs.frozen
class SquaredBessel(Process):
    """dX = dim dt + 2 sqrt(X) dW, the square of a Bessel process."""

    dim: Values = parameter(above=0)
    x0: Values = parameter(0.0, at_least=0)

    def coefficients(self, t: Values, x: Values) -> tuple[Values, Values]:
        return self.dim, 2 * np.sqrt(x)

    def motion(self) -> Motion:
        return Motion(dim=self.dim)

    def to_canonical(self, x: Values) -> Values:
        return np.sqrt(x)

    def from_canonical(self, y: Values) -> Values:
        return y**2
