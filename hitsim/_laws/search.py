"""The search for a problem's law, and for the backups of that law."""

from __future__ import annotations

import copy
from functools import lru_cache, partial

import attrs
import numpy as np

from hitsim import _registry
from hitsim._contract import features
from hitsim._contract.boundary import Boundary
from hitsim._contract.caching import cached_property
from hitsim._contract.errors import PluginError, UnsupportedError
from hitsim._contract.law import formulas
from hitsim._contract.parameters import Array, Values, replaced
from hitsim._contract.pose import pose
from hitsim._contract.problem import Problem
from hitsim._contract.process import Process
from hitsim._contract.sides import Reflecting
from hitsim._contract.walkers import quietly, some
from hitsim._laws.batch import Batch, distinct_sets, rearranged, some_sets
from hitsim._laws.distribution import Distribution
from hitsim._laws.estimates import unknown
from hitsim._laws.generic import has_origin, law_of, plain, set_origin
from hitsim._laws.instant import Instant, hit_at_once
from hitsim._laws.law import Composite, Law
from hitsim._laws.plain import Plain

Kinds = tuple[type[Law], ...]
_WHOLE_FORMULAS = frozenset({"_estimate", "_hits", "_log_hits"})
"""The formulas of which any one is enough for a law."""
_PROBES = 32
"""The sets that a third party's law for one set is offered, before a law for arrays may take them all."""


@quietly
def law(process: Process, boundary: Boundary) -> Law:
    """The law of the time at which `process` first hits `boundary`.

    Array parameters give a law for each parameter set, broadcast against its methods' arguments.

    Raises:
        UnsupportedError: If no law is known.
    """
    problem = pose(process, boundary)
    kinds = _kinds()
    if features.JUMPS in problem.features and not any(
        features.JUMPS in features.understood(k) for k in kinds
    ):
        raise UnsupportedError(
            f"no exact law is known for {process!r}: the law of a jump is known only by its draws. "
            "Estimate it from hitsim.sample"
        )
    if problem.shared:
        return _for_one(problem, kinds)
    flat = problem if len(problem.shape) == 1 else some_sets(problem, slice(0, problem.size), (problem.size,))
    found = _for_many(flat, kinds)
    if found.shape != problem.shape:
        found = rearranged(found, np.arange(problem.size).reshape(problem.shape))
    return Composite(found, partial(law_of, process, boundary))


def _kinds() -> Kinds:
    """The law classes, in the order in which they are offered a problem."""
    return _in_order(_registry.REGISTRY.entries("law"))


@lru_cache(maxsize=1)
def _in_order(entries: tuple[_registry.Entry, ...]) -> Kinds:
    kinds = _registry.by_name(entries).values()
    return tuple(sorted(kinds, key=lambda kind: (-kind.priority, not _takes_arrays(kind), kind.__name__)))


def _takes_arrays(kind: type[Law]) -> bool:
    return "arrays" in features.understood(kind)


def _offered(kind: type[Law], problem: Problem, reasons: list[str]) -> Law | None:
    """What `kind` makes of a problem that it understands. Any reason for a refusal is noted."""
    if problem.features and not problem.features <= features.understood(kind):
        return None
    try:
        found = kind.match(problem)
    except UnsupportedError as error:
        reasons.append(str(error).rstrip("."))
        return None
    if found is None:
        return None
    if not isinstance(found, Law):
        raise PluginError(f"{kind.__name__}.match must return a hitsim.Law or None, not {found!r:.80}")
    given = formulas(found)
    complete = "_pdf" in given if "_cdf" in given else "_log_laplace" in given
    if not (complete or given & _WHOLE_FORMULAS or isinstance(found, Composite)):
        raise PluginError(
            f"{type(found).__name__} must implement _log_laplace, or both _pdf and _cdf, or _hits"
        )
    return found


def _first_match(problem: Problem, kinds: Kinds, reasons: list[str]) -> Law | None:
    for place, kind in enumerate(kinds):
        if (found := _offered(kind, problem, reasons)) is not None:
            # `match` may give one object to several problems, whose backups differ.
            found = copy.copy(found) if has_origin(found) else found
            set_origin(found, _Origin(problem, kinds[place + 1 :]))
            return found
    return None


def _for_one(problem: Problem, kinds: Kinds) -> Law:
    if (instant := Instant.match(problem)) is not None:
        set_origin(instant, _Origin(problem, ()))
        return instant
    reasons: list[str] = []
    if (found := _first_match(problem, kinds, reasons)) is not None:
        return found
    reason = f": {reasons[-1]}" if reasons else ""
    raise UnsupportedError(
        f"no exact law is known for {problem.process!r} against {problem.boundary!r}{reason}. "
        "Estimate it from hitsim.sample, or register a hitsim.Law for it"
    )


