"""The data of a fit, under the fitted law."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, overload

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from hitsim._contract.parameters import Array
from hitsim._run.fitting.fit import Fit
from hitsim.plot._axes import axes
from hitsim.plot._curves import sides_of
from hitsim.plot._observed import Observed
from hitsim.plot._overlay import Overlay

_MOST_CONDITIONS = 36
_HEADROOM = 0.55
"""A legend takes about this much of a small panel's height again."""

_PANEL = (3.8, 3.0)
"""The width and the height of a condition's panel, in inches."""


@overload
def fit(
    fit: Fit,
    *,
    by: None = None,
    ax: Axes | None = None,
    survival: bool = False,
    bins: int | None = None,
    log: bool | None = None,
) -> Axes: ...
@overload
def fit(
    fit: Fit,
    *,
    by: ArrayLike,
    ax: Sequence[Axes] | Array | None = None,
    survival: bool = False,
    bins: int | None = None,
    log: bool | None = None,
) -> list[Axes]: ...
def fit(
    fit: Fit,
    *,
    by: ArrayLike | None = None,
    ax: Any = None,
    survival: bool = False,
    bins: int | None = None,
    log: bool | None = None,
) -> Axes | list[Axes]:
    """A histogram of the data under the fitted law, the upper side going up and the lower one down.

    Where the trials differ in their parameters, the curve is the mean of their laws.

    Args:
        fit: What `hitsim.fit` returns.
        by: The condition of each trial, as numbers or names. Each condition gets a panel, in sorted
            order, and the panels are returned as a list. A pandas column puts its name in their titles.
        ax: Where to draw: one Axes, or with `by`, one for each condition. The default is a new figure.
        survival: Whether to draw the chances of no hit yet, and of a hit on each side, instead.
        bins, log: As for `histogram`.
    """
    observed = _observed(fit)
    span, law = observed.span(log), fit.law._joint_law
    sets = np.broadcast_to(np.arange(law.size).reshape(law.shape), fit.times.shape).ravel()
    sides = [] if fit.side is None else sides_of(law)

    def draw(ax: Axes, chosen: Array) -> Axes:
        part = observed.where(chosen)
        overlay = Overlay.of(law, sets[chosen], part.horizon, "fitted law")
        if survival:
            part.survival(ax, span, sides, overlay)
        else:
            part.histogram(ax, span, sides, part.edges(span, bins), overlay)
        return ax

    if by is None:
        return draw(axes(ax), np.ones(len(sets), bool))
    titles, condition = _conditions(by, fit.times.shape)
    panels = _new_panels(len(titles)) if ax is None else _given_panels(ax, len(titles))
    for number, (panel, title) in enumerate(zip(panels, titles, strict=True)):
        draw(panel, condition == number).set_title(title, size="medium")
        if not survival:
            _leave_room_for_legend(panel)
    return panels


def _leave_room_for_legend(panel: Axes) -> None:
    low, high = panel.dataLim.intervaly
    panel.update_datalim([(0.0, high + _HEADROOM * (high - low))], updatex=False)
    panel.autoscale_view()


def _observed(fit: Fit) -> Observed:
    if not isinstance(fit, Fit):
        raise TypeError(f"fit must be what hitsim.fit returns, not {type(fit).__name__}")
    times, horizon = fit.times.ravel(), np.broadcast_to(fit.horizon, fit.times.shape).ravel()
    hit = times < np.inf
    side = hit.astype(int) if fit.side is None else fit.side.ravel()
    return Observed(times, side, horizon, ~hit & (horizon < np.inf), None, "data")


def _conditions(by: Any, shape: tuple[int, ...]) -> tuple[list[str], Array]:
    """The title of each condition, and the number of each trial's."""
    labels = np.asarray(by)
    if labels.shape != shape:
        raise ValueError(
            f"by has shape {labels.shape}, but the fit's times have shape {shape}: give one for each trial"
        )
    try:
        values, condition, counts = np.unique(labels.ravel(), return_inverse=True, return_counts=True)
    except TypeError:
        # Such as names, some of which are missing.
        values, condition, counts = np.unique(
            labels.ravel().astype(str), return_inverse=True, return_counts=True
        )
    if len(values) > _MOST_CONDITIONS:
        raise ValueError(
            f"by has {len(values):,} different values, and at most {_MOST_CONDITIONS} panels can be read: "
            "group them, as with np.round or np.digitize"
        )
    # A pandas column knows its name.
    prefix = f"{by.name} = " if getattr(by, "name", None) else ""
    shown = [f"{value:g}" if isinstance(value, float) else str(value) for value in values.tolist()]
    return [f"{prefix}{text} (n = {count:,})" for text, count in zip(shown, counts, strict=True)], condition


def _new_panels(count: int) -> list[Axes]:
    # Only now, as pyplot looks for a display.
    from matplotlib import pyplot

    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    figure = pyplot.figure(figsize=(columns * _PANEL[0], rows * _PANEL[1]), layout="constrained")
    first = figure.add_subplot(rows, columns, 1)
    return [
        first,
        *(figure.add_subplot(rows, columns, k + 1, sharex=first) for k in range(1, count)),
    ]


def _given_panels(ax: Any, count: int) -> list[Axes]:
    panels = np.ravel(ax)
    if len(panels) < count:
        raise ValueError(f"ax must hold an Axes for each of the {count} conditions, but has {len(panels)}")
    return [axes(panel) for panel in panels[:count]]
