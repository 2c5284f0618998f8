"""What a strategy declares, and each step that it takes."""

from __future__ import annotations

import itertools
import numbers
from contextlib import suppress
from copy import deepcopy

import attrs
import numpy as np

from hitsim._contract.block import BlockStrategy
from hitsim._contract.coordinate import EPS
from hitsim._contract.parameters import Array
from hitsim._contract.strategy import Room, Step, StepStrategy
from hitsim._registry import strategy_name
from hitsim._walk.offer import refusal
from hitsim.testing._blocks import whole_samples
from hitsim.testing._cases import Setup, cases
from hitsim.testing._objects import pickled, read_only, require
from hitsim.testing._runs import Run, Stepper, as_offered, runs

WALKS, STEPS = 500, 64
"""How many walks of each run are watched, and for how long."""


def declarations(setup: Setup) -> None:
    strategy = setup.subject
    name = getattr(type(strategy), "name", None)
    require(
        isinstance(name, str) and name == strategy_name(name) and name not in ("", "auto"),
        f'its name is {name!r}. Give the class one in lower case with hyphens, as in name = "my-step"',
    )
    for case in cases(setup):
        with case.blamed(setup.horizon):
            problem = as_offered(strategy, case.posed(setup.horizon, setup.size))
            for method in () if refusal(strategy, problem) else ("priority", "expected_steps"):
                value = getattr(strategy, method)(problem)
                require(
                    isinstance(value, numbers.Real) and not np.isnan(float(value)),
                    f"{method} must give one number, not {value!r:.80}",
                )


def steps(setup: Setup) -> None:
    rng = setup.generator()
    for run in runs(setup):
        with run.case.blamed(run.horizon), suppress(_Enough):
            if run.prepared is None:
                continue  # Each stage is a plain problem, like the other runs.
            if isinstance(run.prepared, BlockStrategy):
                whole_samples(run, WALKS, rng)
            else:
                run.walk(WALKS, rng, _watched(run, run.prepared))


class _Enough(Exception):
    """Enough steps have been seen."""


def _watched(run: Run, prepared: StepStrategy) -> Stepper:
    """Takes the steps of the run's strategy, and checks each."""
    twin, counter = pickled(prepared), itertools.count()

    def stepper(rng: np.random.Generator, room: Room) -> Step:
        number = next(counter)
        if number == STEPS:
            raise _Enough
        require(
            not (run.strategy.single_step and number),
            "it declares single_step, but some walks go on after their first step. Remove the flag",
        )
        before = deepcopy(rng) if number.bit_count() <= 1 else None
        step = _watched_step(prepared, rng, room)
        if before is not None and isinstance(step, Step):
            _repeats(step, before, room, prepared, twin)
        return step

    return stepper


def _repeats(step: Step, rng: np.random.Generator, room: Room, *strategies: StepStrategy) -> None:
    remedies = (
        "Draw from the `rng` argument alone, and keep a walk's state in Step.memory, not on the strategy",
        "This was a pickled copy: keep all that `prepare` sets up in attrs fields, and never change it",
    )
    for strategy, remedy in zip(strategies, remedies, strict=True):
        again = strategy.step(deepcopy(rng), room)
        require(
            np.array_equal(step.elapsed, again.elapsed, equal_nan=True)
            and np.array_equal(step.position, again.position, equal_nan=True),
            f"the same room and the same state of rng give another step the second time. {remedy}",
        )


def _watched_step(strategy: StepStrategy, rng: np.random.Generator, room: Room) -> Step:
    arrays = ("position", "dim", "duration", "tol", "memory", "time")
    lower, upper = (
        wall and attrs.evolve(wall, gap=read_only(wall.gap), speed=read_only(wall.speed))
        for wall in (room.lower, room.upper)
    )
    locked = {name: read_only(getattr(room, name)) for name in arrays}
    try:
        step = strategy.step(rng, attrs.evolve(room, lower=lower, upper=upper, **locked))
    except ValueError as error:
        if "read-only" in str(error):
            raise AssertionError("step writes to an array of its room. Work on a copy") from error
        raise
    # The engine reports a malformed step. One that is not canonical answers to the barrier itself.
    shaped = isinstance(step, Step) and np.shape(step.position) == room.position.shape
    if shaped and np.shape(step.elapsed) == room.time.shape and strategy.canonical:
        _stays_inside(room, step)
    return step


def _stays_inside(room: Room, step: Step) -> None:
    move: Array = step.position - room.position
    size = np.abs(step.position) + np.abs(room.position)
    if move.ndim > 1:
        move, size = np.linalg.norm(move, axis=1), np.linalg.norm(size, axis=1)
    for name, sign, wall in (("lower", -1, room.lower), ("upper", 1, room.upper)):
        if wall is None:
            continue
        closed = wall.speed * step.elapsed
        past = sign * move - (wall.gap - closed)
        rounding = 1e3 * EPS * size + 1e-9 * (wall.gap + np.abs(closed))
        if (wrong := (past > rounding) & (step.elapsed < np.inf)).any():
            k = np.argmax(np.where(wrong, past / wall.gap, -np.inf))
            gap, speed = (np.broadcast_to(each, move.shape)[k] for each in (wall.gap, wall.speed))
            remedy = (
                "The wall moves: allow for its speed, or step in room.at_rest(...)"
                if sign * move[k] <= gap
                else "Shrink the step so that its whole path fits; clipping its end would change the law"
            )
            raise AssertionError(
                f"a step overshoots the {name} wall by {past[k] / gap:.2%} of the gap: it moved "
                f"{move[k]:.6g} in a time of {step.elapsed[k]:.6g}, with gap={gap:.6g} and "
                f"speed={speed:.6g}. {remedy}"
            )
