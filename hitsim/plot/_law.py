"""A law alone."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from matplotlib.axes import Axes

from hitsim._contract.parameters import Array, real_array
from hitsim._laws.law import Law
from hitsim.plot._axes import (
    EITHER,
    SIDES,
    Span,
    axes,
    label_chances,
    label_densities,
    legend,
    named,
    percent,
    remark,
)
from hitsim.plot._curves import Atom, Curves, Reach, sides_of
from hitsim.plot._overlay import draw_known

_MOST_SETS = 10
"""No more parameter sets are drawn than matplotlib has colours."""

_LEAST_POINTS = 30
_MOST_LABELLED_ATOMS = 6


def law(
    law: Law,
    *,
    ax: Axes | None = None,
    survival: bool = False,
    until: float | None = None,
    log: bool | None = None,
    label: str | None = None,
) -> Axes:
    """The density of a law. With two barriers, that of the upper one goes up and that of the lower one down.

    Each parameter set has a colour; of more than ten, ten are drawn. An instant that has a chance of
    its own, as where a barrier jumps, is a dotted line marked with that chance.

    Args:
        law: What `hitsim.law` returns, or a law made from it.
        ax: Where to draw. The default is a new figure.
        survival: Whether to draw the chances of no hit yet, and of a hit on each side, instead.
        until: The last time shown. The default leaves out 0.2% of the hits.
        log: Whether time is on a logarithmic axis. The default is to use one for a heavy tail.
        label: The name of this law in the legend.
    """
    curves = _curves(law)
    reach = curves.reach() if until is None else Reach(_until(until), is_whole=True)
    span, sides = _span(curves, reach.end, log, whole_axis=until is not None), sides_of(curves.law)
    # What the search has solved is cheap to draw, however long it took.
    curves = Curves(curves.law, curves.sets)
    ax, t = axes(ax), _times(curves, span)
    names = _names(law.batch_shape, curves.sets.tolist(), label)
    colours = [ax.plot([], [], label=name)[0].get_color() for name in names]

    def draw(quantity: str, side: int, scale: Any = 1.0, linestyle: str = "-") -> None:
        for values, colour in zip(curves.values(quantity, t, side).T, colours, strict=True):
            draw_known(ax, t, scale * values, label or "the law", color=colour, linestyle=linestyle)

    if survival:
        draw("survival", EITHER)
        for side, linestyle in zip(sides, ("--", ":"), strict=False):
            draw("cdf", side, linestyle=linestyle)
            ax.plot([], [], color="black", linestyle=linestyle, label=f"has hit the {SIDES[side]}")
        if sides:
            ax.plot([], [], color="black", label="no hit yet")
        label_chances(ax, span, by_side=bool(sides))
    else:
        for side in sides or [EITHER]:
            draw("pdf", side, (side or 1) * span.per_width(t))
        label_densities(ax, span, mirrored=bool(sides))
        _mark_atoms(ax, span, curves.atoms(), colours, bool(sides))
        for side in sides:
            place, anchor = (0.98, "top") if side > 0 else (0.02, "bottom")
            ax.text(0.02, place, SIDES[side], transform=ax.transAxes, va=anchor, size="small", color="0.35")
        ax.set_ymargin(0.12)
    if not reach.is_whole:
        remark(ax, named(label, "later hits left out (slow or not accurate)"))
    if len(names) < law._joint_law.size:
        remark(ax, named(label, f"{len(names)} of {law._joint_law.size:,} parameter sets"))
    legend(ax, "center right" if survival and sides else "best")
    return ax


def _curves(law: Law) -> Curves:
    if not isinstance(law, Law):
        raise TypeError(f"law must be what hitsim.law returns, not {type(law).__name__}")
    count = law._joint_law.size
    if not count:
        raise ValueError("law has no parameter sets to plot: give its arrays at least one entry")
    return Curves(law._joint_law, np.linspace(0, count - 1, min(count, _MOST_SETS)).round().astype(int))


def _until(until: float) -> float:
    end = real_array(until, "until")
    if end.ndim or not 0 < end < np.inf:
        raise ValueError(f"until must be one time, above 0 and finite, but got {until!r:.80}")
    return float(end)


def _span(curves: Curves, end: float, log: bool | None, whole_axis: bool) -> Span:
    """The times of the hits by `end`; or all of them, up to `end` itself."""
    if whole_axis:
        return attrs.evolve(Span.around(curves.quantiles(end) if log else np.empty(0), log, end), end=end)
    span = Span.around(curves.quantiles(end), log)
    return attrs.evolve(span, start=0.0) if any(curves.atoms()) and not span.log else span


def _times(curves: Curves, span: Span) -> Array:
    """Where to draw. One set may have all its hits between two points of the common grid."""
    t = curves.times(span)
    for own in curves.sets[:, None] if len(curves.sets) > 1 else []:
        hits = attrs.evolve(curves, sets=own).quantiles(span.end)
        if len(hits) and np.count_nonzero((t > hits[0]) & (t < hits[-1])) < _LEAST_POINTS:
            margin = (hits[-1] - hits[0]) / 4
            t = np.union1d(t, np.linspace(hits[0] - margin, hits[-1] + margin, 2 * _LEAST_POINTS))
    return t[t >= span.start]


def _names(shape: tuple[int, ...], sets: list[int], label: str | None) -> list[str]:
    """What the legend calls each set. matplotlib leaves out an empty name."""
    if len(sets) == 1:
        return [named(label)]
    places = (", ".join(map(str, np.unravel_index(each, shape))) for each in sets)
    return [named(label, f"parameter set [{place}]") for place in places]


def _mark_atoms(ax: Axes, span: Span, atoms: list[list[Atom]], colours: list[Any], mirrored: bool) -> None:
    shown = [(atom, colour) for own, colour in zip(atoms, colours, strict=True) for atom in own]
    for atom, colour in shown:
        if atom.time <= span.end and (atom.time > 0 or not span.log):
            ax.axvline(atom.time, color=colour, linestyle=":", linewidth=1.2)
        if len(shown) <= _MOST_LABELLED_ATOMS:
            where = f" on the {SIDES[atom.side]}" if mirrored else ""
            ax.plot([], [], ":", color=colour, label=f"{percent(atom.chance)}{where} at time {atom.time:.4g}")
    if len(shown) > _MOST_LABELLED_ATOMS:
        ax.plot([], [], "k:", label="hits at one instant")
