from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from hitsim import Array, Barrier, Lower, Slopes, Upper, Values, parameter
from hitsim_barriers._cache import Cache
from hitsim_barriers._chebyshev import Extremes
from hitsim_barriers._runs import FEW_CELLS, Runs


@attrs.frozen(slots=False)
class PiecewiseLinear(Barrier):
    """A barrier through the points of a table, constant before its first time and after its last.

    All samples share the table.
    """

    times: Values = parameter(broadcast=False)
    values: Values = parameter(broadcast=False)
    _cache: Cache[Runs] = attrs.field(factory=Cache, init=False, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        if np.ndim(self.times) != 1 or np.shape(self.times) != np.shape(self.values) or not len(self.times):
            raise ValueError(
                "PiecewiseLinear's times and values must be flat, not empty and of one length, but have "
                f"shapes {np.shape(self.times)} and {np.shape(self.values)}"
            )
        if np.any(stalled := np.diff(self.times) <= 0):
            at = np.argmax(stalled)
            raise ValueError(
                f"PiecewiseLinear's times must increase, but {self.times[at]:g} is followed by "
                f"{self.times[at + 1]:g}. Sort the table. For a jump, use Level(Schedule(times, values))"
            )
        with np.errstate(over="ignore"):
            if np.any(np.abs(np.diff(self.values) / np.diff(self.times)) > 1e100):
                raise ValueError("PiecewiseLinear has a slope beyond floating point: move its times apart")

    def at(self, t: Values) -> Values:
        return np.interp(t, self.times, self.values)

    def slopes(self, t: Values, gap: Values) -> Slopes:
        return self._cells().slopes(t, gap, with_margin=False)

    def slopes_with_margin(self, t: Values, gap: Values) -> Slopes:
        if len(self.times) > FEW_CELLS:
            return self._cells().slopes_around(t, gap, self.at(t))
        return self._cells().slopes(t, gap, with_margin=True)

    def _cells(self) -> Runs:
        if self._cache.value is None:
            self._cache.value = _runs(self.times, self.values)
        return self._cache.value

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle of release 0.1 has no `_cache`, and may have a large `_runs`.
        vars(self).update({"_cache": Cache(), **state})
        vars(self).pop("_runs", None)


def _runs(times: Array, values: Array) -> Runs:
    """A cell between each two rows, and one at rest before the first and after the last."""
    if np.all(values == values[0]):
        return Runs(np.array([0.0, np.inf]), Extremes(values[:1], values[:1], np.zeros(1), np.zeros(1)), 1)
    slopes = np.concatenate([[0.0], np.diff(values) / np.diff(times), [0.0]])
    first, last = np.append(values[0], values), np.append(values, values[-1])
    cells = Extremes(np.minimum(first, last), np.maximum(first, last), slopes, slopes)
    return Runs(np.concatenate([[min(times[0], 0.0)], times, [np.inf]]), cells, len(slopes))


def bare(barrier: Barrier) -> Barrier:
    """The barrier without the `Upper` or `Lower` that states its side."""
    inner = barrier.barrier if isinstance(barrier, Upper | Lower) else barrier
    return inner if isinstance(inner, Barrier) else barrier


def table_times(barrier: Barrier) -> Array:
    """The times of the rows of a `PiecewiseLinear`, sided or not; none for any other barrier."""
    table = bare(barrier)
    return table.times if isinstance(table, PiecewiseLinear) else np.empty(0)
