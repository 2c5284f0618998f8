"""`hitsim law`."""

from __future__ import annotations

import argparse
import csv
import io
import re
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from hitsim._cli import _law_report
from hitsim._cli._output import STANDARD_OUTPUT, as_json, check_paths, two_panels
from hitsim._contract.parameters import Array, real_array
from hitsim._contract.pose import pose, whole_number
from hitsim._contract.problem import Problem
from hitsim._expression.parser import parse, parse_numbers
from hitsim._laws.search import law as find_law
from hitsim._result.atomic import replacing, suffix

_TABLES = (".csv", ".json")
_GRIDS: dict[str, Callable[..., Array]] = {"linspace": np.linspace, "geomspace": np.geomspace}
_MOST_TIMES = 1_000_000


def run(options: argparse.Namespace) -> None:
    problem = pose(parse(options.process, "process"), parse(options.boundary, "boundary"))
    if not problem.size:
        raise ValueError("a parameter is an empty list: give it at least one value")
    times = None if options.times is None else _times(options.times)
    if options.out is not None and times is None:
        raise ValueError(
            "--out writes the law's values, so it needs --times, as in --times 'linspace(0, 3, 31)'"
        )
    check_paths(options.out, _TABLES, options.plot)

    parts = [problem] if problem.shared else [problem._part(index, 1) for index in range(problem.size)]
    reports = [_law_report.report(part.process, part.boundary, times) for part in parts]
    if options.out is not None:
        _write(reports, options.out)
        reports = [{**report, "values": None} for report in reports]
    print(
        _json(reports) if options.json else "\n\n".join(map(_law_report.text, reports)),
        file=sys.stderr if options.out == STANDARD_OUTPUT else sys.stdout,
    )
    if options.plot:
        _draw(problem, options.plot)


def _times(typed: str) -> Array:
    grid = re.fullmatch(rf"\s*(?:np\.)?({'|'.join(_GRIDS)})(\(.*\))\s*", typed)
    if grid is None and ":" in typed:
        raise ValueError(f"--times {typed!r:.60}: write a range as 'linspace(START, STOP, COUNT)'")
    numbers = real_array(parse_numbers(grid[2] if grid else typed, "--times"), "--times").ravel()
    if not numbers.size or numbers.min() < 0:
        raise ValueError(f"--times must be one or more numbers of at least 0, but got {typed!r:.60}")
    if grid is None:
        return numbers
    least = "above 0" if grid[1] == "geomspace" else "at least 0"
    if len(numbers) != 3 or np.isinf(numbers).any() or (grid[1] == "geomspace" and not numbers[:2].all()):
        raise ValueError(
            f"--times {typed!r:.60}: write {grid[1]}(START, STOP, COUNT), with finite times {least}"
        )
    count = whole_number(numbers[2].item(), "the count of --times", 1)
    if count > _MOST_TIMES:
        raise ValueError(f"the count of --times must be at most {_MOST_TIMES:,}, but got {count:,}")
    return _GRIDS[grid[1]](numbers[0], numbers[1], count)


def _json(reports: list[dict[str, Any]]) -> str:
    strict = [_law_report.strict(report) for report in reports]
    return as_json(strict[0] if len(strict) == 1 else strict)


def _csv(reports: list[dict[str, Any]]) -> str:
    """A row for each time. With several parameter sets, each row names its own."""
    which = ["process", "boundary"] if len(reports) > 1 else []
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*reports[0]["values"], *which])
    for report in reports:
        names = [report[key] for key in which]
        writer.writerows([*row, *names] for row in zip(*report["values"].values(), strict=True))
    return text.getvalue()


def _write(reports: list[dict[str, Any]], out: str) -> None:
    if out == STANDARD_OUTPUT:
        sys.stdout.write(_csv(reports))
        sys.stdout.flush()
        return
    with replacing(out) as file:
        file.write(
            (_csv(reports) if suffix(out, _TABLES, "--out") == ".csv" else f"{_json(reports)}\n").encode()
        )


def _draw(problem: Problem, path: str) -> None:
    from hitsim import plot

    law = find_law(problem.process, problem.boundary)
    with two_panels(path, f"{problem.process!r} against {problem.boundary!r}") as (left, right):
        plot.law(law, ax=left)
        plot.law(law, ax=right, survival=True)
