"""The classical scalar models, each a canonical motion after a change of space and time."""

from __future__ import annotations

import attrs
import numpy as np

import hitsim
from hitsim import Motion, Process, Values, parameter
from hitsim_models._cev import CEV

__all__ = ["CEV", "CIR", "BrownianMotion", "GeometricBrownianMotion", "OrnsteinUhlenbeck"]


class _AdditiveNoise(Process):
    """A process with constant noise. It is measured from its start, so an offset costs no digits."""

    __slots__ = ()
    sigma: Values

    def to_canonical(self, x: Values) -> Values:
        return (x - self.x0) / self.sigma

    def from_canonical(self, y: Values) -> Values:
        return self.x0 + self.sigma * y


@attrs.frozen
class BrownianMotion(_AdditiveNoise):
    """dX = drift dt + sigma dW."""

    drift: Values = parameter(0.0)
    sigma: Values = parameter(1.0, above=0)
    x0: Values = parameter(0.0)

    def coefficients(self, t: Values, x: Values) -> tuple[Values, Values]:
        return self.drift, self.sigma

    def motion(self) -> Motion:
        return Motion(drift=self.drift / self.sigma)


@attrs.frozen
class OrnsteinUhlenbeck(_AdditiveNoise):
    """dX = kappa (theta - X) dt + sigma dW. A negative kappa repels from theta."""

    kappa: Values = parameter()
    theta: Values = parameter()
    sigma: Values = parameter(above=0)
    x0: Values = parameter()

    def coefficients(self, t: Values, x: Values) -> tuple[Values, Values]:
        return self.kappa * (self.theta - x), self.sigma

    def motion(self) -> Motion:
        return Motion(drift=self.kappa * (self.theta - self.x0) / self.sigma, reversion=self.kappa)


@attrs.frozen
class GeometricBrownianMotion(Process):
    """dX = mu X dt + sigma X dW."""

    mu: Values = parameter()
    sigma: Values = parameter(above=0)
    x0: Values = parameter(above=0)

    def coefficients(self, t: Values, x: Values) -> tuple[Values, Values]:
        return self.mu * x, self.sigma * x

    def motion(self) -> Motion:
        return Motion(drift=self.mu / self.sigma - self.sigma / 2)

    def to_canonical(self, x: Values) -> Values:
        # log1p of the gap over the smaller of the two keeps its digits both beside x0 and far from it.
        gap = x - self.x0
        return np.copysign(np.log1p(np.abs(gap) / np.minimum(x, self.x0)), gap) / self.sigma

    def from_canonical(self, y: Values) -> Values:
        return self.x0 * np.exp(self.sigma * y)


@attrs.frozen
class CIR(Process):
    """dX = kappa (theta - X) dt + sigma sqrt(X) dW, with Feller's condition or without.

    Zero reflects, unless kappa or theta is zero: then it absorbs.
    """

    kappa: Values = parameter(at_least=0)
    theta: Values = parameter(at_least=0)
    sigma: Values = parameter(above=0)
    x0: Values = parameter(at_least=0)

    def coefficients(self, t: Values, x: Values) -> tuple[Values, Values]:
        return self.kappa * (self.theta - x), self.sigma * np.sqrt(x)

    def motion(self) -> Motion:
        return Motion(dim=4 * self.kappa * self.theta / self.sigma**2, reversion=self.kappa / 2)

    def to_canonical(self, x: Values) -> Values:
        return 2 / self.sigma * np.sqrt(x)

    def from_canonical(self, y: Values) -> Values:
        return (self.sigma / 2 * y) ** 2


@hitsim.hookimpl
def hitsim_processes() -> list[type[Process]]:
    return [BrownianMotion, CEV, CIR, GeometricBrownianMotion, hitsim.Jumps, OrnsteinUhlenbeck]


# `hitsim` exports these, so they show and pickle under its name.
for _exported in (CEV, CIR, BrownianMotion, GeometricBrownianMotion, OrnsteinUhlenbeck):
    _exported.__module__ = "hitsim"
