"""Bounded martingales of a canonical motion, whose mean at the end of a walk is their first value.

They are functions of the free motion Z and its clock s (see `Motion`), worked out here apart from
the engine. They are tested on whole walks, since a strategy with memory may know a walker's future,
and its single steps then do not end at stopping times.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import exprel, kve

from hitsim._contract.features import DRIFT_IN_SPACE
from hitsim._contract.parameters import Array, Values
from hitsim._contract.problem import Problem

Function = Callable[[Values, Values], Values]


class Martingale(NamedTuple):
    """A function of (s, z), its first value, and the width of the range that it has on any walk."""

    func: Function
    start: float
    width: float


def free(problem: Problem, t: Values, y: Values) -> tuple[Values, Values]:
    """The clock s and the free motion Z, for the canonical position `y` at time `t`."""
    motion = problem.motion
    assert motion is not None
    if problem.spatial:
        return t, y - motion.drift * np.asarray(t)[..., None]
    # Later than this, each martingale that is used with no horizon has died away.
    growth = np.minimum(motion.reversion * t, 150.0)
    return t * exprel(2 * growth), y * np.exp(growth) - motion.drift * t * exprel(growth)


def has_martingales(problem: Problem) -> bool:
    return problem.motion is not None and problem.features <= {DRIFT_IN_SPACE}


def martingales(problem: Problem) -> Iterator[Martingale]:
    if not has_martingales(problem):
        return
    start = problem.process.to_canonical(problem.process.x0)
    if problem.horizon < np.inf:
        for func, width in _anywhere(problem, start, free(problem, problem.horizon, start)[0]):
            yield Martingale(func, float(func(0.0, start)), width)
    if problem.horizon < np.inf or problem.constant:
        for func, width in _toward_barriers(problem, start):
            # One that is unbounded on the barrier need not keep its mean.
            if width < 1e4:
                yield Martingale(func, float(func(0.0, start)), width)


def _anywhere(problem: Problem, start: Values, end: float) -> Iterator[tuple[Function, float]]:
    """Those that are bounded everywhere up to the time `end`. They see where censored walks are."""
    assert problem.motion is not None
    if (dim := problem.motion.dim) is not None:
        size = dim if dim >= 0 else 4 - dim
        for until in (end * (1.25 + size / 4), end * (2 + size) + start**2 / 2):
            if dim >= 0:
                yield partial(_kernel, -until, dim, 0.0), (1 - end / until) ** (-dim / 2)
            else:
                # It is greatest at the end, where z**2 = (2 - dim) (until - end).
                func = partial(_kernel, -until, dim, start or 1.0)
                yield func, float(func(end, np.sqrt((2 - dim) * (until - end))))
        return
    directions = [1.0]
    if problem.spatial:
        axes = np.eye(len(start))
        until = end * (1.25 + len(start) / 4)
        yield partial(_bump, until, start), (1 - end / until) ** (-len(start) / 2)
        directions = [axes[0], axes[-1], axes.sum(axis=0) / np.sqrt(len(start))]
    for direction in directions:
        for growth in (0.25, 1.0):
            for phase in (0.0, np.pi / 2):
                frequency = direction * np.sqrt(2 * growth / end)
                yield partial(_wave, frequency, start, phase), 2 * np.exp(growth)


def _toward_barriers(problem: Problem, start: Values) -> Iterator[tuple[Function, float]]:
    """Positive ones that are greatest on a barrier. On an escape they tend to 0."""
    motion, coordinate, barriers = problem.motion, problem.coordinate, problem.boundary.barriers()
    assert motion is not None
    tracks = []
    for number, barrier in enumerate(barriers):
        first = barrier.at(np.float64(0.0))
        sign = (
            coordinate.sign
            if (first >= problem.process.x0 if len(barriers) == 1 else number)
            else -coordinate.sign
        )
        level = coordinate.level(first)
        gap = abs(level - start) or np.sqrt(problem.horizon)
        if not gap < np.inf:
            continue
        last = problem.horizon if problem.horizon < np.inf else 1e12 * gap**2
        t = np.concatenate([np.linspace(0.0, last, 2000), np.geomspace(1e-18 * last, last, 2000)])
        s, z = free(problem, t, coordinate.level(barrier.at(t)))
        for height in (0.5, 2.0):
            func: Function
            if motion.dim is None:
                # Past twice a drift that leads away, it decays along the barrier.
                away = max(-sign * motion.drift, 0.0) if problem.horizon == np.inf else 0.0
                func = partial(_exponential, sign * (height / gap + 2 * away), start)
            elif sign > 0:
                func = partial(_kernel, gap * (2 * start + gap) / (2 * height), motion.dim, start)
            else:
                func = partial(_descending, height / gap, motion.dim, start)
            on_barrier = z if motion.dim is None else np.where(z < 0, 0.0 if sign > 0 else np.nan, z)
            yield func, float(np.max(func(s, on_barrier)))
        tracks.append((s, z))
    if len(tracks) == 2 and motion.dim is None:
        # Alike on both barriers, so that which one was hit adds no noise to the test of the time.
        low, _, high = problem.levels()
        for height in (1.0, 2.5):
            func = partial(_cosh, 2 * height / (high - low), (low + high) / 2)
            yield func, float(np.max([func(*track) for track in tracks]))


def _wave(frequency: Values, start: Values, phase: float, s: Values, z: Values) -> Array:
    return np.cos(np.dot(z - start, frequency) + phase) * np.exp(np.dot(frequency, frequency) * s / 2)


def _exponential(rate: float, start: float, s: Values, z: Values) -> Array:
    return np.exp(rate * (z - start) - rate**2 * s / 2)


def _cosh(rate: float, centre: float, s: Values, z: Values) -> Array:
    return (_exponential(rate, centre, s, z) + _exponential(-rate, centre, s, z)) / 2


def _bump(until: float, centre: Array, s: Values, z: Array) -> Array:
    return _kernel(-until, len(centre), 0.0, s, np.linalg.norm(z - centre, axis=-1))


def _kernel(c: float, dim: float, start: float, s: Values, z: Values) -> Array:
    """(1 + s / c)**(-dim / 2) exp(z**2 / (2 (c + s))). For c < 0 it is a heat kernel, run backward."""
    if dim < 0:
        # An absorbed walker must not change its value, so take the one that vanishes at zero.
        return (z / (start or 1.0)) ** (2 - dim) * _kernel(c, 4 - dim, start, s, z)
    return np.exp(z**2 / (2 * (c + s)) - start**2 / (2 * c) - dim / 2 * np.log1p(s / c))


def _descending(rate: float, dim: float, start: float, s: Values, z: Values) -> Array:
    """exp(-rate**2 s / 2) z**-nu K_nu(rate z), for the index nu = dim / 2 - 1."""
    index = dim / 2 - 1

    def log_shape(z: Values) -> Array:
        x = np.maximum(rate * z, 1e-100)
        return np.log(kve(index, np.minimum(x, 1e8))) - x - index * np.log(x)

    return np.exp(log_shape(z) - log_shape(start) - rate**2 * s / 2)
