"""Cut intervals of time until a polynomial fits a function on each of them."""

from __future__ import annotations

import attrs
import numpy as np

from hitsim import Array
from hitsim_barriers import _chebyshev
from hitsim_barriers._chebyshev import DEGREE, EPS
from hitsim_barriers._sampler import Sampler

TOLERANCE = 1e-13
"""The error of a piece, as a share of the function's size: a few hundred roundings."""
NOISE = 1e-7
"""An error under this share that no cut reduces is the function's own noise, as of single precision."""
JUMP = 1e-6
"""A step between two neighbouring floats is a jump from this share on."""
SLIVER = 1024 * EPS
"""A piece this short beside its time has hardly enough floats for its nodes, and is not cut."""
ABRUPT = 0.75
"""The share of a sliver's rise that one step makes at a jump. A cusp like t**0.1 has less."""
POLE = 0.1
"""A rise of this share within a sliver, as at a pole, is a jump too: no clock could follow it."""
SHORT = 1e-3
"""Down to this share of its time, a piece is cut to follow a decaying function to its own last digits."""
TINY = 1e-280
"""Values and times under this are zero: their slopes and errors would leave floating point."""
BATCH = 512
"""The intervals fitted at once. BLAS keeps so few on one thread, so their bits never vary."""
PARTS = 4
_OCTAVES_TOWARD_ZERO = 2.0 ** np.arange(-24, 1)


@attrs.frozen(eq=False)
class Fits:
    """Polynomials on intervals, with an entry or a column for each."""

    left: Array
    right: Array
    coefficients: Array
    error: Array

    def take(self, index: Array) -> Fits:
        return Fits(self.left[index], self.right[index], self.coefficients[:, index], self.error[index])

    @classmethod
    def join(cls, parts: list[Fits]) -> Fits:
        if len(parts) == 1:
            return parts[0]
        columns = zip(*(attrs.astuple(part, recurse=False) for part in parts), strict=True)
        return cls(*(np.concatenate(column, axis=-1) for column in columns))


