"""The change of space and time that takes the drift and the reversion out of a motion, for one step.

`Motion` gives the formulas. A room holds the free motion, so its walls take up what was taken out.
"""

from __future__ import annotations

import numpy as np

from hitsim._contract.coordinate import Coordinate
from hitsim._contract.parameters import Array, Values
from hitsim._walk.tracked import StraightWall, TrackedBarrier

RELAXATION = 1.0
"""The longest step of a mean-reverting process, in units of 1 / reversion."""


def to_free_motion(
    coordinate: Coordinate,
    barriers: list[TrackedBarrier],
    lines: list[StraightWall],
    position: Array,
    span: Values,
) -> list[Values]:
    """The duration of a step that may take the time `span`, and then the speed of each wall."""
    pairs = zip(barriers, lines, strict=True)
    if not coordinate.reverts:
        if not coordinate.drifts:
            return [span, *(line.speed for line in lines)]
        drift = coordinate.drift
        return [span, *(line.speed + drift if each.sign > 0 else line.speed - drift for each, line in pairs)]

    kappa = coordinate.reversion
    span = np.minimum(span, RELAXATION / np.abs(kappa))
    growth = np.expm1(kappa * span)
    duration = growth * (1 + growth / 2) / kappa
    # A constant drift, or a constant speed of a barrier, covers a distance that is curved in the new
    # clock. Its ratio to that clock runs from 1 to these over the step, and a wall takes the larger.
    drift_share = 2 / (2 + growth)
    speed_share = 1.0 if all(each.constant for each in barriers) else span * (1 + growth) / duration
    speeds = []
    for barrier, line in pairs:
        level = barrier.level if barrier.constant else position + barrier.sign * line.gap
        drift = coordinate.drift - kappa * level if barrier.sign > 0 else kappa * level - coordinate.drift
        speed = np.maximum(drift, drift * drift_share)
        speeds.append(speed if barrier.constant else np.maximum(line.speed, line.speed * speed_share) + speed)
    return [duration, *speeds]


def from_free_motion(coordinate: Coordinate, elapsed: Array, position: Array) -> tuple[Array, Array]:
    """The time taken and the position reached by the motion itself, for a step of the free one."""
    if not coordinate.reverts:
        return elapsed, position + coordinate.drift * elapsed if coordinate.drifts else position
    rate = 2 * coordinate.reversion
    growth = rate * elapsed
    stretch = np.sqrt(1 + growth)
    if coordinate.drifts:
        position = position + coordinate.drift * (elapsed + elapsed) / (1 + stretch)
    return np.log1p(growth) / rate, position / stretch
