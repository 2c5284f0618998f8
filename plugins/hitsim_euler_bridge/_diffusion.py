from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs

from hitsim import Process, Values, function, parameter


@attrs.frozen
class Diffusion(Process):
    """dX = drift(t, X) dt + diffusion(t, X) dW, for any two functions.

    It is sampled from its law, or else by time steps.
    """

    drift: Callable[..., Any] = function("t", "x")
    diffusion: Callable[..., Any] = function("t", "x")
    x0: Values = parameter()

    def coefficients(self, t: Values, x: Values) -> tuple[Values, Values]:
        return self.drift(t, x), self.diffusion(t, x)

    def motion(self) -> None:
        return None
