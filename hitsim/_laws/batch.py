"""Arrays of parameter sets: which are equal, and one distribution made of those of its sets."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import attrs
import numpy as np

from hitsim._contract.batches import flat_take, per_sample_arrays, pick
from hitsim._contract.parameters import Array, Values
from hitsim._contract.problem import Problem
from hitsim._laws.distribution import Distribution
from hitsim._laws.estimates import Query

Places = Array | slice
_MIXER = np.uint64(0x9E3779B97F4A7C15)
"""An odd multiplier whose bits have no pattern: 2**64 over the golden ratio."""


def distinct_sets(problem: Problem) -> tuple[Array, Array]:
    """One number of each distinct parameter set of a flat problem, and each set's place among those."""
    arrays = per_sample_arrays(problem.process) + per_sample_arrays(problem.boundary)
    columns = [each.reshape(problem.size, -1) for each in arrays or [np.zeros(problem.size)]]
    bits = np.ascontiguousarray(np.hstack(columns)).view(np.uint64)
    keys = bits[:, 0]
    for column in bits.T[1:]:
        keys = (keys ^ (keys >> np.uint64(32))) * _MIXER + column
    values = np.unique(keys)
    place = np.searchsorted(values, keys)
    chosen = np.empty(len(values), np.intp)
    chosen[place] = np.arange(problem.size)
    if bits.shape[1] > 1 and not np.array_equal(bits[chosen[place]], bits):  # Two sets share a key.
        _, chosen, place = np.unique(bits, axis=0, return_index=True, return_inverse=True)
    return chosen, place.ravel()


def some_sets(problem: Problem, index: Array | slice | int, shape: tuple[int, ...]) -> Problem:
    """The problem of the parameter sets at `index` of the flattened problem."""
    process, boundary = (
        flat_take(each, problem.shape, index) for each in (problem.process, problem.boundary)
    )
    return attrs.evolve(problem, process=process, boundary=boundary, shape=shape)  # type: ignore[arg-type]


class Batch(Distribution):
    """Parameter sets that are each one set of one of `parts`.

    Attributes:
        owners: The part of each set. It is not read if there is one part.
        rows: The number of each set in its part.
    """

    def __init__(self, shape: tuple[int, ...], parts: list[Distribution], owners: Array, rows: Array) -> None:
        super().__init__(shape, *parts)
        self.owners, self.rows = owners, rows

    def estimate(self, query: Query) -> Array:
        return self._gather(
            query.sets, 2, lambda part, at, sets: part.estimate(query.take(at)._replace(sets=sets))
        )

    def outline(self, sets: Array) -> Array:
        return self._gather(sets, 3, lambda part, _, sets: part.outline(sets))

    @property
    def upper_share(self) -> Values:
        if len(self.parts) == 1:
            return pick(self.parts[0].upper_share, self.rows)
        return self._gather(np.arange(self.size), 1, lambda part, _, sets: pick(part.upper_share, sets))[0]

    def moments(self, order: int, side: int, sets: Array) -> Array:
        return self._gather(sets, order, lambda part, _, sets: part.moments(order, side, sets))

    def draw(self, rng: np.random.Generator, sets: Array) -> Array:
        return self._gather(sets, 2, lambda part, _, sets: part.draw(rng, sets))

    def laplace(self, s: Array, side: int, sets: Array) -> Array:
        return self._gather(sets, 2, lambda part, at, sets: part.laplace(s[at], side, sets))

    def killed(self, x: Array, t: Array, side: int | None, sets: Array) -> Array:
        return self._gather(sets, 3, lambda part, at, sets: part.killed(x[at], t[at], side, sets))

    def survivors(self, t: Array, sets: Array) -> Array:
        return self._gather(sets, 4, lambda part, at, sets: part.survivors(t[at], sets))

    def singularities(self, sets: Array) -> Array:
        found = [(at, part.singularities(rows)) for part, at, rows in self._groups(sets)]
        out = np.zeros((3, max((each.shape[1] for _, each in found), default=0), len(sets)))
        out[0] = np.inf
        for at, each in found:
            out[:, : each.shape[1], at] = each
        return out

    def _gather(self, sets: Array, count: int, ask: Callable[[Distribution, Places, Array], Array]) -> Array:
        """The `count` rows that each part gives for its own places among `sets`."""
        out = np.empty((count, len(sets)))
        for part, at, rows in self._groups(sets):
            out[:, at] = ask(part, at, rows)
        return out

    def _groups(self, sets: Array) -> Iterator[tuple[Distribution, Places, Array]]:
        if not len(sets):
            return
        if len(self.parts) == 1:
            yield self.parts[0], slice(None), self.rows[sets]
            return
        owners = self.owners[sets]
        order = np.argsort(owners, kind="stable")
        for at in np.split(order, np.flatnonzero(np.diff(owners[order])) + 1):
            yield self.parts[owners[at[0]]], at, self.rows[sets[at]]


def rearranged(distribution: Distribution, numbers: Array) -> Distribution:
    """The distribution whose sets are the sets `numbers` of another."""
    return Batch(numbers.shape, [distribution], numbers.ravel(), numbers.ravel())


def numbered(shape: tuple[int, ...], within: tuple[int, ...]) -> Array:
    """The number of each set of `shape`, broadcast to the shape `within`."""
    numbers = np.arange(np.prod(shape, dtype=int)).reshape(shape)
    return numbers if shape == within else np.broadcast_to(numbers, within)


def widened(distribution: Distribution, **parameters: Array) -> tuple[Distribution, list[Array]]:
    """A distribution and some parameters on their common shape. Each parameter is flat, or one number."""
    shape = common_shape(distribution.shape, **{name: each.shape for name, each in parameters.items()})
    if shape != distribution.shape:
        distribution = rearranged(distribution, numbered(distribution.shape, shape))
    return distribution, [
        np.broadcast_to(each, shape).ravel() if each.ndim else each for each in parameters.values()
    ]


def common_shape(batch: tuple[int, ...], **shapes: tuple[int, ...]) -> tuple[int, ...]:
    """The shape to which the parameter sets and some arguments broadcast."""
    if len(found := {batch, *shapes.values()} - {()}) < 2:
        return found.pop() if found else ()
    try:
        return np.broadcast_shapes(*found)
    except ValueError:
        listed = ", ".join(f"{name} has shape {shape}" for name, shape in shapes.items() if shape)
        ending = f" and the law's parameters have shape {batch}" if batch else ""
        raise ValueError(
            f"{listed}{ending}, which do not broadcast. Give one an axis of its own, as in t[:, None]"
        ) from None
