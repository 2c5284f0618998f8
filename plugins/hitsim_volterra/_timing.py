"""The times at which a panel is looked at and solved.

Most densities are read from the first panel alone. Its times are the same for every problem, in units of
its scale, so they are worked out once.
"""

from __future__ import annotations

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from hitsim import Array
from hitsim_volterra._kernel import Lags
from hitsim_volterra._rules import PROBES, Order, collocation, own_past, probes
from hitsim_volterra._span import FIRST, Span

JUST_AFTER = 1e-40
"""This share of the second probe's time stands for time 0."""


class Timetable(NamedTuple):
    """The times of the collocation places, their derivatives, and those times the places."""

    times: Array
    rates: Array
    lengths: Array


def check_times(span: Span, end: float, count: int | None = None) -> Array:
    """The times of the first `count` checks, kept from rounding past the end."""
    times = span.scale * _first_checks()[:count] if span.is_first else span.times(probes().checks[:count])
    return np.minimum(times, end, out=times)


def log_rates(span: Span, times: Array) -> Array:
    """The derivative of the log of the time at the probes, which are at `times`."""
    return _first_log_rates() if span.is_first else span.rates(probes().places) / times


def timetable(span: Span, order: Order) -> Timetable:
    return _first_timetable(order) if span is FIRST else _timetable(span, order)


def own_lags(span: Span, order: Order, level: int) -> Lags:
    """From each collocation place back to the nodes of its `own_past`."""
    return _first_own_lags(order, level) if span is FIRST else _own_lags(span, order, level)


def _timetable(span: Span, order: Order) -> Timetable:
    places = collocation(order).places
    rates = span.rates(places)
    return Timetable(span.times(places), rates, rates * places)


def _own_lags(span: Span, order: Order, level: int) -> Lags:
    past, targets = own_past(order, level), span.times(collocation(order).places)[:, None]
    lags = span.lags(past.middles, past.steps)
    times = targets - lags
    return Lags(targets, times, lags, past.weights * span.rates_at(times) / times)


@cache
def _first_checks() -> Array:
    times = FIRST.times(probes().checks)
    times[0] = JUST_AFTER * times[1]
    return times


@cache
def _first_log_rates() -> Array:
    return FIRST.rates(probes().places) / _first_checks()[:PROBES]


@cache
def _first_timetable(order: Order) -> Timetable:
    return _timetable(FIRST, order)


@lru_cache(maxsize=4)
def _first_own_lags(order: Order, level: int) -> Lags:
    return _own_lags(FIRST, order, level)
