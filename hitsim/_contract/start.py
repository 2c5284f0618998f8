"""The checks of a problem's start, and of what its process and boundary say there."""

from __future__ import annotations

import math

import numpy as np

from hitsim._contract.batches import batch_shapes, flat_take
from hitsim._contract.boundary import Barrier, Slopes, first_slopes
from hitsim._contract.coordinate import FAR, Coordinate
from hitsim._contract.errors import PluginError
from hitsim._contract.jumps import check_own_draws, split_jumps
from hitsim._contract.parameters import Parametrised, Values, fields_of
from hitsim._contract.problem import Problem
from hitsim._contract.process import Motion, Process
from hitsim._contract.region import Region
from hitsim._contract.sides import Reflecting, Sided
from hitsim._contract.walkers import every, some

LARGEST = FAR / 1e20
"""The largest distance or rate at the start, which leaves a walk room to go much further."""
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


def check_start(problem: Problem) -> None:
    process, boundary = split_jumps(problem.process)[0], problem.boundary
    name = type(process).__name__
    if not isinstance(getattr(process, "x0", None), np.ndarray | np.number | float | int):
        raise PluginError(f"{name} needs `x0: Values = hitsim.parameter()`, in a class under @attrs.frozen")
    if not isinstance(problem.motion, Motion | None):
        raise PluginError(f"{name}.motion() must return a hitsim.Motion or None")
    for kind in split_jumps(problem.process)[1] if np.size(process.x0) else ():
        check_own_draws(kind, np.reshape(process.x0, (-1, *np.shape(process.x0)[-1:] * problem.spatial))[0])
    if isinstance(boundary, Region):
        _check_in_region(problem, boundary)
        return
    barriers = boundary.barriers()
    if len(barriers) not in (1, 2) or not all(isinstance(barrier, Barrier) for barrier in barriers):
        raise PluginError(
            f"{type(boundary).__name__}.barriers() must give one Barrier or two, such as a Level"
        )
    values = _first_values(problem)
    if len(values) == 2:
        _check_between(problem, barriers, values)
    elif isinstance(barriers[0], Reflecting):
        raise ValueError(
            f"{boundary!r} is never hit, so it must be one side of a Corridor, "
            "as in Corridor(Reflecting(0), 1); the other side may be inf"
        )
    if problem.motion is not None:
        _check_range(problem, problem.motion, values)
    _check_formulas(problem)


def check_later_stages(problem: Problem) -> None:
    """What schedules change must stay within floating point too."""
    for t in () if problem.spatial or problem._first is problem else np.moveaxis(problem.changes(), -1, 0):
        stage = problem.at(t)
        if stage.motion is not None:
            _check_range(stage, stage.motion, _first_values(stage))


def _check_between(problem: Problem, barriers: tuple[Barrier, ...], values: tuple[Values, ...]) -> None:
    process, boundary = problem.process, problem.boundary
    if some(values[0] > values[1]):
        raise ValueError(f"the lower barrier of {boundary!r} starts above the upper one: swap them")
    if all(isinstance(each, Reflecting) for each in barriers) and some(values[0] == values[1]):
        raise ValueError(f"the two walls of {boundary!r} leave no room to move: set them apart")
    for side, barrier, outside in (
        (-1, barriers[0], process.x0 < values[0]),
        (1, barriers[1], process.x0 > values[1]),
    ):
        if not isinstance(barrier, Sided):
            if some(outside):
                raise ValueError(
                    f"{process!r} starts outside {boundary!r}: move x0 between the barriers, or make "
                    "such a start a hit with Lower(...) and Upper(...)"
                )
        elif barrier.side != side:
            raise ValueError(
                f"{barrier!r} is on the wrong side of {boundary!r}: give the lower barrier first"
            )


def _first_values(problem: Problem) -> tuple[Values, ...]:
    for barrier, value in zip(problem.boundary.barriers(), problem._first_values, strict=True):
        _check_declared(barrier, "at", value)
        if math.isnan(_size(value)):
            raise ValueError(f"{barrier!r} is NaN at time 0: it must be a number at every time")
    return problem._first_values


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


def _size(values: Values) -> float:
    """The greatest absolute value, or NaN if there is one."""
    if type(values) is not np.ndarray or not values.ndim:
        return abs(float(values))
    return float(np.maximum(values.max(initial=0.0), -values.min(initial=0.0)))


