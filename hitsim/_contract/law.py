"""The law side of the contract: the formulas that a subclass of `hitsim.Law` may give."""

from __future__ import annotations

import functools
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Self, TypeVar

import attrs
import numpy as np

from hitsim._contract.batches import pick
from hitsim._contract.parameters import Array, Values
from hitsim._contract.problem import Problem

F = TypeVar("F", bound=Callable[..., Any])


def generic(formula: F) -> F:
    """Mark a formula as the default, so that `gives` can tell a subclass's own from it."""
    formula.is_generic = True  # type: ignore[attr-defined]
    return formula


def gives(law: LawFormulas, formula: str) -> bool:
    """Whether the class of `law` has a formula of its own by that name."""
    return formula in formulas(law)


def formulas(law: LawFormulas) -> frozenset[str]:
    """The names of all the formulas that `law` `gives`."""
    kind: type = type(law)
    return _formulas(kind)


@functools.cache
def _formulas(kind: type) -> frozenset[str]:
    optional = (name for name, each in vars(LawFormulas).items() if hasattr(each, "is_generic"))
    return frozenset(name for name in optional if _overrides(kind, name))


def _overrides(kind: type, formula: str) -> bool:
    own = getattr(kind, formula)
    if hasattr(own, "is_generic") or not callable(own):
        return False
    # A field or a helper may happen to have the name. It is no formula if it cannot take the arguments.
    count = len(inspect.signature(getattr(LawFormulas, formula)).parameters)
    bound = not inspect.isfunction(inspect.getattr_static(kind, formula))
    try:
        inspect.signature(own).bind(*range(count - bound))
    except TypeError:
        return False
    return True


class LawFormulas(ABC):
    """What a law is asked. A formula that raises `NotImplementedError` or `UnsupportedError`, or that
    misses its error bound, is asked of the next law that matches the problem.

    Times are flat arrays between 0 and `_end()`, both left out. `side` is +1 or -1.
    """

    priority: ClassVar[float] = 1.0
    understands: ClassVar[frozenset[str]] = frozenset()
    is_solved: ClassVar[bool] = False
    sums_sides: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def match(cls, problem: Problem) -> LawFormulas | None:
        """The law of a problem, or None if it is not of this kind. Keep it cheap.

        The problem has one parameter set. If the class understands "arrays", it may have the shape (n,).
        """

    # Chances

    @abstractmethod
    def _chances(self) -> tuple[Values, Values, Values]:
        """The chances of the lower barrier, of no hit, and of the upper barrier."""

    def _chance_error(self) -> Values:
        """The absolute error of `_chances`."""
        return 1e-9 if self.is_solved else 0.0

    @generic
    def _log_chance(self, side: int) -> Values:
        """The log of a side's chance, or for 0 of no hit. Give it if a chance can underflow."""
        return np.log(self._chances()[side + 1])

    def _can_hit(self, side: int) -> bool:
        """False if it is known, at no cost, that this side is never hit."""
        return True

    # The hits on one side, as a share of all walks

    @generic
    def _hits(self, quantity: str, t: Array, side: Values) -> tuple[Array, Values]:
        """Values and their absolute errors. `side` may be an array like `t`.

        `quantity` is "pdf", "cdf" or "sf" for the hits on `side` at, by or after `t`. It may also be
        "survival", the chance of no hit by `t`, with a `side` of 0. The first two are enough.
        """
        raise NotImplementedError

    @generic
    def _log_hits(self, quantity: str, t: Array, side: Values) -> tuple[Array, Values]:
        """The logs of `_hits`, and the errors of those logs."""
        raise NotImplementedError

    def _atoms(self, side: int) -> tuple[Array, Array]:
        """The positive times that have a chance of their own, and those chances, on the last axis."""
        return np.empty(0), np.empty(0)

    # The time given a hit on one side

    @generic
    def _log_laplace(self, s: Array, side: int) -> Array:
        """log E[exp(-s T)] for complex `s` with Im s >= 0, analytic but for real s <= -`_decay()`."""
        raise NotImplementedError

    def _decay(self) -> float:
        """The rate of the right tail's exponential decay, or just under it; 0 if none is known."""
        return 0.0

    @generic
    def _pdf(self, t: Array, side: int) -> Array:
        """The density."""
        raise NotImplementedError

    @generic
    def _cdf(self, t: Array, side: int) -> Array:
        """The distribution function."""
        raise NotImplementedError

    @generic
    def _sf(self, t: Array, side: int) -> Array:
        """1 - `_cdf`, in a form that does not cancel."""
        return 1 - self._cdf(t, side)

    @generic
    def _estimate(self, t: Array, side: int) -> Array:
        """The pdf, cdf and sf and their errors, in shape (2, 3, len(t)), for formulas that lose digits."""
        raise NotImplementedError

    @generic
    def _laplace(self, s: Array, side: int) -> Array:
        """E[exp(-s T)] for positive, finite `s`."""
        raise NotImplementedError

    @generic
    def _moments(self, side: int) -> tuple[Values, Values]:
        """The mean and the variance, or NaN for one that is not known. Give this if either is infinite."""
        raise NotImplementedError

    @generic
    def _mean(self, side: int) -> Values:
        """The mean, for a law in which it costs much less alone."""
        return self._moments(side)[0]

    # The course of the law in time

    def _end(self) -> Values:
        """The time by which every hit has come."""
        return np.inf

    def _typical_time(self) -> Values:
        """A rough scale of the time, from which the search for a quantile starts."""
        return 1.0

    def _corners(self) -> Array:
        """The times at which the density jumps, kinks or is infinite, on the last axis."""
        return np.empty(0)

    # The walks that have not hit yet

    @generic
    def _killed(self, x: Array, t: Array) -> tuple[Array, Values]:
        """Their density at `x`, in the process's own coordinate, and its absolute error."""
        raise NotImplementedError

    @generic
    def _killed_range(self, t: Array) -> tuple[Values, Values]:
        """The finite ends of a range of x that holds all but about 1e-12 of them."""
        raise NotImplementedError

    def _absorbed(self, t: Array) -> tuple[Values, Values]:
        """The chance of being stuck at an absorbing end that is no barrier, and that end."""
        return 0.0, np.nan

    # Arrays of parameters

    def _for_sets(self, index: Array) -> Self:
        """The law of the parameter sets `index`, which may repeat.

        Fields that are arrays, processes or boundaries are cut along their first axis. Others are shared.
        """
        part = object.__new__(type(self))
        for field in attrs.fields(type(self)):  # type: ignore[arg-type]
            object.__setattr__(part, field.name, pick(getattr(self, field.name), index))
        return part
