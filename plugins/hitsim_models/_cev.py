from __future__ import annotations

import attrs
import numpy as np

from hitsim import Motion, Process, Values, parameter


@attrs.frozen
class CEV(Process):
    """dX = mu X dt + sigma X**beta dW, the constant elasticity of variance model. Zero absorbs.

    An array of `beta` must lie wholly below 1, at 1 or above 1, as the three are different motions.
    """

    mu: Values = parameter()
    sigma: Values = parameter(above=0)
    beta: Values = parameter()
    x0: Values = parameter(above=0)

    def __attrs_post_init__(self) -> None:
        if np.size(self.beta) and np.ptp(np.sign(self.beta - 1)):
            raise ValueError(
                "CEV's beta must be all below 1, all 1 or all above 1, as these are different motions: "
                "make a call for each of the three"
            )

    @property
    def _geometric(self) -> bool:
        return bool(np.all(self.beta == 1))

    def coefficients(self, t: Values, x: Values) -> tuple[Values, Values]:
        return self.mu * x, self.sigma * x**self.beta

    def motion(self) -> Motion:
        if self._geometric:
            return Motion(drift=self.mu / self.sigma - self.sigma / 2)
        power = 1 - self.beta
        return Motion(dim=2 - 1 / power, reversion=-self.mu * power, absorbing=True)

    def to_canonical(self, x: Values) -> Values:
        if self._geometric:
            return np.log(x) / self.sigma
        power = 1 - self.beta
        return x**power / (self.sigma * np.abs(power))

    def from_canonical(self, y: Values) -> Values:
        if self._geometric:
            return np.exp(self.sigma * y)
        power = 1 - self.beta
        return (y * self.sigma * np.abs(power)) ** (1 / power)
