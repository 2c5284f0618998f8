"""Where the walks of one plugin's law are that have not hit yet."""

from __future__ import annotations

import numpy as np

from hitsim._contract.batches import pick
from hitsim._contract.law import gives
from hitsim._contract.parameters import Array, Values, frozen
from hitsim._laws.backed import Backed
from hitsim._laws.estimates import (
    RELATIVE,
    SOLVED,
    better,
    in_range,
    rows,
    unknown,
)


def killed(whole: Backed, x: Array, t: Array, side: int | None, sets: Array) -> Array:
    """`Distribution.killed`."""
    out, live = np.zeros((3, len(t))), t > 0
    if len(over := np.flatnonzero(t >= pick(whole.end, sets))):
        live[over] &= whole.never(sets[over]).any(axis=0) & (side is None)
    if live.any():
        out[:, live] = _density(whole, x[live], t[live], sets[live])
    index = np.flatnonzero(out[0] > 0)
    if side is not None and not np.all(whole.chance(side, sets[index]).T == [1.0, 0.0]):
        chance, doubt = whole.origin.chance_from(x[index], side, sets[index]) if whole.origin else unknown(1)
        values, errors = out[:2, index]
        out[:2, index] = values * chance, values * doubt + errors * chance
    return out


def survivors(whole: Backed, t: Array, sets: Array) -> Array:
    """`Distribution.survivors`."""
    found = whole.source.attempt(lambda law: rows(len(t), *law._killed_range(t), *law._absorbed(t)), sets)
    if found is None or np.isnan(found[:3]).any():
        found = whole.by_backup(sets, lambda backup, sets: backup.survivors(t, sets))
    return np.full((4, len(t)), np.nan) if found is None else found


def _density(whole: Backed, x: Array, t: Array, sets: Array) -> Array:
    found = whole.source.ask("_killed", sets, x, t) if gives(whole.source.law, "_killed") else None
    out = np.zeros((3, len(t)))
    out[:2] = unknown(1) if found is None else in_range(rows(len(t), *found), 0.0, np.finfo(float).max)
    rough = np.flatnonzero(~(out[1] <= RELATIVE * out[0]))
    if found is not None and len(rough):
        out[2, rough] = SOLVED.absolute / _width(whole, x[rough], t[rough], sets[rough])
    bad = rough[~(out[1, rough] <= out[2, rough])]
    other = whole.by_backup(sets[bad], lambda backup, sets: backup.killed(x[bad], t[bad], None, sets))
    if other is not None:
        out[:, bad] = better(out[:, bad], other)
    return out


def _width(whole: Backed, x: Array, t: Array, sets: Array) -> Values:
    """The length, or in space the volume, over which the killed density around `x` is spread."""
    if whole.origin is None:
        return 1.0
    problem = whole.origin.problem
    process = frozen(problem.process, t, sets if whole.shape else None)
    if problem.spatial:
        return t ** (x.shape[-1] / 2)
    width = np.abs(process.coefficients(t, x)[1]) * np.sqrt(t)
    ends = whole.source.ask("_killed_range", sets, t)
    return width if ends is None else np.fmin(width, ends[1] - ends[0])
