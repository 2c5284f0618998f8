"""Brownian motion against straight lines, against image sums that mpmath takes to 60 digits."""

import mpmath as mp
import numpy as np
from numpy.testing import assert_allclose

from hitsim_laws import log_clear_bridge, log_clear_exit


def images(clock):
    most = int(6 + 10 * mp.sqrt(clock))
    return range(-most, most + 1)


def split(rng):
    """Two lengths, of which one is often many decades under the other."""
    return rng.permutation([rng.uniform(0.5, 2), 10 ** rng.uniform(-12 if rng.random() < 0.4 else -1, 0)])


def clear_exit(gap, other, width, t):
    share, clock = gap / (gap + other), t / ((gap + other) * width)
    return sum((1 + 2 * k / share) * mp.exp(-2 * k * (k + share) / clock) for k in images(clock))


def clear_bridge(below, above, below_then, above_then, t):
    first, last = below + above, below_then + above_then
    x, y, clock = below / first, below_then / last, t / (first * last)
    terms = (
        mp.exp(-2 * k * (k + y - x) / clock) - mp.exp(-2 * (k + x) * (k + y) / clock) for k in images(clock)
    )
    return sum(terms)


def test_the_chances_that_a_bridge_keeps_clear():
    rng = np.random.default_rng(0)
    rows = [[*split(rng), *split(rng), 10 ** rng.uniform(-3, 0.5)] for _ in range(150)]
    with mp.workdps(80):
        precise = [[*map(mp.mpf, row)] for row in rows]
        exits = [float(mp.log(clear_exit(a, b, c + d, t))) for a, b, c, d, t in precise]
        bridges = [float(mp.log(clear_bridge(*row))) for row in precise]
    a, b, c, d, t = np.transpose(rows)
    assert_allclose(log_clear_exit(a, b, c + d, t), exits, rtol=1e-13, atol=1e-13)
    assert_allclose(log_clear_bridge((a, b), (c, d), t), bridges, rtol=1e-13, atol=1e-13)
