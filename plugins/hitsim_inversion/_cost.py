"""When tables pay. The costs are fixed, so that "auto" makes the same choice on every machine.

The unit is the time of one normal draw.
"""

from __future__ import annotations

import numpy as np

from hitsim import Problem
from hitsim_laws import Lines

MOST_SETS = 256
"""The most tables in a run. Each holds up to half a megabyte, and goes to every worker."""
FEW_SETS, SAMPLES_A_SET = 32, 500
"""With no motion, the rival is the Euler scheme. It is left more sets than this, with fewer samples each."""

FORMULA_TABLE, TRANSFORM_TABLE, SOLVED_TABLE = 1e6, 6e6, 3e7
"""The set-up of a table from a formula, from a Laplace transform, and from a solved equation."""
DRAW, SORTED_DRAW = 3.0, 12.0
"""A sample from one table, and from one of several."""
ONE_SHOT, WALK, MOVING_WALK = 17.0, 100.0, 200.0
"""A sample by the strategy that would serve otherwise."""
RELAXATION, LAST_WALKERS = 30.0, 2e4
"""What each relaxation time of a rare event adds to a walk, and to a run however few its walks."""

_PROBE = np.arange(1, 8 * MOST_SETS) * (np.sqrt(5) - 1) / 2 % 1
"""Shares of a run that fall in step with no pattern of its parameters."""


def count_sets(problem: Problem) -> int:
    """The number of distinct parameter sets, or in a long run of those that a probe finds."""
    if problem.shared and not np.ndim(problem.horizon):
        return 1
    if problem.size > len(_PROBE):
        problem = problem.select((_PROBE * problem.size).astype(np.int64))
    labels = np.sort(problem.labels(), axis=None)
    return 1 + int(np.count_nonzero(labels[1:] != labels[:-1]))


def most_sets(problem: Problem) -> int:
    if problem.motion is None:
        return min(max(FEW_SETS, problem.size // SAMPLES_A_SET), MOST_SETS)
    return MOST_SETS


def pays(problem: Problem) -> bool:
    """Whether tables are cheaper than the exact strategy that would serve otherwise."""
    relaxations = problem.relaxations()
    if not relaxations and problem.size * MOVING_WALK < FORMULA_TABLE:
        return False
    table, rival = _costs(problem)
    walks = problem.size * (rival + RELAXATION * relaxations) + LAST_WALKERS * relaxations
    if walks < table:
        return False
    sets = count_sets(problem)
    return walks >= sets * table + problem.size * (DRAW if problem.shared else SORTED_DRAW)


def _costs(problem: Problem) -> tuple[float, float]:
    """Those of a table, and of a sample with none."""
    if Lines.describes(problem):
        return FORMULA_TABLE, ONE_SHOT
    if problem.constant and "schedule" not in problem.features:
        return TRANSFORM_TABLE, WALK
    return SOLVED_TABLE, MOVING_WALK
