"""The killed density carried over one stretch, from the nodes of one window to those of the next.

Arrays have the trials on their last axis, and positions are measured from the string. The factors that
the string's slope adds are left to the caller.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from hitsim import Array
from hitsim_switching._route import REACH

WAVES_FROM = 0.06
"""From this duration over the product of the widths, a corridor's sine waves serve better than its images.
Before it, the images that are left out are under 1e-14."""
WAVES = np.arange(1.0, 12.0)[:, None, None]
"""The next wave would add under 1e-14 of the density, even across the corridor."""
NOTHING = -100.0
"""A term this far down adds nothing, and `exp` is slow to underflow."""


class Window(NamedTuple):
    """The distances from the string to the barriers, and the range of positions that matter."""

    below: Array
    above: Array
    low: Array
    high: Array

    def take(self, trials: Array | slice) -> Window:
        return Window(*(each[trials] for each in self))

    def nodes(self, count: int) -> Array:
        return self.low + gauss(count)[0] * (self.high - self.low)

    def weights(self, count: int) -> Array:
        return gauss(count)[1] * (self.high - self.low)

    @property
    def width(self) -> Array:
        return self.below + self.above


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Gauss's nodes and weights on [0, 1], as columns."""
    nodes, weights = legendre.leggauss(count)
    return (1 + nodes[:, None]) / 2, weights[:, None] / 2


@cache
def _to_chebyshev(count: int) -> Array:
    return np.linalg.inv(chebyshev.chebvander(2 * gauss(count)[0][:, 0] - 1, count - 1))


def by_images(values: Array, start: Window, end: Window, duration: Array) -> tuple[Array, Array]:
    """The density at the end's nodes, and the log of a factor that it lacks."""
    count = len(values)
    kernel = _killed_kernel(start.nodes(count), end.nodes(count)[:, None], start, end, duration)
    return np.einsum("abi,bi->ai", kernel, values * start.weights(count)), -np.log(2 * np.pi * duration) / 2


def by_interpolation(values: Array, start: Window, end: Window, duration: Array) -> tuple[Array, Array]:
    """`by_images` for a stretch so short that each node of the end needs nodes of its own around it."""
    count, reach = len(values), REACH * np.sqrt(duration)
    there = end.nodes(count)[:, None]
    near = start._replace(
        low=np.clip(there - reach, start.low, start.high), high=np.clip(there + reach, start.low, start.high)
    )
    here = near.nodes(count)
    places = 2 * (here - start.low) / (start.high - start.low) - 1
    terms = chebyshev.chebval(places, _to_chebyshev(count) @ values, tensor=False) * near.weights(count)
    return np.einsum("abi,abi->ai", _killed_kernel(here, there, start, end, duration), terms), -np.log(
        2 * np.pi * duration
    ) / 2


def by_waves(values: Array, start: Window, end: Window, duration: Array) -> tuple[Array, Array]:
    """`by_images` for a stretch that is long for its corridor. Each wave is a product over the two ends."""
    count, clock = len(values), duration / (start.width * end.width)
    here, there = start.nodes(count), end.nodes(count)
    first, last = (here + start.below) / start.width, (there + end.below) / end.width
    leaving = first * first / (2 * clock) - here * (here / 2 + end.below) / duration
    arriving = last * last / (2 * clock) - (there * there / 2 + start.below * (there + end.below)) / duration
    scales = leaving.max(axis=0), arriving.max(axis=0)
    amplitudes = (_sines(first) * (values * start.weights(count) * np.exp(leaving - scales[0]))).sum(
        axis=1, keepdims=True
    )
    amplitudes *= _fade((1 - WAVES**2) * (np.pi**2 / 2 * clock))
    found = (amplitudes * _sines(last)).sum(axis=0) * np.exp(arriving - scales[1])
    return found, sum(scales) - np.pi**2 / 2 * clock + np.log(2 / np.sqrt(start.width * end.width))


def _sines(shares: Array) -> Array:
    sines = np.empty((len(WAVES), *shares.shape))
    sines[0], twice_cosine = np.sin(np.pi * shares), 2 * np.cos(np.pi * shares)
    sines[1] = twice_cosine * sines[0]
    for wave in range(2, len(WAVES)):
        sines[wave] = twice_cosine * sines[wave - 1] - sines[wave - 2]
    return sines


def _killed_kernel(here: Array, there: Array, start: Window, end: Window, duration: Array) -> Array:
    """The normal bell times the chance of no hit.

    `log_clear_bridge` keeps its relative accuracy beside a barrier, which a sum does not need, at ten
    times the cost.
    """
    rate = -2 / duration
    below, above = (start.below + here) * rate, (start.above - here) * rate
    below_then, above_then = end.below + there, end.above - there
    clear = _fade(below * end.width) * _fade(above_then * (start.width * rate))
    clear += _fade(above * end.width) * _fade(below_then * (start.width * rate))
    clear += 1
    clear -= _fade(below * below_then)
    clear -= _fade(above * above_then)
    steps = np.square(there - here)
    steps *= rate / 4
    clear *= _fade(steps)
    return clear


def _fade(exponents: Array) -> Array:
    """`exp`, written over its argument."""
    return np.exp(np.maximum(exponents, NOTHING, out=exponents), out=exponents)
