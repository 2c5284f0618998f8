"""The summary and the values of a law with one parameter set, as data and as text."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hitsim._cli._output import PERCENTS, Row, aligned, finite, quantile_rows
from hitsim._contract.boundary import Boundary
from hitsim._contract.errors import UnsupportedError
from hitsim._contract.parameters import Array
from hitsim._contract.process import Process
from hitsim._laws.estimates import RELATIVE
from hitsim._laws.law import Law
from hitsim._laws.search import law as find_law

_SIDES = {"upper": 1, "lower": -1}


def report(process: Process, boundary: Boundary, times: Array | None) -> dict[str, Any]:
    """A figure of the summary that the law refuses is NaN, with a note. A refused value is an error."""
    law = find_law(process, boundary)
    values = None if times is None else _values(law, times, len(boundary.barriers()) == 2)
    refusals: list[UnsupportedError] = []

    def known(figure: Callable[[], Any]) -> float:
        try:
            return float(figure())
        except UnsupportedError as refusal:
            refusals.append(refusal)
            return math.nan

    chances = {name: known(partial(law.hit_probability, side)) for name, side in _SIDES.items()}
    never, mean = known(partial(law.sf, np.inf)), known(law.mean)
    may_hit_or_not = never > 0 and sum(chances.values()) > 0
    quantiles = {str(percent / 100): known(partial(law.ppf, percent / 100)) for percent in PERCENTS}
    if values is None and np.isnan([*chances.values(), *quantiles.values()]).all():
        raise refusals[0]
    return {
        "process": repr(process),
        "boundary": repr(boundary),
        "solved": law.is_solved,
        "error": {"relative": RELATIVE, "absolute": law._joint_law.bounds.absolute},
        "hit": min(sum(chances.values()), 1.0),
        "never": never,
        **chances,
        "mean": mean,
        "std": known(law.std),
        "mean_given_hit": known(lambda: law.given().mean()) if may_hit_or_not else mean,
        "quantiles": quantiles,
        "atoms": _atoms(law),
        "notes": [str(refusal) for refusal in refusals[:1]],
        "values": values,
    }


def _values(law: Law, times: Array, by_side: bool) -> dict[str, list[float]]:
    columns = {"time": times, "pdf": law.pdf(times), "cdf": law.cdf(times), "sf": law.sf(times)}
    for name, side in _SIDES.items() if by_side else ():
        columns |= {f"pdf_{name}": law.pdf(times, side), f"cdf_{name}": law.cdf(times, side)}
    return {name: column.tolist() for name, column in columns.items()}


def _atoms(law: Law) -> list[dict[str, float]]:
    found = law.singularities()
    rows = np.column_stack([found.times, found.upper, found.lower]).tolist()
    return [{"time": time, "upper": upper, "lower": lower} for time, upper, lower in rows]


def strict(data: Any) -> Any:
    """A report, or a part of it, with None for each number that is infinite or unknown."""
    if isinstance(data, dict):
        return {key: strict(value) for key, value in data.items()}
    if isinstance(data, list):
        return [strict(item) for item in data]
    return finite(data) if isinstance(data, float) else data


def text(summary: dict[str, Any]) -> str:
    kind = "solved numerically" if summary["solved"] else "from a formula"
    error = summary["error"]
    rows: list[Row] = [
        ("process", summary["process"]),
        ("boundary", summary["boundary"]),
        ("law", f"{kind}, to a relative {error['relative']:g} or an absolute {error['absolute']:g}"),
        ("chance of a hit", _shown(summary["hit"])),
    ]
    if summary["upper"] > 0 and summary["lower"] > 0:
        rows += [(f"  {name}", _shown(summary[name])) for name in _SIDES]
    rows += [
        (f"  at time {atom['time']:.6g}", _shown(atom["upper"] + atom["lower"])) for atom in summary["atoms"]
    ]
    if summary["never"] > 0:
        rows += [("never", _shown(summary["never"])), ("mean time", "infinite, as the hit may never come")]
        if summary["hit"] > 0:
            rows.append(("  given a hit", _shown(summary["mean_given_hit"])))
    else:
        rows += [("mean time", _shown(summary["mean"])), ("std. deviation", _shown(summary["std"]))]
    times = summary["quantiles"].items()
    rows += quantile_rows({level: "never" if time == math.inf else _shown(time, 5) for level, time in times})
    lines = aligned(rows + [("note", note) for note in summary["notes"]])
    if columns := summary["values"]:
        cells = ([f"{value:.6g}" for value in row] for row in zip(*columns.values(), strict=True))
        lines += ["", *aligned([list(columns), *cells])]
    return "\n".join(lines)


def _shown(value: float, digits: int = 6) -> str:
    return "unknown" if math.isnan(value) else "infinite" if math.isinf(value) else f"{value:.{digits}g}"
