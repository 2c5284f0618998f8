"""Where straight barriers are at each walker's time."""

from __future__ import annotations

from math import inf

from hitsim_compiled._kernel._jit import inlined
from hitsim_compiled._kernel._lanes import Lanes, Wall
from hitsim_compiled._kernel._maths import EPS
from hitsim_compiled._kernel._room import is_bessel


@inlined
def gap_to(lanes: Lanes, i: int, level: float, sign: float) -> float:
    y = lanes.walker.position[i]
    gap = sign * (level - y)
    # A barrier just above zero is not one at zero, though its gap may round to the same.
    return min(gap, y * (1 - EPS)) if is_bessel(lanes, i) & (sign < 0) & (level > 0) else gap


@inlined
def set_wall(lanes: Lanes, i: int, wall: Wall, sign: float, level: float, slope: float, until: float) -> None:
    closing = -sign * slope
    wall.level[i], wall.gap[i], wall.speed[i], wall.until[i] = (
        level,
        gap_to(lanes, i, level, sign),
        closing,
        until,
    )
    wall.blur[i] = max(closing, 0.0) * (2 * EPS) * lanes.walker.time[i]


@inlined
def follow_lines(lanes: Lanes, i: int) -> None:
    """A level or a line is its own wall."""
    time, lower, upper = lanes.walker.time[i], lanes.sample.lower, lanes.sample.upper
    set_wall(lanes, i, lanes.lower, -1.0, lower.start[i] + lower.slope[i] * time, lower.slope[i], inf)
    set_wall(lanes, i, lanes.upper, 1.0, upper.start[i] + upper.slope[i] * time, upper.slope[i], inf)
    lanes.place[i] = lanes.walker.position[i]
