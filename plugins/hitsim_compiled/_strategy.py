"""The strategy itself. Nothing here imports Numba until a problem is about to be walked."""

from __future__ import annotations

import copy
import functools
import importlib.util

import attrs
import numpy as np

from hitsim import Block, BlockStrategy, Problem, StepStrategy, UnsupportedError
from hitsim_compiled._course import Course
from hitsim_compiled._route import Route
from hitsim_tangent import Tangent

REMEDY = 'pip install "hitsim[fast]"'


@functools.cache
def _is_installed() -> bool:
    return importlib.util.find_spec("numba") is not None


@functools.cache
def _fault_of_numba() -> str | None:
    """Why Numba cannot be used, or None. This imports it."""
    try:
        import numba

        return "NUMBA_DISABLE_JIT is set; unset it" if numba.config.DISABLE_JIT else None
    except Exception as error:
        return f"Numba fails to import, with {error!r:.200}; mend it with {REMEDY}"


@attrs.frozen
class Compiled(BlockStrategy):
    """The tangent walk and the one-shot exit in machine code, which needs the extra `fast`.

    The first use on a machine compiles for a few seconds, and each process then takes about a second
    to load Numba. `Tangent` takes the steps if a curve's shape differs from sample to sample.
    """

    name = "compiled"
    block_size = 2**16
    understands = frozenset({"absorbing zero"})

    _route: Route | None = attrs.field(default=None, init=False, eq=False, repr=False)

    def refusal(self, problem: Problem) -> str | None:
        if problem.spatial:
            return "it needs a scalar process"
        return None if _is_installed() else f"it needs Numba: {REMEDY}"

    def priority(self, problem: Problem) -> float:
        return 38.0 if Route.of(problem) else Tangent().priority(problem) - 1

    def expected_steps(self, problem: Problem) -> float:
        return Tangent().expected_steps(problem)

    def prepare(self, problem: Problem) -> StepStrategy:
        if (route := Route.of(problem)) is None:
            return Tangent().prepare(problem)
        if fault := _fault_of_numba():
            raise UnsupportedError(fault)
        prepared = copy.copy(self)
        object.__setattr__(prepared, "_route", route)
        return prepared

    def fill(self, rng: np.random.Generator, problem: Problem, block: Block) -> None:
        if self._route is None:
            raise UnsupportedError("Compiled is not ready for a problem: use what prepare(problem) returns")
        from hitsim_compiled._kernel._walks import Walks

        # Infinite gaps and times are ordinary here.
        with np.errstate(all="ignore"):
            Walks(rng, problem, block, Course.of(problem, self._route)).run()
