"""The coordinate that time steps are taken in: the canonical one, if the process has one."""

from __future__ import annotations

import numpy as np
from scipy.special import exprel

from hitsim import Array, Motion, Process, Values


class Scheme:
    """Euler steps in the process's own coordinate.

    Attributes:
        sign: -1 if the coordinate falls as the process rises.
        dim: The Bessel dimension, if the coordinate is a Bessel motion.
    """

    sign: Values = 1.0
    dim: Values = None

    def __init__(self, process: Process) -> None:
        self.process = process

    def inside(self, x: Values) -> Values:
        return x

    def outside(self, y: Values) -> Values:
        return y

    def level(self, value: Values) -> Values:
        return value

    def coefficients(self, t: Array, y: Array) -> tuple[Values, Values]:
        drift, noise = self.process.coefficients(t, y)
        return drift, np.abs(noise)

    def move(self, rng: np.random.Generator, y: Array, drift: Values, noise: Values, dt: Array) -> Array:
        return y + drift * dt + noise * np.sqrt(dt) * rng.standard_normal(len(y))


class CanonicalScheme(Scheme):
    """Steps with unit noise, which keeps the process in its state space."""

    def __init__(self, process: Process, motion: Motion) -> None:
        super().__init__(process)
        self.motion, self.dim = motion, motion.dim
        ends = (
            self.outside(np.float64(-np.inf if self.dim is None else 0.0)),
            self.outside(np.float64(np.inf)),
        )
        self.sign = np.sign(ends[1] - ends[0])
        self.low, self.high = np.minimum(*ends), np.maximum(*ends)

    def inside(self, x: Values) -> Values:
        return self.process.to_canonical(x)

    def outside(self, y: Values) -> Values:
        return self.process.from_canonical(y)

    def level(self, value: Values) -> Values:
        level = self.inside(np.clip(value, self.low, self.high))
        return level if self.dim is None else np.where(level > 0, level, -np.inf)

    def coefficients(self, t: Array, y: Array) -> tuple[Values, Values]:
        return self.motion.drift - self.motion.reversion * y, 1.0

    def move(self, rng: np.random.Generator, y: Array, drift: Values, noise: Values, dt: Array) -> Array:
        if self.dim is None:
            return super().move(rng, y, drift, noise, dt)
        # An Euler step fails at the singular drift near zero, so take the noncentral chi-square law.
        kappa = self.motion.reversion
        spread = dt * exprel(-2 * kappa * dt)
        centre = (y * np.exp(-kappa * dt)) ** 2 / spread
        if np.all(self.dim >= 1):
            square = (rng.standard_normal(len(y)) + np.sqrt(centre)) ** 2
            square += 2 * rng.standard_gamma((self.dim - 1) / 2, len(y))
        else:
            square = 2 * rng.standard_gamma(self.dim / 2 + rng.poisson(np.minimum(centre / 2, 1e15)))
            normal = (np.sqrt(centre) + rng.standard_normal(len(y))) ** 2
            square = np.where(centre < 2e15, square, normal)
        return np.sqrt(spread * square)


def scheme_for(process: Process) -> Scheme:
    motion = process.motion()
    return Scheme(process) if motion is None else CanonicalScheme(process, motion)
