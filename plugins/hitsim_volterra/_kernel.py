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

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hitsim import Array
from hitsim_volterra._setting import Setting, by_set

LEAST_EXPONENT = -200.0
"""Below this nothing counts, and `exp` is slow to underflow."""
RELAXED = 8.0
"""After this many times 1 / reversion, errors may have begun to grow."""


class Targets(NamedTuple):
    """The points at which the equation is imposed. Arrays have the axes (set, barrier, time), or the last.

    Attributes:
        gains: s t, or 0 for a barrier that is left out.
        damping: The slope less c.
        direct: The first term of the ratio, which would be all of it if no path had met a barrier before.
    """

    times: Array
    heights: Array
    slopes: Array
    gains: Array
    damping: Array
    direct: Array


def targets(setting: Setting, t: Array, heights: Array, slopes: Array, live: Array) -> Targets:
    """The targets at these points of the barriers, of which some are `live`.

    Where a reverting motion is pulled out through a barrier, F tends to a constant of the sign that makes
    errors grow. There c is shifted by that constant.
    """
    reversion, signs = setting.reversion, setting.signs[:, None]
    gains = live[:, None] * signs * t
    if not reversion:
        return Targets(
            t, heights, slopes, gains, np.zeros((1, 1, len(t))), gains * (heights / t - slopes)[None]
        )
    velocities = by_set(setting.drifts) - reversion * heights
    damping = velocities * ((signs * velocities > 0) & (reversion * t > RELAXED))
    flux = heights * reversion / np.sinh(reversion * t) - velocities * np.tanh(reversion / 2 * t) - slopes
    return Targets(t, heights, slopes, gains, damping, gains * (flux + damping))


def kernels(
    setting: Setting, here: Targets, times: Array, lags: Array, moves: Array, weights: Array
) -> Iterator[Array]:
    """For each solved set, s t F q times `weights`. Each is overwritten by the next.

    The axes are (target's barrier, source's barrier, target, source).

    Args:
        times, lags, weights: The times of the sources, the times since, and their weights.
        moves: The height of each target over each source, on the axes of the kernel. It is overwritten.
    """
    if setting.reversion:
        return _reverting(setting, here, times, lags, moves, weights)
    paces = 1 / lags
    sharpness = np.sqrt(here.times[:, None] / 2 * paces / times)
    weights = here.gains[..., None] * (weights * sharpness * np.pi**-0.5)
    fluxes = moves * paces
    fluxes -= here.slopes[:, None, :, None]
    fluxes *= weights[:, None]
    moves -= (here.heights / here.times)[:, None, :, None] * lags
    moves *= sharpness
    return iter([_bell(moves, fluxes)])


def _reverting(
    setting: Setting, here: Targets, times: Array, lags: Array, moves: Array, weights: Array
) -> Iterator[Array]:
    # A bridge is the same for either sign of the reversion, about the same centre. So nothing overflows.
    reversion, rate, ends = setting.reversion, abs(setting.reversion), here.heights[..., None]
    before, since, whole = (-np.expm1(-rate * each) for each in (times, lags, here.times[:, None]))
    kept, spread = 1 - since, since * (2 - since)
    settled = before * (2 - before) / (whole * (2 - whole))
    sharpness = np.sqrt(rate / (settled * spread))
    scores = moves + (ends * (kept * settled - 1))[:, None]
    scores *= sharpness
    score_shift = before * since * sharpness / (reversion * (2 - whole))

    weights = here.gains[..., None] * (weights * sharpness * np.pi**-0.5)
    pull = since / (2 - since) * np.sign(reversion)
    fluxes = np.multiply(moves, 2 * rate * kept / spread, out=moves)
    fluxes += (reversion * ends * pull - here.slopes[..., None])[:, None]
    fluxes *= weights[:, None]
    flux_shift = pull * weights
    own_scores, own_fluxes, damped = np.empty_like(scores), np.empty_like(scores), here.damping.any()
    for drift, damping in zip(setting.drifts, here.damping, strict=True):
        np.add(scores, drift * score_shift, out=own_scores)
        np.subtract(fluxes, (drift * flux_shift)[:, None], out=own_fluxes)
        if damped:
            own_fluxes += (damping[..., None] * weights)[:, None]
        yield _bell(own_scores, own_fluxes)


def _bell(scores: Array, factors: Array) -> Array:
    """factors * exp(-scores**2), written over both."""
    np.negative(np.square(scores, out=scores), out=scores)
    factors *= np.exp(np.maximum(scores, LEAST_EXPONENT, out=scores), out=scores)
    return factors
