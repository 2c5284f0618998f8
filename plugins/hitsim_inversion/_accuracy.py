"""The error in u that a table promises, and how it is shared out."""

from __future__ import annotations

import attrs
import numpy as np

from hitsim import Array, UnsupportedError

LEAST = 2.0**-54
"""Half of the spacing of uniform draws: no smaller chance can be sampled."""


@attrs.frozen
class Accuracy:
    """The most by which the chance of a sample's value or less may differ from its uniform draw."""

    u_error: float

    @property
    def fit(self) -> float:
        """The error allowed to each of the approximations that a table makes."""
        return self.u_error / 10

    @property
    def law(self) -> float:
        """The error allowed to the law itself, and to the rounding of its argument."""
        return self.u_error / 2

    def allows(self, law_errors: Array | float) -> bool:
        return bool(np.all(law_errors <= self.law))

    def require(self, law_errors: Array | float) -> None:
        if not self.allows(law_errors):
            raise self.refusal("its law cannot be resolved")

    def refusal(self, cause: str) -> UnsupportedError:
        return UnsupportedError(f"{cause} to an error in u of 1e{np.log10(self.u_error):.0f}")


CLOSED, SOLVED = Accuracy(1e-9), Accuracy(1e-7)
