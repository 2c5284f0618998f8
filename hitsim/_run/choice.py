"""Which strategy serves a problem."""

from __future__ import annotations

import inspect
import warnings

import numpy as np

from hitsim import _registry
from hitsim._contract.errors import PluginError, PluginWarning, UnsupportedError
from hitsim._contract.problem import MAX_STEPS, Problem, is_steep
from hitsim._contract.strategy import StepStrategy
from hitsim._walk import forecast


def refusal(strategy: StepStrategy, problem: Problem) -> str | None:
    """Why the strategy cannot serve the problem: the engine's reasons, and its own."""
    if strategy.canonical and problem.motion is None:
        return f"{type(problem.process).__name__} has no canonical motion, so it has no exact step"
    if not strategy.single_step and any(np.any(is_steep(each)) for each in problem.boundary.barriers()):
        return (
            f"{type(problem.boundary).__name__} has no bound on its slope, which a walk needs; "
            "if it starts like sqrt(t), shift it to sqrt(t + 1e-12)"
        )
    if (reason := strategy.refusal(problem)) is not None:
        if not isinstance(reason, str):
            raise PluginError(f"{type(strategy).__name__}.refusal must return a str or None, not {reason!r}")
        return reason
    with np.errstate(all="ignore"):
        return None if strategy.single_step or not problem.size else _hopeless(strategy, problem)


def _hopeless(strategy: StepStrategy, problem: Problem) -> str | None:
    chance = forecast.overflow_chance(problem)
    if chance == 1 or chance * problem.size > 0.01:
        return (
            "at or near dim 2 the time down to a barrier has so heavy a tail that some times overflow, "
            "and at 2 the mean number of steps is infinite; set a horizon"
        )
    # A small max_steps fails soon enough, and then the caller has the samples that did finish.
    limit = max(problem.max_steps, MAX_STEPS)
    if forecast.wanders(problem, limit):
        return (
            "with no drift toward a curve that stays away, the mean number of steps is infinite; "
            "set a horizon, or give the barrier as a table, which ends"
        )
    # The longest of many walks is several times the mean.
    steps = strategy.expected_steps(problem)
    if 3 * steps > limit:
        return (
            f"a walk would take about {min(steps, 1e300):.0e} steps, too many for "
            f"max_steps={problem.max_steps}; set a shorter horizon or raise max_steps"
        )
    return None


def _ranked(problem: Problem) -> tuple[list[StepStrategy], dict[str, str]]:
    """The registered strategies that serve the problem, best first, and the others' reasons."""
    ranks, reasons = [], {}
    for name, kind in _registry.classes("strategy").items():
        try:
            inspect.signature(kind).bind()
        except TypeError:
            reasons[name] = "it has options with no default, so it must be passed as an instance"
            continue
        try:
            strategy = kind()
            if reason := refusal(strategy, problem):
                reasons[name] = reason
            else:
                # A subclass inherits its parent's priority, and must not displace it by its name.
                rank = (not strategy.exact, -float(strategy.priority(problem)), len(kind.__mro__), name)
                ranks.append((rank, strategy))
        except Exception as error:
            reasons[name] = f"it failed when asked, with {error!r}"
            warnings.warn(
                f"hitsim strategy {name!r} is passed over: {reasons[name]}", PluginWarning, stacklevel=2
            )
    return [strategy for _, strategy in sorted(ranks)], reasons


def choose(
    strategy: object, problem: Problem, prefer_walk: bool = False
) -> tuple[StepStrategy, StepStrategy]:
    """The strategy to use, and what it prepared for the problem."""
    if isinstance(strategy, str) and _registry.strategy_name(strategy) == "auto":
        return _automatic(problem, prefer_walk)
    chosen = _instance(strategy)
    try:
        if reason := refusal(chosen, problem):
            raise UnsupportedError(reason)
        return chosen, _prepared(chosen, problem)
    except UnsupportedError as error:
        others = [each.name for each in _ranked(problem)[0] if each.name != chosen.name]
        remedy = f"These would work: {', '.join(others)}" if others else "No other strategy would work"
        raise UnsupportedError(
            f"strategy {chosen.name!r} cannot serve {_describe(problem)}: {error}. {remedy}."
        ) from None


def _automatic(problem: Problem, prefer_walk: bool) -> tuple[StepStrategy, StepStrategy]:
    willing, reasons = _ranked(problem)
    if prefer_walk:
        willing.sort(key=lambda each: (not each.exact, each.single_step))
    for strategy in willing:
        try:
            return strategy, _prepared(strategy, problem)
        except UnsupportedError as error:
            reasons[strategy.name] = str(error)
    by_reason: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        by_reason.setdefault(reason, []).append(name)
    listed = "".join(f"\n  {', '.join(names)}: {reason}." for reason, names in by_reason.items())
    raise UnsupportedError(f"no strategy can serve {_describe(problem)}:{listed or ' none is installed.'}")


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


def _prepared(strategy: StepStrategy, problem: Problem) -> StepStrategy:
    prepared = strategy.prepare(problem)
    if not isinstance(prepared, StepStrategy):
        raise PluginError(f"{type(strategy).__name__}.prepare must return a StepStrategy, such as self")
    return prepared


def _describe(problem: Problem) -> str:
    return f"{problem.process!r} against {problem.boundary!r}"
