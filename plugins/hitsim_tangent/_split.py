"""A Bessel process of dimension above 1, split as X**2 = (x + B)**2 + R**2.

B is a Brownian motion and R a Bessel process of dimension dim - 1 from zero. As X >= x + B, a lower
wall binds B alone. The room under an upper wall is shared: R runs under an image curve, and B runs
to a line, or under a curve of its own where zero is too near for that.
"""

from __future__ import annotations

import numpy as np

from hitsim import Array, Values
from hitsim_tangent._cell import Cell, Outcome, either, some
from hitsim_tangent._lines import UNLIKELY, brownian_step, to_level, unseen_root
from hitsim_zero_start import Flight

# Both only affect the number of steps, and were tuned on dimensions from 1.5 to 1,000.
SLACK = 0.7
CURVED = 0.4


def split_step(rng: np.random.Generator, cell: Cell) -> Outcome:
    return either(rng, cell, cell.up < np.inf, _under_a_wall, _with_no_ceiling)


def launch(rng: np.random.Generator, cell: Cell) -> Outcome:
    """A step from zero, in any dimension, with no wall below."""
    # In a tiny dimension about 1 / dim curves are hit at once for each that lasts, so a short cell
    # is crossed sooner in steps too brief to reach the wall.
    brief = cell.dim * cell.duration < 0.2 * (cell.up / UNLIKELY) ** 2
    curved = (cell.up < np.inf) & (cell.dim > 0) & ~(brief & (cell.dim < 0.01))
    return either(rng, cell, curved, _launch_under_a_wall, _launch_freely)


def _launch_under_a_wall(rng: np.random.Generator, cell: Cell) -> Outcome:
    height, duration = cell.up, cell.duration
    if some(cell.up_speed > 0):
        closing = np.maximum(cell.up_speed, 0.0)
        duration = np.minimum(duration, 1 / (2 * closing / height + cell.dim / (np.e * height**2)))
        height = height - closing * duration
    flight = Flight.draw(rng, cell.dim, height**2 * (np.e / cell.dim), len(cell.x))
    elapsed = np.minimum(flight.time, duration)
    return elapsed, np.sqrt(flight.squared_radius(rng, elapsed))


def _launch_freely(rng: np.random.Generator, cell: Cell) -> Outcome:
    closing = np.maximum(cell.up_speed, 0.0)
    unseen = unseen_root(cell.up, closing) ** 2
    # In dimension 0 or below the process stays at zero, until a wall comes down to it.
    longest = np.where((cell.dim > 0) & (cell.up < np.inf), unseen, cell.up / closing)
    elapsed = np.full(len(cell.x), np.minimum(cell.duration, longest))
    return elapsed, np.sqrt(2 * rng.standard_gamma(np.maximum(cell.dim, 0.0) / 2, len(cell.x)) * elapsed)


def _with_no_ceiling(rng: np.random.Generator, cell: Cell) -> Outcome:
    elapsed, along = brownian_step(rng, cell._replace(down_speed=np.maximum(cell.down_speed, 0.0)))
    return elapsed, np.sqrt(along**2 + 2 * elapsed * rng.standard_gamma((cell.dim - 1) / 2, len(along)))


def _under_a_wall(rng: np.random.Generator, cell: Cell) -> Outcome:
    x, gap, rest, duration = cell.x, cell.up, cell.dim - 1, cell.duration
    level = x + gap
    # R, and a wall that closes in, eat the gap at about the rate `pull`. Over the time gap**2 that
    # B needs, that is a vanishing share of it, so B may have nearly all of a small gap.
    pull = (SLACK**2 * rest / 2) / level
    closing: Values = None
    if some(cell.up_speed > 0):
        closing = np.maximum(cell.up_speed, 0.0)
        pull = pull + SLACK**2 * closing
    odds = np.sqrt(pull * gap)
    reach = gap / (1 + odds)
    slack = reach * odds
    if closing is not None:
        duration = np.minimum(duration, slack / (1.25 * closing + rest / (4 * level)))
        lost = closing * duration
        slack, level = slack - lost, level - lost
    edge = x + reach
    end_time = slack * (level + edge) * (np.e / rest)
    flight = Flight.draw(rng, rest, end_time, len(x))
    duration = np.minimum(flight.time, duration)

    if some(cell.down < np.inf):
        # x + B must stay above -edge too, which any true lower wall ensures.
        down, down_speed = np.minimum(cell.down, x + edge), np.maximum(cell.down_speed, 0.0)
        elapsed, along = brownian_step(rng, Cell(x, None, reach, 0.0, down, down_speed, duration))
    else:
        elapsed, along = _along_the_radius(rng, x, reach, edge, end_time, duration)
    return elapsed, np.sqrt(along**2 + flight.squared_radius(rng, elapsed))


def _along_the_radius(
    rng: np.random.Generator, x: Array, reach: Array, edge: Array, end_time: Array, duration: Array
) -> tuple[Array, Array]:
    """Move x + B within +-edge, for `duration` at most."""
    unseen = ((x + edge) * (1 / UNLIKELY)) ** 2
    elapsed, move = to_level(rng, reach, np.minimum(duration, unseen))
    # Where -edge is so near that it would cut the step short, draw again under a curve.
    cramped = (unseen < CURVED * np.minimum(reach**2, end_time * (1 / np.e))).nonzero()[0]
    if count := len(cramped):
        flight = Flight.draw(rng, 1, np.e * reach.take(cramped) ** 2, count)
        elapsed[cramped] = time = np.minimum(flight.time, duration.take(cramped))
        move[cramped] = np.copysign(np.sqrt(flight.squared_radius(rng, time)), rng.random(count) - 0.5)
    return elapsed, x + move
