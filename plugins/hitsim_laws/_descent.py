"""A Bessel process on its way down to a level, with nothing above: its tail is a power.

Given the hit, the dimensions 2 + 2 nu and 2 - 2 nu have the same law. The contours serve its bulk.
The late tail is the integral along the transform's branch cut, where the transform oscillates little.
"""

from __future__ import annotations

import attrs
import numpy as np

from hitsim import Array, Values
from hitsim_laws._bessel_functions import modulus_and_phase
from hitsim_laws._canonical import CanonicalLaw, is_descent
from hitsim_laws._elementwise import EPS
from hitsim_laws._interval import Interval
from hitsim_laws._series import faded_sums

_LIGHT = 0.9
"""Below this index nu the tail is so heavy that the contours keep its digits, and the integral is slow."""
_LATE = 1.25
"""The integral is tried from this multiple of the time at which the density peaks."""
_DEPTH = 45.0
"""The integral covers the rates at which its integrand is within this many e-folds of its peak."""
_MOST_NODES = 20_000
_NOISE = 2e-14
"""The relative error of SciPy's Bessel functions, for a small order."""


@attrs.frozen(slots=False, repr=False, eq=False)
class BesselDescentLaw(CanonicalLaw):
    """With nu = |dim / 2 - 1|, the start x and the level b, given the hit:

    E[exp(-s T)] = (x / b)**nu K_nu(x sqrt(2 s)) / K_nu(b sqrt(2 s)).
    """

    priority = -0.5

    @classmethod
    def _serves(cls, interval: Interval) -> bool:
        return interval.lower.level > 0 and any(map(is_descent, interval.passages().values()))

    @property
    def _parameters(self) -> tuple[float, float, float, float]:
        """nu, x, b and x - b."""
        (way,) = self.passages.values()
        assert way.dim is not None
        return abs(way.dim / 2 - 1), -way.start, abs(way.target), way.gap

    def _log_chance(self, side: int) -> float:
        if self.certain or side not in self.passages:
            return super()._log_chance(side)
        index, _, level, gap = self._parameters
        return float(-2 * index * np.log1p(gap / level))

    def _mean(self, side: int) -> float:
        return self._moments(side)[0]

    def _moments(self, side: int) -> tuple[float, float]:
        return descent_moments(*self._parameters)

    def _log_series(self, t: Array, side: int, integrated: bool) -> tuple[Array, Array]:
        index, start, level, gap = self._parameters
        if index < _LIGHT:
            raise NotImplementedError
        logs, errors = np.zeros(len(t)), np.full(len(t), np.inf)
        late = t > _LATE * gap * (start + level) / (2 * index + 2)
        # Times that share nodes are so close that no term underflows between them.
        groups = np.floor(np.log2(t) * (1 + index // 100))
        for group in np.unique(groups[late]):
            here = late & (groups == group)
            logs[here], errors[here] = self._along_cut(t[here], integrated)
        return logs + self._log_chance(side), errors

    def _along_cut(self, t: Array, integrated: bool) -> tuple[Values, Values]:
        """The trapezoidal rule in log(k), where s = -k**2 / 2, for times that are close together."""
        index, start, level, gap = self._parameters
        # Late on, the integrand is a gamma density of shape nu in k**2 t / 2.
        spread = np.sqrt(2 * _DEPTH * index)
        high = np.sqrt(2 * (index + spread + _DEPTH) / t.min())
        low = min(np.sqrt(2 * index / t.max()), index / start) * np.exp(-(_DEPTH + spread) / (2 * index))
        turns = [np.sqrt(max((each * high) ** 2 - index**2, 0.0)) for each in (start, level)]
        step = 1 / (max(turns[0] - turns[1], index) + 20)
        if not np.log(high / low) < _MOST_NODES * step:
            return 0.0, np.inf
        k = np.exp(np.arange(np.log(low), np.log(high), step))
        (outer, outer_sine, outer_cosine), (inner, inner_sine, inner_cosine) = (
            modulus_and_phase(index, each * k) for each in (start, level)
        )
        # The imaginary part of the transform is a ratio of moduli times the sine of a difference of phases.
        rates = k * k / 2
        common = outer - inner + (0.0 if integrated else np.log(rates))
        logs = common + np.array([outer_sine, inner_sine]) - rates * t.min()
        top = logs.real.max()
        first, second = np.exp(logs - top).real * [inner_cosine, outer_cosine]
        rows = np.array(
            [first - second, (first - second) * (-1.0) ** np.arange(len(k)), abs(first) + abs(second)]
        )
        total, rough, sizes = faded_sums(rates, rows, t - t.min())
        log_scale = top - rates[0] * (t - t.min()) + index * np.log1p(gap / level) + np.log(2 * step / np.pi)
        noise = _NOISE * (1 + index) + EPS * (abs(top) + index * np.log1p(gap / level))
        return log_scale + np.log(total), (np.abs(rough) + noise * sizes) / total


def descent_moments(index: float, start: float, level: float, gap: float) -> tuple[float, float]:
    """The mean and the variance, given the hit."""
    mean = gap * (start + level) / (2 * (index - 1)) if index > 1 else np.inf
    return mean, mean * (start**2 + level**2) / (2 * (index - 1) * (index - 2)) if index > 2 else np.inf
