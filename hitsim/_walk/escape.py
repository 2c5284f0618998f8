"""When a walker is out of reach, for good or for a while: bounds on the chance that it hits.

A walker is given up only when the bound is under 2**-53. The bounds are crude, which costs little,
because an escaping walker's gap grows geometrically.
"""

from __future__ import annotations

import numpy as np

from hitsim._contract.coordinate import NO_REVERSION, Chart
from hitsim._contract.parameters import Array, Values
from hitsim._contract.reversion import NEGLIGIBLE, margin, shelter
from hitsim._walk.rail import Rail


def may_escape(chart: Chart, rails: list[Rail]) -> bool:
    """False where every walker is sure to hit, so that the walk need not look."""
    if chart.own:
        return False
    if chart.dim is not None and np.any(chart.dim <= 0):
        return True
    fixed = [rail for rail in rails if rail.constant and np.all(np.isfinite(chart.level(rail.value)))]
    if len(fixed) != 1:
        return not fixed
    climbs = chart.dim is not None and fixed[0].side == chart.sign
    return not (climbs or np.all(chart.reversion > NO_REVERSION))


def escaped(chart: Chart, rails: list[Rail], time: Array, y: Array) -> Values:
    """Which walkers, at the canonical positions `y`, will never hit any of the rails."""
    closings = []
    for rail in rails:
        slopes = rail.slopes(time, np.float64(0.0))
        closings.append(np.where(slopes.until == np.inf, rail.closing(slopes), np.nan)[()])
    fenced = len(rails) == 2 and chart.flat and all(rail.finite for rail in rails)
    if fenced and not np.any(closings[0] + closings[1] < 0):
        return False  # Two barriers that do not part leave no way out.
    gone: Values = True
    for rail, closing in zip(rails, closings, strict=True):
        gone = gone & _clear_of(chart, rail, closing, y)
        if not np.any(gone):
            return False
    return gone


def _clear_of(chart: Chart, rail: Rail, closing: Values, y: Array) -> Values:
    sign, kappa, dim = rail.side * chart.sign, chart.reversion, chart.dim
    level = chart.level(rail.value)
    gap = sign * (level - y)
    clear = (gap == np.inf) & ((closing <= 0) | np.isinf(rail.value))

    # A line that bounds the barrier for ever, and the drift toward it at half the gap.
    behind, ahead = (chart.high, chart.low) if rail.side > 0 else (chart.low, chart.high)
    edge, reach = chart.clip(rail.value), gap
    if chart.scale is None and dim is None:
        # The line may start nearer than the barrier, where the change of space slows it more.
        reach = np.where(closing > 0, np.where(gap < np.inf, gap, np.abs(y)) / 2, gap)
        edge = np.where(closing > 0, chart.outside(y + sign * reach), edge)
    speed = closing * np.where(closing > 0, chart.stretch(edge, ahead)[1], chart.stretch(edge, behind)[0])
    speed = np.where(closing == 0, 0.0, speed)
    half = y + sign * reach / 2
    toward = sign * (chart.drift - kappa * half)
    if dim is not None:
        toward = toward + np.maximum(sign * (dim - 1) / (2 * half), 0.0)
    net = toward + np.where(kappa < 0, np.maximum(speed, 0.0), speed)
    free = kappa <= NO_REVERSION
    clear = clear | (free & (reach < np.inf) & (reach * net < -100))

    if dim is not None:
        clear = clear | ((dim <= 0) & (y == 0) & (closing <= 0))
        if sign < 0:
            clear = clear | (free & (closing <= 0) & ((dim - 2) * np.log(y / level) > NEGLIGIBLE))
    if chart.reverts:
        # Crossings are rare until the barrier has receded 30 / sqrt(kappa) more, and nil after that.
        further = level + sign * 30 / np.sqrt(kappa)
        wait = np.abs((chart.outside(further) - rail.value) / closing)
        sheltered = sign * (level - shelter(chart, sign, y)) > margin(chart, wait)
        clear = clear | ((closing < 0) & sheltered & (dim is None or further > 0))
    return clear


def idle_time(chart: Chart, rails: list[Rail], time: Array, y: Array, horizon: Values) -> Values:
    """The time that mean-reverting walkers can skip where they stand.

    While no barrier is within reach only the last position matters, and mean reversion makes that
    forget all but the last few dozen relaxation times.
    """
    kappa, quiet = chart.reversion, horizon - time
    for rail in rails:
        sign, level = rail.side * chart.sign, chart.level(rail.value)
        base = shelter(chart, sign, y)
        if not np.any(kappa * (level - base) ** 2 > NEGLIGIBLE):
            return 0.0
        slopes = rail.slopes(time, np.abs(rail.value - chart.outside(y)))
        closing = np.maximum(rail.closing(slopes), 0.0)
        longest = np.minimum(slopes.until, horizon) - time
        longest = np.fmin(longest, np.abs(rail.value - chart.outside(base)) / closing)
        edge = base + sign * margin(chart, longest)
        spare = rail.side * (rail.value - chart.outside(edge if chart.dim is None else np.maximum(edge, 0.0)))
        clear = np.where(
            (spare > 0) | (np.isinf(level) & (closing == 0)), np.fmin(longest, spare / closing), 0.0
        )
        quiet = np.minimum(quiet, clear)
    memory = (NEGLIGIBLE + np.log1p(np.sqrt(kappa) * np.abs(y - chart.drift / kappa))) / kappa
    return np.where((kappa > 0) & (quiet > 2 * memory) & (quiet < np.inf), quiet - memory, 0.0)
