"""One kind of outcome, and the distribution of the one number that it leaves open."""

from __future__ import annotations

import attrs
import numpy as np

from hitsim import Array
from hitsim_inversion._accuracy import Accuracy
from hitsim_inversion._panels import Knots


@attrs.frozen(eq=False)
class Part:
    """Outcomes on one side whose time varies, or else whose position does.

    Attributes:
        side: -1 or +1 for hits, and 0 for none.
        time: The time that they share, or None if the knots' values are times and the hits lie on the
            barrier. Otherwise the values are positions.
        knots: Their masses rise from 0 to the chance of the part.
    """

    side: int
    time: float | None
    knots: Knots

    @classmethod
    def of(cls, side: int, time: float | None, knots: Knots, chance: float) -> Part:
        """The part of that chance, with the law's noise taken out of the masses."""
        mass = np.maximum.accumulate(np.clip(knots.mass, 0.0, chance))
        # What is missing at an end goes to the nearest segment that has mass, not to a time with no barrier.
        mass = np.where(mass == mass[-1], chance, np.where(mass == mass[0], 0.0, mass))
        mass[0] = 0.0
        # A knot with no mass on either side is never used.
        rises = np.diff(mass, prepend=0.0, append=chance) > 0
        return cls(side, time, knots._replace(mass=mass).where(rises[1:] | rises[:-1]))

    @classmethod
    def point(cls, side: int, time: float, position: float, chance: float) -> Part:
        return cls(side, time, Knots(np.full(2, position), np.array([0.0, chance]), np.zeros(2)))

    @property
    def chance(self) -> float:
        return float(self.knots.mass[-1]) if len(self.knots.mass) else 0.0

    def reversed(self) -> Part:
        value, mass, density = self.knots.where(slice(None, None, -1))
        return attrs.evolve(self, knots=Knots(value, self.chance - mass, density))


def joined(parts: list[Part], accuracy: Accuracy) -> tuple[Knots, Array]:
    """The knots of the parts in turn, with a mass that runs from 0 to 1, and the masses where parts end."""
    edges = np.cumsum([0.0, *(part.chance for part in parts)])
    total = edges[-1]
    accuracy.require(abs(total - 1) / 2)
    value, mass, density = map(np.concatenate, zip(*(part.knots for part in parts), strict=True))
    mass += edges[:-1].repeat([len(part.knots.mass) for part in parts])
    return Knots(value, mass / total, density / total), edges / total
