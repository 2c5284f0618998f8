"""`trace`: the points that walks visit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from hitsim._contract import seeds
from hitsim._contract.boundary import Boundary
from hitsim._contract.parameters import Array
from hitsim._contract.pose import pose
from hitsim._contract.problem import MAX_STEPS, TOL
from hitsim._contract.process import Process
from hitsim._contract.samples import Status
from hitsim._contract.strategy import StepStrategy
from hitsim._result.result import assemble
from hitsim._run.blocks import StallWarning
from hitsim._run.choice import choose
from hitsim._run.executors import Task
from hitsim._run.sampling import Size, allocate, checked
from hitsim._walk.engine import Points
from hitsim._walk.monitor import Monitor


@attrs.frozen(kw_only=True, eq=False)
class Walk:
    """The points of one walk, which lie on one path of the process.

    Attributes:
        times, positions: The start, then the end of each step. A step that escapes has no end.
            A jump is a step that takes no time.
        info: What each of those steps reported, by name.
        status, side: How the walk ended, as in `Result`.
        boundary: The boundary, with this walk's parameters.
    """

    times: Array
    positions: Array
    info: Mapping[str, Array]
    status: Status
    side: int
    boundary: Boundary


def trace(
    process: Process,
    boundary: Boundary,
    size: Size = None,
    *,
    rng: Any = None,
    strategy: str | StepStrategy = "auto",
    horizon: ArrayLike = np.inf,
    tol: float = TOL,
    max_steps: int = MAX_STEPS,
) -> list[Walk]:
    """Every point of a few walks. The arguments are those of `sample`.

    Up to a block of samples, these are the walks that `sample` takes with the same seed and
    strategy. "auto" prefers a strategy that walks to one that takes a single step.
    """
    whole = pose(process, boundary, size, horizon, tol, max_steps)
    key, seed = seeds.resolve(rng)
    plan = choose(strategy, whole, prefer_walk=True)
    samples = allocate(whole)
    problem = whole._part(slice(0, whole.size), whole.size)
    rows: list[Points] = []
    _, reason = Task(problem, plan, key, 0, samples).walk(Monitor(on_stall=StallWarning()), rows.append)
    checked(assemble(samples, whole, plan.strategy, seed, plan.u_error), reason)
    if not rows:
        return []

    owner = np.concatenate([row.walkers for row in rows])
    order, cuts = np.argsort(owner, kind="stable"), np.cumsum(np.bincount(owner))[:-1]

    def by_walk(columns: list[Array]) -> list[Array]:
        return np.split(np.concatenate(columns)[order], cuts)

    times, positions = by_walk([row.times for row in rows]), by_walk([row.positions for row in rows])
    info = {
        name: by_walk([np.broadcast_to(row.info.get(name, 0), row.walkers.shape) for row in rows])
        for name in samples.info
    }
    walks = []
    for number, status in enumerate(samples.status):
        if status == Status.HIT:
            positions[number][-1] = samples.positions[number]
        walks.append(
            Walk(
                times=times[number],
                positions=positions[number],
                info={name: values[number][1:] for name, values in info.items()},
                status=Status(status),
                side=int(samples.side[number]),
                boundary=problem._part(number, 1).boundary,
            )
        )
    return walks
