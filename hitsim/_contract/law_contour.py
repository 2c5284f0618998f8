"""A law from its Laplace transform: the Bromwich integral on hyperbolas through the saddle point.

Through the saddle the integrand is no larger than the answer, so small values keep their digits.
The hyperbolas open at 112.5 degrees. Between 90 and 135 both a delay exp(-s t) and a narrow peak
exp(s**2) decay, so one shape serves heavy tails and almost deterministic times alike. Their apexes
lie on a fixed ladder, so that many times share one set of values of the transform.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy

from hitsim._contract.parameters import Array

_STEP, _ANGLE = 0.06, np.pi / 8
_X = _STEP * np.arange(116)
_PATH = np.sin(_ANGLE) * (1 - np.cosh(_X)) + 1j * np.cos(_ANGLE) * np.sinh(_X)
_WEIGHTS = (1j * np.cos(_ANGLE) * np.cosh(_X) - np.sin(_ANGLE) * np.sinh(_X)) * _STEP / np.pi
_WEIGHTS[0] /= 2
_SIGNS = (-1.0) ** np.arange(len(_X))

_NOISE = 2e-15
"""The relative error taken for the logarithm of the transform."""
_UNDERFLOW = -780.0
_STRIDE, _LAST = 16, 3600
"""The ladder has four rungs an octave. Every `_STRIDE`-th is preferred, and it ends at +-`_LAST`."""


class Ladder:
    """The contours of one transform, with apexes above zero or, given `decay`, in (-decay, 0).

    Those above zero give the left tail and the bulk; those below give the right tail.
    """

    def __init__(self, log_laplace: Callable[[Array], Array], offset: float, decay: float = 0.0) -> None:
        """`offset` is the size of a constant that was subtracted from `log_laplace`, with its rounding."""
        self._log_laplace, self._offset, self._decay = log_laplace, offset, decay
        self._heights: dict[int, float] = {}
        self._contours: dict[int, tuple[Array, Array]] = {}

    def estimate(self, t: Array) -> Array:
        """The pdf, cdf and sf at the positive times `t`, and their errors, in shape (2, 3, len(t))."""
        out = np.zeros((2, 3, len(t)))
        out[0, 1 if self._decay else 2] = 1.0
        rungs, apexes, widths, chosen, bound = self._choose(t)
        out[1][:, np.isnan(bound)] = np.inf
        live = bound > _UNDERFLOW
        used = np.unique(chosen[live])
        if new := [i for i in used if rungs[i] not in self._contours]:
            nodes = apexes[new, None] + widths[new, None] * _PATH
            logs = self._log_laplace(nodes.ravel()).reshape(nodes.shape)
            self._contours.update(zip(rungs[new].tolist(), zip(nodes, logs, strict=True), strict=True))
        for i in used:
            rows = np.flatnonzero(live & (chosen == i))
            for start in range(0, len(rows), 1024):
                part = rows[start : start + 1024]
                out[:, :, part] = self._integrate(t[part], *self._contours[int(rungs[i])])
        return out

    def _choose(self, t: Array) -> tuple[Array, Array, Array, Array, Array]:
        """Rungs with their apexes and widths, which one each time takes, and its log Chernoff bound."""
        if self._decay:
            first, last = -160, 64
        else:
            first = int(np.clip(-4 * np.log2(t.max()) - 2 * _STRIDE, -_LAST, _LAST - 64))
            last = int(np.clip(-4 * np.log2(t.min()) + 3 * _STRIDE, first + 64, first + 192))
        while True:
            rungs = np.arange(first, last + 1)
            if self._decay:
                rungs = rungs[::-1]
                apexes = -self._decay / (1 + 2.0 ** (-rungs / 4))
                poles = np.log(-apexes) + np.log(self._decay + apexes)
            else:
                apexes = 2.0 ** (rungs / 4)
                poles = np.log(apexes)
            heights = self._real_values(rungs, apexes)
            sizes = heights - poles
            saddles = -np.diff(sizes) / np.diff(apexes)  # When one rung takes over from the next.
            best = np.searchsorted(-np.fmin.accumulate(np.nan_to_num(saddles, nan=np.inf)), -t)
            bound = apexes[best] * t + heights[best]
            if (
                self._decay
                or last >= _LAST
                or not np.any((best >= len(rungs) - _STRIDE) & (bound > _UNDERFLOW))
            ):
                break
            last = min(last + max(64, (last - first) // 2), _LAST)

        # 2.4 / sqrt(curvature), in a form that neither overflows nor underflows.
        spans = (apexes[2:] - apexes[:-2]) / 2
        widths = np.pad(2.4 * spans / np.sqrt(-np.diff(saddles) * spans), 1, mode="edge")
        # A shared rung costs exp(excess) in rounding, which far out in a tail is still next to nothing.
        chosen, allowed = best, np.clip(2 - bound / 3, 3.0, 9.0)
        for stride in (4, _STRIDE):
            below = best - (best + (-rungs[0] if self._decay else rungs[0])) % stride
            pair = np.clip([below, below + stride], 0, len(rungs) - 1)
            excess = (apexes[pair] - apexes[best]) * t + sizes[pair] - sizes[best]
            nearer = np.where(excess[0] <= excess[1], pair[0], pair[1])
            chosen = np.where(excess.min(axis=0) <= allowed, nearer, chosen)
        return (
            rungs,
            apexes,
            widths,
            chosen,
            np.where(np.isnan(widths[chosen]) & (bound > _UNDERFLOW), np.nan, bound),
        )

    def _real_values(self, rungs: Array, apexes: Array) -> Array:
        if new := [i for i, rung in enumerate(rungs.tolist()) if rung not in self._heights]:
            values = self._log_laplace(apexes[new] + 0j).real
            self._heights.update(zip(rungs[new].tolist(), values.tolist(), strict=True))
        return np.array([self._heights[rung] for rung in rungs.tolist()])

    def _integrate(self, t: Array, s: Array, logs: Array) -> Array:
        apex, height, early = s[0].real, logs[0].real, t.min()
        width = s[1].imag / _PATH[1].imag
        shift = s - apex
        whole = np.exp(logs - height + shift * early)
        # Taking 1 from the transform changes only time 0, and keeps the digits of a start by a barrier.
        # It adds a term that the rule resolves only while width * t is small.
        resolved = width * t <= 30
        plain = np.exp(shift * early) * resolved.any()
        less = np.where(plain == 0, 0.0, plain * scipy.special.expm1(logs))
        slack = _NOISE * (np.abs(logs) + self._offset)
        rounding = _NOISE * (1 + np.abs(s * early))
        whole_noise = np.abs(whole) * (slack + rounding)
        less_noise = np.abs(less) * rounding + np.abs(whole) * np.exp(min(height, 700.0)) * slack
        factors = np.array([np.full(len(s), width), width / s] * 2) * _WEIGHTS
        terms = np.array([whole, whole, less, -less]) * factors
        noise = np.array([whole_noise, whole_noise, less_noise, less_noise]) * np.abs(factors)

        sizes = np.abs(terms)
        matters = ~(sizes <= 1e-19 * sizes.max(axis=1, keepdims=True)).all(axis=0)
        count = min(len(s) - int(np.argmax(matters[::-1])) + 1, len(s))
        waves = np.exp(np.multiply.outer(shift[:count], t - early))
        moduli = np.exp(np.multiply.outer(shift[:count].real, t - early))
        values = (terms[:, :count] @ waves).imag
        # The rule of twice the step is off by `coarse`, and halving the step about squares the error.
        coarse = np.abs(((terms * _SIGNS)[:, :count] @ waves).imag)
        errors = coarse * np.fmin(1e3 * coarse / (sizes[:, :count] @ moduli) + 1e-6, 1.0)
        errors += noise[:, :count] @ moduli + 10 * sizes[:, count - 1, None] * moduli[-1]
        scales = np.exp(apex * t + np.array([[height], [height], [0.0], [0.0]]))
        values, errors = values * scales, errors * scales
        errors[2:, ~resolved] = np.inf
        errors[~(np.isfinite(values) & np.isfinite(errors))] = np.inf

        # Left of the pole at zero, the integral for the cdf lacks that pole's residue of 1.
        cdf, sf = (values[1], 1 - values[1]) if apex > 0 else (1 + values[1], -values[1])
        first = np.array([[values[0], cdf, sf], errors[[0, 1, 1]]])
        second = np.array([[values[2], 1 - values[3], values[3]], errors[[2, 3, 3]]])
        return better(first, second)


def better(first: Array, second: Array) -> Array:
    """Of two estimates, each of values and errors, the entries with the smaller errors."""
    return np.where(second[1] < first[1], second, first)


def circle_moments(log_laplace: Callable[[Array], Array], offset: float, decay: float) -> Array:
    """The mean and variance, and their errors, by Cauchy's formula inside the transform's first pole."""
    radius = decay / 4
    turns = np.exp(1j * np.pi * (np.arange(16) + 0.5) / 16)
    logs = log_laplace(radius * turns)
    series = (turns ** -np.array([[1], [2], [0]]) @ logs).real / 16
    # The constant term is zero in truth, so it shows the error of the others.
    error = abs(series[2]) + _NOISE * (np.abs(logs).max() + offset)
    return np.array([series[:2], [error, error]]) / radius * [[-1, 2 / radius], [1, 2 / radius]]
