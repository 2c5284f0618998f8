"""The strategy itself. Nothing here imports Numba until a problem is about to be walked."""

from __future__ import annotations

import functools
import importlib.util

import attrs
import numpy as np

from hitsim import Block, BlockStrategy, Problem, StepStrategy, UnsupportedError
from hitsim_compiled._course import Course
from hitsim_compiled._route import Route, has_parting_lines, moving_barriers
from hitsim_compiled._shelf import Shelf
from hitsim_one_shot import OneShot
from hitsim_tangent import Tangent

REMEDY = "install numba, or hitsim with its extra `fast`"


@functools.cache
def _is_installed() -> bool:
    return importlib.util.find_spec("numba") is not None


@functools.cache
def _fault_of_numba() -> str | None:
    """Why Numba cannot be used, or None. This imports it, and compiles the driver."""
    try:
        import numba

        if numba.config.DISABLE_JIT:
            return "NUMBA_DISABLE_JIT is set; unset it"
        importlib.import_module("hitsim_compiled._kernel._walks")
    except Exception as error:
        return f"Numba fails to load, with {error!r:.200}; install a Numba that suits this NumPy"
    return None


@attrs.frozen
class Compiled(BlockStrategy):
    """The tangent walk and the one-shot exit in machine code, which needs the extra `fast`.

    The first use on a machine compiles for a few seconds, and each process then takes about a second
    to load Numba. `Tangent` takes the steps if a curve's shape differs from sample to sample.
    """

    name = "compiled"
    block_size = 2**16
    understands = frozenset({"absorbing zero"})

    _shelf: Shelf = attrs.field(factory=Shelf, init=False, eq=False, repr=False)

    def refusal(self, problem: Problem) -> str | None:
        if problem.spatial:
            return "it needs a scalar process"
        return None if _is_installed() else f"it needs Numba: {REMEDY}"

    def priority(self, problem: Problem) -> float:
        moving = moving_barriers(problem)
        if Route.of(problem, moving, thorough=False) is Route.NUMPY:
            return Tangent().priority(problem) - 1
        # These take a walk here, which is no faster than the one shot of NumPy.
        return OneShot().priority(problem) - 1 if has_parting_lines(problem, moving) else 38.0

    def expected_steps(self, problem: Problem) -> float:
        return Tangent().expected_steps(problem)

    def prepare(self, problem: Problem) -> StepStrategy:
        if Route.of(problem, moving_barriers(problem), thorough=False) is Route.NUMPY:
            return Tangent().prepare(problem)
        if fault := _fault_of_numba():
            raise UnsupportedError(fault)
        return self

    def fill(self, rng: np.random.Generator, problem: Problem, block: Block) -> None:
        from hitsim_compiled._kernel._walks import Walks

        # Infinite gaps and times are ordinary here.
        with np.errstate(all="ignore"):
            moving = moving_barriers(problem)
            if (route := Route.of(problem, moving, thorough=True)) is Route.NUMPY:
                block.steps[:], start = 0, np.full(problem.size, problem.levels()[1])
                block.finish(Tangent(), np.arange(problem.size), np.zeros(problem.size), start)
            else:
                Walks(rng, problem, block, Course.of(problem, moving, route), self._shelf).run()
