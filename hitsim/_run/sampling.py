"""`sample` and `stream`."""

from __future__ import annotations

import math
from collections.abc import Generator, Sequence
from concurrent.futures import Executor
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hitsim._contract import seeds
from hitsim._contract.boundary import Boundary
from hitsim._contract.pose import pose
from hitsim._contract.problem import MAX_STEPS, TOL, Problem
from hitsim._contract.process import Process
from hitsim._contract.samples import Samples, Status
from hitsim._contract.strategy import StepStrategy
from hitsim._result.incomplete import IncompleteError
from hitsim._result.memory import physical_memory
from hitsim._result.result import Result, assemble
from hitsim._run.blocks import Pool
from hitsim._run.choice import choose
from hitsim._run.executors import space_shape

SURELY_FITS = 2**24
"""So few bytes that asking for the size of the memory would cost more than the run."""

Size = float | Sequence[float] | None


def sample(
    process: Process,
    boundary: Boundary,
    size: Size = None,
    *,
    rng: Any = None,
    strategy: str | StepStrategy = "auto",
    horizon: ArrayLike = np.inf,
    tol: float = TOL,
    max_steps: int = MAX_STEPS,
    workers: int = 1,
    executor: Executor | None = None,
    progress: bool = False,
) -> Result:
    """Sample the time and the place at which a process first hits a boundary.

    Args:
        process: The diffusion and its start.
        boundary: What it can hit.
        size: The number or shape of the samples. Array parameters and `horizon` must broadcast to
            it. By default there is one sample for each parameter set.
        rng: A seed or a generator, as for `numpy.random.default_rng`. One seed gives the same bits
            for any `workers` or `executor`.
        strategy: "auto", a registered name, or an instance.
        horizon: The time at which a walk that has not hit is censored.
        tol: The distance from the boundary at which a walk stops, relative to the start's.
        max_steps: The most steps that one walk may take.
        workers: The number of threads, or -1 for all cores. With an executor, twice this many
            blocks are in flight, and the default is this machine's cores.
        executor: Where to walk the blocks instead, such as a process pool or a Dask cluster.
        progress: Whether to show a progress bar.

    Raises:
        UnsupportedError: If the strategy cannot serve the problem.
        IncompleteError: If some walk passes `max_steps` or overflows. It carries the samples.
    """
    problem = pose(process, boundary, size, horizon, tol, max_steps)
    pool = Pool.of(workers, executor)
    samples = allocate(problem)
    key, seed = seeds.resolve(rng)
    plan = choose(strategy, problem)
    with closing(pool.walk(problem, plan, key, samples, progress)) as blocks:
        reason, reached = None, 0
        for rows, (block, reason) in blocks:
            samples.put(rows, block)
            reached = rows.stop
            if reason:
                break
    if reason:
        samples.status[reached:] = Status.UNFINISHED
        samples.blank_unfinished()
    return checked(assemble(samples, problem, plan.strategy, seed, plan.u_error), reason)


def stream(
    process: Process,
    boundary: Boundary,
    size: Size = None,
    *,
    rng: Any = None,
    strategy: str | StepStrategy = "auto",
    horizon: ArrayLike = np.inf,
    tol: float = TOL,
    max_steps: int = MAX_STEPS,
    workers: int = 1,
    executor: Executor | None = None,
    progress: bool = False,
) -> Generator[Result]:
    """The samples of `sample`, flattened, as one `Result` for each block, in bounded memory.

    The arguments are those of `sample`, and are checked at the call. Closing the generator stops
    the run.
    """
    problem = pose(process, boundary, size, horizon, tol, max_steps)
    pool = Pool.of(workers, executor)
    key, seed = seeds.resolve(rng)
    plan = choose(strategy, problem)

    def results() -> Generator[Result]:
        with closing(pool.walk(problem, plan, key, None, progress)) as blocks:
            for rows, (block, reason) in blocks:
                yield checked(
                    assemble(block, problem._part(rows, len(block.times)), plan.strategy, seed, plan.u_error),
                    reason,
                )

    return results()


def checked(result: Result, reason: str | None) -> Result:
    """The result, if every walk finished."""
    if reason is None:
        return result
    finished = np.count_nonzero(result.status != Status.UNFINISHED)
    raise IncompleteError(
        f"{reason}. This error's `result` has the {finished} of {result.status.size} samples that finished, "
        "a biased subset, and Status.UNFINISHED for the others.",
        result,
    )


def allocate(problem: Problem) -> Samples:
    space = space_shape(problem)
    needed = problem.size * (18 + 8 * math.prod(space))
    try:
        if needed > SURELY_FITS and needed > physical_memory():
            raise MemoryError
        return Samples.empty(problem.size, space)
    except MemoryError:
        raise ValueError(
            f"size {problem.size:.3g} needs {needed / 1e9:.3g} GB, more than this machine has: "
            "use hitsim.stream, which yields the same samples a block at a time"
        ) from None
