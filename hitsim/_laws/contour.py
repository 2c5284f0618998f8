"""A law from its Laplace transform: the Bromwich integral on hyperbolas through the saddle point.

Through the saddle the integrand is no larger than the answer, so small values keep their digits.
The hyperbolas open at 112.5 degrees. Between 90 and 135 both a delay exp(-s t) and a narrow peak
exp(s**2) decay, so one shape serves heavy tails and almost deterministic times alike. Their apexes
lie on a fixed ladder, so that many times share one set of values of the transform.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy

from hitsim._contract.parameters import Array
from hitsim._laws.estimates import better, logarithm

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
_NEAREST = {False: 64, True: 152}
"""The last rung toward the first pole, by whether logs are asked for: 2**-38 of the rate short of it."""
_NARROW = 2.0**-8
"""The width of a saddle, in rungs, below which interpolation between the rungs would miss it."""
_BLOCK = 1024
"""The times summed at once, which bounds the memory."""


class _Rungs(NamedTuple):
    """A stretch of the ladder, in the order of rising apexes.

    Attributes:
        sizes: The log of the transform at each apex, over the factors that vanish at its poles.
        saddles: The time at which each rung takes over from the next.
        best: The rung nearest to the saddle point of each time.
        bounds: The log of Chernoff's bound on each time's tail.
    """

    numbers: Array
    apexes: Array
    widths: Array
    sizes: Array
    saddles: Array
    best: Array
    bounds: Array


class Ladder:
    """The contours of one transform, with apexes above zero or, given `decay`, in (-decay, 0).

    Those above zero give the left tail and the bulk; those below give the right tail.
    """

    def __init__(self, log_laplace: Callable[[Array], Array], offset: float, decay: float = 0.0) -> None:
        """`offset` is the size of a constant that was subtracted from `log_laplace`, with its rounding."""
        self._log_laplace, self._offset, self._decay = log_laplace, offset, decay
        self._heights: dict[int, float] = {}
        self._contours: dict[float, tuple[Array, Array]] = {}

    def estimate(self, t: Array) -> Array:
        """The pdf, cdf and sf at the positive times `t`, and their errors, in shape (2, 3, len(t))."""
        out = np.zeros((2, 3, len(t)))
        out[0, 1 if self._decay else 2] = 1.0
        rungs = self._rungs(t, logs=False)
        chosen, counts = self._shared(rungs, t), rungs.bounds > _UNDERFLOW
        lost = np.isnan(rungs.bounds) | (counts & np.isnan(rungs.widths[chosen]))
        out[1][:, lost] = np.inf
        live = np.flatnonzero(counts & ~lost)
        for part, contour in self._groups(rungs.numbers[chosen[live]], rungs.widths[chosen[live]]):
            out[:, :, live[part]] = self._integrate(t[live[part]], *contour)
        return out

    def logs(self, t: Array) -> Array:
        """The logs of the pdf and of this ladder's tail, and their errors, in shape (2, 2, len(t)).

        Far out, a saddle is much narrower than the gap between rungs, so the apexes lie between them.
        """
        rungs = self._rungs(t, logs=True)
        middles, known = (rungs.numbers[1:] + rungs.numbers[:-1]) / 2, rungs.saddles > 0
        out = np.array([np.zeros((2, len(t))), np.full((2, len(t)), np.inf)])
        if not known.any():
            return out
        numbers = np.interp(-np.log(t), -np.log(rungs.saddles[known]), middles[known])
        widths = rungs.widths[rungs.best]
        grain = 2.0 ** np.minimum(np.floor(np.log2(widths / np.gradient(rungs.apexes)[rungs.best] / 2)), 0)
        if np.any(narrow := (grain > 0) & (grain < _NARROW)):
            numbers[narrow] = self._polished(numbers[narrow], 2 * grain[narrow], t[narrow])
        live = np.flatnonzero((grain > 0) & np.isfinite(numbers))
        for part, contour in self._groups((np.round(numbers / grain) * grain)[live], widths[live]):
            sums, scales = self._sums(t[live[part]], *contour)
            sums[0, 1] *= -1 if self._decay else 1
            out[:, :, live[part]] = logarithm(sums[:, :2])
            out[0][:, live[part]] += scales[0]
        return out

    def _polished(self, numbers: Array, step: Array, t: Array) -> Array:
        """Newton's steps from places on the ladder to the least of Chernoff's bound."""
        for _ in range(3):
            apexes = self._apexes(numbers + step * np.array([[-1], [0], [1]]))
            heights = self._log_laplace(apexes.ravel() + 0j).real.reshape(apexes.shape)
            before, here, after = apexes * t + heights
            numbers = numbers - step * (after - before) / (2 * (after - 2 * here + before))
        return numbers

    def _apexes(self, numbers: Array) -> Array:
        return -self._decay / (1 + 2.0 ** (-numbers / 4)) if self._decay else 2.0 ** (numbers / 4)

    def _groups(self, numbers: Array, widths: Array) -> Iterator[tuple[Array, tuple[Array, Array]]]:
        """The places that share a rung, with the nodes of its contour and the log transform there."""
        used, first = np.unique(numbers, return_index=True)
        if new := [i for i, number in enumerate(used.tolist()) if number not in self._contours]:
            nodes = self._apexes(used[new])[:, None] + widths[first[new], None] * _PATH
            logs = self._log_laplace(nodes.ravel()).reshape(nodes.shape)
            self._contours.update(zip(used[new].tolist(), zip(nodes, logs, strict=True), strict=True))
        for number in used.tolist():
            places = np.flatnonzero(numbers == number)
            for start in range(0, len(places), _BLOCK):
                yield places[start : start + _BLOCK], self._contours[number]

    def _rungs(self, t: Array, logs: bool) -> _Rungs:
        """Enough of the ladder to hold the saddle of each time, but for underflows if not `logs`."""
        if self._decay:
            first, last = -160, _NEAREST[logs]
        else:
            first = int(np.clip(-4 * np.log2(t.max()) - 2 * _STRIDE, -_LAST, _LAST - 64))
            last = int(np.clip(-4 * np.log2(t.min()) + 3 * _STRIDE, first + 64, first + 192))
        while True:
            numbers = np.arange(first, last + 1)[:: -1 if self._decay else 1]
            apexes = self._apexes(numbers)
            heights = self._real_values(numbers, apexes)
            sizes = heights - np.log(np.abs(apexes)) - (np.log(self._decay + apexes) if self._decay else 0.0)
            saddles = -np.diff(sizes) / np.diff(apexes)
            best = np.searchsorted(-np.fmin.accumulate(np.nan_to_num(saddles, nan=np.inf)), -t)
            bounds = apexes[best] * t + heights[best]
            short = (best >= len(numbers) - _STRIDE) & (bounds > (-np.inf if logs else _UNDERFLOW))
            if self._decay or last >= _LAST or not short.any():
                break
            last = min(last + max(64, (last - first) // 2), _LAST)
        # 2.4 / sqrt(curvature), in a form that neither overflows nor underflows.
        spans = (apexes[2:] - apexes[:-2]) / 2
        widths = np.pad(2.4 * spans / np.sqrt(-np.diff(saddles) * spans), 1, mode="edge")
        return _Rungs(numbers, apexes, widths, sizes, saddles, best, bounds)

    def _shared(self, rungs: _Rungs, t: Array) -> Array:
        """The rung that each time takes: one that many times share, if it is near enough to the best."""
        # A shared rung costs exp(excess) in rounding, which far out in a tail is still next to nothing.
        best, allowed = rungs.best, np.clip(2 - rungs.bounds / 3, 3.0, 9.0)
        chosen = best
        for stride in (4, _STRIDE):
            below = best - (best + (-rungs.numbers[0] if self._decay else rungs.numbers[0])) % stride
            pair = np.clip([below, below + stride], 0, len(rungs.numbers) - 1)
            excess = (rungs.apexes[pair] - rungs.apexes[best]) * t + rungs.sizes[pair] - rungs.sizes[best]
            nearer = np.where(excess[0] <= excess[1], pair[0], pair[1])
            chosen = np.where(excess.min(axis=0) <= allowed, nearer, chosen)
        return chosen

    def _real_values(self, rungs: Array, apexes: Array) -> Array:
        if new := [i for i, rung in enumerate(rungs.tolist()) if rung not in self._heights]:
            values = self._log_laplace(apexes[new] + 0j).real
            self._heights.update(zip(rungs[new].tolist(), values.tolist(), strict=True))
        return np.array([self._heights[rung] for rung in rungs.tolist()])

    def _sums(self, t: Array, s: Array, logs: Array) -> tuple[Array, Array]:
        """Four integrals and their errors, in shape (2, 4, len(t)), and the log of the scale of each.

        They are for the pdf and the cdf, and then for the pdf and the sf from the transform less 1.
        """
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
        errors[2:, ~resolved] = np.inf
        return np.array([values, errors]), apex * t + np.array([[height], [height], [0.0], [0.0]])

    def _integrate(self, t: Array, s: Array, logs: Array) -> Array:
        sums, scales = self._sums(t, s, logs)
        values, errors = sums * np.exp(scales)
        errors[~(np.isfinite(values) & np.isfinite(errors))] = np.inf

        # Left of the pole at zero, the integral for the cdf lacks that pole's residue of 1.
        cdf, sf = (values[1], 1 - values[1]) if s[0].real > 0 else (1 + values[1], -values[1])
        first = np.array([[values[0], cdf, sf], errors[[0, 1, 1]]])
        second = np.array([[values[2], 1 - values[3], values[3]], errors[[2, 3, 3]]])
        return better(first, second)


def circle_moments(log_laplace: Callable[[Array], Array], offset: float, decay: float) -> Array:
    """The mean and variance, and their errors, by Cauchy's formula inside the transform's first pole."""
    radius = decay / 4
    turns = np.exp(1j * np.pi * (np.arange(16) + 0.5) / 16)
    logs = log_laplace(radius * turns)
    series = (turns ** -np.array([[1], [2], [0]]) @ logs).real / 16
    # The constant term is zero in truth, so it shows the error of the others.
    error = abs(series[2]) + _NOISE * (np.abs(logs).max() + offset)
    return np.array([series[:2], [error, error]]) / radius * [[-1, 2 / radius], [1, 2 / radius]]
