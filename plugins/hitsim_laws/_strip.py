"""The chance that a Brownian bridge stays between two straight lines.

Given its end, a path does not depend on the drift. On the clock t / (width at 0 * width at t), two
lines are the sides of a constant strip of width 1. So each chance here depends only on that clock and
on shares of the width. It is a sum over mirror images early on, and over sine waves later.

The shares on both sides of a point are kept apart, as the smaller one holds the digits.
"""

from __future__ import annotations

import numpy as np

from hitsim import Array, Values
from hitsim_laws._elementwise import either

SWITCH = 0.25
"""Before this time on the strip's clock, five images give a sum to rounding. After it, five waves do."""
WAVES = 5
_NOTHING = -60.0
"""A term this far down, in logarithms, adds nothing. NumPy's exp is slow where it underflows."""


def log_clear_exit(gap: Values, other: Values, width: Values, t: Values) -> Array:
    """The log of the chance that a unit Brownian motion that first meets a line at `t` has missed another.

    Add it to the log density of the hits on that line alone, to get that of the exits between the two.
    It holds for any constant drift. The arguments are numbers, or flat arrays of one length.

    Args:
        gap: The distance from the start to the line that is hit, at time 0.
        other: The distance from the start to the line on the other side, at time 0.
        width: The distance between the lines at time `t`, which must be positive.
        t: The time of the hit.
    """
    first = gap + other
    return log_clear_in_strip(gap / first, other / first, t / (first * width))


def log_clear_in_strip(gap: Values, other: Values, clock: Values) -> Array:
    """`log_clear_exit` for a constant strip of width 1."""
    return either(clock < SWITCH, _exit_by_images, _exit_by_waves, gap, other, clock)


def log_clear_bridge(start: tuple[Values, Values], end: tuple[Values, Values], t: Values) -> Array:
    """The log of the chance that a unit Brownian bridge of duration `t` stays between two straight lines.

    Add it to the log of the normal density of the end, to get the killed density. It holds for any
    constant drift. All values are numbers, or flat arrays of one length.

    Args:
        start: The distances from the start down to the lower line and up to the upper one, both positive.
        end: The same for the end, at time `t`.
        t: The duration.
    """
    first, last = start[0] + start[1], end[0] + end[1]
    clock = t / (first * last)
    near_start, near_end = np.minimum(*start) / first, np.minimum(*end) / last
    across = (start[0] < start[1]) != (end[0] < end[1])
    return either(clock < SWITCH, _bridge_by_images, _bridge_by_waves, near_start, near_end, across, clock)


def sine_and_cosine(share: Values, rest: Values) -> tuple[Array, Array]:
    """sin(pi share) and cos(pi share), where share + rest = 1."""
    tangent = np.tan(np.pi / 2 * np.minimum(share, rest))
    twice = 2 / (1 + tangent * tangent)
    return tangent * twice, np.copysign(twice - 1, rest - share)


def overtones(cosine: Values) -> list[Values]:
    """sin(n x) / sin(x) for n from 1 to `WAVES`, given cos(x)."""
    ratios = [1.0, 2 * cosine]
    while len(ratios) < WAVES:
        ratios.append(ratios[1] * ratios[-1] - ratios[-2])
    return ratios


def _fade(exponent: Values) -> Array:
    return np.exp(np.maximum(exponent, _NOTHING))


def _over_waves(weights: list[Values], clock: Values) -> Array:
    """The sum of weights[n - 1] exp(-(n**2 - 1) pi**2 clock / 2), by Horner's rule."""
    unit = _fade(-(np.pi**2) / 2 * clock)
    square, steps = unit * unit, [unit]
    while len(steps) < WAVES:
        steps.append(steps[-1] * square)
    total = weights[-1]
    for weight, step in zip(weights[-2::-1], steps[:0:-1], strict=True):
        total = weight + step * total
    return total


def _exit_by_images(gap: Values, other: Values, clock: Values) -> Array:
    # The images come in pairs of opposite sign, `near` on either side of a whole number. Starting nearer
    # to the line that is hit, the start itself is left over. A pair begins 2 `half_beyond` past it.
    near, alone, rate = np.minimum(gap, other), 1.0 * (gap <= other), -2 / clock
    half_beyond, total = other * alone, 0.0
    for _ in range(2):
        middle = half_beyond + gap
        centre = middle + half_beyond + near
        pair = (centre + near) * np.expm1(near * centre * rate) + near + near
        total += pair * _fade(half_beyond * middle * rate)
        half_beyond += 1
    return np.log(np.abs(alone + total / gap))


def _exit_by_waves(gap: Values, other: Values, clock: Values) -> Array:
    sine, cosine = sine_and_cosine(gap, other)
    total = _over_waves([n * ratio for n, ratio in enumerate(overtones(cosine), 1)], clock)
    exponent = (gap * gap / clock - np.pi**2 * clock + 3 * np.log(clock)) / 2
    return np.log(np.pi * np.sqrt(2 * np.pi) * total * (sine / gap)) + exponent


def _bridge_by_images(start: Values, end: Values, across: Values, clock: Values) -> Array:
    # The images come in fours, at a whole number +- start +- end: even if both are by the same line.
    rate, both = -2 / clock, start + end
    apart = np.where(across, 1 - both, np.abs(start - end))
    own = np.expm1(rate * start * end)
    total = np.where(across, 0.0, -own)
    for centre in (2.0 - across, 4.0 - across):
        first, second = rate * start * (centre - end), rate * end * (centre - start)
        four = np.expm1(first) * np.expm1(second) + np.exp(first + second) * own * (2 + own)
        nearest = centre - both
        total = total - (1 - 2.0 * across) * four * np.exp(rate / 4 * (nearest - apart) * (nearest + apart))
    return np.log(total)


def _bridge_by_waves(start: Values, end: Values, across: Values, clock: Values) -> Array:
    (first, from_start), (second, from_end) = (sine_and_cosine(each, 1 - each) for each in (start, end))
    pairs = zip(overtones(from_start), overtones(from_end * (1 - 2.0 * across)), strict=True)
    total = _over_waves([a * b for a, b in pairs], clock)
    apart = np.where(across, 1 - start - end, start - end)
    exponent = (apart * apart / clock - np.pi**2 * clock + np.log(8 * np.pi * clock)) / 2
    return np.log(first * total) + np.log(second) + exponent
