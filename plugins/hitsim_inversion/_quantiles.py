"""The inverse of the law of one side: log(t) as a piecewise polynomial in the log odds of u."""

from __future__ import annotations

import attrs
import numpy as np

from hitsim import Array, Law, UnsupportedError

FIT_ERROR = 1e-10
"""The error in u allowed to each interpolation, at the points where it is checked."""
_LAW_ERROR = 3e-10
"""The error in u allowed to the law itself and to the rounding of the time."""

_DEGREE = 8
_POINTS = np.sin(np.pi * np.arange(2 * _DEGREE + 1) / (4 * _DEGREE))[:, None] ** 2
"""A panel is fitted at every second of these Chebyshev points, and checked at those between."""
_LEAST = 2.0**-54


@attrs.frozen(eq=False)
class Quantiles:
    """Panels in Newton's form, a column each, for log(t / start). The outer two have no outer end.

    Attributes:
        edges: The log odds at which one panel gives way to the next.
        limits: The least and the greatest log(t / start) of each panel.
    """

    edges: Array
    starts: Array
    knots: Array
    coefficients: Array
    limits: Array

    def __call__(self, before: Array, after: Array) -> Array:
        """The times at which the chances of an earlier and of a later hit are as `before` to `after`."""
        odds = np.log(before / after)
        panel = np.searchsorted(self.edges, odds)
        logs = _newton(self.knots.take(panel, axis=1), self.coefficients.take(panel, axis=1), odds)
        return self.starts.take(panel) * np.exp(np.clip(logs, *self.limits.take(panel, axis=1)))

    @classmethod
    def fit(cls, law: Law, side: int, guess: float) -> Quantiles:
        """Fit the hits on `side`, with `guess` a rough time to look from.

        Raises:
            UnsupportedError: If the error in u cannot be verified.
        """
        least = _LEAST * law.hit_probability(side)
        grid = _support(law, side, guess, least)
        if len(grid) < 16:
            grid = np.union1d(grid, 2 * grid[:-1])  # Cheaper than a round that splits nearly all.
        starts, ends = grid[:-1], grid[1:]
        accepted = []
        for _ in range(60):
            widths = np.log1p((ends - starts) / starts)
            t = starts * np.exp(widths * _POINTS)
            logs = np.log1p((t - starts) / starts)
            (pdf, cdf, sf), errors = law.with_errors(t, side)
            error, tail = np.where(cdf < sf, errors[1], errors[2]), np.minimum(cdf, sf)
            if not np.all(error + 4e-16 * t * pdf <= _LAW_ERROR):
                raise UnsupportedError("its law cannot be resolved to 1e-9 in floating point")
            odds = np.log(cdf / sf)
            coefficients = _differences(odds[::2], logs[::2])
            missed = np.abs(_newton(odds[::2], coefficients, odds[1::2]) - logs[1::2]) * (t * pdf)[1::2]
            # The tails are held to a relative error too, as far as the law's own allows.
            allowed = np.minimum(FIT_ERROR, 1e-5 * tail + 10 * error) + 4e-16 * t * pdf
            good = np.all(missed <= allowed[1::2], axis=0) & np.all(np.diff(odds, axis=0) > 0, axis=0)

            # A panel with next to no mass, as between two far scales of time, may be a straight line.
            mass = np.minimum(cdf[-1] - cdf[0], sf[0] - sf[-1])
            flat = ~good & (mass <= FIT_ERROR) & ((odds[-1] - odds[0] < 0.1) | (widths < 1e-9))
            coefficients[:, flat] = 0.0
            coefficients[1, flat] = np.where(odds[-1] > odds[0], widths / (odds[-1] - odds[0]), 0.0)[flat]
            outside = _exhausted(cdf[-1], errors[1, -1], least) | _exhausted(sf[0], errors[2, 0], least)
            keep = (good | flat) & ~outside & np.all(np.isfinite(odds), axis=0)
            accepted.append(np.vstack([starts, widths, odds[::2], coefficients])[:, keep])

            split = ~(good | flat | outside)
            if not split.any():
                return cls._assemble(np.hstack(accepted))
            if split.sum() > 1000:
                break
            middles = t[_DEGREE, split]
            starts, ends = np.append(starts[split], middles), np.append(middles, ends[split])
        raise UnsupportedError("the inverse of its law is not smooth enough for a table good to 1e-9")

    @classmethod
    def _assemble(cls, panels: Array) -> Quantiles:
        panels = panels[:, np.argsort(panels[0])]
        (starts, widths), knots, coefficients = np.split(panels, [2, _DEGREE + 3])
        edges = np.maximum.accumulate(np.append(knots[0], knots[-1, -1]))
        # Beyond the last values that the law resolves, each tail goes on with the slope that it had.
        outer_knots, outer = np.zeros((2, _DEGREE + 1, 2))
        outer_knots[0] = edges[[0, -1]]
        outer[1] = (widths / np.maximum(knots[-1] - knots[0], 1.0))[[0, -1]]
        where = [0, len(starts)]
        return cls(
            edges,
            np.insert(starts, where, [starts[0], starts[-1] * np.exp(widths[-1])]),
            np.insert(knots, where, outer_knots, axis=1),
            np.insert(coefficients, where, outer, axis=1),
            np.insert([0 * widths, widths], where, [[-np.inf, 0.0], [0.0, np.inf]], axis=1),
        )


def _exhausted(tail: Array, error: Array, least: float) -> Array:
    """Whether a tail is finer than a uniform draw, or than the law can resolve."""
    return tail + error <= np.clip(1e3 * error, least, FIT_ERROR)


def _support(law: Law, side: int, guess: float, least: float) -> Array:
    """Times in the ratio 4 that cover all of the law but its exhausted tails."""
    t = guess * 4.0 ** np.arange(-4, 5)
    found = law.with_errors(t, side)
    while True:
        early, late = _exhausted(found[0, 1:], found[1, 1:], least)
        more = 4.0 ** np.arange(1, min(len(t) // 2, 16) + 1)
        if early.any() and late.any():
            return t[np.flatnonzero(early)[-1] : np.argmax(late) + 1]
        if t[0] < 1e-250 or t[-1] > 1e250:
            raise UnsupportedError("its law has times beyond floating point")
        if late.any():
            new = t[0] / more[::-1]
            t, found = np.append(new, t), np.dstack([law.with_errors(new, side), found])
        else:
            new = t[-1] * more
            t, found = np.append(t, new), np.dstack([found, law.with_errors(new, side)])


def _differences(x: Array, y: Array) -> Array:
    """Newton's divided differences, for each column."""
    table = y.copy()
    for order in range(1, len(x)):
        table[order:] = (table[order:] - table[order - 1 : -1]) / (x[order:] - x[:-order])
    return table


def _newton(knots: Array, coefficients: Array, x: Array) -> Array:
    value = coefficients[-1]
    for knot, coefficient in zip(knots[-2::-1], coefficients[-2::-1], strict=True):
        value = value * (x - knot) + coefficient
    return value
