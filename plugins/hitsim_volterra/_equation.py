"""The integral equation on one panel, solved by collocation at two resolutions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from hitsim import Array
from hitsim_volterra._kernel import Targets, kernels, targets
from hitsim_volterra._rules import Order, Rule, collocation, identity_blocks, own_past
from hitsim_volterra._setting import Setting, by_set
from hitsim_volterra._span import Span

CROSSING = 30.0
"""The kernel from one barrier to the other rises from nothing within the squared gap over this."""
EASY = 400.0
"""A rule with no crowding follows a kernel that changes this many times on a panel."""
STIFFEST = 1e7
"""Caps the cost of a panel. Past it, the two resolutions differ and the error says so."""
CHUNK = 16_000
"""About as many values of the kernel as the allocator serves without asking the system for memory."""


class Sources(NamedTuple):
    """Quadrature nodes on the barriers, with the ratios there times their weights in log time."""

    times: Array
    heights: Array
    ratios: Array

    @classmethod
    def joined(cls, parts: tuple[Sources, ...]) -> Sources:
        return cls(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))


class Solved(NamedTuple):
    """The Chebyshev coefficients of the ratios at the two resolutions, and the terms that cancel in them.

    The first axes are the solved set and the barrier.
    """

    fine: Array
    coarse: Array
    cancelled: Array


def sources(span: Span, rule: Rule, barriers: Array, ratios: Array) -> Sources:
    """A solved panel as later ones see it, from the Chebyshev coefficients of its barriers and ratios."""
    times = span.times(rule.places)
    weights = rule.weights * span.rates(rule.places) / times
    return Sources(times, rule.series(barriers), rule.series(ratios) * weights)


def solve(
    setting: Setting, span: Span, barriers: Array, live: Array, history: tuple[Sources, ...], order: Order
) -> Solved:
    """The ratios on a panel.

    Args:
        barriers: The Chebyshev coefficients of the barriers.
        live: For each barrier, whether to solve for it or to take its hits as none.
        history: The earlier hits at each resolution, or nothing.
    """
    scheme = collocation(order)
    rates = span.rates(scheme.places)
    heights, slopes = barriers @ scheme.polynomials, barriers @ scheme.derivatives / rates
    here = targets(setting, span.times(scheme.places), heights, slopes, live)
    ratios = [here.direct[..., part].copy() for part in order.parts]
    for known, part, earlier in zip(ratios, order.parts, history, strict=False):
        _subtract(known, setting, Targets(*(each[..., part] for each in here)), earlier)

    past = own_past(order, _stiffness(setting, here, rates * scheme.places))
    lags = span.lags(past.middles, past.steps)
    times = here.times[:, None] - lags
    weights = past.weights * span.rates_at(times) / times
    moves = (heights[:, None] - heights)[..., None] + (barriers @ past.rises).reshape(-1, *lags.shape)
    identity = identity_blocks(order, len(live))
    for row, kernel in enumerate(kernels(setting, here, times, lags, moves, weights)):
        # The axes are (target, its barrier, source's barrier, term).
        blocks = kernel.reshape(-1, *lags.shape).transpose(1, 0, 2) @ past.polynomials
        blocks += identity
        for known, part in zip(ratios, order.parts, strict=True):
            known[row] = _linear_solution(blocks[part], known[row])
    return Solved(ratios[0], ratios[1], np.abs(here.direct).max(axis=-1))


def _linear_solution(blocks: Array, known: Array) -> Array:
    """LAPACK is called directly, and on the transpose, as any wrapper would double the cost."""
    matrix = blocks[..., : known.shape[1]].reshape(known.size, known.size)
    factors, pivots, _ = scipy.linalg.lapack.dgetrf(matrix.T, overwrite_a=True)
    return scipy.linalg.lapack.dgetrs(factors, pivots, known.T.ravel(), trans=1)[0].reshape(known.shape)


def _stiffness(setting: Setting, here: Targets, lengths: Array) -> int:
    """The log of the square root of the panel's length over the shortest time in which the kernel changes."""
    speeds = by_set(setting.drifts[[0, -1]]) - (setting.reversion * here.heights + here.slopes)
    speeds *= here.gains != 0
    pace = (speeds * speeds).max(axis=(0, 1)) / 2 + abs(setting.reversion)
    if np.count_nonzero(here.gains[:, 0]) == 2:
        pace += CROSSING / (here.heights[1] - here.heights[0]) ** 2
    changes = float((pace * lengths).max()) / EASY
    return round(np.log(min(changes, STIFFEST)) / 2) if changes > 1 else 0


def _subtract(ratios: Array, setting: Setting, here: Targets, earlier: Sources) -> None:
    """Take from the ratios what the hits on earlier panels account for."""
    length = CHUNK // (len(here.heights) * here.heights.size)
    for start in range(0, len(earlier.times), length):
        times, heights, hits = (each[..., start : start + length] for each in earlier)
        lags, moves = here.times[:, None] - times, here.heights[:, None, :, None] - heights[:, None]
        for row, kernel in enumerate(kernels(setting, here, times, lags, moves, np.ones(1))):
            ratios[row] -= (kernel @ hits[row, :, :, None]).sum(axis=1)[..., 0]
