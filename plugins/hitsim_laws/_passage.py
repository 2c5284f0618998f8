"""The Laplace transform of the passage to one level, from the backward equation."""

from __future__ import annotations

import attrs
import numpy as np
from scipy.special import kve, log1p

from hitsim import Array
from hitsim_laws._cells import Equation

_FORGOTTEN = 46.0
"""A condition so far behind the start that its effect is exp(-_FORGOTTEN) stands in for the true one."""


@attrs.frozen
class Passage:
    """The passage up from `start` to `target`, before any hit on a `wall` behind.

    The motion is dY = ((dim - 1) / (2 Y) - reversion Y) dt + dW, which is the same for -Y: a Bessel
    motion on its way down has negative positions. The transform is u(start) / u(target), where u is
    the solution that suits what lies behind, so u is followed from there forward, as is stable.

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

    @property
    def _equation(self) -> Equation:
        return Equation(0.0 if self.dim is None else (self.dim - 1) / 2, self.reversion)

    def log_transform(self, s: Array) -> Array:
        """log E[exp(-s T); the target comes first]."""
        return -self._growth(s)[1]

    def decay(self) -> float:
        """The least eigenvalue, from below and to about 0.03%; 0 if it is out of range.

        By Sturm's theorem, u first has a zero when -s passes it. Just above the real axis, each zero
        turns the phase of u by pi.
        """
        # The eigenvalue of any part of the interval is larger, and at most that of its potential's top.
        equation, ceilings = self._equation, []
        for end in (self.start, self.target):
            low = max(self.wall, 0.0) if self.dim is not None and self.target > 0 else self.wall
            widths = (
                min(end - low, 1e6 * (abs(self.start) + self.gap + self._well)) or self.gap
            ) * 0.5 ** np.arange(60)
            y = (end if end > low else self.target) - widths * np.array([[0.1], [0.5]])
            potential = equation.drift(y) ** 2 + abs(self.reversion) + abs(equation.bend) / y**2
            ceilings.append(np.nanmin(potential.max(axis=0) + (np.pi / (0.4 * widths)) ** 2))
        rates = min(ceilings) * 2.0 ** -np.append(np.geomspace(900, 12, 12), np.arange(11.0, -1.0, -1.0))
        rates = rates[rates > 1e-280]
        while len(rates):
            phase = np.add(*self._growth(rates * (-1 + 1e-14j))).imag
            first = int(np.argmax(~(phase < np.pi / 2)))
            if first == 0 or np.isnan(phase[first]):
                break
            if rates[first] < rates[first - 1] * 1.0003:
                return float(rates[first - 1]) * (1 - 1e-6)
            rates = np.geomspace(rates[first - 1], rates[first], 18)
        return 0.0

    @property
    def _well(self) -> float:
        return abs(self.reversion) ** -0.5 if self.reversion else 0.0

    def _growth(self, s: Array) -> tuple[Array, Array]:
        """The growth of log(u) up to the start, and from there to the target."""
        count = len(s)
        start, gap = np.full(count, self.start), np.full(count, self.gap)
        target = np.full(count, self.target)
        distance, absorbs = self._reach(s)
        begin = np.where(distance == self.behind, self.wall, start - distance)
        r, ahead = np.zeros((2, count), complex)

        dim, reversion = self.dim, self.reversion
        if dim is not None and self.target > 0 and self.wall <= 0:
            # Leave zero by a series, which may carry past the start.
            series = _from_zero if self.wall < 0 else _killed_at_zero
            edge = np.minimum(_series_radius(s, dim if self.wall < 0 else 2.0, reversion), self.target)
            past = start < edge / 2
            edge = np.where(past, edge, np.minimum(edge, start))
            seeded = past | (begin <= edge)
            log_edge, r_edge = series(s, dim, reversion, edge)
            if past.any():
                ahead = log_edge - series(s, dim, reversion, np.minimum(start, edge))[0]
                if self.wall == 0:
                    ahead += (2 - dim) * np.log(edge / start)
                ahead = np.where(past, ahead, 0.0)
            start, gap = np.where(past, edge, start), np.where(past, self.target - edge, gap)
            begin, distance = np.where(seeded, edge, begin), np.where(seeded, start - edge, distance)
            r, absorbs = np.where(seeded, r_edge, 0.0), absorbs & ~seeded
        elif dim is not None and not reversion and self.behind == np.inf:
            # For small s the free solution y**-nu K_nu(y sqrt(2 s)) spares a long way in from infinity.
            root = np.sqrt(2 * s)
            free = root * kve(dim / 2, -self.start * root) / kve(dim / 2 - 1, -self.start * root)
            seeded = np.isfinite(free) & (np.abs(root * self.start) < 2) & (dim < 12)
            begin, distance = np.where(seeded, start, begin), np.where(seeded, 0.0, distance)
            r, absorbs = np.where(seeded, free, 0.0), absorbs & ~seeded
        if dim is not None and self.target == 0:
            edge = np.minimum(_series_radius(s, dim or 1.0, reversion), -self.start) * (1.0 if dim else 1e-8)
            target, gap = -edge, -start - edge

        cells = np.hstack([[begin, start, distance], [start, target, gap]])
        (m, p, q, t), (m2, p2, q2, t2) = np.split(self._equation.crossing(np.tile(s, 2), *cells), 2, axis=1)
        before = m + np.where(absorbs, np.log(q), log1p(q * r))
        r = p + np.where(absorbs, t / q, t * (r / (1 + q * r)))
        ahead = ahead + m2 + log1p(q2 * r)
        if dim is not None and self.target == 0:
            # u is u(0) times the solution that reflects, plus some of the one that vanishes at zero.
            # Dimension 0 has none that reflects, but then the edge is so near that 1 will do.
            r = p2 + t2 * (r / (1 + q2 * r))
            log_free, r_free = _from_zero(s * bool(dim), dim or 1.0, reversion, -target)
            ahead += (
                log1p((r + r_free) / (_killed_at_zero(s, dim, reversion, -target)[1] - r_free)) - log_free
            )
        return before, ahead

    def _reach(self, s: Array) -> tuple[Array, Array]:
        """How far behind the start to begin, and whether u vanishes there, or else is flat."""
        reversion, dim = self.reversion, self.dim
        far, escapes = np.full(len(s), np.inf), False
        # A wall counts however unlikely it is, for the target may be more so.
        endless = self.behind == np.inf and (dim is None or self.target <= 0)
        if endless and reversion:
            # Beyond the bottom of the well, or the top of the hill, and beyond the turning point.
            centre = np.sqrt((dim or 0.0) / abs(reversion))
            far[:] = max(self.start + centre, 0.0) + np.sqrt(_FORGOTTEN / abs(reversion))
            far, escapes = far + 2 * np.sqrt(np.maximum(-s.real, 0.0)) / abs(reversion), reversion < 0
        elif endless and dim is not None and dim > 2:
            far[:], escapes = -self.start * np.expm1(_FORGOTTEN / (dim - 2)), True
        distance = np.minimum(np.minimum(far, _FORGOTTEN / 2 / np.sqrt(2 * s).real), self.behind)
        return distance, (distance == self.behind) | escapes


def _series_radius(s: Array, dim: float, reversion: float) -> Array:
    return np.sqrt(0.5 / (np.abs(s) / dim + 2 * abs(reversion)))


def _from_zero(s: Array, dim: float, reversion: float, y: Array) -> tuple[Array, Array]:
    """log(u) and u' / u of the solution with u(0) = 1 that reflects: Kummer's series in y**2."""
    term = s * y / dim
    value, slope = term.copy(), 2 * term
    for n in range(1, 18):
        term = term * (s + 2 * n * reversion) * y * y / ((dim + 2 * n) * (n + 1))
        value, slope = value + term, slope + 2 * (n + 1) * term
    return log1p(value * y), slope / (1 + value * y)


def _killed_at_zero(s: Array, dim: float, reversion: float, y: Array) -> tuple[Array, Array]:
    """log(u / y**(2 - dim)) and u' / u of the solution that vanishes at zero."""
    log_value, r = _from_zero(s + reversion * (2 - dim), 4 - dim, reversion, y)
    return log_value, r + (2 - dim) / y
