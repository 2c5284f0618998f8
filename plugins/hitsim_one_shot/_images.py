"""The chances that a standard Brownian motion keeps off two straight lines.

Each has a series of images, which converges quickly early on, and a series of eigenfunctions, which
does so late. The `pace` tells them apart: between levels it is width**2 / time, and between lines it
is the width at the start times the width at the end, over the time. Both series are cut where the
next term is under the resolution of a uniform draw.
"""

from __future__ import annotations

import numpy as np

from hitsim import Array

EARLY = 2.0
"""The pace from which three rounds of images are enough, and under which three eigenfunctions are."""
STALLED = 0.1
"""Under this pace, fewer than one path in 1e18 is still between the lines."""
NIL = -60.0
"""The log of a chance that is as good as none."""


def first_chance(share: Array, other_share: Array, pace: Array) -> Array:
    """The chance that a path which first meets one line at some time has not met the other before.

    `share` is the start's gap to the line that it meets, over the width, and `other_share` is 1 - share
    with all of its digits. The drift plays no part.
    """
    # With g = share, image k is (g + 2k) / g * exp(-2k (k + g) pace), a product of powers of these two.
    behind, ahead = np.exp(-2 * pace * other_share), np.exp(-4 * pace * share)
    behind2, ahead2 = behind * behind, ahead * ahead
    behind3 = behind2 * behind
    images = (6 - share) - ahead2 * ahead * (6 + share)
    images = (4 - share) - ahead2 * ((4 + share) - behind3 * behind2 * images)
    images = (2 - share) - ahead * ((2 + share) - behind3 * images)
    chance = 1 - behind * images / share

    late = (pace < EARLY).nonzero()[0]
    pace = pace.take(late)
    chance[late] = 0.0
    moving = (pace > STALLED).nonzero()[0]
    late = late.take(moving)
    chance[late] = _late_first_chance(share.take(late), 1 / pace.take(moving))
    return chance


def _late_first_chance(share: Array, time: Array) -> Array:
    """The density of the exit from a unit corridor, over that of the passage to one barrier alone."""
    sine, cosine = _sine_and_cosine(share)
    decay = np.exp(-(np.pi**2) / 2 * time)
    decay3 = decay * decay * decay
    # The sum of n sin(n pi share) decay**(n * n), over its first term.
    modes = 1 + decay3 * (4 * cosine + decay3 * decay * decay * (12 * cosine * cosine - 3))
    passage = share * np.exp(-share * share / (2 * time)) / (time * np.sqrt(2 * np.pi * time))
    return np.pi * sine * decay * modes / passage


def stay_chance(below: Array, above: Array, end_below: Array, end_above: Array) -> Array:
    """The chance that a Brownian bridge over a unit of time stays between two lines.

    The arguments are its gaps to the lines at its start and at its end, which are finite and not
    negative. By inversion of time, this is also the chance that a Brownian motion stays for ever between
    lines that start `below` and `above` it and recede at the speeds `end_below` and `end_above`.

    Returns:
        Two rows: the chance, and its derivative as the end of the bridge moves up.
    """
    gaps = below, above, end_below, end_above
    late = (below + above) * (end_below + end_above) < EARLY
    if not late.any():
        return _early_stay_chance(*gaps)
    out = np.empty((2, len(late)))
    for series, index in ((_early_stay_chance, (~late).nonzero()[0]), (_late_stay_chance, late.nonzero()[0])):
        out[0, index], out[1, index] = series(*(each.take(index) for each in gaps))
    return out


def _early_stay_chance(below: Array, above: Array, end_below: Array, end_above: Array) -> Array:
    """Doob's series, and its derivative."""
    width = below + above
    out = np.zeros((2, len(below)))
    out[0] = 1.0
    for sign, gap, end, other_end in ((1, below, end_below, end_above), (-1, above, end_above, end_below)):
        # Paths that cross this line, and then the two in turn, an odd and an even number of times in all.
        for k in range(3):
            near, far = k * width + gap, (k + 1) * width
            odd = _unless_nil(-2 * near * ((k + 1) * end + k * other_end))
            even = _unless_nil(-2 * (k + 1) * (near * end + (far + gap) * other_end))
            out[0] += even - odd
            out[1] += 2 * sign * (near * odd + far * even)
    return out


def _unless_nil(log: Array) -> Array:
    """exp(log), or zero where that is as good as none, as an exp that underflows is slow."""
    return np.exp(np.maximum(log, NIL)) * (log > NIL)


def _late_stay_chance(below: Array, above: Array, end_below: Array, end_above: Array) -> Array:
    """The killed density of a unit corridor over the free one, and its derivative."""
    width, end_width = below + above, end_below + end_above
    time = 1 / np.maximum(width * end_width, STALLED / 10)
    start, end = below / width, end_below / end_width
    (start_sine, start_cosine), (sine, cosine) = _sine_and_cosine(start), _sine_and_cosine(end)
    decay = np.exp(-(np.pi**2) / 2 * time)
    decay3, square = decay * decay * decay, cosine * cosine
    # The weights of sin(2 pi end) and sin(3 pi end), over that of sin(pi end).
    second, third = 2 * start_cosine * decay3, (4 * start_cosine**2 - 1) * decay3 * decay3 * decay * decay
    first = 2 * np.sqrt(2 * np.pi * time) * np.exp((end - start) ** 2 / (2 * time)) * start_sine * decay
    chance = first * sine * (1 + 2 * second * cosine + third * (4 * square - 1))
    slope = first * np.pi * (cosine + second * (4 * square - 2) + third * cosine * (12 * square - 9))
    return np.array([chance, (slope + chance * (end - start) / time) / end_width])


def _sine_and_cosine(share: Array) -> tuple[Array, Array]:
    """Those of pi times `share`, from one tangent, which NumPy computes faster than either."""
    half = np.tan(np.pi / 2 * share)
    scale = 2 / (1 + half * half)
    return half * scale, scale - 1
