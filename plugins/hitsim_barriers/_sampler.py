"""Calls to a function of time that may be undefined at some of the times asked."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from hitsim import Array
from hitsim_barriers._chebyshev import EPS


@attrs.frozen
class Sampler:
    """Looks ahead of any walk, so a function that fails there is only undefined, and no error yet."""

    func: Callable[..., Any]

    def __call__(self, times: Array) -> Array:
        """The values at `times`. If the function raises, they are NaN from the first such time on."""
        values = self._attempt(times.ravel())
        if not np.isfinite(values).all():
            # A lone 0 / 0, as in sin(t - 1) / (t - 1), is no gap in a curve.
            holes = np.flatnonzero(~np.isfinite(values))
            values = values.copy()
            values[holes] = self._attempt(times.ravel()[holes] * (1 + 2 * EPS))
        return values.reshape(times.shape)

    def _attempt(self, times: Array) -> Array:
        try:
            return self._values(times)
        except Exception:
            order = np.argsort(times)
        values = np.full(len(times), np.nan)
        good, bad = 0, len(times)
        while bad - good > 1:
            middle = (good + bad) // 2
            try:
                values[order[good:middle]] = self._values(times[order[good:middle]])
                good = middle
            except Exception:
                bad = middle
        return values

    def _values(self, times: Array) -> Array:
        values = np.asarray(self.func(times), dtype=np.float64)
        return values if values.shape == times.shape else np.broadcast_to(values, times.shape)

    def last_defined(self, good: float, bad: float) -> float:
        """The last float before the function fails, which is between the times `good` and `bad`."""
        ends = np.array([good, bad]).view(np.int64)
        while ends[1] - ends[0] > 1:
            middle = ends[:1] + (ends[1] - ends[0]) // 2
            ends[0 if np.isfinite(self._attempt(middle.view(np.float64))[0]) else 1] = middle[0]
        return float(ends.view(np.float64)[0])

    def failure(self, time: float) -> str:
        """What the function does at a time at which it is undefined."""
        try:
            value = self._values(np.array([time]))[0]
        except Exception as error:
            return f"raised {type(error).__name__} ({error})"
        return f"returned {'NaN' if np.isnan(value) else value}"

    def first_after_jump(self, before: Array, after: Array) -> Array:
        """The first floats at which the function is nearer its values at `after` than at `before`."""
        old, new = self(before), self(after)
        low, high = before.view(np.int64), after.view(np.int64)
        while np.any(high - low > 1):
            middle = low + (high - low) // 2
            value = self(middle.view(np.float64))
            jumped = np.abs(value - new) < np.abs(value - old)
            low, high = np.where(jumped, low, middle), np.where(jumped, middle, high)
        return high.view(np.float64)
