"""The summary of a run, as data for JSON and as text."""

from __future__ import annotations

import math
from typing import Any

from hitsim._cli._tally import Tally
from hitsim._contract.parameters import show
from hitsim._contract.problem import Problem
from hitsim._contract.samples import Status
from hitsim._result.encoding import encode
from hitsim._result.estimate import standard_error, with_error
from hitsim._result.result import Result

_PERCENTS = (1, 5, 25, 50, 75, 95, 99)


def _finite(value: Any) -> Any:
    """Strict JSON has no inf or NaN."""
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return float(value) if math.isfinite(value) else None


def report(problem: Problem, first: Result, tally: Tally) -> dict[str, Any]:
    size, hits = tally.size, tally.status[Status.HIT]
    mean = None
    if hits:
        mean = {"value": tally.mean, "stderr": _finite(standard_error(hits, tally.spread))}
    # Past the first censored walk, the order of the times is unknown.
    quantiles = tally.ranks.at([-(-size * percent // 100) for percent in _PERCENTS])
    known = [_finite(time) if time <= tally.first_censored else None for time in quantiles]
    return {
        "process": repr(problem.process),
        "boundary": repr(problem.boundary),
        "horizon": _finite(problem.horizon.tolist()),
        "tol": problem.tol,
        "strategy": first.strategy,
        "strategy_options": {key: encode(value, key, None) for key, value in first.strategy_options.items()},
        "exact": first.exact,
        "seed": str(first.seed),
        "size": size,
        "hit": hits,
        "censored": tally.status[Status.CENSORED],
        "never": tally.status[Status.NEVER],
        "lower": tally.sides[-1],
        "upper": tally.sides[1],
        "mean": mean if hits == size else None,
        "mean_given_hit": mean,
        "quantiles": {str(percent / 100): time for percent, time in zip(_PERCENTS, known, strict=True)},
        "steps": {"mean": tally.steps / size, "max": tally.most_steps},
        "info": {name: _finite(total / size) for name, total in tally.info.items()},
        "notes": _notes(problem, tally),
    }


def _notes(problem: Problem, tally: Tally) -> list[str]:
    notes = []
    if not problem.shared or problem.horizon.ndim:
        notes.append("the figures pool all parameter sets; --out keeps them apart")
    hits = tally.status[Status.HIT]
    if (
        hits >= 1000
        and tally.spread
        and (share := ((tally.longest - tally.mean) / tally.spread) ** 2 / hits) > 0.25
    ):
        notes.append(f"one sample makes {share:.0%} of the variance: the tail is too heavy to trust the mean")
    return notes


def text(summary: dict[str, Any]) -> str:
    size = summary["size"]

    def share(name: str) -> str:
        count = summary[name]
        return f"{count:,} ({100 * count / size:.4g}%)"

    def mean(found: dict[str, Any]) -> str:
        if found["stderr"] is None:
            return f"{found['value']:.6g}"
        return f"{with_error(found['value'], found['stderr'])} (standard error)"

    options = ", ".join(f"{name}={value!r}" for name, value in summary["strategy_options"].items())
    accuracy = f"exact to tol {summary['tol']:g}" if summary["exact"] else "approximate"
    rows = [("process", summary["process"]), ("boundary", summary["boundary"])]
    if summary["horizon"] is not None:
        rows.append(("horizon", show(summary["horizon"]).replace("None", "inf")))
    rows += [
        ("strategy", f"{summary['strategy']}{f'({options})' if options else ''}, {accuracy}"),
        ("samples", f"{size:,}, seed {summary['seed']}"),
        ("hit", "all" if summary["hit"] == size else share("hit")),
    ]
    if summary["lower"] and summary["upper"]:
        rows += [("  upper", share("upper")), ("  lower", share("lower"))]
    rows += [(name, share(name)) for name in ("censored", "never") if summary[name]]
    if summary["mean"]:
        rows.append(("mean time", mean(summary["mean"])))
    else:
        reason = (
            "infinite, as some walks never hit" if summary["never"] else "unknown, as some walks are censored"
        )
        rows.append(("mean time", reason))
        if summary["mean_given_hit"]:
            rows.append(("  given a hit", mean(summary["mean_given_hit"])))

    missing = "censored" if summary["censored"] else "never"
    cells = [
        (f"{float(level):.0%}", missing if time is None else f"{time:.5g}")
        for level, time in summary["quantiles"].items()
    ]
    for label, line in (("quantiles", 0), ("", 1)):
        rows.append((label, "  ".join(cell[line].ljust(max(map(len, cell))) for cell in cells).rstrip()))
    rows.append(("steps a walk", f"{summary['steps']['mean']:,.1f}, at most {summary['steps']['max']:,}"))
    rows += [
        (f"  {name}", "not finite" if each is None else f"{each:,.5g}")
        for name, each in summary["info"].items()
    ]
    rows += [("note", note) for note in summary["notes"]]
    width = max(len(label) for label, _ in rows) + 2
    return "\n".join(f"{label:<{width}}{value}" for label, value in rows)
