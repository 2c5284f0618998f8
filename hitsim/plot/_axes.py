"""The drawing behind `hitsim.plot`."""

from __future__ import annotations

from matplotlib.axes import Axes


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        # Only now, as pyplot looks for a display.
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    return ax


def legend(ax: Axes, place: str = "best", columns: int = 1) -> None:
    """A legend with each label once."""
    handles, labels = ax.get_legend_handles_labels()
    if entries := dict(zip(labels, handles, strict=True)):
        ax.legend(entries.values(), entries.keys(), loc=place, ncols=columns, fontsize="small")  # type: ignore[call-overload]
