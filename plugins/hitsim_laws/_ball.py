"""A Brownian motion in a ball, as a sum over spherical harmonics.

The harmonic of degree l sees the radius as a Bessel process whose dimension is greater by 2 l. With no
drift, the time needs only degree 0. A drift weighs each path by its exit point and time (Girsanov), which
brings in the others unless the start is the centre.
"""

from __future__ import annotations

from functools import cached_property

import attrs
import numpy as np
import scipy

import hitsim
from hitsim import Array, Law, Problem, UnsupportedError, Values
from hitsim_laws._bessel import MOST_DIM, BesselLevelLaw
from hitsim_laws._elementwise import EPS
from hitsim_laws._harmonics import killed_in_unit_ball, zonal
from hitsim_laws._interval import End, Interval
from hitsim_laws._series import SeriesLaw
from hitsim_laws._space import Walker

_NOTHING = 40.0
"""A term that is this many e-folds under the first adds nothing."""
_MOST_DEGREE = 120
_MOST_CANCELLED = 12.0
"""The harmonics of a drift may cancel by this many e-folds. Beyond that, too few digits are left."""
_NOISE = 1e-14
"""The relative error of a term."""


@attrs.frozen(slots=False, repr=False, eq=False)
class BallLaw(SeriesLaw):
    """The exit from a ball in two dimensions or more. Every exit counts as side +1.

    Attributes:
        offset: The start, from the centre. It has unit noise, as has `radius`.
    """

    priority = 0.0
    understands = frozenset({"drift in space"})

    description: str
    walker: Walker
    offset: Array
    radius: float

    @classmethod
    def match(cls, problem: Problem) -> Law | None:
        if not problem.spatial:
            return None
        # The regions are fetched late, as their plugin imports this one.
        ball, walker = problem.boundary, Walker.inside(hitsim.Ball, problem)
        if not isinstance(ball, hitsim.Ball) or walker is None or not 2 <= len(walker.start) <= MOST_DIM:
            return None
        offset = (walker.start - ball.center) * walker.scale
        law = cls(f"{problem.process!r} against {ball!r}", walker, offset, float(ball.radius) * walker.scale)
        if law._cancelled > _MOST_CANCELLED or len(law._weights) > _MOST_DEGREE:
            raise UnsupportedError(
                "the drift is too strong for the series of a ball from a start off its centre"
            )
        return law

    def __repr__(self) -> str:
        return f"<law of {self.description}>"

    @cached_property
    def _start(self) -> float:
        return float(np.linalg.norm(self.offset))

    @cached_property
    def _speed(self) -> float:
        return float(np.linalg.norm(self.walker.drift))

    @property
    def _cancelled(self) -> float:
        """The first exits are near the start, but the largest terms are as large as the drift's own."""
        along = self.walker.drift @ self.offset / self._start if self._start else self._speed
        return float(self.radius * (self._speed - along))

    @cached_property
    def _weights(self) -> Array:
        """Each degree's weight, over that of degree 0."""
        if not (self._speed and self._start):
            return np.ones(1)
        dim, degrees = len(self.offset), np.arange(_MOST_DEGREE + 1)
        sizes = scipy.special.ive(dim / 2 - 1 + degrees, self._speed * self.radius)
        sizes = sizes / sizes[0] * zonal(degrees, dim, 1.0)
        degrees = degrees[: np.flatnonzero(~(sizes < np.exp(-_NOTHING)))[-1] + 1]
        cosine = self.walker.drift @ self.offset / (self._speed * self._start)
        shares = zonal(degrees, dim, cosine) / zonal(degrees, dim, 1.0)
        return sizes[degrees] * shares * (self._start / self.radius) ** degrees

    @cached_property
    def _radial(self) -> list[BesselLevelLaw]:
        ends = End(-np.inf, np.inf, False, False), End(self.radius, self.radius - self._start, True, True)
        dims = len(self.offset) + 2.0 * np.arange(len(self._weights))
        return [
            BesselLevelLaw.of(Interval(dim, 0.0, 0.0, 0.0, self._start, *ends), self.description)
            for dim in dims
        ]

    def _log_unscaled(self, s: Array) -> Array:
        logs = np.array([law._log_laplace(s + self._speed**2 / 2, 1) for law in self._radial])
        return logs[0] + np.log(self._weights @ np.exp(logs - logs[0]))

    @cached_property
    def _log_total(self) -> float:
        return float(self._log_unscaled(np.zeros(1, complex))[0].real) if self._speed else 0.0

    def _can_hit(self, side: int) -> bool:
        return side > 0

    def _chances(self) -> tuple[float, float, float]:
        return 0.0, 0.0, 1.0

    def _log_laplace(self, s: Array, side: int) -> Array:
        return self._log_unscaled(s) - self._log_total

    def _estimate(self, t: Array, side: int) -> Array:
        values, errors = super()._estimate(t, side)
        if self._speed:
            # The contours take the transform to be right to rounding, which a sum and a shift are not.
            lost = np.exp(self._cancelled) + abs(self._log_total)
            errors = errors + _NOISE * lost * values
        return np.array([values, errors])

    def _log_series(self, t: Array, side: int, integrated: bool) -> tuple[Array, Array]:
        shift = self._speed**2 / 2
        logs, errors = np.stack([law.log_discounted(t, integrated, shift) for law in self._radial], axis=1)
        terms = self._weights[:, None] * np.exp(logs - logs[0])
        total = terms.sum(axis=0)
        return logs[0] + np.log(total) - self._log_total, (np.abs(terms) * (errors + _NOISE)).sum(
            axis=0
        ) / total

    def _decay(self) -> float:
        return self._radial[0]._decay() + self._speed**2 / 2 * (1 - 10 * EPS)

    def _moments(self, side: int) -> tuple[float, float]:
        return super()._moments(side) if self._speed else self._radial[0]._moments(side)

    def _killed(self, x: Array, t: Array) -> tuple[Array, Values]:
        walker, dim = self.walker, len(self.offset)
        moved = (x - walker.start) * walker.scale
        end, out = (self.offset + moved) / self.radius, np.zeros((2, len(t)))
        inside = np.linalg.norm(end, axis=1) < 1
        if inside.any():
            out[:, inside] = killed_in_unit_ball(
                self.offset / self.radius, end[inside], t[inside] / self.radius**2
            )
        tilt = moved @ walker.drift - self._speed**2 * t / 2
        out[:, inside] *= np.exp(tilt[inside] + dim * np.log(walker.scale / self.radius))
        return out[0], out[1]
