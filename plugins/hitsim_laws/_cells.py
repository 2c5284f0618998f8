"""The backward equation u'' / 2 + b u' = s u, with b(y) = bend / y - reversion y, across an interval.

Each interval is halved until its cells are short enough for a Taylor series, or long and smooth
enough for the WKB series. So the work grows only with the logarithm of the stiffness. All is in
terms of r = u' / u and log(u), and keeps its relative accuracy as s or the interval goes to zero.
"""

from __future__ import annotations

from functools import cache

import attrs
import numpy as np
from scipy.special import log1p

from hitsim import Array

_MOST_CELLS = 400_000
"""More cells than this at once are solved in two parts, to bound the memory."""


@attrs.frozen
class Equation:
    """b is odd, so a passage downward is one upward at negative y."""

    bend: float
    reversion: float

    def drift(self, y: Array) -> Array:
        return self.bend / y - self.reversion * y if self.bend else -self.reversion * y

    def crossing(self, s: Array, start: Array, end: Array, length: Array) -> Array:
        """The rows m, P, Q and T of the map across each interval, or NaN where it cannot be resolved.

        A solution that enters with r leaves with P + T r / (1 + Q r), and its logarithm has grown by
        m + log(1 + Q r). `length` is apart from the ends, as it may be finer than their rounding.
        """
        owner, turning = np.arange(len(s)), self._turning_points(s)
        cells = np.array([start, end, length], dtype=float)
        levels: list[tuple[Array, Array, Array]] = []
        short, long, count = [], [], 0
        while len(owner):
            count += len(owner)
            if count > _MOST_CELLS or len(levels) > 500:
                if len(s) == 1 or len(levels) > 500:
                    return np.full((4, len(s)), np.nan + 0j)
                parts = np.array_split(np.arange(len(s)), min(len(s), 4))
                return np.hstack([self.crossing(s[i], start[i], end[i], length[i]) for i in parts])
            is_short, is_long = self._classify(s[owner], turning[:, owner], *cells)
            split = ~(is_short | is_long)
            short.append((owner[is_short], cells[:, is_short]))
            long.append((owner[is_long], cells[:, is_long]))
            levels.append((is_short, is_long, split))
            owner, cells = np.tile(owner[split], 2), self._halves(*cells[:, split])

        solved = []
        for method, leaves in ((self._taylor, short), (self._wkb, long)):
            values = s[np.concatenate([index for index, _ in leaves])]
            first, _, size = np.hstack([cell for _, cell in leaves])
            maps = np.empty((4, len(values)), complex)
            for at in range(0, len(values), 1024):
                part = slice(at, at + 1024)
                maps[:, part] = method(values[part], first[part], size[part])
            solved.append(np.split(maps, np.cumsum([len(index) for index, _ in leaves])[:-1], axis=1))
        maps = np.empty((4, 0), complex)
        for is_short, is_long, split in reversed(levels):
            halves, maps = maps, np.empty((4, len(split)), complex)
            maps[:, is_short], maps[:, is_long] = solved[0].pop(), solved[1].pop()
            maps[:, split] = _joined(*np.split(halves, 2, axis=1))
        return maps

    def _turning_points(self, s: Array) -> Array:
        """The complex y, up to their sign, at which b**2 + 2 s vanishes."""
        root = np.sqrt(-2 * s)
        if not self.reversion:
            return (self.bend / root)[None] if self.bend else np.full((1, len(s)), np.inf + 0j)
        if not self.bend:
            return (root / self.reversion)[None]
        large = (root + np.sqrt(root**2 + 4 * self.reversion * self.bend) * [[1], [-1]]) / 2
        larger = np.where(np.abs(large[0]) >= np.abs(large[1]), large[0], large[1])
        return np.array([larger / self.reversion, self.bend / larger])

    def _classify(
        self, s: Array, turning: Array, start: Array, end: Array, length: Array
    ) -> tuple[Array, Array]:
        middle = (start + end) / 2
        drift = self.drift(middle)
        rate = np.sqrt(np.abs(drift**2 + 2 * s))
        fastest = np.abs(drift) + np.maximum(rate, np.abs(drift)) + 2 * np.sqrt(abs(self.reversion))
        # Written so that NaN counts as short, and comes out as NaN at once.
        short = ~(fastest * length > 4)
        if self.bend:
            short &= ~(length > 0.25 * np.abs(start)) & ~(abs(self.bend) * length > 2 * np.abs(start))
        long = ~short & (rate * length >= 48)
        if long.any():
            near = turning[:, long]
            clear = np.hypot(np.abs(near.real) - np.abs(middle[long]), near.imag).min(axis=0)
            long[long] = (np.minimum(clear, np.abs(middle[long])) if self.bend else clear) >= 1.7 * length[
                long
            ]
        return short, long

    def _halves(self, start: Array, end: Array, length: Array) -> Array:
        middle = (start + end) / 2
        if self.bend:
            wide = length > 3 * np.minimum(np.abs(start), np.abs(end))
            middle = np.where(wide, np.sign(start) * np.sqrt(np.abs(start)) * np.sqrt(np.abs(end)), middle)
        first, second = np.where(length < np.abs(middle), length / 2, [middle - start, end - middle])
        return np.hstack([[start, middle, first], [middle, end, second]])

    def _taylor(self, s: Array, start: Array, length: Array) -> Array:
        # Two solutions in x = (y - start) / length: 1 + z v(x), flat at 0, and w(x), which is 0 there.
        # With a bend the equation is multiplied by y / start = 1 + ratio x, to be polynomial.
        z, pull = 2 * s * length * length, 2 * self.reversion * length * length
        push = 2 * self.drift(start) * length
        ratio = length / start if self.bend else np.zeros(len(s))
        old, last, term, work = np.zeros((4, 2, len(s)), complex)
        term[1] = 1.0
        value, slope = term.copy(), np.zeros(len(s), complex)
        # The factors of the last three terms, each of which changes by a constant from step to step.
        factors = np.array([-push, z, (z - pull) * ratio])
        of_term, of_last, of_old = factors
        changes = np.array([-ratio, 2 * pull if self.bend else pull, pull * ratio], complex)
        for n in range(80):
            new = old
            if self.bend:
                new *= of_old
                new += np.multiply(last, of_last, out=work)
            else:
                np.multiply(last, of_last, out=new)
            new += np.multiply(term, (n + 1) * of_term, out=work)
            factors += changes
            if n < 2:
                new[0] += ratio**n
            new.view(float)[...] *= 1 / ((n + 1) * (n + 2))
            old, last, term = last, term, new
            value += new
            slope += (n + 2) * new[0]
            if n % 3 == 0 and n > 12 and not any((np.abs(x.view(float)) > 5e-17).any() for x in (term, last)):
                break
        rise = z * value[0]
        # The determinant is exp(-2 * the integral of b).
        log_determinant = self.reversion * length * (2 * start + length) - 2 * self.bend * np.log1p(ratio)
        inverse, growth = 1 / (1 + rise), log1p(rise)
        # Above the real axis the phase is positive, and may pass pi. Zeros are counted by it.
        growth += 2j * np.pi * (growth.imag < -1)
        return np.array(
            [
                growth,
                2 * s * length * slope * inverse,
                length * value[1] * inverse,
                np.exp(log_determinant) * inverse**2,
            ]
        )

    def _wkb(self, s: Array, start: Array, length: Array) -> Array:
        # The two solutions of r' + 2 b r + r**2 = 2 s that do not oscillate, by defect correction, on a
        # cell of unit length. They are `fast` and `slow` in growth: -b + q and -b - q at first order.
        nodes, derivative, weights = _chebyshev()
        drift, z = self.drift(start + length * nodes) * length, 2 * s * length * length
        drift = drift + 0j
        root = np.sqrt(drift**2 + z)
        sign = np.where(drift[0].real >= 0, 1.0, -1.0)
        large = -drift - sign * root
        r, twice = np.array([-z / large, large]), 2 * drift
        for _ in range(16):
            slope = (derivative @ (r - r[:, :1]).view(float)).view(complex)
            change = (slope + r * (r + twice) - z) / (r + r + twice)
            r -= change
            unsettled = np.abs(change[:, ::5] / r[:, ::5]).max(axis=(0, 1))
            if not np.any(unsettled > 1e-14):
                break
        fast, slow = np.where(sign > 0, r, r[::-1])
        rise, fall = weights @ fast, weights @ slow
        fade = np.exp(fall - rise)
        mix = -fast[0] / slow[0]
        flat = fast[0] * fade - slow[0]
        mostly_slow = (np.abs(mix * fade) > 1) & (np.abs((fall - rise).imag) < 1)
        growth = np.where(
            mostly_slow,
            fall + log1p(1 / (mix * fade)) - log1p(1 / mix),
            rise + log1p(mix * fade) - log1p(mix),
        )
        return np.array(
            [
                np.where(unsettled < 1e-11, growth, np.nan),
                (fast[0] * fade / flat * slow[-1] - slow[0] / flat * fast[-1]) / length,
                (1 - fade) / flat * length,
                (fast[0] - slow[0]) * fade / flat * ((fast[-1] - slow[-1]) / flat),
            ]
        )


def _joined(first: Array, second: Array) -> Array:
    (m1, p1, q1, t1), (m2, p2, q2, t2) = first, second
    link = q2 * p1
    t1, t2 = t1 / (1 + link), t2 / (1 + link)
    return np.array([m1 + m2 + log1p(link), p2 + t2 * p1, q1 + t1 * q2, t1 * t2])


@cache
def _chebyshev(degree: int = 20) -> tuple[Array, Array, Array]:
    """Chebyshev points on [0, 1], as a column, with their differentiation matrix and quadrature weights."""
    index = np.arange(degree + 1)
    nodes = np.sin(np.pi * index / (2 * degree)) ** 2
    signs = (-1.0) ** index * np.where(index % degree, 1.0, 2.0)
    derivative = np.outer(signs, 1 / signs) / (np.subtract.outer(nodes, nodes) + np.eye(degree + 1))
    derivative -= np.diag(derivative.sum(axis=1))
    integrals = np.zeros(degree + 1)
    integrals[::2] = 1 / (1 - index[::2] ** 2)
    weights = np.linalg.solve(np.cos(np.pi * np.outer(index, index) / degree), integrals)
    return nodes[:, None], derivative, weights
