"""Observed hitting times, as a histogram and as a survival curve."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from matplotlib.axes import Axes

from hitsim._contract.parameters import Array
from hitsim._contract.pose import whole_number
from hitsim.plot._axes import (
    EITHER,
    SHOWN,
    SIDES,
    Span,
    label_chances,
    label_densities,
    legend,
    named,
    percent,
    remark,
)
from hitsim.plot._overlay import Overlay

_FEW = 500
"""With no more hits than this, the axis holds them all."""

_FEWEST_BINS, _MOST_BINS = 10, 100

_GRID, _MOST_JUMPS = 400, 2000
"""A survival curve is drawn on a grid, and at its jumps up to more than the eye can tell apart."""


@attrs.frozen(eq=False)
class Observed:
    """Flat arrays with an entry for each trial.

    Attributes:
        times: The hitting time, or inf.
        side: +1 or -1 for a hit, and 0 for none.
        horizon: When each trial would have been censored.
        censored: Whether it was. A trial with no hit that was not is known never to hit.
        label: The name of the trials in a legend.
        noun: What to call them if they have no label.
    """

    times: Array
    side: Array
    horizon: Array
    censored: Array
    label: str | None
    noun: str

    @property
    def hit(self) -> Array:
        return self.side != 0

    def where(self, chosen: Array) -> Observed:
        arrays = {name: getattr(self, name)[chosen] for name in ("times", "side", "horizon", "censored")}
        return attrs.evolve(self, **arrays)

    def sides(self) -> list[int]:
        """Both sides if both were hit, and otherwise none, as there is nothing to tell apart."""
        return list(SIDES) if all(np.any(self.side == side) for side in SIDES) else []

    def span(self, log: bool | None) -> Span:
        times = self.times[self.hit & (self.times > 0)]
        quantiles = np.quantile(times, SHOWN if times.size > _FEW else (0, 0.5, 1)) if times.size else times
        return Span.around(quantiles, log, float(self.horizon.max(where=self.censored, initial=0.0)))

    def edges(self, span: Span, bins: int | None) -> Array:
        if bins is None:
            bins = self._bins(span)
        return span.grid(whole_number(bins, "bins", 1) + 1)

    def _bins(self, span: Span) -> int:
        """By Rice's rule; or by Freedman and Diaconis's, if the hits crowd into a part of the span."""
        times = self.times[(self.times > span.start) & (self.times <= span.end)]
        count = 2 * times.size ** (1 / 3)
        if times.size and (middle_half := span.widths(np.quantile(times, [0.25, 0.75]))[0]):
            count = max(count, count / 4 * span.widths(span.grid(2))[0] / middle_half)
        return int(np.clip(count, _FEWEST_BINS, _MOST_BINS))

    def histogram(self, ax: Axes, span: Span, sides: list[int], edges: Array, law: Overlay | None) -> None:
        for side in sides or [EITHER]:
            chosen = self.side == side if side else self.hit
            heights = np.histogram(self.times[chosen], edges)[0] / self.times.size / span.widths(edges)
            name = f"{SIDES[side]}: {percent(chosen.mean())}" if side else None
            ax.stairs((side or 1) * heights, edges, fill=True, alpha=0.6, label=self._named(name))
        if law is not None:
            law.densities(ax, span, sides, edges)
        if outside := np.mean(self.hit & ((self.times < span.start) | (self.times > span.end))):
            remark(ax, self._named(f"hit outside the plot: {percent(outside)}"))
        self._mark_misses(ax, span)
        label_densities(ax, span, mirrored=bool(sides))
        # matplotlib's own choice takes the inside of the bars for free space.
        late = np.count_nonzero(self.hit & (self.times > edges[len(edges) * 2 // 3]))
        legend(ax, "upper left" if 2 * late > np.count_nonzero(self.hit) else "upper right")

    def survival(self, ax: Axes, span: Span, sides: list[int], law: Overlay | None) -> None:
        times, side, alive = self._kaplan_meier()
        jumps = times[(times > span.start) & (times < span.end)]
        shown = np.union1d(span.grid(_GRID), jumps[:: len(jumps) // _MOST_JUMPS + 1])
        passed = np.searchsorted(times, shown, side="right")
        style: dict[str, Any] = {"where": "post", "linewidth": 3.5, "alpha": 0.6}
        # The sides first, so that they take the colours that they have in a histogram.
        for each in sides:
            reached = np.cumsum(np.append(0.0, -np.diff(alive) * (side == each)))
            ax.step(shown, reached[passed], label=self._named(f"has hit the {SIDES[each]}"), **style)
        ax.step(shown, alive[passed], label=self._named("no hit yet" if sides else None), **style)
        if law is not None:
            law.chances(ax, span, sides)
        self._mark_misses(ax, span)
        label_chances(ax, span, by_side=bool(sides))
        legend(ax)

    def _kaplan_meier(self) -> tuple[Array, Array, Array]:
        """The times at which trials end, in order; their sides; and the survival before and after each."""
        ends = np.where(self.hit, self.times, self.horizon)
        # A trial censored at the time of a hit was still at risk.
        order = np.lexsort((~self.hit, ends))
        hazard = self.hit[order] / np.arange(len(ends), 0, -1)
        return ends[order], self.side[order], np.cumprod(np.append(1.0, 1 - hazard))

    def _mark_misses(self, ax: Axes, span: Span) -> None:
        if self.censored.any():
            first, last = self.horizon.min(), self.horizon.max()
            when = f"at {first:.4g}" if first == last else f"from {first:.4g} on"
            name = self._named(f"censored {when}: {percent(self.censored.mean())}")
            if first > span.end:
                remark(ax, name)
            elif first == last:
                ax.axvline(first, color="0.4", linestyle="--", linewidth=1, label=name)
            else:
                ax.axvspan(first, min(last, span.end), color="0.92", zorder=0, label=name)
        if never := np.mean(~self.hit & ~self.censored):
            remark(ax, self._named(f"never hit: {percent(never)}"))

    def _named(self, part: str | None) -> str:
        return named(self.label, part) or self.noun
