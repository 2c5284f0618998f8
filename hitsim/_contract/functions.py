"""Functions that users pass in, made to take and return arrays whatever way they were written."""

from __future__ import annotations

import inspect
import reprlib
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any

import attrs
import numpy as np

from hitsim._contract.parameters import Array, Values

_FLOAT = np.dtype(np.float64)


def _read_only(array: Array) -> Array:
    view = array.view()
    view.setflags(write=False)
    return view


_ZEROS = _read_only(np.zeros(2))


@attrs.frozen(repr=False)
class Vectorised:
    """Calls `func` on whole arrays where that works, and on one point at a time where it does not."""

    func: Callable[..., Any]
    label: str
    vector: bool

    def __repr__(self) -> str:
        name = getattr(self.func, "__name__", None)
        return name if isinstance(name, str) else reprlib.repr(self.func)

    def __call__(self, *args: Values) -> Array:
        if len(args) == 1 and not self.vector:
            # The two usual calls, which the rest would answer more slowly.
            if (kind := type(t := args[0])) is np.ndarray and t.ndim == 1 and t.size > 1:
                return self._evaluate(_read_only(t))
            if kind is np.float64:
                values = self._evaluate(_ZEROS if t == 0 else _read_only(np.array([t, t])))
                if values[0] == values[1]:
                    return values[0, ...]
        if self.vector:
            (points,) = args
            shape, width = points.shape[:-1], points.shape[-1]
            columns = [points.reshape(-1, width)]
        else:
            arrays = np.broadcast_arrays(*args) if len(args) > 1 else (np.asarray(args[0]),)
            shape, width = arrays[0].shape, 1
            columns = [array.reshape(-1) for array in arrays]
        count = len(columns[0])
        if count == 0:
            return np.empty(shape)
        if count in (1, width):
            # With these counts a function of one point could take the batch for a point, and not fail.
            columns = [np.concatenate([column, *[column[:1]] * (width + 1 - count)]) for column in columns]
        columns = [_read_only(column) for column in columns]
        values = self._evaluate(*columns)
        if count == 1 and values[0] != values[1] and not np.isnan(values[0]):
            # Two answers for one point: the function holds an array, which just then has the batch's length.
            values = self._one_by_one(columns)
        return values[:count].reshape(shape)

    def _evaluate(self, *columns: Array) -> Array:
        try:
            raw = self.func(*columns)
        except (TypeError, ValueError, IndexError):
            return self._one_by_one(columns)
        if type(raw) is np.ndarray and raw.dtype is _FLOAT and raw.shape == (len(columns[0]),):
            return raw
        value, count = self._numbers(raw), len(columns[0])
        if value.shape == (count,):
            return value
        if value.ndim == 0 and not self.vector:
            # A constant, or a reduction such as np.max, which at least one extreme point gives away.
            ends = [pick(column) for column in columns for pick in (np.argmin, np.argmax)]
            if np.all(self._one_by_one([column[ends] for column in columns]) == value):
                return np.full(count, value)
        return self._one_by_one(columns)

    def _one_by_one(self, columns: Sequence[Array]) -> Array:
        rows = zip(*(column.copy() for column in columns), strict=True)
        values = self._numbers([self.func(*row) for row in rows])
        if values.size != len(columns[0]):
            raise ValueError(
                f"{self.label} must return one number for each point, but for one it returned shape "
                f"{values.shape[1:]}. It cannot hold a parameter for each sample: make a call for each "
                "value, or write a class that declares it with hitsim.parameter()"
            )
        return values.reshape(-1)

    def _numbers(self, raw: object) -> Array:
        value = np.asarray(raw)
        if value.dtype.kind not in "iuf":
            raise TypeError(f"{self.label} must return real numbers, but returned {reprlib.repr(raw)}")
        return value.astype(np.float64, copy=False)


def _takes_just(func: FunctionType, arguments: tuple[str, ...]) -> bool:
    """Whether an undecorated function has these arguments and no others. A lone one may have any name."""
    code, count = func.__code__, len(arguments)
    if code.co_argcount != count or code.co_kwonlyargcount or vars(func):
        return False
    return count == 1 or code.co_varnames[:count] == arguments


def function(*arguments: str, vector: bool = False) -> Any:
    """Declare a field of an attrs process or boundary that holds a user's function.

    The field can then be called on arrays, and returns float64 of their shape, even if the user's
    function takes only scalars or returns a constant.

    Args:
        *arguments: The names of its arguments, such as "t" and "x".
        vector: Whether its one argument is a point, with space on the last axis.
    """

    def convert(func: object, instance: object, field: attrs.Attribute[Any]) -> Vectorised:
        label = f"{type(instance).__name__}'s {field.alias}"
        # A model that is fitted makes its functions anew thousands of times, and a signature is slow.
        if type(func) is FunctionType and _takes_just(func, arguments):
            return Vectorised(func, label, vector)
        wanted = f"{label} must be a function, as in `lambda {', '.join(arguments)}: ...`"
        func = func.func if isinstance(func, Vectorised) else func
        if not callable(func):
            raise TypeError(f"{wanted}, not {reprlib.repr(func)}")
        if isinstance(func, np.ufunc) and func.nin != len(arguments):
            raise TypeError(f"{wanted}, but {func.__name__} takes {func.nin} argument(s)")
        try:
            names = tuple(inspect.signature(func).bind(*arguments).arguments)
        except TypeError as error:
            raise TypeError(f"{wanted}, but with those arguments: {error}") from None
        except ValueError:
            names = ()  # Some built-in functions have no signature to check.
        if names != arguments and sorted(names) == sorted(arguments):
            raise TypeError(f"{wanted}, but it takes ({', '.join(names)}): swap them")
        return Vectorised(func, label, vector)

    return attrs.field(converter=attrs.Converter(convert, takes_self=True, takes_field=True))
