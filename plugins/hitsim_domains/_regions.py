from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any

import attrs
import numpy as np

from hitsim import Array, Region, Values, function, parameter


def _check_axes(name: str, point: Values, x: Array) -> None:
    if np.ndim(point) and point.shape[-1] != x.shape[-1]:
        raise ValueError(
            f"{name} has shape {point.shape}, but x0 has {x.shape[-1]} coordinates: "
            "give as many on its last axis, or one number for all"
        )


def dot(x: Array, y: Array) -> Array:
    return np.einsum("...i,...i->...", x, y)


def norm(x: Array) -> Array:
    return np.sqrt(dot(x, x))


@attrs.frozen
class Ball(Region):
    """The points within `radius` of `center`."""

    radius: Values = parameter(above=0)
    center: Values = parameter(0.0, vector=True)

    def gap(self, t: Values, x: Array) -> Array:
        _check_axes("Ball's center", self.center, x)
        return self.radius - norm(x - self.center)

    def project(self, t: Values, x: Array) -> Array:
        offset = x - self.center
        return self.center + offset * (self.radius / norm(offset))[..., None]

    def inner_shape(self, t: Values, x: Array) -> Region:
        return self


@attrs.frozen
class Box(Region):
    """The points between the corners `low` and `high`. An infinite coordinate leaves a side open."""

    low: Values = parameter(vector=True, finite=False)
    high: Values = parameter(vector=True, finite=False)

    def __attrs_post_init__(self) -> None:
        try:
            ordered = np.all(self.low < self.high)
        except ValueError:
            raise ValueError(
                f"Box's low has shape {self.low.shape} and high {self.high.shape}: match them"
            ) from None
        if not ordered:
            raise ValueError("Box's low must be below its high in every coordinate")

    def gap(self, t: Values, x: Array) -> Array:
        _check_axes("Box's low", self.low, x)
        _check_axes("Box's high", self.high, x)
        # NumPy reduces over a short last axis slowly.
        return reduce(np.minimum, np.moveaxis(np.minimum(x - self.low, self.high - x), -1, 0))

    def project(self, t: Values, x: Array) -> Array:
        below, above = x - self.low, self.high - x
        axis = np.minimum(below, above).argmin(axis=-1)[..., None]
        return np.where(np.arange(x.shape[-1]) == axis, np.where(below < above, self.low, self.high), x)

    def inner_shape(self, t: Values, x: Array) -> Region:
        return self


@attrs.frozen
class Domain(Region):
    """Any domain, from `distance(x)`: the distance to the outside, with space on the last axis of x.

    A lower bound will do, if it vanishes only at the edge. A position that a walk reports is where
    it stopped, within `tol` of the edge.
    """

    distance: Callable[..., Any] = function("x", vector=True)

    def gap(self, t: Values, x: Array) -> Array:
        return self.distance(x)
