"""Any barrier or function of time as polynomial pieces, built as far as they are needed."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from hitsim import Array, Barrier, Values, function
from hitsim_barriers import _chebyshev
from hitsim_barriers._chebyshev import DEGREE, EPS, Extremes
from hitsim_barriers._refinement import TINY, Fits, Refinement, intervals
from hitsim_barriers._sampler import Sampler
from hitsim_barriers._table import table_times

GROWTH = 8.0
"""Time is examined in fixed stretches, which end at the powers of this, from the first power on."""
MAX_PIECES = 2**15
"""A curve that needs more pieces is followed no further, which bounds the time and the memory."""
MENDINGS = 4
"""How often a stretch is fitted again, with edges in the spikes that an audit has found."""
TOO_SHORT_FOR_SLOPES = 1e-8
"""On a piece this short beside its time, rounding spoils the slope."""


def _octaves(first: int, last: int) -> Array:
    """Edges from 2**first up to 2**last, eight to an octave."""
    return np.append(np.outer(2.0 ** np.arange(first, last), 1 + np.arange(8) / 8), 2.0**last)


_FIRST_EDGES = np.concatenate([[0.0], 2.0 ** np.arange(-40, -14), _octaves(-14, 3)])
_LATER_EDGES = _octaves(0, 3)


def stretch_end(t: Values) -> Values:
    """The end of the stretch that holds the time `t` and what follows it."""
    return np.ldexp(GROWTH, 3 * np.maximum((np.frexp(t + 0.0)[1] - 1) // 3, 0))


@attrs.frozen
class _Function:
    func: Callable[..., Any] = function("t")


@attrs.frozen(eq=False, slots=False, repr=False)
class Pieces:
    """Polynomials that follow a barrier or a function of time, from time 0 to `end`.

    Make them with `Pieces.of`. They never change, and the piece at a time depends on the function
    alone. Each is right to about 1e-13 of the function's size, or to the function's own noise. A spike
    narrower than about 1% of its time can be missed.

    Attributes:
        edges: The times at which the pieces meet, from 0 to `end`.
        coefficients: A column of 17 Chebyshev coefficients for each piece, on that piece as [-1, 1].
        error: An estimate of each piece's largest error.
        jumps: The times at which the function jumps. Each is the first float with the later value.
        obstacle: Why the pieces cannot go past `end`, as words that follow the function's name; or None.
        undefined: Whether the obstacle is that the function raises or is not finite. The other one is
            that it needs too many pieces.
        size: The function's typical size, beside which errors are judged.
    """

    edges: Array
    coefficients: Array
    error: Array
    jumps: Array
    obstacle: str | None
    undefined: bool
    size: float
    _sample: Sampler
    _knots: Array
    _start: float
    _find_missed: Callable[[Pieces, int], Array] | None = None

    @classmethod
    def of(cls, curve: Barrier | Callable[..., Any], end: float = 0.0) -> Pieces:
        """The pieces of a function, or of a barrier with one parameter set, `extended` to `end`."""
        if isinstance(curve, Barrier):
            return cls._empty(curve.at, table_times(curve)).extended(end)
        return cls._empty(_Function(curve).func, np.empty(0)).extended(end)

    @classmethod
    def _empty(cls, function: Callable[..., Any], knots: Array) -> Pieces:
        sample, none = Sampler(function), np.empty(0)
        with np.errstate(all="ignore"):
            start, later = sample(np.array([0.0, 1.0]))
            if start == later == 0:
                later = np.fmax.reduce(np.abs(sample(_FIRST_EDGES)))
        # A function that starts at zero shows its size later, unless it is growing beyond measure.
        size = abs(start) or np.fmin(abs(later), 1.0)
        return cls(
            np.zeros(1), np.empty((DEGREE + 1, 0)), none, none, None, False, size, sample, knots, start
        )

    @property
    def end(self) -> float:
        """The last time that the pieces cover."""
        return float(self.edges[-1])

    def extended(self, end: float) -> Pieces:
        """These pieces and more, to beyond `end` unless an `obstacle` comes first. It never raises."""
        pieces = self
        while pieces.end <= end and pieces.obstacle is None:
            with np.errstate(all="ignore"):
                pieces = pieces._with_next_stretch()
        return pieces

    def _with_next_stretch(self) -> Pieces:
        if self.end > 1 / TINY:
            return attrs.evolve(self, obstacle=f"cannot be followed past time {self.end:g}")
        pieces = self._fitted(self._knots)
        for _ in range(MENDINGS):
            if not (self._find_missed and len(missed := self._find_missed(pieces, len(self.error)))):
                break
            pieces = self._fitted(np.union1d(pieces._knots, missed))
        return pieces

    def _fitted(self, knots: Array) -> Pieces:
        """These pieces and those of the next stretch, which have an edge at each of the `knots`."""
        edges = self.end * _LATER_EDGES if self.end else _FIRST_EDGES
        if len(knots):
            edges = np.union1d(edges, knots[(knots > edges[0]) & (knots < edges[-1])])
        work = Refinement(self._sample, self._start, self.size, intervals(edges), float(edges[-1]))
        fits = work.run(MAX_PIECES + len(knots) - len(self.error))
        obstacle = None
        if work.undefined:
            failure = self._sample.failure(
                np.nextafter(work.end, np.inf) if np.isfinite(self._start) else 0.0
            )
            obstacle = f"{failure} after time {work.end:g}"
        elif work.end < edges[-1]:
            obstacle = f"varies too fast, or is too noisy, to be followed past time {work.end:g}"
        fits = fits or Fits(edges[:0], edges[:0], self.coefficients[:, :0], edges[:0])
        return Pieces(
            np.concatenate([self.edges, fits.right]),
            np.concatenate([self.coefficients, fits.coefficients], axis=1),
            np.concatenate([self.error, fits.error]),
            np.concatenate([self.jumps, work.jumps]),
            obstacle,
            work.undefined,
            self.size,
            self._sample,
            knots,
            self._start,
            self._find_missed,
        )

    def at(self, t: Values) -> Array:
        """The values at the times `t`, from 0 to `end`."""
        return _chebyshev.evaluate(self.coefficients, *self._locate(t, "right"))

    def slope(self, t: Values, *, before: bool = False) -> Array:
        """The derivative at the times `t`. At a corner it is that after it, or that `before` it."""
        return _chebyshev.evaluate(self.slope_coefficients, *self._locate(t, "left" if before else "right"))

    def _locate(self, t: Values, side: Any) -> tuple[Array, Array]:
        t = np.asarray(t, dtype=np.float64)
        if not len(self.error) or (t.size and not 0 <= t.min() <= t.max() <= self.end):
            cause = f"the function {self.obstacle}" if self.obstacle else "call extended(end) for more"
            raise ValueError(f"the pieces cover only the times from 0 to {self.end:g}: {cause}")
        piece = np.asarray(np.searchsorted(self.edges[1:-1], t, side=side))
        left = self.edges[piece]
        return piece, 2 * (t - left) / (self.edges[piece + 1] - left) - 1

    @cached_property
    def slope_coefficients(self) -> Array:
        """As `coefficients`, for the derivative with respect to time."""
        with np.errstate(all="ignore"):
            return _chebyshev.differentiate(self.coefficients, np.maximum(np.diff(self.edges), TINY))

    @cached_property
    def extremes(self) -> Extremes:
        """The arrays `low`, `high`, `min_slope` and `max_slope`: bounds that hold on each piece."""
        with np.errstate(all="ignore"):
            return Extremes.of(self.coefficients, self.error, np.maximum(np.diff(self.edges), TINY))

    @cached_property
    def steep(self) -> bool:
        """Whether the function starts infinitely steeply, as a power of t under about 0.9 does."""
        times = np.array([2.0**-40, 2.0**-30])
        with np.errstate(all="ignore"):
            rise = np.abs(self._sample(times) - self._start)
        return bool(rise[0] > 64 * EPS * self.size and rise[0] / times[0] > 2 * rise[1] / times[1])

    @cached_property
    def corners(self) -> Array:
        """The times, between 0 and `end`, at which the slope changes at once. `jumps` are not among them."""
        widths = np.diff(self.edges)
        kept = np.flatnonzero(widths > TOO_SHORT_FOR_SLOPES * self.edges[1:])
        slopes, width = self.slope_coefficients[:, kept], widths[kept]
        signs = (-1.0) ** np.arange(DEGREE + 1)
        first, last = (slopes * signs[:, None]).sum(axis=0), slopes.sum(axis=0)
        size = np.maximum(np.abs(self.coefficients[:2, kept]).sum(axis=0), self.size)
        rounding = EPS * (size + np.abs(slopes[0]) * self.edges[kept + 1])
        with np.errstate(all="ignore"):
            doubt = 8 * DEGREE**2 * (self.error[kept] + rounding) / width
        since, until = self.edges[kept[:-1] + 1], self.edges[kept[1:]]
        sharp = np.abs(first[1:] - last[:-1]) > doubt[:-1] + doubt[1:]
        sharp &= np.searchsorted(self.jumps, since) == np.searchsorted(self.jumps, until, side="right")
        # Short pieces crowd around a corner, and the shortest is nearest to it.
        spans = zip(kept[:-1][sharp] + 1, kept[1:][sharp], strict=True)
        return self.edges[[a + np.argmin(widths[a:b]) if a < b else a for a, b in spans]]
