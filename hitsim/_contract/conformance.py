"""The checks that a third party's process and boundary keep the contract, which every call makes."""

from __future__ import annotations

import numpy as np

from hitsim._contract.batches import batch_shapes
from hitsim._contract.boundary import Barrier, Slopes, first_slopes
from hitsim._contract.coordinate import Coordinate
from hitsim._contract.errors import PluginError
from hitsim._contract.jumps import split_jumps
from hitsim._contract.parameters import Values
from hitsim._contract.problem import Problem
from hitsim._contract.process import Motion, Process
from hitsim._contract.region import Region
from hitsim._contract.walkers import every, some

TRIED_SETS = 256
"""The parameter sets on which a process's own formulas are tested against each other."""
LATER_TIMES = tuple(np.array([1e-3, 1.0, 1e3]))
"""When a barrier that says that it is straight is looked at again."""
NEARBY = 1e-3
"""A relative distance from the start at which the change of space is tested too."""
AROUND_THE_START = np.array([-10, -3, -1, -0.3, -0.1, 0, 0.1, 0.3, 1, 3, 10])
"""The canonical distances at which the noise is looked at; for a Bessel motion, their logarithms."""
MAP_ERROR = 1e-9
"""The relative error allowed to a change of space: far over rounding, and far under a wrong formula."""


def check_kinds(problem: Problem) -> None:
    """Test that the classes give things of the right kinds and shapes, on which all other checks rely."""
    process, boundary = split_jumps(problem.process)[0], problem.boundary
    name = type(process).__name__
    if not isinstance(getattr(process, "x0", None), np.ndarray | np.number | float | int):
        raise PluginError(f"{name} needs `x0: Values = hitsim.parameter()`, in a class under @attrs.frozen")
    if not isinstance(motion := problem.motion, Motion | None):
        raise PluginError(f"{name}.motion() must return a hitsim.Motion or None")
    if isinstance(boundary, Region):
        return
    barriers = boundary.barriers()
    if len(barriers) not in (1, 2) or not all(isinstance(barrier, Barrier) for barrier in barriers):
        raise PluginError(
            f"{type(boundary).__name__}.barriers() must give one Barrier or two, such as a Level"
        )
    for barrier, value in zip(barriers, problem._first_values, strict=True):
        check_declared(barrier, "at", value)
    for rate in (motion.drift, motion.reversion, motion.dim) if motion else ():
        check_declared(problem.process, "motion", rate)


def check_formulas(problem: Problem) -> None:
    """Test what the classes say against what else they say, on some of their parameter sets."""
    if problem.size > TRIED_SETS and not problem.shared:
        problem = problem._part(np.arange(TRIED_SETS) * (problem.size // TRIED_SETS), TRIED_SETS)
    for barrier in problem.boundary.barriers():
        _check_slopes(barrier)
    if problem.motion is not None:
        _check_round_trip(problem.coordinate)
        if type(split_jumps(problem.process)[0]).stretch is Process.stretch and not problem.constant:
            _check_monotone_noise(problem.coordinate)


def _check_slopes(barrier: Barrier) -> None:
    """A barrier that says that it is straight for ever may never be looked at again, so look now."""
    if not isinstance(slopes := first_slopes(barrier), Slopes):
        raise PluginError(f"{type(barrier).__name__}.slopes must return a hitsim.Slopes")
    if not every((slopes.min_slope <= slopes.max_slope) & (slopes.until > 0)):
        raise PluginError(
            f"{type(barrier).__name__}.slopes must give min_slope <= max_slope and until > t, with no NaN"
        )
    if not batch_shapes(barrier) and np.shape(barrier.at(np.zeros(2))) not in ((), (2,)):
        raise PluginError(f"{type(barrier).__name__}.at must give one position for each time")
    if not (every(slopes.until == np.inf) and every(slopes.min_slope == slopes.max_slope)):
        return
    start = barrier.at(np.float64(0.0))
    for t in LATER_TIMES:
        if (later := barrier.at(t)) is start and not some(slopes.min_slope):
            continue
        move = slopes.min_slope * t
        allowed = MAP_ERROR * (abs(move) + abs(start)) if some(move) else 0.0
        if not every((later == start + move) | (abs(later - (start + move)) <= allowed)):
            raise PluginError(
                f"{type(barrier).__name__} broke its slopes: they make it one straight line for ever, "
                f"and at time {t:g} it is off that line"
            )


def _check_round_trip(coordinate: Coordinate) -> None:
    x0 = coordinate.process.x0
    start = coordinate.inside(x0)
    beside = coordinate.outside(start + NEARBY * (1 + abs(start)))
    inside = (beside > coordinate.low) & (beside < coordinate.high)
    # With one parameter set, the two points make a batch, as walkers do.
    batches: list[Values]
    if coordinate.shared:
        batches = [np.array([x0, beside if inside else x0])]
    else:
        batches = [x0, np.where(inside, beside, x0)]
    name = type(coordinate.process).__name__
    for x in batches:
        y = coordinate.inside(x)
        back = coordinate.outside(y)
        if coordinate.shared and np.shape(back) != x.shape:
            raise PluginError(f"{name}.from_canonical must give one number for each walker")
        resolution = abs(coordinate.outside(y + MAP_ERROR * (NEARBY + abs(y))) - back)
        if some((abs(back - x) > MAP_ERROR * abs(x) + resolution) | np.isnan(back)):
            raise PluginError(
                f"{name}.from_canonical is not the inverse of to_canonical at x0: override both"
            )


def _check_monotone_noise(coordinate: Coordinate) -> None:
    """The default `stretch` would give a moving barrier false slopes if the noise had a dip or a peak."""
    start = coordinate.inside(coordinate.process.x0)
    if coordinate.shared:
        noises = _noise_beside(coordinate, start, AROUND_THE_START) * np.ones(len(AROUND_THE_START))
    else:
        noises = np.array(
            np.broadcast_arrays(*(_noise_beside(coordinate, start, each) for each in AROUND_THE_START))
        )
    rises = (noises[1:] > noises[:-1] * (1 + MAP_ERROR)).any(axis=0)
    falls = (noises[1:] < noises[:-1] * (1 - MAP_ERROR)).any(axis=0)
    if some(rises & falls):
        raise PluginError(
            f"the diffusion coefficient of {type(coordinate.process).__name__} is not monotone in x: "
            "override its `stretch`, which a moving barrier needs"
        )


def _noise_beside(coordinate: Coordinate, start: Values, offset: Values) -> Values:
    x = coordinate.outside(start + offset if coordinate.dim is None else (start + 1) * np.exp(offset))
    return coordinate.stretch(x, x)[0]


def check_declared(owner: object, method: str, value: Values) -> None:
    if getattr(value, "ndim", 0) and value.ndim > max(map(len, batch_shapes(owner).values()), default=0):
        raise PluginError(
            f"{type(owner).__name__}.{method} gives shape {np.shape(value)} for one walker: "
            "declare each field that may be an array with hitsim.parameter()"
        )
