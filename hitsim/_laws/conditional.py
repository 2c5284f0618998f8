"""The law of the time given a side, from whichever formulas a law has for it."""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np

from hitsim._contract.law import LawFormulas, gives
from hitsim._contract.parameters import Array
from hitsim._laws.contour import Ladder, circle_moments
from hitsim._laws.estimates import RELATIVE, ROUNDING, better, unknown

ROWS = {"pdf": 0, "cdf": 1, "sf": 2}
_FORMULA_ERROR = 1e-14
"""The relative error taken for a formula that is exact to rounding."""
_NUDGE = 1e-13
"""A relative change of the time that no formula rounds away."""
_ROUGH = 1e-8
"""The relative error from which the contours of the right tail are tried too."""


def from_formula(law: LawFormulas, quantity: str, t: Array, side: int) -> Array:
    """`_pdf`, `_cdf` or `_sf`, with its error."""
    formula = getattr(law, f"_{quantity}")
    values = formula(t, side)
    # Any formula rounds the time, which matters where the law is very narrow.
    shift = np.abs(formula(t * (1 - _NUDGE), side) - values) * (ROUNDING / _NUDGE)
    cancelled = ROUNDING if quantity == "sf" and not gives(law, "_sf") else 0.0
    return np.array([values, _FORMULA_ERROR * values + shift + cancelled])


class Inverse:
    """The inverse of a law's Laplace transform, for one side."""

    def __init__(self, law: LawFormulas, side: int) -> None:
        chances = law._chances()
        # Conditioning took the log of the side's chance from the log transform, with its rounding.
        log = law._log_chance(side) if gives(law, "_log_chance") else np.log(chances[side + 1])
        self._offset = float(chances[1] + chances[1 - side] - log)
        self._log_laplace, self._decay = partial(law._log_laplace, side=side), law._decay
        self._left = Ladder(self._log_laplace, self._offset)

    @cached_property
    def decay(self) -> float:
        return self._decay()

    @cached_property
    def _right(self) -> Ladder | None:
        return Ladder(self._log_laplace, self._offset, self.decay) if self.decay > 0 else None

    def estimate(self, t: Array) -> Array:
        """The pdf, cdf and sf and their errors, in shape (2, 3, len(t))."""
        out = self._left.estimate(t)
        rough = ~np.all(out[1] <= _ROUGH * out[0], axis=0) & ~(out[0, 1] + out[1, 1] < 0.5)
        if rough.any() and self._right:
            left, right = out[:, :, rough], self._right.estimate(t[rough])
            # Only the second relies on the rate, so it may refine the first but not contradict it.
            agree = np.abs(left[0] - right[0]) <= 10 * (left[1] + right[1]) + 2 * ROUNDING * left[0]
            right[1][~agree] = np.inf
            out[:, :, rough] = better(left, right)
        return out

    def tail_logs(self, quantity: str, t: Array) -> Array:
        """The logs of a quantity that is too small for floating point, and their errors."""
        out, early = unknown(len(t)), self._left.estimate(t)[0, 1] < 0.5
        for tail, here in (("cdf", early), ("sf", ~early)):
            if quantity not in ("pdf", tail) or not here.any():
                continue
            if ladder := self._left if tail == "cdf" else self._right:
                out[:, here] = ladder.logs(t[here])[:, int(quantity == tail)]
        return out

    def moments(self) -> Array:
        """The mean and the variance, or NaN for one that is not accurate. The tail must be exponential."""
        values, errors = circle_moments(self._log_laplace, self._offset, self.decay)
        return np.where(errors < RELATIVE * values, values, np.nan)
