"""The two ends of the range in which the survivors are."""

from enum import Enum
from typing import NamedTuple

SIDES = 0, 1
"""The lower and the upper side. `edges[-side]` is the end of a mesh on that side."""
OUTWARD = -1, 1


class Kind(Enum):
    """What happens to the mass that reaches an end of the mesh."""

    FREE = "is lost, so next to none may come"
    HIT = "has hit a barrier"
    TRAP = "stays for ever at an end of the state space"
    WALL = "is reflected"


class End(NamedTuple):
    """An end of the mesh. At a distance d, the density goes as d**power and the variance as d**order."""

    kind: Kind
    power: float = 0.0
    order: float = 0.0

    @property
    def singular(self) -> bool:
        return self.kind is Kind.WALL and bool(self.power or self.order)
