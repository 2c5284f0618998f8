"""The map from one uniform number to an outcome and a time."""

from __future__ import annotations

import attrs
import numpy as np

from hitsim import Array, Law
from hitsim_inversion._quantiles import FIT_ERROR, Quantiles

_CELLS = 8192
_CHUNK = 16384
"""Draws made at once, few enough for the work arrays to stay in the cache."""
_POINTS = np.array([0.0, 0.1, 0.25, 0.5, 0.75, 0.9, 1.0])
"""A cell's cubic is fitted at every second of these, and checked at those between."""


@attrs.frozen(eq=False)
class Table:
    """The unit interval holds the hits on the lower barrier, those on the upper, and then the escapes.

    Most of its equal cells have a cubic for the time, found with no search. The others, in the tails
    and where two outcomes meet, have NaN, and go to the `Quantiles` of their side.

    Attributes:
        lower: The chance of the lower barrier.
        parts: For each side that can be hit, the ends of its part of the interval, and its inverse.
    """

    lower: float
    parts: tuple[tuple[float, float, Quantiles], ...]
    cubics: Array

    @classmethod
    def of(cls, law: Law, guess: float) -> Table:
        lower, total = float(law.hit_probability(-1)), float(law.hit_probability())
        if total > 1 - 1e-15 and law.sf(np.inf) == 0:
            total = 1.0  # Rounding must not let a sure hit escape.
            lower = lower if law.hit_probability(1) else 1.0
        # A side less likely than any one uniform number needs no table.
        lower = lower if lower > 2.0**-54 else 0.0
        spans = [(side, a, b) for side, a, b in ((-1, 0.0, lower), (1, lower, total)) if b - a > 2.0**-54]
        parts = tuple((a, b, Quantiles.fit(law, side, guess)) for side, a, b in spans)
        table = cls(lower, parts, np.empty(0))

        u = (np.arange(_CELLS) + _POINTS[:, None]) / _CELLS
        t = table._exact(u.ravel()).reshape(u.shape)
        cubics = np.linalg.inv(np.vander(_POINTS[::2])) @ (t[::2] - t[0])
        cubics[-1] = t[0]
        missed = np.abs(np.vander(_POINTS[1::2], 4) @ cubics - t[1::2])
        slopes = (np.diff(t, axis=0) / np.diff(_POINTS)[:, None]).min(axis=0) * _CELLS
        good = np.all(missed <= FIT_ERROR * slopes, axis=0) & (slopes > 0)
        for edge in (0.0, lower, total):
            good &= (edge < u[0]) | (edge > u[-1])
        cubics[:, ~good] = np.nan
        cubics[:, u[0] >= total] = [[0.0], [0.0], [0.0], [np.inf]]
        return attrs.evolve(table, cubics=cubics)

    @property
    def certain(self) -> bool:
        """Whether every draw is a hit."""
        return bool(self.parts) and self.parts[-1][1] == 1

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Times, and for each whether it is not a hit on the lower barrier."""
        times, upper = np.empty(count), np.empty(count, bool)
        size = min(count, _CHUNK)
        buffers: tuple[Array, ...] = np.empty(size), np.empty(size), np.empty(size, np.intp)
        places, draws = [], []
        for start in range(0, count, _CHUNK):
            t = times[start : start + _CHUNK]
            u, work, cell = (buffer[: len(t)] for buffer in buffers)
            rng.random(out=u)
            np.greater_equal(u, self.lower, out=upper[start : start + _CHUNK])
            u *= _CELLS
            np.floor(u, out=work)
            np.copyto(cell, work, casting="unsafe")
            u -= work
            # Unlike the default, this mode writes to `out` with no copy between.
            self.cubics[0].take(cell, out=t, mode="wrap")
            for row in self.cubics[1:]:
                t *= u
                t += row.take(cell, out=work, mode="wrap")
            rare = np.flatnonzero(np.isnan(t))
            places.append(rare + start)
            draws.append((cell.take(rare) + u.take(rare)) / _CELLS)
        if places:
            times[np.concatenate(places)] = self._exact(np.concatenate(draws))
        return times, upper

    def _exact(self, u: Array) -> Array:
        t = np.full(len(u), np.inf)
        for low, high, quantiles in self.parts:
            index = np.flatnonzero((u >= low) & (u < high))
            inside = u.take(index)
            t[index] = quantiles(np.maximum(inside - low, 2.0**-54), high - inside)
        return t
