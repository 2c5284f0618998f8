"""Brownian motion with a constant drift, against a line or between two levels."""

from __future__ import annotations

import attrs
import numpy as np
from scipy.special import erfc, erfcx, expm1, exprel, log1p

from hitsim import Array, Law, Problem
from hitsim_laws._gaps import gaps


def _drift(problem: Problem) -> float | None:
    """The canonical drift of a scalar Brownian motion, or None for any other motion."""
    motion = problem.motion
    if motion is None or problem.spatial or motion.dim is not None or motion.reversion:
        return None
    return float(motion.drift)


@attrs.frozen
class BrownianLineLaw(Law):
    """One straight barrier `gap` away, which a unit Brownian motion approaches at the rate `speed`.

    Given a hit, the time is inverse Gaussian with the same gap and the size of that speed.
    """

    priority = 0.0

    gap: float
    speed: float
    side: int

    @classmethod
    def match(cls, problem: Problem) -> Law | None:
        drift, process = _drift(problem), problem.process
        if drift is None or len(found := gaps(problem)) != 1:
            return None
        ((sign, (gap, barrier)),) = found.items()
        side, speed = sign * problem.orientation, sign * drift
        if not problem.constant:
            # A line stays straight only under an affine change of space, which leaves no finite
            # barrier out of reach.
            slopes = barrier.slopes(np.float64(0.0), np.float64(gap))
            ends = (
                np.clip(process.from_canonical(np.float64(end)), -1e140, 1e140) for end in (-np.inf, np.inf)
            )
            least, most = process.stretch(*ends)
            if not (slopes.min_slope == slopes.max_slope and slopes.until == np.inf and least == most):
                return None
            speed -= side * float(slopes.min_slope * most)
        return cls(gap, speed, side)

    def _chances(self) -> tuple[float, float, float]:
        exponent = 2 * self.gap * min(self.speed, 0.0)
        hit, never = np.exp(exponent), abs(np.expm1(exponent))
        return (0.0, never, hit) if self.side > 0 else (hit, never, 0.0)

    def _scores(self, t: Array) -> tuple[Array, Array]:
        """How far the mean path is past the barrier, and how much further past its mirror image."""
        root = np.sqrt(t) * np.sqrt(2)
        return (abs(self.speed) * t - self.gap) / root, 2 * self.gap / root

    def _pdf(self, t: Array, side: int) -> Array:
        return np.exp(np.log(self.gap / np.sqrt(2 * np.pi)) - 1.5 * np.log(t) - self._scores(t)[0] ** 2)

    def _cdf(self, t: Array, side: int) -> Array:
        past, further = self._scores(t)
        return (erfc(-past) + np.exp(-(past**2)) * erfcx(past + further)) / 2

    def _sf(self, t: Array, side: int) -> Array:
        past, further = self._scores(t)
        weight = np.exp(-(past**2))
        sf = erfc(past) - weight * erfcx(past + further)
        # Where the two terms cancel, integrate the derivative of erfcx between their arguments.
        close = (further < 0.01) & (weight > 0)
        z = past[close] + further[close] * (1 + np.sqrt(0.6) * np.array([[-1], [0], [1]])) / 2
        slope = np.array([5, 8, 5]) / 9 @ (1 / np.sqrt(np.pi) - z * erfcx(z))
        sf[close] = weight[close] * further[close] * slope
        return sf / 2

    def _laplace(self, s: Array, side: int) -> Array:
        root = np.sqrt(s) * np.sqrt(2)
        return np.exp(-self.gap * root * (root / (np.hypot(self.speed, root) + abs(self.speed))))

    def _moments(self, side: int) -> tuple[float, float]:
        speed = np.abs(self.speed)
        return self.gap / speed, self.gap / speed**3


@attrs.frozen
class BrownianCorridorLaw(Law):
    """A unit Brownian motion with `drift`, between levels `below` and `above` away from its start."""

    priority = 0.0

    drift: float
    below: float
    above: float

    @classmethod
    def match(cls, problem: Problem) -> Law | None:
        drift, sign = _drift(problem), problem.orientation
        if drift is None or not problem.constant or len(found := gaps(problem)) != 2:
            return None
        return cls(sign * drift, found[-sign][0], found[sign][0])

    def _chances(self) -> tuple[float, float, float]:
        width, rate = self.below + self.above, -2 * abs(self.drift)

        def chance(toward: float, gap: float, other: float) -> float:
            return (
                np.exp(2 * gap * min(toward, 0.0))
                * other
                * exprel(rate * other)
                / (width * exprel(rate * width))
            )

        return chance(-self.drift, self.below, self.above), 0.0, chance(self.drift, self.above, self.below)

    def _log_laplace(self, s: Array, side: int) -> Array:
        # sinh(q other) / sinh(q width), with q**2 = drift**2 + 2 s, over its value at s = 0.
        gap, other = (self.above, self.below) if side > 0 else (self.below, self.above)
        width, speed = gap + other, abs(self.drift)

        def images(q: Array) -> Array:
            q = np.where(q == 0, 1e-30 / width, q)
            if other < gap:
                return np.log(expm1(-2 * q * other) / expm1(-2 * q * width))
            return log1p(-np.exp(-2 * q * other) * expm1(-2 * q * gap) / expm1(-2 * q * width))

        q = np.sqrt(speed**2 + 2 * s)
        return images(q) - images(np.array(speed + 0j)) - 2 * s / (q + speed) * gap

    def _estimate(self, t: Array, side: int) -> Array:
        gap, other = (self.above, self.below) if side > 0 else (self.below, self.above)
        width, speed = gap + other, abs(self.drift)
        # sinh(speed other) / sinh(speed width), over exp(-speed gap).
        total = other * exprel(-2 * speed * other) / (width * exprel(-2 * speed * width))
        out, early = np.zeros((2, 3, len(t))), t < width**2 / 4

        # Early on, the method of images: single barriers, each further off by a reflection.
        times, series = t[early], np.zeros((2, 3, early.sum()))
        for n, further in enumerate(2 * np.cumsum([0.0, other, gap, other, gap, other])):
            signs = np.array([(-1) ** n, 1])[:, None, None]
            image = BrownianLineLaw(gap + further, speed, side)._estimate(times, side)
            series += signs * image * (np.exp(-speed * further) / total)
        series[:, 2] = 1 - series[0, 1], series[1, 1]
        out[:, :, early] = series

        # Later, the eigenfunctions.
        orders = np.arange(1, 8)
        waves = np.pi * orders / width
        sines = np.sin(waves * gap) if gap < other else -((-1.0) ** orders) * np.sin(waves * other)
        rates = (speed**2 + waves**2) / 2
        terms = np.exp(speed * gap - np.multiply.outer(rates, t[~early]))
        pdf, sf = np.array([waves * sines, waves * sines / rates]) / (width * total) @ terms
        slack = 1e-15 * (10 + rates[0] * t[~early])
        out[:, :, ~early] = [[pdf, 1 - sf, sf], np.array([pdf, sf, sf]) * slack]

        # Beside a barrier, or past the peak of a strong drift, the images cancel.
        if np.any(rough := ~np.all(out[1] <= 1e-11 * out[0], axis=0)):
            inverted = super()._estimate(t[rough], side)
            out[:, :, rough] = np.where(out[1][:, rough] < inverted[1], out[:, :, rough], inverted)
        return out

    def _decay(self) -> float:
        return (self.drift**2 + (np.pi / (self.below + self.above)) ** 2) / 2
