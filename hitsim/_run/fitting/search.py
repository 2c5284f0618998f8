"""The global maximum: climbs from several starts, until enough of them agree."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain

import attrs
import numpy as np

from hitsim._contract.parameters import Array
from hitsim._run.fitting.climb import Ending, Summit, climb
from hitsim._run.fitting.likelihood import Likelihood, Point
from hitsim._run.fitting.simplex import unstuck
from hitsim._run.fitting.starts import Starts

_AGREEING = 4
"""The search ends when this many climbs have reached the best height, and one more for each lower maximum."""

_MORE_ROUNDS = 2
"""How often fresh starts are drawn, while few climbs agree."""

_SAME_HEIGHT = 0.05
"""Climbs that end within this in log-likelihood agree, as those do that end apart on a level ridge."""

_MAXIMA = (Ending.TOP, Ending.ROUGH)

_MOST_ROUGH = 6
"""The search ends after this many climbs that needed the simplex method, which takes many calls."""


@attrs.frozen(eq=False)
class Optimum:
    """What the search found.

    Attributes:
        point: The highest point.
        converged: Whether nothing higher is near it.
        smooth: Whether slopes led there. They do not at a kink, or at the edge of what is possible.
        others: Where the other climbs ended.
        confirmed: Whether enough climbs reached its height, for the number of lower maxima.
    """

    point: Point
    converged: bool
    smooth: bool
    others: list[Point]
    confirmed: bool


def search(likelihood: Likelihood, rng: np.random.Generator, start: Array | None) -> Optimum:
    given = [] if start is None else [likelihood.at(start)]
    starts = Starts.scattered(likelihood, rng)
    ends = _with_climbs(likelihood, [], chain([point for point in given if point.total > -np.inf], starts))
    if not ends:
        raise starts.failure()
    for _ in range(_MORE_ROUNDS):
        if not _is_confirmed(ends):
            ends = _with_climbs(likelihood, ends, Starts.scattered(likelihood, rng))
    best = max(_by_height(ends)[0], key=lambda summit: (summit.ending is Ending.TOP, summit.point.total))
    others = [summit.point for summit in dict.fromkeys(ends) if summit is not best]
    return Optimum(best.point, best.ending in _MAXIMA, best.ending is Ending.TOP, others, _is_confirmed(ends))


def _with_climbs(likelihood: Likelihood, ends: list[Summit], starts: Iterable[Point]) -> list[Summit]:
    """The ends so far, and those of climbs from each of `starts` in turn, until enough agree."""
    box = likelihood.box
    for start in starts:
        if not ends:
            likelihood.check_repeats(start)
        if sum(summit.ending in (Ending.ROUGH, Ending.STUCK) for summit in ends) >= _MOST_ROUGH:
            break
        peaks = [summit for summit in dict.fromkeys(ends) if summit.is_peak(box)]
        end = climb(likelihood, start, peaks)
        if end.ending is Ending.STUCK:
            outrun = any(peak.point.total > end.point.total for peak in peaks)
            end = attrs.evolve(end, ending=Ending.OUTRUN) if outrun else unstuck(likelihood, end, peaks)
        ends = [*ends, end]
        highest, lower = _by_height(ends)
        # Climbs agree easily on a plateau, as where an amplitude of 0 hides a frequency. That proves little.
        if sum(not summit.is_plateau(box) for summit in highest) >= _AGREEING + lower:
            break
    return ends


def _is_confirmed(ends: list[Summit]) -> bool:
    highest, lower = _by_height(ends)
    return len(highest) > min(max(lower, 1), _AGREEING)


def _by_height(ends: list[Summit]) -> tuple[list[Summit], int]:
    """The ends at the best height, and the number of different maxima below it."""
    level = max(summit.point.total for summit in ends) - _SAME_HEIGHT
    lower = [end.point.total for end in ends if end.point.total < level and end.ending in _MAXIMA]
    count = np.count_nonzero(np.diff(np.sort(lower), prepend=-np.inf) > _SAME_HEIGHT)
    return [summit for summit in ends if summit.point.total >= level], int(count)
