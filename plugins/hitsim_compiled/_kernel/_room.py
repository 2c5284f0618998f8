"""The end of a walk, and the change of space and time between a walker and its cell.

With k the reversion, Y_t = exp(-k t) Z_s + drift (1 - exp(-k t)) / k on the clock
s = (exp(2 k t) - 1) / (2 k). The cell holds Z, and its clock restarts at every step.
"""

from __future__ import annotations

from math import inf, isnan, sqrt

from hitsim_compiled._course import FAR, NO_REVERSION
from hitsim_compiled._kernel._jit import inlined
from hitsim_compiled._kernel._lanes import AT_LOWER, AT_UPPER, CENSORED, NEVER, PAUSED, WALKING, Lanes, Wall
from hitsim_compiled._kernel._maths import EPS, expm1, log1p

RELAXATION = 1.0
"""The longest step of a mean-reverting process, in units of 1 / reversion."""
FULL_STEP = 1 - 1e-13
"""A step that lasts this share of the time to its limit is short of it by rounding alone."""


@inlined
def is_bessel(lanes: Lanes, i: int) -> bool:
    return not isnan(lanes.sample.dim[i])


@inlined
def _resolution(wall: Wall, i: int) -> float:
    """The least gap that floating point can tell from none."""
    level = abs(wall.level[i])
    return 2 * EPS * level + wall.blur[i] if level < inf else 0.0


@inlined
def _in_range(lanes: Lanes, i: int) -> bool:
    """Whether floating point can hold another step. If not, the engine must decide the walker's fate."""
    y, up, down, widest = (
        lanes.walker.position[i],
        lanes.upper.gap[i],
        lanes.lower.gap[i],
        lanes.sample.widest[i],
    )
    # Too small to square, and yet, at a dim near 2, not as good as zero.
    tiny = (y < 1 / FAR) & is_bessel(lanes, i) & (down < inf)
    receded = ((up >= widest) & (up < inf)) | ((down >= widest) & (down < inf))
    return (abs(y) < FAR) & (lanes.walker.time[i] < FAR**2) & (not (tiny | receded))


@inlined
def judge(lanes: Lanes, i: int) -> None:
    """Decide whether the walker takes another step."""
    walker, sample, lower, upper = lanes.walker, lanes.sample, lanes.lower, lanes.upper
    up, down = upper.level[i] - walker.position[i], walker.position[i] - lower.level[i]
    up_stop = down_stop = sample.stop[i]
    if is_bessel(lanes, i):
        # Close to zero is not zero.
        down_stop = max(min(down_stop, sample.tol[i] * lower.level[i]), sample.least_stop[i])
    if (up <= max(up_stop, _resolution(upper, i))) | (down <= max(down_stop, _resolution(lower, i))):
        outcome = AT_UPPER if up <= down else AT_LOWER
    elif walker.time[i] >= sample.horizon[i]:
        outcome = CENSORED
    else:
        lost = (walker.moved[i] != 0) & (not _in_range(lanes, i))
        outcome = PAUSED if lost | (walker.steps[i] >= walker.pause[i]) else WALKING
    lanes.outcome[i] = outcome


@inlined
def open_cell(lanes: Lanes, i: int) -> None:
    """The cell of a walker that does not revert."""
    cell, lower, upper, drift = lanes.cell, lanes.lower, lanes.upper, lanes.sample.drift[i]
    lanes.accepted[i] = 1.0 if lanes.outcome[i] == WALKING else 0.0
    lanes.limit[i] = limit = min(lanes.sample.horizon[i], lower.until[i], upper.until[i])
    cell.x[i], cell.dim[i] = lanes.walker.position[i], lanes.sample.dim[i]
    cell.duration[i] = limit - lanes.walker.time[i]
    cell.up[i], cell.up_speed[i] = upper.gap[i], upper.speed[i] + drift if upper.gap[i] < inf else 0.0
    cell.down[i], cell.down_speed[i] = lower.gap[i], lower.speed[i] - drift if lower.gap[i] < inf else 0.0


@inlined
def remove_reversion(lanes: Lanes, i: int) -> None:
    """After `open_cell`: go over to Z's clock, on which the walls are curved, and bound them by lines."""
    cell, lower, upper = lanes.cell, lanes.lower, lanes.upper
    x, kappa, drift = cell.x[i], lanes.sample.reversion[i], lanes.sample.drift[i]
    absorbed = (x == 0) & (lanes.sample.dim_at_zero[i] == 0)
    reverts = (abs(kappa) > NO_REVERSION) & (not absorbed)
    lanes.reversion[i] = kappa if reverts else 0.0
    relaxation = 1 / kappa
    span = min(cell.duration[i], RELAXATION * abs(relaxation))
    growth = expm1(kappa * span)
    duration = growth * (1 + growth / 2) * relaxation
    # Over the step, these are the least and greatest ratios of distance to the new clock,
    # for a constant drift and for a constant speed of the barrier.
    drift_share, speed_share = 2 / (2 + growth), span * (1 + growth) / duration
    up_drift, down_drift = drift - kappa * (x + cell.up[i]), kappa * (x - cell.down[i]) - drift
    up_speed = _faster(upper.speed[i], speed_share) + _faster(up_drift, drift_share)
    down_speed = _faster(lower.speed[i], speed_share) + _faster(down_drift, drift_share)
    if reverts:
        cell.duration[i] = duration
        cell.up_speed[i] = up_speed if cell.up[i] < inf else 0.0
        cell.down_speed[i] = down_speed if cell.down[i] < inf else 0.0


@inlined
def _faster(speed: float, share: float) -> float:
    return max(speed, speed * share)


@inlined
def restore_reversion(lanes: Lanes, i: int) -> None:
    """Before `advance`: turn Z's step into that of the walker."""
    cell, kappa, drift = lanes.cell, lanes.reversion[i], lanes.sample.drift[i]
    elapsed = cell.elapsed[i]
    growth = 2 * kappa * elapsed
    stretch = sqrt(1 + growth)
    cell.end[i] = (cell.end[i] * (1 + stretch) + 2 * drift * elapsed) / (stretch * (1 + stretch))
    cell.elapsed[i] = log1p(growth) / (2 * kappa) if kappa != 0 else elapsed


@inlined
def restore_drift(lanes: Lanes, i: int) -> None:
    """Before `advance`, where no walker reverts."""
    lanes.cell.end[i] += lanes.sample.drift[i] * lanes.cell.elapsed[i]


@inlined
def advance(lanes: Lanes, i: int) -> None:
    """Take the step, unless the walk had ended or a proposal was rejected."""
    walker, elapsed, position, limit = lanes.walker, lanes.cell.elapsed[i], lanes.cell.end[i], lanes.limit[i]
    time = limit if elapsed >= (limit - walker.time[i]) * FULL_STEP else walker.time[i] + elapsed
    if (lanes.outcome[i] == WALKING) & (lanes.accepted[i] != 0):
        walker.time[i], walker.position[i] = time, position
        walker.steps[i] += 1
        walker.moved[i] = 1.0
        lanes.outcome[i] = NEVER if elapsed == inf else WALKING
