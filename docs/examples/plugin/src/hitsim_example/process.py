import attrs
import numpy as np

from hitsim import Motion, Process, Values, parameter


@attrs.frozen
class ThreeHalves(Process):
    """The 3/2 model of variance: dX = kappa X (theta - X) dt + sigma X**1.5 dW."""

    kappa: Values = parameter(at_least=0)
    theta: Values = parameter(at_least=0)
    sigma: Values = parameter(above=0)
    x0: Values = parameter(above=0)

    def coefficients(self, t: Values, x: Values) -> tuple[Values, Values]:
        return self.kappa * x * (self.theta - x), self.sigma * x**1.5

    def motion(self) -> Motion:
        # By Ito's formula, Y has the drift (3 / 2 + 2 kappa / sigma**2) / Y - (kappa theta / 2) Y.
        return Motion(dim=4 + 4 * self.kappa / self.sigma**2, reversion=self.kappa * self.theta / 2)

    def to_canonical(self, x: Values) -> Values:
        # It falls as x rises, so that Y is positive, as a Bessel motion must be.
        return 2 / (self.sigma * np.sqrt(x))

    def from_canonical(self, y: Values) -> Values:
        return (2 / (self.sigma * y)) ** 2
