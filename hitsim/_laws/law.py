"""`Law`: the methods that a user calls."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import attrs
import numpy as np

from hitsim._contract.parameters import Array, Values, show
from hitsim._contract.problem import Problem
from hitsim._laws import combine
from hitsim._laws.answers import Answers
from hitsim._laws.distribution import Distribution
from hitsim._laws.generic import CompletedFormulas, described
from hitsim._laws.summaries import Singularities, Survivors


class Law(CompletedFormulas):
    """The law of a hitting time T, which is infinite if the hit never comes.

    Every value is within a relative 1e-6 or an absolute 1e-12 (for a density, 1e-12 / t), and every
    log within 1e-6. For a solved law, the last two are 1e-9 and 1e-4. Otherwise the method raises
    `UnsupportedError`; but if only some parameter sets fail, their values are NaN, with a warning.

    `side` is +1 or -1 for the hits on the upper or the lower barrier alone, so the two sides add up to
    the hits of the whole. It may be an array, which broadcasts with `t` and with the parameters.

    A subclass is a frozen attrs class. It implements `match`, `_chances`, and the formulas that it has:
    `_log_laplace`, or `_pdf` and `_cdf`, or `_hits`. Each other formula has a generic default.

    Attributes:
        priority: Laws are offered a problem from the highest down, and by class name among equals.
            The built-in ones are at zero or below.
        understands: The `Problem.features` that it may be offered, and "arrays" if it takes those.
        is_solved: Whether it is a numerical solution, with the wider of the two sets of bounds.
        sums_sides: Whether `_hits`, `_log_hits`, `_mean` and `_moments` take a `side` of 0, for either.
    """

    @classmethod
    @abstractmethod
    def match(cls, problem: Problem) -> Law | None:
        """The law of a problem, or None if it is not of this kind. Keep it cheap.

        The problem has one parameter set. If the class understands "arrays", it may have the shape (n,).
        """

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The shape of the parameter sets."""
        return self._joint_law.shape

    def pdf(self, t: Values, side: Values = None) -> Values:
        """The density of the hits at time `t`. With any atoms, it adds up to `hit_probability(side)`."""
        return _answers(self).value("pdf", t, side)

    def cdf(self, t: Values, side: Values = None) -> Values:
        """The chance of a hit by time `t`. It rises to `hit_probability(side)`."""
        return _answers(self).value("cdf", t, side)

    def sf(self, t: Values, side: Values = None) -> Values:
        """The chance of no hit by time `t`, which is 1 - cdf; with a side, of a hit there after `t`."""
        return _answers(self).value("sf", t, side)

    def logpdf(self, t: Values, side: Values = None) -> Values:
        """The log of `pdf`, even where that underflows. It is -inf only where a hit is impossible."""
        return _answers(self).value("logpdf", t, side)

    def logcdf(self, t: Values, side: Values = None) -> Values:
        """The log of `cdf`, even where that underflows."""
        return _answers(self).value("logcdf", t, side)

    def logsf(self, t: Values, side: Values = None) -> Values:
        """The log of `sf`, even where that underflows."""
        return _answers(self).value("logsf", t, side)

    def with_errors(self, t: Values, side: Values = None, *, only: str | None = None) -> Array:
        """`(pdf, cdf, sf), (their estimated errors)` as one array, with no refusal if an error is large.

        `only` names one of those or of their logs, such as "logpdf", for just `values, errors`.
        The error of a log is infinite wherever its own method would refuse.
        """
        if only is not None:
            return _answers(self).with_error(only, t, side)
        return np.stack([_answers(self).with_error(name, t, side) for name in ("pdf", "cdf", "sf")], axis=1)

    def hit_probability(self, side: Values = None) -> Values:
        """The chance that the hit ever comes."""
        return _answers(self).value("cdf", np.inf, side, "hit_probability()")

    def ppf(self, q: Values) -> Values:
        """The time at which `cdf` reaches `q`; infinite if it never does."""
        return _answers(self).quantile("ppf", q)

    def isf(self, q: Values) -> Values:
        """The time at which `sf` falls to `q`; infinite if it never does."""
        return _answers(self).quantile("isf", q)

    def median(self) -> Values:
        """The time by which half of the walks have hit."""
        return _answers(self).quantile("ppf", 0.5)

    def interval(self, confidence: Values) -> tuple[Values, Values]:
        """The times between which T lies with the chance `confidence`, with equal tails."""
        tail = (1 - _answers(self).probability(confidence, "confidence")) / 2
        return _answers(self).quantile("ppf", tail), _answers(self).quantile("isf", tail)

    def support(self) -> tuple[Values, Values]:
        """The least and the greatest value that T can take."""
        return _answers(self).support()

    def mean(self) -> Values:
        """The mean of T. It is infinite if the hit may never come, or if the tail is heavy."""
        return _answers(self).moment(1, "mean()")

    def var(self) -> Values:
        """The variance of T. It is infinite wherever the mean or the second moment is."""
        return _answers(self).variance("var()")

    def std(self) -> Values:
        """The standard deviation of T."""
        return np.sqrt(_answers(self).variance("std()"))

    def moment(self, order: int) -> Values:
        """E[T ** order], for a whole `order`."""
        return _answers(self).moment(order, f"moment({order})")

    def laplace(self, s: Values) -> Values:
        """E[exp(-s T)] for s >= 0, where no hit counts as 0. At s = 0 it is `hit_probability()`."""
        return _answers(self).transform(s)

    def rvs(self, size: Any = None, rng: Any = None, *, with_sides: bool = False) -> Values:
        """Random times, infinite where the hit never comes; or `times, sides` as in a `Result`.

        `size` and `rng` are as in `sample`, which is faster for a law that comes straight from `law`.
        """
        times, sides = _answers(self).draws(size, rng)
        return (times, sides) if with_sides else times

    def killed_pdf(self, x: Values, t: Values) -> Values:
        """The density of being at `x` at time `t`, with no hit yet. In space, x's last axis is space."""
        return _answers(self).killed(x, t)

    def singularities(self) -> Singularities:
        """Where a law of one parameter set is not smooth.

        The record has the `corners` of the density, and the atoms: `times`, with the chance of a hit on the
        `lower` and on the `upper` side at each.
        """
        return _answers(self).singularities()

    def survivors(self, t: float) -> Survivors:
        """Where the walks of one parameter set are that have not hit by time `t`.

        The record has the range from `low` to `high` that holds their density, and `density(x)`, which
        gives it with its errors. A chance `absorbed` is stuck at `absorbed_at`, an end that is no barrier.
        """
        return _answers(self).survivors(t)

    def given(self, side: int | None = None) -> Law:
        """The law of T given a hit on that side, or on either."""
        return _derived(self, "given", combine.given, side)

    def delayed(self, delay: Values, spread: Values = 0.0) -> Law:
        """The law of T plus an independent time, uniform on `delay` +- `spread` / 2."""
        return _derived(self, "delayed", combine.delayed, delay, spread)

    def with_lapses(self, share: Values, low: Values, high: Values) -> Law:
        """The law in which a `share` of the trials is uniform on [low, high] instead.

        They are split equally between the sides that have a barrier.
        """
        return _derived(self, "with_lapses", combine.with_lapses, share, low, high)

    def averaged(self, weights: Values, axis: int = -1) -> Law:
        """The mixture over one axis of the parameter sets.

        The weights are normalised. They are flat, or broadcast with the parameter sets.
        """
        return _derived(self, "averaged", combine.averaged, weights, axis)


@attrs.frozen(eq=False, repr=False, slots=False)
class Composite(Law):
    """A law that is made of others: one for each parameter set, or a combination.

    Attributes:
        describe: Gives the text that names it. It is put off, since a fit makes thousands of laws.
    """

    distribution: Distribution
    describe: Callable[[], str]

    @classmethod
    def match(cls, problem: Problem) -> None:
        return None

    def _chances(self) -> tuple[Values, Values, Values]:
        return self.hit_probability(-1), self.sf(np.inf), self.hit_probability(1)

    @property
    def _joint_law(self) -> Distribution:
        return self.distribution

    @property
    def is_solved(self) -> bool:  # type: ignore[override]
        return self.distribution.solved

    def __repr__(self) -> str:
        return self.describe()


def _answers(law: Law) -> Answers:
    return Answers(law._joint_law, partial(described, law))


def _derived(law: Law, method: str, make: Callable[..., Distribution], *arguments: Values) -> Law:
    return Composite(make(law._joint_law, *arguments), partial(_call, law, method, arguments))


def _call(law: Law, method: str, arguments: tuple[Values, ...]) -> str:
    return f"{described(law)}.{method}({', '.join(map(show, arguments))})"
