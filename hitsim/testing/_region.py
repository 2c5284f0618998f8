"""A region's distances and inner shapes, against where its edge actually is."""

from __future__ import annotations

import numpy as np

from hitsim._contract.coordinate import EPS
from hitsim._contract.parameters import Array
from hitsim._contract.region import Region
from hitsim.testing._objects import require

HOPS_IN_A_SHAPE = 8


def hop_across(region: Region, x0: Array, horizon: float, rng: np.random.Generator) -> None:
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
        _inner_shape(region, t, x, first, horizon, rng)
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


def _inner_shape(
    region: Region, t: Array, x: Array, length: float, horizon: float, rng: np.random.Generator
) -> None:
    """Hop from the points toward the edge of their inner shapes, and test that the region is there too."""
    shape = region.inner_shape(t, x)
    if shape is None:
        return
    require(isinstance(shape, Region), f"inner_shape must give a Ball, a Box or None, not {shape!r:.80}")
    direction = rng.standard_normal(x.shape)
    direction /= np.linalg.norm(direction, axis=1, keepdims=True)
    there = x
    for _ in range(HOPS_IN_A_SHAPE):
        there = there + np.clip(shape.gap(t, there), 0.0, length)[:, None] * direction
    later = np.minimum(t + 10 ** rng.uniform(-6, 1, len(t)), horizon)
    rounding = 1e3 * EPS * (length + np.abs(there).max(axis=1))
    k = np.argmin(inside := (region.gap(later, there) > -rounding) | (shape.gap(t, x) <= 0))
    require(
        inside,
        f"the inner_shape of {x[k]} at t={t[k]:.6g} reaches {there[k]}, which is outside the region at "
        f"t={later[k]:.6g}. Give a smaller shape, which stays inside for ever",
    )
