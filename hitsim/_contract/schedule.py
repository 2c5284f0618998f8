"""Parameters that change at given times."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from hitsim._contract.parameters import Array, Stepwise, Values, merged_times, numeric_field, real_array


def _listed(value: object, instance: object, field: attrs.Attribute[Any]) -> Array:
    try:
        return np.atleast_1d(real_array(value, f"Schedule's {field.name}"))
    except ValueError as error:
        raise ValueError(
            f"{error}. Pad a short row of times with inf, and its values with any number"
        ) from None


@attrs.frozen
class Schedule(NDArrayOperatorsMixin, Stepwise):
    """A parameter that changes at given times, for any number of a process or a boundary but `x0`.

    Arithmetic on schedules and numbers gives a schedule, as in `Corridor(-bound, bound)`.

    Attributes:
        times: When it changes, in order. Leading axes are samples, so each may have its own times.
            Pad a short row with inf, and its values with any number.
        values: `values[0]` holds at first, and `values[k]` from `times[k - 1]` on. So the last axis
            is one longer than that of `times`. For a point in space, the axis before it is space.
    """

    times: Values = numeric_field(_listed, 1)
    values: Values = numeric_field(_listed, 1)

    def __attrs_post_init__(self) -> None:
        if self.values.shape[-1] != self.times.shape[-1] + 1:
            raise ValueError(
                f"Schedule's values must have one more entry than its {self.times.shape[-1]} times, on the "
                f"last axis, but have shape {self.values.shape}: the first value holds before the first time"
            )
        if np.any(falls := self.times[..., 1:] < self.times[..., :-1]):
            raise ValueError(
                f"Schedule's times must increase, but {self.times[..., :-1][falls][0]:g} is followed by "
                f"{self.times[..., 1:][falls][0]:g}: sort them, and the values with them"
            )

    def at(self, t: Values) -> Values:
        """The value that holds at the times `t`, which broadcast with the samples."""
        return self._at(real_array(t, "t")[()], None)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options or ufunc.nout != 1:
            return NotImplemented
        times = merged_times([each for each in inputs if isinstance(each, Schedule)])
        starts = np.insert(times, 0, -np.inf, axis=-1)
        values = ufunc(*(_by_stage(each, starts) for each in inputs))
        # A comparison is a check of all the values, as in np.any(rate < 0).
        return values if values.dtype == bool else Schedule(times, values)

    def _for_field(self, name: str, axes: int | None) -> Schedule:
        if axes is None and self.times.ndim > 1:
            raise ValueError(
                f"{name} is a table that all samples share, so its Schedule's times must be flat"
            )
        if axes == 1 and self.values.ndim < 2:
            raise ValueError(
                f"{name} is a point, so its Schedule's values need a row for each coordinate, "
                "as in [[x_before, x_after], [y_before, y_after]]"
            )
        kind = {None: _OfTables, 0: Schedule, 1: _OfPoints}[axes]
        return self if type(self) is kind else kind(self.times, self.values)

    def _at(self, t: Values, rows: Array | None) -> Values:
        return _entries(self.values, _count_until(self.times, t, rows), rows)

    def _next_change(self, t: Values, rows: Array | None) -> Values:
        count, length = _count_until(self.times, t, rows), self.times.shape[-1]
        if not length:
            return np.inf
        return np.where(count < length, _entries(self.times, np.minimum(count, length - 1), rows), np.inf)[()]


@attrs.frozen(repr=False)
class _OfPoints(Schedule):
    """The axis of `values` before the last is space, not samples."""

    values: Values = numeric_field(_listed, 2)

    def _at(self, t: Values, rows: Array | None) -> Values:
        count = _count_until(self.times, t, rows)
        return np.stack([_entries(each, count, rows) for each in np.moveaxis(self.values, -2, 0)], axis=-1)


@attrs.frozen(repr=False)
class _OfTables(Schedule):
    """All samples share the whole of `values`."""

    values: Values = numeric_field(_listed, None)

    def _at(self, t: Values, rows: Array | None) -> Values:
        stages = np.unique(_count_until(self.times, t, rows))
        if len(stages) > 1:
            raise ValueError(
                "a table that all samples share cannot follow a Schedule while their clocks differ, as they "
                "do with Jumps or with times for each sample: schedule only its numbers"
            )
        return self.values[..., stages[0]][()]


def _entries(table: Array, column: Values, rows: Array | None) -> Values:
    """For each sample, one entry of its row of `table`."""
    if table.ndim == 1:
        return table[column]
    if rows is not None:
        return table[rows, column]
    return table[(*np.indices(table.shape[:-1], sparse=True), column)]


def _count_until(times: Array, t: Values, rows: Array | None) -> Values:
    """How many of each sample's times are at or before `t`."""
    if times.ndim == 1:
        return np.searchsorted(times, t, side="right")
    # A binary search in all rows at once, so that a run costs in proportion to its changes.
    length = times.shape[-1]
    count: Values = 0
    for power in reversed(range(length.bit_length())):
        more = np.minimum(count + 2**power, length)
        count = np.where(_entries(times, more - 1, rows) <= t, more, count)
    return count


def _by_stage(operand: Any, starts: Array) -> Array:
    """The values of a schedule or a number from each of the times `starts`, on the last axis."""
    if not isinstance(operand, Schedule):
        return np.asarray(operand)[..., None]
    return np.stack([Schedule._at(operand, t, None) for t in np.moveaxis(starts, -1, 0)], axis=-1)
