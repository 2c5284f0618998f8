"""The coordinate that a walk is made in."""

from __future__ import annotations

from typing import Self

import numpy as np

from hitsim._contract.batches import batch_shapes
from hitsim._contract.errors import PluginError
from hitsim._contract.parameters import Array, Values
from hitsim._contract.process import Motion, Process
from hitsim._contract.walkers import PerWalker, every, some

EPS = float(np.finfo(float).eps)
FAR = 1e140
"""The largest canonical distance: its square, times a heavy-tailed draw, must still be a float."""
_FAR = np.float64(FAR)
NO_REVERSION = 1e-100
"""A rate this small acts as zero on any walk, and spares every formula its limit."""


def _within_reach(x: Values) -> Values:
    if type(x) is np.ndarray:
        return np.minimum(np.maximum(x, -FAR), FAR)
    return _FAR if x > FAR else -_FAR if x < -FAR else np.float64(x)


def _collapsed(values: Values) -> Values:
    """One number, if all the entries are that."""
    uniform = type(values) is np.ndarray and values.size and values.min() == values.max()
    return values.flat[0] if uniform else values


class Coordinate(PerWalker):
    """A scalar process in its canonical coordinate or, given no motion, in its own.

    `Problem.coordinate` is the canonical one. In a step, build it as
    `Coordinate(room.process, room.process.motion())`.

    Attributes:
        dim, drift, reversion: Those of the motion.
        drifts, reverts: Whether any sample has a drift, and any a reversion.
        absorbs: Where a Bessel motion that reaches zero stays there.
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
        self.absorbs = self.dim is not None and (self.dim < 2 if motion.absorbing else self.dim <= 0)
        self.drift = motion.drift
        self.reversion = motion.reversion
        self.drifts = some(motion.drift)
        self.reverts = some(motion.reversion)
        if self.reverts and some(
            nil := (motion.reversion > -NO_REVERSION) & (motion.reversion < NO_REVERSION)
        ):
            self.reversion = np.where(nil, NO_REVERSION, motion.reversion)[()]
        if self.drifts and self.dim is not None:
            raise PluginError(f"{type(process).__name__}.motion() gives a Bessel motion a drift: drop one")

        bottom = _collapsed(self.outside(np.float64(-np.inf if self.dim is None else 0.0)))
        top = _collapsed(self.outside(np.float64(np.inf)))
        self.sign = 1 if every(bottom < top) else -1
        if self.sign < 0 and not every(bottom > top):
            raise PluginError(
                f"{type(process).__name__}.from_canonical must be monotone, in one direction for all "
                f"samples, and defined at the ends of its range, but there it gives {bottom} and {top}. "
                "If the direction depends on a parameter, tell the directions apart in motion_kind"
            )
        self.low, self.high = (bottom, top) if self.sign > 0 else (top, bottom)
        least, most = (1.0, 1.0) if self.own else self.stretch(self.low, self.high)
        even = every((least == most) & (most > 0) & (most < np.inf))
        self.scale = (
            most if even and (self.own or every(self.stretch(process.x0, process.x0)[0] == most)) else None
        )
        self.flat = self.scale is not None and self.dim is None

    def _subset(self, index: Array) -> Self:
        return self if self.shared else super()._subset(index)

    def inside(self, x: Values) -> Values:
        """The position in this coordinate of the process at `x`."""
        return x if self.own else self.process.to_canonical(x)

    def outside(self, y: Values) -> Values:
        """The inverse of `inside`."""
        return y if self.own else self.process.from_canonical(y)

    def stretch(self, a: Values, b: Values) -> tuple[Values, Values]:
        """`Process.stretch`, for ends that may be infinite."""
        return self.process.stretch(_within_reach(a), _within_reach(b))

    def clip(self, x: Values) -> Values:
        """The nearest point of the state space."""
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
