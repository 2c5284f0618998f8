"""Numeric parameters: how they are read, broadcast, and cut down to a subset of the walkers."""

from __future__ import annotations

import copy
import functools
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
_CORE_AXES = "hitsim.core_axes"


class Parametrised:
    """Base of processes and boundaries: a field that holds one is searched for parameters too."""

    __slots__ = ()


def real_array(value: object, name: str) -> Array:
    """A read-only float64 copy of `value`, or an error that names the argument."""
    complaint = f"{name} must be a real number or an array of real numbers"
    if np.ma.is_masked(value):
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
        array = raw.astype(np.float64, order="C")
    except OverflowError:
        raise ValueError(f"{name} is too large for a float: rescale the problem") from None
    if np.isnan(array).any():
        raise ValueError(f"{name} is or holds NaN: give a number for every sample")
    array.flags.writeable = False
    return array


def show(value: Values) -> str:
    """A parameter as one would type it, or its shape if it is long."""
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
    the object's methods then see one entry for each live walker.

    Args:
        default: The default value, if there is one.
        above: The value must be greater than this.
        at_least: The value must not be less than this.
        finite: Whether infinite values are refused. NaN always is.
        vector: Whether the last axis is space, and only the others are samples.
        broadcast: False for a table that all samples share, whatever its shape.
    """

    def convert(value: object, instance: object, field: attrs.Attribute[Any]) -> Values:
        name = f"{type(instance).__name__}'s {field.alias}"
        array = real_array(value, name)
        rules = (
            (finite and ~np.isfinite(array), "finite"),
            (above is not None and array <= above, f"greater than {above}"),
            (at_least is not None and array < at_least, f"at least {at_least}"),
        )
        for broken, rule in rules:
            if np.any(broken):
                raise ValueError(f"{name} must be {rule}, but got {array[broken].flat[0]:g}")
        return array[()]

    return attrs.field(
        default=default,
        converter=attrs.Converter(convert, takes_self=True, takes_field=True),
        eq=lambda value: (np.shape(value), np.asarray(value).tobytes()),
        repr=show,
        metadata={_CORE_AXES: int(vector)} if broadcast else {},
    )


@functools.cache
def _layout(cls: type) -> tuple[tuple[str, int | None], ...]:
    fields = attrs.fields(cls) if attrs.has(cls) else ()
    return tuple((field.name, field.metadata.get(_CORE_AXES)) for field in fields)


def _fields(obj: object) -> list[tuple[str, Any, int | None]]:
    """Name, value and number of space axes (None if it is no parameter) of each field."""
    cls: type = type(obj)
    return [(name, getattr(obj, name), axes) for name, axes in _layout(cls)]


def is_vector(obj: object, name: str) -> bool:
    return any(axes == 1 for field, _, axes in _fields(obj) if field == name)


def batch_shapes(obj: object, prefix: str = "") -> dict[str, tuple[int, ...]]:
    """The sample axes of every parameter that has some, by the parameter's name."""
    prefix = prefix or type(obj).__name__
    shapes: dict[str, tuple[int, ...]] = {}
    for name, value, axes in _fields(obj):
        if isinstance(value, Parametrised):
            shapes |= batch_shapes(value, f"{prefix}.{name}")
        elif axes is not None and value.ndim > axes:
            shapes[f"{prefix}.{name}"] = value.shape[: value.ndim - axes]
    return shapes


def _mapped(obj: T, change: Callable[[Array, int], Values]) -> T:
    """A copy with each array parameter changed. It skips validation, as it runs at every step."""
    result = obj
    for name, value, axes in _fields(obj):
        if isinstance(value, Parametrised):
            new = _mapped(value, change)
        elif axes is not None and value.ndim > axes:
            new = change(value, axes)
        else:
            continue
        if new is not value:
            result = copy.copy(obj) if result is obj else result
            object.__setattr__(result, name, new)
    return result


def pick(values: Values, index: Any) -> Values:
    """The entries of `values` for the walkers `index`; a shared number stays as it is."""
    return values.take(index, axis=0) if isinstance(values, np.ndarray) and values.ndim else values


def take(obj: T, index: Any) -> T:
    """`obj`, whose parameters have one sample axis, for the walkers `index`."""
    return _mapped(obj, lambda value, _: value.take(index, axis=0))


def flat_values(values: Values, shape: tuple[int, ...], index: Any, axes: int = 0) -> Values:
    """Entries `index` of `values` broadcast to `shape` and flattened, without building the whole."""
    if np.ndim(values) <= axes:
        return values
    core = values.shape[values.ndim - axes :]
    if values.shape == shape + core:
        return values.reshape(-1, *core)[index]
    if isinstance(index, slice):
        index = np.arange(index.start, index.stop)
    return np.broadcast_to(values, shape + core)[np.unravel_index(index, shape)]


def flat_take(obj: T, shape: tuple[int, ...], index: Any) -> T:
    """`obj` for the samples `index` of a flattened run of that `shape`."""
    return _mapped(obj, lambda value, axes: flat_values(value, shape, index, axes))
