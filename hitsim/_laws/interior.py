"""A law's values at times between 0 and its end, from whichever of its formulas is accurate there."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from hitsim._contract.parameters import Array
from hitsim._laws.backed import Backed
from hitsim._laws.conditional import ROWS, from_formula
from hitsim._laws.estimates import (
    RELATIVE_ONLY,
    ROUNDING,
    SOLVED,
    Query,
    Route,
    capped,
    exponential,
    in_range,
    logarithm,
    refined,
    rows,
    total,
    zeros,
)

_LARGEST = float(np.finfo(float).max)


class Interior:
    """The routes from a query to the formulas of one law.

    Attributes:
        whole: The distribution of the law with its backups, which knows the chances.
    """

    def __init__(self, whole: Backed) -> None:
        self.source, self.whole = whole.source, whole
        # A closed form is asked for every digit that it has, as that costs little.
        self._bounds = SOLVED if whole.solved else RELATIVE_ONLY

    def estimate(self, query: Query) -> Array:
        return refined(query, self.routes(query), self._bounds)

    def routes(self, query: Query) -> list[Route]:
        if query.quantity == "survival":
            # The first of the two needs no chances, and the second keeps more digits.
            derived = [self._one_less_cdf, self._sf_and_escapes][:: 1 if self.whole.solved else -1]
            return [self._joint, self._joint_in_other_scale, *derived]
        return [self._joint, self._conditional, self._joint_in_other_scale, self._chance_less_cdf]

    def _joint(self, query: Query) -> Array | None:
        """From `_hits`, or for logs from `_log_hits`."""
        name = "_log_hits" if query.log else "_hits"
        if name not in self.source.given:
            return None
        if query.either_side and query.quantity != "survival" and not self.source.law.sums_sides:
            return self._sum_of_sides(self._joint, query)
        found = self.source.ask(name, query.sets, query.quantity, query.t, query.side)
        return None if found is None else _possible(rows(len(query.t), *found), query.quantity, query.log)

    def _joint_in_other_scale(self, query: Query) -> Array | None:
        found = self._joint(query._replace(log=not query.log))
        return None if found is None else (logarithm if query.log else exponential)(found)

    def _conditional(self, query: Query) -> Array | None:
        """From the chance of a side and the law of the time given it."""
        if not self.source.conditional:
            return None
        if query.either_side:
            return self._sum_of_sides(self._conditional, query)
        chance = self.whole.chance(query.side, query.sets, query.log)
        out = np.where(chance[1] < np.inf, zeros(1, query.log), chance)
        for side in self.source.sides:
            index = np.flatnonzero((query.side == side) & (chance[0] > out[0]))
            if not len(index):
                continue
            part, factor = query.take(index)._replace(side=side), chance[:, index]
            if query.log:
                out[:, index] = factor + refined(part, [self._given_logs, self._tail_logs], self._bounds)
            else:
                values, errors = refined(part, [self._given], self._bounds)
                out[:, index] = factor[0] * values, factor[0] * errors + factor[1] * values
        return out

    def _given(self, query: Query) -> Array | None:
        source = self.source
        if source.by_formulas:
            formula = partial(from_formula, quantity=query.quantity, t=query.t, side=query.side)
            found = source.attempt(formula, query.sets)
        elif (found := source.all_three(query.t, query.side, query.sets)) is not None:
            found = found[:, ROWS[query.quantity]].copy()
        return None if found is None else _possible(found, query.quantity, False)

    def _given_logs(self, query: Query) -> Array | None:
        return None if (found := self._given(query)) is None else logarithm(found)

    def _tail_logs(self, query: Query) -> Array | None:
        if self.source.many or "_log_laplace" not in self.source.given:
            return None
        inverse = self.source.inverse
        found = self.source.attempt(
            lambda _: inverse(query.side).tail_logs(query.quantity, query.t), query.sets
        )
        return None if found is None else _possible(found, query.quantity, True)

    def _chance_less_cdf(self, query: Query) -> Array | None:
        if query.quantity != "sf" or self.source.conditional:
            return None
        return self._less_cdf(self.whole.chance(query.side, query.sets), query)

    def _one_less_cdf(self, query: Query) -> Array:
        return self._less_cdf(rows(len(query.t), 1.0, 0.0), query)

    def _less_cdf(self, whole: Array, query: Query) -> Array:
        values, errors = self.estimate(query._replace(quantity="cdf", log=False))
        found = np.array([whole[0] - values, whole[1] + errors + ROUNDING * values])
        found = in_range(found, 0.0, 1.0)
        return logarithm(found) if query.log else found

    def _sf_and_escapes(self, query: Query) -> Array:
        terms = self.estimate(query._replace(quantity="sf")), self.whole.never(query.sets, query.log)
        return capped(total(np.stack(terms, axis=1), query.log), query)

    def _sum_of_sides(self, route: Callable[[Query], Array | None], query: Query) -> Array | None:
        terms = []
        for side in self.source.sides:
            if (term := route(query._replace(side=side))) is None:
                return None
            terms.append(term)
        return terms[0] if len(terms) == 1 else capped(total(np.stack(terms, axis=1), query.log), query)


def _possible(estimate: Array, quantity: str, log: bool) -> Array:
    most = _LARGEST if quantity == "pdf" else 0.0 if log else 1.0
    return in_range(estimate, -np.inf if log else 0.0, most)
