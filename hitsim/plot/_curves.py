"""The curves of a law, as far as they are right to the eye and can be had without a long wait."""

from __future__ import annotations

import time
from typing import NamedTuple

import attrs
import numpy as np

from hitsim._contract.errors import UnsupportedError
from hitsim._contract.parameters import Array
from hitsim._laws.distribution import Distribution, Outline
from hitsim._laws.estimates import Query
from hitsim.plot._axes import EITHER, SHOWN, SIDES, Span

PATIENCE = 5.0
"""The seconds of processor time after which a picture starts no more work on its law."""

_AT_ONCE = 0.1
"""Work that takes less than this share of that time counts as none."""

_POINTS = 400
_VISIBLE = 1e-3
"""A value is left out if its error is over this share of the curve's height."""

_GROWTH = 4
"""A law is asked for times this much later than the last, so that its cost shows before it is large."""

_STAGES, _MOST_STAGES = 4, 500
"""How many such stages a curve is drawn in; and how many may be searched for the law's end."""


class Atom(NamedTuple):
    """The chance of a hit at exactly one time."""

    time: float
    side: int
    chance: float


class Reach(NamedTuple):
    """A time by which nearly all hits have come; or, if not `is_whole`, the last that could be had."""

    end: float
    is_whole: bool


def sides_of(law: Distribution) -> list[int]:
    """Both sides if the law has both, and otherwise none, as there is nothing to tell apart."""
    with np.errstate(all="ignore"):
        return list(SIDES) if 0 < np.mean(law.upper_share) < 1 else []


@attrs.frozen(eq=False)
class Curves:
    """Some parameter sets of a law. Values have a row for each time, and a column for each of `sets`."""

    law: Distribution
    sets: Array
    deadline: float = attrs.field(factory=lambda: time.process_time() + PATIENCE)

    @property
    def overdue(self) -> bool:
        return time.process_time() > self.deadline

    def values(self, quantity: str, t: Array, side: int) -> Array:
        """The pdf, cdf or survival at the sorted times `t`, or NaN where it is not known."""
        found = np.full((2, len(t), len(self.sets)), np.nan)
        stages = np.searchsorted(t, t[-1] / float(_GROWTH) ** np.arange(_STAGES - 1, 0, -1))
        for rows in np.split(np.arange(len(t)), stages if self.law.solved else []):
            if len(rows):
                found[:, rows] = self._estimate(quantity, t[rows], side)
                if self.overdue:
                    break
        values, errors = found
        height = np.max(values - errors, where=errors < np.inf, initial=0.0) if quantity == "pdf" else 1.0
        return np.where(errors <= _VISIBLE * height, values, np.nan)

    def times(self, span: Span) -> Array:
        """Where to draw: a grid, and either side of each corner, so that jumps are upright."""
        corners = self._singularities()[0].ravel()
        corners = np.unique(corners[(corners > span.start) & (corners <= span.end)])
        grid = span.grid(_POINTS)
        if not 0 < len(corners) <= _POINTS:
            return grid
        # Half a cell of the grid away and no closer, as a density may blow up at a corner.
        gap = np.interp(corners, grid[1:], np.diff(grid)) / 2
        beside = np.sort(np.maximum([*(corners - gap), *(corners + gap)], span.start))
        return np.union1d(grid[np.searchsorted(beside, grid) % 2 == 0], beside)

    def atoms(self) -> list[list[Atom]]:
        """The atoms of each set."""
        return [
            [
                Atom(time, side, chance)
                for side, chances in ((1, upper), (-1, lower))
                for time, chance in zip(times.tolist(), chances.tolist(), strict=True)
                if chance > 0
            ]
            for times, lower, upper in np.moveaxis(self._singularities(), -1, 0)
        ]

    def quantiles(self, end: float) -> Array:
        """The `SHOWN` quantiles of the hits of all sets by `end`, roughly; none if there is no hit."""
        if not end:
            return np.empty(0)
        t = np.geomspace(end * 1e-12, end, _POINTS)
        # Twice, as a narrow law lies between two points of the first grid.
        for _ in range(2):
            reached = np.fmax.accumulate(np.nan_to_num(self._reached(t)))
            reached -= reached[0]
            if not reached[-1] > 0:
                return np.empty(0)
            places = np.searchsorted(reached, np.multiply(SHOWN, reached[-1]))
            quantiles, t = t[places], np.geomspace(t[places[0] - 1], t[places[-1]], _POINTS)
        return quantiles

    def reach(self) -> Reach:
        """How late the hits go on, as far as that can be told in a part of a picture's time."""
        deadline = time.process_time() + PATIENCE / _GROWTH
        outline, corners = self._outline(), self._singularities()[0]
        last_corner = np.max(corners, where=corners < np.inf, initial=0.0)
        first, wait = float(np.max(outline.first)), float(np.min(outline.scale))
        end = before = 0.0
        for _ in range(_MOST_STAGES):
            (reached,) = self._reached(np.array([first + wait]))
            if np.isnan(reached):
                return Reach(end, is_whole=False)
            end = first + wait
            settled = reached - before < (1 - SHOWN[-1]) * reached and end > last_corner
            if reached > SHOWN[-1] or settled:
                break
            if time.process_time() > deadline:
                return Reach(end, is_whole=False)
            wait, before = _GROWTH * wait, reached
        return Reach(end, is_whole=True)

    def _reached(self, t: Array) -> Array:
        """The mean chance of a hit by `t`: 0 where it is lost in its error, and NaN if that is visible."""
        values, errors = self._estimate("cdf", t, EITHER).mean(axis=-1)
        return np.where(errors <= _VISIBLE, np.where(errors <= _VISIBLE * values, values, 0.0), np.nan)

    def _estimate(self, quantity: str, t: Array, side: int) -> Array:
        query = Query(quantity, np.repeat(t, len(self.sets)), side, np.tile(self.sets, len(t)))
        with np.errstate(all="ignore"):
            found = self.law.estimate(query._replace(slack=np.inf) if self.law.solved else query)
            # A second solver is worth asking if the first failed at once, and not if it toiled.
            if self.law.solved and self.deadline - time.process_time() > (1 - _AT_ONCE) * PATIENCE:
                rough = np.flatnonzero(found[1] > _VISIBLE * np.max(found[0], initial=0.0))
                found[:, rough] = self.law.estimate(query.take(rough)) if len(rough) else 0.0
        return found.reshape(2, len(t), len(self.sets))

    def _outline(self) -> Outline:
        with np.errstate(all="ignore"):
            return Outline(*self.law.outline(self.sets))

    def _singularities(self) -> Array:
        try:
            with np.errstate(all="ignore"):
                return self.law.singularities(self.sets)
        except UnsupportedError:
            # The values are then not known either, and the legend says so.
            return np.empty((3, 0, len(self.sets)))
