"""The coordinate that a walk is made in, and the state that shrinks as walkers finish."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from hitsim._contract.errors import PluginError
from hitsim._contract.parameters import Array, Parametrised, Values, batch_shapes, take
from hitsim._contract.process import Motion, Process

EPS = float(np.finfo(float).eps)
FAR = 1e140
"""The largest canonical distance: its square, times a heavy-tailed draw, must still be a float."""
NO_REVERSION = 1e-100
"""A rate this small acts as zero on any walk, and spares every formula its limit."""


class PerWalker:
    """State whose every array has a row for each live walker; anything else is shared."""

    def subset(self, index: Array) -> Self:
        new = object.__new__(type(self))
        new.__dict__ = state = self.__dict__.copy()
        for name, value in state.items():
            if type(value) not in _SHARED:
                state[name] = _subset(value, index)
        return new


_SHARED = frozenset({bool, int, float, np.float64, type(None)})


def _subset(value: Any, index: Array) -> Any:
    kind = type(value)
    if kind is np.ndarray:
        return value.take(index, axis=0) if value.ndim else value
    if kind is list:
        return [item if type(item) in _SHARED else _subset(item, index) for item in value]
    if kind is dict:
        return {name: _subset(item, index) for name, item in value.items()}
    if isinstance(value, PerWalker):
        return value.subset(index)
    return take(value, index) if isinstance(value, Parametrised) else value


def every(mask: Values) -> bool:
    """`np.all`, without its microseconds of overhead, which the last steps of a block are made of."""
    return bool(mask.all() if type(mask) is np.ndarray else mask)


def limited(bound: Values) -> bool:
    """Whether a bound on time may be finite for some walker."""
    return type(bound) is np.ndarray or bool(bound < np.inf)


class Chart(PerWalker):
    """A scalar process in its canonical coordinate or, given no motion, in its own.

    Attributes:
        low, high: The ends of the state space.
        sign: -1 if the canonical coordinate falls as the process rises.
        scale: The constant derivative of the change of space, or None if it varies.
        flat: Whether the change of space is affine and on the whole line.
    """

    def __init__(self, process: Process, motion: Motion | None) -> None:
        self.process = process
        self.shared = not batch_shapes(process)
        self.own = motion is None
        motion = motion or Motion()
        self.dim = motion.dim
        self.drift = motion.drift
        self.reversion = motion.reversion
        self.drifts = bool(np.any(motion.drift))
        self.reverts = bool(np.any(motion.reversion))
        if self.reverts:
            self.reversion = np.where(
                np.abs(motion.reversion) < NO_REVERSION, NO_REVERSION, motion.reversion
            )[()]
        if self.drifts and self.dim is not None:
            raise PluginError(f"{type(process).__name__}.motion() gives a Bessel motion a drift: drop one")

        bottom = self.outside(np.float64(-np.inf if self.dim is None else 0.0))
        top = self.outside(np.float64(np.inf))
        if not (np.all(bottom < top) or np.all(bottom > top)):
            raise PluginError(
                f"{type(process).__name__}.from_canonical must be monotone, in one direction for all "
                f"samples, and defined at the ends of its range, but there it gives {bottom} and {top}. "
                "If the direction depends on a parameter, sample each direction in a call of its own"
            )
        self.sign = 1 if np.all(bottom < top) else -1
        self.low, self.high = (bottom, top) if self.sign > 0 else (top, bottom)
        least, most = (1.0, 1.0) if self.own else self.stretch(self.low, self.high)
        here = 1.0 if self.own else self.stretch(process.x0, process.x0)[0]
        self.scale = most if np.all((least == most) & (most == here) & (most > 0) & (most < np.inf)) else None
        self.flat = self.scale is not None and self.dim is None

    def subset(self, index: Array) -> Self:
        return self if self.shared else super().subset(index)

    def inside(self, x: Values) -> Values:
        return x if self.own else self.process.to_canonical(x)

    def outside(self, y: Values) -> Values:
        return y if self.own else self.process.from_canonical(y)

    def stretch(self, a: Values, b: Values) -> tuple[Values, Values]:
        return self.process.stretch(np.clip(a, -FAR, FAR), np.clip(b, -FAR, FAR))

    def clip(self, x: Values) -> Values:
        return np.minimum(np.maximum(x, self.low), self.high)

    def level(self, value: Values) -> Values:
        """The canonical position of a barrier at `value`: infinite where the process cannot be."""
        if self.flat:
            return self.inside(value)
        clipped = self.clip(value)
        level = self.inside(clipped)
        if self.dim is None:
            return level
        return np.where((level == 0) & ((clipped != value) | (self.dim >= 2)), -np.inf, level)[()]
