"""The check that a barrier moves as its slopes said that it would."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hitsim._contract.coordinate import EPS
from hitsim._contract.parameters import Array, Values
from hitsim._contract.walkers import every, some

VALUE_ROUNDING = 64 * EPS
"""The relative error allowed to a barrier's position and to its clock: that of a few dozen operations."""
SLOPE_ROUNDING = 1e-9
"""The relative error allowed to a slope, which may come from a difference."""
NO_SLOPE = 1e-290
"""A bound under this stands for zero."""


class Promise(NamedTuple):
    """What a barrier said at `time` of its next move. An infinite `margin` promises nothing."""

    time: Array
    min_slope: Values
    max_slope: Values
    margin: Values

    def breach(self, before: Values, after: Values, now: Array, noise: Values, offset: Values) -> str | None:
        """What is wrong with the move from `before` to `after`, or None. `noise` is always allowed."""
        low, high = self.min_slope, self.max_slope
        moved, elapsed = after - before, now - self.time
        beyond = moved - high * elapsed
        beyond = np.abs(beyond) if low is high else np.maximum(beyond, low * elapsed - moved)
        allowed = noise + self.margin if some(self.margin) else noise
        if every(beyond <= allowed):
            return None
        slope = np.maximum(np.abs(low), np.abs(high))
        rounding = (
            VALUE_ROUNDING * (np.abs(before) + slope * (now + offset)) + SLOPE_ROUNDING * slope * elapsed
        )
        broken = (beyond > allowed + rounding) | np.isnan(after)
        if not broken.any():
            return None
        then, at, before, after, low, high = (
            np.broadcast_to(each, now.shape)[np.argmax(broken)]
            for each in (self.time + offset, now + offset, before, after, low, high)
        )
        if np.isnan(after):
            return f"returned NaN at time {at:g}: define it there, or set a horizon before"
        low, high = (0.0 if abs(bound) < NO_SLOPE else bound for bound in (low, high))
        return (
            f"broke its max_slope: it moved at a rate of {(after - before) / (at - then):g} between "
            f"times {then:g} and {at:g}, outside the declared {low:g} to {high:g}. "
            "Declare a bound that holds at all times"
        )
