"""A third party's classes, in a module that worker processes can import."""

import os
from pathlib import Path

import attrs
import numpy as np

import hitsim as hs


@attrs.frozen
class Decay(hs.Barrier):
    height: hs.Values = hs.parameter(above=0)

    def at(self, t):
        return self.height * np.exp(-t)

    def slopes(self, t, gap):
        return hs.Slopes(-self.at(t), 0.0)


@attrs.frozen
class CEV(hs.Process):
    """dX = X**beta dW, whose Bessel dimension is negative for beta between 1/2 and 1."""

    beta: hs.Values = hs.parameter()
    x0: hs.Values = hs.parameter(above=0)

    def coefficients(self, t, x):
        return 0.0, x**self.beta

    def motion(self):
        return hs.Motion(dim=(1 - 2 * self.beta) / (1 - self.beta))

    def to_canonical(self, x):
        return x ** (1 - self.beta) / np.abs(1 - self.beta)

    def from_canonical(self, y):
        return (y * np.abs(1 - self.beta)) ** (1 / (1 - self.beta))


@attrs.frozen
class Failing(hs.Tangent):
    def step(self, rng, room):
        raise ZeroDivisionError("from a worker")


@attrs.frozen
class DiesOnce(hs.Tangent):
    """Kills the first worker process that is in the middle of a walk."""

    folder: Path
    parent: int

    def step(self, rng, room):
        if os.getpid() != self.parent and room.time.any():
            try:
                (self.folder / "died").touch(exist_ok=False)
            except FileExistsError:
                pass
            else:
                os._exit(1)
        return super().step(rng, room)


@attrs.frozen
class Declared(hs.Barrier):
    """A third party's barrier, which is known only through `at` and `slopes`."""

    inner: hs.Barrier

    def at(self, t):
        return self.inner.at(t)

    def slopes(self, t, gap):
        return self.inner.slopes(t, gap)
