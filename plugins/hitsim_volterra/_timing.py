"""The times at which a panel is looked at and solved.

The times of an `Opening` are the same for every problem, in units of its end, so they are worked out once.
"""

from __future__ import annotations

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from hitsim import Array
from hitsim_volterra._kernel import Lags
from hitsim_volterra._rules import MAX_TERMS, PROBES, Order, collocation, own_past, polynomials, probes
from hitsim_volterra._span import Clock, Opening

UNIT = Opening(1.0)
CHECKS = 448
"""The points, beside the probes, at which a barrier is compared with its polynomial."""
JUST_AFTER = 1e-40
"""This share of the second probe's time stands for time 0."""
_ROOTED_UNIT = UNIT.rooted()


class Checks(NamedTuple):
    """The places of the probes and then of the checks, and a row for each polynomial there."""

    places: Array
    polynomials: Array


class Timetable(NamedTuple):
    """The times of the collocation places, their derivatives, and those times the places."""

    times: Array
    rates: Array
    lengths: Array


def checks(span: Clock) -> Checks:
    """They are evenly spaced; on a first panel, in the fourth root of the time, to cover many decades."""
    return _checks(span.until(1.0) if type(span) is Opening else None if span.start else _ROOTED_UNIT)


def check_times(span: Clock, end: float, count: int | None = None) -> Array:
    """The times of the first `count` of the `checks`, kept off time 0 and from rounding past the end."""
    if type(span) is Opening:
        return end * _unit_check_times(span.lead)[:count]
    return _check_times(span, end, count)


def log_rates(span: Clock, times: Array) -> Array:
    """The derivative of the log of the time at the probes, which are at `times`."""
    return _unit_log_rates(span.lead) if type(span) is Opening else span.rates(probes().places) / times


def timetable(span: Clock, order: Order) -> Timetable:
    return _unit_timetable(order) if span is UNIT else _timetable(span, order)


def own_lags(span: Clock, order: Order, level: int) -> Lags:
    """From each collocation place back to the nodes of its `own_past`."""
    return _unit_own_lags(order, level) if span is UNIT else _own_lags(span, order, level)


@cache
def _checks(first: Clock | None) -> Checks:
    even = (np.arange(CHECKS) + 0.5) / CHECKS
    places = np.append(probes().places, even if first is None else first.places(even**4))
    return Checks(places, polynomials(places, MAX_TERMS))


def _check_times(span: Clock, end: float, count: int | None) -> Array:
    times = np.minimum(span.times(checks(span).places[:count]), end)
    times[0] = times[0] or JUST_AFTER * times[1]
    return times


def _timetable(span: Clock, order: Order) -> Timetable:
    places = collocation(order).places
    rates = span.rates(places)
    return Timetable(span.times(places), rates, rates * places)


def _own_lags(span: Clock, order: Order, level: int) -> Lags:
    past, targets = own_past(order, level), span.times(collocation(order).places)[:, None]
    lags = span.lags(past.middles, past.steps)
    times = targets - lags
    return Lags(targets, times, lags, past.weights * span.rates_at(times) / times)


@cache
def _unit_check_times(lead: float) -> Array:
    return _check_times(Opening(1.0, lead), 1.0, None)


@cache
def _unit_log_rates(lead: float) -> Array:
    return Opening(1.0, lead).rates(probes().places) / _unit_check_times(lead)[:PROBES]


@cache
def _unit_timetable(order: Order) -> Timetable:
    return _timetable(UNIT, order)


@lru_cache(maxsize=4)
def _unit_own_lags(order: Order, level: int) -> Lags:
    return _own_lags(UNIT, order, level)
