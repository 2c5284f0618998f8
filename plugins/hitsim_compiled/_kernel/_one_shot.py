"""Brownian motion leaves two straight lines that do not part, in one step.

A proposal is the first passage to one line, as if the other were not there. It stands with the chance
that such a path has not met the other line, and at least half of all proposals do.
"""

from __future__ import annotations

from math import inf

from hitsim_compiled._course import FAR
from hitsim_compiled._kernel._jit import inlined
from hitsim_compiled._kernel._lanes import AT_LOWER, AT_UPPER, CENSORED, PAUSED, WALKING, Lanes
from hitsim_compiled._kernel._lines import passage_pace
from hitsim_compiled._kernel._maths import EPS, exp
from hitsim_compiled._kernel._random import uniform

LATEST = 8.5
"""In a corridor of unit width, a proposal that is later than this stands with a chance under 2**-53."""
IMAGES = 13
"""The images on each side that count until then."""
NIL = 1e-22
"""A factor that is as good as zero, and whose powers up to IMAGES are not subnormal, which is slow."""
ROUNDING = 16 * EPS
"""Lines that meet stay open this much longer, or noise that is below rounding would never get out."""


@inlined
def propose_exit(lanes: Lanes, i: int) -> None:
    """Propose a line, by its chance of being met, and a time. Uses the first normal and both uniforms."""
    sample, draws, cell, y = lanes.sample, lanes.draws, lanes.cell, lanes.walker.position[i]
    up, up_speed = sample.upper.start[i] - y, sample.drift[i] - sample.upper.slope[i]
    down, down_speed = y - sample.lower.start[i], sample.lower.slope[i] - sample.drift[i]
    # The lines do not part, so one of them is met for sure.
    lesser = exp(2 * min(up * up_speed, down * down_speed, 0.0))
    up_chance = lesser if up_speed < 0 else 1.0
    above = draws.uniform[i] * (1 + lesser) < up_chance
    gap, speed, other = (up, up_speed, down) if above else (down, down_speed, up)
    cell.elapsed[i] = gap * gap / passage_pace(gap * abs(speed), draws.normal[i], draws.other_uniform[i])
    cell.up[i], cell.down[i] = gap, other
    lanes.outcome[i] = AT_UPPER if above else AT_LOWER


@inlined
def clear_exit(gap: float, other: float, rate: float) -> float:
    """The chance that a first passage over `gap`, at the time 1 / rate, never went `other` the other way.

    The two add up to 1. It is the sum over all integers k of (1 + 2 k / gap) exp(-2 k (k + gap) rate).
    """
    near, far = max(exp(-2 * other * rate), NIL), max(exp(-2 * (1 + gap) * rate), NIL)
    decay, near_term, far_term = near * far, 1.0, 1.0
    even = odd = 0.0
    for k in range(1, IMAGES + 1):
        near_term, far_term = near_term * near, far_term * far
        even, odd = even + (far_term + near_term), odd + 2 * k * (far_term - near_term)
        near, far = max(near * decay, NIL), max(far * decay, NIL)
    return 1 + even + odd / gap


@inlined
def settle_exit(lanes: Lanes, i: int) -> None:
    """Accept the proposal or reject it. Lines that close in are a constant corridor on another clock.

    On a line, between lines that part, or at the ends of floating point, the walker pauses where it started.
    One that is censored is left there too.
    """
    sample, cell, walker = lanes.sample, lanes.cell, lanes.walker
    gap, other, time = cell.up[i], cell.down[i], cell.elapsed[i]
    width = gap + other
    parting = sample.upper.slope[i] - sample.lower.slope[i]
    rate = width * (width / time * (1 + ROUNDING) + parting)
    stands = (rate > 1 / LATEST) & (uniform(lanes.draws, i) < clear_exit(gap / width, other / width, rate))
    serves = (parting <= 0) & (min(gap, other) > 1 / FAR) & (width < FAR) & (time < inf)
    serves &= sample.horizon[i] > 0
    walker.time[i], walker.steps[i] = (time, 1.0) if serves & stands else (0.0, 0.0)
    outcome = CENSORED if time > sample.horizon[i] else lanes.outcome[i]
    outcome = outcome if stands else WALKING
    lanes.outcome[i] = outcome if serves else PAUSED
