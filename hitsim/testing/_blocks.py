"""The samples that a `BlockStrategy` writes, one by one."""

from __future__ import annotations

from copy import deepcopy

import attrs
import numpy as np

from hitsim._contract.parameters import Array
from hitsim._contract.samples import COLUMNS, Status
from hitsim._result.result import Result
from hitsim.testing._objects import pickled, require
from hitsim.testing._runs import Run

ROUNDING = 1e-9
"""How far a position may be from its barrier, relative to their distance from zero and from the start."""


def whole_samples(run: Run, size: int, rng: np.random.Generator) -> None:
    twin = attrs.evolve(run, prepared=pickled(run.prepared))
    first, *again = (each.walk(size, deepcopy(rng)) for each in (run, run, twin))
    require(
        [
            np.array_equal(getattr(first, name), getattr(each, name), equal_nan=True)
            for each in again
            for name in COLUMNS
        ],
        "the same rng gives other samples the second time, or to a pickled copy. Write every entry of the "
        "block, draw from the `rng` argument alone, and keep all that `prepare` sets up in attrs fields",
    )
    hit, missed = first.hit, Status.CENSORED if run.horizon < np.inf else Status.NEVER
    require(hit | (first.status == missed), f"a sample with no hit must have the status {missed.name}")
    require(
        np.where(hit, (first.times <= run.horizon) & (first.times < np.inf), first.times == np.inf),
        "a hit must have a time up to the horizon, and any other sample the time inf",
    )
    require(np.abs(first.side) == hit, "side must be +1 or -1 for a hit, and 0 for any other sample")
    if run.case.is_plain and first.boundary.barriers():
        _on_or_between_the_barriers(first, run)


def _on_or_between_the_barriers(result: Result, run: Run) -> None:
    problem = run.case.posed(run.horizon)
    ended = result.status != Status.NEVER
    t: Array = np.where(ended, np.minimum(result.times, run.horizon), 0.0)
    for barrier, side in zip(problem.boundary.barriers(), problem.sides(), strict=True):
        value = barrier.at(t)
        gap = side * (value - result.positions)
        allowed = ROUNDING * (np.abs(value) + np.abs(barrier.at(0 * t) - problem.process.x0))
        require(
            np.where(result.side == side, np.abs(gap) <= allowed, result.hit | ~ended | (gap >= -allowed)),
            "a hit must lie on the barrier of its side, and a censored sample between the barriers",
        )
