from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from hitsim import Motion, Process, Values, parameter


def _drift_by_keyword(cls: type, fields: list[attrs.Attribute[Any]]) -> list[attrs.Attribute[Any]]:
    """In a subclass the drift is a keyword, so that its own fields keep their places after sigma."""
    return [field.evolve(kw_only=field.name == "drift") for field in fields]


@attrs.frozen(init=False, field_transformer=_drift_by_keyword)
class BrownianMotionND(Process):
    """dX = drift dt + sigma dW in any dimension.

    The last axis of `x0` and of `drift` is space. One number as `drift` holds for every coordinate.
    """

    x0: Values = parameter(vector=True)
    sigma: Values = parameter(1.0, above=0)
    drift: Values = parameter(0.0, vector=True)

    def __init__(self, x0: Values, sigma: Values = 1.0, drift: Values = 0.0) -> None:
        self.__attrs_init__(x0, sigma, drift=drift)

    def __attrs_post_init__(self) -> None:
        if np.ndim(self.x0) == 0 or self.x0.shape[-1] == 0:
            raise ValueError(
                "BrownianMotionND's x0 must be a point, such as [0.0, 0.0], with space on its last axis"
            )
        if np.ndim(self.drift) and self.drift.shape[-1] != self.x0.shape[-1]:
            raise ValueError(
                f"BrownianMotionND's drift has shape {self.drift.shape}, but x0 has {self.x0.shape[-1]} "
                "coordinates: give as many on its last axis, or one number for all"
            )

    def __getattr__(self, name: str) -> Any:
        """Fills in the field that a pickle of release 0.1 lacks."""
        if name != "drift":
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return np.float64(0.0)

    def coefficients(self, t: Values, x: Values) -> tuple[Values, Values]:
        return self.drift, self.sigma

    def motion(self) -> Motion:
        if not np.any(self.drift):
            return Motion()
        return Motion(drift=self.drift / self.sigma[..., None] * np.ones(self.x0.shape[-1]))

    def to_canonical(self, x: Values) -> Values:
        return (x - self.x0) / self.sigma[..., None]

    def from_canonical(self, y: Values) -> Values:
        return self.x0 + self.sigma[..., None] * y
