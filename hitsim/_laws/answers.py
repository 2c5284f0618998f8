"""The answers of a law's methods: computed from its distribution, and held to its bounds."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from hitsim._contract.errors import UnsupportedError
from hitsim._contract.parameters import Array, Values, real_array
from hitsim._contract.pose import sample_shape, whole_number
from hitsim._contract.seeds import block_generator, resolve
from hitsim._laws import summaries
from hitsim._laws.distribution import Distribution
from hitsim._laws.estimates import RELATIVE, Query
from hitsim._laws.quantiles import quantiles
from hitsim._laws.questions import Layout, estimated, posed
from hitsim._laws.summaries import Singularities, Survivors

_TOO_HARD = {
    False: "its scales are too far apart for floating point",
    True: "the solver's estimated error is larger there, as with_errors shows",
}
_UNRESOLVED_TAIL = "its tail cannot be followed far enough, and the value may be infinite"
_NO_KILLED_DENSITY = "no law that matches its problem gives the position of the walks"


@attrs.define
class Answers:
    """The methods of a law. `describe` names it in messages."""

    distribution: Distribution
    describe: Callable[[], str]

    def value(self, name: str, t: Values, side: Values, label: str = "") -> Values:
        layout, query = posed(self.distribution, name, t, side)
        out, bad = estimated(self.distribution, query)
        return self._checked(layout, out[0], bad, lambda at: label or f"{name}({query.t[at]:g})", query.log)

    def with_error(self, name: str, t: Values, side: Values) -> Array:
        layout, query = posed(self.distribution, name, t, side)
        out, bad = estimated(self.distribution, query)
        if query.log:
            out[1, bad] = np.inf
        return layout.shaped(out)

    @staticmethod
    def probability(value: Values, name: str) -> Array:
        q = real_array(value, name)
        if np.any(outside := (q < 0) | (q > 1)):
            raise ValueError(f"{name} must be a probability from 0 to 1, but got {q[outside].flat[0]:g}")
        return q

    def quantile(self, name: str, q: Values) -> Values:
        q = self.probability(q, "q")
        layout = Layout.of(self.distribution, q=q.shape)
        q = layout.flat(q)
        below, above = (q, 1 - q) if name == "ppf" else (1 - q, q)
        with np.errstate(all="ignore"):
            t, good = quantiles(self.distribution, below, above, layout.sets)
        return self._checked(layout, t, np.flatnonzero(~good), lambda at: f"{name}({q[at]:g})")

    def support(self) -> tuple[Values, Values]:
        with np.errstate(all="ignore"):
            first, last = Layout.of(self.distribution).shaped(summaries.support(self.distribution))
        return first, last

    def moment(self, order: int, label: str) -> Values:
        with np.errstate(all="ignore"):
            return self._moment(summaries.moment(self.distribution, whole_number(order, "order", 0)), label)

    def variance(self, label: str) -> Values:
        with np.errstate(all="ignore"):
            return self._moment(summaries.mean_and_variance(self.distribution, 2)[1], label)

    def _moment(self, values: Array, label: str) -> Values:
        layout, bad = Layout.of(self.distribution), np.flatnonzero(np.isnan(values))
        return self._checked(layout, values, bad, lambda _: label, reason=_UNRESOLVED_TAIL)

    def transform(self, s: Values) -> Values:
        s = real_array(s, "s")
        if np.any(s < 0):
            raise ValueError(f"s must be at least 0, but got {s.min():g}: the transform is E[exp(-s T)]")
        layout = Layout.of(self.distribution, s=s.shape)
        s = layout.flat(s)
        with np.errstate(all="ignore"):
            out = summaries.transform(self.distribution, s, layout.sets)
            bad = self.distribution.bounds.missed(Query("laplace", s, 0, layout.sets), out)
        return self._checked(layout, np.minimum(out[0], 1.0), bad, lambda at: f"laplace({s[at]:g})")

    def draws(self, size: Any, rng: Any) -> tuple[Values, Values]:
        shape = sample_shape(size, {"the law": self.distribution.shape})
        layout, generator = Layout.of(self.distribution, size=shape), block_generator(resolve(rng)[0], 0)
        with np.errstate(all="ignore"):
            times, sides = self.distribution.draw(generator, layout.sets)
        times = self._checked(
            layout, times, np.flatnonzero(np.isnan(times)), lambda _: "a quantile for rvs()"
        )
        return times, layout.shaped(sides.astype(np.int8))

    def killed(self, x: Values, t: Values) -> Values:
        layout, t, (values, errors, allowed) = self._killed(x, t)
        bad = np.flatnonzero(~(errors <= np.maximum(RELATIVE * values, allowed)))
        reason = _NO_KILLED_DENSITY if np.all(errors[bad] == np.inf) else ""
        return self._checked(layout, values, bad, lambda at: f"killed_pdf at time {t[at]:g}", reason=reason)

    def _killed(self, x: Values, t: Values) -> tuple[Layout, Array, Array]:
        x, t = real_array(x, "x"), real_array(t, "t")
        if np.any(wrong := (t <= 0) | (t == np.inf)):
            raise ValueError(
                f"t must be positive and finite for a killed density, but got {t[wrong].flat[0]:g}"
            )
        space = self.distribution.space
        if x.shape[x.ndim - len(space) :] != space:
            raise ValueError(
                f"x must have the {space[0]} coordinates on its last axis, but has shape {x.shape}"
            )
        layout = Layout.of(self.distribution, x=x.shape[: x.ndim - len(space)], t=t.shape)
        x, t = np.broadcast_to(x, layout.shape + space).reshape(-1, *space), layout.flat(t)
        # No walk is at an infinite position, which a time of 0 says to every distribution.
        finite = np.isfinite(x).all(axis=tuple(range(1, x.ndim)))
        with np.errstate(all="ignore"):
            return layout, t, self.distribution.killed(x, np.where(finite, t, 0.0), None, layout.sets)

    def singularities(self) -> Singularities:
        self._need_one_set("singularities")
        with np.errstate(all="ignore"):
            return summaries.singularities(self.distribution)

    def survivors(self, t: Values) -> Survivors:
        self._need_one_set("survivors")
        t = real_array(t, "t")
        if t.ndim or not 0 < t < np.inf:
            raise ValueError(f"t must be one positive, finite time, but got {t}")
        with np.errstate(all="ignore"):
            low, high, absorbed, place = self.distribution.survivors(t.reshape(1), np.zeros(1, np.intp))[:, 0]
        if np.isnan([low, high, absorbed]).any():
            reason = self.distribution.reason or _NO_KILLED_DENSITY
            raise UnsupportedError(
                f"the survivors of {self.describe()} at time {t:g} are not known: {reason}"
            )

        def density(x: Values) -> Array:
            layout, _, found = self._killed(x, t)
            return layout.shaped(found[:2])

        return Survivors(float(low), float(high), float(absorbed), float(place), density)

    def _need_one_set(self, method: str) -> None:
        if self.distribution.size != 1:
            raise ValueError(
                f"{method} is for one parameter set, but the parameters have shape {self.distribution.shape}"
            )

    def _checked(
        self,
        layout: Layout,
        values: Array,
        bad: Array,
        name: Callable[[int], str],
        log: bool = False,
        reason: str = "",
    ) -> Values:
        """The values in their shape. Those that are `bad` are refused, or NaN if some other set is sound."""
        if not len(bad):
            return layout.shaped(values)
        whole = self.distribution
        index = [int(each) for each in np.unravel_index(layout.sets[bad[0]], whole.shape or (1,))]
        reason = whole.reason or reason or _TOO_HARD[whole.solved]
        bound = f"within {whole.bounds.log:g}" if log else f"a relative {RELATIVE:g}"
        law = self.describe() + (f" at index {index}" if whole.shape else "")
        message = (
            f"{name(bad[0])} of {law} cannot be computed to {bound}: {reason.rstrip('.')}. "
            "Take less extreme values, or estimate it from hitsim.sample with a horizon"
        )
        if len(np.unique(layout.sets[bad])) == whole.size:
            raise UnsupportedError(message)
        warnings.warn(f"{len(bad)} of {len(values)} values are NaN. {message}", stacklevel=_callers_level())
        values[bad] = np.nan
        return layout.shaped(values)


def _callers_level() -> int:
    """The `stacklevel` of the first frame outside this package."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    return level
