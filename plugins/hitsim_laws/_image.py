"""A Bessel process from zero against its image curve."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from hitsim import Array, Law, Problem
from hitsim_laws import _gamma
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
        return None if ZeroStart().refusal(problem) else cls(float(curve.dim), float(curve.end_time))

    def _chances(self) -> tuple[float, float, float]:
        return 0.0, 0.0, 1.0

    def _depth(self, t: Array) -> Array:
        near = np.log1p(np.maximum(self.end_time - t, 0.0) / t)
        return self.dim / 2 * np.where(near < np.inf, near, np.log(self.end_time) - np.log(t))

    def _pdf(self, t: Array, side: int) -> Array:
        return np.exp(_gamma.log_density(self.dim / 2, self._depth(t)) + np.log(self.dim / 2) - np.log(t))

    def _cdf(self, t: Array, side: int) -> Array:
        return np.exp(_gamma.log_tails(self.dim / 2, self._depth(t))[1])

    def _sf(self, t: Array, side: int) -> Array:
        return np.exp(_gamma.log_tails(self.dim / 2, self._depth(t))[0])

    def _moments(self, side: int) -> tuple[float, float]:
        shape, rate = self.dim / 2 + 1, 2 / self.dim
        mean = self.end_time * np.exp(-shape * np.log1p(rate))
        return mean, mean**2 * np.expm1(shape * np.log1p(rate**2 / (1 + 2 * rate)))

    def _end(self) -> float:
        return self.end_time
