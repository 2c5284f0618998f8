"""A process that jumps."""

from __future__ import annotations

import inspect
import reprlib
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from hitsim._contract.parameters import Array, Values, parameter
from hitsim._contract.process import Around, Process

TRIED_WALKERS, TRIED_CALLS = 64, 30
"""Enough that draws of their own never all agree, and that a shared coin shows both faces."""


def _name_of(function: object) -> str:
    return getattr(function, "__name__", None) or repr(function)


def _is_a_process(instance: object, field: object, value: Any) -> None:
    if not isinstance(value, Process):
        raise TypeError(f"Jumps' process must be a process such as BrownianMotion(), not {value!r:.80}")


def _takes_two_arguments(instance: object, field: object, value: Any) -> None:
    try:
        names = tuple(inspect.signature(value).bind("rng", "x").arguments)
    except ValueError:
        return  # Some built-in functions have no signature to check.
    except TypeError:
        raise TypeError(
            "Jumps' jump must be a function that gives the new positions, as in "
            f"`lambda rng, x: x + rng.normal(size=x.shape)`, not {value!r:.80}"
        ) from None
    if names == ("x", "rng"):
        raise TypeError("Jumps' jump must take (rng, x), but it takes (x, rng): swap them")


def _jump_field() -> Any:
    return attrs.field(validator=_takes_two_arguments, repr=_name_of)


@attrs.frozen
class Jumps(Around):
    """A process that also jumps, at the times of a Poisson process. It is exact if the process is.

    A jump past the boundary is a hit where it lands. A jump past a `Reflecting` wall ends on the wall.

    Attributes:
        process: What moves between the jumps. It may itself have jumps, of another kind.
        rate: The mean number of jumps in unit time.
        jump: `jump(rng, x)` gives the new positions of the walkers at `x`, drawn from `rng` alone.
    """

    process: Process = attrs.field(validator=_is_a_process)
    rate: Values = parameter(at_least=0)
    jump: Callable[[np.random.Generator, Array], Any] = _jump_field()  # noqa: RUF009

    @property
    def x0(self) -> Values:
        """The start of the process."""
        return self.process.x0


def jumped(rng: np.random.Generator, kind: Jumps, x: Array) -> Array:
    """The positions after a jump from `x`."""
    raw = kind.jump(rng, x.copy())
    new = np.asarray(raw)
    # One point for all is a reset.
    if new.dtype.kind not in "iuf" or new.shape not in (x.shape, x.shape[1:]):
        raise ValueError(
            f"Jumps' jump must return the new positions, in the shape {x.shape} of its x, but returned "
            f"{reprlib.repr(raw)} of shape {new.shape}. "
            "Write it as `lambda rng, x: x + rng.normal(size=x.shape)`"
        )
    if np.isnan(new).any():
        raise ValueError("Jumps' jump returned NaN: it must give a position for each walker")
    return new


def check_own_draws(kind: Jumps, point: Array) -> None:
    """Refuse a jump that draws one number for all walkers, which would make their samples dependent."""
    rng, x = np.random.default_rng(0), np.array(np.broadcast_to(point, (TRIED_WALKERS, *np.shape(point))))
    first = jumped(rng, kind, x) + np.zeros(x.shape)
    if np.any(first != first[0]):
        return
    batches = np.array([first, *(jumped(rng, kind, x) + np.zeros(x.shape) for _ in range(TRIED_CALLS))])
    if np.all(batches == batches[:, :1]) and np.any(batches != batches[0]):
        raise ValueError(
            "Jumps' jump gives all walkers the same draw, so the samples would not be independent. "
            "Draw one for each, as in rng.normal(size=x.shape)"
        )


def split_jumps(process: Process) -> tuple[Process, list[Jumps]]:
    """The diffusion inside a process, and each kind of jump around it."""
    kinds = []
    while isinstance(process, Jumps):
        kinds.append(process)
        process = process.process
    return process, kinds
