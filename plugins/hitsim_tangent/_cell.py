"""A room as plain arrays, and the branching of a vectorised step."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hitsim import Array, Room, Values, pick

Outcome = tuple[Array, ...]
"""The time elapsed and the new position, then the new memory if the step keeps one."""


class Cell(NamedTuple):
    """Each walker's start and its straight walls. A missing wall has an infinite gap.

    Attributes:
        absorbing: Whether zero absorbs in every dimension under 2.
    """

    x: Array
    dim: Values
    up: Values
    up_speed: Values
    down: Values
    down_speed: Values
    duration: Values
    memory: Values = np.nan
    absorbing: bool = False

    @classmethod
    def of(cls, room: Room) -> Cell:
        (up, up_speed), (down, down_speed) = (
            (wall.gap, wall.speed) if wall else (np.inf, 0.0) for wall in (room.upper, room.lower)
        )
        memory = np.nan if room.memory is None else room.memory
        return cls(
            room.position, room.dim, up, up_speed, down, down_speed, room.duration, memory, room.absorbing
        )

    def take(self, index: Array) -> Cell:
        return Cell(*(pick(values, index) for values in self))


Move = Callable[[np.random.Generator, Cell], Outcome]


def some(mask: Values) -> bool:
    """`np.any`, without its microseconds of overhead, which the last steps of a block are made of."""
    return bool(np.count_nonzero(mask) if type(mask) is np.ndarray else mask)


def either(rng: np.random.Generator, cell: Cell, mask: Values, chosen: Move, other: Move) -> Outcome:
    """Move the walkers of `mask` one way, and the rest another."""
    if type(mask) is not np.ndarray:
        return chosen(rng, cell) if mask else other(rng, cell)
    count = np.count_nonzero(mask)
    if count == 0:
        return other(rng, cell)
    if count == mask.size:
        return chosen(rng, cell)
    parts = [(index := np.flatnonzero(mask), chosen(rng, cell.take(index)))]
    parts += [(index := np.flatnonzero(~mask), other(rng, cell.take(index)))]
    lengths = [len(outcome) for _, outcome in parts]
    merged = [
        np.empty(len(mask)) if k < min(lengths) else np.full(len(mask), np.nan) for k in range(max(lengths))
    ]
    for index, outcome in parts:
        for whole, values in zip(merged, outcome, strict=False):
            whole[index] = values
    return tuple(merged)
