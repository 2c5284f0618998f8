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

_LEAST_INDEX = 0.05
"""Below this index nu the tail is so heavy that the contours keep its digits, and the integral is endless."""
_LATE = 1.25
"""The integral is tried from this multiple of the time at which the density peaks."""
_DEPTH = 45.0
"""The integral covers the rates at which its integrand is within this many e-folds of its peak."""
_LEAST_NODES, _MOST_NODES = 20, 20_000
"""The fewest nodes for a factor of e in k, and the most in all."""
_BESIDE = 2e-3
"""A start within this share of a wave from the level needs only two terms of a series, to rounding."""
_NOISE = 2e-14
"""The relative error of SciPy's Bessel functions, for a small order."""


@attrs.frozen(slots=False, repr=False)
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
        if index < _LEAST_INDEX or (index < 1 and self.certain):
            raise NotImplementedError
        logs, errors = np.zeros(len(t)), np.full(len(t), np.inf)
        late = t > _LATE * gap * (start + level) / (2 * index + 2)
        groups = np.floor(np.log(t) * (index + 1) / _DEPTH)
        for group in np.unique(groups[late]):
            here = late & (groups == group)
            logs[here], errors[here] = self._along_cut(t[here], integrated)
        return logs + self._log_chance(side), errors

    def _along_cut(self, t: Array, integrated: bool) -> tuple[Values, Values]:
        """The trapezoidal rule in log(k), where s = -k**2 / 2, for times that can share its nodes."""
        index, start, level, gap = self._parameters
        # Late on, the integrand is a gamma density of shape nu in k**2 t / 2.
        shape = index if integrated else index + 1
        spread = np.sqrt(2 * _DEPTH * shape)
        high = np.sqrt(2 * (shape + spread + _DEPTH) / t.min())
        low = np.log(min(np.sqrt(shape / t.max()), shape / start)) - (_DEPTH + spread) / (2 * shape)
        turns = [np.sqrt(max((each * high) ** 2 - index**2, 0.0)) for each in (start, level)]
        step = 1 / (max(turns[0] - turns[1], index) + _LEAST_NODES)
        if not np.log(high) - low < _MOST_NODES * step:
            return 0.0, np.inf
        log_k = np.log(high) - step * np.arange((np.log(high) - low) / step)[::-1]
        rates, (logs, factors) = np.exp(2 * log_k) / 2, self._imaginary_part(np.exp(log_k))
        logs = logs - rates * t.min() + (0.0 if integrated else 2 * log_k - np.log(2))
        top, power = logs.real.max(), index * np.log1p(gap / level)
        parts = np.exp(logs - top).real * factors
        terms = parts.sum(axis=0)
        rows = np.array([terms, terms * (-1.0) ** np.arange(len(terms)), np.abs(parts).sum(axis=0)])
        total, rough, sizes = faded_sums(rates, rows, t - t.min())
        log_scale = top + power - rates[0] * (t - t.min()) + np.log(2 * step / np.pi)
        noise = _NOISE * (1 + index) + EPS * (abs(top) + power)
        return log_scale + np.log(total), (np.abs(rough) + noise * sizes) / total

    def _imaginary_part(self, k: Array) -> tuple[Array, Array]:
        """(J(b k) Y(x k) - J(x k) Y(b k)) / (J(b k)**2 + Y(b k)**2), as rows of logs and of their factors."""
        index, start, level, gap = self._parameters
        inner, inner_sine, inner_cosine = modulus_and_phase(index, level * k)
        if (apart := np.log1p(gap / level)) * (index + level * k[-1] + 1) < _BESIDE:
            # The two products cancel, so take Taylor's series of their difference in log(x / b).
            square = (level * k) ** 2
            series = 1 + apart**2 * (index**2 - square * (1 + apart)) / 6
            return (np.log(2 / np.pi * apart) - 2 * inner)[None], series[None]
        outer, outer_sine, outer_cosine = modulus_and_phase(index, start * k)
        return outer - inner + np.array([outer_sine, inner_sine]), np.array([inner_cosine, -outer_cosine])


def descent_moments(index: float, start: float, level: float, gap: float) -> tuple[float, float]:
    """The mean and the variance, given the hit."""
    mean = gap * (start + level) / (2 * (index - 1)) if index > 1 else np.inf
    return mean, mean * (start**2 + level**2) / (2 * (index - 1) * (index - 2)) if index > 2 else np.inf
