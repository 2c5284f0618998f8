"""A boundary's bounds, against where it actually is."""

from __future__ import annotations

from functools import partial

import numpy as np

from hitsim._contract.boundary import Barrier, Boundary, Slopes
from hitsim._contract.coordinate import EPS
from hitsim._contract.parameters import Array, Values
from hitsim._contract.region import Region
from hitsim.testing._cases import Setup, cases
from hitsim.testing._objects import Method, require, vectorised

LATEST = 1e4
"""How far ahead a barrier is followed, if the caller sets no horizon."""


def broadcasting(setup: Setup) -> None:
    boundary = setup.subject
    t = np.linspace(0.0, min(setup.horizon, 3.0), 7)
    methods: dict[str, Method] = {}
    if isinstance(boundary, Region):
        x0 = cases(setup)[0].process.x0
        x = x0 + 0.1 * setup.generator().standard_normal((len(t), len(x0)))
        methods["gap"] = lambda region, t, x: region.gap(t, x)
        methods["speed"] = lambda region, t, x: region.speed()
        methods["project"] = lambda region, t, x: region.project(t, x)
        vectorised(boundary, methods, t, x)
        return
    barriers = boundary.barriers()
    require(
        len(barriers) in (1, 2) and all(isinstance(each, Barrier) for each in barriers),
        "barriers() must give a tuple of one hitsim.Barrier or two",
    )
    for number, barrier in enumerate(barriers):
        slopes = barrier.slopes(np.float64(0.0), np.float64(1.0))
        require(isinstance(slopes, Slopes), f"slopes must give a hitsim.Slopes, not {slopes!r:.80}")
        methods = {"at": partial(_at, number)}
        for name in ("min_slope", "max_slope", "until"):
            methods[f"the {name} of slopes"] = partial(_slope, number, name)
        vectorised(boundary, methods, t, np.geomspace(0.01, 10.0, len(t)))


def _at(number: int, boundary: Boundary, t: Array, gap: Array) -> Values:
    return boundary.barriers()[number].at(t)


def _slope(number: int, name: str, boundary: Boundary, t: Array, gap: Array) -> Values:
    return getattr(boundary.barriers()[number].slopes(t, gap), name)


def bounds(setup: Setup) -> None:
    boundary, rng = setup.subject, setup.generator()
    if isinstance(boundary, Region):
        _region(boundary, cases(setup)[0].process.x0, setup.horizon, rng)
        return
    end = LATEST if setup.horizon == np.inf else setup.horizon
    for barrier in boundary.barriers():
        for hint in (0.0, 1e-3, 1.0, 1e3):
            t = np.append(0.0, end * 10 ** rng.uniform(-9, 0, 300))
            # Then again from where those bounds end, which is where a walk asks next.
            until = _barrier(barrier, t, hint, end, rng)
            if np.any(until < end):
                _barrier(barrier, until[until < end], hint, end, rng)


