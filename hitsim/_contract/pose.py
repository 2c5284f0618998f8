"""From the caller's arguments to a `Problem`, or to an error that names the one at fault."""

from __future__ import annotations

import math
import operator
from typing import Any

import numpy as np

from hitsim._contract.boundary import Barrier, Boundary, Slopes, first_slopes, is_constant
from hitsim._contract.coordinate import FAR
from hitsim._contract.errors import PluginError
from hitsim._contract.jumps import split_jumps
from hitsim._contract.parameters import Values, batch_shapes, flat_take, real_array
from hitsim._contract.problem import MAX_STEPS, TOL, Problem
from hitsim._contract.process import Motion, Process
from hitsim._contract.region import Region
from hitsim._contract.sides import Reflecting, Sided
from hitsim._contract.walkers import some


def whole_number(value: Any, name: str, least: int) -> int:
    """`value` as an int. A float will do if it is whole, as 1e6 is."""
    if isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    try:
        number = operator.index(value)
    except TypeError:
        array = real_array(value, name)
        if array.ndim or not float(array).is_integer():
            raise ValueError(f"{name} must be a whole number, but got {value!r}") from None
        number = int(array)
    if number < least:
        raise ValueError(f"{name} must be at least {least}, but got {value!r}")
    return number


def pose(
    process: Process,
    boundary: Boundary,
    size: Any = None,
    horizon: Any = np.inf,
    tol: Any = TOL,
    max_steps: Any = MAX_STEPS,
) -> Problem:
    _check_kind(process, "process", Process, "Bessel(2.7)")
    _check_kind(boundary, "boundary", Boundary, "Level(5.0)")
    horizon = real_array(horizon, "horizon")[()]
    if some(horizon < 0):
        raise ValueError(f"horizon must be at least 0, but got {np.min(horizon):g}; use inf for none")
    tol = real_array(tol, "tol")
    if tol.ndim or not 0 < tol < 1:
        raise ValueError(f"tol must be one number between 0 and 1, such as 1e-9, but got {tol}")
    shapes = batch_shapes(process) | batch_shapes(boundary)
    shape = sample_shape(size, shapes | ({"horizon": horizon.shape} if horizon.ndim else {}))
    problem = Problem(process, boundary, shape, horizon, float(tol), whole_number(max_steps, "max_steps", 1))
    if problem.spatial != isinstance(boundary, Region):
        kind, remedy = ("in space", "a domain") if problem.spatial else ("scalar", "barriers")
        raise ValueError(
            f"{type(process).__name__} is {kind}, so its boundary must be {remedy}, "
            f"which {type(boundary).__name__} is not"
        )
    with np.errstate(all="ignore"):
        for piece in problem._pieces():
            _check_start(piece._first)
    return problem


def _check_kind(value: object, name: str, kind: type, example: str) -> None:
    if isinstance(value, type) and issubclass(value, kind):
        raise TypeError(f"{name} is the class {value.__name__}: call it with its parameters, as in {example}")
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a hitsim.{kind.__name__} such as {example}, not {value!r:.80}")


def sample_shape(size: Any, shapes: dict[str, tuple[int, ...]]) -> tuple[int, ...]:
    def listed() -> str:
        return ", ".join(f"{name} has shape {shape}" for name, shape in shapes.items())

    try:
        common = np.broadcast_shapes(*shapes.values())
    except ValueError:
        raise ValueError(f"the parameters do not broadcast to one shape: {listed()}") from None
    if size is None:
        return common
    entries = size if isinstance(size, tuple | list) or np.ndim(size) == 1 else [size]
    shape = tuple(whole_number(entry, "size", 0) for entry in entries)
    if math.prod(shape) >= 2**63:
        raise ValueError("size must be below 9e18 samples, even for a stream")
    pairs = zip(common[::-1], shape[::-1], strict=False)
    if len(common) > len(shape) or any(have not in (1, want) for have, want in pairs):
        raise ValueError(
            f"size {shape} does not fit the parameters: {listed()}. "
            f"Leave size out for one sample each, or give (n, {', '.join(map(str, common))}) for n each"
        )
    return shape


def _check_start(problem: Problem) -> None:
    process, boundary = split_jumps(problem.process)[0], problem.boundary
    name = type(process).__name__
    if not isinstance(getattr(process, "x0", None), np.ndarray | np.number | float | int):
        raise PluginError(f"{name} needs `x0: Values = hitsim.parameter()`, in a class under @attrs.frozen")
    if not isinstance(problem.motion, Motion | None):
        raise PluginError(f"{name}.motion() must return a hitsim.Motion or None")
    if isinstance(boundary, Region):
        _check_in_region(problem, boundary)
        return
    barriers = boundary.barriers()
    if len(barriers) not in (1, 2) or not all(isinstance(barrier, Barrier) for barrier in barriers):
        raise PluginError(
            f"{type(boundary).__name__}.barriers() must give one Barrier or two, such as a Level"
        )
    values = [_first_value(barrier) for barrier in barriers]
    if len(values) == 2:
        _check_between(problem, barriers, values)
    elif isinstance(barriers[0], Reflecting):
        raise ValueError(
            f"{boundary!r} is never hit, so it must be one side of a Corridor, "
            "as in Corridor(Reflecting(0), 1); the other side may be inf"
        )
    if problem.motion is not None:
        _check_range(problem, problem.motion, values)


