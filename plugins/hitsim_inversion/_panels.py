"""A distribution function as polynomial panels, and then as a fine table of its values and slopes."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from hitsim import Array
from hitsim_inversion._accuracy import Accuracy

DEGREE = 16
SEGMENTS = 96
"""The cubic segments that a panel is cut into. Their error is then about that of the panel itself."""
MOST_PANELS, MOST_ROUNDS = 20_000, 100
GRADES = 4.0 ** np.arange(-6, 0)
"""Where a panel is cut, as shares of its width, if the law may be singular at its end."""

NODES = (1 - np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)) / 2
"""The Chebyshev points of the unit interval, at which a panel holds its values."""
_FINE = np.linspace(0, 1, SEGMENTS + 1)


def _matrices() -> tuple[Array, Array, Array]:
    """From a panel's values to those at the fine points, the slopes there, and measures of the error."""
    series = np.linalg.inv(chebyshev.chebvander(2 * NODES - 1, DEGREE))
    values = chebyshev.chebval(2 * _FINE - 1, series)
    slopes = chebyshev.chebval(2 * _FINE - 1, 2 * chebyshev.chebder(series))
    # A cubic segment is furthest from the polynomial at its middle.
    cubics = (values[:, 1:] + values[:, :-1]) / 2 - np.diff(slopes) / (8 * SEGMENTS)
    missed = chebyshev.chebval(_FINE[1:] + _FINE[:-1] - 1, series) - cubics
    return values, slopes, np.hstack([missed, 2 * series[-2:].T])


_VALUES, _SLOPES, _MISSES = _matrices()


class Knots(NamedTuple):
    """Points of a distribution function, which is a cubic between each two."""

    value: Array
    mass: Array
    density: Array

    def where(self, index: Array | slice) -> Knots:
        return Knots(*(each[index] for each in self))


class Measured(NamedTuple):
    """What a law says of some panels, with a row for each.

    Attributes:
        mass: The distribution function at the `NODES`, less any constant.
        error: The law's own error in it.
        allowed: The further error that the panel may have.
    """

    mass: Array
    error: Array
    allowed: Array


class Panels(NamedTuple):
    """Panels in order, and what was measured on them."""

    starts: Array
    ends: Array
    mass: Array
    error: Array

    def knots(self, offsets: Array) -> Knots:
        """The fine table, with `offsets` added to the masses of each panel."""
        starts, ends, first = self.starts[:, None], self.ends[:, None], self.mass[:, :1]
        rise = self.mass - first
        value = np.minimum(starts + (ends - starts) * _FINE, ends)
        mass = offsets[:, None] + (first + rise @ _VALUES)
        return Knots(value.ravel(), mass.ravel(), (rise @ _SLOPES / (ends - starts)).ravel())


def fit(
    measure: Callable[[Array, Array], Measured], edges: Array, singular: Array, accuracy: Accuracy
) -> Panels:
    """Cut the panels between `edges` until a polynomial is accurate on each.

    Args:
        measure: Asks the law about the panels with the given starts and ends.
        edges: The first panels' ends, in order.
        singular: The edges beside which the density may be unbounded.
        accuracy: What a refusal states.
    """
    starts, ends = edges[:-1], edges[1:]
    accepted: list[Panels] = []
    for _ in range(MOST_ROUNDS):
        if len(starts) + sum(len(each.starts) for each in accepted) > MOST_PANELS:
            break
        mass, error, allowed = measure(starts, ends)
        good = np.abs((mass - mass[:, :1]) @ _MISSES).max(axis=1) <= allowed + error
        accepted.append(Panels(starts[good], ends[good], mass[good], error[good]))
        if good.all():
            joined = [np.concatenate(each) for each in zip(*accepted, strict=True)]
            order = np.argsort(joined[0])
            return Panels(*(each[order] for each in joined))
        starts, ends = _cut(starts[~good], ends[~good], singular)
    raise accuracy.refusal("its law is too rough to be tabulated")


def _cut(starts: Array, ends: Array, singular: Array) -> tuple[Array, Array]:
    """Halve each panel, and grade it toward a singular end, which would take many rounds of halving."""
    widths = ends - starts
    cuts = [starts + widths / 2]
    if len(singular):
        for edge, toward in ((starts, widths), (ends, -widths)):
            graded = np.isin(edge, singular)
            cuts.append((edge[graded, None] + toward[graded, None] * GRADES).ravel())
    starts, ends = (np.sort(np.concatenate([edge, *cuts])) for edge in (starts, ends))
    return starts[starts < ends], ends[starts < ends]
