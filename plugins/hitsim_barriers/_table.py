from __future__ import annotations

from functools import cached_property

import attrs
import numpy as np

from hitsim import Array, Barrier, Slopes, Values, parameter


@attrs.frozen(slots=False)
class PiecewiseLinear(Barrier):
    """A barrier through the points of a table, constant before its first time and after its last.

    All samples share the table.
    """

    times: Values = parameter(broadcast=False)
    values: Values = parameter(broadcast=False)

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
                f"{self.times[at + 1]:g}. Sort the table, and give a jump a short time to happen"
            )
        with np.errstate(over="ignore"):
            if np.any(np.abs(np.diff(self.values) / np.diff(self.times)) > 1e100):
                raise ValueError("PiecewiseLinear has a slope beyond floating point: move its times apart")

    def at(self, t: Values) -> Values:
        return np.interp(t, self.times, self.values)

    @cached_property
    def _runs(self) -> tuple[Array, Array, Array]:
        """The least slope, the greatest and the end time of the 2**k pieces from each piece on."""
        low = high = np.concatenate([[0.0], np.diff(self.values) / np.diff(self.times), [0.0]])
        end = np.append(self.times, np.inf)
        if not low.any():
            end = np.full(len(end), np.inf)
        rows = [(low, high, end)]
        while (length := 2 ** (len(rows) - 1)) < len(end):
            later = np.minimum(np.arange(len(end)) + length, len(end) - 1)
            low, high, end = np.minimum(low, low[later]), np.maximum(high, high[later]), end[later]
            rows.append((low, high, end))
        return (
            np.array([row[0] for row in rows]),
            np.array([row[1] for row in rows]),
            np.array([row[2] for row in rows]),
        )

    def slopes(self, t: Values, gap: Values) -> Slopes:
        # The longest run over which the bounds' spread costs less than the gap, so that a walker far
        # from a fine table does not stop at every row.
        low, high, end = self._runs
        piece = np.searchsorted(self.times, t, side="right")
        row = np.zeros_like(piece)
        for k in range(1, len(end)):
            with np.errstate(invalid="ignore"):
                fits = (high[k, piece] - low[k, piece]) * (end[k, piece] - t) < 0.25 * gap
            if not fits.any():
                break
            row = row + fits
        return Slopes(low[row, piece], high[row, piece], end[row, piece])
