"""Standard Brownian motion against one straight line or two, as in `hitsim_tangent._lines`."""

from __future__ import annotations

from math import inf, sqrt

from hitsim_compiled._kernel._jit import inlined
from hitsim_compiled._kernel._lanes import Lanes
from hitsim_compiled._kernel._maths import exp

UNLIKELY = 8.4
"""Standard deviations that a path covers, in either direction, with probability under 2**-53."""


@inlined
def unseen_root(way: float, closing: float) -> float:
    """The root of the longest time in which no path covers a `way` that shrinks at the rate `closing`."""
    return way / (UNLIKELY / 2 + sqrt(UNLIKELY**2 / 4 + closing * way))


@inlined
def passage_pace(pull: float, normal: float, uniform: float) -> float:
    """gap**2 over the time to cover a gap, where `pull` is the gap times a drift >= 0 toward it.

    The time is inverse Gaussian, drawn by the method of Michael, Schucany and Haas.
    """
    half = normal * normal / 2
    root = pull + half + sqrt(half * (half + 2 * pull))
    return pull * (pull / root) if uniform * (root + pull) > root else root


@inlined
def shorten_between_lines(lanes: Lanes, i: int) -> None:
    """Make the step too short to touch both lines, so that touching one and touching the other add up."""
    cell = lanes.cell
    up, down, up_speed, down_speed = cell.up[i], cell.down[i], cell.up_speed[i], cell.down_speed[i]
    # To touch both, the path must reach one line and then cross the cell. The lines' motion
    # shortens that way by `closing` at most in unit time.
    way = up + down + min(up, down)
    closing = max(max(up_speed, down_speed) + max(up_speed + down_speed, 0.0), 0.0)
    unseen = unseen_root(way, closing) ** 2 if way < inf else inf
    cell.duration[i] = min(cell.duration[i], unseen)


@inlined
def run_to_lines(lanes: Lanes, i: int) -> None:
    """Run to a line, or for the cell's duration, which may be infinite. Uses both normals and uniforms."""
    cell, draws = lanes.cell, lanes.draws
    up, down, duration, normal = cell.up[i], cell.down[i], cell.duration[i], draws.normal[i]
    root = sqrt(duration)
    per_root = 1 / root
    # Each is the gap at the end of the step, over its duration.
    up_rate = (up * per_root - normal) * per_root - cell.up_speed[i]
    down_rate = (down * per_root + normal) * per_root - cell.down_speed[i]
    above = (up < inf) & (draws.uniform[i] < exp(min(-2 * up * up_rate, 0.0)))
    below = (down < inf) & (1 - draws.uniform[i] < exp(min(-2 * down * down_rate, 0.0)))

    if above:
        sign, gap, speed, rate = 1.0, up, cell.up_speed[i], up_rate
    else:
        sign, gap, speed, rate = -1.0, down, cell.down_speed[i], down_rate
    pace = passage_pace(gap * abs(rate), draws.other_normal[i], draws.other_uniform[i])
    crossing = gap * gap / (pace + (gap * per_root) ** 2)
    cell.elapsed[i] = crossing if above | below else duration
    cell.end[i] = cell.x[i] + (sign * (gap - speed * crossing) if above | below else root * normal)
