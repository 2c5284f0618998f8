"""What the laws of a Brownian motion against one straight line and against two have in common."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import attrs
import numpy as np

from hitsim import Array, Coordinate, Law, Process, Values
from hitsim_laws._elementwise import EPS, REACH
from hitsim_laws._restored import Restored

SERIES_ERROR = 1e-12
"""The relative error of a series of images, whose pairs may cancel in three digits."""


class StraightLaw(Restored, Law):
    """A law against straight lines, with the density of the paths that have hit none.

    Attributes:
        process: The process, whose own coordinate the killed density is given in.
    """

    priority = 0.0
    process: Process | None

    def __repr__(self) -> str:
        kind: Any = type(self)
        names = [each.name for each in attrs.fields(kind) if each.name != "process"]
        listed = ", ".join(f"{name}={getattr(self, name)}" for name in names)
        return f"{kind.__name__}({listed})"

    @abstractmethod
    def _room(self, t: Values) -> tuple[Values, Values]:
        """The distances from the mean path down to the lower line and up to the upper one."""

    @abstractmethod
    def _log_clear(self, below: Array, above: Array, t: Array) -> Array:
        """The log of the chance that a path which ends so far from the lines has touched neither."""

    def _chances(self) -> tuple[Values, Values, Values]:
        lower, never, upper = (np.exp(self._log_chance(side)) for side in (-1, 0, 1))
        return lower, never, upper

    def log_killed(self, noise: Array, t: Array) -> Array:
        """The log of the killed density, for the unit motion at `noise` above its mean path."""
        below, above = self._room(t)
        below, above = below + noise, above - noise
        free = -noise * (noise / t) / 2 - np.log(2 * np.pi * t) / 2
        outside = (below <= 0) | (above <= 0) | np.isinf(noise)
        return np.where(outside, -np.inf, free + self._log_clear(below, above, t))

    def _killed(self, x: Array, t: Array) -> tuple[Array, Values]:
        place = self._coordinate()
        noise = place.sign * (place.inside(x) - place.inside(place.process.x0) - place.drift * t)
        density = np.exp(self.log_killed(noise, t)) * place.process.stretch(x, x)[0]
        density = np.where((x > place.low) & (x < place.high), density, 0.0)
        blur = EPS * (np.abs(noise) + np.abs(place.drift) * t) * (np.abs(noise) / t + 1 / np.sqrt(t))
        return density, np.where(density == 0, 0.0, density * (SERIES_ERROR + blur))

    def _killed_range(self, t: Array) -> tuple[Values, Values]:
        place, (below, above) = self._coordinate(), self._room(t)
        # Once the mean path is past a line, the survivors crowd against that line.
        reach = np.hypot(np.clip(0.0, -below, above), REACH * np.sqrt(t))
        mean = place.inside(place.process.x0) + place.drift * t
        low, high = -np.minimum(below, reach), np.minimum(above, reach)
        return place.outside(mean + place.sign * low), place.outside(mean + place.sign * high)

    def _coordinate(self) -> Coordinate:
        if self.process is None:
            raise NotImplementedError
        return Coordinate(self.process, self.process.motion())
