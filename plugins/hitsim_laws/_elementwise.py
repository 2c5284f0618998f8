"""Helpers for formulas whose every argument is one number, or a flat array."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from hitsim import Array, Values

EPS = float(np.finfo(float).eps)
FORMULA_ERROR = 20 * EPS
"""The relative error of a short formula that does not cancel."""
REACH = 8.0
"""A normal law has under 1e-14 of its mass beyond this many standard deviations."""
CLOSE = 1e-3
"""Over less than this share of a function's scale, a difference of its values is extrapolated."""


def cut(values: Values, index: Array) -> Values:
    """The entries `index` of a flat array; one number stays as it is."""
    return values.take(index) if np.ndim(values) else values


def either(mask: Values, first: Callable[..., Array], second: Callable[..., Array], *args: Values) -> Array:
    """`first(*args)` where `mask` holds and `second(*args)` elsewhere, each computed only where needed."""
    count = np.count_nonzero(mask)
    if count in (0, np.size(mask)):
        return (first if count else second)(*args)
    out = np.empty(len(mask))
    for formula, index in ((first, mask.nonzero()[0]), (second, (~mask).nonzero()[0])):
        out[index] = formula(*(cut(each, index) for each in args))
    return out


def odd(function: Callable[[Values], Array], offset: Values, scale: Values) -> Array:
    """An odd `function` of `offset`, such as f(x + offset) - f(x - offset), that cancels near zero.

    `scale` is the length over which f changes. For an offset far below it, function / offset is
    extrapolated from two larger offsets, as a line in their squares.
    """
    step = np.maximum(offset, CLOSE * scale)
    slope = function(step) / step
    if np.any(close := step > offset):
        wider = np.where(close, 2 * step, step)
        slope = slope + (function(wider) / wider - slope) * ((offset / step) ** 2 - 1) / 3
    return slope * offset


def log_complement(log_chance: Values) -> Array:
    """log(1 - chance), for a chance near 0 or near 1."""
    log_chance = np.minimum(log_chance, 0.0)
    return np.where(log_chance < -1, np.log1p(-np.exp(log_chance)), np.log(-np.expm1(log_chance)))


def log_difference(larger: Values, smaller: Values) -> Array:
    """log(exp(larger) - exp(smaller))."""
    return larger + log_complement(np.where(smaller == -np.inf, -np.inf, smaller - larger))
