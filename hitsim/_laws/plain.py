"""The distribution of one plugin's law, which leans on the next law for what it lacks."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np

from hitsim._contract.errors import UnsupportedError
from hitsim._contract.law import LawFormulas, gives
from hitsim._contract.parameters import Array, Values, frozen, pick
from hitsim._contract.problem import Problem
from hitsim._laws.distribution import Distribution, mixed_moments
from hitsim._laws.estimates import (
    RELATIVE,
    SOLVED,
    Query,
    better,
    in_range,
    refined,
    rows,
    total,
    unknown,
    zeros,
)
from hitsim._laws.expectations import Expectations
from hitsim._laws.interior import Interior
from hitsim._laws.quantiles import drawn
from hitsim._laws.source import Source

_CHUNK = 16384
"""The times given to a closed form at once: few enough for its work arrays to stay in the cache."""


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


class Plain(Distribution):
    """The distribution that a law's formulas describe, for one parameter set or for `shape` of them."""

    def __init__(self, law: LawFormulas, origin: Origin | None, shape: tuple[int, ...] = ()) -> None:
        super().__init__(shape)
        self.solved, self.origin = law.is_solved, origin
        self.source = Source(law, bool(shape), origin.barriers if origin else None)
        self._interior = Interior(self.source, self)
        self._known_outcomes: dict[bool, Array] = {}
        self._backups_reason = ""

    @property
    def space(self) -> tuple[int, ...]:
        return (
            self.origin.problem.process.x0.shape[-1:] if self.origin and self.origin.problem.spatial else ()
        )

    @property
    def reason(self) -> str:
        return self.source.reason or self._backups_reason

    @cached_property
    def _end(self) -> Values:
        return np.asarray(self.source.law._end(), float).reshape(-1 if self.shape else ()).squeeze()[()]

    def estimate(self, query: Query) -> Array:
        t, sides = query.t, self.source.sides
        over = t >= pick(self._end, query.sets)
        inside = (t > 0) & ~over
        if len(sides) < 2:
            inside &= bool(sides) and (query.side != -sides[0])
        if len(t) and inside.all():
            return self._inside(query)
        out = zeros(len(t), query.log)
        if query.quantity == "survival":
            out[0, ~over] = 0.0 if query.log else 1.0
        if query.quantity != "pdf":
            settled = ~inside & ~over if query.quantity == "sf" else over
            if len(index := settled.nonzero()[0]):
                part = query.take(index)
                survival = query.quantity == "survival"
                out[:, index] = (
                    self.never(part.sets, part.log)
                    if survival
                    else self.chance(part.side, part.sets, part.log)
                )
        if len(index := inside.nonzero()[0]):
            out[0, index], out[1, index] = self._inside(query.take(index))
        return out

    def _inside(self, query: Query) -> Array:
        if self.shape and not self.solved and len(query.t) > _CHUNK:
            starts = range(0, len(query.t), _CHUNK)
            return np.hstack([self._inside(query.take(slice(start, start + _CHUNK))) for start in starts])
        return refined(query, [self._interior.estimate, self._estimate_by_backup], self.bounds)

    def _estimate_by_backup(self, query: Query) -> Array | None:
        return self._by_backup(query.sets, lambda backup, sets: backup.estimate(query._replace(sets=sets)))

    def _by_backup(self, sets: Array, ask: Callable[[Distribution, Array], Array]) -> Array | None:
        if not len(sets) or self.origin is None or (found := self.origin.backup(sets)) is None:
            return None
        answer = ask(*found)
        self._backups_reason = found[0].reason
        return answer

    def chance(self, side: Values, sets: Array, log: bool = False) -> Array:
        outcomes = self._outcomes(sets, log)
        if isinstance(side, np.ndarray):
            return np.where(side > 0, outcomes[:, 2], outcomes[:, 0])
        if side:
            return outcomes[:, side + 1].copy()
        sure = np.array([[0.0 if log else 1.0], [0.0]])
        never = np.all(outcomes[:, 1] == zeros(1, log), axis=0)
        return np.where(never, sure, np.minimum(total(outcomes[:, ::2], log), [sure[0], [np.inf]]))

    def never(self, sets: Array, log: bool = False) -> Array:
        return self._outcomes(sets, log)[:, 1].copy()

    def _outcomes(self, sets: Array, log: bool) -> Array:
        """The chances of the lower barrier, no hit and the upper one, and their errors: (2, 3, sets)."""
        if not len(sets):
            return np.empty((2, 3, 0))
        if self.shape:
            return self._once_a_set(lambda distinct: self._find_outcomes(distinct, log), sets)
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
        if (found := self._by_backup(sets[bad], ask)) is not None:
            out[..., bad] = better(out[..., bad], found)
        return out

    def _once_a_set(self, find: Callable[[Array], Array], sets: Array) -> Array:
        if self.shape and not self.solved:
            return find(sets)
        distinct, place = np.unique(sets, return_inverse=True)
        return find(distinct)[..., place]

    def outline(self, sets: Array) -> Array:
        if self.origin is not None:
            barriers = [pick(each, sets) for each in self.origin.barriers]
        else:
            barriers = list(self._outcomes(sets, True)[0, ::2] > -np.inf)
        scale = rows(len(sets), self.source.ask("_typical_time", sets) if len(sets) else 1.0)[0]
        scale[~((scale > 0) & (scale < np.inf))] = 1.0
        return rows(len(sets), 0.0, pick(self._end, sets), scale, *barriers)

    def moments(self, order: int, side: int, sets: Array) -> Array:
        def find(sets: Array) -> Array:
            out = self._own_moments(order, side, sets)
            bad = np.flatnonzero(np.isnan(out).any(axis=0))
            found = self._by_backup(sets[bad], lambda backup, sets: backup.moments(order, side, sets))
            if found is not None:
                out[:, bad] = np.where(np.isnan(out[:, bad]), found, out[:, bad])
            return out

        return self._once_a_set(find, sets)

    def _own_moments(self, order: int, side: int, sets: Array) -> Array:
        law, out = self.source.law, np.full((order, len(sets)), np.nan)
        alone = order == 1 and gives(law, "_mean")
        if not (alone or gives(law, "_moments")):
            if self.solved:
                return np.array([Expectations(self, side, each).moments(order) for each in sets]).T
            if self.shape:
                return out
        weights, parts = self._outcomes(sets, True)[:, ::2], np.array([out, out])
        weights = np.where(weights[1] < np.inf, weights[0], np.nan)
        for each, weight, part in zip((-1, 1), weights, parts, strict=True):
            if side == -each:
                weight[:] = -np.inf
            elif len(index := np.flatnonzero(weight > -np.inf)):
                found = self.source.ask("_mean" if alone else "_moments", sets[index], each)
                if found is not None:
                    part[:, index] = rows(len(index), *([found] if alone else found[:order]))
        return np.where(
            np.all(weights == -np.inf, axis=0), np.nan, mixed_moments(weights, parts.swapaxes(0, 1))
        )

    def laplace(self, s: Array, side: int, sets: Array) -> Array:
        out = self._own_laplace(s, side, sets)
        bad = self.bounds.missed(Query("laplace", s, side, sets), out)
        if (
            found := self._by_backup(sets[bad], lambda backup, sets: backup.laplace(s[bad], side, sets))
        ) is not None:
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
            times = np.vstack([columns(law._corners()), rows(len(sets), pick(self._end, sets))])
            found = [np.array([times, *np.zeros((2, *times.shape))])]
            for side in self.source.sides:
                times, chances = np.broadcast_arrays(*map(columns, law._atoms(side)))
                found.append(np.array([times, chances * (side < 0), chances * (side > 0)]))
            return np.hstack(found)

        if not len(sets):
            return np.empty((3, 0, 0))
        if (found := self.source.attempt(find, sets)) is None:
            found = self._by_backup(sets, lambda backup, sets: backup.singularities(sets))
        if found is None:
            raise UnsupportedError(f"the atoms of {self.source.law!r} are not known: {self.reason}")
        return found

    def killed(self, x: Array, t: Array, side: int | None, sets: Array) -> Array:
        out, live = np.zeros((3, len(t))), t > 0
        if len(over := np.flatnonzero(t >= pick(self._end, sets))):
            live[over] &= self.never(sets[over]).any(axis=0) & (side is None)
        out[:, live] = self._killed(x[live], t[live], sets[live]) if live.any() else 0.0
        if side is not None and len(index := np.flatnonzero(out[0] > 0)):
            sure = np.all(self.chance(side, sets[index]).T == [1.0, 0.0])
            if not sure:
                chance = self.origin.chance_from(x[index], side, sets[index]) if self.origin else unknown(1)
                out[:2, index] = out[0, index] * chance + [[0.0], [1.0]] * out[1, index] * chance[0]
        return out

    def _killed(self, x: Array, t: Array, sets: Array) -> Array:
        found = self.source.ask("_killed", sets, x, t) if gives(self.source.law, "_killed") else None
        out = np.zeros((3, len(t)))
        out[:2] = unknown(1) if found is None else in_range(rows(len(t), *found), 0.0, np.finfo(float).max)
        rough = np.flatnonzero(~(out[1] <= RELATIVE * out[0]))
        if found is not None and len(rough):
            out[2, rough] = SOLVED.absolute / self._width(x[rough], t[rough], sets[rough])
        bad = rough[~(out[1, rough] <= out[2, rough])]
        other = self._by_backup(sets[bad], lambda backup, sets: backup.killed(x[bad], t[bad], None, sets))
        if other is not None:
            out[:, bad] = better(out[:, bad], other)
        return out

    def _width(self, x: Array, t: Array, sets: Array) -> Values:
        """The length, or in space the volume, over which the killed density around `x` is spread."""
        if self.origin is None:
            return 1.0
        problem = self.origin.problem
        process = frozen(problem.process, t, sets if self.shape else None)
        if problem.spatial:
            return t ** (x.shape[-1] / 2)
        width = np.abs(process.coefficients(t, x)[1]) * np.sqrt(t)
        ends = self.source.ask("_killed_range", sets, t)
        return width if ends is None else np.fmin(width, ends[1] - ends[0])

    def survivors(self, t: Array, sets: Array) -> Array:
        found = self.source.attempt(lambda law: rows(len(t), *law._killed_range(t), *law._absorbed(t)), sets)
        if found is None or np.isnan(found[:3]).any():
            found = self._by_backup(sets, lambda backup, sets: backup.survivors(t, sets))
        return super().survivors(t, sets) if found is None else found
