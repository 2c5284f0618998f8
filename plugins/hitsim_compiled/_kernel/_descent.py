"""A Bessel process on its way down to zero, as a bridge: see `hitsim_tangent._descent`.

It reaches zero at the time T = x**2 / (2 G), and remembers sqrt(G). Until then X_t = (1 - t / T) Z_s on
the clock s = t / (1 - t / T), where Z is free and of dimension 2 + |dim - 2|.
"""

from __future__ import annotations

import sys
from math import inf, isnan, nan, sqrt

from hitsim_compiled._course import FAR
from hitsim_compiled._kernel._jit import inlined
from hitsim_compiled._kernel._lanes import NEVER, WALKING, Lanes
from hitsim_compiled._kernel._maths import exp, log
from hitsim_compiled._kernel._random import propose_gamma

CLEAR = 25.0
"""A bridge to zero meets the upper wall with probability under 2**-53 if gap * end gap > CLEAR * T.

That is for a bridge of dimension up to 4. Each further dimension adds 1.5.
"""
LONGEST = sys.float_info.max
"""The time of a step that overflows. An infinite one would pass for an escape."""


@inlined
def foresee_zero(lanes: Lanes, i: int) -> None:
    """Draw G for a walker that starts a descent. Uses the first normal and both exponentials.

    Above dimension 2, a walker descends only to a level l that is all that there is to hit, for ever.
    It does so with probability (l / x)**(dim - 2).
    """
    cell, draws = lanes.cell, lanes.draws
    x, dim = cell.x[i], cell.dim[i]
    returns = lanes.sample.returns[i] != 0
    shape = abs(dim - 2) / 2
    depth, margin = propose_gamma(shape + 1, draws.normal[i], draws.exponential[i])
    memory = sqrt(depth) * exp(margin / (-2 * shape))
    gone = returns & (draws.other_exponential[i] < (dim - 2) * log(x / lanes.lower.level[i]))
    if isnan(lanes.walker.memory[i]) & (x > 0) & ((dim < 2) | returns):
        lanes.walker.memory[i] = nan if margin < 0 else memory
        lanes.accepted[i] *= not margin < 0
        if gone & (margin >= 0) & (lanes.outcome[i] == WALKING):
            lanes.outcome[i] = NEVER
            lanes.walker.steps[i] += 1


@inlined
def enter_bridge(lanes: Lanes, i: int) -> None:
    """Make the cell that of Z. If nothing can stop the walker on its way, make it the cell from zero."""
    cell, bridge = lanes.cell, lanes.bridge
    x, dim, duration, memory = cell.x[i], cell.dim[i], cell.duration[i], lanes.walker.memory[i]
    up, up_speed, down, down_speed = cell.up[i], cell.up_speed[i], cell.down[i], cell.down_speed[i]
    descends = (x > 0) & (memory >= 0)
    left = (x / memory) ** 2 / 2 if x > 0 else 0.0
    end_gap = x + up - up_speed * left if up < inf else inf
    # Z never reaches zero, so a wall at rest there is no wall.
    walled = (down < x) | (down_speed > 0)
    # Near dimension 2 the time can be so long that a receding wall's gap could not be squared.
    clear = (up * end_gap >= (CLEAR - 1.5 * min(dim, 0.0)) * left) & (end_gap < FAR)
    arrives = (x == 0) | (descends & (not walled) & (clear | (up == inf)) & (left <= duration))

    rate = 0.0
    if arrives:
        # The walker leaves zero again in the same step, unless a wall is there.
        duration = duration - left if (down == inf) & (left < inf) else 0.0
        x, up, down, dim = 0.0, end_gap, inf, lanes.sample.dim_at_zero[i]
    elif descends:
        rate = 1 / left
        spare = 1 - duration * rate if duration < inf else 0.0
        up_speed = up_speed - (x + up) * rate if up < inf else 0.0
        down, down_speed = (down, down_speed + (x - down) * rate) if walled else (inf, 0.0)
        dim, duration = 2 + abs(dim - 2), duration / spare if spare > 0 else inf
    bridge.rate[i], bridge.arrival[i] = rate, left if arrives else nan
    cell.x[i], cell.dim[i], cell.duration[i] = x, dim, duration
    cell.up[i], cell.up_speed[i], cell.down[i], cell.down_speed[i] = up, up_speed, down, down_speed


@inlined
def leave_bridge(lanes: Lanes, i: int) -> None:
    """Turn the step of Z, or the step from zero, into the walker's."""
    cell, bridge = lanes.cell, lanes.bridge
    elapsed, z, arrival, memory = cell.elapsed[i], cell.end[i], bridge.arrival[i], lanes.walker.memory[i]
    start, rate = lanes.walker.position[i], bridge.rate[i]
    shrink = 1 / (1 + (elapsed * rate if rate > 0 else 0.0))
    remembered = memory * (z / start) * sqrt(shrink)
    elapsed, z = elapsed * shrink, z * shrink
    if arrival >= 0:
        elapsed, remembered = arrival + elapsed, nan
    cell.elapsed[i], cell.end[i] = (LONGEST, start) if arrival == inf else (elapsed, z)
    lanes.walker.memory[i] = remembered if lanes.accepted[i] else memory
