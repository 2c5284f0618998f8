"""The time and the side at which a standard Brownian motion leaves two straight walls."""

from __future__ import annotations

import numpy as np

from hitsim import Array, Wall
from hitsim_one_shot._images import first_chance, stay_chance
from hitsim_one_shot._rejection import until_accepted
from hitsim_tangent import passage_time

ROUNDING = 1 + 2.0**-49
"""Keeps a corridor open at times that only rounding puts past its end, as all are if the noise is tiny."""


def corridor_exit(rng: np.random.Generator, lower: Wall, upper: Wall) -> tuple[Array, Array]:
    """When and where each standard Brownian motion first meets one of two straight walls.

    The walls may meet, be parallel or part. A drift m is a speed of m for `upper` and of -m for `lower`.
    A walker takes at most two proposals on average, whatever its walls.

    Args:
        rng: The source of the draws.
        lower: The wall below, with a `gap` for each walker. An infinite gap is no wall.
        upper: The wall above.

    Returns:
        The times, which are infinite for walkers that escape, and whether the wall is the upper one.
    """
    count = len(lower.gap)
    gaps, speeds = np.empty((2, 2, count))
    gaps[0], gaps[1], speeds[0], speeds[1] = lower.gap, upper.gap, lower.speed, upper.speed
    # The sign of an entry is its side, so that a proposal is one number.
    signed = np.empty(count)
    with np.errstate(all="ignore"):
        plain = (gaps.min(initial=1.0) > 0) & (gaps.max(initial=1.0) < np.inf)
        if plain and (speeds[0] + speeds[1]).min(initial=0.0) >= 0:
            walkers = np.arange(count)
        else:
            walkers = _settle(rng, gaps, speeds, signed)
        until_accepted(_Proposer(rng, gaps, speeds), walkers, signed)
    return np.abs(signed), ~np.signbit(signed)


def _settle(rng: np.random.Generator, gaps: Array, speeds: Array, signed: Array) -> Array:
    """Fill in the walkers that start on a wall, have at most one, or escape. Returns the others."""
    inside = np.minimum(*gaps) > 0
    between = np.maximum(*gaps) < np.inf
    signed[:] = np.where(inside, np.inf, np.where(gaps[1] > 0, -0.0, 0.0))

    alone = (inside & ~between & (np.minimum(*gaps) < np.inf)).nonzero()[0]
    upward = gaps[1].take(alone) < np.inf
    wall = alone + len(signed) * upward
    gap, speed = gaps.take(wall), speeds.take(wall)
    hit = rng.random(len(alone)) < np.exp(_log_hit_chance(gap, speed))
    signed[alone] = np.where(hit, np.copysign(passage_time(rng, gap, np.abs(speed)), upward - 0.5), np.inf)

    leaves = inside & between
    parting = (leaves & (np.maximum(*speeds) < 0)).nonzero()[0]
    escape = stay_chance(*gaps.take(parting, axis=1), *-speeds.take(parting, axis=1))[0]
    leaves[parting] = rng.random(len(parting)) >= escape
    return leaves.nonzero()[0]


def _log_hit_chance(gap: Array, speed: Array) -> Array:
    """The log of the chance of ever meeting a wall that stands alone."""
    return 2 * gap * np.minimum(speed, 0.0)


class _Proposer:
    """Proposes the passage to one wall as if it stood alone, and accepts it if the other was not met first.

    The wall is drawn in proportion to its chance alone. The two chances add up to at most twice the
    chance of an exit, so at least half of the proposals are accepted.
    """

    def __init__(self, rng: np.random.Generator, gaps: Array, speeds: Array) -> None:
        self.rng, self.gaps, self.speeds = rng, gaps, speeds
        self.width, self.closing = gaps[0] + gaps[1], speeds[0] + speeds[1]
        log_odds = _log_hit_chance(gaps[0], speeds[0]) - _log_hit_chance(gaps[1], speeds[1])
        self.upward = 1 / (1 + np.exp(log_odds))

    def __call__(self, index: Array) -> tuple[Array, Array]:
        rng, width = self.rng, self.width.take(index)
        toward = self.upward.take(index) - rng.random(len(index))
        row = len(self.width) * np.signbit(toward)
        wall, other = index + len(self.width) - row, index + row
        gap = self.gaps.take(wall)
        time = passage_time(rng, gap, np.abs(self.speeds.take(wall)))
        pace = width * (ROUNDING * width / time - self.closing.take(index))
        chance = first_chance(gap / width, self.gaps.take(other) / width, pace)
        # The chance is NaN only for a hit so soon that its time underflows, and that hit is the first.
        return np.copysign(time, toward), ~(rng.random(len(index)) >= chance)
