"""The kernel of the integral equation.

Let p_i(t) be the density of the free motion at barrier i, and f_i that of the hits there. The unknown is
the ratio g_i = t f_i / p_i, which is smooth where f_i spans hundreds of decades. With s_i the sign of
barrier b_i, k the reversion and m the drift,

    g_i(t) = s_i t (F_i(t; 0, 0) - sum_j integral g_j(u) F_i(t; b_j(u), u) q(b_j(u), u | b_i(t), t) du / u),
    F_i(t; y, u) = (b_i(t) - y) k / sinh(k (t - u)) + (k b_i(t) - m) tanh(k (t - u) / 2) - c_i(t),

where q is the density of the bridge from the start. That holds for any c_i. With the barrier's slope for
it, F vanishes as u tends to t. Without reversion the drift drops out.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from hitsim import Array, Values
from hitsim_volterra._setting import Pull, by_set

LEAST_EXPONENT = -200.0
"""Below this nothing counts, and `exp` is slow to underflow."""
PEAK = np.pi**-0.5
"""The greatest density of a score."""
RELAXED = 8.0
"""After this many times 1 / reversion, errors may have begun to grow."""
_NO_DAMPING = np.zeros((1, 1, 0))


class Targets(NamedTuple):
    """The points at which the equation is imposed. Arrays have the axes (set, barrier, time), or the last.

    Attributes:
        damping: The slope less c.
        direct: The first term of s g, which would be all of it if no path had met a barrier before.
    """

    times: Array
    heights: Array
    slopes: Array
    damping: Array
    direct: Array


class Bridge(NamedTuple):
    """The factors of a kernel without reversion that depend on the times alone.

    Attributes:
        sharpness, target_sharpness: The score of a unit height of the source, and of the target.
        paces: One over the lags.
        weights: As `Lags.weighted` gives them.
    """

    sharpness: Array
    target_sharpness: Array
    paces: Array
    weights: Array


class Lags:
    """The earlier times that each target looks back on, on the axes (target, source).

    Attributes:
        targets, times: The times of the targets and of the sources.
        lags: Their differences, free of cancellation.
        weights: Those of the sources.
    """

    def __init__(self, targets: Array, times: Array, lags: Array, weights: Values) -> None:
        self.targets, self.times, self.lags, self.weights = targets, times, lags, weights
        self._bridge: Bridge | None = None

    def weighted(self, sharpness: Array) -> Array:
        """The weights times t and the greatest value of q, for a bridge of that sharpness."""
        return self.weights * (PEAK * self.targets) * sharpness

    def bridge(self) -> Bridge:
        if self._bridge is None:
            passed, paces = self.times / self.targets, 1 / self.lags
            sharpness = np.sqrt(0.5 * paces / passed)
            self._bridge = Bridge(sharpness, passed * sharpness, paces, self.weighted(sharpness))
        return self._bridge


class Pairs(NamedTuple):
    """The earlier points on the barriers that each target looks back on. The last axes are (target, source).

    Attributes:
        heights: Those of the sources.
        moves: The height of the target less the source's, free of cancellation. Its first axes are the
            barriers of the two. It is overwritten.
    """

    when: Lags
    heights: Array
    moves: Array


def targets(pull: Pull, t: Array, heights: Array, slopes: Array, signs: Array) -> Targets:
    """The targets at these points of the barriers.

    Where a reverting motion is pulled out through a barrier, F tends to a constant of the sign that makes
    errors grow. There c is shifted by that constant.
    """
    if not (reversion := pull.reversion):
        return Targets(t, heights, slopes, _NO_DAMPING, (heights - t * slopes)[None])
    velocities = by_set(pull.drifts) - reversion * heights
    damping = velocities * ((signs[:, None] * velocities > 0) & (reversion * t > RELAXED))
    flux = heights * reversion / np.sinh(reversion * t) - velocities * np.tanh(reversion / 2 * t) - slopes
    return Targets(t, heights, slopes, damping, t * (flux + damping))


def kernels(pull: Pull, here: Targets, pairs: Pairs) -> Iterable[Array]:
    """For each solved set, t F q times the weights, on the axes of `moves`. Each overwrites the last."""
    if pull.reversion:
        return _reverting(pull, here, pairs)
    heights, slopes = here.heights[:, None, :, None], here.slopes[:, None, :, None]
    return (bridge_kernel(pairs.when.bridge(), heights, slopes, pairs.heights, pairs.moves),)


def bridge_kernel(bridge: Bridge, heights: Array, slopes: Array, sources: Array, moves: Array) -> Array:
    """The kernel without reversion, from the heights `sources` to targets. It is written over `moves`."""
    scores = heights * bridge.target_sharpness - sources * bridge.sharpness
    moves *= bridge.paces
    moves -= slopes
    moves *= bridge.weights
    return _bell(scores, moves)


def _reverting(pull: Pull, here: Targets, pairs: Pairs) -> Iterator[Array]:
    # A bridge is the same for either sign of the reversion, about the same centre. So nothing overflows.
    reversion, rate, when = pull.reversion, abs(pull.reversion), pairs.when
    before, since, whole = (-np.expm1(-rate * t) for t in (when.times, when.lags, when.targets))
    kept, spread = 1 - since, since * (2 - since)
    settled = before * (2 - before) / (whole * (2 - whole))
    sharpness = np.sqrt(rate / (settled * spread))
    scores = here.heights[:, None, :, None] * (kept * settled * sharpness) - pairs.heights * sharpness
    score_for_drift = before * since * sharpness / (reversion * (2 - whole))

    weights = when.weighted(sharpness)
    tangents = since / (2 - since) * np.sign(reversion)
    fluxes = np.multiply(pairs.moves, 2 * rate * kept / spread, out=pairs.moves)
    fluxes += (reversion * here.heights[..., None] * tangents - here.slopes[..., None])[:, None]
    fluxes *= weights
    flux_for_drift = tangents * weights

    own_scores, own_fluxes, damped = np.empty_like(scores), np.empty_like(scores), here.damping.any()
    for drift, damping in zip(pull.drifts, here.damping, strict=True):
        np.add(scores, drift * score_for_drift, out=own_scores)
        np.subtract(fluxes, drift * flux_for_drift, out=own_fluxes)
        if damped:
            own_fluxes += (damping[..., None] * weights)[:, None]
        yield _bell(own_scores, own_fluxes)


def _bell(scores: Array, factors: Array) -> Array:
    """factors * exp(-scores**2), written over both."""
    scores *= scores
    factors *= np.exp(np.maximum(np.negative(scores, out=scores), LEAST_EXPONENT, out=scores), out=scores)
    return factors