def _check_range(problem: Problem, motion: Motion, values: tuple[Values, ...]) -> None:
    """The canonical form must be numbers, and of a size that can be squared."""
    process, name = problem.process, type(split_jumps(problem.process)[0]).__name__
    for rate in (motion.drift, motion.reversion, 0.0 if motion.dim is None else motion.dim):
        _check_declared(process, "motion", rate)
        if (size := _size(rate)) > LARGEST:
            raise ValueError(
                f"{process!r} has the {motion}, which is beyond floating point. Rescale the problem"
            )
        if math.isnan(size):
            raise PluginError(f"{name}.motion() holds NaN for {process!r}")

    coordinate = problem.coordinate
    if not coordinate.flat and some((process.x0 < coordinate.low) | (process.x0 > coordinate.high)):
        raise ValueError(f"x0 of {process!r} is outside its state space")
    start = coordinate.inside(process.x0)
    _check_declared(process, "to_canonical", start)
    for value in (process.x0, *values):
        level = (
            start
            if value is process.x0
            else coordinate.inside(value if coordinate.flat else coordinate.clip(value))
        )
        if math.isnan(size := _size(level)):
            raise PluginError(f"{name}.to_canonical gives NaN at the start or at {problem.boundary!r}")
        if size > LARGEST and some(
            (np.abs(level) > LARGEST) & (value > coordinate.low) & (value < coordinate.high)
        ):
            raise ValueError(
                f"{process!r} against {problem.boundary!r} is beyond floating point: a distance is over "
                f"{LARGEST:g} in units of the noise. Rescale the problem"
            )
        if size == np.inf and value is process.x0:
            raise ValueError(f"x0 of {process!r} is at an end of its state space that it cannot leave")
    if motion.dim is not None and some(start < 0):
        raise PluginError(
            f"{name}.to_canonical is negative at x0, and a Bessel motion never is: flip its sign"
        )


def _check_formulas(problem: Problem) -> None:
    """Test what the classes say against what else they say, on some of their parameter sets."""
    if all(map(_is_built_in, (problem.process, problem.boundary))):
        return
    if problem.size > TRIED_SETS and not problem.shared:
        problem = problem._part(np.arange(TRIED_SETS) * (problem.size // TRIED_SETS), TRIED_SETS)
    for barrier in problem.boundary.barriers():
        _check_slopes(barrier)
    if problem.motion is not None:
        _check_round_trip(problem.coordinate)
        if type(split_jumps(problem.process)[0]).stretch is Process.stretch and not problem.constant:
            _check_monotone_noise(problem.coordinate)


def _is_built_in(obj: object) -> bool:
    """Whether hitsim exports its class and those of its parts, whose formulas its own tests hold."""
    parts = (value for _, value, _ in fields_of(obj) if isinstance(value, Parametrised))
    return type(obj).__module__ == "hitsim" and all(map(_is_built_in, parts))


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


def _check_declared(owner: object, method: str, value: Values) -> None:
    if getattr(value, "ndim", 0) and value.ndim > max(map(len, batch_shapes(owner).values()), default=0):
        raise PluginError(
            f"{type(owner).__name__}.{method} gives shape {np.shape(value)} for one walker: "
            "declare each field that may be an array with hitsim.parameter()"
        )


def _check_in_region(problem: Problem, region: Region) -> None:
    process, motion = problem.process, problem.motion
    if motion and (motion.dim is not None or some(motion.reversion)):
        raise PluginError(f"{type(process).__name__} is in space, so its motion() may have only a drift")
    shapes = batch_shapes(process) | batch_shapes(region)
    shape = np.broadcast_shapes((1,), *shapes.values())
    count = math.prod(shape)
    process, region = (flat_take(obj, shape, slice(0, count)) for obj in (process, region))  # type: ignore[assignment]
    dimensions = process.x0.shape[-1]
    try:
        gap = region.gap(np.zeros(count), np.broadcast_to(process.x0, (count, dimensions)))
    except (ValueError, IndexError) as error:
        error.add_note(
            f"{problem.boundary!r} was asked for its gap at x0, which has {dimensions} coordinates."
        )
        raise
    if np.isnan(gap).any():
        raise ValueError(f"{problem.boundary!r} gives NaN at x0: its distance must be a number")
    if some(gap < 0):
        raise ValueError(f"{problem.process!r} starts outside {problem.boundary!r}: move x0 inside")
