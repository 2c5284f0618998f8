"""A Bessel process on its way up to a level: the paper's transform and series, in any real dimension.

M. Deaconu and S. Herrmann, "Simulation of hitting times for Bessel processes with non integer
dimension", section 1. Where either formula underflows or cancels, the backward equation serves.
"""

from __future__ import annotations

from functools import cached_property

import attrs
import numpy as np
from scipy.special import gammaln, ive, jv

from hitsim import Array
from hitsim_laws import _bessel_functions
from hitsim_laws._canonical import CanonicalLaw
from hitsim_laws._elementwise import FORMULA_ERROR
from hitsim_laws._interval import Interval
from hitsim_laws._series import faded_sums

_LEAST_DIM, MOST_DIM = 1e-2, 1e4
"""Below this range nu + 1 loses its digits, and above it SciPy's Bessel functions do."""
_LOW_DIM = 30
"""Up to here the log of the paper's transform is not a difference of large logs."""
_IN_RANGE = 640
"""A Bessel function whose log is larger in size is too near to underflow or overflow."""
_DIED_AWAY = 42.0
"""The series is used only where its last term is this many e-folds under its first."""
_NOISE = 1e-14
"""The relative error of SciPy's J, for each unit of the dimension beyond the first ten."""


@attrs.frozen(slots=False, repr=False)
class BesselLevelLaw(CanonicalLaw):
    """With nu = dim / 2 - 1, the start x, the level L and the zeros j of J_nu:

    E[exp(-s T)] = (L / x)**nu I_nu(x sqrt(2 s)) / I_nu(L sqrt(2 s)),
    P(T > t) = sum of 2 (L / x)**nu J_nu(j x / L) / (j J_(nu + 1)(j)) exp(-j**2 t / (2 L**2)).
    """

    priority = -0.5

    @classmethod
    def _serves(cls, interval: Interval) -> bool:
        plain = interval.dim is not None and _LEAST_DIM <= interval.dim <= MOST_DIM and not interval.reversion
        return plain and interval.lower.gap == np.inf and interval.upper.is_hit

    @property
    def _parameters(self) -> tuple[float, float, float, float]:
        """dim, x, L and L - x."""
        (way,) = self.passages.values()
        assert way.dim is not None
        return way.dim, way.start, way.target, way.gap

    def _formula(self, s: Array) -> Array:
        """The log of the paper's transform, or NaN where a Bessel function is out of range."""
        dim, start, level, gap = self._parameters
        order, root = dim / 2 - 1, np.sqrt(2 * s)
        top, bottom = ive(order, start * root) if start else np.ones(len(s)), ive(order, level * root)
        power = (
            order * np.log(level / start) if start else order * np.log(level * root / 2) - gammaln(order + 1)
        )
        in_range = np.abs(np.log(np.abs([top, bottom]))).max(axis=0) < _IN_RANGE
        logs = power + np.log(top) - np.log(bottom) - gap * root.real
        # The principal logarithm jumps by whole turns, which a rough phase is enough to count.
        phase = _rough_phase(order, start * root) - _rough_phase(order, level * root)
        return np.where(in_range, logs + 2j * np.pi * np.round((phase - logs.imag) / (2 * np.pi)), np.nan)

    def _laplace(self, s: Array, side: int) -> Array:
        values = np.exp(self._formula(s).real)
        if np.any(lost := np.isnan(values)):
            values[lost] = super()._laplace(s[lost], side)
        return values

    def _log_laplace(self, s: Array, side: int) -> Array:
        # Inversion needs the logarithm to nearly all of its digits, which a difference of large ones lacks.
        dim, start, _, gap = self._parameters
        logs = self._formula(s) if dim < _LOW_DIM and start < 9 * gap else np.full(len(s), np.nan + 0j)
        if np.any(lost := ~(logs.real < -1)):
            logs[lost] = super()._log_laplace(s[lost], side)
        return logs

    @cached_property
    def _series(self) -> tuple[Array, Array, Array, Array]:
        """Each term's rate, and its coefficient as the log of a scale, a factor and that factor's error."""
        dim, start, level, _ = self._parameters
        order = dim / 2 - 1
        zeros = _bessel_functions.zeros(order)
        logs = np.log(2 / zeros)
        if start:
            z = zeros * (start / level)
            logs, factors = logs + order * np.log(level / start), jv(order, z)
            sizes = np.abs(factors) + z * np.abs(jv(order + 1, z))
            sizes[~(np.log(sizes) > -_IN_RANGE)] = np.inf
        else:
            logs = logs + order * np.log(zeros / 2) - gammaln(order + 1)
            factors = sizes = np.ones(len(zeros))
        slopes = jv(order + 1, zeros)
        return (zeros / level) ** 2 / 2, logs, factors / slopes, _NOISE * (10 + dim) * sizes / np.abs(slopes)

    def _log_series(self, t: Array, side: int, integrated: bool) -> tuple[Array, Array]:
        return self.log_discounted(t, integrated, 0.0)

    def log_discounted(self, t: Array, integrated: bool, discount: float) -> tuple[Array, Array]:
        """`_log_series` for the density times exp(-discount t)."""
        own, logs, factors, slack = self._series
        rates = own + discount
        sizes = np.exp(logs - logs[0]) * (own / rates if integrated else own)
        total, noise = faded_sums(rates, np.array([factors, slack]) * sizes, t)
        finished = logs[-1] - logs[0] - (rates[-1] - rates[0]) * t < -_DIED_AWAY
        errors = noise / total + FORMULA_ERROR * (rates[0] * t + abs(logs[0]))
        return logs[0] - rates[0] * t + np.log(total), np.where(finished, errors, np.inf)

    def _decay(self) -> float:
        return float(self._series[0][0]) * (1 - 1e-12)

    def _mean(self, side: int) -> float:
        return self._moments(side)[0]

    def _moments(self, side: int) -> tuple[float, float]:
        dim, start, level, gap = self._parameters
        mean = gap * (level + start) / dim
        return mean, 2 * mean * (level**2 + start**2) / (dim * (dim + 2))


def _rough_phase(order: float, z: Array) -> Array:
    """The phase of I_order(z) / z**order to well within a turn, from the first term of Debye's series."""
    root = np.sqrt((order + 1) ** 2 + z * z)
    return np.imag(root - (order + 0.5) * np.log(order + 1 + root))
