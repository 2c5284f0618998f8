"""A Bessel motion on its way down to zero, with nothing above: the ruin of CEV or CIR."""

from __future__ import annotations

from functools import cached_property

import attrs
import numpy as np

from hitsim import Array, Values
from hitsim_laws import _gamma
from hitsim_laws._canonical import CanonicalLaw
from hitsim_laws._descent import descent_moments
from hitsim_laws._elementwise import FORMULA_ERROR, log_difference
from hitsim_laws._interval import Interval

_LEAST = -400.0
"""Below this log of x, the gamma law's density and lower tail are powers of x."""
_NARROW = 1e-4
"""Over less than this share of its scale, the gamma density is integrated by its midpoint."""


@attrs.frozen(slots=False, repr=False)
class BesselRuinLaw(CanonicalLaw):
    """The hit has come by t if Gamma(nu) > x(t), with nu = 1 - dim / 2 and x(t) = start**2 / (2 clock).

    With the reversion k, the clock is (exp(2 k t) - 1) / (2 k). It stops short if k < 0, so some escape.
    """

    priority = -0.5

    @classmethod
    def _serves(cls, interval: Interval) -> bool:
        lower = interval.lower
        return interval.dim is not None and lower.is_hit and lower.level == 0 and interval.upper.gap == np.inf

    @cached_property
    def _parameters(self) -> tuple[float, float, float]:
        """nu, the start and k."""
        (way,) = self.passages.values()
        assert way.dim is not None
        return 1 - way.dim / 2, way.gap, way.reversion

    @cached_property
    def _at_last(self) -> tuple[float, float, float]:
        """x at the end of time, and the logs of the chances below it and above it."""
        index, start, reversion = self._parameters
        x = max(-reversion, 0.0) * start**2
        below, above = _gamma.log_tails(index - 1, np.array([x])) if x else ([-np.inf], [0.0])
        return x, below[0], above[0]

    def _log_chance(self, side: int) -> float:
        return self._at_last[1 + abs(side)] if side == 0 or side in self.passages else -np.inf

    def _mean(self, side: int) -> float:
        return super()._mean(side) if self._parameters[2] else self._moments(side)[0]

    def _moments(self, side: int) -> tuple[float, float]:
        index, start, reversion = self._parameters
        return super()._moments(side) if reversion else descent_moments(index, start, 0.0, start)

    def _log_hits(self, quantity: str, t: Array, side: Values) -> tuple[Array, Values]:
        if quantity == "survival":
            raise NotImplementedError
        index, start, reversion = self._parameters
        # x is `last` + `excess`, and the excess falls at the relative rate `pace`.
        twice, last = 2 * abs(reversion), self._at_last[0]
        pace = twice / -np.expm1(-twice * t) if reversion else 1 / t
        excess = start**2 / 2 * pace * np.exp(-twice * t)
        log_excess = np.log(start**2 / 2) + np.log(pace) - twice * t
        x = np.maximum(last + excess, np.exp(_LEAST))
        beyond = 0.0 if last else np.minimum(log_excess - _LEAST, 0.0)
        log_density = _gamma.log_density(index - 1, x) + (index - 1) * beyond
        errors = _gamma.ERROR + _gamma.rounding(index - 1, x) * (1 + twice * t * excess / x)
        if quantity == "pdf":
            logs = log_density + log_excess + np.log(pace)
            return logs, errors + FORMULA_ERROR * np.abs(logs)
        below, above = _gamma.log_tails(index - 1, x)
        if np.any(beyond):
            below = below + index * beyond
            above = np.where(beyond < 0, log_difference(0.0, below), above)
        logs = above if quantity == "cdf" else below
        errors = _gamma.ERROR + errors * np.minimum(np.exp(log_density + np.log(x) + beyond - logs), 1.0)
        if quantity == "sf" and last:
            return self._between(below, above, excess, log_excess)
        return logs, errors + FORMULA_ERROR * np.abs(logs)

    def _between(self, below: Array, above: Array, excess: Array, log_excess: Array) -> tuple[Array, Array]:
        """The log of the gamma law's chance from x at the end of time to `excess` more, and its error."""
        index, (last, below_last, above_last) = self._parameters[0], self._at_last
        larger = np.minimum(below, above_last)
        logs = log_difference(larger, np.where(below < above_last, below_last, above))
        noise = _gamma.ERROR + _gamma.rounding(index - 1, np.array(last)) + FORMULA_ERROR * np.abs(larger)
        share = excess / last * (abs(last - index) + np.sqrt(index) + 1)
        midpoint = _gamma.log_density(index - 1, last + excess / 2) + log_excess
        errors = np.where(share < _NARROW, noise + share**2 / 24, noise * np.exp(larger - logs))
        return np.where(share < _NARROW, midpoint, logs), errors + FORMULA_ERROR * np.abs(log_excess)
