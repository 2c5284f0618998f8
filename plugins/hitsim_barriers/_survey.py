"""What a curve's pieces tell a walk: its slopes, and the first time at which it breaks a promise."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from hitsim import Array, Slopes, Values
from hitsim_barriers import _chebyshev
from hitsim_barriers._pieces import Pieces, stretch_end
from hitsim_barriers._probe import probe
from hitsim_barriers._refinement import JUMP, SLIVER, TINY
from hitsim_barriers._runs import Runs
from hitsim_barriers._sampler import Sampler

FORGIVEN = 1e-6
"""A declared bound may be false by this share, as one that was rounded is."""
RECENT = 256
"""The mean width of so many last pieces is the first guess for what follows them."""
_FINGERPRINT_TIMES = np.geomspace(1e-6, 1e6, 64)


class _Records(NamedTuple):
    """Each chord that is steeper than all before it, and then an end mark."""

    slope: Array
    end: Array


@attrs.frozen(eq=False, slots=False)
class Survey:
    """A function, as far as it has been examined. No answer depends on how much further that is."""

    sample: Sampler
    pieces: Pieces
    fingerprint: Array

    @classmethod
    def of(cls, func: Callable[..., Any]) -> Survey:
        return cls(Sampler(func), Pieces.of(func), _fingerprint(Sampler(func)))

    def extended(self, end: float) -> Survey:
        pieces = self.pieces if end >= self.limit else self.pieces.extended(end)
        return self if pieces is self.pieces else attrs.evolve(self, pieces=pieces)

    @cached_property
    def limit(self) -> float:
        """The last time before the function jumps or is undefined, if it has been seen to."""
        if len(self.pieces.jumps):
            return float(np.nextafter(self.pieces.jumps[0], 0.0))
        return self.pieces.end if self.pieces.undefined else np.inf

    def local_slopes(self, t: Values, gap: Values, with_margin: bool, latest: float) -> Slopes:
        """The slopes at times up to `latest`: from the pieces, and from probes where there are none."""
        end = min(self.pieces.end, self.limit)
        if latest < end:
            return self._runs.slopes(t, gap, with_margin)
        t, gap = np.broadcast_arrays(t, gap)
        early, found = t < end, np.zeros((4, *t.shape))
        if early.any():
            slopes = self._runs.slopes(t[early], gap[early], with_margin)
            found[:, early] = np.broadcast_arrays(
                slopes.min_slope, slopes.max_slope, slopes.until, slopes.margin
            )
        found[:3, ~early] = probe(self.sample, t[~early], self._recent_width)
        return Slopes(found[0], found[1], found[2], margin=found[3] if found[3].any() else 0.0)

    @cached_property
    def _recent_width(self) -> float:
        recent = self.pieces.edges[-RECENT:]
        return 0.0 if self.limit < np.inf else 2 * float(recent[-1] - recent[0]) / len(recent)

    @cached_property
    def _runs(self) -> Runs:
        edges = np.minimum(self.pieces.edges, self.limit)
        edges = edges[: np.searchsorted(edges, edges[-1]) + 1]
        stop = np.minimum(np.searchsorted(edges, stretch_end(edges[:-1])), len(edges) - 1)
        return Runs(edges, self.pieces.extremes, stop)

    def examined_until(self, t: Values) -> Values:
        """How far past `t` the function has been examined: for ever, once it is too fast to follow."""
        end = stretch_end(t)
        return end if self.pieces.obstacle is None else np.where(end > self.pieces.end, np.inf, end)

    def first_steeper(self, max_slope: Values) -> tuple[Values, Values]:
        """The slope and the end of the first chord that breaks `max_slope`; infinite if none does."""
        first = np.searchsorted(self._records.slope[:-1], max_slope * (1 + FORGIVEN), side="right")
        return self._records.slope[first], self._records.end[first]

    @cached_property
    def _records(self) -> _Records:
        pieces = self.pieces
        times = _chebyshev.nodes(pieces.edges[:-1], pieces.edges[1:])
        values = _chebyshev.at_nodes(pieces.coefficients)
        with np.errstate(all="ignore"):
            rise, run = np.abs(np.diff(values, axis=0)), np.diff(times, axis=0)
            # What is too small to be a jump may be the function's rounding. Time is rounded too.
            doubt = 4 * pieces.error + JUMP * np.maximum(np.abs(values[1:]), pieces.size) + TINY
            doubt += SLIVER * times[1:] * rise / run
            steepest = np.fmax.accumulate(np.fmax((rise - doubt) / run, 0.0).T.ravel())
        record = np.diff(steepest, prepend=0.0) > 0
        return _Records(np.append(steepest[record], np.inf), np.append(times[1:].T.ravel()[record], np.inf))

    def is_stale(self) -> bool:
        """Whether the function has changed since, as one that reads a variable of its caller's may."""
        return not np.array_equal(_fingerprint(self.sample), self.fingerprint, equal_nan=True)


def _fingerprint(sample: Sampler) -> Array:
    with np.errstate(all="ignore"):
        return sample(_FINGERPRINT_TIMES)
