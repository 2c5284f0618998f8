"""Parameter sets under which every trial is possible, in the order in which to climb from them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain

import attrs
import numpy as np

from hitsim._contract.errors import UnsupportedError
from hitsim._contract.parameters import Array
from hitsim._run.fitting.likelihood import Likelihood, Point

_SCATTERED = 20
"""How many points are scattered over the box, for each parameter."""

_ENOUGH = 8
"""With fewer possible points than this, more are bred from those with the fewest impossible trials."""

_MOST_GENERATIONS, _PATIENCE = 40, 6
"""Breeding ends after the first number of generations, or after the second with no progress."""

_PROMISING = 0.3
"""The share of the possible points that climbs may start from."""


@attrs.frozen(eq=False)
class Starts:
    """Points scattered over the box, ranked by their faults and then by their likelihood, which is rough."""

    likelihood: Likelihood
    points: list[Point]

    @classmethod
    def scattered(cls, likelihood: Likelihood, rng: np.random.Generator) -> Starts:
        box = likelihood.box
        points = _ranked(_visit(likelihood, box.scatter(rng, _SCATTERED * len(box.names))))
        return cls(likelihood, _with_enough_possible(likelihood, rng, points))

    def __iter__(self) -> Iterator[Point]:
        """Possible points, by turns the highest and the most secluded."""
        possible = [point for point in self.points if point.total > -np.inf]
        # With none, a trial that a rough likelihood could not resolve may yet be possible.
        best = possible[: max(_ENOUGH, int(_PROMISING * len(possible)))] or self.points[:_ENOUGH]
        for rough in dict.fromkeys(chain(*zip(best, _spread_out(best, self.points), strict=True))):
            if not rough.impossible and (point := self.likelihood.at(rough.x)).total > -np.inf:
                yield point

    def failure(self) -> ValueError:
        """Why there is no possible point."""
        # A point with no fault when rough has shown one since, so it is taken exactly.
        nearest = [
            self.likelihood.at(point.x, np.inf if point.faults else -np.inf)
            for point in self.points[:_ENOUGH]
        ]
        return _impossible(self.likelihood, _ranked(nearest), len(self.points))


def _visit(likelihood: Likelihood, xs: Iterable[Array]) -> list[Point]:
    """Rough points, without their logs, which for many trials would fill the memory."""
    return [attrs.evolve(likelihood.at(x, np.inf), logs=np.empty(0)) for x in xs]


def _ranked(points: list[Point]) -> list[Point]:
    return sorted(points, key=lambda point: (point.faults, point.impossible, -point.total))


def _spread_out(best: list[Point], every: list[Point]) -> list[Point]:
    """The ranked points `best`, by their distance from any better one. A far one is on a hill of its own."""
    ranks = np.argsort(np.argsort([point.x for point in every], axis=0), axis=0)[: len(best)]
    distances = np.linalg.norm(ranks[:, None] - ranks, axis=-1)
    to_better = np.min(distances, axis=1, where=np.tri(len(best), k=-1, dtype=bool), initial=np.inf)
    return [best[index] for index in np.argsort(-to_better, kind="stable")]


def _with_enough_possible(
    likelihood: Likelihood, rng: np.random.Generator, points: list[Point]
) -> list[Point]:
    """Evolve the ranked points toward fewer impossible trials. Without lapses, few points have none."""
    box, idle = likelihood.box, 0
    brood = _SCATTERED * len(box.names) // 2
    for _ in range(_MOST_GENERATIONS):
        faults = [point.faults for point in points[:_ENOUGH]]
        if not faults[-1] or idle == _PATIENCE:
            break
        parents = np.array([point.x for point in points[:_ENOUGH] if point.faults < np.inf])
        # Fresh points too, as the count of impossible trials can be flat all around the parents.
        children = box.scatter(rng, brood // 3 if len(parents) > 1 else 2 * brood)
        if len(parents) > 1:
            base, one, other = parents[rng.integers(len(parents), size=(3, brood))]
            children = np.concatenate([children, base + rng.random(base.shape) * (one - other)])
        points = _ranked(points + _visit(likelihood, children))
        idle = idle + 1 if faults == [point.faults for point in points[:_ENOUGH]] else 0
    return points


def _impossible(likelihood: Likelihood, points: list[Point], tried: int) -> ValueError:
    nearest = points[0]
    where = likelihood.box.show(nearest.x)
    if nearest.refusal is not None:
        kind = UnsupportedError if isinstance(nearest.refusal, UnsupportedError) else ValueError
        error = kind(
            f"all {tried:,} parameter sets tried within bounds were refused: mend the model or the "
            f"bounds. At {where} the reason was: {nearest.refusal}"
        )
        error.__cause__ = nearest.refusal
        return error
    logs = np.array([point.logs for point in points if point.refusal is None])
    failed = ~np.isfinite(logs)
    trial = int(np.argmax(failed.sum(axis=0) * failed[0]))
    fault = "is too unlikely for the law to resolve" if np.isnan(logs[0, trial]) else "is impossible"
    if logs[0, trial] == np.inf:
        fault = "has an infinite density"
    others = f", and {nearest.faults - 1:,} more fail too" if nearest.faults > 1 else ""
    return ValueError(
        f"no parameter set within bounds makes every trial possible. At the nearest, {where}, "
        f"{likelihood.trials.describe(trial)} {fault}{others}. Check that trial and its unit, widen the "
        "bounds, or allow for stray trials with the law's with_lapses"
    )