@attrs.define
class Refinement:
    """The work on one stretch of time, earliest intervals first.

    Attributes:
        start: The function's value at time 0.
        size: Its typical size, beside which an error can be negligible.
        pending: The left end, the right end and the parent's error of each interval still to fit.
        end: Where the stretch ends: sooner than asked if the function is `undefined` after it.
    """

    sample: Sampler
    start: float
    size: float
    pending: Array
    end: float
    undefined: bool = False
    done: list[Fits] = attrs.field(factory=list)
    jumps: list[float] = attrs.field(factory=list)

    def run(self, budget: int) -> Fits | None:
        """The pieces in order, up to `end`, which is brought forward if there are more than `budget`."""
        while self.pending.size and sum(len(fits.left) for fits in self.done) < budget:
            self._fit_earliest()
        if self.pending.size:
            self.end, self.undefined = float(self.pending[0, 0]), False
        self.jumps = sorted(time for time in self.jumps if time <= self.end)
        if not self.done:
            return None
        fits = Fits.join(self.done)
        if len(self.done) > 1 or fits.right[-1] > self.end:
            order = np.argsort(fits.left)
            fits = fits.take(order[fits.right[order] <= self.end])
        return fits if len(fits.left) else None

    def _fit_earliest(self) -> None:
        left, right, parent_error = self.pending[:, :BATCH]
        times = _chebyshev.nodes(left, right)
        values = self.sample(times)
        low, high = values.min(axis=0), values.max(axis=0)
        if not np.all(high - low < 1 / TINY):
            return self._end_early(times, values)
        local = np.maximum(high, -low)
        fits = Fits(left, right, *_chebyshev.interpolate(values, local))
        good = fits.error <= TOLERANCE * local
        later = self.pending[:, BATCH:]
        if good.all():
            self.done.append(fits)
            self.pending = later
            return None
        good |= self._tolerable(fits, local, high - low) | self._noisy(fits.error, parent_error, local, good)
        sliver = ~good & (right - left <= SLIVER * right + TINY)
        self.done.append(fits.take(good))
        if sliver.any():
            self._close_slivers(times[:, sliver], values[:, sliver])
        cut = ~(good | sliver)
        lone = ~(np.roll(cut, 1) & np.roll(cut, -1)) & (parent_error < np.inf)
        parts = _cut(times[:, cut], values[:, cut], fits.error[cut], lone[cut]) if cut.any() else later[:, :0]
        self.pending = np.hstack([parts, later])
        return None

    def _tolerable(self, fits: Fits, local: Array, spread: Array) -> Array:
        """Where the error is the rounding of time itself, or nothing beside the function's usual size."""
        share = (fits.right - fits.left) / fits.right
        rounded = (share > SLIVER) & (fits.error * share <= 2 * EPS * spread)
        leaving_zero = (self.start == 0) & (fits.right <= 1)
        settled = (fits.error <= NOISE * local) | (share < SHORT) | leaving_zero
        return rounded | (settled & (fits.error <= TOLERANCE * self.size)) | (local < TINY)

    def _noisy(self, error: Array, parent_error: Array, local: Array, good: Array) -> Array:
        """Where a cut helped neither a piece nor its neighbours. A corner spoils one piece only."""
        stuck = ~good & (error * 2 * PARTS > parent_error) & (error <= NOISE * np.maximum(local, self.size))
        return stuck & np.roll(stuck, 1) & np.roll(stuck, -1)

    def _end_early(self, times: Array, values: Array) -> None:
        """Drop all that comes after the first time at which the function is undefined, or overflows."""
        failed = ~(np.abs(values) < 0.5 / TINY)
        bad = times[failed].min()
        good = times[times < bad].max(initial=self.pending[0, 0])
        overflows = np.isfinite(values[times == bad]).all()
        self.end = float(good) if overflows or good == bad else self.sample.last_defined(good, bad)
        self.undefined = True
        self.pending = self.pending[:, self.pending[0] < self.end]
        self.pending[1] = np.minimum(self.pending[1], self.end)

    def _close_slivers(self, times: Array, values: Array) -> None:
        """Give each sliver its chord or, if one step makes most of its rise, a chord on each side of it."""
        steps = np.abs(np.diff(values, axis=0))
        abrupt = steps.max(axis=0) > ABRUPT * steps.sum(axis=0)
        self._add_chords(times[0, ~abrupt], times[-1, ~abrupt], values[0, ~abrupt], values[-1, ~abrupt])
        if abrupt.any():
            (left, right), (first, last) = times[[0, -1]][:, abrupt], values[[0, -1]][:, abrupt]
            at = self.sample.first_after_jump(left, right)
            before, after = self.sample(np.array([np.nextafter(at, 0.0), at]))
            self.jumps.extend(at[self._differ(before, after, JUMP)].tolist())
            self._add_chords(left, at, first, before)
            self._add_chords(at, right, after, last)

    def _add_chords(self, left: Array, right: Array, first: Array, last: Array) -> None:
        coefficients = np.zeros((DEGREE + 1, len(left)))
        coefficients[:2] = (first + last) / 2, (last - first) / 2
        self.done.append(Fits(left, right, coefficients, np.abs(coefficients[1])).take(left < right))
        self.jumps.extend(np.nextafter(left[self._differ(first, last, POLE)], np.inf).tolist())

    def _differ(self, a: Array, b: Array, share: float) -> Array:
        return np.abs(b - a) > share * np.maximum(np.maximum(np.abs(a), np.abs(b)), self.size)


def intervals(edges: Array) -> Array:
    """The `pending` of a refinement that starts from these edges."""
    return np.array([edges[:-1], edges[1:], np.full(len(edges) - 1, np.inf)])


def _cut(times: Array, values: Array, error: Array, lone: Array) -> Array:
    """The parts of intervals that did not fit. One that failed alone is cut where a corner would be."""
    left, width = times[0], times[-1] - times[0]
    shares = np.tile(np.arange(PARTS + 1) / PARTS, (len(left), 1))
    first, last = ((values[j + 1] - values[j]) / (times[j + 1] - times[j]) for j in (0, DEGREE - 1))
    corner = ((values[-1] - values[0]) / width - last) / (first - last)
    inside = np.minimum(corner, 1 - corner) * width > SLIVER / 2 * times[-1]
    which = np.flatnonzero(lone & inside)
    shares[which, np.clip(np.rint(corner[which] * PARTS).astype(int), 1, PARTS - 1)] = corner[which]
    edges = left[:, None] + width[:, None] * shares
    edges[:, -1] = times[-1]
    parts = np.array([edges[:, :-1].ravel(), edges[:, 1:].ravel(), np.repeat(error, PARTS)])
    if left[0] == 0:
        toward_zero = intervals(np.append(0.0, width[0] * _OCTAVES_TOWARD_ZERO))
        return np.hstack([toward_zero, parts[:, PARTS:]])
    return parts
