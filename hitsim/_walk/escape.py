"""When a walker is out of reach, for good or for a while: bounds on the chance that it hits.

A walker is given up only when the bound is under 2**-53. The bounds are crude, which costs little,
because an escaping walker's gap grows geometrically.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hitsim._contract.coordinate import NO_REVERSION, Coordinate
from hitsim._contract.parameters import Array, Values
from hitsim._contract.reversion import NEGLIGIBLE, farthest_excursion, mean_bound
from hitsim._contract.walkers import every, some
from hitsim._walk.tracked import TrackedBarrier

SURE_ESCAPE = 100.0
"""A gap times a speed away beyond this leaves a chance of exp(-200), which covers the crude bounds."""
RECEDED = 30.0
"""Once a barrier is this many times 1 / sqrt(reversion) further off, the chance of a crossing is nil."""


def may_escape(coordinate: Coordinate, barriers: list[TrackedBarrier]) -> bool:
    """False where every walker is sure to hit, so that the walk need not look."""
    targets = [barrier for barrier in barriers if not barrier.reflects]
    if coordinate.own:
        return all(barrier.constant and some(np.isinf(barrier.value)) for barrier in targets)
    if some(coordinate.absorbs):
        return True
    fixed = [each for each in targets if each.constant and every(np.isfinite(coordinate.level(each.value)))]
    if len(fixed) != 1:
        return not fixed
    climbs = coordinate.dim is not None and fixed[0].side == coordinate.sign
    return not (climbs or every(coordinate.reversion > NO_REVERSION))


def escaped(coordinate: Coordinate, barriers: list[TrackedBarrier], time: Array, y: Array) -> Values:
    """Which walkers, at the canonical positions `y`, will never hit any of the barriers."""
    targets = [barrier for barrier in barriers if not barrier.reflects]
    walled: Values = False
    for wall in barriers:
        walled = walled | (wall.reflects and np.isfinite(coordinate.level(wall.value)))
    lines = [_line_for_ever(barrier, time) for barrier in targets]
    fenced = len(targets) == 2 and coordinate.flat and all(barrier.finite for barrier in targets)
    if fenced and not some(lines[0].closing + lines[1].closing < 0):
        return False  # Two barriers that do not part leave no way out.
    gone: Values = np.ones(len(y), bool)
    for line in lines:
        gone = gone & _clear_of(coordinate, line, y, walled)
        if not some(gone):
            return False
    return gone


class _Line(NamedTuple):
    """What a barrier never comes nearer than. `closing` is NaN where no such line is known."""

    side: int
    value: Values
    closing: Values


def _line_for_ever(barrier: TrackedBarrier, time: Array) -> _Line:
    if barrier.bound is not None and every(np.isfinite(barrier.bound)):
        return _Line(barrier.side, barrier.bound, 0.0)
    slopes = barrier.slopes(time, np.float64(0.0))
    return _Line(
        barrier.side, barrier.value, np.where(slopes.until == np.inf, barrier.closing(slopes), np.nan)[()]
    )


def _clear_of(coordinate: Coordinate, line: _Line, y: Array, walled: Values) -> Values:
    """Which walkers will never meet the line. If `walled`, a wall behind them may push them toward it."""
    sign, kappa, dim, closing = (
        line.side * coordinate.sign,
        coordinate.reversion,
        coordinate.dim,
        line.closing,
    )
    level = coordinate.level(line.value)
    gap = sign * (level - y)
    absent = (gap == np.inf) & ((closing <= 0) | np.isinf(line.value))
    if coordinate.own:
        return absent

    # The line in the canonical coordinate, and the drift toward it at half the gap.
    behind, ahead = (coordinate.high, coordinate.low) if line.side > 0 else (coordinate.low, coordinate.high)
    edge, reach = coordinate.clip(line.value), gap
    if coordinate.scale is None and dim is None:
        # The line may start nearer than the barrier, where the change of space slows it more.
        reach = np.where(closing > 0, np.where(gap < np.inf, gap, np.abs(y)) / 2, gap)
        edge = np.where(closing > 0, coordinate.outside(y + sign * reach), edge)
    stretch = np.where(closing > 0, coordinate.stretch(edge, ahead)[1], coordinate.stretch(edge, behind)[0])
    speed = np.where(closing == 0, 0.0, closing * stretch)
    half = y + sign * reach / 2
    toward = sign * (coordinate.drift - kappa * half)
    if dim is not None:
        toward = toward + np.maximum(sign * (dim - 1) / (2 * half), 0.0)
    if some(walled):
        toward = np.where(walled, np.maximum(toward, 0.0), toward)
    net = toward + np.where(kappa < 0, np.maximum(speed, 0.0), speed)
    free = kappa <= NO_REVERSION
    outrun = free & (reach < np.inf) & (reach * net < -SURE_ESCAPE)

    unpushed: Values = False
    if dim is not None:
        unpushed = coordinate.absorbs & (y == 0) & (closing <= 0)
        if sign < 0:
            unpushed = unpushed | (free & (closing <= 0) & ((dim - 2) * np.log(y / level) > NEGLIGIBLE))
    if coordinate.reverts:
        # Crossings are rare until the barrier has receded further, and nil after that.
        further = level + sign * RECEDED / np.sqrt(kappa)
        wait = np.abs((coordinate.outside(further) - line.value) / closing)
        out_of_reach = sign * (level - mean_bound(coordinate, sign, y)) > farthest_excursion(coordinate, wait)
        unpushed = unpushed | ((closing < 0) & out_of_reach & (dim is None or further > 0))
    return absent | ((gap > 0) & (outrun | (unpushed & np.logical_not(walled))))


def idle_time(
    coordinate: Coordinate, barriers: list[TrackedBarrier], time: Array, y: Array, horizon: Values
) -> Values:
    """The time that mean-reverting walkers can skip where they stand.

    While no barrier is within reach only the last position matters, and mean reversion makes that
    forget all but the last few dozen relaxation times.
    """
    kappa, quiet = coordinate.reversion, horizon - time
    for barrier in barriers:
        sign, level = barrier.side * coordinate.sign, coordinate.level(barrier.value)
        base = mean_bound(coordinate, sign, y)
        if not some(kappa * (level - base) ** 2 > NEGLIGIBLE):
            return 0.0
        slopes = barrier.slopes(time, np.abs(barrier.value - coordinate.outside(y)))
        closing = np.maximum(barrier.closing(slopes), 0.0)
        longest = np.minimum(slopes.until, horizon) - time
        longest = np.fmin(longest, np.abs(barrier.value - coordinate.outside(base)) / closing)
        edge = base + sign * farthest_excursion(coordinate, longest)
        spare = barrier.side * (
            barrier.value - coordinate.outside(edge if coordinate.dim is None else np.maximum(edge, 0.0))
        )
        clear = np.where(
            (spare > 0) | (np.isinf(level) & (closing == 0)), np.fmin(longest, spare / closing), 0.0
        )
        quiet = np.minimum(quiet, clear)
    memory = (NEGLIGIBLE + np.log1p(np.sqrt(kappa) * np.abs(y - coordinate.drift / kappa))) / kappa
    return np.where((kappa > 0) & (quiet > 2 * memory) & (quiet < np.inf), quiet - memory, 0.0)
