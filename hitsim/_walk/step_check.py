"""The engine's test of each step that a strategy returns."""

from __future__ import annotations

import numpy as np

from hitsim._contract.errors import PluginError
from hitsim._contract.strategy import Room, Step, StepStrategy
from hitsim._contract.walkers import every, limited, some

OVERRUN = 1 + 1e-12
"""The share of its room's duration that a step may take, rounding included."""


def fault(strategy: StepStrategy, what: str) -> PluginError:
    return PluginError(f"strategy {strategy.name!r} ({type(strategy).__name__}) returned {what}")


def check_step(strategy: StepStrategy, room: Room, step: Step) -> None:
    """Raise an error if the step breaks the contract."""
    if not isinstance(step, Step):
        raise fault(strategy, f"{type(step).__name__}, not a hitsim.Step")
    shapes = (
        ("elapsed", step.elapsed, room.time.shape),
        ("position", step.position, room.position.shape),
    )
    for name, value, shape in shapes:
        if not isinstance(value, np.ndarray) or value.shape != shape or value.dtype != np.float64:
            found = f"{np.asarray(value).dtype} of shape {np.shape(value)}"
            raise fault(strategy, f"{name} as {found}, not as a float64 array of shape {shape}")
    if step.memory is not None and np.shape(step.memory)[:1] != room.time.shape:
        raise fault(strategy, f"memory of shape {np.shape(step.memory)}, not a row for each walker")
    for name, value in step.info.items():
        if np.shape(value) not in ((), room.time.shape):
            raise fault(strategy, f"info[{name!r}] of shape {np.shape(value)}, not a number for each walker")
    if not every(step.elapsed >= 0):
        raise fault(strategy, "an elapsed time that is negative or NaN")
    if limited(room.duration) and not (
        every(step.elapsed <= room.duration) or every(step.elapsed <= room.duration * OVERRUN)
    ):
        raise fault(strategy, "an elapsed time beyond room.duration. End the step at the duration")
    if room.dim is not None and some(step.position < 0):
        raise fault(strategy, "a negative position for a Bessel process")
