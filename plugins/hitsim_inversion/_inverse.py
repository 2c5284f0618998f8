"""The inverse of a table of a distribution function: from u to a value."""

from __future__ import annotations

import attrs
import numpy as np

from hitsim import Array
from hitsim_inversion._panels import Knots

CHUNK = 16384
"""Draws turned at once, few enough for the work arrays to stay in the cache."""
SOLVED = 1e-12
"""The error in u at which the search for a value stops."""
STEEPEST = 3.0
"""A cubic whose slopes at its ends are at most this many times its mean slope is monotone."""

_POINTS = np.array([0.0, 0.25, 0.75, 1.0])
"""The Chebyshev points of a cell, where its cubic is fitted. Its error is largest at the middle."""
_TO_CUBIC = np.linalg.inv(np.vander(_POINTS))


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
    slope = np.minimum(np.maximum(1 + (first - last) / 2, SOLVED), 2 - SOLVED)
    x = 2 * target / (slope + np.sqrt(slope * slope + 4 * (1 - slope) * target))
    excess = x * (first + x * (second + x * third)) - target
    x -= excess / np.maximum(first + x * (2 * second + 3 * x * third), SOLVED)
    x = np.minimum(np.maximum(x, 0.0), 1.0)
    excess = x * (first + x * (second + x * third)) - target
    rough = (np.abs(excess) * mass > SOLVED).nonzero()[0]
    if len(rough):
        x[rough] = _bracketed_root(*(each.take(rough) for each in (x, target, first, second, third, mass)))
    return x


def _bracketed_root(x: Array, target: Array, first: Array, second: Array, third: Array, mass: Array) -> Array:
    """More of Newton's steps, with a bisection in place of any that would leave the bracket."""
    low, high = np.zeros(len(x)), np.ones(len(x))
    for _ in range(np.finfo(float).nmant):
        excess = x * (first + x * (second + x * third)) - target
        rough = np.abs(excess) * mass > SOLVED
        if not rough.any():
            break
        low, high = np.where(excess < 0, x, low), np.where(excess > 0, x, high)
        newton = x - excess / np.maximum(first + x * (2 * second + 3 * x * third), SOLVED)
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
        grid = np.append(invert(knots, np.arange(4 * count) / (4 * count)), knots.value[-1])
        values = np.vstack([grid[:-1].reshape(count, 4).T, grid[4::4]])
        rises = values - values[0]
        cubics = _TO_CUBIC @ rises[[0, 1, 3, 4]]
        missed = np.abs(0.5 ** np.arange(3, -1, -1) @ cubics - rises[2])
        slopes = 4 * count * np.abs(np.diff(rises, axis=0)).min(axis=0)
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
