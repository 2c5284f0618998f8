"""Numeric parameters: how they are declared and read, and their values at a given time."""

from __future__ import annotations

import copy
import functools
import math
import numbers
import reprlib
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Values: TypeAlias = Any
"""A number shared by all walkers, or an array with one entry for each."""

T = TypeVar("T")
CORE_AXES = "hitsim.core_axes"


class Parametrised:
    """Base of processes and boundaries: a field that holds one is searched for parameters too."""

    __slots__ = ()

    @classmethod
    def __attrs_init_subclass__(cls) -> None:
        if check := getattr(cls, "__attrs_post_init__", None):
            cls.__attrs_post_init__ = _for_each_stage(check)  # type: ignore[attr-defined]


class Stepwise(Parametrised):
    """A parameter that changes at given times. `Schedule` is its public form."""

    __slots__ = ()
    times: Array
    values: Array

    def _for_field(self, name: str, axes: int | None) -> Stepwise:
        """The same, as the value of a field with that many axes of space; None is for a table."""
        raise NotImplementedError

    def _at(self, t: Values, rows: Array | None) -> Values:
        """The value that holds from `t` on, for the samples `rows` of a flat run or for all."""
        raise NotImplementedError

    def _next_change(self, t: Values, rows: Array | None) -> Values:
        raise NotImplementedError


def _for_each_stage(check: Callable[[Any], None]) -> Callable[[Any], None]:
    """Make a class's own checks, which expect numbers, look at each stage of its schedules instead."""

    @functools.wraps(check)
    def checked(self: Any) -> None:
        if isinstance(self, Stepwise) or not (found := schedules(self)):
            return check(self)
        frozen(self, np.float64(0.0))
        for t in np.moveaxis(merged_times(found), -1, 0):
            frozen(self, t)

    return checked


def real_array(value: object, name: str) -> Array:
    """A read-only float64 copy of `value`, or an error that names the argument."""
    if type(value) is float or (type(value) is np.ndarray and value.dtype == float):
        array = np.array(value, order="C")
    else:
        array = _as_floats(value, name)
    # NumPy takes a NaN for the least value, and finds its place much faster than `min` finds it.
    if array.size and math.isnan(array.item(array.argmin())):
        raise ValueError(f"{name} is or holds NaN: give a number for every sample")
    array.setflags(write=False)
    return array


def _as_floats(value: object, name: str) -> Array:
    complaint = f"{name} must be a real number or an array of real numbers"
    if isinstance(value, np.ndarray) and type(value) is not np.ndarray and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries: fill or drop them")
    try:
        raw = np.asarray(value)
    except ValueError:
        raise ValueError(f"{complaint}, but its rows differ in length: {reprlib.repr(value)}") from None
    boxed = raw.dtype == object and all(
        isinstance(item, numbers.Number) and not isinstance(item, complex) for item in raw.flat
    )
    if raw.dtype.kind not in "iuf" and not boxed:
        raise TypeError(f"{complaint}, not {reprlib.repr(value)}")
    try:
        return raw.astype(np.float64, order="C")
    except OverflowError:
        raise ValueError(f"{name} is too large for a float: rescale the problem") from None


def show(value: Values) -> str:
    """A parameter as one would type it, or its shape if it is long."""
    if isinstance(value, Parametrised):
        return repr(value)
    array = np.asarray(value)
    return repr(array.tolist()) if array.size <= 8 else f"<array of shape {array.shape}>"


def parameter(
    default: Any = attrs.NOTHING,
    *,
    above: float | None = None,
    at_least: float | None = None,
    finite: bool = True,
    vector: bool = False,
    broadcast: bool = True,
) -> Any:
    """Declare a numeric field of an attrs process or boundary.

    The value is copied to float64 and checked. An array gives one value to each sample, and
    the object's methods then see one entry for each live walker. The caller may also give a
    `Schedule`, for any field but `x0`; the methods then see the value that holds at the time.

    Args:
        default: The default value, if there is one.
        above: The value must be greater than this.
        at_least: The value must not be less than this.
        finite: Whether infinite values are refused. NaN always is.
        vector: Whether the last axis is space, and only the others are samples.
        broadcast: False for a table that all samples share, whatever its shape.
    """
    axes = int(vector) if broadcast else None
    floor = max(-math.inf if each is None else each for each in (above, at_least))

    def convert(value: object, instance: object, field: attrs.Attribute[Any]) -> Values:
        if type(value) is float and value > floor and (value < math.inf or not finite):
            return np.float64(value)
        name = f"{type(instance).__name__}'s {field.alias}"
        if callable(value):
            raise TypeError(
                f"{name} must be a real number or an array of real numbers, not a function. For one that "
                "changes in time, give a Schedule; or use Diffusion or Curve, which take functions"
            )
        if not isinstance(value, Stepwise):
            return _within(real_array(value, name), name, above, at_least, finite)[()]
        if field.name == "x0":
            raise ValueError(f"{name} is the start, so it cannot be a Schedule: use Jumps to move a process")
        _within(value.values, name, above, at_least, finite)
        return value._for_field(name, axes)

    return numeric_field(convert, axes, default)


