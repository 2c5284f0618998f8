"""The wall of a curve, from its `Table`. This sweep has inner loops, so it takes a lane at a time."""

from __future__ import annotations

from math import copysign, inf, isnan, nan

import numba
import numpy as np

from hitsim import Array
from hitsim_compiled._kernel._barriers import set_wall
from hitsim_compiled._kernel._intrinsics import fma, pointer, to_bits
from hitsim_compiled._kernel._jit import inlined
from hitsim_compiled._kernel._lanes import Lanes, Side, Track, Wall
from hitsim_compiled._kernel._table import (
    BAND,
    CLEARANCE,
    COEFFICIENTS,
    DEGREE,
    MAX_SLOPE,
    MIN_SLOPE,
    SLOT_SHIFT,
)


@inlined
def _chebyshev(piece: Array, x: float) -> float:
    """Clenshaw's recurrence."""
    last = before = 0.0
    for k in range(COEFFICIENTS + int(piece[DEGREE]), COEFFICIENTS, -1):
        last, before = fma(2 * x, last, piece[k] - before), last
    return x * last + (piece[COEFFICIENTS] - before)


@inlined
def _near_edge(band: Array, time: float, side: float) -> float:
    """The edge of a band that faces the walker, for a curve on that `side` of it."""
    edge = band["low"] + band["slope"] * (time - band["since"])
    return edge if side > 0 else edge + band["thickness"]


@inlined
def _piece_at(table: Side, edges: Array, time: float, offset: float) -> int:
    """The number of the piece that goes on from a time before the table's end."""
    slot = max(int(np.int64(to_bits(abs(time + offset))) >> SLOT_SHIFT) - table.first_slot, 0)
    first, last = numba.carray(pointer(table.slots + 8 * slot), 2, np.int64)
    while last - first > 1:
        middle = (first + last) >> 1
        first, last = (middle, last) if edges[middle] - offset <= time else (first, middle)
    while edges[first + 1] - offset <= time:
        first += 1
    return first


@inlined
def _table_wall(table: Side, time: float, offset: float, x: float, side: float) -> tuple[float, float, float]:
    """A wall's place, slope and end, for a walker at `x`. The place is NaN if the table has none."""
    count, levels, clock = table.count, table.levels, time + offset
    edges = numba.carray(pointer(table.edges), count + 1, np.float64)
    bands = numba.carray(pointer(table.bands), 2 << levels, BAND)
    if not 0 <= time < edges[count] - offset:
        edge = _near_edge(bands[0], clock, side)
        serves = CLEARANCE * bands[0]["thickness"] <= max(side * (edge - x), 0.0)
        return edge if serves else nan, bands[0]["slope"], inf

    number = _piece_at(table, edges, time, offset)
    lowest = (1 << levels) + number
    distance, serving = side * (_near_edge(bands[lowest], clock, side) - x), 0
    for least in numba.carray(pointer(table.ladder), (count, levels), np.float64)[number]:
        serving += least < distance
    if serving:
        band = bands[lowest >> (serving - 1)]
        return _near_edge(band, clock, side), band["slope"], band["until"] - offset

    piece = numba.carray(pointer(table.pieces), (count, COEFFICIENTS + table.terms), np.float64)[number]
    left, right = edges[number], edges[number + 1]
    value = _chebyshev(piece, min(max(2 * (clock - left) / (right - left) - 1, -1.0), 1.0))
    return value, piece[MIN_SLOPE] if side > 0 else piece[MAX_SLOPE], right - offset


@inlined
def _follow_curve(lanes: Lanes, i: int, table: Side, track: Track, wall: Wall, sign: float) -> None:
    if table.count and abs(track.start[i]) < inf:
        origin, scale = lanes.sample.origin[i], lanes.sample.scale[i]
        x, side = origin + lanes.place[i] / scale, sign * lanes.orientation * copysign(1.0, scale)
        value, slope, until = _table_wall(table, lanes.walker.time[i], track.offset[i], x, side)
        if isnan(value):
            value, slope, lanes.walker.pause[i] = side * inf, 0.0, 0.0
        set_wall(lanes, i, wall, sign, (value - origin) * scale, slope * scale, until)


@inlined
def follow_curves(lanes: Lanes, i: int) -> None:
    """Take the walls of curves from their tables. A walker that outlives a table pauses."""
    _follow_curve(lanes, i, lanes.lower_side, lanes.sample.lower, lanes.lower, -1.0)
    _follow_curve(lanes, i, lanes.upper_side, lanes.sample.upper, lanes.upper, 1.0)
