"""A problem as the numbers and the curves that compiled code reads."""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np

import hitsim
from hitsim import Barrier, Coordinate, Problem, Slopes, Values
from hitsim_compiled._chart import Chart

START = np.float64(0.0)
CANONICAL = Chart(origin=0.0, scale=1.0)
LEAST_STOP = 1e-150
"""A smaller gap could not be squared."""
NO_REVERSION = 1e-100
"""A rate this small acts as zero on any walk."""
NEAR_ZERO, SHARP_DIM = 1e-140, 1.9
"""Below this dimension, a Bessel process that is this near to zero is as good as there."""


class Moving(NamedTuple):
    """A barrier that moves: a line of some `slope`, or else a `curve` whose clock is `offset` ahead."""

    barrier: Barrier
    side: Values
    slope: Values = None
    curve: Barrier | None = None
    offset: Values = 0.0


def moving_barriers(problem: Problem) -> list[Moving]:
    if problem.constant:
        return []
    found = []
    for barrier, side in zip(problem.boundary.barriers(), problem.sides(), strict=True):
        slopes = barrier.slopes(START, START)
        if not np.all((slopes.min_slope == slopes.max_slope) & (slopes.until == np.inf)):
            found.append(Moving(barrier, side, None, *_unwrapped(barrier)))
        elif np.any(slopes.min_slope):
            found.append(Moving(barrier, side, slopes.min_slope))
    return found


def _unwrapped(barrier: Barrier) -> tuple[Barrier, Values]:
    """The curve inside any wrappers, and how far ahead its clock is."""
    offset: Values = 0.0
    while type(barrier) in (hitsim.Upper, hitsim.Lower, hitsim.Shifted):
        barrier, offset = barrier.barrier, offset + getattr(barrier, "offset", 0.0)  # type: ignore[attr-defined]
    return barrier, offset


def chart_serves(problem: Problem) -> bool | None:
    """Whether moving barriers can be followed in a `Chart`, and not only in the canonical coordinate.

    None if neither can be done, as each sample would need a table of its own.
    """
    if problem.constant:
        return True
    with np.errstate(all="ignore"):
        return _chart_serves(moving_barriers(problem), problem.coordinate)


def _chart_serves(moving: list[Moving], coordinate: Coordinate) -> bool | None:
    if any(each.curve is not None and np.ndim(each.curve.at(START)) for each in moving):
        return None
    if not moving or Chart.of(coordinate).matches(coordinate):
        return True
    shared = not any(np.ndim(coordinate.level(_unwrapped(each.barrier)[0].at(START))) for each in moving)
    return False if shared else None


@attrs.frozen
class _Canonical(Barrier):
    """A barrier's canonical level, to be tabulated. It is undefined once it leaves the state space."""

    barrier: Barrier
    coordinate: Coordinate

    def at(self, t: Values) -> Values:
        level = self.coordinate.level(self.barrier.at(t))
        return level if self.coordinate.dim is None else np.where(level > 0, level, np.nan)

    def slopes(self, t: Values, gap: Values) -> Slopes:
        return Slopes(-np.inf, np.inf)


@attrs.define(eq=False)
class Course:
    """What a block's walkers meet.

    Attributes:
        rows: The values of `Walker` and `Sample` at the start, by name. Any other is zero.
        moves: The canonical sides, "lower" and "upper", on which a barrier moves.
        curves: For such a side that is not straight, the curve to tabulate.
        declared: The curves that the caller gave, with their offsets.
        chart: What the moving barriers are followed in.
    """

    rows: dict[str, Values]
    moves: set[str] = attrs.field(factory=set)
    curves: dict[str, Barrier] = attrs.field(factory=dict)
    declared: list[tuple[Barrier, Values]] = attrs.field(factory=list)
    chart: Chart = CANONICAL

    @classmethod
    def of(cls, problem: Problem, charted: bool) -> Course:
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
        if moving := moving_barriers(problem):
            course.chart = chart = Chart.of(coordinate) if charted else course.chart
            rows.update(
                origin=chart.origin, scale=chart.scale, power=0.0 if chart.power is None else chart.power
            )
            for each in moving:
                course._add(each, coordinate, charted)
        return course

    def _add(self, moving: Moving, coordinate: Coordinate, charted: bool) -> None:
        curve, offset = moving.curve, moving.offset
        if curve is not None:
            self.declared.append((curve, offset))
        if not charted:
            curve, offset = _unwrapped(moving.barrier)
            curve = _Canonical(curve, coordinate)
        for name, sign in (("lower", -1), ("upper", 1)):
            if not np.any(present := moving.side == sign * coordinate.sign):
                continue
            self.moves.add(name)
            absent = sign * self.chart.orientation * np.inf
            if curve is not None:
                self.curves[name] = curve
                self.rows[f"{name}.start"], self.rows[f"{name}.offset"] = (
                    np.where(present, 0.0, absent),
                    offset,
                )
                continue
            self.rows[f"{name}.slope"] = _where(present, moving.slope * self.chart.scale, 0.0)
            if self.chart.power is not None:
                self.rows[f"{name}.start"] = _where(
                    present, self.chart.place(moving.barrier.at(START)), absent
                )

    def walk_rows(self, problem: Problem, length: Values) -> dict[str, Values]:
        """The further rows that a walk needs, from a start at the distance `length` from the boundary."""
        coordinate = problem.coordinate
        if coordinate.reverts:
            # However far the start, the process forgets it, and then moves on this scale.
            length = np.minimum(length, 1 / np.sqrt(np.abs(coordinate.reversion)))
        if not np.all(length < np.inf):
            length = np.where(length < np.inf, length, 0.0)
        rows = {"tol": problem.tol, "stop": np.maximum(problem.tol * length, LEAST_STOP)}
        if (dim := coordinate.dim) is None:
            return rows | {"dim": np.nan, "dim_at_zero": np.nan}
        rows |= {"dim": dim, "dim_at_zero": np.where(coordinate.absorbs, 0.0, dim), "returns": False}
        if self.has("lower"):
            # Near zero, the scale function x**(2 - dim) measures nearness.
            by_scale = length * problem.tol ** (1 / np.clip(2 - dim, 0.0, 1.0)) if np.any(dim < 2) else 0.0
            rows["least_stop"] = np.maximum(by_scale, (dim < SHARP_DIM) * NEAR_ZERO)
        if self.has("lower") and problem.constant:
            lower, _, upper = problem.levels()
            free = (problem.horizon == np.inf) & (np.abs(coordinate.reversion) <= NO_REVERSION)
            rows["returns"] = (dim > 2) & free & (lower > 0) & (upper == np.inf)
        return rows

    def has(self, side: str) -> bool:
        """Whether some walker may meet a barrier on this canonical side."""
        return side in self.moves or bool(np.isfinite(self.rows[f"{side}.start"]).any())


def _where(mask: Values, chosen: Values, other: float) -> Values:
    return np.where(mask, chosen, other) if np.ndim(mask) else chosen
