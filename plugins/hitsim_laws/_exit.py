"""The exits of a Brownian motion through one of two straight lines: their density and its integrals."""

from __future__ import annotations

from functools import cached_property

import attrs
import numpy as np
import scipy

from hitsim import Array, Values
from hitsim_laws import _inverse_gaussian
from hitsim_laws._elementwise import EPS, cut, either, log_difference, odd
from hitsim_laws._strip import SWITCH, WAVES, log_clear_in_strip, overtones, sine_and_cosine

_NOTHING = 33.0
"""A wave that has faded by this many e-folds more than the first adds nothing."""
_PARALLEL = 1e-100
"""Lines that close this slowly are parallel for every purpose, and spare the formulas their limit."""


@attrs.frozen(slots=False, eq=False)
class Exit:
    """One side of a corridor, in units in which the noise and the first width are 1.

    Each field is a number or a flat array. All values are joint with the side, and in logarithms.

    Attributes:
        gap: The distance from the start to this side; `other`, to the opposite one.
        speed: The rate at which the mean path nears this side.
        closing: The rate at which the width shrinks. It is negative for lines that part.
    """

    gap: Values
    other: Values
    speed: Values
    closing: Values

    def take(self, index: Array) -> Exit:
        fields = self.gap, self.other, self.speed, self.closing
        return Exit(*(cut(each, index) for each in fields)) if any(map(np.ndim, fields)) else self

    def log_pdf(self, t: Array) -> Array:
        alone = _inverse_gaussian.log_pdf(self.gap, self.speed, t)
        return alone + log_clear_in_strip(
            self.gap, self.other, t / self._width(t) if np.any(self.closing) else t
        )

    def log_cdf(self, t: Array) -> Array:
        out = np.empty(len(t))
        for is_early, index in self._periods(t):
            part, times = self.take(index), t[index]
            if is_early:
                out[index] = part._by_images(None, times)
            else:
                out[index] = log_difference(part.log_chance, part._by_waves(times))
        return out

    def log_sf(self, t: Array) -> Array:
        out = np.empty(len(t))
        for is_early, index in self._periods(t):
            part, times = self.take(index), t[index]
            if is_early:
                out[index] = np.logaddexp(part._by_images(times, part._switch), part._log_late)
            else:
                out[index] = part._by_waves(times)
        return out

    @cached_property
    def log_chance(self) -> Values:
        if np.any(self.closing):
            logs = np.logaddexp(self._by_images(None, self._switch), self._log_late)
            return logs if np.ndim(self.gap + self.speed + self.closing) else logs[0]
        rate = -2 * np.abs(self.speed)
        share = self.other * scipy.special.exprel(rate * self.other) / scipy.special.exprel(rate)
        return 2 * self.gap * np.minimum(self.speed, 0.0) + np.log(share)

    def _width(self, t: Values) -> Array:
        # Just before the lines meet, rounding may have closed the corridor already.
        return np.maximum(1 - self.closing * t, EPS / 2)

    @cached_property
    def _switch(self) -> Values:
        """The time from which waves serve better than images. Lines that part fast never reach it."""
        return SWITCH / np.maximum(1 + self.closing * SWITCH, 0.0)

    def _periods(self, t: Array) -> list[tuple[bool, Array]]:
        early = t < self._switch
        return [(which, mask.nonzero()[0]) for which, mask in ((True, early), (False, ~early)) if mask.any()]

    @cached_property
    def _log_late(self) -> Array:
        """The chance of an exit after the switch."""
        switch = np.broadcast_to(self._switch, np.shape(self.gap + self.speed + self.closing) or 1)
        out, index = np.full(len(switch), -np.inf), (switch != np.inf).nonzero()[0]
        out[index] = self.take(index)._by_waves(switch[index])
        return out

    def _by_images(self, since: Values | None, until: Values) -> Array:
        """The chance of an exit between two times before the switch; `since` None is time 0."""
        gap, other, speed = self.gap, self.other, np.abs(self.speed)

        def log_image(beyond: Values) -> Array:
            """Each image is a start `beyond` further from the line alone, with a weight."""
            weight = beyond * (self.closing * (gap + beyond / 2) - speed)
            return weight + _log_between(gap + beyond, speed, since, until)

        # Images of opposite sign lie `near` on either side of a whole number of widths from the line.
        # If this side is the nearer one, the start itself is left over.
        first, near, alone = log_image(0.0), np.minimum(gap, other), gap <= other
        middles = np.where(alone, 1 + other, other) + np.array([[0.0], [2.0]])
        # The images fall off as they do at the time when most of their hits come.
        pace = np.clip(speed / (gap + middles), 1 / until, np.inf if since is None else 1 / since)
        scale = 1 / ((gap + middles) * np.maximum(pace - self.closing, 1 / SWITCH))

        def pairs(offset: Values) -> Array:
            inner, outer = np.exp(log_image(np.array([middles - offset, middles + offset])) - first)
            return inner - outer

        total = np.abs(alone - odd(pairs, near, scale).sum(axis=0))
        return 2 * gap * np.minimum(self.speed, 0.0) + first + np.log(np.where(first == -np.inf, 1.0, total))

    def _by_waves(self, t: Array) -> Array:
        """The chance of an exit after a time past the switch."""
        width = self._width(t)
        clock, (sine, cosine) = t / width, sine_and_cosine(self.gap, self.other)
        total = _duration(np.pi**2 / 2, self.speed, self.closing, width) + np.zeros(len(t))
        for n, ratio in zip(range(2, WAVES + 1), overtones(cosine)[1:], strict=True):
            faded = (n * n - 1) * np.pi**2 / 2 * clock
            if len(index := (faded < _NOTHING).nonzero()[0]):
                speed, closing = cut(self.speed, index), cut(self.closing, index)
                lasts = _duration((n * np.pi) ** 2 / 2, speed, closing, width[index])
                total[index] += n * cut(ratio, index) * np.exp(-faded[index]) * lasts
        tilt = self.gap * (self.speed - self.closing * self.gap / 2) - self.speed**2 * t / 2
        return np.log(np.pi * sine) + np.log(total * np.sqrt(width)) + tilt - np.pi**2 / 2 * clock


