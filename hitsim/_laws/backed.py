"""One plugin's law with the laws that back it up, and the chances of its outcomes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np

from hitsim._contract.caching import cached_property
from hitsim._contract.law import LawFormulas
from hitsim._contract.parameters import Array, Values
from hitsim._contract.problem import Problem
from hitsim._laws.distribution import Distribution
from hitsim._laws.estimates import (
    RELATIVE,
    better,
    rows,
    total,
    zeros,
)
from hitsim._laws.source import Source


class Origin(Protocol):
    """Where a law came from: its problem, and the laws that were not yet offered it."""

    @property
    def problem(self) -> Problem: ...

    @property
    def barriers(self) -> tuple[Values, Values]:
        """Whether there is a barrier to hit below, and one above."""

    def backup(self, sets: Array) -> tuple[Distribution, Array] | None:
        """The next law of these parameter sets, and their numbers in it."""

    def chance_from(self, x: Array, side: int, sets: Array) -> Array:
        """The chance of a hit on `side` for a walk that is at `x`, and its error."""


class Backed(Distribution):
    """The distribution of a law for one parameter set, or for `shape` of them."""

    def __init__(self, law: LawFormulas, origin: Origin | None, shape: tuple[int, ...] = ()) -> None:
        super().__init__(shape)
        self.solved, self.origin = law.is_solved, origin
        self.source = Source(law, bool(shape), origin.barriers if origin else None)
        self._known_outcomes: dict[bool, Array] = {}
        self._backups_reason = ""

    @property
    def space(self) -> tuple[int, ...]:
        if self.origin is None or not self.origin.problem.spatial:
            return ()
        return self.origin.problem.process.x0.shape[-1:]

    @property
    def upper_share(self) -> Values:
        if self.origin is None:
            lower, _, upper = self.outcomes(np.zeros(1, np.intp), True)[0, :, 0] > -np.inf
        else:
            lower, upper = self.origin.barriers
        return 0.5 + 0.5 * upper - 0.5 * lower

    @property
    def reason(self) -> str:
        return self.source.reason or self._backups_reason

    @cached_property
    def end(self) -> Values:
        """The time by which every hit has come: one number, or one for each set."""
        end = self.source.law._end()
        return np.float64(end) if isinstance(end, float) else np.asarray(end, float).squeeze()[()]

    def by_backup(
        self, sets: Array, ask: Callable[[Distribution, Array], Array], quote: bool = True
    ) -> Array | None:
        """What `ask` gives of the next law and the numbers of `sets` in it; None if there is none.

        With `quote`, any reason why that law refuses becomes this one's.
        """
        if not len(sets) or self.origin is None or (found := self.origin.backup(sets)) is None:
            return None
        answer = ask(*found)
        self._backups_reason = found[0].reason if quote else ""
        return answer

    def chance(self, side: Values, sets: Array, log: bool = False) -> Array:
        if isinstance(side, np.ndarray):
            outcomes = self.outcomes(sets, log)
            return np.where(side > 0, outcomes[:, 2], outcomes[:, 0])
        if side:
            return self.outcomes(sets, log)[:, side + 1].copy()
        out = rows(len(sets), 0.0 if log else 1.0, 0.0)
        if len(index := np.flatnonzero(np.any(self.never(sets, log) != zeros(1, log), axis=0))):
            values, out[1, index] = total(self.outcomes(sets[index], log)[:, ::2], log)
            out[0, index] = np.minimum(values, out[0, index])
        return out

    def never(self, sets: Array, log: bool = False) -> Array:
        # The log of a rare side's chance may cost a solved law much more than to see that the hit is sure.
        if log and self.solved and not self.never(sets).any():
            return zeros(len(sets), log)
        return self.outcomes(sets, log)[:, 1].copy()

    def outcomes(self, sets: Array, log: bool) -> Array:
        """The chances of the lower barrier, no hit and the upper one, and their errors: (2, 3, sets)."""
        if not len(sets):
            return np.empty((2, 3, 0))
        if self.shape:
            return self.once_a_set(lambda distinct: self._find_outcomes(distinct, log), sets)
        if log not in self._known_outcomes:
            self._known_outcomes[log] = self._find_outcomes(sets[:1], log)
        return self._known_outcomes[log].repeat(len(sets), axis=-1)

    def _find_outcomes(self, sets: Array, log: bool) -> Array:
        def ask(backup: Distribution, sets: Array) -> Array:
            each = backup.chance(-1, sets, log), backup.never(sets, log), backup.chance(1, sets, log)
            return np.stack(each, axis=1)

        out = self.source.chances(sets, log)
        allowed = np.inf if log else np.maximum(RELATIVE * out[0], self.bounds.absolute)
        bad = np.flatnonzero(np.any((out[1] > allowed) | (out[1] == np.inf), axis=0))
        if (found := self.by_backup(sets[bad], ask)) is not None:
            out[..., bad] = better(out[..., bad], found)
        return out

    def once_a_set(self, find: Callable[[Array], Array], sets: Array) -> Array:
        """`find(sets)`, with no repeats unless the law is a closed form for arrays."""
        if self.shape and not self.solved:
            return find(sets)
        distinct, place = np.unique(sets, return_inverse=True)
        return find(distinct)[..., place]
