"""The samples that array parameters stand for: their shapes, and the parameters of some of them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from hitsim._contract.parameters import Array, Parametrised, Values, fields_of, layout, quick_copy

T = TypeVar("T")


def batch_shapes(obj: object, prefix: str = "") -> dict[str, tuple[int, ...]]:
    """The sample axes of every parameter that has some, by the parameter's name."""
    prefix = prefix or type(obj).__name__
    shapes: dict[str, tuple[int, ...]] = {}
    kind: type = type(obj)
    for name, axes in layout(kind):
        if isinstance(value := getattr(obj, name), Parametrised):
            shapes |= batch_shapes(value, f"{prefix}.{name}")
        elif axes is not None and value.ndim > axes:
            shapes[f"{prefix}.{name}"] = value.shape[: value.ndim - axes]
    return shapes


def per_sample_arrays(obj: object) -> list[Array]:
    """The parameters that have sample axes, at any depth."""
    found = []
    for _, value, axes in fields_of(obj):
        if isinstance(value, Parametrised):
            found += per_sample_arrays(value)
        elif axes is not None and value.ndim > axes:
            found.append(value)
    return found


def _mapped(obj: T, change: Callable[[Array, int], Values]) -> T:
    """A copy with each array parameter changed. It skips validation, as it runs at every step."""
    result = obj
    for name, value, axes in fields_of(obj):
        if isinstance(value, Parametrised):
            new = _mapped(value, change)
        elif axes is not None and value.ndim > axes:
            new = change(value, axes)
        else:
            continue
        if new is not value:
            result = quick_copy(obj) if result is obj else result
            object.__setattr__(result, name, new)
    return result


def pick(values: Values, index: Any) -> Values:
    """What belongs to the walkers at the integer positions `index`.

    `values` is an array with a row for each walker, or a process or boundary whose array parameters
    have one. What all walkers share is returned as it is.
    """
    if isinstance(values, np.ndarray):
        return values.take(index, axis=0) if values.ndim else values
    return take(values, index) if isinstance(values, Parametrised) else values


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


_MIXER = np.uint64(0x9E3779B97F4A7C15)
"""An odd number with irregular bits, 2**64 over the golden ratio."""


def fingerprint(objects: tuple[object, ...], extra: Values) -> Array:
    """A 64-bit hash of each sample's array parameters and of its entry of `extra`."""
    columns = [extra] if np.ndim(extra) else []

    def collect(value: Array, axes: int) -> Array:
        lead = value.shape[: value.ndim - axes]
        columns.extend(np.moveaxis(value.reshape(*lead, math.prod(value.shape[len(lead) :])), -1, 0))
        return value

    for each in objects:
        _mapped(each, collect)
    hashes = np.zeros(1, np.uint64)
    for column in columns:
        hashes = (hashes ^ column.view(np.uint64)) * _MIXER
        hashes ^= hashes >> np.uint64(32)
        hashes *= _MIXER
        hashes ^= hashes >> np.uint64(29)
    return hashes
