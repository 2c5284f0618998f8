"""Barriers for scalar processes."""

import hitsim
from hitsim_barriers._shapes import Corridor, Curve, Level, Line
from hitsim_barriers._table import PiecewiseLinear

__all__ = ["Corridor", "Curve", "Level", "Line", "PiecewiseLinear"]


@hitsim.hookimpl
def hitsim_boundaries() -> list[type[hitsim.Boundary]]:
    return [Corridor, Curve, Level, Line, PiecewiseLinear]
