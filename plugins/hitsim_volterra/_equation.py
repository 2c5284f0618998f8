"""The integral equation on one panel, solved by collocation at two resolutions."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy

from hitsim import Array
from hitsim_volterra._kernel import Lags, Pairs, Targets, kernels, targets
from hitsim_volterra._rules import (
    Order,
    OwnPast,
    Rule,
    collocation,
    greatest,
    identity_blocks,
    own_past,
    with_fade,
)
from hitsim_volterra._setting import Pull, Setting
from hitsim_volterra._span import Clock, Opening
from hitsim_volterra._timing import UNIT, own_lags, timetable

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
    """The ratios on a panel.

    Attributes:
        terms: Their Chebyshev coefficients, on the axes (fine or coarse, solved set, barrier, term).
        cancelled: The size of the terms that cancel in them, for each solved set and barrier.
    """

    terms: Array
    cancelled: Array


def sources(span: Clock, rule: Rule, barriers: Array, ratios: Array) -> Sources:
    """A solved panel as later ones see it, from the Chebyshev coefficients of its barriers and ratios."""
    times = span.times(rule.places)
    weights = rule.weights * span.rates(rule.places) / times
    return Sources(times, rule.series(barriers), rule.series(ratios) * weights)


def solve(
    setting: Setting,
    span: Clock,
    barriers: Array,
    signs: Array,
    history: tuple[Sources, ...],
    order: Order,
) -> Solved:
    """The ratios on a panel.

    Args:
        barriers, signs: The Chebyshev coefficients and the signs of the barriers that are solved for.
        history: The earlier hits at each resolution, or nothing.
    """
    # An opening is solved in the unit of length that makes it end at time 1.
    unit, span = (math.sqrt(span.end), UNIT) if type(span) is Opening else (1.0, span)
    pull, shapes = setting.pull(unit), barriers / unit
    scheme, clock, terms = collocation(order), timetable(span, order), barriers.shape[1]
    heights = shapes.dot(scheme.polynomials[:terms])
    slopes = shapes.dot(scheme.derivatives[:terms]) / clock.rates
    level = _stiffness(pull, heights, slopes, clock.lengths)
    mirrored = _mirrored(pull, shapes, history)
    own = slice(1, 2) if mirrored else slice(None)
    here = targets(pull, clock.times, heights[own], slopes[own], signs[own])
    known = here.direct * unit
    cancelled = np.abs(known).max(axis=-1)
    for part, earlier in zip(order.parts, history, strict=False):
        _subtract(known[..., part], pull, Targets(*(each[..., part] for each in here)), earlier)

    past, (fine, coarse) = own_past(order, level), order.parts
    pairs = _own_pairs(own_lags(span, order, level), shapes, heights, here, past)
    found = np.zeros((2, len(known), len(shapes), order.fine))
    for row, kernel in enumerate(kernels(pull, here, pairs)):
        # The axes are (target, its barrier and the source's, term).
        kernel = kernel[:, 0] + kernel[:, 1] if mirrored else kernel.reshape(-1, *past.steps.shape)
        blocks = kernel.transpose(1, 0, 2) @ past.polynomials
        blocks += identity_blocks(order, *signs[own].tolist())
        found[0, row] = linear_solution(blocks[fine], known[row, :, fine])
        found[1, row, :, : order.coarse] = linear_solution(blocks[coarse], known[row, :, coarse])
    return Solved(found @ with_fade(order) if order.fade else found, cancelled)


def _own_pairs(when: Lags, barriers: Array, heights: Array, here: Targets, past: OwnPast) -> Pairs:
    """The sources on the panel itself. `heights` has all the barriers, at the times of the targets."""
    # A row at a time, as BLAS would copy the table for a product of two matrices.
    rises = (barriers[:, None] @ past.rises[: barriers.shape[1]]).reshape(-1, *past.steps.shape)
    moves = (here.heights[:, None] - heights)[..., None] + rises
    return Pairs(when, np.subtract(heights[..., None], rises, out=rises), moves)


def _mirrored(pull: Pull, barriers: Array, history: tuple[Sources, ...]) -> bool:
    """Whether the two barriers have the same ratios, as mirror images have for a Brownian bridge."""
    if pull.reversion or len(barriers) < 2 or any((barriers[0] + barriers[1]).tolist()):
        return False
    return not history or all(map(_are_mirrored, history))


def _are_mirrored(hits: Sources) -> bool:
    return not (
        np.count_nonzero(hits.heights[0] + hits.heights[1]) or np.count_nonzero(np.subtract(*hits.ratios[0]))
    )


def linear_solution(blocks: Array, known: Array) -> Array:
    """LAPACK is called directly, and on the transpose, as any wrapper would double the cost."""
    matrix = blocks[..., : known.shape[1]].reshape(known.size, known.size)
    factors, pivots, _ = scipy.linalg.lapack.dgetrf(matrix.T, overwrite_a=True)
    return scipy.linalg.lapack.dgetrs(factors, pivots, known.T.ravel(), trans=1)[0].reshape(known.shape)


def _stiffness(pull: Pull, heights: Array, slopes: Array, lengths: Array) -> int:
    """The log of the square root of the panel's length over the shortest time in which the kernel changes."""
    speeds = pull.reversion * heights + slopes if pull.reversion else slopes
    least, most = pull.drifts.item(0), pull.drifts.item(-1)
    fastest = speeds - least if least == most else np.maximum(speeds - least, most - speeds)
    twice = fastest * fastest + 2 * abs(pull.reversion)
    if len(speeds) == 2:
        twice += 2 * CROSSING / (heights[1] - heights[0]) ** 2
    changes = greatest(twice * lengths) / (2 * EASY)
    return round(math.log(min(changes, STIFFEST)) / 2) if changes > 1 else 0


def _subtract(ratios: Array, pull: Pull, here: Targets, earlier: Sources) -> None:
    """Take from the ratios what the hits on earlier panels account for."""
    length, now = CHUNK // (len(earlier.heights) * here.heights.size), here.times[:, None]
    for start in range(0, len(earlier.times), length):
        times, heights, hits = (each[..., start : start + length] for each in earlier)
        moves = here.heights[:, None, :, None] - heights[:, None]
        pairs = Pairs(Lags(now, times, now - times, 1.0), heights[:, None], moves)
        for row, kernel in enumerate(kernels(pull, here, pairs)):
            ratios[row] -= (kernel @ hits[row, :, :, None]).sum(axis=1)[..., 0]
