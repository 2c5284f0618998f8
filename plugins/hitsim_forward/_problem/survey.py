"""Where a process with no motion can be, told from its coefficients alone."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hitsim import Array, Process, UnsupportedError, Values

DISTANCES = 2.0 ** np.arange(-50, 100, 0.25)
"""How far from the start the coefficients are examined, relative to its size."""
TIMES = 1.0, 0.0, 1e-3, 1e3, 1e-6, 1e6
"""The coefficients are examined at the first of these times at which there is noise."""
PLAIN = 1e-6
"""An exponent within this of a multiple of a half is that multiple."""


def guarded(function: Callable[..., Values], *arguments: Values, count: int = 1) -> Array:
    """The `count` results of a user's function, stacked, and NaN where it is outside its domain."""
    columns = np.broadcast_arrays(*arguments)
    out = np.full((count, *columns[0].shape), np.nan)
    try:
        results = function(*columns)
    except (ArithmeticError, ValueError, TypeError, LookupError):
        if columns[0].size > 1:
            for index in np.ndindex(columns[0].shape):
                out[:, *index] = guarded(function, *(each[index] for each in columns), count=count)
        return out
    for row, result in enumerate(results if count > 1 else [results]):
        out[row] = result
    return out


class Edge(NamedTuple):
    """Where the coefficients end. At a distance d, the variance goes as d**order.

    Attributes:
        push: The limit of d times the inward drift over half the variance.
        rests: Whether the drift and the noise both vanish there.
    """

    position: float
    order: float = 0.0
    push: float = 0.0
    rests: bool = False


class Survey:
    """The coefficients of a process at one time, on both sides of its start.

    Attributes:
        edges: The lower and the upper `Edge`, which are infinite where there is none.
    """

    def __init__(self, process: Process, landmarks: list[float]) -> None:
        """`landmarks` are positions at which an edge is likely."""
        self._process, self._x0 = process, float(process.x0)
        self._marks = np.array([0.0, 1.0, -1.0, *landmarks])
        self._size = abs(self._x0) or 1.0
        beside = self._x0 + self._size * DISTANCES[0] * np.array([-1.0, 1.0])
        for self.time in TIMES:
            if self._usable(beside).any():
                break
        else:
            process.coefficients(0.0, np.array([self._x0]))  # A fault in the user's function shows here.
            raise UnsupportedError("its noise is zero, or its coefficients are not finite, around the start")
        self.edges = self._find_edges(self._usable(beside))

    def at(self, x: Array) -> Array:
        return guarded(self._process.coefficients, self.time, x, count=2)

    def _usable(self, x: Array, sign: float = 0.0) -> Array:
        drift, noise = self.at(x)
        return np.isfinite(drift) & np.isfinite(noise) & (noise * sign > 0 if sign else noise != 0)

    def _find_edges(self, open_sides: Array) -> tuple[Edge, Edge]:
        x0 = self._x0
        if self._usable(np.array([x0]))[0] and open_sides.all():
            return self._scan(-1), self._scan(1)
        # The start is an edge itself, and the process leaves it to the side that the drift points to.
        outward = (
            -1 if not open_sides[1] or (open_sides[0] and -np.inf < self.at(np.array([x0]))[0, 0] < 0) else 1
        )
        near, far = self._describe(x0, outward), self._scan(outward)
        return (near, far) if outward > 0 else (far, near)

    def _scan(self, outward: int) -> Edge:
        """The first edge in that direction."""
        marks = self._marks[np.isfinite(self._marks) & ((self._marks - self._x0) * outward > 0)]
        x = outward * np.union1d(outward * self._x0 + self._size * DISTANCES, outward * marks)
        drift, noise = self.at(x)
        sign = np.sign(noise[0])
        usable = np.isfinite(drift) & np.isfinite(noise) & (noise * sign > 0)
        count = len(x) if usable.all() else int(np.argmin(usable))
        found = self._pinch(x[:count], np.abs(noise[:count]))
        if found is None and count < len(x):
            found = x[count] if x[count] == 0 and self._leads_to_zero(x[count - 1], sign) else None
            found = self._bisect(x[count - 1], x[count], sign) if found is None else found
        return Edge(outward * np.inf) if found is None else self._describe(float(found), -outward)

    def _leads_to_zero(self, good: float, sign: float) -> bool:
        """Whether all is well up to zero, beside which a power may underflow."""
        return bool(self._usable(good * 2.0 ** -np.arange(40.0), sign).all())

    def _bisect(self, good: float, bad: float, sign: float) -> float:
        for _ in range(12):  # 32**12 parts are finer than floating point.
            x = np.linspace(good, bad, 33)
            first = max(int(np.argmin(self._usable(x, sign))), 1)
            good, bad = x[first - 1], x[first]
        return bad

    def _pinch(self, x: Array, noise: Array) -> float | None:
        """The first point at which the noise touches zero between the points `x`, if it does."""
        dips = np.flatnonzero((noise[1:-1] < 0.99 * np.maximum(noise[:-2], noise[2:])) & _is_least(noise))
        for dip in dips[:3]:
            low, high = x[dip], x[dip + 2]
            for _ in range(14):
                grid = np.linspace(low, high, 33)
                values = np.nan_to_num(np.abs(self.at(grid)[1]))
                best = int(np.argmin(values))
                if values[best] > 0.9 * values.max():
                    break
                low, high = grid[max(best - 1, 0)], grid[min(best + 1, 32)]
            else:
                return float(grid[best])
        return None

    def _describe(self, position: float, inward: int) -> Edge:
        # Near enough for the leading power to rule, and far enough for the distance to keep its digits.
        step = 1e-6 * min(abs(position), 1e3 * abs(position - self._x0) or np.inf) or 1e-30 * self._size
        x = position + inward * step * np.array([1.0, 2.0, 4.0])
        distance, (drift, noise) = np.abs(x - position), self.at(x)
        orders = 2 * np.diff(np.log(np.abs(noise))) / np.diff(np.log(distance))
        pushes = inward * distance * drift / (noise**2 / 2)
        order, push = 2 * orders[0] - orders[1], 2 * pushes[0] - pushes[1]
        if abs(pushes[0]) > 1.01 * abs(pushes[1]) and abs(pushes[0]) > 1:
            push = np.copysign(np.inf, pushes[0])
        elif abs(pushes[1]) > 1.01 * abs(pushes[0]):
            push = 0.0
        rests = order > PLAIN and abs(drift[0]) <= 0.99 * abs(drift[1])
        return Edge(position, _snapped(order), _snapped(push), bool(rests))

    def balance_length(self, outward: int) -> float:
        """The distance from the start at which the noise has grown to rival the drift."""
        distances = self._size * DISTANCES
        drift, noise = self.at(self._x0 + outward * distances)
        return float(distances[np.argmin(np.append(noise[:-1] ** 2 < np.abs(drift * distances)[:-1], False))])

    def growth_length(self, outward: int) -> float:
        """The distance beyond which the noise grows in proportion to it, or faster; inf if it does not."""
        distances = self._size * DISTANCES
        noise = np.abs(self.at(self._x0 + outward * distances)[1])
        known = np.flatnonzero(np.isfinite(noise) & (noise > 0))
        if len(known) < 8 or not noise[known[-1]] >= 1.99 * noise[known[-5]]:
            return np.inf
        return float(distances[np.argmax(noise >= 2 * noise[known[0]])])


def _is_least(values: Array) -> Array:
    return (values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:])


def _snapped(exponent: float) -> float:
    nearest = np.rint(2 * exponent) / 2
    return float(nearest if abs(exponent - nearest) < PLAIN else exponent)
