"""All that can happen in a problem with one parameter set, in the order of the uniform draw."""

from __future__ import annotations

import numpy as np

import hitsim
from hitsim import Array, Problem, UnsupportedError, Values
from hitsim_inversion._accuracy import CLOSED, LEAST, SOLVED
from hitsim_inversion._part import Part
from hitsim_inversion._positions import Density, integrate
from hitsim_inversion._times import LATEST, Hits

FURTHEST = 300
"""Walks that are left after this many typical times may escape, and a solver is asked for their chance."""


class Outcomes:
    """Asks a problem's law for its parts.

    They go round the edge of the picture of the walks: along the lower barrier, up through the positions
    at the horizon, and back along the upper barrier. So a draw's outcome moves little when a parameter does.

    Attributes:
        accuracy: That of the parts so far. A closed law may have a solved killed density.
    """

    def __init__(self, problem: Problem) -> None:
        if problem.relaxations() > LATEST:
            raise UnsupportedError("the hit is so rare that its time is beyond floating point")
        self.problem, self.horizon = problem, float(problem.horizon)
        self.law = hitsim.law(problem.process, problem.boundary)
        self.singular = self.law.singularities()
        self.accuracy = SOLVED if self.law.is_solved else CLOSED

    def parts(self) -> list[Part]:
        law, x0 = self.law, float(self.problem.process.x0)
        if 0 in self.singular.times:
            return [Part.point(1 if self.singular.upper[0] else -1, 0.0, x0, 1.0)]
        if self.horizon == 0:
            return [Part.point(0, np.inf, x0, 1.0)]

        guess, end = _typical_time(self.problem), min(self.horizon, float(law.support()[1]))
        last = min(self._all_hit_by(guess), end)
        lower, upper = law.with_errors(np.full(2, last), np.array([-1, 1]), only="cdf").T
        self._require(np.maximum(lower[1], upper[1]), last)
        # Only the law can say that a hit is sure, and rounding must not let a sure hit escape.
        rest = 1 - lower[0] - upper[0] if last < np.inf else law.with_errors(last, only="sf")[0]
        below, above = (self._hits(*each, guess, last, end) for each in ((-1, lower), (1, upper)))
        if rest <= (self.accuracy.fit if last < np.inf else LEAST):
            between = []
        elif self.horizon < np.inf:
            between = self._survivors(rest)
        else:
            between = [Part.point(0, np.inf, x0, rest)]
        return [*below, *between, *(part.reversed() for part in reversed(above))]

    def _require(self, error: float, t: float) -> None:
        """Refuse unless the law is accurate at `t`, with the law's own reason if it has one."""
        if not self.accuracy.allows(error):
            self.law.cdf(t)
            self.accuracy.require(error)

    def _all_hit_by(self, guess: float) -> float:
        """A time by which a solved law has next to no mass left, so that it need not be solved further."""
        t, earlier, earlier_rest = guess, 0.0, 1.0
        while self.law.is_solved and t < min(self.horizon, FURTHEST * guess):
            rest, error = self.law.with_errors(t, only="sf")
            if rest <= self.accuracy.fit or error == np.inf:
                self._require(error, t)
                return t
            # Double the time, unless the present rate of decay gets there sooner.
            rate = max(np.log(earlier_rest / rest), LEAST) / (t - earlier)
            ahead = np.clip(np.log(2 * rest / self.accuracy.fit) / rate, t / 16, t)
            t, earlier, earlier_rest = float(t + ahead), t, rest
        return np.inf

    def _hits(self, side: int, total: Array, guess: float, last: float, end: float) -> list[Part]:
        """The hits on one side, in the order of their times. `total` is their chance and its error."""
        chance, error = total
        if chance <= (self.accuracy.fit / 100 if self.law.is_solved else LEAST):
            return []
        singular = self.singular
        chances = singular.upper if side > 0 else singular.lower
        counted = (chances > 0) & (singular.times <= last)
        atoms, chances = singular.times[counted], chances[counted]
        by_sf = self.horizon == np.inf and not self.law.is_solved
        hits = Hits(self.law, side, chance, error, last, end, singular.corners, atoms, by_sf, self.accuracy)
        knots = hits.knots(guess)

        afters = self.law.with_errors(atoms, side, only="cdf")[0] if len(atoms) else atoms
        parts, start, reached = [], 0.0, 0.0
        # Each atom follows a stretch of hits on the barrier, and a last stretch follows them all.
        for time, jump, after in zip([*atoms, np.inf], [*chances, 0.0], [*afters, chance], strict=True):
            stretch = knots.where((knots.value >= start) & (knots.value <= time))
            if len(stretch.value) and after - jump > reached:
                value = np.clip(stretch.value, start, np.nextafter(time, 0))
                stretch = stretch._replace(value=value, mass=stretch.mass - reached)
                parts.append(Part.of(side, None, stretch, after - jump - reached))
            if jump > self.accuracy.fit / 100:
                parts.append(self._overtaken(side, time, jump))
            start, reached = time, after
        return parts

    def _overtaken(self, side: int, time: float, chance: float) -> Part:
        """The walkers that a barrier jumps past, which stay where they are."""
        survivors = self.law.survivors(np.nextafter(time, 0))
        level = float(barrier_at(self.problem, side, np.float64(time)))
        low, high = survivors.low, survivors.high
        low, high = (max(low, level), high) if side > 0 else (low, min(high, level))
        return self._spread(side, time, survivors.density, low, high, chance)

    def _survivors(self, chance: float) -> list[Part]:
        """The walkers that are left at the horizon, in the order of their positions."""
        survivors = self.law.survivors(self.horizon)
        parts = []
        if (moving := chance - survivors.absorbed) > self.accuracy.fit:
            parts.append(self._spread(0, np.inf, survivors.density, survivors.low, survivors.high, moving))
        if survivors.absorbed > 0:
            stuck = Part.point(0, np.inf, survivors.absorbed_at, survivors.absorbed)
            parts.insert(int(survivors.absorbed_at >= survivors.high), stuck)
        return parts

    def _spread(
        self, side: int, time: float, density: Density, low: float, high: float, chance: float
    ) -> Part:
        knots, error = integrate(density, low, high, chance, self.accuracy)
        if not self.accuracy.allows(error):
            self.accuracy = SOLVED
        return Part.of(side, time, knots, chance)


def barrier_at(problem: Problem, side: int, t: Values) -> Values:
    """Where the barrier on `side` is at the times `t`."""
    barriers = (problem.at(t) if "schedule" in problem.features else problem).boundary.barriers()
    return barriers[-1 if side > 0 else 0].at(t)


def _typical_time(problem: Problem) -> float:
    """Roughly how long the noise or the drift takes to cover the gap to the nearer barrier."""
    lower, start, upper = problem.levels()
    gap = np.minimum(start - lower, upper - start)
    if problem.motion is None:
        drift, noise = problem.at(0.0).process.coefficients(np.float64(0.0), problem.process.x0)
    else:
        drift, noise = problem.motion.drift, 1.0
    time = gap * gap / (noise * noise + np.abs(drift) * gap)
    return float(time) if 1e3 / LATEST < time < LATEST / 1e3 else 1.0
