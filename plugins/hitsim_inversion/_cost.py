"""When tables pay. The costs are fixed, so that "auto" makes the same choice on every machine.

The unit is the time of one normal draw.
"""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np

from hitsim import Problem, Reflecting
from hitsim_barriers import Corridor, Level, table_times
from hitsim_laws import Lines

MOST_SETS = 256
"""The most tables in a run. Each holds up to half a megabyte, and goes to every worker."""
FEW_SETS, SAMPLES_A_SET = 32, 500
"""With no motion, the rival is the Euler scheme. It is left more sets than this, with fewer samples each."""


class Costs(NamedTuple):
    """The set-up of a table, and a sample by the exact strategy that would serve otherwise."""

    table: float
    walk: float


STRAIGHT = Costs(1e6, 17.0)
CONSTANT = Costs(6e6, 100.0)
MOVING = Costs(1e7, 200.0)
"""Those of a law from a formula, from a Laplace transform, and from a solved equation."""
KILLED_DENSITY, CHANGE, CORNER = Costs(2e7, 0.0), Costs(5e6, 25.0), Costs(5e6, 0.0)
"""What a horizon, a change of a schedule and a corner of a barrier add to those of a solved law."""
DRAW, SORTED_DRAW = 2.0, 9.0
"""A sample from one table, and from one of several."""
RELAXATION, LAST_WALKERS = 30.0, 2e4
"""What each relaxation time of a rare event adds to a walk, and to a run however few its walks."""
LATE = (64.0, 91.0, 128.0)
"""Relaxation times at which a barrier is taken to have come to rest, if it is in one place at all three."""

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
    relaxations = problem.relaxations() or _late_relaxations(problem)
    if not relaxations and problem.size * MOVING.walk < STRAIGHT.table:
        return False
    table, walk = _costs(problem)
    walks = problem.size * (walk + RELAXATION * relaxations) + LAST_WALKERS * relaxations
    draws = problem.size * (DRAW if problem.shared else SORTED_DRAW)
    return walks >= table and walks >= count_sets(problem) * table + draws


def _costs(problem: Problem) -> Costs:
    if Lines.describes(problem):
        return STRAIGHT
    if problem.constant and "schedule" not in problem.features:
        return CONSTANT
    horizon = np.max(problem.horizon)
    corners = sum(np.sum(table_times(each) < horizon) for each in problem.at(0.0).boundary.barriers())
    counts = [1, horizon < np.inf, problem.changes().shape[-1], corners]
    return Costs(*np.dot(counts, [MOVING, KILLED_DENSITY, CHANGE, CORNER]).tolist())


def _late_relaxations(problem: Problem) -> float:
    """`Problem.relaxations` for barriers that move at first, and then come to rest."""
    if problem.constant or problem.motion is None or not np.all(problem.motion.reversion > 0):
        return 0.0
    times = np.divide(LATE, np.min(problem.motion.reversion, initial=np.inf))
    if not np.any(problem.horizon > times[-1]):
        return 0.0
    late = problem.at(times[0])
    resting = []
    for barrier in late.boundary.barriers():
        try:
            with np.errstate(all="ignore"):
                first, *others = (barrier.at(t) for t in times)
        except Exception:  # A barrier need not be defined at times that no walk reaches.
            return 0.0
        if not all(np.allclose(first, other, atol=0) for other in others):
            return 0.0
        resting.append(barrier if isinstance(barrier, Reflecting) else Level(first))
    return attrs.evolve(late, boundary=Corridor(*resting) if len(resting) > 1 else resting[0]).relaxations()
