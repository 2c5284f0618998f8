"""`hitsim sample`."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any

import attrs
import numpy as np

from hitsim._cli._output import STANDARD_OUTPUT, as_json, check_paths, two_panels
from hitsim._cli._report import report, text
from hitsim._cli._tally import Tally
from hitsim._contract.pose import pose, whole_number
from hitsim._contract.problem import Problem
from hitsim._contract.samples import COLUMNS
from hitsim._expression.parser import parse, parse_numbers, parse_strategy
from hitsim._result.atomic import replacing, suffix
from hitsim._result.csv import write_csv
from hitsim._result.result import Result
from hitsim._result.storage import SUFFIXES
from hitsim._run.sampling import sample, stream

SIZE = 10_000
_PLOTTED = 2**20
"""A plot of a stream shows this many samples at most, which bounds its memory."""


def run(options: argparse.Namespace) -> None:
    problem = _problem(options)
    settings: dict[str, Any] = {
        "rng": _seed(options.seed),
        "strategy": parse_strategy(options.strategy),
        "horizon": problem.horizon,
        "tol": problem.tol,
        "max_steps": problem.max_steps,
        "workers": parse_numbers(options.workers, "--workers"),
        "progress": sys.stderr.isatty() if options.progress is None else options.progress,
    }
    check_paths(options.out, SUFFIXES, options.plot)
    tally = Tally()
    shown: list[Result] = []

    def watched(blocks: Iterable[Result]) -> Iterator[Result]:
        for block in blocks:
            if not shown or (options.plot and tally.size + block.times.size <= _PLOTTED):
                shown.append(block)
            tally.add(block)
            yield block

    if options.out not in (None, STANDARD_OUTPUT) and suffix(options.out, SUFFIXES, "--out") == ".npz":
        (result,) = watched([sample(problem.process, problem.boundary, problem.shape, **settings)])
        result.save(options.out)
    else:
        with closing(stream(problem.process, problem.boundary, problem.shape, **settings)) as blocks:
            _drain(watched(blocks), options.out)

    # The summary comes before the plot, so that a plot that fails does not cost the run.
    summary = report(problem, shown[0], tally)
    print(
        as_json(summary) if options.json else text(summary),
        file=sys.stderr if options.out == STANDARD_OUTPUT else sys.stdout,
    )
    if options.plot:
        _draw(_joined(shown), problem, options.plot)


def _problem(options: argparse.Namespace) -> Problem:
    process, boundary = parse(options.process, "process"), parse(options.boundary, "boundary")
    numbers = (
        parse_numbers(options.horizon, "--horizon"),
        parse_numbers(options.tol, "--tol"),
        parse_numbers(options.max_steps, "--max-steps"),
    )
    if options.size is None:
        size = (SIZE, *pose(process, boundary, None, *numbers).shape)
    else:
        size = _size(options.size)
    problem = pose(process, boundary, size, *numbers)
    if not problem.size:
        raise ValueError(f"-n must be at least 1, but got {options.size!r:.60}")
    return problem


def _size(typed: str) -> Any:
    if re.fullmatch(r"\s*\d{1,3}([,. ]\d{3})+\s*", typed):
        raise ValueError(
            f"-n {typed!r:.60} is ambiguous: write a number as 10000 or 1e4, and a shape as 10x100"
        )
    if re.fullmatch(r"[\d.e_]+(x[\d.e_]+)+", typed):
        typed = typed.replace("x", ",")
    return parse_numbers(typed, "-n")


def _seed(typed: str | None) -> int | None:
    return None if typed is None else whole_number(parse_numbers(typed, "--seed"), "--seed", 0)


def _drain(blocks: Iterable[Result], out: str | None) -> None:
    if out is None:
        for _ in blocks:
            pass
    elif out == STANDARD_OUTPUT:
        write_csv(blocks, sys.stdout.buffer)
        sys.stdout.flush()
    else:
        with replacing(out) as file:
            write_csv(blocks, file)


def _joined(blocks: list[Result]) -> Result:
    """What a plot reads of consecutive blocks, as one result."""
    if len(blocks) == 1:
        return blocks[0]
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(block, name) for block in blocks]) for name in COLUMNS
    }
    horizon = np.concatenate([np.broadcast_to(block.horizon, block.times.shape) for block in blocks])
    return attrs.evolve(blocks[0], **arrays, horizon=horizon, info={})


def _draw(result: Result, problem: Problem, path: str) -> None:
    from hitsim import plot

    count = f"{problem.size:,} samples by {result.strategy}"
    if result.times.size < problem.size:
        count = f"the first {result.times.size:,} of {count}"
    with two_panels(path, f"{problem.process!r} against {problem.boundary!r}\n{count}") as (left, right):
        plot.histogram(result, ax=left)
        plot.survival(result, ax=right)
