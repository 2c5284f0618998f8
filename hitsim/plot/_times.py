"""The samples of a run, under their exact law."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from hitsim._contract.errors import UnsupportedError
from hitsim._contract.samples import Status
from hitsim._laws.search import law as find_law
from hitsim._result.description import Unavailable, varying
from hitsim._result.result import Result
from hitsim.plot._axes import axes
from hitsim.plot._observed import Observed
from hitsim.plot._overlay import Overlay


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
        law: Whether to draw the exact law, if one is known and all samples share it. A law that
            takes more than a few seconds is drawn in part.
        label: The name of these samples in the legend.
    """
    observed = _observed(result, label)
    span = observed.span(log)
    edges, ax = observed.edges(span, bins), axes(ax)
    observed.histogram(ax, span, observed.sides(), edges, _exact_law(result) if law else None)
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
    observed, ax = _observed(result, label), axes(ax)
    observed.survival(ax, observed.span(log), observed.sides(), _exact_law(result) if law else None)
    return ax


def _observed(result: Result, label: str | None) -> Observed:
    if not isinstance(result, Result):
        raise TypeError(
            f"result must be what hitsim.sample returns, not {type(result).__name__}; "
            "hitsim.plot.law draws a law, and hitsim.plot.fit a fit"
        )
    if not result.times.size:
        raise ValueError("result has no samples to plot: sample with a size of at least 1")
    result._check_finished("a plot")
    horizon, censored = np.broadcast_to(result.horizon, result.times.shape), result.status == Status.CENSORED
    return Observed(
        result.times.ravel(), result.side.ravel(), horizon.ravel(), censored.ravel(), label, "samples"
    )


def _exact_law(result: Result) -> Overlay | None:
    for part in (result.process, result.boundary):
        if isinstance(part, Unavailable) or any(value.size > 1 for _, value, _ in varying(part, "")):
            return None
    try:
        law = find_law(result.process, result.boundary)
    except UnsupportedError:
        return None
    return Overlay.of(law._joint_law, 0, result.horizon, "exact law")
