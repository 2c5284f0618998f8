"""Subjects with schedules or jumps: their plain stages, and the jumps themselves."""

from __future__ import annotations

import functools
from collections.abc import Callable
from copy import deepcopy

import attrs
import numpy as np

from hitsim._contract.jumps import check_own_draws, jumped, split_jumps
from hitsim._contract.parameters import merged_times, schedules
from hitsim.testing._cases import Setup, plain
from hitsim.testing._objects import require

MOST_STAGES = 8
WALKERS = 200


def on_each_stage(check: Callable[[Setup], None]) -> Callable[[Setup], None]:
    """A check of a plain process or boundary, made on the stages of one with schedules or jumps."""

    @functools.wraps(check)
    def checked(setup: Setup) -> None:
        times = merged_times(schedules(setup.subject))
        times = np.append(0.0, times[(times > 0) & (times < setup.horizon)])
        for t in times[:: -(-len(times) // MOST_STAGES)]:
            process, boundary = (plain(each, t) for each in (setup.process, setup.boundary))
            subject = process if setup.subject is setup.process else boundary
            check(attrs.evolve(setup, subject=subject, process=process, boundary=boundary))

    return checked


def jumps(setup: Setup) -> None:
    rng, x0 = setup.generator(), setup.subject.x0
    x = np.array(np.broadcast_to(x0, (WALKERS, *np.shape(x0))))
    for kind in split_jumps(setup.subject)[1]:
        same_state = deepcopy(rng)
        require(
            np.array_equal(jumped(rng, kind, x), jumped(same_state, kind, x)),
            "jump gives other positions from the same state of rng. Draw from its `rng` argument alone",
        )
        check_own_draws(kind, x0)
