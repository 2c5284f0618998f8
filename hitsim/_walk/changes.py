"""What happens to walkers between two stages: jumps, and barriers and walls that have moved past them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hitsim._contract.batches import pick
from hitsim._contract.boundary import Boundary, is_constant, is_steep
from hitsim._contract.coordinate import Coordinate
from hitsim._contract.errors import UnsupportedError
from hitsim._contract.jumps import split_jumps
from hitsim._contract.parameters import Array, Values
from hitsim._contract.problem import Problem
from hitsim._contract.process import Process
from hitsim._contract.region import Region
from hitsim._contract.sides import Reflecting
from hitsim._contract.walkers import every, some


class Walkers(NamedTuple):
    """The live walks of a block, with the parameters that hold for them now.

    Attributes:
        rows: Their places in the block.
        time: One number for as long as they share it, so that their parameters can be shared too.
    """

    rows: Array
    time: Values
    position: Array
    process: Process
    boundary: Boundary

    @classmethod
    def at_start(cls, problem: Problem) -> Walkers:
        first, x0 = problem._first, problem.process.x0
        position = np.array(np.broadcast_to(x0, (problem.size, *x0.shape[-1:] * problem.spatial)))
        return cls(np.arange(problem.size), np.float64(0.0), position, first.process, first.boundary)

    def subset(self, index: Array) -> Walkers:
        return self if len(index) == len(self.rows) else Walkers(*(pick(each, index) for each in self))

    def by_motion(self) -> list[Array]:
        """The places of the walkers of each kind of motion."""
        kinds = np.broadcast_to(self.process.motion_kind(), len(self.rows))
        if not len(kinds) or every(kinds == kinds[0]):
            return [np.arange(len(kinds))]
        return [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]

    def within_walls(self, sides: tuple[Values, ...]) -> Walkers:
        """With those that are behind a reflecting wall moved onto it."""
        position = self.position
        for barrier, side in zip(self.boundary.barriers(), sides, strict=True):
            if isinstance(barrier, Reflecting):
                position = (np.minimum if side > 0 else np.maximum)(position, barrier.level)
        return self._replace(position=position)


def met(walkers: Walkers, sides: tuple[Values, ...]) -> tuple[Array, Array]:
    """Which walkers are on or past the boundary, and on which side; 0 for the others."""
    boundary, x = walkers.boundary, walkers.position
    found = np.zeros(len(x), np.int8)
    if isinstance(boundary, Region):
        found[:] = boundary.gap(np.full(len(x), walkers.time), x) <= 0
    for barrier, side in zip(boundary.barriers(), sides, strict=True):
        if not isinstance(barrier, Reflecting):
            value = barrier.at(walkers.time)
            past = np.where(side > 0, x >= value, x <= value) & np.isfinite(value)
            past |= side * value == -np.inf
            if not some(walkers.time):
                past &= ~((x == value) & is_steep(barrier))
            found = np.where(past, side, found).astype(np.int8)
    return found != 0, found


def next_jump(rng: np.random.Generator, walkers: Walkers) -> tuple[Values, Values]:
    """The time of each walker's next jump, and the number of its kind."""
    time: Values = np.inf
    first: Values = -1
    for number, kind in enumerate(split_jumps(walkers.process)[1]):
        if some(kind.rate):
            own = walkers.time + rng.standard_exponential(len(walkers.rows)) / kind.rate
            time, first = np.fmin(time, own), np.where(own < time, number, first)
    return time, first


def immobile(walkers: Walkers) -> Values:
    """Which walkers are at an end of the state space that they cannot leave, as after a default.

    Raises:
        ValueError: If some are outside the state space.
    """
    process, x = split_jumps(walkers.process)[0], walkers.position
    if x.ndim > 1:
        return np.isinf(x).any(axis=-1)
    coordinate = Coordinate(process, process.motion())
    if some(outside := (x < coordinate.low) | (x > coordinate.high)):
        raise ValueError(
            f"a jump or a Schedule left a walker at {x[outside][0]:g}, outside the state space of "
            f"{type(process).__name__}: keep it inside, as with np.maximum(x, 0), or stop it with a "
            "barrier"
        )
    still = ~np.isfinite(coordinate.inside(x))
    if some(still) and not all(map(is_constant, walkers.boundary.barriers())):
        raise UnsupportedError(
            f"a walker is at {x[still][0]:g}, which {type(process).__name__} cannot leave, and a "
            "moving barrier cannot be followed from there: make that point a barrier, or end the jump just "
            "short of it"
        )
    return still
