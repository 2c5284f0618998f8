"""The change of space, in the forms that compiled code can evaluate."""

from __future__ import annotations

import attrs
import numpy as np

from hitsim import Coordinate, Values

PROBES = (0.013, 0.37, 2.9, 61.0)
"""The places at which a coordinate must agree with its chart: spread out, and none of them special."""
AGREEMENT = 1e-12
"""How closely it must. A power of some tens magnifies rounding to nearly this."""
SNAP = 1e-14
"""A power within this of a multiple of 1/2 differs from it by rounding alone."""


@attrs.frozen(eq=False)
class Chart:
    """The place u = (x - origin) * scale of a process at x. A line in x is a line in u.

    With no `power`, u is the canonical position. In a *bent* chart that is u**power for a Bessel
    motion, as of CIR or CEV, and power * log(u) for a Brownian one, as of geometric Brownian motion.
    """

    origin: Values
    scale: Values
    power: Values = None

    @classmethod
    def of(cls, coordinate: Coordinate) -> Chart:
        """The only chart that can be the coordinate's. See `matches`."""
        if coordinate.flat and coordinate.scale is not None:
            return cls(coordinate.outside(np.float64(0.0)), coordinate.sign * coordinate.scale)
        origin: Values = np.where(np.isfinite(coordinate.low), coordinate.low, coordinate.high)
        unit = coordinate.outside(np.float64(0.0 if coordinate.dim is None else 1.0))
        power = coordinate.sign * coordinate.stretch(unit, unit)[1] * (unit - origin)
        half = np.rint(2 * power) / 2
        return cls(origin, 1 / (unit - origin), np.where(np.abs(power - half) < SNAP, half, power)[()])

    def matches(self, coordinate: Coordinate) -> bool:
        """Whether this is the coordinate, with one `orientation` for all samples."""
        if self.power is None:
            return True
        if not (np.all(self.power > 0) or np.all(self.power < 0)):
            return False
        for place in PROBES:
            level = self.power * np.log(place) if coordinate.dim is None else place**self.power
            x = self.origin + place / self.scale
            if not np.all(np.abs(coordinate.inside(x) - level) <= AGREEMENT * np.abs(level)):
                return False
        return True

    @property
    def orientation(self) -> int:
        """-1 if the place falls as the canonical position rises."""
        return 1 if self.power is None or np.all(self.power > 0) else -1

    def place(self, x: Values) -> Values:
        return (x - self.origin) * self.scale
