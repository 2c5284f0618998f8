"""Random variates, from a generator in each lane."""

from __future__ import annotations

from math import sqrt

import numpy as np

from hitsim_compiled._kernel._intrinsics import from_bits
from hitsim_compiled._kernel._jit import inlined
from hitsim_compiled._kernel._lanes import Draws, Lanes
from hitsim_compiled._kernel._maths import EPS, ONE, log, log1p, quarter_sine


@inlined
def uniform(draws: Draws, i: int) -> float:
    """The middle of one of 2**52 equal parts of (0, 1), chosen by the next word of SFC64."""
    a, b, c = draws.a[i], draws.b[i], draws.c[i]
    word = a + b + draws.counter[i]
    draws.counter[i] += np.uint64(1)
    draws.a[i] = b ^ (b >> np.uint64(11))
    draws.b[i] = c + (c << np.uint64(3))
    draws.c[i] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
    return from_bits(ONE | (word >> np.uint64(12))) - (1 - EPS / 2)


@inlined
def draw_uniforms(lanes: Lanes, i: int) -> None:
    draws = lanes.draws
    draws.uniform[i] = uniform(draws, i)
    draws.other_uniform[i] = uniform(draws, i)


@inlined
def draw_exponentials(lanes: Lanes, i: int) -> None:
    draws = lanes.draws
    draws.exponential[i] = -log(uniform(draws, i))
    draws.other_exponential[i] = -log(uniform(draws, i))


@inlined
def draw_normals(lanes: Lanes, i: int) -> None:
    """The method of Box and Muller, from the sine and cosine of half the angle."""
    draws = lanes.draws
    radius = sqrt(-2 * log(uniform(draws, i)))
    half = 2 * uniform(draws, i) - 1
    sine, cosine = quarter_sine(half), quarter_sine(1 - abs(half))
    draws.normal[i] = radius * (2 * sine * cosine)
    draws.other_normal[i] = radius * ((cosine - sine) * (cosine + sine))


@inlined
def propose_gamma(shape: float, normal: float, exponential: float) -> tuple[float, float]:
    """One proposal of Marsaglia and Tsang for a shape of at least 1, and its margin of acceptance.

    The proposal stands unless the margin is negative. The margin is then an independent exponential variate.
    """
    mode = shape - 1 / 3
    change = normal / sqrt(9 * mode)
    shortfall = 3 * (change - log1p(change)) + change * change * (3 + change)
    margin = exponential + normal * normal / 2 - mode * shortfall
    return mode * (1 + change) ** 3, -1.0 if change <= -1 else margin
