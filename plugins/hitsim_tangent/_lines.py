"""Standard Brownian motion against one straight line or two."""

from __future__ import annotations

import numpy as np

from hitsim import Array, Values, pick
from hitsim_tangent._cell import Cell, Outcome, either, some

UNLIKELY = 8.4
"""Standard deviations that a path covers, in either direction, with probability under 2**-53."""
_MOST_CREDIT = 16.0
"""The most that a way times its rate of growth may count for: past it, the normal tail is no bound."""
_LOG_HALF = float(np.log(0.5))
_NIL = -60.0
"""The log of a chance that is as good as none. An exp that underflows is slow."""


def unseen_root(way: Values, closing: Values) -> Values:
    """The root of the longest time in which no path covers a `way` that shrinks at the rate `closing`."""
    return way / (UNLIKELY / 2 + np.sqrt(UNLIKELY**2 / 4 + closing * way))


def passage_time(rng: np.random.Generator, gap: Array, drift: Values) -> Array:
    """The time for a standard Brownian motion to cover `gap`, with a drift >= 0 toward it.

    It is inverse Gaussian, and drawn by the method of Michael, Schucany and Haas, in a form that does
    not cancel for a small drift.
    """
    pull = gap * drift
    half = 0.5 * rng.standard_normal(len(gap)) ** 2
    root = pull + half + np.sqrt(half * (half + 2 * pull))
    time = gap**2 / root
    late = np.flatnonzero(rng.random(len(gap)) * (root + pull) > root)
    time[late] *= (root.take(late) / pull.take(late)) ** 2
    return time


def crossing_time(rng: np.random.Generator, gap: Array, end_gap: Array, duration: Values) -> Array:
    """When a standard Brownian bridge first meets a line, given that it does.

    The bridge starts `gap` short of the line, and is `end_gap` short of it after `duration`.
    """
    return duration / (1 + duration / passage_time(rng, gap, np.abs(end_gap) / duration))


def to_level(rng: np.random.Generator, gap: Array, duration: Array) -> tuple[Array, Array]:
    """The time and the move of a step toward a line at rest.

    The running maximum M at time t has the law of sqrt(t) |Z|, which also gives the hitting time;
    and given M, (2 M - B_t)**2 is M**2 + 2 t E.
    """
    normal = np.abs(rng.standard_normal(len(gap)))
    arrival = (gap / normal) ** 2
    elapsed = np.minimum(arrival, duration)
    short = (arrival > duration).nonzero()[0]
    top = normal.take(short)
    normal[short] = 2 * top - np.sqrt(top**2 + 2 * rng.standard_exponential(len(short)))
    return elapsed, normal * np.sqrt(elapsed)


def brownian_step(rng: np.random.Generator, cell: Cell) -> Outcome:
    """Run to a wall, or for as long as the cell allows."""
    return either(rng, cell, cell.up + cell.down < np.inf, _between, _one_sided)


def _one_sided(rng: np.random.Generator, cell: Cell) -> Outcome:
    return either(rng, cell, cell.up < np.inf, _upward, _downward)


def _downward(rng: np.random.Generator, cell: Cell) -> Outcome:
    elapsed, position = _upward(rng, cell._replace(x=-cell.x, up=cell.down, up_speed=cell.down_speed))
    return elapsed, -position


def _upward(rng: np.random.Generator, cell: Cell) -> Outcome:
    cell = cell._replace(up=np.broadcast_to(cell.up, cell.x.shape))
    return either(rng, cell, cell.duration == np.inf, _for_ever, _for_a_while)


def _for_ever(rng: np.random.Generator, cell: Cell) -> Outcome:
    # A receding line is hit with probability exp(-2 gap speed), and then as if it were closing in.
    elapsed = passage_time(rng, cell.up, np.abs(cell.up_speed))
    if some(cell.up_speed < 0):
        elapsed[rng.standard_exponential(len(elapsed)) < -2 * cell.up * cell.up_speed] = np.inf
    return elapsed, cell.x + (cell.up - cell.up_speed * elapsed)


def _for_a_while(rng: np.random.Generator, cell: Cell) -> Outcome:
    gap, speed, count = cell.up, cell.up_speed, len(cell.x)
    elapsed = np.full(count, cell.duration)
    move = np.sqrt(cell.duration) * rng.standard_normal(count)
    end_gap = gap - speed * cell.duration - move
    crossed = 2 * gap * end_gap <= rng.standard_exponential(count) * cell.duration
    stop_on_line(rng, np.flatnonzero(crossed), 1.0, gap, speed, end_gap, elapsed, move)
    return elapsed, cell.x + move


def uncrossed_root(cell: Cell) -> Values:
    """The root of the longest time in which no path touches both lines.

    To touch both, the path must reach one line and then cross the cell. The motion of the first
    line shortens that way twice over, and that of the second line once.
    """
    up, down, up_speed, down_speed = cell.up, cell.down, cell.up_speed, cell.down_speed
    width = up + down
    if not some(up_speed + down_speed < 0):
        # For lines that do not part, the shorter way and the faster closing are nearly as good.
        closing = np.maximum(up_speed, down_speed) + (up_speed + down_speed)
        return unseen_root(width + np.minimum(up, down), closing)
    roots = []
    for gap, first, second in ((up, up_speed, down_speed), (down, down_speed, up_speed)):
        way = width + gap
        credit = np.maximum((second + 2 * np.maximum(first, 0.0)) * way, -_MOST_CREDIT)
        roots.append(way / (UNLIKELY / 2 + np.sqrt(UNLIKELY**2 / 4 + credit)))
    return np.minimum(*roots)


def _between(rng: np.random.Generator, cell: Cell) -> Outcome:
    """A step too short to touch both lines, so that touching one and touching the other add up."""
    up, down, up_speed, down_speed = cell.up, cell.down, cell.up_speed, cell.down_speed
    count = len(cell.x)
    root = uncrossed_root(cell)
    if type(cell.duration) is np.ndarray or cell.duration < np.inf:
        elapsed = np.minimum(root**2, cell.duration)
        root = np.sqrt(elapsed)
    else:
        elapsed = root**2

    move = root * rng.standard_normal(count)
    up_end, down_end = up - up_speed * elapsed - move, down - down_speed * elapsed + move
    rate = -2 / elapsed
    log_up, log_down = up * up_end * rate, down * down_end * rate
    # A uniform exp(-draw) picks a line by its chance. Most are too large for either, and need no exp.
    draw = rng.standard_exponential(count)
    close = (np.maximum(log_up, log_down) + draw > _LOG_HALF).nonzero()[0]
    if not len(close):
        return elapsed, cell.x + move
    left = np.exp(-draw.take(close)) - np.exp(np.maximum(log_up.take(close), _NIL))
    below = (left > 0) & (left <= np.exp(np.maximum(log_down.take(close), _NIL)))
    stop_on_line(rng, close.compress(left <= 0), 1.0, up, up_speed, up_end, elapsed, move)
    stop_on_line(rng, close.compress(below), -1.0, down, down_speed, down_end, elapsed, move)
    return elapsed, cell.x + move


def stop_on_line(
    rng: np.random.Generator,
    index: Array,
    side: float,
    gap: Array,
    speed: Values,
    end_gap: Array,
    elapsed: Array,
    move: Array,
) -> None:
    """Cut the steps `index` short, in place, where they first met the line."""
    if len(index):
        gap = gap.take(index)
        elapsed[index] = time = crossing_time(rng, gap, end_gap.take(index), elapsed.take(index))
        move[index] = side * (gap - pick(speed, index) * time)
