"""Exact laws of the hitting time: the contract."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from hitsim._contract.errors import PluginError, UnsupportedError
from hitsim._contract.law_contour import Ladder, better, circle_moments
from hitsim._contract.law_numerics import Quadrature, quantiles
from hitsim._contract.parameters import Array, Values, real_array
from hitsim._contract.problem import Problem

RELATIVE, ABSOLUTE = 1e-6, 1e-12
"""A value is returned only if its estimated error is within the larger of these."""


class Law(ABC):
    """The exact law of a hitting time T, which is infinite if the hit never comes.

    Every value is within a relative 1e-6 or an absolute 1e-12 (for a density, 1e-12 / t), or else
    the method raises `UnsupportedError`. `side` is +1 or -1 for the hits on the upper or the lower
    barrier alone, so the two sides add up to the hits of the whole.

    A subclass is a frozen attrs class for one parameter set. It implements `match` and `_chances`,
    and then either `_log_laplace`, or `_pdf` and `_cdf`. Each other formula has a generic default.
    The formulas describe T *given* a hit on `side`, and are asked only about a side that can be hit.

    Attributes:
        priority: Laws are offered a problem from the highest down, and by class name among equals.
            The built-in ones are at zero or below.
    """

    priority: ClassVar[float] = 1.0

    @classmethod
    @abstractmethod
    def match(cls, problem: Problem) -> Law | None:
        """The law of a problem with one parameter set, or None if it is not of this kind. Keep it cheap."""

    @abstractmethod
    def _chances(self) -> tuple[float, float, float]:
        """The chances of the lower barrier, of no hit, and of the upper barrier."""

    def _log_laplace(self, s: Array, side: int) -> Array:
        """log E[exp(-s T)] for complex `s` with Im s >= 0, analytic but for real s <= -`_decay()`."""
        raise NotImplementedError

    def _decay(self) -> float:
        """The rate of the right tail's exponential decay, or just under it; 0 if none is known."""
        return 0.0

    def _pdf(self, t: Array, side: int) -> Array:
        """The density at positive, finite times."""
        raise NotImplementedError

    def _cdf(self, t: Array, side: int) -> Array:
        """The distribution function at positive, finite times."""
        raise NotImplementedError

    def _sf(self, t: Array, side: int) -> Array:
        """1 - `_cdf`, in a form that does not cancel."""
        return 1 - self._cdf(t, side)

    def _estimate(self, t: Array, side: int) -> Array:
        """The pdf, cdf and sf and their errors, in shape (2, 3, len(t)), for formulas that lose digits."""
        if not self._gives("_cdf"):
            return self._inverted(t, side)
        values = np.array([self._pdf(t, side), self._cdf(t, side), self._sf(t, side)])
        # Any formula rounds the time, which matters where the law is very narrow.
        shift = 2e-16 * t * values[0]
        errors = 1e-14 * values + [
            values[0] * shift / np.maximum(values[1:].min(axis=0), shift + 5e-324),
            shift,
            shift,
        ]
        errors[2] += 0.0 if self._gives("_sf") else 2e-16
        return np.array([values, errors])

    def _laplace(self, s: Array, side: int) -> Array:
        """E[exp(-s T)] for positive, finite `s`."""
        if self._gives("_log_laplace"):
            return np.exp(self._log_laplace(s + 0j, side).real)
        rule = self._quadrature(side)
        values, errors = np.array([rule.expect(partial(_discount, each)) for each in s]).T
        return self._checked("laplace", s, values, errors)

    def _moments(self, side: int) -> tuple[float, float]:
        """The mean and the variance. Give this if either is infinite."""
        if self._gives("_log_laplace") and self._rate > 0:
            values, errors = circle_moments(
                partial(self._log_laplace, side=side), self._offset(side), self._rate
            )
        else:
            rule = self._quadrature(side)
            mean = rule.expect(lambda t: t)
            values, errors = np.array([mean, rule.expect(lambda t: (t - mean[0]) ** 2)]).T
        return tuple(np.where(errors < RELATIVE * values, values, np.nan))

    def _end(self) -> float:
        """The time by which every hit has come."""
        return np.inf

    def pdf(self, t: Values, side: int | None = None) -> Values:
        """The density of the hits at time `t`. Its integral is `hit_probability(side)`."""
        return self._each(lambda one, t: one._value(0, t, side), real_array(t, "t"))

    def cdf(self, t: Values, side: int | None = None) -> Values:
        """The chance of a hit by time `t`. It rises to `hit_probability(side)`."""
        return self._each(lambda one, t: one._value(1, t, side), real_array(t, "t"))

    def sf(self, t: Values, side: int | None = None) -> Values:
        """The chance of no hit by time `t`, which is 1 - cdf; with a side, of a hit there after `t`."""
        return self._each(lambda one, t: one._value(2, t, side), real_array(t, "t"))

    def with_errors(self, t: Values, side: int | None = None) -> Array:
        """`(pdf, cdf, sf), (their estimated errors)` as one array, with no refusal if an error is large."""
        return self._each(lambda one, t: one._joint(t, side, side is None), real_array(t, "t"), (2, 3))

    def ppf(self, q: Values) -> Values:
        """The time at which `cdf` reaches `q`; infinite if it never does."""
        q = real_array(q, "q")
        if np.any(outside := (q < 0) | (q > 1)):
            raise ValueError(f"q must be a probability from 0 to 1, but got {q[outside].flat[0]:g}")
        return self._each(lambda one, q: one._quantiles(q), q)

    def laplace(self, s: Values) -> Values:
        """E[exp(-s T)] for s >= 0, where no hit counts as 0. At s = 0 it is `hit_probability()`."""
        s = real_array(s, "s")
        if np.any(s < 0):
            raise ValueError(f"s must be at least 0, but got {s.min():g}: the transform is E[exp(-s T)]")
        return self._each(lambda one, s: one._transform(s), s)

    def mean(self) -> Values:
        """The mean of T. It is infinite if the hit may never come, or if the tail is heavy."""
        return self._each(lambda one, _: one._moment(0), np.zeros(()))

    def var(self) -> Values:
        """The variance of T. It is infinite wherever the mean or the second moment is."""
        return self._each(lambda one, _: one._moment(1), np.zeros(()))

    def hit_probability(self, side: int | None = None) -> Values:
        """The chance that the hit ever comes."""
        return self._each(lambda one, _: min(sum(one._sides(side).values()), 1.0), np.zeros(()))

    def _each(self, function: Callable[[Law, Array], Values], x: Array, lead: tuple[int, ...] = ()) -> Values:
        """Apply a function of one law and flat arguments. Its result has the axes `lead` in front."""
        out = np.empty((*lead, x.size))
        # Formulas may overflow in branches that they do not use. A NaN that is used is refused.
        with np.errstate(all="ignore"):
            out[...] = function(self, x.ravel())
        return out.reshape(lead + x.shape)[()]

    def _gives(self, formula: str) -> bool:
        return getattr(type(self), formula) is not getattr(Law, formula)

    @cached_property
    def _outcomes(self) -> dict[int, float]:
        chances = np.array(self._chances(), dtype=float)
        if chances.shape != (3,) or not (np.all(chances >= 0) and abs(chances.sum() - 1) <= 1e-10):
            raise PluginError(
                f"{type(self).__name__}._chances must give three chances of sum 1, not {chances}"
            )
        return dict(zip((-1, 0, 1), (chances / chances.sum()).tolist(), strict=True))

    @cached_property
    def _rate(self) -> float:
        return self._decay()

    @cached_property
    def _solvers(self) -> dict[tuple[str, int], Any]:
        return {}

    def _sides(self, side: int | None) -> dict[int, float]:
        """The chance of each side that is asked for and can be hit."""
        if side is not None and (isinstance(side, bool) or np.ndim(side) or side not in (-1, 1)):
            raise ValueError(f"side must be +1 (upper), -1 (lower) or None (either), but got {side!r:.80}")
        return {
            each: self._outcomes[each] for each in (-1, 1) if side in (None, each) and self._outcomes[each]
        }

    def _offset(self, side: int) -> float:
        """The size of the log of the side's chance, which conditioning takes from the log transform."""
        return sum(self._outcomes[other] for other in (0, -side)) - float(np.log(self._outcomes[side]))

    def _quadrature(self, side: int) -> Quadrature:
        if ("rule", side) not in self._solvers:
            self._solvers["rule", side] = Quadrature(partial(self._given, side=side))
        return self._solvers["rule", side]

    def _inverted(self, t: Array, side: int) -> Array:
        def ladder(name: str, decay: float) -> Ladder:
            new = Ladder(partial(self._log_laplace, side=side), self._offset(side), decay)
            return self._solvers.setdefault((name, side), new)

        out = ladder("left", 0.0).estimate(t)
        rough = ~np.all(out[1] <= 1e-8 * out[0], axis=0) & ~(out[0, 1] + out[1, 1] < 0.5)
        if rough.any() and self._rate > 0:
            left, right = out[:, :, rough], ladder("right", self._rate).estimate(t[rough])
            # Only the second relies on the rate, so it may refine the first but not contradict it.
            right[1][~(np.abs(left[0] - right[0]) <= 10 * (left[1] + right[1]) + 4e-16 * left[0])] = np.inf
            out[:, :, rough] = better(left, right)
        return out

    def _given(self, t: Array, side: int) -> Array:
        """`_estimate`, with values that cannot be right moved into range at the cost of their errors."""
        values, errors = self._estimate(t, side)
        clipped = np.clip(np.nan_to_num(values), 0.0, [[np.inf], [1.0], [1.0]])
        errors = np.maximum(errors, np.abs(values - clipped))
        return np.array([clipped, np.where(np.isnan(errors), np.inf, errors)])

    def _joint(self, t: Array, side: int | None, with_escapes: bool = False) -> Array:
        out = np.zeros((2, 3, len(t)))
        inside = (t > 0) & (t < np.inf)
        for each, chance in self._sides(side).items():
            out[0, 1] += chance * (t == np.inf)
            out[0, 2] += chance * (t <= 0)
            if inside.any():
                out[:, :, inside] += chance * self._given(t[inside], each)
        out[0, 2] += self._outcomes[0] * with_escapes
        out[0, 1:] = np.minimum(out[0, 1:], 1.0)
        return out

    def _value(self, row: int, t: Array, side: int | None) -> Array:
        values, errors = self._joint(t, side, side is None)[:, row]
        floor = ABSOLUTE if row else ABSOLUTE / np.abs(t)
        return self._checked(("pdf", "cdf", "sf")[row], t, values, errors, floor)

    def _checked(self, name: str, x: Array, values: Array, errors: Array, floor: Values = ABSOLUTE) -> Array:
        if np.any(bad := ~(errors <= np.maximum(RELATIVE * values, floor))):
            raise self._inaccurate(f"{name}({x[np.argmax(bad)]:g})")
        return values

    def _inaccurate(self, what: str) -> UnsupportedError:
        return UnsupportedError(
            f"{what} of {self!r} cannot be computed to a relative {RELATIVE:g}: its scales are too far apart "
            "for floating point. Take less extreme values, or estimate it from hitsim.sample with a horizon"
        )

    def _quantiles(self, q: Array) -> Array:
        never = self._outcomes[0]
        after = (sum(self._sides(None).values()) if never else 1.0) - q
        t = np.where(q == 0, 0.0, np.where(after < 0, np.inf, self._end()))
        if np.any(inside := (q > 0) & (after > 0)):
            q, after = q[inside], after[inside]
            t[inside], errors = quantiles(partial(self._joint, side=None), q, after)
            self._checked("ppf", q, np.minimum(q, after), errors)
        return t

    def _transform(self, s: Array) -> Array:
        out = np.zeros(len(s))
        inside = (s > 0) & (s < np.inf)
        for side, chance in self._sides(None).items():
            out += chance * (s == 0)
            if inside.any():
                out[inside] += chance * self._laplace(s[inside], side)
        return self._checked("laplace", s, np.minimum(out, 1.0), np.maximum(out - 1, 0.0))

    def _moment(self, order: int) -> float:
        if self._outcomes[0] > 0:
            return np.inf
        sides = self._sides(None)
        chances, (means, variances) = np.array([*sides.values()]), np.array([*map(self._moments, sides)]).T
        value = chances @ means
        if order and value < np.inf:
            value = chances @ variances + chances.prod() * (means[0] - means[-1]) ** 2
        if np.isnan(value):
            raise self._inaccurate(("mean()", "var()")[order])
        return value


def _discount(s: float, t: Array) -> Array:
    return np.exp(-s * t)
