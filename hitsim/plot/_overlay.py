"""A law over observed times: the mean of the laws of the trials."""

from __future__ import annotations

import attrs
import numpy as np
from matplotlib.axes import Axes

from hitsim._contract.parameters import Array, Values
from hitsim._laws.distribution import Distribution
from hitsim.plot._axes import EITHER, Span, remark
from hitsim.plot._curves import Curves

_FIRST_TRIALS, _MOST_TRIALS = 16, 4096
"""The mean is over a random choice of the trials, which grows between these sizes while time remains."""


@attrs.frozen(eq=False)
class Overlay:
    """The law of some trials, drawn as a thin black line.

    Attributes:
        sets, horizons: The parameter set and the horizon of each trial.
    """

    curves: Curves
    sets: Array
    horizons: Array
    name: str

    @classmethod
    def of(cls, law: Distribution, sets: Values, horizons: Values, name: str) -> Overlay:
        sets, horizons = (each.ravel() for each in np.broadcast_arrays(sets, horizons))
        if not (np.ptp(sets) or np.any(horizons != horizons[0])):
            sets, horizons = sets[:1], horizons[:1]
        # A fixed seed, so that a picture repeats.
        order = np.random.default_rng(0).permutation(len(sets))[:_MOST_TRIALS]
        return cls(Curves(law, np.unique(sets[order[:_FIRST_TRIALS]])), sets[order], horizons[order], name)

    def densities(self, ax: Axes, span: Span, sides: list[int], edges: Array) -> None:
        """Draw what the bars between `edges` would be with endless trials."""
        t = self.curves.times(span)
        t = t[t <= self.horizons.max()]
        if not t.size:
            return
        sides = sides or [EITHER]
        means = self._means(ax, t, [("pdf", side) for side in sides]) * span.per_width(t)
        for side, heights in zip(sides, means, strict=True):
            self._draw(ax, t, (side or 1) * heights)
            self._mark_atoms(ax, span, side, edges)

    def _mark_atoms(self, ax: Axes, span: Span, side: int, edges: Array) -> None:
        """A stem at each atom of the first trials, as high as the bar that holds it should be."""
        atoms = {atom.time for own in self.curves.atoms() for atom in own if side in (EITHER, atom.side)}
        if times := sorted(time for time in atoms if span.start <= time <= span.end):
            # A bar holds its left edge and not its right one, but for the last.
            (reached,) = self._means(ax, np.append(np.nextafter(edges[:-1], -1), edges[-1]), [("cdf", side)])
            bars = np.searchsorted(edges[1:-1], times, side="right")
            heights = (side or 1) * (np.diff(reached) / span.widths(edges))[bars]
            ax.vlines(times, 0, heights, color="black", linewidth=1.0)
            ax.plot(times, heights, "ko", markersize=4, label=f"{self.name}, at one instant")

    def chances(self, ax: Axes, span: Span, sides: list[int]) -> None:
        t = self.curves.times(span)
        for values in self._means(ax, t, [("survival", EITHER), *(("cdf", side) for side in sides)]):
            self._draw(ax, t, values)

    def _means(self, ax: Axes, t: Array, wanted: list[tuple[str, int]]) -> Array:
        """Each (quantity, side) at `t`. A trial adds no density past its horizon, as it adds to no bar."""
        totals, done = np.zeros((len(wanted), len(t))), 0
        while done < len(self.sets) and not (done and self.curves.overdue):
            batch = slice(done, max(2 * done, _FIRST_TRIALS))
            distinct, columns = np.unique(self.sets[batch], return_inverse=True)
            curves = attrs.evolve(self.curves, sets=distinct)
            found = np.array([curves.values(quantity, t, side)[:, columns] for quantity, side in wanted])
            if done and curves.overdue and np.isnan(found).any():
                break
            if wanted[0][0] == "pdf":
                found = np.where(t[:, None] <= self.horizons[batch], found, 0.0)
            totals, done = totals + found.sum(axis=-1), done + len(columns)
        if done < len(self.sets):
            remark(ax, f"{self.name}: of {done:,} trials only, as it is slow")
        return totals / done

    def _draw(self, ax: Axes, t: Array, values: Array) -> None:
        draw_known(ax, t, values, self.name, color="black", linewidth=1.0, label=self.name)


def draw_known(ax: Axes, t: Array, values: Array, name: str, **style: Values) -> None:
    """Draw a law's curve, and say in the legend if a part of it is missing."""
    known = np.isfinite(values)
    if known.any():
        ax.plot(t, values, **style)
    # One point alone leaves no gap that the eye can see.
    if np.count_nonzero(~known) > 1 or not known.any():
        remark(ax, f"{name}: {'partly ' * bool(known.any())}left out (slow or not accurate)")
