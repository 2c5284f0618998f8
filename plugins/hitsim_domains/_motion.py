from __future__ import annotations

import attrs
import numpy as np

from hitsim import Motion, Process, Values, parameter


@attrs.frozen
class BrownianMotionND(Process):
    """dX = sigma dW in any dimension. The last axis of `x0` is space."""

    x0: Values = parameter(vector=True)
    sigma: Values = parameter(1.0, above=0)

    def __attrs_post_init__(self) -> None:
        if np.ndim(self.x0) == 0 or self.x0.shape[-1] == 0:
            raise ValueError(
                "BrownianMotionND's x0 must be a point, such as [0.0, 0.0], with space on its last axis"
            )

    def coefficients(self, t: Values, x: Values) -> tuple[Values, Values]:
        return 0.0, self.sigma

    def motion(self) -> Motion:
        return Motion()

    def to_canonical(self, x: Values) -> Values:
        return (x - self.x0) / self.sigma[..., None]

    def from_canonical(self, y: Values) -> Values:
        return self.x0 + self.sigma[..., None] * y
