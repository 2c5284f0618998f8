"""The law of the hitting time, as a histogram and as a survival curve."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from hitsim._contract.errors import UnsupportedError
from hitsim._contract.parameters import Array
from hitsim._contract.pose import whole_number
from hitsim._contract.samples import Status
from hitsim._laws.search import law as find_law
from hitsim._result.description import Unavailable, varying
from hitsim._result.result import Result
from hitsim.plot._axes import axes, legend

_SIDES = {1: "upper barrier", -1: "lower barrier"}
_EXACT: dict[str, Any] = {"color": "black", "linewidth": 1.0, "label": "exact law"}
_POINTS = 400


def histogram(
    result: Result,
    *,
    ax: Axes | None = None,
    bins: int | None = None,
    log: bool | None = None,
    law: bool = True,
    label: str | None = None,
) -> Axes:
    """The density of the hitting times. Its area is the share of all walks that hit.

    If both barriers were hit, the upper one's times go up and the lower one's down. The legend
    counts the walks that are censored, never hit, or lie beyond the axis.

    Args:
        result: The samples.
        ax: Where to draw. The default is a new figure.
        bins: The number of bins. The default grows with the number of hits.
        log: Whether time is on a logarithmic axis. The default is to use one for a heavy tail.
        law: Whether to draw the exact law, if one is known and all samples share it.
        label: The name of these samples in the legend.
    """
    start, end, log = _span(result, log)
    if bins is None:
        bins = int(np.clip(2 * np.count_nonzero(result.hit) ** (1 / 3), 10, 100))
    edges = _grid(start, end, whole_number(bins, "bins", 1) + 1, log)
    widths = np.diff(np.log10(edges) if log else edges)
    ax = axes(ax)
    exact = _law(result) if law else None
    # Past the first horizon the histogram lacks the censored walks, and the law does not.
    reach = min(end, np.min(result.horizon, initial=np.inf))
    t = _grid(start, reach, _POINTS, log) if reach > start else np.empty(0)
    sides = _sides(result)
    for side in (*sides,) or (None,):
        chosen = result.hit if side is None else result.side == side
        sign = side or 1
        heights = np.histogram(result.times[chosen], edges)[0] / result.times.size / widths
        name = f"{_SIDES[side]}: {_percent(chosen.mean())}" if side else None
        ax.stairs(sign * heights, edges, fill=True, alpha=0.6, label=_named(label, name))
        if exact is not None and t.size:
            _draw_exact(ax, t, exact.pdf, side, sign * (t * np.log(10) if log else 1))
    if sides:
        ax.axhline(0, color="black", linewidth=0.5)
        ax.yaxis.set_major_formatter(FuncFormatter(lambda height, _: f"{abs(height):g}"))
    if outside := np.count_nonzero(result.hit & ((result.times < start) | (result.times > end))):
        _remark(ax, _named(label, f"hit outside the plot: {_percent(outside / result.times.size)}"))
    ax.set_ylabel("probability per decade" if log else "density")
    _finish(ax, result, end, log, label)
    if start > 0:
        # The peak is then in the middle, where the legend would cover it.
        ax.set_ymargin(0.3)
    # matplotlib's own choice takes the inside of the bars for free space.
    late = np.count_nonzero(result.hit & (result.times > edges[len(edges) * 2 // 3]))
    legend(ax, "upper left" if 2 * late > np.count_nonzero(result.hit) else "upper right")
    return ax


def survival(
    result: Result,
    *,
    ax: Axes | None = None,
    log: bool | None = None,
    law: bool = True,
    label: str | None = None,
) -> Axes:
    """The probability of no hit by each time; and of a hit on each side, if both were hit.

    Where the horizon differs between samples, this is the Kaplan-Meier estimate. The arguments
    are those of `histogram`.
    """
    start, end, log = _span(result, log)
    ax = axes(ax)
    exact = _law(result) if law else None
    times, side, alive = _kaplan_meier(result)
    t = _grid(start, end, _POINTS, log)
    # Every jump of a small sample; of a large one, more than the eye can tell apart.
    jumps = times[(times > start) & (times < end)]
    shown = np.union1d(t, jumps[:: len(jumps) // 2000 + 1])
    passed = np.searchsorted(times, shown, side="right")
    style: dict[str, Any] = {"where": "post", "linewidth": 3.5, "alpha": 0.6}
    sides = _sides(result)
    # The sides first, so that they take the colours that they have in a histogram.
    for each in sides:
        reached = np.cumsum(np.append(0.0, -np.diff(alive) * (side == each)))
        ax.step(shown, reached[passed], label=_named(label, f"has hit the {_SIDES[each]}"), **style)
    ax.step(shown, alive[passed], label=_named(label, "no hit yet" if sides else None), **style)
    if exact is not None:
        _draw_exact(ax, t, exact.sf, None)
        for each in sides:
            _draw_exact(ax, t, exact.cdf, each)
    ax.set_ylabel("probability" if sides else "probability of no hit yet")
    ax.set_ylim(-0.02, 1.02)
    _finish(ax, result, end, log, label)
    legend(ax)
    return ax


def _kaplan_meier(result: Result) -> tuple[Array, Array, Array]:
    """The times at which walks end, in order; their sides; and the survival before and after each."""
    ends, side = np.where(result.hit, result.times, result.horizon).ravel(), result.side.ravel()
    # A walk censored at the time of a hit was still at risk.
    order = np.lexsort((side == 0, ends))
    side = side[order]
    hazard = (side != 0) / np.arange(len(ends), 0, -1)
    return ends[order], side, np.cumprod(np.append(1.0, 1 - hazard))


def _span(result: Result, log: bool | None) -> tuple[float, float, bool]:
    """The times worth showing, and whether they need a logarithmic axis."""
    if not isinstance(result, Result):
        raise TypeError(f"result must be what hitsim.sample returns, not {type(result).__name__}")
    if not result.times.size:
        raise ValueError("result has no samples to plot: sample with a size of at least 1")
    result._check_finished("a plot")
    times = result.times[result.hit & (result.times > 0)]
    horizons = np.broadcast_to(result.horizon, result.times.shape)
    last = float(horizons.max(where=result.status == Status.CENSORED, initial=0.0))
    if not times.size:
        end = last or 1.0
        return (end / 100 if log else 0.0), end, bool(log)
    tail = 0.002 if times.size > 500 else 0.0
    first, middle, end = np.quantile(times, [tail / 10, 0.5, 1 - tail]).tolist()
    log = bool(end > 20 * middle if log is None else log)
    # A horizon far beyond the hits would squeeze them into a corner.
    if last <= (1e3 if log else 3) * end:
        end = max(end, last)
    if log:
        return min(first, end / 2), end, True
    return (first if 0.5 * end < first < (1 - 1e-9) * end else 0.0), end, False


def _grid(start: float, end: float, count: int, log: bool) -> Array:
    return np.geomspace(start, end, count) if log else np.linspace(start, end, count)


def _sides(result: Result) -> list[int]:
    """Both sides if both were hit, and otherwise none, as there is nothing to tell apart."""
    return list(_SIDES) if all(np.any(result.side == side) for side in _SIDES) else []


def _law(result: Result) -> Any:
    for part in (result.process, result.boundary):
        if isinstance(part, Unavailable) or any(value.size > 1 for _, value, _ in varying(part, "")):
            return None
    try:
        return find_law(result.process, result.boundary)
    except UnsupportedError:
        return None


def _draw_exact(ax: Axes, t: Array, function: Callable[..., Array], side: int | None, scale: Any = 1) -> None:
    try:
        values = function(t, side=side)
    except UnsupportedError:
        _remark(ax, "exact law: not accurate here")
    else:
        ax.plot(t, scale * np.ravel(values), **_EXACT)


def _finish(ax: Axes, result: Result, end: float, log: bool, label: str | None) -> None:
    if censored := np.mean(result.status == Status.CENSORED):
        first, last = np.min(result.horizon), np.max(result.horizon)
        when = f"at {first:.4g}" if first == last else f"from {first:.4g} on"
        name = _named(label, f"censored {when}: {_percent(censored)}")
        if first > end:
            _remark(ax, name)
        elif first == last:
            ax.axvline(first, color="0.4", linestyle="--", linewidth=1, label=name)
        else:
            ax.axvspan(first, min(last, end), color="0.92", zorder=0, label=name)
    if never := np.mean(result.status == Status.NEVER):
        _remark(ax, _named(label, f"never hit: {_percent(never)}"))
    if log:
        ax.set_xscale("log")
    ax.set_xlabel("time")


def _remark(ax: Axes, text: str) -> None:
    """A line of the legend with nothing drawn."""
    ax.plot([], [], linestyle="none", color="black", label=text)


def _named(label: str | None, part: str | None) -> str:
    return ", ".join(each for each in (label, part) if each) or "samples"


def _percent(share: Any) -> str:
    digits = 3 if share < 0.999 else 7
    return f"{100 * share:.{digits}g}%"
