"""The checks of a problem's start."""

from __future__ import annotations

import math
from typing import cast

import numpy as np

from hitsim._contract.batches import batch_shapes, flat_take
from hitsim._contract.boundary import Barrier
from hitsim._contract.conformance import check_declared, check_formulas, check_kinds
from hitsim._contract.coordinate import FAR
from hitsim._contract.errors import PluginError
from hitsim._contract.jumps import check_own_draws, split_jumps
from hitsim._contract.parameters import Values
from hitsim._contract.problem import Problem
from hitsim._contract.process import Motion, Process
from hitsim._contract.region import Region
from hitsim._contract.sides import Reflecting, Sided
from hitsim._contract.walkers import every, some

LARGEST = FAR / 1e20
"""The largest distance or rate at the start, which leaves a walk room to go much further."""


def check_start(problem: Problem) -> None:
    # hitsim's own tests hold the built-in classes to the contract.
    if not (built_in := problem._makeup.built_in):
        check_kinds(problem)
    process, jumps = split_jumps(problem.process)
    for kind in jumps if jumps and np.size(process.x0) else ():
        check_own_draws(kind, np.reshape(process.x0, (-1, *np.shape(process.x0)[-1:] * problem.spatial))[0])
    if problem.spatial:
        _check_in_region(problem, cast(Region, problem.boundary))
        return
    barriers, values = problem._barriers, _first_values(problem)
    if len(values) == 2:
        _check_between(problem, barriers, values)
    elif isinstance(barriers[0], Reflecting):
        raise ValueError(
            f"{problem.boundary!r} is never hit, so it must be one side of a Corridor, "
            "as in Corridor(Reflecting(0), 1); the other side may be inf"
        )
    if (motion := problem.motion) is not None and not (built_in and _is_modest(problem, motion)):
        _check_range(problem, motion, values)
    if not built_in:
        check_formulas(problem)


def check_later_stages(problem: Problem) -> None:
    """What schedules change must stay within floating point too."""
    for t in np.moveaxis(problem.changes(), -1, 0):
        stage = problem.at(t)
        if stage.motion is not None:
            _check_range(stage, stage.motion, _first_values(stage))


def _check_between(problem: Problem, barriers: tuple[Barrier, ...], values: tuple[Values, ...]) -> None:
    process, boundary, (lower, upper) = problem.process, problem.boundary, values
    inside = every((lower < process.x0) & (process.x0 < upper))
    if not inside and some(lower > upper):
        raise ValueError(f"the lower barrier of {boundary!r} starts above the upper one: swap them")
    if not inside and all(isinstance(each, Reflecting) for each in barriers) and some(lower == upper):
        raise ValueError(f"the two walls of {boundary!r} leave no room to move: set them apart")
    for side, barrier, value in (-1, barriers[0], lower), (1, barriers[1], upper):
        if isinstance(barrier, Sided):
            if barrier.side != side:
                raise ValueError(
                    f"{barrier!r} is on the wrong side of {boundary!r}: give the lower barrier first"
                )
        elif not inside and some(side * process.x0 > side * value):
            raise ValueError(
                f"{process!r} starts outside {boundary!r}: move x0 between the barriers, or make "
                "such a start a hit with Lower(...) and Upper(...)"
            )


def _first_values(problem: Problem) -> tuple[Values, ...]:
    for number, value in enumerate(problem._first_values):
        if some(value != value):
            barrier = problem.boundary.barriers()[number]
            raise ValueError(f"{barrier!r} is NaN at time 0: it must be a number at every time")
    return problem._first_values


def _size(values: Values) -> float:
    """The greatest absolute value, or NaN if there is one."""
    if type(values) is not np.ndarray or not values.ndim:
        return abs(float(values))
    return float(np.maximum(values.max(initial=0.0), -values.min(initial=0.0)))


def _is_modest(problem: Problem, motion: Motion) -> bool:
    """A quick test that `_check_range` would find nothing, for one set of a process with constant noise."""
    if not (problem.shared and problem.coordinate.flat):
        return False
    lower, start, upper = problem.levels()
    size = abs(motion.drift) + abs(motion.reversion) + abs(start)
    if len(problem._barriers) == 2:
        return bool(size + abs(lower) + abs(upper) < LARGEST)
    return bool(size + abs(upper if lower == -np.inf else lower) < LARGEST)


def _check_range(problem: Problem, motion: Motion, values: tuple[Values, ...]) -> None:
    """The canonical form must be numbers, and of a size that can be squared."""
    process = problem.process
    for rate in (motion.drift, motion.reversion, 0.0 if motion.dim is None else motion.dim):
        if (size := _size(rate)) > LARGEST:
            raise ValueError(
                f"{process!r} has the {motion}, which is beyond floating point. Rescale the problem"
            )
        if math.isnan(size):
            raise PluginError(f"{_name(process)}.motion() holds NaN for {process!r}")

    coordinate = problem.coordinate
    if not coordinate.flat and some((process.x0 < coordinate.low) | (process.x0 > coordinate.high)):
        raise ValueError(f"x0 of {process!r} is outside its state space")
    start = coordinate.inside(process.x0)
    check_declared(process, "to_canonical", start)
    for value in (process.x0, *values):
        level = (
            start
            if value is process.x0
            else coordinate.inside(value if coordinate.flat else coordinate.clip(value))
        )
        if math.isnan(size := _size(level)):
            raise PluginError(
                f"{_name(process)}.to_canonical gives NaN at the start or at {problem.boundary!r}"
            )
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
            f"{_name(process)}.to_canonical is negative at x0, and a Bessel motion never is: flip its sign"
        )


def _name(process: Process) -> str:
    return type(split_jumps(process)[0]).__name__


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
