"""Each experiment, as a function from a generator to its numbers: a list of records, one a panel or curve.

Parameters are the paper's. Where it gives none in its text, a comment says that they are ours.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any

import numpy as np

import hitsim as hs
from hitsim_paper._theorem import late_chance, tolerance

Record = dict[str, Any]
LEVEL, GAMMA, EPSILON, WALKS = 5.0, 0.95, 0.01, 1000


def run(
    rng: np.random.Generator,
    dim: float | hs.Array,
    strategy: str | hs.StepStrategy,
    epsilon: float = EPSILON,
    level: float = LEVEL,
    walks: int = WALKS,
) -> hs.Result:
    """Walks from zero, in rows, with a column for each dimension if there are several."""
    size, tol = (walks, *np.shape(dim)), tolerance(epsilon, level)
    return hs.sample(hs.Bessel(dim), hs.Level(level), size, rng=rng, strategy=strategy, tol=tol)


def _counts(rng: np.random.Generator, dim: float | hs.Array, gamma: float = GAMMA, **options: Any) -> Record:
    """Mean counts, each with the half-width of its 95% confidence interval."""
    paper = run(rng, dim, hs.BesqAdditivity(gamma=gamma), **options)
    counts = {
        "steps": paper.steps,
        "integer": paper.info["integer_steps"],
        "share": paper.info["integer_steps"] / paper.steps,
        "tangent": run(rng, dim, "tangent", **options).steps,
    }
    means = {name: each.mean(axis=0) for name, each in counts.items()}
    return means | {
        f"{name}_error": 1.96 * each.std(axis=0, ddof=1) / np.sqrt(len(each)) for name, each in counts.items()
    }


def _stacked(rows: Iterable[Record]) -> Record:
    rows = list(rows)
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def paths(rng: np.random.Generator) -> list[Record]:
    # Epsilon is ours, taken from the histograms.
    tol, strategy = tolerance(0.001, LEVEL), hs.BesqAdditivity(gamma=0.9)
    walks = hs.trace(hs.Bessel(2.7), hs.Level(LEVEL), 4, rng=rng, strategy=strategy, tol=tol)
    return [{"times": walk.times, "positions": walk.positions} for walk in walks]


def histograms(rng: np.random.Generator) -> list[Record]:
    return [
        {"dim": dim, "times": run(rng, dim, hs.BesqAdditivity(gamma=0.9), 0.001).times} for dim in (1.5, 7.5)
    ]


def epsilon(rng: np.random.Generator) -> list[Record]:
    k = np.arange(1, 16)
    return [
        {"dim": dim, "k": k} | _stacked(_counts(rng, dim, epsilon=0.5**each) for each in k)
        for dim in (2.2, 4.7)
    ]


def dimension(rng: np.random.Generator) -> list[Record]:
    # The grids are ours: tenths over five whole parts, then three fractional parts over more.
    tenths = [whole + np.arange(1, 10) / 10 for whole in range(1, 6)]
    wholes = [np.arange(1, 11) + part for part in (0.2, 0.5, 0.8)]
    dims = np.concatenate(tenths + wholes)
    counts = {"dim": dims} | _counts(rng, dims, walks=100)
    cuts = np.cumsum([0, *map(len, tenths + wholes)])
    return [
        {"fixed": "whole" if number < len(tenths) else "fraction"}
        | {name: values[start:stop] for name, values in counts.items()}
        for number, (start, stop) in enumerate(pairwise(cuts))
    ]


def level(rng: np.random.Generator) -> list[Record]:
    # The levels are ours.
    levels = np.array([1.0, 2.0, 4.0, 7.0, 10.0, 15.0, 20.0])
    return [
        {"dim": dim, "scaled": scaled, "level": levels}
        | _stacked(
            _counts(rng, dim, level=each, epsilon=EPSILON * (each if scaled else 1)) for each in levels
        )
        for dim, scaled in ((3.8, False), (5.2, False), (3.8, True))
    ]


def variates(rng: np.random.Generator) -> list[Record]:
    # The number of walks is ours.
    records = []
    for dim in (2.5, 4.8):
        for rejection in (True, False):
            result = run(rng, dim, hs.BesqAdditivity(gamma=GAMMA, rejection=rejection), walks=300)
            records.append(
                {
                    "dim": dim,
                    "rejection": rejection,
                    "steps": result.steps,
                    "variates": result.info["variates"],
                }
            )
    return records


def advice(rng: np.random.Generator) -> list[Record]:
    """The paper's closing remarks, on gamma and on a small fractional part. All parameters are ours."""
    gammas, parts = (
        np.array([0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99]),
        np.array([0.02, 0.05, 0.1, 0.2, 0.5, 0.9]),
    )
    return [
        {"dim": 2.7, "gamma": gammas} | _stacked(_counts(rng, 2.7, gamma) for gamma in gammas),
        {"dim": 2 + parts, "part": parts} | _counts(rng, 2 + parts, walks=100),
    ]


def bound(rng: np.random.Generator) -> list[Record]:
    """The two-sided bound on the cdf. The paper does not draw it, and only a large epsilon shows it."""
    dim, t = 2.7, np.linspace(0.0, 25.0, 101)[1:]
    exact = hs.law(hs.Bessel(dim), hs.Level(LEVEL)).cdf(t)
    delays = np.geomspace(1e-3, 10.0, 60)[:, None]
    records = []
    for each in (2.0, 0.1):
        times = np.sort(run(rng, dim, hs.BesqAdditivity(gamma=GAMMA), each, walks=20_000).times)
        upper, earlier = (np.searchsorted(times, at, side="right") / len(times) for at in (t, t - delays))
        lower = np.max(earlier * (1 - late_chance(each, LEVEL, delays)), axis=0)
        records.append({"dim": dim, "epsilon": each, "t": t, "exact": exact, "upper": upper, "lower": lower})
    return records


EXPERIMENTS: dict[str, Callable[[np.random.Generator], list[Record]]] = {
    each.__name__: each for each in (paths, histograms, epsilon, dimension, level, variates, advice, bound)
}
