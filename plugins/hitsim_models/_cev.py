from __future__ import annotations

import attrs
import numpy as np

from hitsim import Motion, Process, Values, parameter


@attrs.frozen
class CEV(Process):
    """dX = mu X dt + sigma X**beta dW, the constant elasticity of variance model. Zero absorbs."""

    mu: Values = parameter()
    sigma: Values = parameter(above=0)
    beta: Values = parameter()
    x0: Values = parameter(above=0)

    @property
    def _geometric(self) -> bool:
        return bool(np.all(self.beta == 1))

    def coefficients(self, t: Values, x: Values) -> tuple[Values, Values]:
        return self.mu * x, self.sigma * x**self.beta

    def motion_kind(self) -> Values:
        # The canonical coordinate rises with X below 1, is its logarithm at 1, and falls above 1.
        return np.sign(self.beta - 1)

    def motion(self) -> Motion | None:
        if np.unique(self.motion_kind()).size > 1:
            return None
        if self._geometric:
            return Motion(drift=self.mu / self.sigma - self.sigma / 2, absorbing=True)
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
