"""Offering a problem to a strategy: why it cannot serve, or what it prepares."""

from __future__ import annotations

import numpy as np

from hitsim._contract import features
from hitsim._contract.errors import PluginError
from hitsim._contract.problem import MAX_STEPS, Problem
from hitsim._contract.strategy import StepStrategy
from hitsim._walk import forecast

LONGEST_WALK = 3
"""The longest of many walks is about this many times the mean."""
RARE_OVERFLOW = 0.01
"""A run is refused if it expects more overflows than this."""


def refusal(strategy: StepStrategy, problem: Problem) -> str | None:
    """Why the strategy cannot serve the problem: the engine's reasons, and its own."""
    return misfit(strategy, problem) or hopeless(strategy, problem)


def misfit(strategy: StepStrategy, problem: Problem) -> str | None:
    """Why the problem is not of a kind that the strategy takes."""
    if unknown := problem.features - features.understood(type(strategy)):
        return f"it does not serve a problem with {features.described(unknown)}"
    if strategy.canonical and problem.motion is None:
        return f"{type(problem.process).__name__} has no canonical motion, so it has no exact step"
    if not strategy.single_step and problem._steep:
        return (
            f"{type(problem.boundary).__name__} has no bound on its slope, which a walk needs; "
            "if it starts like sqrt(t), give it as a Curve with no max_slope, and start away from it"
        )
    reason = strategy.refusal(problem)
    if not isinstance(reason, str | None):
        raise PluginError(f"{type(strategy).__name__}.refusal must return a str or None, not {reason!r}")
    return reason


def hopeless(strategy: StepStrategy, problem: Problem) -> str | None:
    """Why the strategy's walks would not end."""
    if strategy.single_step:
        return None
    with np.errstate(all="ignore"):
        reasons = (_hopeless(strategy, part, problem.size) for part in problem._pieces())
        return next(filter(None, reasons), None) if problem.size else None


def _hopeless(strategy: StepStrategy, problem: Problem, size: int) -> str | None:
    chance = forecast.overflow_chance(problem)
    if chance == 1 or chance * size > RARE_OVERFLOW:
        return (
            "at or near dim 2 the time down to a barrier has so heavy a tail that some times overflow, "
            "and at 2 the mean number of steps is infinite; set a horizon"
        )
    # A small max_steps fails soon enough, and then the caller has the samples that did finish.
    limit = max(problem.max_steps, MAX_STEPS)
    if forecast.wanders(problem, size, limit):
        return (
            "with no drift toward a curve that stays away, the mean number of steps is infinite; "
            "set a horizon, or give the Curve its bounds"
        )
    steps = strategy.expected_steps(problem)
    if LONGEST_WALK * steps > limit:
        return (
            f"a walk would take about {min(steps, 1e300):.0e} steps, too many for "
            f"max_steps={problem.max_steps}; set a shorter horizon or raise max_steps"
        )
    return None


def prepared(strategy: StepStrategy, problem: Problem) -> StepStrategy:
    ready = strategy.prepare(problem)
    if not isinstance(ready, StepStrategy):
        raise PluginError(f"{type(strategy).__name__}.prepare must return a StepStrategy, such as self")
    return ready
