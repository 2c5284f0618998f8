"""Where a standard Brownian motion is, given that it has kept off two straight walls."""

from __future__ import annotations

import numpy as np
import scipy

from hitsim import Array, Values, Wall
from hitsim_one_shot._images import stay_chance
from hitsim_one_shot._rejection import until_accepted

OUT_OF_REACH = 100.0
"""A wall that stays this many standard deviations away is as good as none."""
LEAST_CHANCE = 1e-13
"""The chance to stay inside is a difference of numbers near 1. Under this it is mostly rounding."""


def killed_move(rng: np.random.Generator, lower: Wall, upper: Wall, time: Values) -> Array:
    """How far each standard Brownian motion has moved by `time`, given that it has met neither wall.

    The walls are those of `corridor_exit`, and the move leaves the drift out. It is meant for walkers
    that did last that long, and loses its accuracy where the chance of that is under about 1e-12.
    """
    root = np.sqrt(np.broadcast_to(time, len(lower.gap)))
    with np.errstate(all="ignore"):
        # In units of the standard deviation: the gaps at the start, and at the end of a path with no noise.
        starts = np.array([lower.gap, upper.gap]) / root
        ends = starts - np.array([lower.speed * root, upper.speed * root])
        absent = ~(np.minimum(starts, ends) < OUT_OF_REACH)
        starts[absent] = ends[absent] = OUT_OF_REACH
        gaps = np.concatenate([starts, ends])
        # Most survivors had a good chance, and a free move serves them at once.
        moves = rng.standard_normal(len(root))
        rejected = (rng.random(len(root)) >= _stay_chance(gaps, moves)[0]).nonzero()[0]
        moves[rejected] = _tilted_moves(rng, gaps.take(rejected, axis=1))
    return moves * root


def _stay_chance(gaps: Array, move: Array) -> Array:
    """`stay_chance` for a path that ends `move` above the one with no noise; zero if that is outside."""
    below, above = gaps[2] + move, gaps[3] - move
    found = stay_chance(gaps[0], gaps[1], np.maximum(below, 0.0), np.maximum(above, 0.0))
    found[0] = np.maximum(found[0], 0.0) * (np.minimum(below, above) > 0)
    return found


def _tilted_moves(rng: np.random.Generator, gaps: Array) -> Array:
    """Moves by rejection from a normal law that is cut off at the walls and tilted away from them.

    The chance to stay inside is log-concave in the end point, so the tangent of its log bounds it.
    The tangent at a typical end point keeps about half of the proposals or more, however rare the survival.
    """
    low, high = -gaps[2], gaps[3]
    typical = _typical_move(gaps[2], gaps[3])
    height, slope = _stay_chance(gaps, typical)
    resolved = height > LEAST_CHANCE
    height, tilt = height * resolved, np.where(resolved, slope / height, 0.0)
    # The normal cdf keeps its digits in its lower tail only, so mirror an interval in the upper one.
    mirror = np.copysign(1.0, 2 * tilt - low - high)
    first, last = scipy.special.ndtr(mirror * (low - tilt)), scipy.special.ndtr(mirror * (high - tilt))
    bounds = np.array([low, high, typical, height, tilt, mirror, first, last])

    def propose(index: Array) -> tuple[Array, Array]:
        low, high, typical, height, tilt, mirror, first, last = bounds.take(index, axis=1)
        place, trial = rng.random((2, len(index)))
        move = np.clip(tilt + mirror * scipy.special.ndtri(first + place * (last - first)), low, high)
        bound = height * np.exp(tilt * (move - typical))
        return move, ~(trial * bound > _stay_chance(gaps.take(index, axis=1), move)[0])

    moves = np.empty(len(low))
    until_accepted(propose, np.arange(len(low)), moves)
    return moves


def _typical_move(below: Array, above: Array) -> Array:
    """Roughly the mean move of the survivors, from the gaps at the end of a path with no noise."""
    nearer = np.minimum(below, above)
    # This is the mode of gap**2 times the normal density, where the nearer wall alone counts.
    gap = np.minimum((nearer + np.sqrt(nearer * nearer + 8)) / 2, (below + above) / 2)
    return np.copysign(gap - nearer, above - below)
