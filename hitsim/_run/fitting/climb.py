"""From one possible parameter set to the local maximum above it, by quasi-Newton steps."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum, auto

import attrs
import numpy as np

from hitsim._contract.parameters import Array
from hitsim._run.fitting.box import Box
from hitsim._run.fitting.likelihood import Likelihood, Point
from hitsim._run.fitting.quadratic import Quadratic
from hitsim._run.fitting.scores import scores
from hitsim._run.fitting.step import Foothold

TOLERANCE = 1e-3
"""A climb is at the top when the log-likelihood can gain less than this: 0.045 standard errors away."""

_BLURRED = 1e-2
"""One that sticks with less than this to gain is at the top too, as far as the law's errors show it."""

_MOST_STEPS = 100
_MEMORY = 6
"""How many of the last steps correct the curvature."""

_BASIN = 50.0
"""How far below a top, in log-likelihood, its quadratic shape is believed."""

_BESIDE = 0.5
"""A quadratic that falls by less than this between two points puts them within one standard error."""

_PATIENCE, _RECENT = 20.0, 3
"""A climb is given up when it is 20 times further behind than its last 3 steps have brought it."""


class Ending(Enum):
    TOP = auto()
    STUCK = auto()
    """No step gained what the slopes promised, or the steps ran out."""
    ROUGH = auto()
    """It stuck, and the simplex method found a maximum with no level slope: a kink, or an edge."""
    OUTRUN = auto()
    """It was given up, far below another."""


@attrs.frozen(eq=False)
class Summit:
    """Where a climb ended, the curvature that it estimated there, and the way that it came."""

    point: Point
    curvature: Array
    trail: list[Quadratic]
    ending: Ending

    def is_plateau(self, box: Box) -> bool:
        """Whether some parameter has next to no effect here, over its whole range."""
        return bool(np.any(np.diag(self.curvature) * box.width**2 < 1))

    def is_peak(self, box: Box) -> bool:
        return self.ending is Ending.TOP and not self.is_plateau(box)

    def draws_in(self, here: Quadratic, newton: Array) -> bool:
        """Whether another climb, about to take the step `newton`, will plainly end here too."""
        if here.total > self.point.total + TOLERANCE:
            return False
        now, then = self._drop(here.x), self._drop(here.x + newton)
        aims_at_the_top = now < _BASIN and then < max(now / 10, _BESIDE)
        joins_the_trail = here.gain(newton) < _BASIN / 5 and any(
            passed.total > here.total and here.gain(passed.x - here.x) > -_BESIDE for passed in self.trail
        )
        return aims_at_the_top or joins_the_trail

    def _drop(self, x: Array) -> float:
        offset = x - self.point.x
        return float(offset @ self.curvature @ offset / 2)


def climb(likelihood: Likelihood, point: Point, known: Sequence[Summit]) -> Summit:
    """The summit above `point`. It is one of the `known` ones as soon as the climb plainly leads there."""
    box, radius, steps, gain = likelihood.box, 1.0, None, np.inf
    best = max((summit.point.total for summit in known), default=-np.inf)
    trail: list[Quadratic] = []
    for _ in range(_MOST_STEPS):
        found = scores(likelihood, point, steps)
        steps, here = found.next_steps, Quadratic.of(point, found, box).corrected(trail[-_MEMORY:])
        if not np.isfinite(here.curvature).all():
            break
        newton = here.best_step(box)
        gain = here.gain(newton)
        for summit in known:
            if summit.draws_in(here, newton):
                return summit
        recent = point.total - trail[-_RECENT].total if len(trail) >= _RECENT else np.inf
        if min(gain, recent) < TOLERANCE:
            break
        if best - point.total > _PATIENCE * max(gain, recent):
            return Summit(point, here.curvature, trail, Ending.OUTRUN)
        trail.append(here)
        point, radius = Foothold(likelihood, point, found, here).step(radius)
        if point.total == here.total:
            break
    return Summit(point, here.curvature, trail, Ending.TOP if gain < _BLURRED else Ending.STUCK)