def numeric_field(convert: Callable[..., Any], axes: int | None, default: Any = attrs.NOTHING) -> Any:
    """A field whose last `axes` axes belong to one sample; all of them, if that is None."""
    return attrs.field(
        default=default,
        converter=attrs.Converter(convert, takes_self=True, takes_field=True),
        eq=_comparable,
        repr=show,
        metadata={} if axes is None else {CORE_AXES: axes},
    )


def _comparable(value: Values) -> object:
    return value if isinstance(value, Parametrised) else (np.shape(value), np.asarray(value).tobytes())


def _within(array: Array, name: str, above: float | None, at_least: float | None, finite: bool) -> Array:
    if not array.size or not (finite or above is not None or at_least is not None):
        return array
    least, most = (array.min(), array.max()) if array.ndim else (float(array),) * 2
    if finite and (least == -np.inf or most == np.inf):
        raise ValueError(f"{name} must be finite, but got {least if least == -np.inf else most:g}")
    if above is not None and least <= above:
        raise ValueError(f"{name} must be greater than {above}, but got {least:g}")
    if at_least is not None and least < at_least:
        raise ValueError(f"{name} must be at least {at_least}, but got {least:g}")
    return array


@functools.cache
def layout(cls: type) -> tuple[tuple[str, int | None], ...]:
    """`fields_of` without the values."""
    fields = attrs.fields(cls) if attrs.has(cls) else ()
    return tuple((field.name, field.metadata.get(CORE_AXES)) for field in fields)


def fields_of(obj: object) -> list[tuple[str, Any, int | None]]:
    """Name, value and number of space axes (None if it is no parameter) of each field."""
    cls: type = type(obj)
    return [(name, getattr(obj, name), axes) for name, axes in layout(cls)]


def is_parameter(obj: object, name: str) -> bool:
    return any(field == name and axes is not None for field, _, axes in fields_of(obj))


def is_vector(obj: object, name: str) -> bool:
    cls: type = type(obj)
    return (name, 1) in layout(cls)


@functools.cache
def _only_fields(cls: type) -> bool:
    """Whether the attrs fields are all that an instance holds."""
    slots = {name for parent in cls.__mro__ for name in vars(parent).get("__slots__", ())} - {"__weakref__"}
    return not cls.__dictoffset__ and slots == {name for name, _ in layout(cls)}


def quick_copy(obj: T) -> T:
    """`copy.copy`, in a third of its time for the usual class."""
    cls: type = type(obj)
    if not _only_fields(cls):
        return copy.copy(obj)
    new: T = object.__new__(cls)
    for name, _ in layout(cls):
        object.__setattr__(new, name, getattr(obj, name))
    return new


def replaced(obj: T, name: str, value: Any) -> T:
    """A copy with one field changed, and not checked again."""
    new = quick_copy(obj)
    object.__setattr__(new, name, value)
    return new


def schedules(obj: object) -> list[Stepwise]:
    """The schedules among the parameters of `obj`, at any depth."""
    if isinstance(obj, Stepwise):
        return [obj]
    found = []
    kind: type = type(obj)
    for name, _ in layout(kind):
        if isinstance(value := getattr(obj, name), Parametrised):
            found += schedules(value)
    return found


def merged_times(found: list[Stepwise]) -> Array:
    """The times at which any of the schedules changes, sorted on the last axis."""
    if all(each.times.ndim == 1 for each in found):
        return np.unique(np.concatenate([np.empty(0), *(each.times for each in found)]))
    lead = np.broadcast_shapes(*(each.times.shape[:-1] for each in found))
    parts = [np.broadcast_to(each.times, lead + each.times.shape[-1:]) for each in found]
    return parts[0] if len(parts) == 1 else np.sort(np.concatenate(parts, axis=-1))


def frozen(obj: T, t: Values, rows: Array | None = None) -> T:
    """`obj` with each schedule's value from `t` on; and, given `rows`, for those samples of a flat run."""
    result = obj
    for name, value, axes in fields_of(obj):
        if isinstance(value, Stepwise):
            result = replaced(result, name, value._at(t, rows))
        elif isinstance(value, Parametrised):
            new = frozen(value, t, rows)
            result = result if new is value else replaced(result, name, new)
        elif rows is not None and axes is not None and value.ndim > axes:
            result = replaced(result, name, value.take(rows, axis=0))
    if result is not obj and hasattr(obj, "__attrs_post_init__") and schedules(obj):
        result.__attrs_post_init__()  # type: ignore[attr-defined]
    return result
