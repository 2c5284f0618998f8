"""The rate at which the chance of no hit yet decays in the end: the least eigenvalue of a passage.

By Sturm's theorem, the solution u first has a zero when -s passes that rate. Just above the real axis,
each zero turns the phase of u by pi.
"""

from __future__ import annotations

import numpy as np

from hitsim import Array
from hitsim_laws._passage import Passage

_ABOVE_AXIS = 1e-14
"""The angle at which s is kept from the real axis. It is also how sharply the phase turns."""
_PRECISION = 1e-12
_SLOWEST = 1e-280
"""A rate below this underflows in the series of a cell."""
_MOST_ROUNDS = 16
_AROUND = np.outer([-1, 1], 10.0 ** -np.arange(2, 9)).ravel()
"""Where to look around the secant's root, in shares of the bracket."""


def decay(way: Passage) -> float:
    """The rate, from below; 0 if it is out of range."""
    # Every power of two for the first twelve, and then ever larger strides.
    rates = _ceiling(way) * 2.0 ** -np.append(np.geomspace(900, 12, 12), np.arange(11.0, -1.0, -1.0))
    rates, below = rates[rates > _SLOWEST], 0.0
    for _ in range(_MOST_ROUNDS if len(rates) else 0):
        logs = np.add(*way.growth(rates * (-1 + _ABOVE_AXIS * 1j)))
        first = int(np.argmax(~(logs.imag < np.pi / 2)))
        if first == 0 or np.isnan(logs[first]):
            break
        below, above = rates[first - 1 : first + 1]
        if above < below * (1 + _PRECISION):
            break
        rates = _between(below, above, 1 / (1 + np.exp((logs[first] - logs[first - 1]).real)))
    return float(below) * (1 - _PRECISION)


def _between(below: float, above: float, share: float) -> Array:
    """Rates that span a bracket evenly, and crowd around the secant's root, which is at `share` of it."""
    close = share + _AROUND
    close = below + (above - below) * close[(close > 0) & (close < 1)]
    return np.union1d(np.geomspace(below, above, 12), close if above < 4 * below else [])


def _ceiling(way: Passage) -> float:
    """The eigenvalue of any part of the interval is larger, and at most that of its potential's top."""
    field, ceilings = way.field, []
    low = max(way.wall, 0.0) if way.dim is not None and way.target > 0 else way.wall
    longest = 1e6 * (abs(way.start) + way.gap + (abs(way.reversion) ** -0.5 if way.reversion else 0.0))
    for end in (way.start, way.target):
        widths = (min(end - low, longest) or way.gap) * 0.5 ** np.arange(60)
        near, far = 0.1, 0.5
        y = (end if end > low else way.target) - widths * np.array([[near], [far]])
        potential = field.at(y) ** 2 + abs(way.reversion) + (abs(field.bend) / y**2 if field.bend else 0.0)
        ceilings.append(np.nanmin(potential.max(axis=0) + (np.pi / ((far - near) * widths)) ** 2))
    return float(min(ceilings))