def _barrier(barrier: Barrier, t: Array, hint: float, end: float, rng: np.random.Generator) -> Array:
    """Test the slopes from each of the times `t` on chords of all lengths. Returns when they end."""
    slopes = barrier.slopes(t, np.full(len(t), hint))
    low, high, until = (
        np.broadcast_to(each, t.shape)[:, None] for each in (slopes.min_slope, slopes.max_slope, slopes.until)
    )
    k = np.argmin(sound := (low <= high) & (until > t[:, None]))
    require(
        sound,
        f"slopes must give min_slope <= max_slope and until > t, with no NaN, but at t={t[k]:.6g} it gives "
        f"Slopes({low[k, 0]:.6g}, {high[k, 0]:.6g}, until={until[k, 0]:.6g})",
    )
    last = np.minimum(until, end)
    shares = np.hstack([10 ** rng.uniform(-9, 0, (len(t), 64)), rng.random((len(t), 32))])
    # Short chords measure the derivative far ahead, and the ends catch a jump.
    shares = np.hstack([shares, shares * (1 - 1e-4), np.broadcast_to([0.0, 1 - 1e-9, 1.0], (len(t), 3))])
    times = np.minimum(t[:, None] + np.sort(shares) * (last - t[:, None]), last)
    values = np.broadcast_to(barrier.at(times.ravel()), times.size).reshape(times.shape)
    require(
        ~np.isnan(values),
        f"at gives NaN at t={times[np.isnan(values)].min(initial=np.inf):.6g}. Define it at every time, or "
        "pass a horizon before that",
    )
    moved, elapsed = np.diff(values), np.diff(times)
    steepest = np.maximum(np.abs(low), np.abs(high))
    # A formula that cancels has the rounding error of its largest term, which a later value may show.
    size = np.where(np.isinf(values), 0.0, np.abs(values)).max(axis=1, keepdims=True)
    size = size + np.abs(barrier.at(np.float64(0.0))) + steepest * times[:, 1:]
    beyond = np.maximum(moved - high * elapsed, low * elapsed - moved)
    wrong = beyond > 1e4 * EPS * size + 1e-9 * steepest * elapsed
    if wrong.any():
        row, column = np.unravel_index(np.argmax(np.where(wrong, beyond / elapsed, 0.0)), wrong.shape)
        raise AssertionError(
            f"slopes(t={t[row]:.6g}, gap={hint:g}) promises {low[row, 0]:.6g} to {high[row, 0]:.6g} until "
            f"{until[row, 0]:.6g}, but just after t={times[row, column]:.6g} {type(barrier).__name__} "
            f"moves at {moved[row, column] / elapsed[row, column]:.6g}. Widen the bounds, "
            "or end them sooner with `until`. A barrier may not jump"
        )
    return until[:, 0]


def _region(region: Region, x0: Array, horizon: float, rng: np.random.Generator) -> None:
    """Hop across the balls that `gap` and `speed` promise, in turn at random and toward the edge."""
    count = 400
    t, x = np.zeros(count), np.tile(x0, (count, 1))
    gap = np.broadcast_to(region.gap(t, x), count)
    first, speed = gap[0], region.speed()
    require(0 < first < np.inf, f"gap is {first:g} at the start {x0}. It must be positive and finite inside")
    require(np.isfinite(speed), f"speed must be a finite number, not {speed}")
    for hop in range(80):
        direction = rng.standard_normal(x.shape)
        if hop % 2:
            probes = 1e-3 * gap[:, None] * np.eye(len(x0))[:, None]
            slope = np.stack([region.gap(t, x + probe) - gap for probe in probes], axis=1)
            direction = np.where(slope.any(axis=1, keepdims=True), -slope, direction)
        direction /= np.linalg.norm(direction, axis=1, keepdims=True)
        wait = np.minimum(10 ** rng.uniform(-6, 1, count), horizon - t) * (hop % 4 > 1)
        wait = np.minimum(wait, gap / (2 * speed)) if speed > 0 else wait
        reach = (gap - speed * wait) * (0.9999 if hop % 8 < 4 else 0.7)
        there = x + reach[:, None] * direction
        new = np.broadcast_to(region.gap(t + wait, there), count)
        k = np.argmin(inside := new > -1e3 * EPS * (first + np.abs(there).max(axis=1) + abs(speed) * t))
        require(
            inside,
            f"at t={t[k]:.6g}, gap puts the edge at least {gap[k]:.6g} from {x[k]}, but at a point "
            f"{reach[k]:.6g} away and {wait[k]:.3g} later it gives {new[k]:.3g}. "
            + (
                f"The edge closes in faster than speed() = {speed:g}: give a true bound"
                if wait[k]
                else "gap may never exceed the distance to the outside: divide it by its steepest gradient"
            ),
        )
        t, x, gap = t + wait, there, new
        if (arrived := gap < 1e-7 * first).any():
            edge = region.project(t[arrived], x[arrived])
            require(
                (np.linalg.norm(edge - x[arrived], axis=1) < 1e-3 * first)
                & (np.abs(region.gap(t[arrived], edge)) < 1e-6 * first),
                "project takes a point beside the edge far away or off the edge. Give the nearest edge point",
            )
            t, x, gap = (
                np.where(arrived, 0.0, t),
                np.where(arrived[:, None], x0, x),
                np.where(arrived, first, gap),
            )
