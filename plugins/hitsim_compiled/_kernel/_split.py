"""A Bessel process split as X**2 = (x + B)**2 + R**2, as in `hitsim_tangent._split`.

B is a Brownian motion, and R a Bessel process from zero that flies under an image curve. A walker at
zero is all R. The sweeps are `split`, `fly`, a step of B in what is left of the cell, and `rejoin`.
"""

from __future__ import annotations

from math import copysign, e, inf, sqrt

from hitsim_compiled._kernel._jit import inlined
from hitsim_compiled._kernel._lanes import Lanes
from hitsim_compiled._kernel._lines import UNLIKELY, unseen_root
from hitsim_compiled._kernel._maths import exp
from hitsim_compiled._kernel._random import propose_gamma

# Both only affect the number of steps, and were tuned on dimensions from 1.5 to 1,000.
SLACK = 0.7
CURVED = 0.4
TINY_DIM = 0.01
"""Below this, about 1 / dim curves from zero are hit at once for each that lasts."""


@inlined
def split(lanes: Lanes, i: int) -> None:
    """Share the room between R and B, and leave B's part in the cell."""
    cell, flight = lanes.cell, lanes.flight
    x, gap, down, dim, duration = cell.x[i], cell.up[i], cell.down[i], cell.dim[i], cell.duration[i]
    closing, level, launched = max(cell.up_speed[i], 0.0), x + gap, x == 0
    rest = dim if launched else dim - 1
    # R, and a wall that closes in, eat the gap at about the rate spreading + closing. Over the time
    # gap**2 that B needs, that is a vanishing share of it, so B may have nearly all of a small gap.
    spreading = rest / (2 * level)
    odds = SLACK * sqrt((spreading + closing) * gap)
    reach = gap / (1 + odds)
    reach, slack = (0.0, gap) if launched else (reach, reach * odds)
    # A wall that closes in may take only a part of R's slack.
    pace = 2 * closing + spreading * (2 / e) if launched else 1.25 * closing + spreading / 2
    shortened = min(duration, slack / pace)
    duration, lost = (shortened, closing * shortened) if (closing > 0) & (gap < inf) else (duration, 0.0)
    end_time = (slack - lost) * (level - lost + x + reach) * (e / rest)
    flight.dim[i], flight.end_time[i] = rest, end_time if gap < inf else inf

    # As X >= x + B, a lower wall binds B alone. And x + B must stay above -(x + reach).
    reach = inf if launched | (gap == inf) else reach
    cell.up[i], cell.up_speed[i], cell.duration[i] = reach, 0.0, duration
    cell.down[i] = inf if launched else min(down, 2 * x + reach)
    cell.down_speed[i] = max(cell.down_speed[i], 0.0)


@inlined
def linger_at_zero(lanes: Lanes, i: int) -> None:
    """Before `split`: take the wall away from a walker at zero that cannot reach it in this step.

    In dimension 0 it stays until the wall comes down. In a tiny dimension, a short cell is crossed
    sooner in steps too brief to reach the wall than under curves.
    """
    cell = lanes.cell
    gap, dim, duration, closing = cell.up[i], cell.dim[i], cell.duration[i], max(cell.up_speed[i], 0.0)
    brief = (dim < TINY_DIM) & (dim * duration < 0.2 * (gap / UNLIKELY) ** 2)
    if (cell.x[i] == 0) & (gap < inf) & ((dim == 0) | brief):
        cell.duration[i] = min(duration, gap / closing if dim == 0 else unseen_root(gap, closing) ** 2)
        cell.up[i] = inf


@inlined
def fly(lanes: Lanes, i: int) -> None:
    """Draw when R meets its curve, which ends B's time too. Uses the first normal and exponential."""
    cell, flight, draws = lanes.cell, lanes.flight, lanes.draws
    dim, end_time = flight.dim[i], flight.end_time[i]
    depth, margin = propose_gamma(dim / 2 + 1, draws.normal[i], draws.exponential[i])
    power = -2 / dim
    time = end_time * exp(depth * power) if end_time < inf else inf
    flight.depth[i], flight.log_share[i], flight.time[i] = depth, margin * power, time
    cell.duration[i] = min(cell.duration[i], time)
    lanes.accepted[i] *= not margin < 0


@inlined
def run_along_radius(lanes: Lanes, i: int) -> None:
    """B's step where no lower wall exists. Uses the other normal and exponential.

    B runs to a level. Its running maximum M has the law of sqrt(t) |Z|, and given that, (2 M - B)**2
    is M**2 + 2 t E. Where the level's mirror image is so near that it would cut the step short, B
    flies under a curve in place of that.
    """
    cell, draws = lanes.cell, lanes.draws
    reach, duration, normal = cell.up[i], cell.duration[i], draws.other_normal[i]
    twice_depth = normal * normal + 2 * draws.other_exponential[i]
    radius = sqrt(twice_depth)
    unseen = (cell.down[i] * (1 / UNLIKELY)) ** 2
    if unseen < CURVED * min(reach * reach, lanes.flight.end_time[i] * (1 / e)):
        arrival = e * reach * reach * exp(-twice_depth)
        move = normal if arrival > duration else copysign(radius, normal)
    else:
        duration, arrival = min(duration, unseen), (reach / normal) ** 2
        move = 2 * abs(normal) - radius if arrival > duration else abs(normal)
    elapsed = min(arrival, duration)
    cell.elapsed[i], cell.end[i] = elapsed, cell.x[i] + move * sqrt(elapsed)


@inlined
def rejoin(lanes: Lanes, i: int) -> None:
    """Add R, at the time when the step ended, to B."""
    cell, flight = lanes.cell, lanes.flight
    elapsed, along = cell.elapsed[i], cell.end[i] if cell.x[i] > 0 else 0.0
    share = exp(flight.log_share[i]) if elapsed < flight.time[i] else 1.0
    cell.end[i] = sqrt(along * along + 2 * elapsed * flight.depth[i] * share)
