"""What a run returns."""

from __future__ import annotations

from collections.abc import Mapping

import attrs

from hitsim._boundary import Boundary
from hitsim._parameters import Array, Values
from hitsim._problem import Problem
from hitsim._process import Process
from hitsim._samples import COLUMNS, Samples, Status
from hitsim._seeds import Seed
from hitsim._strategy import StepStrategy


@attrs.frozen(kw_only=True, eq=False)
class Result:
    """The samples of a run. Each array has the run's shape."""

    times: Array
    status: Array
    positions: Array
    side: Array
    steps: Array
    info: Mapping[str, Array]
    strategy: str
    exact: bool
    process: Process
    boundary: Boundary
    horizon: Values
    tol: float
    seed: Seed

    @property
    def hit(self) -> Array:
        """Whether each walk hit the boundary."""
        return self.status == Status.HIT


def assemble(samples: Samples, problem: Problem, strategy: StepStrategy, seed: Seed) -> Result:
    """The `Result` of flat samples, in the problem's shape."""

    def shaped(array: Array) -> Array:
        return array.reshape(problem.shape + array.shape[1:])

    return Result(
        **{name: shaped(getattr(samples, name)) for name in COLUMNS},
        info={name: shaped(total) for name, total in samples.info.items()},
        strategy=strategy.name,
        exact=strategy.exact,
        process=problem.process,
        boundary=problem.boundary,
        horizon=problem.horizon,
        tol=problem.tol,
        seed=seed,
    )
