"""Chances and moments of a problem that is constant in time, from Green's function, in logarithms.

With the potential P, the scale density is exp(-P) and the speed density exp(P) / (variance / 2). The scale
from each end to y gives the chances, and each moment is an integral of the one before.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hitsim import Array
from hitsim_forward._problem.ends import SIDES, Kind
from hitsim_forward._problem.equation import Equation
from hitsim_forward._scheme.panels import NODES, Panels, lay_out

ROUNDING = 1e-14
"""The error of a log for each unit of the potential's range."""
HORIZON = 1e3
"""The problem must be constant for this many times the root mean square of the hitting time."""
FOR_EVER = 1e20
"""If some walks never hit, or the tail is heavy, it must be so for this many typical times."""


class Field(NamedTuple):
    """The log of a function, at the nodes and at the start."""

    nodes: Array
    start: float


class Backward(NamedTuple):
    """The logs of E[T**k; outcome] and their errors, by outcome and k = 0, 1, 2.

    The outcomes are a hit below, any hit, and a hit above.

    Attributes:
        never: The log of the chance of no hit.
    """

    logs: Array
    errors: Array
    never: float

    @classmethod
    def of(
        cls, equation: Equation, t: float, typical_time: float, typical_distance: float
    ) -> Backward | None:
        """None if the problem changes after the early time `t`, or cannot be resolved."""
        if not equation.is_constant(t, typical_time):
            return None
        panels = lay_out(equation, t, typical_distance)
        if panels is None:
            return None
        kinds = [equation.end(side, t).kind for side in SIDES]
        fine, never = _solve(Panels.on(equation, t, panels.edges, panels.cut, NODES + 6), kinds)
        coarse, _ = _solve(_without_outermost(panels), kinds)
        errors = np.where(fine == coarse, 0.0, np.abs(fine - coarse)) + ROUNDING * (
            10 + np.ptp(panels.edge_potential())
        )
        if not errors[1, 0] < 1e-9:
            return None
        heavy = not fine[1, 2] < np.inf
        horizon = 0.0 if heavy else HORIZON * np.exp(min(fine[1, 2] - fine[1, 0], 1200.0) / 2)
        if heavy or never > -np.inf:
            horizon = max(horizon, FOR_EVER * typical_time)
        if not (equation.is_constant(t, horizon) and _stays(equation, panels, np.geomspace(t, horizon, 40))):
            return None
        return cls(fine, np.where(np.isnan(errors), np.inf, errors), never)

    def chances(self) -> tuple[Array, float]:
        """Those of the lower barrier, of no hit and of the upper barrier, and their largest error."""
        chances = np.exp([self.logs[0, 0], self.never, self.logs[2, 0]])
        return chances, float(self.errors[:, 0].max())

    def moments(self, side: int) -> tuple[Array, Array]:
        """The mean and the variance given a hit on `side`, or on either for 0, and their relative errors."""
        logs, errors = self.logs[side + 1], self.errors[side + 1]
        mean, square = logs[1:] - logs[0]
        share = -np.expm1(2 * mean - square) if square < np.inf else 1.0
        return np.array([np.exp(mean), np.exp(square) * share]), np.array(
            [errors[:2].sum(), 2 * errors.sum() / abs(share)]
        )


def _without_outermost(panels: Panels) -> Panels:
    """Where the panels stop short of an end, a few less of them test the sum beyond."""
    count = len(panels.slopes)
    first = min(3, panels.start // 4) * panels.cut[0]
    last = count - min(3, (count - panels.start) // 4) * panels.cut[1]
    rows = slice(first, last)
    return Panels(
        panels.edges[first : last + 1],
        panels.start - first,
        panels.slopes[rows],
        panels.spreads[rows],
        panels.cut,
    )


def _stays(equation: Equation, panels: Panels, times: Array) -> bool:
    """Whether the coefficients are constant on all panels, and not only where they are watched."""
    if not equation.space.varies:
        return True
    y = (panels.edges[1:] + panels.edges[:-1])[:: len(panels.edges) // 200 + 1] / 2
    values = np.array(equation.space.sample(times[:, None], y + 0 * times[:, None]))
    return bool(np.allclose(values, values[:, :1], rtol=1e-12, atol=0.0))


def _solve(panels: Panels, kinds: list[Kind]) -> tuple[Array, float]:
    potential = panels.potential()
    speed = potential - np.log(panels.spreads)
    # An end that reflects, or that repels, is infinitely far in scale: its factor is then 1.
    scales = [Field(*panels.integral(-potential, side)) for side in SIDES]
    absorbs = [kinds[side] is not Kind.WALL and scales[side].start < np.inf for side in SIDES]
    one = Field(0 * potential, 0.0)
    below, above = (scales[side] if absorbs[side] else one for side in SIDES)
    total = np.logaddexp(below.start, above.start) if all(absorbs) else 0.0

    def green(source: Field) -> Field:
        lower = Field(*panels.integral(below.nodes + speed + source.nodes, 0))
        upper = Field(*panels.integral(above.nodes + speed + source.nodes, 1))
        nodes = np.logaddexp(above.nodes + lower.nodes, below.nodes + upper.nodes)
        return Field(
            nodes - total, np.logaddexp(above.start + lower.start, below.start + upper.start) - total
        )

    logs, never = np.full((3, 3), -np.inf), -np.inf if any(absorbs) else 0.0
    for side, other in zip(SIDES, (above, below), strict=True):
        chance = Field(other.nodes - total, other.start - total)
        if kinds[side] is Kind.HIT:
            first = green(chance)
            second = green(first).start + np.log(2) if first.start < np.inf else np.inf
            logs[2 * side] = chance.start, first.start, second
        elif absorbs[side]:
            never = chance.start
    logs[1] = np.logaddexp(logs[0], logs[2])
    return logs, float(never)
