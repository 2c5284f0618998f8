"""The backward equation u'' / 2 + b u' = s u across an interval.

Each interval is halved until its cells are short enough for a Taylor series, or long and smooth
enough for the WKB series. So the work grows only with the logarithm of the stiffness. All is in
terms of r = u' / u and log(u), and keeps its relative accuracy as s or the interval goes to zero.
"""

from __future__ import annotations

import numpy as np
from scipy.special import log1p

from hitsim import Array
from hitsim_laws._cell_series import Drift, taylor, tilted, wkb

_SERIES = taylor, wkb, tilted
_TAYLOR, _WKB, _TILTED, _SPLIT = range(4)
_MOST_CELLS = 400_000
"""More cells than this at once are solved in parts, to bound the memory."""
_MOST_HALVINGS = 500
_BLOCK = 1024
"""The cells that are solved at once, to stay in the cache."""
_SHORT, _LONG = 4.0, 48.0
"""The most e-folds of a solution in a cell for Taylor's series, and the fewest for the WKB series."""
_GENTLE = 3.0
"""The most e-folds, or radians, of the tilted solution in a cell."""
_CLEARANCE = 1.7
"""The WKB series converges if no singular point is within this many lengths of the cell's middle."""


def crossing(field: Drift, s: Array, start: Array, end: Array, length: Array) -> Array:
    """The rows m, P, Q and T of the map across each interval, or NaN where it cannot be resolved.

    A solution that enters with r leaves with P + T r / (1 + Q r), and its logarithm has grown by
    m + log(1 + Q r). `length` is apart from the ends, as it may be finer than their rounding.
    """
    owner, turning = np.arange(len(s)), _turning_points(field, s)
    cells = np.array([start, end, length], dtype=float)
    levels: list[tuple[Array, Array, Array]] = []
    count = 0
    while len(owner):
        count += len(owner)
        if count > _MOST_CELLS or len(levels) > _MOST_HALVINGS:
            if len(s) == 1 or len(levels) > _MOST_HALVINGS:
                return np.full((4, len(s)), np.nan + 0j)
            parts = np.array_split(np.arange(len(s)), min(len(s), 4))
            return np.hstack([crossing(field, s[i], start[i], end[i], length[i]) for i in parts])
        kinds = _classify(field, s[owner], turning[:, owner], *cells)
        levels.append((kinds, owner, cells))
        owner = owner[split := kinds == _SPLIT]
        if len(owner):
            owner, cells = np.concatenate([owner, owner]), _halves(field, *cells[:, split])

    kinds, owner, (first, _, size) = (np.concatenate(each, axis=-1) for each in zip(*levels, strict=True))
    maps = np.empty((4, count), complex)
    for kind, series in enumerate(_SERIES):
        index = np.flatnonzero(kinds == kind)
        for at in range(0, len(index), _BLOCK):
            part = index[at : at + _BLOCK]
            maps[:, part] = series(field, s[owner[part]], first[part], size[part])
    # From the finest level up, each cell that was split is the join of its halves in the next level.
    for kinds, _, _ in reversed(levels):
        after, count = count, count - len(kinds)
        if halves := len(index := np.flatnonzero(kinds == _SPLIT)):
            middle = after + halves
            maps[:, count + index] = _joined(maps[:, after:middle], maps[:, middle : middle + halves])
    return maps[:, : len(s)]


def _turning_points(field: Drift, s: Array) -> Array:
    """The complex y, up to their sign, at which b**2 + 2 s vanishes."""
    root, bend, reversion = np.sqrt(-2 * s), field.bend, field.reversion
    if not reversion:
        return (bend / root)[None] if bend else np.full((1, len(s)), np.inf + 0j)
    if not bend:
        return (root / reversion)[None]
    large = (root + np.sqrt(root**2 + 4 * reversion * bend) * [[1], [-1]]) / 2
    larger = np.where(np.abs(large[0]) >= np.abs(large[1]), large[0], large[1])
    return np.array([larger / reversion, bend / larger])


def _classify(field: Drift, s: Array, turning: Array, start: Array, end: Array, length: Array) -> Array:
    """The series that suits each cell, or that it must be split."""
    middle = (start + end) / 2
    drift = field.at(middle)
    rate = np.sqrt(np.abs(drift**2 + 2 * s))
    fastest = np.abs(drift) + np.maximum(rate, np.abs(drift)) + 2 * np.sqrt(abs(field.reversion))
    # Written so that NaN counts as short, and comes out as NaN at once.
    short = ~(fastest * length > _SHORT)
    if field.bend:
        # The series converges only up to the pole at zero.
        short &= ~(max(4, abs(field.bend) / 2) * length > np.abs(start))
    long = ~short & (rate * length >= _LONG)
    if long.any():
        near, centre = turning[:, long], np.abs(middle[long])
        clear = np.hypot(np.abs(near.real) - centre, near.imag).min(axis=0)
        long[long] = (np.minimum(clear, centre) if field.bend else clear) >= _CLEARANCE * length[long]
    kinds = np.where(short, _TAYLOR, np.where(long, _WKB, _SPLIT))
    if not field.bend and np.any(opposed := (kinds == _SPLIT) & (-4 * s.real > drift**2)):
        change = abs(field.reversion) * (1 + np.abs(drift) * length + abs(field.reversion) * length**2)
        kinds[opposed & ((rate**2 + change) * length**2 <= _GENTLE**2)] = _TILTED
    return kinds


def _halves(field: Drift, start: Array, end: Array, length: Array) -> Array:
    middle = (start + end) / 2
    if field.bend:
        # A cell that spans decades of the distance to zero is halved in its logarithm.
        wide = length > 3 * np.minimum(np.abs(start), np.abs(end))
        middle = np.where(wide, np.sign(start) * np.sqrt(np.abs(start)) * np.sqrt(np.abs(end)), middle)
    first, second = np.where(length < np.abs(middle), length / 2, [middle - start, end - middle])
    return np.concatenate([[start, middle, first], [middle, end, second]], axis=1)


def _joined(first: Array, second: Array) -> Array:
    (m1, p1, q1, t1), (m2, p2, q2, t2) = first, second
    link = q2 * p1
    t1, t2 = t1 / (1 + link), t2 / (1 + link)
    return np.array([m1 + m2 + log1p(link), p2 + t2 * p1, q1 + t1 * q2, t1 * t2])