def _log_between(gap: Values, speed: Values, since: Values | None, until: Values) -> Array:
    """The chance that a line alone is hit between two times, from the tail that does not cancel."""
    by_end, after_end = _inverse_gaussian.log_tails(gap, speed, until)
    if np.any(endless := until == np.inf):
        by_end, after_end = np.where(endless, 0.0, by_end), np.where(endless, -np.inf, after_end)
    if since is None:
        return by_end
    before, after = _inverse_gaussian.log_tails(gap, speed, since)
    late = after < by_end
    return log_difference(np.where(late, after, by_end), np.where(late, after_end, before))


def _duration(rate: float, speed: Values, closing: Values, width: Array) -> Array:
    """A wave's integral from now on, over its value now, on the strip's clock.

    With u = 1 / width, it is an integral of exp(-a u + b / u) / sqrt(u): Faddeeva's function.
    """

    def parallel(speed: Values, closing: Values, width: Array) -> Array:
        return 1 / (rate + speed * speed / 2)

    def slanted(speed: Values, closing: Values, width: Array) -> Array:
        own = np.sqrt(rate / (np.abs(closing) * width))
        drift = np.abs(speed) * np.sqrt(width / (2 * np.abs(closing)))
        value = scipy.special.wofz(np.where(closing > 0, drift + 1j * own, own + 1j * drift))
        return np.sqrt(np.pi) / rate * own * np.where(closing > 0, value.real, value.imag)

    return either(np.abs(closing) < _PARALLEL, parallel, slanted, speed, closing, width)
