"""Standard Brownian motion beside a straight wall that reflects it.

The reflected path is the free one plus a push, which is the furthest that the free path went behind
the wall. Given the free path's ends, that is the minimum of a Brownian bridge, which has a known law.
"""

from __future__ import annotations

import numpy as np

from hitsim import Array, Room, Values
from hitsim_tangent._cell import Cell, Outcome
from hitsim_tangent._lines import stop_on_line, uncrossed_root


def reflected_step(rng: np.random.Generator, room: Room) -> Outcome:
    """A step too short to touch both sides, of which one reflects or both do."""
    assert room.lower is not None and room.upper is not None
    cell, count = Cell.of(room), len(room.position)
    longest = np.where(cell.up + cell.down < np.inf, uncrossed_root(cell) ** 2, np.inf)
    if not (room.lower.reflects and room.upper.reflects):
        # With no wall in reach and no end in sight, any length will do: take the time to cover the gap.
        gap = cell.up if room.lower.reflects else cell.down
        longest = np.where(np.minimum(longest, cell.duration) < np.inf, longest, gap**2)
    elapsed = np.minimum(longest, cell.duration)
    move = np.sqrt(elapsed) * rng.standard_normal(count)
    # One uniform number serves both sides from its two ends, so that no path touches both.
    uniform = rng.random(count)
    free, span = move.copy(), elapsed.copy()
    for side, wall, draw in ((-1, room.lower, -np.log1p(-uniform)), (1, room.upper, -np.log(uniform))):
        end_gap = wall.gap - wall.speed * span - side * free
        touched = np.flatnonzero(2 * wall.gap * end_gap <= draw * span)
        if wall.reflects:
            move[touched] -= side * _push(*(each[touched] for each in (wall.gap, end_gap, draw * span)))
        else:
            stop_on_line(rng, touched, side, wall.gap, wall.speed, end_gap, elapsed, move)
    return elapsed, cell.x + move


def _push(gap: Array, end_gap: Array, spread: Array) -> Values:
    """How far behind the wall a bridge went. `spread` is its duration times an exponential draw."""
    return (np.sqrt((gap - end_gap) ** 2 + 2 * spread) - gap - end_gap) / 2
