"""A boundary's bounds, against where it actually is."""

from __future__ import annotations

from functools import partial

import numpy as np

from hitsim._contract.boundary import Barrier, Boundary, Slopes, first_slopes, loosest_slopes
from hitsim._contract.coordinate import EPS
from hitsim._contract.parameters import Array, Values
from hitsim._contract.region import Region
from hitsim.testing._cases import Setup, cases
from hitsim.testing._objects import Method, require, vectorised
from hitsim.testing._region import hop_across

LATEST = 1e4
"""How far ahead a barrier is followed, if the caller sets no horizon."""
ROUNDINGS, SLOPE_ROUNDING = 1e4, 1e-9
"""What a long formula may lose: so many last bits of its value, and this share of its slope."""


def broadcasting(setup: Setup) -> None:
    boundary = setup.subject
    t = np.linspace(0.0, min(setup.horizon, 3.0), 7, endpoint=False)
    methods: dict[str, Method] = {}
    if isinstance(boundary, Region):
        x0 = cases(setup)[0].process.x0
        x = x0 + 0.1 * setup.generator().standard_normal((len(t), len(x0)))
        methods["gap"] = lambda region, t, x: region.gap(t, x)
        methods["speed"] = lambda region, t, x: region.speed()
        methods["project"] = lambda region, t, x: region.project(t, x)
        vectorised(boundary, methods, t, x)
        return
    barriers = boundary.barriers()
    require(
        len(barriers) in (1, 2) and all(isinstance(each, Barrier) for each in barriers),
        "barriers() must give a tuple of one hitsim.Barrier or two",
    )
    for number, barrier in enumerate(barriers):
        slopes = barrier.slopes(np.float64(0.0), np.float64(1.0))
        require(isinstance(slopes, Slopes), f"slopes must give a hitsim.Slopes, not {slopes!r:.80}")
        try:
            barrier.slopes(t[-1], np.float64(1.0))
        except ValueError:
            continue  # The barrier objects to that time, not to arrays, and the `bounds` check says so.
        methods = {"at": partial(_at, number)}
        for name in ("min_slope", "max_slope", "until"):
            methods[f"the {name} of slopes"] = partial(_slope, number, name)
        vectorised(boundary, methods, t, np.geomspace(0.01, 10.0, len(t)))


def _at(number: int, boundary: Boundary, t: Array, gap: Array) -> Values:
    return boundary.barriers()[number].at(t)


def _slope(number: int, name: str, boundary: Boundary, t: Array, gap: Array) -> Values:
    return getattr(boundary.barriers()[number].slopes(t, gap), name)


def bounds(setup: Setup) -> None:
    boundary, rng = setup.subject, setup.generator()
    if isinstance(boundary, Region):
        hop_across(boundary, cases(setup)[0].process.x0, setup.horizon, rng)
        return
    end = LATEST if setup.horizon == np.inf else setup.horizon
    for barrier in boundary.barriers():
        for hint in (0.0, 1e-3, 1.0, 1e3):
            t = np.append(0.0, end * 10 ** rng.uniform(-9, 0, 300))
            # Then again from where those bounds end, which is where a walk asks next.
            until = _barrier(barrier, t, hint, end, rng)
            if np.any(until < end):
                _barrier(barrier, until[until < end], hint, end, rng)
            _margin(barrier, t, hint, end, rng)
        _range(barrier, end, rng)


def _barrier(barrier: Barrier, t: Array, hint: float, end: float, rng: np.random.Generator) -> Array:
    """Test the slopes from each of the times `t` on chords of all lengths. Returns when they end."""
    slopes = barrier.slopes(t, np.full(len(t), hint))
    low, high, until = (
        np.broadcast_to(each, t.shape)[:, None] for each in (slopes.min_slope, slopes.max_slope, slopes.until)
    )
    k = np.argmin(sound := (low <= high) & (until > t[:, None]))
    require(
        sound,
        f"slopes must give min_slope <= max_slope and until > t, with no NaN, but at t={t[k]:.6g} it gives "
        f"Slopes({low[k, 0]:.6g}, {high[k, 0]:.6g}, until={until[k, 0]:.6g})",
    )
    require(slopes.margin == 0, "slopes may not give a margin: give it from slopes_with_margin")
    times, values = _follow(barrier, t, np.minimum(until, end), rng)
    moved, elapsed = np.diff(values), np.diff(times)
    beyond = np.maximum(moved - high * elapsed, low * elapsed - moved)
    wrong = beyond > _rounding(barrier, times[:, 1:], values, low, high, elapsed)
    if wrong.any():
        row, column = np.unravel_index(np.argmax(np.where(wrong, beyond / elapsed, 0.0)), wrong.shape)
        raise AssertionError(
            f"slopes(t={t[row]:.6g}, gap={hint:g}) promises {low[row, 0]:.6g} to {high[row, 0]:.6g} until "
            f"{until[row, 0]:.6g}, but just after t={times[row, column]:.6g} {type(barrier).__name__} "
            f"moves at {moved[row, column] / elapsed[row, column]:.6g}. Widen the bounds, "
            "or end them sooner with `until`. A barrier may not jump"
        )
    return until[:, 0]


