"""A problem as the numbers and the curves that compiled code reads."""

from __future__ import annotations

import attrs
import numpy as np

from hitsim import Problem, Values
from hitsim_compiled._chart import Chart
from hitsim_compiled._route import START, Moving, Route

CANONICAL = Chart(origin=0.0, scale=1.0)
LEAST_STOP = 1e-150
"""A smaller gap could not be squared."""
FAR = 1e140
"""The largest canonical distance: its square, times a heavy-tailed draw, must still be a float."""
NO_REVERSION = 1e-100
"""A rate this small acts as zero on any walk."""
SHARP_DIM = 1.9
"""Below this dimension, a Bessel process that is within 1 / FAR of zero is as good as there."""


@attrs.define(eq=False)
class Course:
    """What a block's walkers meet.

    Attributes:
        rows: The values of `Walker` and `Sample` at the start, by name. Any other is zero.
        moves: The canonical sides, "lower" and "upper", on which a barrier moves.
        curves: For such a side, the barrier if it needs a table.
        chart: What the moving barriers are followed in.
    """

    rows: dict[str, Values]
    moves: set[str] = attrs.field(factory=set)
    curves: dict[str, Moving] = attrs.field(factory=dict)
    chart: Chart = CANONICAL

    @classmethod
    def of(cls, problem: Problem, moving: list[Moving], route: Route) -> Course:
        coordinate = problem.coordinate
        lower, start, upper = problem.levels()
        rows = {
            "position": start,
            "memory": np.nan,
            "horizon": problem.horizon,
            "drift": coordinate.drift,
            "reversion": coordinate.reversion,
            "lower.start": lower,
            "upper.start": upper,
        }
        course = cls(rows)
        if moving:
            course.chart = chart = Chart.of(coordinate) if route is Route.CHARTED else course.chart
            rows.update(
                origin=chart.origin, scale=chart.scale, power=0.0 if chart.power is None else chart.power
            )
            for each in moving:
                course._add(each, problem, route)
        return course

    def _add(self, moving: Moving, problem: Problem, route: Route) -> None:
        coordinate, chart, rows = problem.coordinate, self.chart, self.rows
        for name, sign in (("lower", -1), ("upper", 1)):
            if not np.any(present := problem.sides()[moving.number] == sign * coordinate.sign):
                continue
            self.moves.add(name)
            absent = sign * chart.orientation * np.inf
            if moving.slope is None or route is Route.CANONICAL:
                self.curves[name] = moving
                rows[f"{name}.start"], rows[f"{name}.offset"] = _where(present, 0.0, absent), moving.offset
                continue
            rows[f"{name}.slope"] = _where(present, moving.slope * chart.scale, 0.0)
            if chart.power is not None:
                rows[f"{name}.start"] = _where(present, chart.place(moving.barrier.at(START)), absent)

    def walk_rows(self, problem: Problem, length: Values) -> dict[str, Values]:
        """The further rows that a walk needs, from a start at the distance `length` from the boundary."""
        coordinate = problem.coordinate
        if coordinate.reverts:
            # However far the start, the process forgets it, and then moves on this scale.
            length = np.minimum(length, 1 / np.sqrt(np.abs(coordinate.reversion)))
        if not np.all(length < np.inf):
            length = np.where(length < np.inf, length, 0.0)
        rows = {"tol": problem.tol, "stop": np.maximum(problem.tol * length, LEAST_STOP)}
        rows["widest"] = FAR if self.moves else np.inf
        if (dim := coordinate.dim) is None:
            return rows | {"dim": np.nan, "dim_at_zero": np.nan}
        rows |= {"dim": dim, "dim_at_zero": np.where(coordinate.absorbs, 0.0, dim), "returns": False}
        if self.has("lower"):
            # Near zero, the scale function x**(2 - dim) measures nearness.
            by_scale = length * problem.tol ** (1 / np.clip(2 - dim, 0.0, 1.0)) if np.any(dim < 2) else 0.0
            rows["least_stop"] = np.maximum(by_scale, (dim < SHARP_DIM) / FAR)
        if self.has("lower") and problem.constant:
            lower, _, upper = problem.levels()
            free = (problem.horizon == np.inf) & (np.abs(coordinate.reversion) <= NO_REVERSION)
            rows["returns"] = (dim > 2) & free & (lower > 0) & (upper == np.inf)
        return rows

    @property
    def charted(self) -> bool:
        return self.chart is not CANONICAL

    def has(self, side: str) -> bool:
        """Whether some walker may meet a barrier on this canonical side."""
        return side in self.moves or bool(np.isfinite(self.rows[f"{side}.start"]).any())


def _where(mask: Values, chosen: Values, other: float) -> Values:
    return np.where(mask, chosen, other) if np.ndim(mask) else chosen
