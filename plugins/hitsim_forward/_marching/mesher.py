"""The choice of the mesh: before a step, after a failed one, and after a good one."""

from __future__ import annotations

import numpy as np

from hitsim import Array
from hitsim_forward._marching import mesh
from hitsim_forward._marching.budget import Allowance, horizon
from hitsim_forward._marching.change import SOON
from hitsim_forward._marching.gauge import Gauge
from hitsim_forward._marching.window import Trend
from hitsim_forward._problem.ends import OUTWARD, SIDES, Kind
from hitsim_forward._problem.equation import Equation
from hitsim_forward._scheme.density import Density
from hitsim_forward._scheme.step import Span

YOUNG = 0.02
"""The layers of a break are thin for this share of the time in which the density spreads by its width."""
FAST = 50.0
"""A barrier that recedes this many times faster than the density spreads leaves the mesh behind."""
SWAYING = 3
"""A density whose width has turned so often from growing to shrinking, or back, is taken to go to and fro."""


class Mesher:
    """What the mesh remembers from step to step.

    Attributes:
        source: The last density before any change of mesh.
    """

    def __init__(self, density: Density, slack: float) -> None:
        self._slack, self._near, self._in_layers = slack, 0.0, np.empty(0)
        self._pins: list[float] = []
        # The most that the element on a singular wall may span, in deviations.
        self._cores = [np.inf, np.inf]
        self.source, self._young_until = density, 0.0
        self._rough: list[float] = []
        self._turns, self._spreading = 0, True
        self._tidied = 1.0, 0

    def restart(self, equation: Equation, density: Density, t: float, rough: list[float]) -> None:
        """After a break, from which layers grow at the edges `rough`."""
        spread, deviation = equation.space.sample(t, density.edges[1:-1])[1].max(), density.deviation()
        deviation = max(deviation, 1e-2 * np.ptp(density.edges))
        self._rough, self._turns, self._young_until = rough, 0, t + YOUNG * deviation**2 / spread
        self._near, self._in_layers = deviation, density.masses_near(rough, deviation / 2)
        self._pins = []
        for side in SIDES:
            if equation.motions[side] and density.ends[side].kind is Kind.HIT:
                speed = (
                    OUTWARD[side] * np.diff(equation.bound(side, t * np.array([1, SOON])))[0] / (t * SOON - t)
                )
                if speed * deviation > FAST * spread:
                    inset = max(10 * spread / speed, 1e-4 * np.ptp(density.edges))
                    self._pins.append(density.edges[-side] - OUTWARD[side] * inset)

    def allowance(self, density: Density, t: float, deviation: float) -> Allowance:
        edges, young = density.edges, t < self._young_until
        walls, layers = np.zeros((2, len(edges) - 1))
        for distances, end in zip((edges[1:] - edges[0], edges[-1] - edges[:-1]), density.ends, strict=True):
            if end.singular or (young and end.kind is Kind.WALL):
                # Mass that is misplaced beside a wall matters by the square of its distance from it.
                reach = self._near if young else deviation / 10
                walls += density.masses.sum() * np.maximum((reach / distances) ** 2 - 4, 0.0)
        if young:
            points = np.array(self._rough)[:, None]
            layers = self._in_layers @ (
                (edges[1:] > points - self._near) & (edges[:-1] < points + self._near)
            )
        return Allowance(self._slack * layers, self._slack * walls, self.source.tails_on(edges))

    def observe(self, density: Density, trend: Trend, t: float) -> None:
        young = t < self._young_until
        for side, (old, new) in enumerate(zip(self.source.ends, density.ends, strict=True)):
            # A density that is not of the element's form made it split, and would do so again.
            if (
                new.singular
                and new == old
                and density.widths[-side] < 0.3 * self.source.widths[-side]
                and not young
            ):
                self._cores[side] = 1.5 * density.widths[-side] / trend.deviation
        self.source = density
        change = trend.log_deviations[-1] - trend.log_deviations[0]
        if abs(change) > 1e-3 and (change > 0) != self._spreading:
            self._turns, self._spreading = self._turns + 1, change > 0

    def sways(self, density: Density, span: Span) -> bool:
        """Whether the density goes to and fro beside a barrier, so that one still mesh serves it best."""
        resting = any(end.kind is not Kind.FREE for end in density.ends)
        return resting and self._turns >= SWAYING and span.last < 1.35 * span.first

    def prepared(self, equation: Equation, density: Density, span: Span) -> tuple[Density, Array]:
        """The density with edges for the layers of a first step and at the kinks; and those kinks."""
        if not span.first and self._rough:
            spread = equation.space.sample(span.end, np.array(self._rough))[1]
            widths = np.where(spread > 0, 3 * np.sqrt(spread * span.last), np.inf)
            density = mesh.graded(density, self._rough, list(widths))
        pins = equation.space.kinks(span.begin, density.edges[0], density.edges[-1])
        if self._pins and span.begin < self._young_until:
            pins = np.union1d(pins, self._pins)
        return mesh.pinned(density, pins)

    def adapted(self, equation: Equation, gauge: Gauge, span: Span, pins: Array, deviation: float) -> Density:
        """The `source` on the mesh for the next step."""
        density, young = self.source, span.end < self._young_until
        added, needless = mesh.cuts(density, gauge), np.empty(0)
        leaking = gauge.leaks * (1 if young else horizon(span) / (span.end - span.begin)) > 1
        if self._is_time_to_tidy(density, span):
            keep = np.isin(density.edges, pins) if len(pins) else np.zeros(len(density.edges), bool)
            if young:
                # The layers have yet to reach the elements that were laid out for them.
                reach = deviation * np.sqrt(span.last / (self._young_until - span.origin))
                keep[1:-1] |= density.widths[1:] + density.widths[:-1] > reach
            indices = []
            for side in SIDES:
                if density.edges[-side] == equation.space.limits[side].position:
                    if density.ends[side].singular:
                        beyond = np.abs(density.edges - density.edges[-side]) > self._cores[side] * deviation
                        keep[1 - 3 * side] |= beyond[2 - 5 * side]
                    indices.append(
                        taken := mesh.swallowed_edges(
                            density, gauge, side, keep, self._cores[side] * deviation
                        )
                    )
                    keep[taken - OUTWARD[side]] = keep[taken] = True
            needless = density.edges[np.concatenate([*indices, mesh.needless_edges(density, gauge, keep)])]
            density = mesh.trimmed(density, gauge, leaking, self._near * young)
        if len(added) or len(needless):
            low, high = density.edges[[0, -1]]
            # An element that is merged is resolved as it is.
            holders = self.source.locate(added)
            added = added[~np.isin(self.source.edges[[holders, holders + 1]], needless).any(axis=0)]
            inner = np.union1d(np.setdiff1d(density.edges, needless), added)
            edges = np.concatenate([[low], inner[(inner > low) & (inner < high)], [high]])
            density = density.on(edges) if len(edges) > mesh.FEWEST else density
        for side in np.flatnonzero(leaking).tolist():
            density = mesh.widened(density, side, equation, span.end)
        return density

    def _is_time_to_tidy(self, density: Density, span: Span) -> bool:
        """A swaying density would soon need again what is taken away, unless much has changed."""
        mass, count = density.masses.sum(), len(density.edges)
        if self.sways(density, span) and mass > 0.03 * self._tidied[0] and count <= 1.5 * self._tidied[1]:
            return False
        self._tidied = mass, count
        return True
