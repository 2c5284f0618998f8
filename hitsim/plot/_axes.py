"""What all pictures share: their Axes, their legend and their axis of time."""

from __future__ import annotations

import attrs
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from hitsim._contract.parameters import Array, Values

SIDES = {1: "upper barrier", -1: "lower barrier"}
EITHER = 0
"""The side of a curve that counts the hits on both."""

SHOWN = (0.0002, 0.5, 0.998)
"""The quantiles that set the axis of time: its start, the middle of the hits, and its end."""

_HEAVY_TAIL = 20
"""Time is logarithmic if the axis would end this many times later than the middle of the hits."""


@attrs.frozen
class Span:
    """The times that a picture shows."""

    start: float
    end: float
    log: bool

    @classmethod
    def around(cls, quantiles: Array, log: bool | None, horizon: float = 0.0) -> Span:
        """The span for the `SHOWN` quantiles of the hits, if any, and for censoring at `horizon`."""
        if not len(quantiles):
            end = horizon or 1.0
            return cls(end / 100 if log else 0.0, end, bool(log))
        first, middle, end = quantiles.tolist()
        log = bool(end > _HEAVY_TAIL * middle if log is None else log)
        # A horizon far beyond the hits would squeeze them into a corner.
        if horizon <= (1e3 if log else 3) * end:
            end = max(end, horizon)
        if log:
            return cls(min(first, end / 2), end, True)
        late_and_narrow = 0.5 * end < first < (1 - 1e-9) * end
        return cls(first if late_and_narrow else 0.0, end, False)

    def grid(self, count: int) -> Array:
        return (np.geomspace if self.log else np.linspace)(self.start, self.end, count)

    def widths(self, edges: Array) -> Array:
        """The widths of bins on this axis: in time, or in decades."""
        return np.diff(np.log10(edges) if self.log else edges)

    def per_width(self, t: Array) -> Array:
        """What turns a density into a probability for each unit of width."""
        return t * np.log(10) if self.log else np.ones_like(t)

    def label(self, ax: Axes) -> None:
        if self.log:
            ax.set_xscale("log")
        ax.set_xlabel("time")


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        # Only now, as pyplot looks for a display.
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    return ax


def label_densities(ax: Axes, span: Span, mirrored: bool) -> None:
    """Label the axes of densities. If `mirrored`, those of the lower barrier go down."""
    if mirrored:
        ax.axhline(0, color="black", linewidth=0.5)
        ax.yaxis.set_major_formatter(FuncFormatter(lambda height, _: f"{abs(height):g}"))
    else:
        # No margin below zero.
        for line in ax.lines:
            line.sticky_edges.y[:] = [0.0]
    ax.set_ylabel("probability per decade" if span.log else "density")
    span.label(ax)
    if span.start > 0:
        # The peak is then in the middle, where the legend would cover it.
        ax.set_ymargin(0.3)


def label_chances(ax: Axes, span: Span, by_side: bool) -> None:
    ax.set_ylabel("probability" if by_side else "probability of no hit yet")
    ax.set_ylim(-0.02, 1.02)
    span.label(ax)


def legend(ax: Axes, place: str = "best", columns: int = 1) -> None:
    """A legend with each label once."""
    handles, labels = ax.get_legend_handles_labels()
    if entries := dict(zip(labels, handles, strict=True)):
        ax.legend(entries.values(), entries.keys(), loc=place, ncols=columns, fontsize="small")  # type: ignore[call-overload]


def remark(ax: Axes, text: str) -> None:
    """A line of the legend with nothing drawn."""
    ax.plot([], [], linestyle="none", color="black", label=text)


def named(*parts: str | None) -> str:
    return ", ".join(filter(None, parts))


def percent(share: Values) -> str:
    digits = 3 if share < 0.999 else 7
    return f"{100 * share:.{digits}g}%"
