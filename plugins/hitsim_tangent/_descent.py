"""A Bessel process on its way down to zero, as a bridge.

Below dimension 2 the process reaches zero at the time x**2 / (2 G), with G ~ Gamma(1 - dim / 2).
Given that time T, it is a Bessel bridge of dimension 4 - dim: X_t = (1 - t / T) Z_s on the clock
s = t / (1 - t / T), where Z is a free process of that dimension. This map takes lines to lines, so
the split walk serves for Z. The steps depend on T, so each walker must remember it, which it does
as sqrt(G), a number that no change of scale alters. Above dimension 2, the same holds of the paths
that do come down to a level, with dim and 4 - dim exchanged.
"""

from __future__ import annotations

import numpy as np

from hitsim import Array, pick
from hitsim_tangent._cell import Cell, Outcome, either
from hitsim_tangent._split import launch, split_step

CLEAR = 25.0
"""A bridge to zero meets the upper wall with probability under 2**-53 if gap * end gap > CLEAR * T.

That is for a bridge of dimension up to 4. Each further dimension adds 1.5.
"""
SQUARABLE = 1e140
"""A gap whose square, times a heavy-tailed draw, is still a float."""


def descent_step(rng: np.random.Generator, cell: Cell) -> Outcome:
    """A step in dimension below 2, or one above it for a walker that is bound to come down."""
    memory = np.full(len(cell.x), cell.memory)
    fresh = np.flatnonzero(np.isnan(memory))
    memory[fresh] = np.sqrt(rng.standard_gamma(np.abs(pick(cell.dim, fresh) - 2) / 2, len(fresh)))
    cell = cell._replace(memory=memory)

    left, end_gap = _on_arrival(cell)
    open_below = (cell.down >= cell.x) & (cell.down_speed <= 0)
    clear_above = cell.up * end_gap >= (CLEAR - 1.5 * np.minimum(cell.dim, 0.0)) * left
    # Near dimension 2 the time can be so long that a receding wall's gap could not be squared.
    clear_above &= end_gap < SQUARABLE
    arrives = open_below & (clear_above | (cell.up == np.inf)) & (left <= cell.duration)
    return either(rng, cell, arrives, _arrive, _bridge)


def return_step(rng: np.random.Generator, cell: Cell) -> Outcome:
    """A step above dimension 2 toward a level that is all that there is to hit, for ever."""
    if np.ndim(cell.memory):
        return descent_step(rng, cell)
    # The level l is reached with probability (l / x)**(dim - 2).
    gone = rng.standard_exponential(len(cell.x)) < (2 - cell.dim) * np.log1p(-cell.down / cell.x)
    return either(rng, cell, gone, lambda _, part: (np.full(len(part.x), np.inf), part.x), descent_step)


def _on_arrival(cell: Cell) -> tuple[Array, Array]:
    """The time left to zero, and how far the upper wall is from zero by then."""
    left = np.where(cell.x > 0, 0.5 * (cell.x / cell.memory) ** 2, 0.0)
    return left, cell.x + cell.up - cell.up_speed * left


def _arrive(rng: np.random.Generator, cell: Cell) -> Outcome:
    """Go to zero, and leave it again in the same step unless a wall is there."""
    left, end_gap = _on_arrival(cell)
    at_zero = cell._replace(x=np.zeros(len(left)), up=end_gap, duration=cell.duration - left)
    if cell.absorbing:
        at_zero = at_zero._replace(dim=np.minimum(cell.dim, 0.0))
    elapsed, position = either(rng, at_zero, cell.down == np.inf, launch, lambda _, part: (part.x, part.x))
    elapsed = np.minimum(left + elapsed, cell.duration)
    if (lost := left == np.inf).any():
        # An infinite step would be an escape. This is an overflow, which the engine reports as one.
        elapsed, position = np.where(lost, np.finfo(float).max, elapsed), np.where(lost, cell.x, position)
    return elapsed, position, np.full(len(left), np.nan)


def _bridge(rng: np.random.Generator, cell: Cell) -> Outcome:
    x, rate = cell.x, 2 * (cell.memory / cell.x) ** 2
    # Z never reaches zero, so a wall at rest there is no wall.
    walled = (cell.down < x) | (cell.down_speed > 0)
    spare = 1 - cell.duration * rate
    free = Cell(
        x=x,
        dim=2 + np.abs(cell.dim - 2),
        up=cell.up,
        up_speed=np.where(cell.up < np.inf, cell.up_speed - (x + cell.up) * rate, 0.0),
        down=np.where(walled, cell.down, np.inf),
        down_speed=np.where(walled, cell.down_speed + (x - cell.down) * rate, 0.0),
        duration=np.where(spare > 0, cell.duration / spare, np.inf),
    )
    elapsed, z = split_step(rng, free)
    shrink = 1 / (1 + elapsed * rate)
    return np.minimum(elapsed * shrink, cell.duration), z * shrink, cell.memory * (z / x) * np.sqrt(shrink)
