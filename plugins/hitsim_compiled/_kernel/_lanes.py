"""The memory that all sweeps share. Each class here describes a NumPy record, and has no instances."""

from __future__ import annotations

from typing import Annotated, Any, TypeAlias, get_type_hints

import numpy as np

from hitsim import Array

LANES = 128
"""Enough walkers to hide the cost of calling a sweep, and few enough to stay in the first cache."""
WIDTH = 8
"""The lanes in the widest SIMD register. Stages run on a multiple of it."""

Row: TypeAlias = Annotated[Array, np.dtype((np.float64, LANES))]
Bits: TypeAlias = Annotated[Array, np.dtype((np.uint64, LANES))]

WALKING, AT_LOWER, AT_UPPER, CENSORED, NEVER, PAUSED = (float(code) for code in range(6))
"""The values of `Lanes.outcome`."""


class Walker:
    """What changes as a walker moves. Positions are canonical."""

    time: Row
    position: Row
    memory: Row  # What a descent to zero remembers, or NaN.
    steps: Row
    moved: Row  # 1 once it has taken a step in this lane.
    pause: Row  # The count of steps at which it leaves its lane, unfinished.


class Track:
    """A barrier's place at the time t: start + slope * t, or else its table's value at offset + t.

    An infinite start means that there is no barrier on this side.
    """

    start: Row
    slope: Row
    offset: Row


class Sample:
    """The parameters of a walker's problem."""

    horizon: Row
    dim: Row  # NaN for a Brownian motion.
    dim_at_zero: Row  # The dimension in which it leaves zero: 0 if it stays.
    returns: Row  # 1 if a level below is all that it can hit, for ever, and it may escape.
    drift: Row
    reversion: Row
    tol: Row
    stop: Row  # The gap at which the walk ends.
    least_stop: Row  # The least such gap for a barrier near a Bessel process's zero.
    widest: Row  # The gap at which a receding barrier is too far for another step.
    origin: Row  # With `scale` and `power`, the `Chart` that the tracks are in.
    scale: Row
    power: Row
    lower: Track
    upper: Track


class Wall:
    """A barrier at the walker's time, and a straight wall between the two."""

    level: Row
    gap: Row  # From the walker to the wall.
    speed: Row  # How fast the wall closes in.
    until: Row
    blur: Row  # How far the barrier moves in the least time that the clock can count.


class Cell:
    """A standard Brownian motion or Bessel process between straight walls, and its step."""

    x: Row
    dim: Row
    up: Row
    up_speed: Row
    down: Row
    down_speed: Row
    duration: Row
    elapsed: Row
    end: Row


class Flight:
    """A Bessel process from zero under an image curve, as in `hitsim_zero_start.Flight`."""

    dim: Row
    end_time: Row
    depth: Row
    log_share: Row  # The log of the share of the depth that a flight which is cut short shows.
    time: Row


class Bridge:
    """A Bessel process on its way to zero."""

    rate: Row  # One over the time left to zero; 0 for a walker that is on no bridge.
    arrival: Row  # The time left to zero if this step gets there, or else NaN.


class Draws:
    """An SFC64 generator for each lane, and its latest variates. A sweep uses each variate once."""

    a: Bits
    b: Bits
    c: Bits
    counter: Bits
    normal: Row
    other_normal: Row
    exponential: Row
    other_exponential: Row
    uniform: Row
    other_uniform: Row


class Side:
    """What all the walkers share about one side."""

    moves: bool
    count: int  # The pieces of its `Table`; 0 if the barrier is straight.
    terms: int  # The coefficients of each piece.
    levels: int  # The bands over each piece.
    first_slot: int
    edges: int  # The addresses of the table's arrays.
    slots: int
    pieces: int
    bands: int
    ladder: int


class Lanes:
    """A walker in each lane. `walker` and `sample` come first, as the driver copies them row by row.

    A sweep that reads a member which is not a `Row` does not run in SIMD.
    """

    walker: Walker
    sample: Sample
    outcome: Row
    accepted: Row  # 0 if the walker stays as it is in this round: it leaves, or a proposal was rejected.
    place: Row  # The walker's position in the coordinate of the tracks.
    limit: Row  # The time at which this step must end.
    reversion: Row  # The reversion that acts on this step.
    lower: Wall
    upper: Wall
    cell: Cell
    flight: Flight
    bridge: Bridge
    draws: Draws
    lower_side: Side
    upper_side: Side
    orientation: float  # -1 if the coordinate of the tracks falls as the canonical one rises.
    sign: int  # -1 if the process falls as the canonical coordinate rises.


def record(layout: type) -> np.dtype[Any]:
    """The record that a class of this module describes."""

    def field(hint: Any) -> Any:
        if hint in (bool, int, float):
            return {bool: np.bool_, int: np.int64, float: np.float64}[hint]
        return hint.__metadata__[0] if hasattr(hint, "__metadata__") else record(hint)

    hints = get_type_hints(layout, include_extras=True)
    return np.dtype([(name, field(hint)) for name, hint in hints.items()], align=True)


def _row_names(dtype: Any, prefix: str = "") -> list[str]:
    if dtype.names is None:
        return [prefix.rstrip(".")]
    return [row for name in dtype.names for row in _row_names(dtype[name], f"{prefix}{name}.")]


RECORD = record(Lanes)
WALKER_ROWS = len(_row_names(RECORD["walker"]))
ROWS = {name: row for row, name in enumerate(_row_names(RECORD["walker"]) + _row_names(RECORD["sample"]))}
"""The number of each row that belongs to a walker, by a name such as "time" or "lower.start"."""
