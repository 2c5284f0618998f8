"""The private classes that a law pickled by release 0.1 may hold."""

from __future__ import annotations

import attrs
import numpy as np

from hitsim._contract.parameters import Values
from hitsim._contract.problem import Problem
from hitsim._laws.batch import Batch
from hitsim._laws.distribution import Distribution
from hitsim._laws.instant import Instant
from hitsim._laws.law import Law

_Instant = Instant


class Quadrature:
    """A cache that is never read."""


@attrs.frozen
class _Batch(Law):
    laws: tuple[Law, ...] = attrs.field(repr=False)
    shape: tuple[int, ...]

    @classmethod
    def match(cls, problem: Problem) -> None:
        return None

    def _chances(self) -> tuple[Values, Values, Values]:
        return self.hit_probability(-1), self.sf(np.inf), self.hit_probability(1)

    @property
    def _joint_law(self) -> Distribution:
        count = len(self.laws)
        return Batch(
            self.shape, [law._joint_law for law in self.laws], np.arange(count), np.zeros(count, int)
        )
