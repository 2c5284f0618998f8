"""Parameter sets under which every trial is possible, in the order in which to climb from them."""

from __future__ import annotations

import math
from collections.abc import Iterable

import attrs
import numpy as np

from hitsim._contract.parameters import Array
from hitsim._run.fitting.likelihood import Likelihood, Point

_SCATTERED = 20
"""How many points are scattered over the box, for each parameter."""

_ENOUGH = 8
"""With fewer possible points than this, more are bred from those with the fewest impossible trials."""

_MOST_GENERATIONS, _PATIENCE = 40, 6
"""Breeding ends after the first number of generations, or after the second with no progress."""

_REPEATS = 1e-6
"""How closely a second call must repeat the first. A law that the model keeps may refine itself."""

_PROMISING = 0.3
"""The share of the possible points that climbs may start from."""


def starts(likelihood: Likelihood, rng: np.random.Generator, given: Array | None) -> list[Array]:
    """The caller's start if it is possible, then by turns the highest points and the most secluded.

    Raises:
        ValueError: If no parameter set is possible, or if the model is random.
    """
    box = likelihood.box
    first = _visit(likelihood, [] if given is None else [given])
    points = _ranked(first + _visit(likelihood, box.scatter(rng, _SCATTERED * len(box.names))))
    points = _with_enough_possible(likelihood, rng, points)
    possible = [point for point in points if point.total > -np.inf]
    if not possible:
        raise _impossible(likelihood, points)
    _check_repeats(likelihood, possible[0])
    best = possible[: max(_ENOUGH, int(_PROMISING * len(possible)))]
    chosen = [point for pair in zip(best, _spread_out(best, points), strict=True) for point in pair]
    return [point.x for point in dict.fromkeys(first + chosen) if point.total > -np.inf]


def _check_repeats(likelihood: Likelihood, point: Point) -> None:
    again = likelihood.at(point.x).total
    if not math.isclose(again, point.total, rel_tol=_REPEATS, abs_tol=_REPEATS):
        raise ValueError(
            f"model gave a log-likelihood of {point.total:.8g} and then of {again:.8g} for "
            f"{likelihood.box.show(point.x)}: draw no random numbers in it. For a parameter that varies "
            "from trial to trial, use the law's averaged"
        )


def _visit(likelihood: Likelihood, xs: Iterable[Array]) -> list[Point]:
    """The points without their logs, which for many trials would fill the memory."""
    return [attrs.evolve(likelihood.at(x), logs=np.empty(0)) for x in xs]


def _ranked(points: list[Point]) -> list[Point]:
    return sorted(points, key=lambda point: (point.faults, -point.total))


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


def _impossible(likelihood: Likelihood, points: list[Point]) -> ValueError:
    nearest = points[0]
    where = likelihood.box.show(nearest.x)
    if nearest.refusal is not None:
        error = ValueError(
            f"all {len(points):,} parameter sets tried within bounds were refused: mend the model or the "
            f"bounds. At {where} the reason was: {nearest.refusal}"
        )
        error.__cause__ = nearest.refusal
        return error
    logs = np.array([likelihood.at(point.x).logs for point in points[:_ENOUGH] if point.refusal is None])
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
