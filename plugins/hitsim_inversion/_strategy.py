from __future__ import annotations

import attrs
import numpy as np

from hitsim import (
    Array,
    Block,
    BlockStrategy,
    Problem,
    Room,
    Status,
    Step,
    StepStrategy,
    UnsupportedError,
    stands_for,
)
from hitsim_inversion import _cost
from hitsim_inversion._table import Samples, Table


@attrs.frozen
class Inversion(BlockStrategy):
    """One uniform draw a sample, turned into a time, a side and a position by the inverse of `hitsim.law`.

    The error in u is at most 1e-9, or 1e-7 where the law is solved numerically; `Result.u_error` says
    which. One seed gives common random numbers: a sample moves little when a parameter does. Each distinct
    parameter set gets a table of its own.
    """

    name = "inversion"
    canonical = False
    single_step = True
    # It declares jumps in order to refuse them, as their stages would need a table for every sample.
    understands = frozenset(
        {"schedule", "reflecting", "absorbing zero", "breached", "mixed motions", "jumps"}
    )

    def refusal(self, problem: Problem) -> str | None:
        if problem.spatial:
            return "the law of the time does not give the point of a domain's edge"
        if "jumps" in problem.features:
            return "no exact law is known for a process with jumps"
        # A subclass with steps of its own may count on the refusals of release 0.1.
        own_steps = not stands_for(type(self), "understands", ("prepare", "step"))
        if own_steps and (not problem.shared or np.any(problem.horizon < np.inf)):
            return "its own steps serve one parameter set with no horizon, unless it sets `understands`"
        if problem.size > _cost.FEW_SETS and _cost.count_sets(problem) > _cost.most_sets(problem):
            return _too_many(problem)
        return None

    def priority(self, problem: Problem) -> float:
        return 40.0 if _cost.pays(problem) else 1.0

    def prepare(self, problem: Problem) -> StepStrategy:
        if not problem.size:
            return _Tabulated(np.empty(0, np.uint64), ())
        labels = problem.labels()
        distinct = np.unique(labels)
        if len(distinct) > _cost.most_sets(problem):
            raise UnsupportedError(_too_many(problem))
        # A sample of each set, by its place among the labels, and then in the run.
        places = np.empty(len(distinct), np.intp)
        places[np.searchsorted(distinct, labels.ravel())] = np.arange(labels.size)
        shape = (1,) * (len(problem.shape) - labels.ndim) + labels.shape
        rows = np.ravel_multi_index(np.unravel_index(places, shape), problem.shape or (1,))
        draws = problem.size // len(distinct)
        return _Tabulated(distinct, tuple(Table.of(problem.select(int(row)), draws) for row in rows))

    def fill(self, rng: np.random.Generator, problem: Problem, block: Block) -> None:
        raise UnsupportedError("Inversion has no table yet: use what prepare(problem) returns")

    def step(self, rng: np.random.Generator, room: Room) -> Step:
        raise UnsupportedError("Inversion has no table yet: take the steps of what prepare(problem) returns")


def _too_many(problem: Problem) -> str:
    return (
        "it needs a table for each parameter set and horizon, and there are over "
        f"{_cost.most_sets(problem)}; sample them in several calls"
    )


@attrs.frozen
class _Tabulated(Inversion):
    """Inversion with a table for each parameter set, in the order of their `Problem.labels`."""

    understands = Inversion.understands

    labels: Array = attrs.field(repr=False, eq=False)
    tables: tuple[Table, ...] = attrs.field(repr=False)

    @property
    def u_error(self) -> float | None:
        return max((table.u_error for table in self.tables), default=None)

    def fill(self, rng: np.random.Generator, problem: Problem, block: Block) -> None:
        u = rng.random(len(block.times))
        out = Samples(block.times, block.positions, block.status, block.side, block.steps)
        if len(self.tables) == 1:
            self.tables[0].fill(u, out)
            return
        # Integers this small are sorted by radix.
        sets = np.searchsorted(self.labels, problem.labels()).astype(np.uint16)
        order, counts = np.argsort(sets, kind="stable"), np.bincount(sets, minlength=len(self.tables))
        u, grouped = u.take(order), Samples.empty(len(u))
        for table, stop, count in zip(self.tables, np.cumsum(counts), counts, strict=True):
            if count:
                rows = slice(stop - count, stop)
                table.fill(u[rows], Samples(*(each[rows] for each in grouped)))
        for column, values in zip(out, grouped, strict=True):
            column[order] = values

    def step(self, rng: np.random.Generator, room: Room) -> Step:
        if len(self.tables) != 1:
            raise UnsupportedError("a step of inversion serves one parameter set: use hitsim.sample")
        (table,), out = self.tables, Samples.empty(len(room.time))
        table.fill(rng.random(len(room.time)), out)
        escaped = out.status == Status.NEVER
        return Step(
            np.minimum(out.times, table.problem.horizon), np.where(escaped, room.position, out.positions)
        )
