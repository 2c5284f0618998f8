"""A checked request for samples, and what can be told about it before the first step."""

from __future__ import annotations

import math
import operator
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from hitsim import _forecast
from hitsim._boundary import Barrier, Boundary, Region
from hitsim._chart import FAR, Chart
from hitsim._errors import PluginError
from hitsim._parameters import Values, batch_shapes, flat_take, flat_values, is_vector, real_array
from hitsim._process import Motion, Process

TOL = 1e-9
MAX_STEPS = 1_000_000


@attrs.frozen(eq=False, slots=False)
class Problem:
    """What strategies and laws are asked about. hitsim builds it; plugins only read it.

    Parameters have the shapes that the caller gave them, which broadcast to `shape`.
    """

    process: Process
    boundary: Boundary
    shape: tuple[int, ...]
    horizon: Values
    tol: float
    max_steps: int

    @property
    def size(self) -> int:
        """The number of samples."""
        return math.prod(self.shape)

    @cached_property
    def motion(self) -> Motion | None:
        """The process's canonical motion, if it has one."""
        return self.process.motion()

    @property
    def spatial(self) -> bool:
        """Whether the process moves in space, and so the boundary is a `Region`."""
        return is_vector(self.process, "x0")

    @property
    def shared(self) -> bool:
        """Whether the process and the boundary have one parameter set for all samples."""
        return not (batch_shapes(self.process) or batch_shapes(self.boundary))

    @cached_property
    def constant(self) -> bool:
        """Whether the boundary is made of barriers that never move."""
        barriers = self.boundary.barriers()
        return bool(barriers) and all(is_constant(barrier) for barrier in barriers)

    @property
    def orientation(self) -> int:
        """+1, or -1 if the canonical coordinate falls as the process rises, which swaps the sides."""
        return self._chart.sign

    def levels(self) -> tuple[Values, Values, Values]:
        """The lower barrier, the start and the upper barrier at time 0, in the canonical coordinate.

        A side is infinite if it has no barrier, or one that the process cannot reach. A barrier
        that the process starts on equals the start. For a scalar process only.
        """
        return self._levels

    def relaxations(self) -> float:
        """Roughly how many times 1 / reversion a long walk lasts; 0 if that is few or unknown."""
        if self.motion is None or not self.constant or not self._chart.reverts:
            return 0.0
        with np.errstate(all="ignore"):
            return _forecast.relaxations(self._chart, *self.levels(), self.horizon)

    @cached_property
    def _chart(self) -> Chart:
        with np.errstate(all="ignore"):
            return Chart(self.process, self.motion)

    @cached_property
    def _levels(self) -> tuple[Values, Values, Values]:
        chart, x0 = self._chart, self.process.x0
        barriers = self.boundary.barriers()
        lower: Values = np.float64(-np.inf)
        upper: Values = np.float64(np.inf)
        with np.errstate(all="ignore"):
            start = chart.inside(x0)
            for number, barrier in enumerate(barriers):
                value = barrier.at(np.float64(0.0))
                level = np.where(value == x0, start, chart.level(value))
                above = (value >= x0 if len(barriers) == 1 else number == 1) == (chart.sign > 0)
                lower, upper = np.where(above, lower, level)[()], np.where(above, level, upper)[()]
        return lower, start, upper

    def _part(self, index: Any, count: int) -> Problem:
        """The flat problem of the `count` samples at `index` of the flattened run."""
        return attrs.evolve(
            self,
            process=flat_take(self.process, self.shape, index),
            boundary=flat_take(self.boundary, self.shape, index),
            horizon=flat_values(self.horizon, self.shape, index),
            shape=(count,),
        )


def is_constant(barrier: Barrier) -> bool:
    slopes = barrier.slopes(np.float64(0.0), np.float64(1.0))
    return bool(np.all((slopes.min_slope == 0) & (slopes.max_slope == 0) & (slopes.until == np.inf)))


def is_steep(barrier: Barrier) -> Values:
    """Where the barrier starts with an infinite slope."""
    slopes = barrier.slopes(np.float64(0.0), np.float64(0.0))
    return np.isinf(slopes.min_slope) | np.isinf(slopes.max_slope)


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
    """The `Problem` for these arguments, or an error that names the one at fault."""
    _check_kind(process, "process", Process, "Bessel(2.7)")
    _check_kind(boundary, "boundary", Boundary, "Level(5.0)")
    horizon = real_array(horizon, "horizon")[()]
    if np.any(horizon < 0):
        raise ValueError(f"horizon must be at least 0, but got {np.min(horizon):g}; use inf for none")
    tol = real_array(tol, "tol")
    if tol.ndim or not 0 < tol < 1:
        raise ValueError(f"tol must be one number between 0 and 1, such as 1e-9, but got {tol}")
    shapes = batch_shapes(process) | batch_shapes(boundary)
    shape = _shape(size, shapes | ({"horizon": horizon.shape} if horizon.ndim else {}))
    problem = Problem(process, boundary, shape, horizon, float(tol), whole_number(max_steps, "max_steps", 1))
    if problem.spatial != isinstance(boundary, Region):
        kind, remedy = ("in space", "a domain") if problem.spatial else ("scalar", "barriers")
        raise ValueError(
            f"{type(process).__name__} is {kind}, so its boundary must be {remedy}, "
            f"which {type(boundary).__name__} is not"
        )
    with np.errstate(all="ignore"):
        _check_start(problem)
    return problem


