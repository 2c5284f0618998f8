"""The usual jumps, by name, for a command line that runs no code."""

from __future__ import annotations

import ast
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from hitsim._contract.parameters import Array
from hitsim._expression.formula import constant
from hitsim._expression.syntax import name_of, tree

Jump = Callable[[np.random.Generator, Array], Array]


def _require(holds: bool, rule: str) -> None:
    if not holds:
        raise ValueError(rule)


def normal(mean: float, sd: float) -> Jump:
    """Add a normal number to each coordinate."""
    _require(sd >= 0, "sd must be at least 0")
    return lambda rng, x: x + rng.normal(mean, sd, x.shape)


def exponential(mean: float) -> Jump:
    """Add an exponential number, or take one away if `mean` is negative, as a claim does."""
    return lambda rng, x: x + mean * rng.standard_exponential(x.shape)


def double_exponential(p_up: float, mean_up: float, mean_down: float) -> Jump:
    """Add an exponential number with the chance `p_up`, and otherwise take one away."""
    _require(0 <= p_up <= 1, "p_up must be from 0 to 1")
    _require(mean_up >= 0 and mean_down >= 0, "mean_up and mean_down are sizes, so they must be at least 0")
    return lambda rng, x: (
        x + rng.standard_exponential(x.shape) * np.where(rng.random(x.shape) < p_up, mean_up, -mean_down)
    )


def _in_the_logarithm(jump: Jump) -> Jump:
    return lambda rng, x: x * np.exp(jump(rng, np.zeros(x.shape)))


def merton(mean: float, sd: float) -> Jump:
    """A `normal` jump of the logarithm."""
    return _in_the_logarithm(normal(mean, sd))


def kou(p_up: float, mean_up: float, mean_down: float) -> Jump:
    """A `double_exponential` jump of the logarithm."""
    return _in_the_logarithm(double_exponential(p_up, mean_up, mean_down))


def shift(by: float) -> Jump:
    """Add a fixed number."""
    return lambda rng, x: x + by


def reset(to: float) -> Jump:
    """Move each coordinate to a fixed number."""
    return lambda rng, x: np.full(x.shape, to)


JUMP_LAWS: dict[str, Callable[..., Jump]] = {
    each.__name__: each for each in (normal, exponential, double_exponential, merton, kou, shift, reset)
}


class NamedJump:
    """A jump from text such as `kou(0.4, 0.1, 0.2)`. It pickles, and is saved, as that text."""

    def __init__(self, source: str) -> None:
        match tree(source):
            case ast.Call(func, args, keywords) if (name := name_of(func)) in JUMP_LAWS:
                law = JUMP_LAWS[name]
            case _:
                raise ValueError(f"a jump must be one of {', '.join(JUMP_LAWS)}, with its numbers")
        positional, named = map(constant, args), {str(each.arg): constant(each.value) for each in keywords}
        try:
            given = inspect.signature(law).bind(*positional, **named).arguments
        except TypeError as error:
            raise ValueError(
                f"{error}; the form is {name}({', '.join(inspect.signature(law).parameters)})"
            ) from None
        _require(bool(np.isfinite(list(given.values())).all()), f"the numbers of {name} must be finite")
        self._jump = law(**given)
        self.source = self.__name__ = source

    def __call__(self, rng: np.random.Generator, x: Array) -> Array:
        return self._jump(rng, x)

    def __repr__(self) -> str:
        return self.source

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NamedJump) and self.source == other.source

    def __hash__(self) -> int:
        return hash(self.source)

    def __reduce__(self) -> tuple[Any, ...]:
        return NamedJump, (self.source,)
