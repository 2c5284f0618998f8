"""Moving barriers in a bent `Chart`, where a line is not straight in the canonical coordinate."""

from __future__ import annotations

import math
from math import inf

import numpy as np

from hitsim_compiled._kernel._barriers import gap_to
from hitsim_compiled._kernel._jit import inlined
from hitsim_compiled._kernel._lanes import Lanes, Wall
from hitsim_compiled._kernel._maths import EPS
from hitsim_compiled._kernel._room import is_bessel

HUGE = 1e300
"""A walker whose place is further out than this is taken to be here."""


@inlined
def _raised(base: float, power: float) -> float:
    if power == 1 or power == 2:
        return base if power == 1 else base * base
    return math.sqrt(base) if power == 0.5 else base**power


@inlined
def _canonical(lanes: Lanes, i: int, place: float) -> float:
    """The canonical position of a place, which is at least zero, in a bent `Chart`."""
    power = lanes.sample.power[i]
    return _raised(place, power) if is_bessel(lanes, i) else power * np.log(place)


@inlined
def _stretch(lanes: Lanes, i: int, place: float, level: float) -> float:
    """The size of the derivative of `_canonical` at a place, whose canonical position is `level`."""
    power = lanes.sample.power[i]
    if not is_bessel(lanes, i):
        return abs(power) / place
    return abs(power) * (level / place if place > 0 else 0.0 ** (power - 1))


@inlined
def find_place(lanes: Lanes, i: int) -> None:
    """The walker's place in a bent `Chart`."""
    y, power = lanes.walker.position[i], lanes.sample.power[i]
    lanes.place[i] = min(_raised(y, 1 / power) if is_bessel(lanes, i) else math.exp(y / power), HUGE)


@inlined
def _bend_wall(lanes: Lanes, i: int, wall: Wall, sign: float) -> None:
    value, place, time = wall.level[i], lanes.place[i], lanes.walker.time[i]
    closing = lanes.orientation * wall.speed[i]
    blur = max(closing, 0.0) * (2 * EPS) * time
    edge = max(value, 0.0)
    level = _canonical(lanes, i, edge)
    stretch = _stretch(lanes, i, edge, level)
    if is_bessel(lanes, i) and level == 0 and (value < 0 or lanes.sample.dim[i] >= 2):
        level = -inf
    gap = gap_to(lanes, i, level, sign)
    # The process's own coordinate, or its clock, may resolve less than the canonical one.
    if abs(value - place) <= 2 * EPS * edge + blur and value < inf and (gap < inf or blur > 0):
        level = lanes.walker.position[i]
    speed = closing if is_bessel(lanes, i) and lanes.sample.power[i] == 1 and sign > 0 else 0.0

    if closing > 0:
        # The change of space bends a straight line, so follow it only halfway to the walker.
        half = (place + edge) / 2
        half_level = _canonical(lanes, i, half)
        speed = closing * max(stretch, _stretch(lanes, i, half, half_level))
        span = abs(half - value) / closing
        if not (speed * span <= gap < inf):
            # At the end of the state space the speed can be infinite: a wall at rest at halfway serves.
            speed, gap = 0.0, abs(half_level - lanes.walker.position[i])
            if edge - value > abs(half - edge):
                gap, span = inf, (edge - value) / closing
        # A step shorter than the clock can count would leave the barrier where it is, for ever.
        wall.until[i] = min(wall.until[i], time + max(span, 2 * EPS * time))
    wall.level[i], wall.gap[i], wall.speed[i], wall.blur[i] = level, gap, speed, 0.0


@inlined
def bend_walls(lanes: Lanes, i: int) -> None:
    """Carry the walls of moving barriers from a bent `Chart` to the canonical coordinate."""
    if lanes.lower_side.moves:
        _bend_wall(lanes, i, lanes.lower, -1.0)
    if lanes.upper_side.moves:
        _bend_wall(lanes, i, lanes.upper, 1.0)
