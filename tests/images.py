"""Curved barriers whose laws are exact, by the method of images. They owe nothing to hitsim."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr


class Images(NamedTuple):
    """A standard Brownian motion Z, killed where its density less two weighted images of it is zero.

    One image is at `place`. The other is at -`place` for a corridor, and else at 2 * `place`, which gives
    Daniels' curve. Time and space are then changed so that dY = (drift - reversion Y) dt + dW.
    """

    place: float
    weight: float
    other_weight: float
    corridor: bool
    drift: float = 0.0
    reversion: float = 0.0

    def clock(self, t):
        return np.expm1(2 * self.reversion * t) / (2 * self.reversion) if self.reversion else t

    def barrier(self, t, side=1):
        k = self.reversion
        mean = self.drift * (-np.expm1(-k * t) / k if k else t)
        return mean + np.exp(-k * t) * self._edge(np.maximum(self.clock(t), 1e-300), side)

    def log_pdf(self, t, side=1):
        s = self.clock(t)
        z = self._edge(s, side)
        flux = sum(w * c * np.exp(c * (z - c / 2) / s) for w, c in self._images())
        return (
            np.log(side * flux / (2 * s))
            - z * z / (2 * s)
            - np.log(2 * np.pi * s) / 2
            + 2 * self.reversion * t
        )

    def cdf(self, t):
        s = self.clock(t)
        low, high = self._edge(s, -1) if self.corridor else -np.inf, self._edge(s, 1)
        lost = ndtr(low / s**0.5) + ndtr(-high / s**0.5)
        for w, c in self._images():
            near, far = (high - c, low - c) if c > 0 else (c - low, c - high)
            lost = lost + w * (ndtr(near / s**0.5) - ndtr(far / s**0.5))
        return lost

    def _images(self):
        return (self.weight, self.place), (self.other_weight, self.place * (-1 if self.corridor else 2))

    def _edge(self, s, side):
        c, (a, b) = self.place, (self.weight, self.other_weight)[::side]
        # Each is the root of a quadratic, written so that a late time loses no digits where a + b = 1.
        kept, lost = np.exp(-c * c / s), np.expm1(-c * c / s)
        if self.corridor:
            root = np.sqrt(np.maximum(1 - 4 * a * b * kept, 0.0))
            return side * (c / 2 + s / c * np.log((1 + root) / (2 * a)))
        root = np.sqrt(a * a / 4 + b * kept)
        log = np.log1p(b * lost / (1 - a / 2 + root)) if a + b == 1 else np.log(a / 2 + root)
        return c / 2 - s / c * log
