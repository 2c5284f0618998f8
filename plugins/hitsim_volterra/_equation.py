"""The integral equation on one panel, solved by collocation at two resolutions."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy

from hitsim import Array
from hitsim_volterra._kernel import Pairs, Targets, kernels, targets
from hitsim_volterra._rules import Order, OwnPast, Rule, collocation, identity_blocks, own_past
from hitsim_volterra._setting import Setting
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
    scheme, terms = collocation(order), barriers.shape[1]
    rates = span.rates(scheme.places)
    heights, slopes = barriers @ scheme.polynomials[:terms], barriers @ scheme.derivatives[:terms] / rates
    level = _stiffness(setting, heights, slopes, live, rates * scheme.places)
    solved = slice(1, 2) if (mirrored := _mirrored(setting, barriers, live, history)) else slice(None)
    signs = (live * setting.signs)[solved]
    here = targets(setting, span.times(scheme.places), heights[solved], slopes[solved], signs)
    ratios = [here.direct[..., part].copy() for part in order.parts]
    for known, part, earlier in zip(ratios, order.parts, history, strict=False):
        _subtract(known, setting, Targets(*(each[..., part] for each in here)), earlier)

    past, identity = own_past(order, level), identity_blocks(order, len(signs))
    for row, kernel in enumerate(kernels(setting, here, _own_pairs(span, barriers, heights, here, past))):
        # The axes are (target, its barrier and the source's, term).
        kernel = kernel[:, 0] + kernel[:, 1] if mirrored else kernel.reshape(-1, *past.steps.shape)
        blocks = kernel.transpose(1, 0, 2) @ past.polynomials
        blocks += identity
        for known, part in zip(ratios, order.parts, strict=True):
            known[row] = _linear_solution(blocks[part], known[row])
    found = (*ratios, np.abs(here.direct).max(axis=-1))
    return Solved(*(each.repeat(2, axis=1) for each in found) if mirrored else found)


def _own_pairs(span: Span, barriers: Array, heights: Array, here: Targets, past: OwnPast) -> Pairs:
    """The sources on the panel itself. `heights` has all the barriers, at the times of the targets."""
    lags = span.lags(past.middles, past.steps)
    times = here.times[:, None] - lags
    # A row at a time, as BLAS would copy the table for a product of two matrices.
    rises = (barriers[:, None] @ past.rises[: barriers.shape[1]]).reshape(-1, *lags.shape)
    moves = (here.heights[:, None] - heights)[..., None] + rises
    return Pairs(times, heights[..., None] - rises, past.weights * span.rates_at(times) / times, lags, moves)


def _mirrored(setting: Setting, barriers: Array, live: Array, history: tuple[Sources, ...]) -> bool:
    """Whether the two barriers have the same ratios, as mirror images have for a Brownian bridge."""
    if setting.reversion or np.count_nonzero(live) < 2 or (barriers[0] + barriers[1]).any():
        return False
    return all(np.array_equal(*each.ratios[0]) and not each.heights.sum(axis=0).any() for each in history)


def _linear_solution(blocks: Array, known: Array) -> Array:
    """LAPACK is called directly, and on the transpose, as any wrapper would double the cost."""
    matrix = blocks[..., : known.shape[1]].reshape(known.size, known.size)
    factors, pivots, _ = scipy.linalg.lapack.dgetrf(matrix.T, overwrite_a=True)
    return scipy.linalg.lapack.dgetrs(factors, pivots, known.T.ravel(), trans=1)[0].reshape(known.shape)


def _stiffness(setting: Setting, heights: Array, slopes: Array, live: Array, lengths: Array) -> int:
    """The log of the square root of the panel's length over the shortest time in which the kernel changes."""
    speeds = (setting.reversion * heights + slopes)[live]
    fastest = np.maximum(speeds - setting.drifts[0], setting.drifts[-1] - speeds).max(axis=0)
    pace = fastest * fastest / 2 + abs(setting.reversion)
    if len(speeds) == 2:
        pace += CROSSING / (heights[1] - heights[0]) ** 2
    changes = float((pace * lengths).max()) / EASY
    return round(math.log(min(changes, STIFFEST)) / 2) if changes > 1 else 0


def _subtract(ratios: Array, setting: Setting, here: Targets, earlier: Sources) -> None:
    """Take from the ratios what the hits on earlier panels account for."""
    length = CHUNK // (len(earlier.heights) * here.heights.size)
    for start in range(0, len(earlier.times), length):
        times, heights, hits = (each[..., start : start + length] for each in earlier)
        moves = here.heights[:, None, :, None] - heights[:, None]
        pairs = Pairs(times, heights[:, None], 1.0, here.times[:, None] - times, moves)
        for row, kernel in enumerate(kernels(setting, here, pairs)):
            ratios[row] -= (kernel @ hits[row, :, :, None]).sum(axis=1)[..., 0]
