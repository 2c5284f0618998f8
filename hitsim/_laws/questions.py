"""From the arguments of a law's methods to flat questions."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hitsim._contract.parameters import Array, Values, real_array
from hitsim._contract.walkers import quietly
from hitsim._laws.batch import common_shape, numbered
from hitsim._laws.distribution import Distribution
from hitsim._laws.estimates import RELATIVE, Query

QUANTITIES = {"log" * log + name: (name, log) for log in (False, True) for name in ("pdf", "cdf", "sf")}
"""The quantity that each method asks for, and whether it wants the log."""
_NEAR_ONE = -1e-3
"""The log of a chance above which its complement holds more digits."""


class Layout(NamedTuple):
    """The shape of an answer, and the parameter set of each of its elements."""

    shape: tuple[int, ...]
    sets: Array

    @classmethod
    def of(cls, distribution: Distribution, **shapes: tuple[int, ...]) -> Layout:
        shape = common_shape(distribution.shape, **shapes)
        if distribution.size == 1:
            return cls(shape, np.zeros(math.prod(shape), np.intp))
        return cls(shape, numbered(distribution.shape, shape).ravel())

    def flat(self, argument: Array) -> Array:
        return (argument if argument.shape == self.shape else np.broadcast_to(argument, self.shape)).ravel()

    def shaped(self, values: Array) -> Values:
        return values if len(self.shape) == 1 else values.reshape(values.shape[:-1] + self.shape)[()]


def sides(side: Values) -> Values:
    """+1, -1, an integer array of those, or 0 for None."""
    if side is None:
        return 0
    if type(side) is int and abs(side) == 1:
        return side
    array = np.asarray(side)
    if array.dtype.kind in "iuf" and (np.abs(array) == 1).all():
        return array.astype(np.intp, copy=False) if array.ndim else int(array)
    numeric = array.dtype.kind in "biuf"
    wrong = array[(np.abs(array) != 1) | (array.dtype == bool)].tolist()[:1] if numeric else [side]
    remedy = (
        ". For choices coded 0/1 or False/True, pass 2 * side - 1" if numeric and wrong in ([0], [1]) else ""
    )
    raise ValueError(
        f"side must be +1 (upper), -1 (lower), an array of those or None (either), "
        f"but got {(wrong or [side])[0]!r:.80}{remedy}"
    )


def posed(distribution: Distribution, name: str, t: Values, side: Values) -> tuple[Layout, Query]:
    """The question that the method `name` asks."""
    if not isinstance(name, str) or name not in QUANTITIES:
        raise ValueError(f"only must be one of {', '.join(QUANTITIES)}, but got {name!r:.80}")
    t, side = real_array(t, "t"), sides(side)
    several = isinstance(side, np.ndarray)
    quantity, log = QUANTITIES[name]
    if quantity == "sf" and not several and side == 0:
        quantity = "survival"
    if several or distribution.shape:
        layout = Layout.of(distribution, t=t.shape, side=side.shape if several else ())
        t, side = layout.flat(t), layout.flat(side) if several else side
    else:
        layout, t = Layout(t.shape, np.zeros(t.size, np.intp)), t.ravel()
    return layout, Query(quantity, t, side, layout.sets, log)


@quietly
def estimated(distribution: Distribution, query: Query) -> tuple[Array, Array]:
    """The estimate that answers a query, and the places where it misses its bound."""
    # Formulas may overflow in branches that they do not use. A NaN that is used is refused.
    out = distribution.estimate(query)
    bad = distribution.bounds.missed(query, out)
    if query.log and query.quantity in ("cdf", "survival") and query.either_side:
        _sharpen(distribution, query, out)
    if len(bad) and query.quantity == "pdf" and not query.log:
        # The absolute bound of a density is over the time for which hits have been possible.
        part = query.take(bad)
        part = part._replace(t=part.t - distribution.outline(part.sets)[0])
        bad = bad[distribution.bounds.missed(part, out[:, bad])]
    return out, bad


def _sharpen(distribution: Distribution, query: Query, logs: Array) -> None:
    """Take the log of a chance near 1 from its complement."""
    if not distribution.solved and len(near := np.flatnonzero((logs[0] > _NEAR_ONE) & (logs[1] < np.inf))):
        other = "survival" if query.quantity == "cdf" else "cdf"
        values, errors = distribution.estimate(query.take(near)._replace(quantity=other, log=False))
        good = errors <= RELATIVE * values
        logs[0, near[good]] = np.log1p(-values[good]) + 0.0
