"""Conformance checks for a process, a boundary or a strategy. The built-in ones pass the same.

A failed check raises `AssertionError`, with what to fix. A correct plugin fails a call by chance
with probability under one in a million, whatever the seed and the size.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from hitsim._contract.boundary import Boundary
from hitsim._contract.process import Process
from hitsim._contract.strategy import StepStrategy
from hitsim.testing._suite import suite

__all__ = ["check_boundary", "check_process", "check_strategy", "parametrize_with_checks"]

_SIZE = 60_000


def check_process(
    process: Process,
    boundary: Boundary | None = None,
    *,
    horizon: float = np.inf,
    size: int = _SIZE,
    rng: Any = 0,
) -> None:
    """Check a process: above all, that its canonical form is the equation of its `coefficients`.

    Args:
        process: An instance with one parameter set. The checks vary it themselves.
        boundary: What to walk it to. By default, fixed and moving barriers near its start.
        horizon: The latest time that the checks may look at.
        size: The number of walks in a test of the law. Four times as many see half the error.
        rng: A seed or a generator, as for `numpy.random.default_rng`.
    """
    for check in suite(Process, process, boundary, horizon=horizon, size=size, rng=rng):
        check()


def check_boundary(
    boundary: Boundary,
    process: Process | None = None,
    *,
    horizon: float = np.inf,
    size: int = _SIZE,
    rng: Any = 0,
) -> None:
    """Check a boundary: above all, that its slopes, or its gap and speed, are true bounds.

    Args:
        boundary: An instance with one parameter set.
        process: What to walk to it. By default, a Brownian motion, from the origin if it can.
        horizon, size, rng: As for `check_process`.
    """
    for check in suite(Boundary, boundary, process, horizon=horizon, size=size, rng=rng):
        check()


def check_strategy(
    strategy: StepStrategy,
    process: Process | None = None,
    boundary: Boundary | None = None,
    *,
    horizon: float = np.inf,
    size: int = _SIZE,
    rng: Any = 0,
) -> None:
    """Check a strategy: above all, that its steps stay in their rooms and its walks have the right law.

    Args:
        strategy: An instance.
        process, boundary: The problem to try it on. By default, each of a set of standard problems
            that it does not refuse.
        horizon, size, rng: As for `check_process`.
    """
    for check in suite(StepStrategy, strategy, process, boundary, horizon=horizon, size=size, rng=rng):
        check()


def parametrize_with_checks(
    subjects: Iterable[Any], *, horizon: float = np.inf, size: int = _SIZE, rng: Any = 0
) -> Any:
    """A pytest decorator that makes a test of each check, for a function `def test(check): check()`.

    Args:
        subjects: Processes, boundaries and strategies. A tuple stands for the positional arguments
            of `check_process`, `check_boundary` or `check_strategy`.
        horizon, size, rng: As for `check_process`.
    """
    import pytest

    if not isinstance(subjects, Iterable) or isinstance(subjects, str):
        raise TypeError(f"subjects must be a list, as in [MyProcess(1.0)], not {subjects!r:.80}")
    checks = [
        check
        for item in subjects
        for check in suite(
            None, *(item if isinstance(item, tuple) else (item,)), horizon=horizon, size=size, rng=rng
        )
    ]
    if not checks:
        raise ValueError("subjects is empty, so nothing would be checked: list at least one instance")
    return pytest.mark.parametrize("check", checks, ids=str)
