"""The summary of a run, as data for JSON and as text."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from hitsim._cli._output import PERCENTS, Row, aligned, finite, quantile_rows
from hitsim._cli._tally import Tally
from hitsim._contract.parameters import show
from hitsim._contract.problem import Problem
from hitsim._contract.samples import Status
from hitsim._result.encoding import encode
from hitsim._result.estimate import standard_error, with_error
from hitsim._result.result import Result

_HEAVY_SHARE, _HEAVY_HITS = 0.25, 1000
"""A tail is called heavy if one sample makes this share of the variance, among at least this many hits."""


def report(problem: Problem, first: Result, tally: Tally) -> dict[str, Any]:
    size, hits = tally.size, tally.status[Status.HIT]
    mean = None
    if hits:
        mean = {"value": tally.mean, "stderr": finite(standard_error(hits, tally.spread))}
    # Past the first censored walk, the order of the times is unknown.
    quantiles = tally.ranks.at([-(-size * percent // 100) for percent in PERCENTS])
    known = [finite(time) if time <= tally.first_censored else None for time in quantiles]
    return {
        "process": repr(problem.process),
        "boundary": repr(problem.boundary),
        "horizon": finite(problem.horizon.tolist()),
        "tol": problem.tol,
        "strategy": first.strategy,
        "strategy_options": {key: encode(value, key, None) for key, value in first.strategy_options.items()},
        "exact": first.exact,
        "u_error": first.u_error,
        "seed": str(first.seed),
        "size": size,
        "hit": hits,
        "censored": tally.status[Status.CENSORED],
        "never": tally.status[Status.NEVER],
        "lower": tally.sides[-1],
        "upper": tally.sides[1],
        "mean": mean if hits == size else None,
        "mean_given_hit": mean,
        "quantiles": {str(percent / 100): time for percent, time in zip(PERCENTS, known, strict=True)},
        "steps": {"mean": tally.steps / size, "max": tally.most_steps},
        "info": {name: finite(total / size) for name, total in tally.info.items()},
        "notes": _notes(problem, tally),
    }


def _notes(problem: Problem, tally: Tally) -> list[str]:
    notes = []
    if not problem.shared or problem.horizon.ndim:
        notes.append("the figures pool all parameter sets; --out keeps them apart")
    hits = tally.status[Status.HIT]
    if (
        hits >= _HEAVY_HITS
        and tally.spread
        and (share := ((tally.longest - tally.mean) / tally.spread) ** 2 / hits) > _HEAVY_SHARE
    ):
        notes.append(f"one sample makes {share:.0%} of the variance: the tail is too heavy to trust the mean")
    return notes


def text(summary: dict[str, Any]) -> str:
    missing = "censored" if summary["censored"] else "never"
    times = summary["quantiles"].items()
    rows = [
        *_run_rows(summary),
        *_outcome_rows(summary),
        *_mean_rows(summary),
        *quantile_rows({level: missing if time is None else f"{time:.5g}" for level, time in times}),
        ("steps a walk", f"{summary['steps']['mean']:,.1f}, at most {summary['steps']['max']:,}"),
        *(
            (f"  {name}", "not finite" if mean is None else f"{mean:,.5g}")
            for name, mean in summary["info"].items()
        ),
        *(("note", note) for note in summary["notes"]),
    ]
    return "\n".join(aligned(rows))


def _run_rows(summary: dict[str, Any]) -> Iterator[Row]:
    yield "process", summary["process"]
    yield "boundary", summary["boundary"]
    if summary["horizon"] is not None:
        yield "horizon", show(summary["horizon"]).replace("None", "inf")
    options = ", ".join(f"{name}={value!r}" for name, value in summary["strategy_options"].items())
    accuracy = f"exact to tol {summary['tol']:g}" if summary["exact"] else "approximate"
    if summary["u_error"] is not None:
        accuracy = f"to an error in u of {summary['u_error']:g}"
    yield "strategy", f"{summary['strategy']}{f'({options})' if options else ''}, {accuracy}"
    yield "samples", f"{summary['size']:,}, seed {summary['seed']}"


def _outcome_rows(summary: dict[str, Any]) -> Iterator[Row]:
    def share(name: str) -> str:
        return f"{summary[name]:,} ({100 * summary[name] / summary['size']:.4g}%)"

    yield "hit", "all" if summary["hit"] == summary["size"] else share("hit")
    if summary["lower"] and summary["upper"]:
        yield from ((f"  {name}", share(name)) for name in ("upper", "lower"))
    yield from ((name, share(name)) for name in ("censored", "never") if summary[name])


def _mean_rows(summary: dict[str, Any]) -> Iterator[Row]:
    def shown(mean: dict[str, Any]) -> str:
        if mean["stderr"] is None:
            return f"{mean['value']:.6g}"
        return f"{with_error(mean['value'], mean['stderr'])} (standard error)"

    if summary["mean"]:
        yield "mean time", shown(summary["mean"])
        return
    reason = (
        "infinite, as some walks never hit" if summary["never"] else "unknown, as some walks are censored"
    )
    yield "mean time", reason
    if summary["mean_given_hit"]:
        yield "  given a hit", shown(summary["mean_given_hit"])