def _follow(barrier: Barrier, t: Array, last: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Rows of times from each of `t` to each of `last`, and the barrier's positions then."""
    shares = np.hstack([10 ** rng.uniform(-9, 0, (len(t), 64)), rng.random((len(t), 32))])
    # Short chords measure the derivative far ahead, and the ends catch a jump.
    shares = np.hstack([shares, shares * (1 - 1e-4), np.broadcast_to([0.0, 1 - 1e-9, 1.0], (len(t), 3))])
    times = np.minimum(t[:, None] + np.sort(shares) * (last - t[:, None]), last)
    values = np.broadcast_to(barrier.at(times.ravel()), times.size).reshape(times.shape)
    require(
        ~np.isnan(values),
        f"at gives NaN at t={times[np.isnan(values)].min(initial=np.inf):.6g}. Define it at every time, or "
        "pass a horizon before that",
    )
    return times, values


def _margin(barrier: Barrier, t: Array, hint: float, end: float, rng: np.random.Generator) -> None:
    """Test that the barrier keeps within the margin of the lines that `slopes_with_margin` gives."""
    slopes = loosest_slopes(barrier)(t, np.full(len(t), hint))
    low, high, until, margin = (
        np.broadcast_to(each, t.shape)[:, None]
        for each in (slopes.min_slope, slopes.max_slope, slopes.until, slopes.margin)
    )
    require(
        (margin >= 0) & (2 * margin <= hint) & (low <= high) & (until > t[:, None]),
        "slopes_with_margin must give min_slope <= max_slope, until > t and a margin from 0 to half of "
        f"gap, but with gap={hint:g} it does not",
    )
    times, values = _follow(barrier, t, np.minimum(until, end), rng)
    moved, elapsed = values - values[:, :1], times - t[:, None]
    beyond = np.maximum(moved - high * elapsed, low * elapsed - moved)
    if (wrong := beyond > margin + _rounding(barrier, times, values, low, high, elapsed)).any():
        row, column = np.unravel_index(np.argmax(np.where(wrong, beyond, 0.0)), wrong.shape)
        raise AssertionError(
            f"slopes_with_margin(t={t[row]:.6g}, gap={hint:g}) promises a margin of {margin[row, 0]:.6g}, "
            f"but at t={times[row, column]:.6g} {type(barrier).__name__} is {beyond[row, column]:.6g} "
            "beyond its slopes. Widen the margin, or end it sooner with `until`"
        )


def _range(barrier: Barrier, end: float, rng: np.random.Generator) -> None:
    """Test the `bounds` that the engine reads at time 0."""
    if (bounds := first_slopes(barrier).bounds) is None:
        return
    require(
        np.shape(bounds) == (2,) and bounds[0] <= bounds[1], f"bounds must be (low, high), not {bounds!r}"
    )
    times, values = _follow(barrier, np.zeros(300), np.full((300, 1), end), rng)
    beyond = np.maximum(bounds[0] - values, values - bounds[1])
    if (wrong := beyond > _rounding(barrier, times, values, 0.0, 0.0, 0.0)).any():
        first = np.argmin(np.where(wrong, times, np.inf))
        raise AssertionError(
            f"slopes promises the bounds {bounds[0]:.6g} to {bounds[1]:.6g} for ever, but at "
            f"t={times.flat[first]:.6g} {type(barrier).__name__} is at {values.flat[first]:.9g}. Widen them"
        )


def _rounding(
    barrier: Barrier, times: Array, values: Array, low: Values, high: Values, elapsed: Values
) -> Array:
    """How far rounding alone can take a barrier past slopes from `low` to `high`, for each of `times`."""
    steepest = np.maximum(np.abs(low), np.abs(high))
    # A formula that cancels has the rounding error of its largest term, which a later value may show.
    size = np.where(np.isinf(values), 0.0, np.abs(values)).max(axis=1, keepdims=True)
    size = size + np.abs(barrier.at(np.float64(0.0))) + steepest * times
    return ROUNDINGS * EPS * size + SLOPE_ROUNDING * steepest * elapsed
