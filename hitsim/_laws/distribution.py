"""What the methods of a `Law` are computed from. Batches and combinations of laws implement it too."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from hitsim._contract.parameters import Array, Values
from hitsim._laws.estimates import CLOSED, SOLVED, Bounds, Query


class Outline(NamedTuple):
    """What is known of a law at no cost.

    Attributes:
        first, last: The earliest and the latest time of a hit.
        scale: A rough length of time from `first` to a hit.
    """

    first: Values
    last: Values
    scale: Values


class Distribution(ABC):
    """The joint law of the time and the side, for parameter sets that are numbered in C order.

    Each method answers for the parameter sets `sets`, along the last axis of its result. None refuses:
    what is not known has an infinite error, or is NaN. A `side` of 0 stands for either.

    Attributes:
        parts: The distributions that this one is made from.
    """

    def __init__(self, shape: tuple[int, ...], *parts: Distribution) -> None:
        self.shape, self.size, self.parts = shape, math.prod(shape), parts
        self.solved: bool = bool(parts) and any(part.solved for part in parts)

    @abstractmethod
    def estimate(self, query: Query) -> Array:
        """Values and errors, at any times."""

    @abstractmethod
    def outline(self, sets: Array) -> Array:
        """The rows of an `Outline`."""

    @abstractmethod
    def moments(self, order: int, side: int, sets: Array) -> Array:
        """The mean and, if `order` is 2, the variance, given a hit on `side`."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, sets: Array) -> Array:
        """Random times and their sides."""

    @abstractmethod
    def laplace(self, s: Array, side: int, sets: Array) -> Array:
        """E[exp(-s T)] over the hits on `side`, for positive and finite `s`, and its error."""

    @abstractmethod
    def singularities(self, sets: Array) -> Array:
        """The corners, and the chances of a hit below and above at each, in shape (3, corners, sets).

        A set with fewer corners than another has times that are not finite.
        """

    @abstractmethod
    def killed(self, x: Array, t: Array, side: int | None, sets: Array) -> Array:
        """The killed density, its error, and the absolute error allowed to it.

        With a `side`, it counts only the walks that go on to hit there.
        """

    def survivors(self, t: Array, sets: Array) -> Array:
        """The ends of the range of the killed density, the chance of being absorbed, and where."""
        return np.full((4, len(sets)), np.nan)

    @property
    def bounds(self) -> Bounds:
        return SOLVED if self.solved else CLOSED

    @property
    def space(self) -> tuple[int, ...]:
        """The shape of one position."""
        return self.parts[0].space if self.parts else ()

    @property
    def upper_share(self) -> Values:
        """1 if the one barrier to hit is above, 0 if it is below, or else 1/2: for all sets, or for each."""
        return self.parts[0].upper_share

    @property
    def reason(self) -> str:
        """Why a formula last refused, if one said."""
        return next((part.reason for part in self.parts if part.reason), "")

    def chance(self, side: Values, sets: Array, log: bool = False) -> Array:
        """The chance of a hit on `side`, and its error."""
        return self.estimate(Query("cdf", np.full(len(sets), np.inf), side, sets, log))

    def never(self, sets: Array, log: bool = False) -> Array:
        """The chance of no hit, and its error."""
        return self.estimate(Query("survival", np.full(len(sets), np.inf), 0, sets, log))


def mixed_moments(log_weights: Array, moments: Array) -> Array:
    """The `moments` of a mixture, from those of its parts, which lie along the axis before the last."""
    used = log_weights != -np.inf
    weights = np.exp(log_weights - np.logaddexp.reduce(log_weights, axis=0))

    def average(each: Array) -> Array:
        endless = np.any(used & (each == np.inf), axis=0)
        return np.where(endless, np.inf, np.where(used, weights * each, 0.0).sum(axis=0))

    mean = average(moments[0])
    if len(moments) == 1:
        return mean[None]
    variance = average(moments[1] + (moments[0] - mean) ** 2)
    return np.array([mean, np.where(mean == np.inf, np.inf, variance)])


def merged(singularities: Array) -> Array:
    """`singularities` in the order of time, with one entry for each distinct time of a set."""
    order = np.argsort(singularities[0], axis=0)
    times, lower, upper = np.take_along_axis(singularities, order[None], axis=1)
    rank = np.cumsum(np.vstack([np.zeros_like(times[:1], bool), times[1:] != times[:-1]]), axis=0)
    out = np.zeros((3, rank.max(initial=-1) + 1, times.shape[1]))
    out[0] = np.inf
    place = rank, np.arange(times.shape[1])
    out[0][place] = times
    np.add.at(out[1], place, lower)
    np.add.at(out[2], place, upper)
    return out[:, np.isfinite(out[0]).any(axis=1)]
