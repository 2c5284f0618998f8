"""The distribution that the formulas of one plugin's law describe."""

from __future__ import annotations

import numpy as np

from hitsim._contract.batches import pick
from hitsim._contract.errors import UnsupportedError
from hitsim._contract.law import LawFormulas, gives
from hitsim._contract.parameters import Array, Values
from hitsim._contract.walkers import greatest, least
from hitsim._laws import positions
from hitsim._laws.backed import Backed
from hitsim._laws.distribution import mixed_moments
from hitsim._laws.estimates import (
    Query,
    better,
    in_range,
    refined,
    rows,
    unknown,
    zeros,
)
from hitsim._laws.expectations import Expectations
from hitsim._laws.interior import Interior
from hitsim._laws.quantiles import drawn

_CHUNK = 16384
"""The times given to a closed form at once: few enough for its work arrays to stay in the cache."""


class Plain(Backed):
    """What a law's formulas give, and for the rest what its backups give."""

    def estimate(self, query: Query) -> Array:
        t, sides = query.t, self.source.sides
        if len(t) and self._all_inside(query):
            return self._inside(query)
        over = t >= pick(self.end, query.sets)
        inside = (t > 0) & ~over
        if len(sides) < 2:
            inside &= bool(sides) and (query.side != -sides[0])
        if len(t) and inside.all():
            return self._inside(query)
        out = self._outside(query, ~inside & ~over, over)
        if len(index := inside.nonzero()[0]):
            out[0, index], out[1, index] = self._inside(query.take(index))
        return out

    def _all_inside(self, query: Query) -> bool:
        """A quick test for the usual query. It may miss one with arrays of ends or of sides."""
        sides = self.source.sides
        open_side = len(sides) == 2 or (type(query.side) is int and sides and query.side != -sides[0])
        return bool(open_side and not self.end.ndim and least(query.t) > 0 and greatest(query.t) < self.end)

    def _outside(self, query: Query, before: Array, over: Array) -> Array:
        """The values where no hit has come yet, and where all have."""
        out = zeros(len(query.t), query.log)
        if query.quantity == "survival":
            out[0, before] = 0.0 if query.log else 1.0
            out[:, over] = self.never(query.sets[over], query.log)
        elif query.quantity != "pdf" and len(
            index := (over if query.quantity == "cdf" else before).nonzero()[0]
        ):
            part = query.take(index)
            out[:, index] = self.chance(part.side, part.sets, part.log)
        return out

    def _inside(self, query: Query) -> Array:
        if self.shape and not self.solved and len(query.t) > _CHUNK:
            starts = range(0, len(query.t), _CHUNK)
            return np.hstack([self._inside(query.take(slice(start, start + _CHUNK))) for start in starts])
        interior = Interior(self)
        # A solved law has the same bounds inside as out, so that one round of refinement will do.
        own = interior.routes(query) if self.solved else [interior.estimate]
        return refined(query, [*own, self._estimate_by_backup], self.bounds)

    def _estimate_by_backup(self, query: Query) -> Array | None:
        # Where a closed form fails, floating point is the cause, whatever a solver says after it.
        return self.by_backup(
            query.sets, lambda backup, sets: backup.estimate(query._replace(sets=sets)), quote=self.solved
        )

    def outline(self, sets: Array) -> Array:
        scale = rows(len(sets), self.source.ask("_typical_time", sets) if len(sets) else 1.0)[0]
        scale[~((scale > 0) & (scale < np.inf))] = 1.0
        return rows(len(sets), 0.0, pick(self.end, sets), scale)

    def moments(self, order: int, side: int, sets: Array) -> Array:
        def find(sets: Array) -> Array:
            out = self._own_moments(order, side, sets)
            law = self.source.law
            if self.solved and side == 0 and gives(law, "_moments") and not law.sums_sides:
                # A side that is too rare to have moments of its own does not count in those of the whole.
                for at in np.flatnonzero(np.isnan(out).any(axis=0)):
                    out[:, at] = np.fmax(out[:, at], Expectations(self, 0, sets[at]).moments(order))
            bad = np.flatnonzero(np.isnan(out).any(axis=0))
            found = self.by_backup(sets[bad], lambda backup, sets: backup.moments(order, side, sets))
            if found is not None:
                out[:, bad] = np.where(np.isnan(out[:, bad]), found, out[:, bad])
            return out

        return self.once_a_set(find, sets)

    def _own_moments(self, order: int, side: int, sets: Array) -> Array:
        law, missing = self.source.law, np.full((order, len(sets)), np.nan)
        alone = order == 1 and gives(law, "_mean")

        def given(side: int, sets: Array) -> Array:
            found = self.source.ask("_mean" if alone else "_moments", sets, side)
            return rows(
                len(sets), *([np.nan] * order if found is None else [found] if alone else found[:order])
            )

        if not (alone or gives(law, "_moments")) and (self.solved or self.shape):
            each = [Expectations(self, side, number).moments(order) for number in sets if self.solved]
            return np.array(each).T if each else missing
        if side == 0 and law.sums_sides:
            return given(0, sets)
        logs, errors = self.outcomes(sets, True)[:, ::2]
        logs, parts = np.where(errors < np.inf, logs, np.nan), np.stack([missing, missing], axis=1)
        for place, hit in enumerate((-1, 1)):
            if side == -hit:
                logs[place] = -np.inf
            elif len(index := np.flatnonzero(logs[place] > -np.inf)):
                parts[:, place, index] = given(hit, sets[index])
        return np.where(np.any(logs != -np.inf, axis=0), mixed_moments(logs, parts), np.nan)

    def laplace(self, s: Array, side: int, sets: Array) -> Array:
        out = self._own_laplace(s, side, sets)
        bad = self.bounds.missed(Query("laplace", s, side, sets), out)
        found = self.by_backup(sets[bad], lambda backup, sets: backup.laplace(s[bad], side, sets))
        if found is not None:
            out[:, bad] = better(out[:, bad], found)
        return out

    def _own_laplace(self, s: Array, side: int, sets: Array) -> Array:
        law = self.source.law
        if not (gives(law, "_laplace") or (gives(law, "_log_laplace") and not self.shape)):
            if self.shape and not self.solved:
                return unknown(len(s))
            return np.array(
                [Expectations(self, side, each).laplace(at) for at, each in zip(s, sets, strict=True)]
            ).T
        out = zeros(len(s))
        for each in (side,) if side else (-1, 1):
            chance = self.chance(each, sets)
            out[1] += chance[1]
            if len(index := np.flatnonzero(chance[0] > 0)):
                found = self.source.ask("_laplace", sets[index], s[index], each)
                out[0, index] += chance[0, index] * (np.nan if found is None else found)
        return in_range(out, 0.0, 1.0)

    def draw(self, rng: np.random.Generator, sets: Array) -> Array:
        return drawn(self, rng, sets)

    def singularities(self, sets: Array) -> Array:
        def columns(values: Values) -> Array:
            return np.broadcast_to(values, (len(sets), np.shape(values)[-1])).T

        def find(law: LawFormulas) -> Array:
            times = np.vstack([columns(law._corners()), rows(len(sets), pick(self.end, sets))])
            found = [np.array([times, *np.zeros((2, *times.shape))])]
            for side in self.source.sides:
                times, chances = np.broadcast_arrays(*map(columns, law._atoms(side)))
                found.append(np.array([times, chances * (side < 0), chances * (side > 0)]))
            return np.hstack(found)

        if not len(sets):
            return np.empty((3, 0, 0))
        if (found := self.source.attempt(find, sets)) is None:
            found = self.by_backup(sets, lambda backup, sets: backup.singularities(sets))
        if found is None:
            raise UnsupportedError(f"the atoms of {self.source.law!r} are not known: {self.reason}")
        return found

    def killed(self, x: Array, t: Array, side: int | None, sets: Array) -> Array:
        return positions.killed(self, x, t, side, sets)

    def survivors(self, t: Array, sets: Array) -> Array:
        return positions.survivors(self, t, sets)
