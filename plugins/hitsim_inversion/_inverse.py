"""The inverse of a table of a distribution function: from u to a value."""

from __future__ import annotations

import attrs
import numpy as np

from hitsim import Array
from hitsim_inversion._panels import Knots

CHUNK = 16384
"""Draws turned at once, few enough for the work arrays to stay in the cache."""
CLOSE_ENOUGH = 1e-12
"""The error in u at which the search for a value stops."""
FLAT = 1e-12
"""The least slope that a step divides by."""
STEEPEST = 3.0
"""A cubic whose slopes at its ends are at most this many times its mean slope is monotone."""

_POINTS = np.array([0.0, 0.1, 0.25, 0.5, 0.75, 0.9, 1.0])
"""A cell's cubic is fitted at every second of these, and checked at those between."""
_TO_CUBIC = np.linalg.inv(np.vander(_POINTS[::2]))


def invert(knots: Knots, u: Array) -> Array:
    """The values at which the distribution function reaches `u`, for 0 <= u < 1."""
    values = np.empty(len(u))
    for start in range(0, len(u), CHUNK):
        values[start : start + CHUNK] = _invert(knots, u[start : start + CHUNK])
    return values


def _invert(knots: Knots, u: Array) -> Array:
    after = np.searchsorted(knots.mass, u, side="right")
    left, right = (Knots(*(each.take(index) for each in knots)) for index in (after - 1, after))
    mass, width = right.mass - left.mass, right.value - left.value
    scale = np.abs(width) / mass
    first, last = (np.minimum(np.maximum(end.density * scale, 0.0), STEEPEST) for end in (left, right))
    return left.value + width * _root((u - left.mass) / mass, first, last, mass)


def _root(target: Array, first: Array, last: Array, mass: Array) -> Array:
    """Where a cubic that rises from (0, 0) to (1, 1), with these slopes there, reaches `target`."""
    second, third = 3 - 2 * first - last, first + last - 2
    # Start from the root of the nearest parabola, which is close even where the density vanishes.
    slope = np.minimum(np.maximum(1 + (first - last) / 2, FLAT), 2 - FLAT)
    x = 2 * target / (slope + np.sqrt(slope * slope + 4 * (1 - slope) * target))
    excess = x * (first + x * (second + x * third)) - target
    x -= excess / np.maximum(first + x * (2 * second + 3 * x * third), FLAT)
    x = np.minimum(np.maximum(x, 0.0), 1.0)
    excess = x * (first + x * (second + x * third)) - target
    rough = (np.abs(excess) * mass > CLOSE_ENOUGH).nonzero()[0]
    if len(rough):
        x[rough] = _bracketed_root(*(each.take(rough) for each in (x, target, first, second, third, mass)))
    return x


def _bracketed_root(x: Array, target: Array, first: Array, second: Array, third: Array, mass: Array) -> Array:
    """More of Newton's steps, with a bisection in place of any that would leave the bracket."""
    low, high = np.zeros(len(x)), np.ones(len(x))
    for _ in range(np.finfo(float).nmant):
        excess = x * (first + x * (second + x * third)) - target
        rough = np.abs(excess) * mass > CLOSE_ENOUGH
        if not rough.any():
            break
        low, high = np.where(excess < 0, x, low), np.where(excess > 0, x, high)
        newton = x - excess / np.maximum(first + x * (2 * second + 3 * x * third), FLAT)
        x = np.where(rough, np.where((low < newton) & (newton < high), newton, (low + high) / 2), x)
    return x


@attrs.frozen(eq=False)
class Cells:
    """Equal cells of the unit interval, in which the value is a cubic in u that is found with no search.

    Attributes:
        cubics: A column of coefficients for each cell. It is NaN where no cubic is accurate, as in a tail.
    """

    cubics: Array

    @classmethod
    def fit(cls, knots: Knots, count: int, breaks: Array, allowed: float) -> Cells:
        """`count` cells, a power of 2, each within an error in u of `allowed` and clear of the `breaks`."""
        u = (np.arange(count)[:, None] + _POINTS[:-1]) / count
        values = invert(knots, u.ravel()).reshape(u.shape).T
        values = np.vstack([values, np.append(values[0, 1:], knots.value[-1])])
        rises = values - values[0]
        cubics = _TO_CUBIC @ rises[::2]
        missed = np.abs(np.vander(_POINTS[1::2], 4) @ cubics - rises[1::2]).max(axis=0)
        slopes = count * np.min(np.abs(np.diff(rises, axis=0)) / np.diff(_POINTS)[:, None], axis=0)
        good = missed <= allowed * slopes
        for beside in (np.ceil(breaks * count) - 1, np.floor(breaks * count)):
            good[np.clip(beside, 0, count - 1).astype(int)] = False
        cubics[-1] = values[0]
        cubics[:, ~good] = np.nan
        return cls(cubics)

    def look_up(self, u: Array, values: Array) -> Array:
        """Write the value at each `u`. Returns the places of those that have no cubic."""
        length = min(len(u), CHUNK)
        floats, cells = np.empty((2, length)), np.empty(length, np.intp)
        rare = np.empty(len(u), bool)
        for start in range(0, len(u), CHUNK):
            rows = slice(start, start + CHUNK)
            value = values[rows]
            (place, work), cell = floats[:, : len(value)], cells[: len(value)]
            np.multiply(u[rows], self.cubics.shape[1], out=place)
            np.floor(place, out=work)
            np.copyto(cell, work, casting="unsafe")
            place -= work
            # Unlike the default, this mode writes to `out` with no copy between.
            self.cubics[0].take(cell, out=value, mode="clip")
            for row in self.cubics[1:]:
                value *= place
                value += row.take(cell, out=work, mode="clip")
            np.isnan(value, out=rare[rows])
        return rare.nonzero()[0]
