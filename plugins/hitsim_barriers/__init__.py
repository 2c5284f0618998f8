"""Barriers for scalar processes."""

import hitsim
from hitsim_barriers._audit import Audit, follow
from hitsim_barriers._curve import Curve
from hitsim_barriers._pieces import Pieces
from hitsim_barriers._shapes import Corridor, Level, Line
from hitsim_barriers._table import PiecewiseLinear, table_times

__all__ = [
    "Audit",
    "Corridor",
    "Curve",
    "Level",
    "Line",
    "Pieces",
    "PiecewiseLinear",
    "follow",
    "table_times",
]


@hitsim.hookimpl
def hitsim_boundaries() -> list[type[hitsim.Boundary]]:
    return [Corridor, Curve, Level, Line, PiecewiseLinear, hitsim.Lower, hitsim.Reflecting, hitsim.Upper]


# `hitsim` exports these, so they show and pickle under its name.
for _exported in (Corridor, Curve, Level, Line, PiecewiseLinear):
    _exported.__module__ = "hitsim"