def _check_kind(value: object, name: str, kind: type, example: str) -> None:
    if isinstance(value, type) and issubclass(value, kind):
        raise TypeError(f"{name} is the class {value.__name__}: call it with its parameters, as in {example}")
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a hitsim.{kind.__name__} such as {example}, not {value!r:.80}")


def _shape(size: Any, shapes: dict[str, tuple[int, ...]]) -> tuple[int, ...]:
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
    pairs = zip(common[::-1], shape[::-1], strict=False)
    if len(common) > len(shape) or any(have not in (1, want) for have, want in pairs):
        raise ValueError(
            f"size {shape} does not fit the parameters: {listed()}. "
            f"Leave size out for one sample each, or give (n, {', '.join(map(str, common))}) for n each"
        )
    return shape


def _check_start(problem: Problem) -> None:
    process, boundary = problem.process, problem.boundary
    name = type(process).__name__
    if not hasattr(process, "x0"):
        raise PluginError(f"{name} has no x0: declare it as `x0: Values = hitsim.parameter()`")
    if isinstance(boundary, Region):
        _check_in_region(problem, boundary)
        return
    barriers = boundary.barriers()
    if len(barriers) not in (1, 2):
        raise PluginError(f"{type(boundary).__name__}.barriers() must give one barrier or two")
    values = [barrier.at(np.float64(0.0)) for barrier in barriers]
    for barrier, value in zip(barriers, values, strict=True):
        _check_declared(barrier, "at", value, batch_shapes(barrier))
        if np.isnan(value).any():
            raise ValueError(f"{barrier!r} is NaN at time 0: it must be a number at every time")
    if len(values) == 2:
        if np.any(values[0] > values[1]):
            raise ValueError(f"the lower barrier of {boundary!r} starts above the upper one: swap them")
        if np.any((process.x0 < values[0]) | (process.x0 > values[1])):
            raise ValueError(f"{process!r} starts outside {boundary!r}: move x0 between the barriers")

    chart = problem._chart
    lower, start, upper = problem.levels()
    for method, value in (("to_canonical", start), ("motion", chart.dim), ("motion", chart.drift)):
        _check_declared(process, method, value, batch_shapes(process))
    if np.any((process.x0 < chart.low) | (process.x0 > chart.high)) or np.isnan(start).any():
        raise ValueError(f"x0 of {process!r} is outside its state space")
    if np.isnan(lower).any() or np.isnan(upper).any():
        raise PluginError(f"{name}.to_canonical gives NaN at the barrier {boundary!r}")
    sizes = [start, chart.drift, chart.reversion, 0.0 if chart.dim is None else chart.dim]
    sizes += [np.where(np.isinf(level), 0.0, level) for level in (lower, upper)]
    if not all(np.all(np.abs(size) < FAR / 1e20) for size in sizes):
        raise ValueError(
            f"{process!r} against {boundary!r} is beyond floating point: a distance or a rate is over "
            f"{FAR / 1e20:g} in units of the noise. Rescale the problem"
        )
    if chart.dim is not None and np.any(chart.dim < 0):
        raise PluginError(f"{name}.motion() has a negative dim")


def _check_declared(owner: object, method: str, value: Values, shapes: dict[str, tuple[int, ...]]) -> None:
    if np.ndim(value) > max(map(len, shapes.values()), default=0):
        raise PluginError(
            f"{type(owner).__name__}.{method} gives shape {np.shape(value)} for one walker: "
            "declare each field that may be an array with hitsim.parameter()"
        )


def _check_in_region(problem: Problem, region: Region) -> None:
    process, motion = problem.process, problem.motion
    if motion and (motion.dim is not None or np.any(motion.drift) or np.any(motion.reversion)):
        raise PluginError(f"{type(process).__name__} is in space, so its motion() must be a plain Motion()")
    shapes = batch_shapes(process) | batch_shapes(region)
    shape = np.broadcast_shapes((1,), *shapes.values())
    count = math.prod(shape)
    process, region = (flat_take(obj, shape, slice(0, count)) for obj in (process, region))  # type: ignore[assignment]
    gap = region.gap(np.zeros(count), np.broadcast_to(process.x0, (count, process.x0.shape[-1])))
    if np.isnan(gap).any():
        raise ValueError(f"{problem.boundary!r} gives NaN at x0: its distance must be a number")
    if np.any(gap < 0):
        raise ValueError(f"{problem.process!r} starts outside {problem.boundary!r}: move x0 inside")
