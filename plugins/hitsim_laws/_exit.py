"""The exits of a Brownian motion through one of two straight lines: their density and its integrals."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
import scipy

from hitsim import Array, Values
from hitsim_laws import _inverse_gaussian
from hitsim_laws._elementwise import EPS, cut, either, log_difference, odd
from hitsim_laws._strip import SWITCH, WAVES, log_clear_in_strip, overtones, sine_and_cosine

_NOTHING = 33.0
"""A wave that has faded by this many e-folds more than the first adds nothing."""
_FAST = 100.0
"""Lines that close more slowly keep the digits of their width until the density has underflowed."""
_UNDERFLOW = 750.0
_PARALLEL = 1e-100
"""Lines that close this slowly are parallel for every purpose, and spare the formulas their limit."""


class _Moment(NamedTuple):
    """A time, the corridor's width then, and how far the mean path has got past the line."""

    t: Array
    width: Array
    lead: Array

    @property
    def exponent(self) -> Array:
        return -self.lead * (self.lead / self.t) / 2

    @property
    def pace(self) -> Array:
        """One over the strip's clock; 0 for a time that never comes."""
        return np.where(self.t < np.inf, self.width / self.t, 0.0)


@attrs.frozen(slots=False, eq=False)
class Exit:
    """One side of a corridor, in units in which the noise and the first width are 1.

    Each field is a number or a flat array. All values are joint with the side, and in logarithms.

    Attributes:
        gap: The distance from the start to this side; `other`, to the opposite one.
        speed: The rate at which the mean path nears this side; `opposite`, the other one.
        closing: The rate at which the width shrinks. It is the sum of those, with its own digits.
    """

    gap: Values
    other: Values
    speed: Values
    opposite: Values
    closing: Values

    def take(self, index: Array) -> Exit:
        fields = self.gap, self.other, self.speed, self.opposite, self.closing
        return Exit(*(cut(each, index) for each in fields)) if any(map(np.ndim, fields)) else self

    def at_speed(self, speed: Values) -> Exit:
        """The same lines, for a motion with another drift."""
        return attrs.evolve(self, speed=speed, opposite=self.opposite + (self.speed - speed))

    def log_pdf(self, t: Array) -> Array:
        clock = t / self._width(t) if np.any(self.closing) else t
        return _inverse_gaussian.log_pdf(self.gap, self.speed, t) + log_clear_in_strip(
            self.gap, self.other, clock
        )

    def log_cdf(self, t: Array) -> Array:
        out = np.empty(len(t))
        for is_early, index, part, now in self._periods(t):
            if is_early:
                out[index] = part._by_images(None, now)
            else:
                out[index] = log_difference(part.log_chance, part._by_waves(now))
        return out

    def log_sf(self, t: Array) -> Array:
        out = np.empty(len(t))
        for is_early, index, part, now in self._periods(t):
            if is_early:
                out[index] = np.logaddexp(part._by_images(now, part._switch), part._log_late)
            else:
                out[index] = part._by_waves(now)
        return out

    def rounding(self, t: Array) -> Values:
        """The error that the rounding of the width gives the log of the pdf or sf, as the lines close in.

        It is left out once the values underflow, so that the time of the meeting itself is not refused.
        """
        if np.max(self.closing) < _FAST:
            return 0.0
        width = self._width(t)
        faded = np.pi**2 / 2 * t / width
        return np.where(faded < _UNDERFLOW, 4 * EPS * (2 + faded) / width, 0.0)

    @cached_property
    def log_chance(self) -> Values:
        if np.any(self.closing):
            return np.logaddexp(self._by_images(None, self._switch), self._log_late).reshape(self.shape)
        rate = -2 * np.abs(self.speed)
        share = self.other * scipy.special.exprel(rate * self.other) / scipy.special.exprel(rate)
        return self._log_alone + np.log(share)

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast(self.gap, self.speed, self.closing).shape

    @property
    def _log_alone(self) -> Values:
        """The chance of this line, were there no other. Given that, only the size of the speed counts."""
        return 2 * self.gap * np.minimum(self.speed, 0.0)

    @cached_property
    def _pull(self) -> Values:
        """|speed| - closing * gap, which is the drift on the strip's clock."""
        toward = self.speed * self.other - self.opposite * self.gap
        return np.where(self.speed > 0, toward, -self.speed - self.closing * self.gap)

    def _width(self, t: Values) -> Array:
        # Just before the lines meet, rounding may have closed the corridor already.
        return np.maximum(1 - self.closing * t, EPS / 2)

    def _moment(self, t: Values, width: Values) -> _Moment:
        # Once most of the width is gone, the lead must carry the same rounding as what is left.
        lead = np.where(width < 0.5, self._pull * t - self.gap * width, np.abs(self.speed) * t - self.gap)
        return _Moment(t, width, lead)

    @cached_property
    def _switch(self) -> _Moment:
        """When waves begin to serve better than images. For lines that part fast, that is never."""
        width = 1 / np.maximum(1 + self.closing * SWITCH, 0.0) + np.zeros(self.shape or 1)
        return self._moment(SWITCH * width, width)

    def _periods(self, t: Array) -> Iterator[tuple[bool, Array, Exit, _Moment]]:
        """For the times before the switch and for those after it: their places, exits and moments."""
        width = self._width(t)
        early = t < SWITCH * width
        for is_early, index in ((True, early.nonzero()[0]), (False, (~early).nonzero()[0])):
            if len(index):
                part = self.take(index)
                yield is_early, index, part, part._moment(t[index], width[index])

    @cached_property
    def _log_late(self) -> Array:
        """The chance of an exit after the switch."""
        out, index = np.full(len(self._switch.t), -np.inf), (self._switch.t != np.inf).nonzero()[0]
        out[index] = self.take(index)._by_waves(_Moment(*(each[index] for each in self._switch)))
        return out

    def _by_images(self, since: _Moment | None, until: _Moment) -> Array:
        """The chance of an exit between two moments before the switch; `since` None is time 0."""
        # All is measured against the largest exponent, that of the time nearest to the peak.
        top = np.where(until.lead < 0, until.exponent, 0.0)
        top = top if since is None else np.where(since.lead > 0, since.exponent, top)
        # Images of opposite sign lie `near` on either side of a whole number of widths from the line.
        # If this side is the nearer one, the start itself is left over.
        near, alone = np.minimum(self.gap, self.other), self.gap <= self.other
        middles = np.where(alone, 1 + self.other, self.other) + np.array([[0.0], [2.0]])

        def pairs(offset: Values) -> Array:
            inner, outer = self._image(np.array([middles - offset, middles + offset]), since, until, top)
            return (inner - outer) * (1 - 2.0 * alone)

        total = odd(pairs, near, 1 / self._steepness(middles, since, until)).sum(axis=0)
        if np.any(alone):
            total += alone * self._image(0.0, since, until, top)
        return self._log_alone + top + np.log(np.maximum(total, 0.0))

    def _image(self, beyond: Values, since: _Moment | None, until: _Moment, top: Array) -> Array:
        """The term of a start `beyond` further from this line: an inverse Gaussian law with a weight."""

        def tail(now: _Moment) -> tuple[Array, Array]:
            late, scaled = _inverse_gaussian.small_tail(self.gap + beyond, now.lead - beyond, now.t)
            chance = scaled * np.exp(now.exponent - top - beyond * (self.gap + beyond / 2) * now.pace)
            return late | (now.t == np.inf), np.where(now.t == np.inf, 0.0, chance)

        (past_first, first), (past_last, last) = (
            (np.False_, 0.0) if since is None else tail(since),
            tail(until),
        )
        whole = np.exp(beyond * (self.closing * beyond / 2 - self._pull) - top)
        return np.where(past_last, np.where(past_first, first, whole - first) - last, last - first)

    def _steepness(self, beyond: Array, since: _Moment | None, until: _Moment) -> Array:
        """The rate at which the images fall off with their distance, at the time when most of them hit."""
        distance, most = self.gap + beyond, np.inf if since is None else since.pace
        rate = distance * np.clip((self._pull - self.closing * beyond) / distance, until.pace, most)
        for now in filter(None, (since, until)):
            rate = rate + np.nan_to_num(1 / (np.abs(now.lead - beyond) + np.sqrt(now.t)))
        return np.fmax(rate, distance / SWITCH)

    def _by_waves(self, now: _Moment) -> Array:
        """The chance of an exit after a moment past the switch."""
        width, clock, (sine, cosine) = now.width, now.t / now.width, sine_and_cosine(self.gap, self.other)
        total = _duration(np.pi**2 / 2, self.speed, self.closing, width) + np.zeros(len(clock))
        for n, ratio in zip(range(2, WAVES + 1), overtones(cosine)[1:], strict=True):
            faded = (n * n - 1) * np.pi**2 / 2 * clock
            if len(index := (faded < _NOTHING).nonzero()[0]):
                speed, closing = cut(self.speed, index), cut(self.closing, index)
                lasts = _duration((n * np.pi) ** 2 / 2, speed, closing, width[index])
                total[index] += n * cut(ratio, index) * np.exp(-faded[index]) * lasts
        exponent = self._log_alone + now.exponent + (self.gap**2 / clock - np.pi**2 * clock) / 2
        return np.log(np.pi * sine) + np.log(total * np.sqrt(width)) + exponent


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
