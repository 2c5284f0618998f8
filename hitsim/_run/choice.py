"""Which strategy serves a problem."""

from __future__ import annotations

import functools
import inspect
import warnings

import attrs
import numpy as np

from hitsim import _registry
from hitsim._contract.block import BlockStrategy
from hitsim._contract.errors import PluginError, PluginWarning, UnsupportedError
from hitsim._contract.problem import Problem
from hitsim._contract.strategy import StepStrategy
from hitsim._walk import offer
from hitsim._walk.engine import Job
from hitsim._walk.stages import Stages, first_stage, needs_stages, walk_plainly


@attrs.frozen
class Plan:
    """How a problem is to be walked. It is pickled to workers.

    Attributes:
        strategy: What was chosen.
        prepared: What it prepared for the problem; None if the walks go in stages, each with its own.
        reserves: For a stage that the strategy refuses, others that are as exact, best first.
    """

    strategy: StepStrategy
    prepared: StepStrategy | None
    reserves: tuple[StepStrategy, ...] = ()

    @property
    def u_error(self) -> float | None:
        return self.prepared.u_error if isinstance(self.prepared, BlockStrategy) else None

    def walk(self, job: Job) -> str | None:
        """Fill the job's samples. Returns why some walks are unfinished, if any are."""
        if not job.problem.size:
            return None
        # Infinite gaps and durations are ordinary here. NaN is caught where it matters, in the steps.
        with np.errstate(all="ignore"):
            if self.prepared is None:
                reason = Stages(job, (self.strategy, *self.reserves)).run()
            else:
                reason = walk_plainly(job, self.prepared)
        if reason:
            job.out.blank_unfinished()
        return reason


@attrs.frozen(slots=False)
class _Offers:
    """A problem, as each strategy is to see it."""

    problem: Problem

    @functools.cached_property
    def _stage(self) -> Problem:
        with np.errstate(all="ignore"):
            return first_stage(self.problem)

    def to(self, strategy: StepStrategy) -> Problem:
        return self._stage if needs_stages(strategy, self.problem) else self.problem


def choose(strategy: object, problem: Problem, prefer_walk: bool = False) -> Plan:
    """The plan for a strategy's name, class or instance, or for "auto"."""
    offers = _Offers(problem)
    if isinstance(strategy, str) and _registry.strategy_name(strategy) == "auto":
        return _automatic(offers, prefer_walk)
    chosen = _instance(strategy)
    try:
        if reason := offer.refusal(chosen, offers.to(chosen)):
            raise UnsupportedError(reason)
        return Plan(chosen, None if needs_stages(chosen, problem) else offer.prepared(chosen, problem))
    except UnsupportedError as error:
        willing = [each for each in _ranked(offers, {}) if type(each) is not type(chosen)]
        others = [each.name for each in willing if not offer.hopeless(each, offers.to(each))]
        remedy = f"These would work: {', '.join(others)}" if others else "No other strategy would work"
        raise UnsupportedError(
            f"strategy {chosen.name!r} cannot serve {_describe(problem)}: {error}. {remedy}."
        ) from None


def _automatic(offers: _Offers, prefer_walk: bool) -> Plan:
    reasons: dict[str, str] = {}
    willing = _ranked(offers, reasons)
    if prefer_walk:
        willing.sort(key=lambda each: (not each.exact, not _shows_a_path(each)))
    for place, strategy in enumerate(willing):
        try:
            reason = offer.hopeless(strategy, offers.to(strategy))
        except Exception as error:
            reason = _passed_over(strategy.name, error)
        if reason:
            reasons[strategy.name] = reason
            continue
        if needs_stages(strategy, offers.problem):
            reserves = (each for each in willing[place + 1 :] if needs_stages(each, offers.problem))
            return Plan(strategy, None, tuple(each for each in reserves if each.exact == strategy.exact))
        try:
            return Plan(strategy, offer.prepared(strategy, offers.problem))
        except UnsupportedError as error:
            reasons[strategy.name] = str(error)
    by_reason: dict[str, list[str]] = {}
    for name, reason in sorted(reasons.items()):
        by_reason.setdefault(reason, []).append(name)
    listed = "".join(f"\n  {', '.join(names)}: {reason}." for reason, names in by_reason.items())
    raise UnsupportedError(
        f"no strategy can serve {_describe(offers.problem)}:{listed or ' none is installed.'}"
    )


def _shows_a_path(strategy: StepStrategy) -> bool:
    return strategy.canonical and not (strategy.single_step or isinstance(strategy, BlockStrategy))


def _ranked(offers: _Offers, reasons: dict[str, str]) -> list[StepStrategy]:
    """The registered strategies that take the problem, best first. The others' reasons are noted."""
    # A barrier that raises when it is first examined is at fault, and not the strategy that asked.
    _ = offers.problem._steep
    ranks = []
    for name, kind in _registry.classes("strategy").items():
        if not _has_defaults(kind):
            reasons[name] = "it has options with no default, so it must be passed as an instance"
            continue
        try:
            strategy = kind()
            problem = offers.to(strategy)
            if reason := offer.misfit(strategy, problem):
                reasons[name] = reason
            else:
                # A subclass inherits its parent's priority, and must not displace it by its name.
                rank = (not strategy.exact, -float(strategy.priority(problem)), len(kind.__mro__), name)
                ranks.append((rank, strategy))
        except Exception as error:
            reasons[name] = _passed_over(name, error)
    return [strategy for _, strategy in sorted(ranks)]


def _passed_over(name: str, error: Exception) -> str:
    """Warn of a strategy that failed when it was asked, and give that as its reason."""
    reason = f"it failed when asked, with {error!r}"
    warnings.warn(f"hitsim strategy {name!r} is passed over: {reason}", PluginWarning, stacklevel=2)
    return reason


@functools.cache
def _has_defaults(kind: type) -> bool:
    try:
        inspect.signature(kind).bind()
    except TypeError:
        return False
    return True


def _instance(strategy: object) -> StepStrategy:
    if isinstance(strategy, str):
        strategy = _registry.lookup("strategy", strategy)
    if isinstance(strategy, type) and issubclass(strategy, StepStrategy):
        strategy = strategy()
    if not isinstance(strategy, StepStrategy):
        raise TypeError(f'strategy must be a name such as "auto", or a StepStrategy, not {strategy!r:.80}')
    if not isinstance(getattr(strategy, "name", None), str):
        raise PluginError(
            f'{type(strategy).__name__} has no name: give the class one, as in name = "my-step"'
        )
    return strategy


def _describe(problem: Problem) -> str:
    return f"{problem.process!r} against {problem.boundary!r}"