def _for_many(problem: Problem, kinds: Kinds) -> Distribution:
    """The distribution of a flat problem."""
    if not problem.size:
        return Batch(problem.shape, [], np.zeros(0, int), np.zeros(0, int))
    side = hit_at_once(problem)
    if not some(side):
        return _Offers(problem).distribution(kinds)
    side = np.broadcast_to(side, problem.shape)
    parts: list[Distribution] = [Plain(Instant(side), _Origin(problem, ()), problem.shape)]
    rest, rows = np.flatnonzero(side == 0), np.arange(problem.size)
    if len(rest):
        parts.append(_Offers(some_sets(problem, rest, rest.shape)).distribution(kinds))
        rows[rest] = np.arange(len(rest))
    return Batch(problem.shape, parts, (side == 0).astype(int), rows)


class _Offers:
    """The forms in which a flat problem is offered: whole, without its repeats, and set by set."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._singles: dict[int, Problem] = {}

    def distribution(self, kinds: Kinds) -> Distribution:
        for place, kind in enumerate(kinds):
            if _takes_arrays(kind):
                problem = self._without_repeats if kind.is_solved else self.problem
                if (found := _offered(kind, problem, [])) is not None:
                    # A closed form may have more to say about one set than about many.
                    whole = Plain(found, _Origin(problem, kinds[place + kind.is_solved :]), problem.shape)
                    return whole if problem is self.problem else rearranged(whole, self._distinct[1])
            # A built-in law that is passed over costs time, but a third party's would change the answer.
            probes = np.linspace(0, self.problem.size - 1, _PROBES if kind.priority > 0 else 1).astype(int)
            if any(_offered(kind, self._single(each), []) is not None for each in set(probes.tolist())):
                break
        chosen, owners = self._distinct
        parts = [_for_one(self._single(each), kinds)._joint_law for each in chosen.tolist()]
        return Batch(self.problem.shape, parts, owners, np.zeros_like(owners))

    def _single(self, index: int) -> Problem:
        if index not in self._singles:
            self._singles[index] = some_sets(self.problem, index, ())
        return self._singles[index]

    @cached_property
    def _distinct(self) -> tuple[Array, Array]:
        return distinct_sets(self.problem)

    @cached_property
    def _without_repeats(self) -> Problem:
        return some_sets(self.problem, self._distinct[0], self._distinct[0].shape)


@attrs.frozen(eq=False, slots=False)
class _Origin:
    """The problem of a law, and the classes that can back it up."""

    problem: Problem
    kinds: Kinds
    _found: dict[int, Law | None] = attrs.field(factory=dict, init=False)

    @cached_property
    def barriers(self) -> tuple[Values, Values]:
        if self.problem.spatial:
            return False, True
        sides = self.problem.sides()
        if features.REFLECTING in self.problem.features:
            pairs = zip(self.problem._barriers, sides, strict=True)
            sides = tuple(side for barrier, side in pairs if not isinstance(barrier, Reflecting))
        return (sides[0] < 0, sides[-1] > 0) if sides else (False, False)

    def backup(self, sets: Array) -> tuple[Distribution, Array] | None:
        if not self.kinds:
            return None
        if not self.problem.shape:
            found = self._next(0)
            return None if found is None else (found._joint_law, sets)
        needed, place = np.unique(sets, return_inverse=True)
        chosen, owners = distinct_sets(some_sets(self.problem, needed, needed.shape))
        parts = [plain(self._next(each) or _Unknown()) for each in needed[chosen].tolist()]
        return Batch(needed.shape, list(parts), owners, np.zeros_like(owners)), place

    def _next(self, index: int) -> Law | None:
        if index not in self._found:
            problem = some_sets(self.problem, index, ()) if self.problem.shape else self.problem
            self._found[index] = _first_match(problem, self.kinds, [])
        return self._found[index]

    def chance_from(self, x: Array, side: int, sets: Array) -> Array:
        problem = self.problem
        # Only if nothing depends on the time is the rest of a walk a problem of the same kind.
        if problem.motion is None or not problem.constant or features.SCHEDULE in problem.features:
            return unknown(len(x))
        part = (
            some_sets(problem, sets, sets.shape) if problem.shape else attrs.evolve(problem, shape=sets.shape)
        )
        part = attrs.evolve(part, process=replaced(part.process, "x0", x))
        return _for_many(part, _kinds()).chance(side, np.arange(len(x)))


class _Unknown(Law):
    """Stands for a set that has no further law."""

    @classmethod
    def match(cls, problem: Problem) -> None:
        return None

    def _chances(self) -> tuple[float, float, float]:
        raise NotImplementedError
