"""A Bessel process on its way up to a level: the paper's transform and series, in any real dimension.

M. Deaconu and S. Herrmann, "Simulation of hitting times for Bessel processes with non integer
dimension", section 1. Where either formula underflows or cancels, the backward equation serves.
"""

from __future__ import annotations

from functools import cached_property

import attrs
import numpy as np
from scipy.special import gammaln, ive, jv

from hitsim import Array, Law, Problem
from hitsim_laws._canonical import CanonicalLaw

_TERMS = 40


@attrs.frozen(slots=False, repr=False)
class BesselLevelLaw(CanonicalLaw):
    """With nu = dim / 2 - 1, the start x, the level L and the zeros j of J_nu:

    E[exp(-s T)] = (L / x)**nu I_nu(x sqrt(2 s)) / I_nu(L sqrt(2 s)),
    P(T > t) = sum of 2 (L / x)**nu J_nu(j x / L) / (j J_(nu + 1)(j)) exp(-j**2 t / (2 L**2)).
    """

    priority = 0.0

    @classmethod
    def match(cls, problem: Problem) -> Law | None:
        motion = problem.motion
        # Below this range nu + 1 loses its digits, and above it SciPy's Bessel functions do.
        if motion is None or motion.dim is None or motion.reversion or not 1e-2 <= motion.dim <= 1e4:
            return None
        lower, _, upper = problem.levels()
        return super().match(problem) if lower == -np.inf and upper < np.inf else None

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
        in_range = np.abs(np.log(np.abs([top, bottom]))).max(axis=0) < 640
        return np.where(in_range, power + np.log(top) - np.log(bottom) - gap * root.real, np.nan)

    def _laplace(self, s: Array, side: int) -> Array:
        values = np.exp(self._formula(s))
        if np.any(lost := np.isnan(values)):
            values[lost] = super()._laplace(s[lost], side)
        return values

    def _log_laplace(self, s: Array, side: int) -> Array:
        # Inversion needs the logarithm to nearly all of its digits, which a difference of large ones lacks.
        dim, start, _, gap = self._parameters
        logs = self._formula(s) if dim < 30 and start < 9 * gap else np.full(len(s), np.nan + 0j)
        if np.any(lost := ~(logs.real < -1)):
            logs[lost] = super()._log_laplace(s[lost], side)
        return logs

    @cached_property
    def _series(self) -> tuple[Array, Array, Array, Array]:
        """Each term's rate, and its coefficient as the log of a scale, a factor and that factor's error."""
        dim, start, level, _ = self._parameters
        order = dim / 2 - 1
        zeros = _zeros(order)
        logs = np.log(2 / zeros)
        if start:
            z = zeros * (start / level)
            logs, factors = logs + order * np.log(level / start), jv(order, z)
            sizes = np.abs(factors) + z * np.abs(jv(order + 1, z))
            sizes[~(sizes > 1e-280)] = np.inf
        else:
            logs = logs + order * np.log(zeros / 2) - gammaln(order + 1)
            factors = sizes = np.ones(_TERMS)
        slopes = jv(order + 1, zeros)
        return (zeros / level) ** 2 / 2, logs, factors / slopes, 1e-14 * (10 + dim) * sizes / np.abs(slopes)

    def _estimate(self, t: Array, side: int) -> Array:
        rates, logs, factors, slack = self._series
        out = np.empty((2, 3, len(t)))
        for at in range(0, len(t), 4096):
            part = slice(at, at + 4096)
            terms = np.exp(logs[:, None] - np.multiply.outer(rates, t[part]))
            pdf, sf, pdf_error, sf_error = np.array([factors * rates, factors, slack * rates, slack]) @ terms
            # The series is used only where its last term has died away.
            unfinished = np.where(terms[-1] <= 1e-18 * terms[0], 0.0, np.inf)
            out[:, :, part] = [[pdf, 1 - sf, sf], np.array([pdf_error, sf_error, sf_error]) + unfinished]
        if np.any(rough := ~np.all(out[1] <= 1e-10 * out[0], axis=0)):
            out[:, :, rough] = super()._estimate(t[rough], side)
        return out

    def _decay(self) -> float:
        return float(self._series[0][0]) * (1 - 1e-9)

    def _moments(self, side: int) -> tuple[float, float]:
        dim, start, level, gap = self._parameters
        mean = gap * (level + start) / dim
        return mean, 2 * mean * (level**2 + start**2) / (dim * (dim + 2))


def _zeros(order: float) -> Array:
    """The first zeros of J_order, for any order > -1."""
    # The first is above both the order and sqrt(order + 1), and no two are within a step.
    step = max(1.0, np.cbrt(order) / 4) / 2
    grid = max(order, np.sqrt(order + 1)) + step * np.arange(16 * _TERMS)
    low = grid[np.flatnonzero(np.diff(jv(order, grid) > 0))[:_TERMS]]
    rising = jv(order, low) <= 0
    for _ in range(6):
        step /= 2
        low = low + step * ((jv(order, low + step) <= 0) == rising)
    zeros = low + step / 2
    for _ in range(4):
        zeros = zeros - 1 / (order / zeros - jv(order + 1, zeros) / jv(order, zeros))
    return zeros