def _check_between(problem: Problem, barriers: tuple[Barrier, ...], values: list[Values]) -> None:
    process, boundary = problem.process, problem.boundary
    if some(values[0] > values[1]):
        raise ValueError(f"the lower barrier of {boundary!r} starts above the upper one: swap them")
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


def _first_value(barrier: Barrier) -> Values:
    name, value = type(barrier).__name__, barrier.at(np.float64(0.0))
    _check_declared(barrier, "at", value, batch_shapes(barrier))
    if np.isnan(value).any():
        raise ValueError(f"{barrier!r} is NaN at time 0: it must be a number at every time")
    if not isinstance(first_slopes(barrier), Slopes):
        raise PluginError(f"{name}.slopes must return a hitsim.Slopes")
    # A walk never looks at a constant barrier again, so look now.
    if is_constant(barrier) and any(some(barrier.at(t) != value) for t in np.geomspace(1e-3, 1e3, 3)):
        raise PluginError(f"{name} broke its slopes: they are zero for ever, and yet it moves")
    return value


def _check_range(problem: Problem, motion: Motion, values: list[Values]) -> None:
    """The canonical form must be numbers, and of a size that can be squared."""
    process, name = problem.process, type(problem.process).__name__
    beyond = ValueError(
        f"{process!r} against {problem.boundary!r} is beyond floating point: a distance is over "
        f"{FAR / 1e20:g} in units of the noise. Rescale the problem"
    )
    for rate in (motion.drift, motion.reversion, 0.0 if motion.dim is None else motion.dim):
        _check_declared(process, "motion", rate, batch_shapes(process))
        if some(np.abs(rate) > FAR / 1e20):
            raise ValueError(
                f"{process!r} has the {motion}, which is beyond floating point. Rescale the problem"
            )
        if np.isnan(rate).any():
            raise PluginError(f"{name}.motion() holds NaN for {process!r}")

    coordinate = problem.coordinate
    if some((process.x0 < coordinate.low) | (process.x0 > coordinate.high)):
        raise ValueError(f"x0 of {process!r} is outside its state space")
    start = coordinate.inside(process.x0)
    _check_declared(process, "to_canonical", start, batch_shapes(process))
    for value in (process.x0, *values):
        level = coordinate.inside(coordinate.clip(value))
        if np.isnan(level).any():
            raise PluginError(f"{name}.to_canonical gives NaN at the start or at {problem.boundary!r}")
        if some((np.abs(level) > FAR / 1e20) & (value > coordinate.low) & (value < coordinate.high)):
            raise beyond
    if np.isinf(start).any():
        raise ValueError(f"x0 of {process!r} is at an end of its state space that it cannot leave")
    if motion.dim is not None and some(start < 0):
        raise PluginError(
            f"{name}.to_canonical is negative at x0, and a Bessel motion never is: flip its sign"
        )
    _check_round_trip(problem, start)
    if not problem.constant and type(split_jumps(process)[0]).stretch is Process.stretch:
        _check_monotone_noise(problem, start)


def _check_round_trip(problem: Problem, start: Values) -> None:
    coordinate, x0 = problem.coordinate, problem.process.x0
    beside = coordinate.outside(start + 1e-3 * (1 + np.abs(start)))
    for x in (x0, np.where((beside > coordinate.low) & (beside < coordinate.high), beside, x0)):
        y = coordinate.inside(x)
        blur = np.abs(coordinate.outside(y + 1e-9 * (1e-3 + np.abs(y))) - coordinate.outside(y))
        if some(np.abs(coordinate.outside(y) - x) > 1e-9 * np.abs(x) + blur):
            raise PluginError(
                f"{type(problem.process).__name__}.from_canonical is not the inverse of to_canonical at x0: "
                "override both"
            )


def _check_monotone_noise(problem: Problem, start: Values) -> None:
    """The default `stretch` would give a moving barrier false slopes if the noise had a dip or a peak."""
    coordinate = problem.coordinate
    rises = falls = np.False_
    before = np.nan
    for offset in (-10, -3, -1, -0.3, -0.1, 0, 0.1, 0.3, 1, 3, 10):
        x = coordinate.outside(start + offset if coordinate.dim is None else (start + 1) * np.exp(offset))
        now = coordinate.stretch(x, x)[0]
        rises, falls, before = rises | (now > before * (1 + 1e-9)), falls | (now < before * (1 - 1e-9)), now
    if some(rises & falls):
        raise PluginError(
            f"the diffusion coefficient of {type(problem.process).__name__} is not monotone in x: "
            "override its `stretch`, which a moving barrier needs"
        )


def _check_declared(owner: object, method: str, value: Values, shapes: dict[str, tuple[int, ...]]) -> None:
    if np.ndim(value) > max(map(len, shapes.values()), default=0):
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
    gap = region.gap(np.zeros(count), np.broadcast_to(process.x0, (count, process.x0.shape[-1])))
    if np.isnan(gap).any():
        raise ValueError(f"{problem.boundary!r} gives NaN at x0: its distance must be a number")
    if some(gap < 0):
        raise ValueError(f"{problem.process!r} starts outside {problem.boundary!r}: move x0 inside")
