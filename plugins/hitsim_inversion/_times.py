"""The distribution of the times of the hits on one side."""

from __future__ import annotations

from functools import partial

import attrs
import numpy as np

from hitsim import Array, Law, UnsupportedError
from hitsim_inversion._accuracy import LEAST, Accuracy
from hitsim_inversion._panels import NODES, Knots, Measured, fit

TAIL_ERROR = 1e-6
"""The relative error allowed in a tail, where the law's own is smaller."""
RESOLVED = 1e3
"""A tail is tabulated while it is this many times its error."""
NARROW = 1e-9
"""A panel this short beside its time is at a singularity, and is not held to a relative error."""
ROUNDING = 4e-16
"""The relative error of a time that a table gives."""
SHORT_GRID = 12
"""A grid of fewer times is cut finer at once, which is cheaper than more calls of the law."""
MOST_STRIDE = 16
"""The most times that the search for a tail adds in one call of the law."""
EARLIEST, LATEST = 1e-250, 1e250
"""The times that a law is asked about, so that their powers stay within floating point."""


@attrs.frozen(eq=False)
class Hits:
    """The hits on one side.

    Attributes:
        chance, chance_error: Their chance up to the horizon, and the law's error in it.
        last: The latest time that the law need be asked about.
        end: The time by which all have come.
        corners: The times at which the law is not smooth.
        atoms: Those of them at which it jumps.
        by_sf: Whether to take the later half from the survival function, which keeps the tail's digits.
    """

    law: Law
    side: int
    chance: float
    chance_error: float
    last: float
    end: float
    corners: Array
    atoms: Array
    by_sf: bool
    accuracy: Accuracy

    def knots(self, guess: float) -> Knots:
        """The distribution function, with `guess` a rough time to look from."""
        grid, cdf = self._span(guess)
        late = grid[np.argmax(cdf >= self.chance / 2)] if self.by_sf else np.inf
        if len(grid) < SHORT_GRID:
            grid = np.union1d(grid, grid[:-1, None] * (grid[1:] / grid[:-1])[:, None] ** [0.25, 0.5, 0.75])
        corners = self.corners[(self.corners >= grid[0]) & (self.corners <= grid[-1])]
        panels = fit(partial(self._measure, late), np.union1d(grid, corners), corners, self.accuracy)
        knots = panels.knots(self.chance * (panels.starts >= late))
        return self._extended(knots, panels.error[-1]) if grid[-1] < self.end else knots

    def _tail(self, name: str, t: Array) -> Array:
        """The "cdf" or the "sf", and its errors."""
        return self.law.with_errors(t, self.side, only=name)

    def _floor(self, error: Array) -> Array:
        """The chance under which a tail is finer than a uniform draw, or than the law can resolve."""
        floor = np.clip(RESOLVED * error, LEAST, self.accuracy.fit)
        return np.where(error <= self.accuracy.law, floor, -np.inf)

    def _span(self, guess: float) -> tuple[Array, Array]:
        """Times in the ratio 4 that cover all of the hits but their far tails, and the cdf at them."""
        # A solver works harder the later the time, so it is asked no further ahead than need be.
        stride = 1 if self.law.is_solved else 4
        t = np.unique(np.minimum(min(guess, self.last) * 4.0 ** np.arange(-4, stride), self.last))
        found = self._progress(t)
        while True:
            cdf, error, early, over = found
            if early.any() and over.any():
                span = slice(np.flatnonzero(early)[-1], np.argmax(over) + 1)
                return t[span], cdf[span]
            if t[0] < EARLIEST or t[-1] > LATEST:
                raise UnsupportedError("its law has times beyond floating point")
            more = 4.0 ** np.arange(1, min(len(t) // 2 + 1, MOST_STRIDE) + 1)
            if not early.any():
                new = t[0] / more[::-1]
                t, found = np.append(new, t), np.hstack([self._progress(new), found])
            else:
                self.accuracy.require(error[-1])
                new = np.unique(np.minimum(t[-1] * (more[:1] if self.law.is_solved else more), self.last))
                t, found = np.append(t, new), np.hstack([found, self._progress(new)])

    def _progress(self, t: Array) -> Array:
        """Rows of the cdf, its error, whether the hits are yet to begin, and whether they are over."""
        cdf, error = self._tail("cdf", t)
        late = cdf >= self.chance / 2
        left = self.chance - cdf - self.chance_error - error
        over = late & (left <= self.accuracy.fit) & (error <= self.accuracy.law)
        if self.by_sf and over.any():
            sf, sf_error = self._tail("sf", t[over])
            over[over] = sf <= self._floor(sf_error)
        early = ~late & (cdf <= self._floor(error)) & (t < self.last)
        return np.array([cdf, error, early, over | (t >= self.last)])

    def _measure(self, late: float, starts: Array, ends: Array) -> Measured:
        t = starts[:, None] + (ends - starts)[:, None] * NODES
        t[:, -1] = np.where(np.isin(ends, self.atoms), np.nextafter(ends, 0), ends)
        found = np.empty((2, *t.shape))
        for name, rows in (("cdf", starts < late), ("sf", starts >= late)):
            if rows.any():
                found[:, rows] = self._tail(name, t[rows])
        tail, errors = found
        steepest = np.max(np.abs(np.diff(tail)) / np.diff(NODES), axis=1) / (ends - starts)
        error = errors.max(axis=1) + ROUNDING * ends * steepest
        self.accuracy.require(error)
        relative = np.where(ends - starts > NARROW * ends, TAIL_ERROR * tail.min(axis=1) + LEAST / 8, np.inf)
        mass = np.where(starts[:, None] < late, tail, -tail)
        return Measured(mass, error, np.minimum(relative, self.accuracy.fit))

    def _extended(self, knots: Knots, error: Array) -> Knots:
        """Where the law has lost the digits of its right tail, go on at the tail's last exponential rate."""
        floor = self._floor(error) if self.by_sf else 2 * self.accuracy.fit
        left = self.chance - np.maximum.accumulate(knots.mass)
        last, earlier = np.count_nonzero(left >= floor) - 1, np.count_nonzero(left >= 10 * floor) - 1
        if floor <= 10 * LEAST or not 0 <= earlier < last:
            return knots
        if left[last] > 2 * floor or np.any(self.corners >= knots.value[earlier]):
            return knots  # The tail may end abruptly.
        rate = np.log(left[earlier] / left[last]) / (knots.value[last] - knots.value[earlier])
        if not 0 < rate < np.inf:
            return knots
        decays = np.arange(0, np.log(left[last] / LEAST) + 0.5, 0.5)
        beyond = left[last] * np.exp(-decays)
        more = np.minimum(knots.value[last] + decays / rate, self.end), self.chance - beyond, rate * beyond
        return Knots(*map(np.append, knots.where(slice(last + 1)), more))
