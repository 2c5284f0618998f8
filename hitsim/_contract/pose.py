"""From the caller's arguments to a `Problem`, or to an error that names the one at fault."""

from __future__ import annotations

import math
import operator
from typing import Any

import numpy as np

from hitsim._contract.batches import batch_shapes
from hitsim._contract.boundary import Boundary
from hitsim._contract.makeup import makeup
from hitsim._contract.parameters import Values, real_array
from hitsim._contract.problem import MAX_STEPS, TOL, Problem
from hitsim._contract.process import Process
from hitsim._contract.region import Region
from hitsim._contract.start import check_later_stages, check_start
from hitsim._contract.walkers import quietly, some

NO_HORIZON = np.float64(np.inf)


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


@quietly
def pose(
    process: Process,
    boundary: Boundary,
    size: Any = None,
    horizon: Any = np.inf,
    tol: Any = TOL,
    max_steps: Any = MAX_STEPS,
) -> Problem:
    if not isinstance(process, Process):
        raise _wrong_kind(process, "process", Process, "Bessel(2.7)")
    if not isinstance(boundary, Boundary):
        raise _wrong_kind(boundary, "boundary", Boundary, "Level(5.0)")
    horizon = NO_HORIZON if horizon is np.inf else _horizon(horizon)
    tol = tol if tol is TOL else _tolerance(tol)
    max_steps = max_steps if max_steps is MAX_STEPS else whole_number(max_steps, "max_steps", 1)
    parts = makeup(process, boundary)
    shapes = batch_shapes(process) | batch_shapes(boundary) if parts.arrays else {}
    if horizon.ndim:
        shapes["horizon"] = horizon.shape
    problem = Problem(process, boundary, sample_shape(size, shapes), horizon, tol, max_steps)
    vars(problem)["_makeup"] = parts
    if problem.spatial != isinstance(boundary, Region):
        kind, remedy = ("in space", "a domain") if problem.spatial else ("scalar", "barriers")
        raise ValueError(
            f"{type(process).__name__} is {kind}, so its boundary must be {remedy}, "
            f"which {type(boundary).__name__} is not"
        )
    for piece in problem._pieces() if shapes else (problem,):
        check_start(piece._first)
        if parts.schedules and not problem.spatial:
            check_later_stages(piece)
    return problem


def _wrong_kind(value: object, name: str, kind: type, example: str) -> TypeError:
    if isinstance(value, type) and issubclass(value, kind):
        return TypeError(
            f"{name} is the class {value.__name__}: call it with its parameters, as in {example}"
        )
    return TypeError(f"{name} must be a hitsim.{kind.__name__} such as {example}, not {value!r:.80}")


def _horizon(value: Any) -> Values:
    horizon = real_array(value, "horizon")[()]
    if some(horizon < 0):
        raise ValueError(f"horizon must be at least 0, but got {np.min(horizon):g}; use inf for none")
    return horizon


def _tolerance(value: Any) -> float:
    tol = real_array(value, "tol")
    if tol.ndim or not 0 < tol < 1:
        raise ValueError(f"tol must be one number between 0 and 1, such as 1e-9, but got {tol}")
    return float(tol)


def sample_shape(size: Any, shapes: dict[str, tuple[int, ...]]) -> tuple[int, ...]:
    try:
        common = np.broadcast_shapes(*shapes.values()) if shapes else ()
    except ValueError:
        raise ValueError(f"the parameters do not broadcast to one shape: {_listed(shapes)}") from None
    if size is None:
        return common
    entries = (
        size
        if isinstance(size, tuple | list) or getattr(size, "ndim", 0) == 1 or isinstance(size, range)
        else [size]
    )
    shape = tuple(whole_number(entry, "size", 0) for entry in entries)
    if math.prod(shape) >= 2**63:
        raise ValueError("size must be below 9e18 samples, even for a stream")
    pairs = zip(common[::-1], shape[::-1], strict=False)
    if len(common) > len(shape) or any(have not in (1, want) for have, want in pairs):
        raise ValueError(
            f"size {shape} does not fit the parameters: {_listed(shapes)}. "
            f"Leave size out for one sample each, or give (n, {', '.join(map(str, common))}) for n each"
        )
    return shape


def _listed(shapes: dict[str, tuple[int, ...]]) -> str:
    return ", ".join(f"{name} has shape {shape}" for name, shape in shapes.items())
