"""The Laplace transform of the passage to one level, from the backward equation."""

from __future__ import annotations

import attrs
import numpy as np
from scipy.special import kve, log1p

from hitsim import Array
from hitsim_laws._cell_series import Drift
from hitsim_laws._cells import crossing
from hitsim_laws._restored import Restored

_FORGOTTEN = 46.0
"""A condition so far behind the start that its effect is exp(-_FORGOTTEN) stands in for the true one."""
_MOST_DIM = 12
"""Beyond this size of the dimension, SciPy's K loses the digits that tell a small s from zero."""
_AT_ZERO = 1e-8
"""The time from this share of the start's distance on to an absorbing zero is lost in rounding."""
_KUMMER_TERMS = 18
"""Within `_series_radius`, Kummer's series has converged by this term."""


@attrs.frozen(slots=False)
class Passage(Restored):
    """The passage up from `start` to `target`, with a `wall` behind that ends it or `reflects`.

    The motion is dY = ((dim - 1) / (2 Y) - reversion Y + drift) dt + dW. A passage downward is one upward
    for -Y, so a Bessel motion on its way down has negative positions. A wall at zero absorbs it, and with
    one below zero, zero reflects. The transform is u(start) / u(target), where u is the solution that
    suits what lies behind. So u is followed from there forward, as is stable.

    Attributes:
        gap: The distance from the start to the target; `behind`, to the wall, maybe infinite.
    """

    dim: float | None
    reversion: float
    wall: float
    start: float
    target: float
    behind: float
    gap: float
    reflects: bool = False
    drift: float = 0.0

    @property
    def field(self) -> Drift:
        return Drift(0.0 if self.dim is None else (self.dim - 1) / 2, self.reversion, self.drift)

    def log_transform(self, s: Array) -> Array:
        """log E[exp(-s T); the target comes first]."""
        return -self.growth(s)[1]

    def escape(self) -> Passage:
        """The passage the other way: to the wall, or to a point from which none come back."""
        distance = float(self._reach(np.zeros(1, complex))[0][0])
        target = -self.wall if distance == self.behind else distance - self.start
        return Passage(self.dim, self.reversion, -self.target, -self.start, target, self.gap, distance)

    def growth(self, s: Array) -> tuple[Array, Array]:
        """The growth of log(u) up to the start, and from there to the target."""
        count = len(s)
        start, gap = np.full(count, self.start), np.full(count, self.gap)
        target = np.full(count, self.target)
        distance, absorbs = self._reach(s)
        begin = np.where(distance == self.behind, self.wall, start - distance)
        r, ahead = np.zeros((2, count), complex)

        dim, reversion = self.dim, self.reversion
        if dim is not None and self.target > 0 and self.wall <= 0:
            edge, past, r_edge, ahead = self._leave_zero(s, dim)
            seeded = past | (begin <= edge)
            start, gap = np.where(past, edge, start), np.where(past, self.target - edge, gap)
            begin, distance = np.where(seeded, edge, begin), np.where(seeded, start - edge, distance)
            r, absorbs = np.where(seeded, r_edge, 0.0), absorbs & ~seeded
        elif dim is not None and not reversion and self.behind == np.inf:
            # For small s the free solution y**-nu K_nu(y sqrt(2 s)) spares a long way in from infinity.
            root = np.sqrt(2 * s)
            free = root * kve(dim / 2, -self.start * root) / kve(dim / 2 - 1, -self.start * root)
            seeded = np.isfinite(free) & (np.abs(root * self.start) < 2) & (abs(dim) < _MOST_DIM)
            begin, distance = np.where(seeded, start, begin), np.where(seeded, 0.0, distance)
            r, absorbs = np.where(seeded, free, 0.0), absorbs & ~seeded
        if dim is not None and self.target == 0:
            edge = np.minimum(_series_radius(s, dim if dim > 0 else 1.0, reversion), -self.start)
            edge = edge if dim > 0 else edge * _AT_ZERO ** (1 / (_terms(dim) + 1))
            target, gap = -edge, -start - edge

        cells = np.concatenate([[begin, start, distance], [start, target, gap]], axis=1)
        maps = crossing(self.field, np.concatenate([s, s]), *cells)
        (m, p, q, t), (m2, p2, q2, t2) = maps[:, :count], maps[:, count:]
        before = m + np.where(absorbs, np.log(q), log1p(q * r))
        r = p + np.where(absorbs, t / q, t * (r / (1 + q * r)))
        ahead = ahead + m2 + log1p(q2 * r)
        if dim is not None and self.target == 0:
            ahead += _reach_zero(s, dim, reversion, -target, p2 + t2 * (r / (1 + q2 * r)))
        return before, ahead

    def _leave_zero(self, s: Array, dim: float) -> tuple[Array, Array, Array, Array]:
        """The end of a series from zero, whether that is past the start, r there, and the growth between."""
        series, reversion = _from_zero if self.wall < 0 else _killed_at_zero, self.reversion
        edge = np.minimum(_series_radius(s, dim if self.wall < 0 else 2.0, reversion), self.target)
        past = self.start < edge / 2
        edge = np.where(past, edge, np.minimum(edge, self.start))
        log_edge, r_edge = series(s, dim, reversion, edge)
        if not past.any():
            return edge, past, r_edge, np.zeros(len(s), complex)
        ahead = log_edge - series(s, dim, reversion, np.minimum(self.start, edge))[0]
        if self.wall == 0:
            ahead += (2 - dim) * np.log(edge / self.start)
        return edge, past, r_edge, np.where(past, ahead, 0.0)

    def _reach(self, s: Array) -> tuple[Array, Array]:
        """How far behind the start to begin, and whether u vanishes there, or else is flat."""
        reversion, dim = self.reversion, self.dim
        far, escapes = np.full(len(s), np.inf), False
        # A wall counts however unlikely it is, for the target may be more so.
        endless = self.behind == np.inf and (dim is None or self.target <= 0)
        if endless and reversion:
            # Beyond the bottom of the well, or the top of the hill, and beyond the turning point.
            centre = np.sqrt(abs((dim or 0.0) / reversion))
            far[:] = max(self.start + centre, 0.0) + np.sqrt(_FORGOTTEN / abs(reversion))
            far, escapes = far + 2 * np.sqrt(np.maximum(-s.real, 0.0)) / abs(reversion), reversion < 0
        elif endless and dim is not None and not -2 <= dim <= 2:
            far[:], escapes = -self.start * np.expm1(_FORGOTTEN / (abs(dim - 1) - 1)), dim > 2
        distance = np.minimum(np.minimum(far, _FORGOTTEN / 2 / np.abs(np.sqrt(2 * s).real)), self.behind)
        return distance, ((distance == self.behind) & (not self.reflects)) | escapes


