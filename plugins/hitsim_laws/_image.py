"""A Bessel process from zero against its image curve."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from hitsim import Array, Law, Problem, Values
from hitsim_laws import _gamma
from hitsim_laws._elementwise import FORMULA_ERROR, REACH, log_complement
from hitsim_zero_start import ZeroStart


@attrs.frozen
class ImageCurveLaw(Law):
    """The time is end_time exp(-2 H / dim), with H ~ Gamma(dim / 2 + 1)."""

    priority = 0.0

    dim: float
    end_time: float

    @classmethod
    def match(cls, problem: Problem) -> Law | None:
        curve: Any = problem.boundary
        if not hasattr(curve, "end_time") or ZeroStart().refusal(problem):
            return None
        return cls(float(curve.dim), float(curve.end_time))

    def _chances(self) -> tuple[float, float, float]:
        return 0.0, 0.0, 1.0

    def _depth(self, t: Array) -> Array:
        near = np.log1p(np.maximum(self.end_time - t, 0.0) / t)
        return self.dim / 2 * np.where(near < np.inf, near, np.log(self.end_time) - np.log(t))

    def _can_hit(self, side: int) -> bool:
        return side > 0

    def _log_hits(self, quantity: str, t: Array, side: Values) -> tuple[Array, Values]:
        half, depth = self.dim / 2, self._depth(t)
        log_density = _gamma.log_density(half, depth)
        if quantity == "pdf":
            logs, errors = log_density + np.log(half) - np.log(t), _gamma.rounding(half, depth)
        else:
            logs = _gamma.log_tails(half, depth)[quantity == "cdf"]
            errors = _gamma.rounding(half, depth) * np.minimum(np.exp(log_density - logs) * (half + 1), 1.0)
        return logs, errors + _gamma.ERROR + FORMULA_ERROR * np.abs(logs)

    def _killed(self, x: Array, t: Array) -> tuple[Array, Values]:
        # x**2 / (2 t) is Gamma(dim / 2) for the free motion, and the curve's image takes its share.
        half, energy = self.dim / 2, x * x / (2 * t)
        margin = self._depth(t) - energy
        logs = _gamma.log_density(half, energy) + np.log(self.dim / x) + log_complement(-margin)
        density = np.where((x > 0) & (margin > 0), np.exp(logs), 0.0)
        return density, np.where(density > 0, density * (_gamma.ERROR + _gamma.rounding(half, energy)), 0.0)

    def _killed_range(self, t: Array) -> tuple[Values, Values]:
        curve, free = np.sqrt(2 * self._depth(t)), np.sqrt(self.dim)
        # The radius of a standard normal point has a standard deviation of under 1.
        low, high = np.maximum(np.minimum(curve, free) - REACH, 0.0), np.minimum(curve, free + REACH)
        return low * np.sqrt(t), high * np.sqrt(t)

    def _typical_time(self) -> float:
        return self.end_time / np.e

    def _moments(self, side: int) -> tuple[float, float]:
        shape, rate = self.dim / 2 + 1, 2 / self.dim
        mean = self.end_time * np.exp(-shape * np.log1p(rate))
        return mean, mean**2 * np.expm1(shape * np.log1p(rate**2 / (1 + 2 * rate)))

    def _end(self) -> float:
        return self.end_time