def _reach_zero(s: Array, dim: float, reversion: float, edge: Array, r: Array) -> Array:
    """The growth of log(u) from `edge` down to zero, where u' / u is `r` on the way down."""
    # u is u(0) times the solution that reflects, plus some of the one that vanishes at zero.
    # Dimensions of 0 and below have none that reflects, but the edge is so near that its first terms will do.
    log_free, r_free = _from_zero(s, dim, reversion, edge) if _terms(dim) else (0.0, 0.0)
    return log1p((r + r_free) / (_killed_at_zero(s, dim, reversion, edge)[1] - r_free)) - log_free


def _terms(dim: float) -> int:
    """The terms of Kummer's series to take. In a negative dimension, they stop short of its poles."""
    return _KUMMER_TERMS if dim > 0 else int(np.clip(-dim / 2 - 1, 0, _KUMMER_TERMS))


def _series_radius(s: Array, dim: float, reversion: float) -> Array:
    return np.sqrt(0.5 / (np.abs(s) / dim + 2 * abs(reversion)))


def _from_zero(s: Array, dim: float, reversion: float, y: Array) -> tuple[Array, Array]:
    """log(u) and u' / u of the solution with u(0) = 1 that reflects: Kummer's series in y**2."""
    term = s * y / dim
    value, slope = term.copy(), 2 * term
    for n in range(1, _terms(dim)):
        term = term * (s + 2 * n * reversion) * y * y / ((dim + 2 * n) * (n + 1))
        value, slope = value + term, slope + 2 * (n + 1) * term
    return log1p(value * y), slope / (1 + value * y)


def _killed_at_zero(s: Array, dim: float, reversion: float, y: Array) -> tuple[Array, Array]:
    """log(u / y**(2 - dim)) and u' / u of the solution that vanishes at zero."""
    log_value, r = _from_zero(s + reversion * (2 - dim), 4 - dim, reversion, y)
    return log_value, r + (2 - dim) / y
