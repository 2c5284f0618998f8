"""What the barriers alone tell about a panel, before anything is solved on it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hitsim import Array
from hitsim_volterra._rules import PROBES, greatest, polynomials, probes
from hitsim_volterra._setting import Setting, by_set
from hitsim_volterra._span import Clock
from hitsim_volterra._timing import check_times, checks

ROUNDING = 64 * float(np.finfo(float).eps)
"""The relative noise that a barrier's formula and its polynomial may have between them."""
NO_TERM = 2 * float(np.finfo(float).eps)
"""A Chebyshev coefficient under this share of its barrier is rounding, and is left out to save time."""
OFFSET_SHARE = 1 / 8
"""The share of the setting's offset that counts in that. Its rounding mostly cancels in a coefficient."""
ROUGH = 1e-3
"""A barrier with a greater misfit may do anything between the probes."""


class Survey(NamedTuple):
    """A panel at its probes. Arrays have the axes (set, barrier, probe), or some of them.

    Attributes:
        barriers: The Chebyshev coefficients of the barriers.
        misfit: How far each barrier is from its polynomial beyond rounding, over the root of the duration.
        log_seen: `log_free`, or for a rough barrier the most that it may be.
    """

    span: Clock
    times: Array
    barriers: Array
    misfit: list[float]
    log_free: Array
    log_seen: Array

    def log_size(self) -> Array:
        """The log of a rough bound on the chance of a hit on the panel, for each set and barrier."""
        return self.log_seen.max(axis=-1) + math.log(self.times[-1]) / 2


class Fit(NamedTuple):
    """A barrier's Chebyshev coefficients, its distance from their series beyond rounding, and its greatest
    distance from where it is at first."""

    coefficients: Array
    misfit: float
    furthest: float


def survey(setting: Setting, span: Clock, end: float, terms: int, marks: Array) -> Survey:
    """`marks` are further times at which the barriers are compared with their polynomials."""
    looks, at_checks = check_times(span, end), checks(span).polynomials
    if len(marks):
        looks = np.append(looks, marks)
        at_checks = np.hstack([at_checks[:terms], polynomials(span.places(marks), terms)])
    checked, times = setting.heights(looks), looks[:PROBES]
    duration, drifts = end - times.item(0), by_set(setting.drifts)
    fits = [fitted(row, at_checks, terms, setting.offset, end / duration) for row in checked]
    barriers = np.zeros((len(fits), max(len(each.coefficients) for each in fits)))
    for row, each in enumerate(fits):
        barriers[row, : len(each.coefficients)] = each.coefficients
    misfit = [each.misfit / math.sqrt(duration) for each in fits]

    log_free = seen = setting.log_free(times, checked[:, :PROBES], drifts)
    if not sum(misfit) < ROUGH:
        scores = setting.scores(looks, checked)
        crossed = (scores.min(axis=-1) < 0) & (scores.max(axis=-1) > 0)
        seen = np.where(crossed, np.inf, setting.log_free(looks, checked, drifts).max(axis=-1))[..., None]
    return Survey(span, times, barriers, misfit, log_free, seen)


def fitted(heights: Array, at_checks: Array, terms: int, offset: float, lateness: float = 1.0) -> Fit:
    """A barrier's polynomial, from its heights at the probes and then at further checks.

    Args:
        offset: That of the setting.
        lateness: The panel's end over its duration.
    """
    start = heights.item(0)
    rises = heights - start
    furthest = greatest(np.abs(rises))
    coefficients = rises[:PROBES].dot(probes().transform)[:terms]
    needed = (np.abs(coefficients) > NO_TERM * (abs(start) + furthest + OFFSET_SHARE * offset)).nonzero()[0]
    coefficients = coefficients[: needed.item(-1) + 1 if len(needed) else 1]
    distance = greatest(np.abs(coefficients.dot(at_checks[: len(coefficients)]) - rises))
    coefficients[0] += start
    # The rounding of a time moves a barrier too, by about its share of the rise.
    rounding = ROUNDING * (offset + abs(start) + furthest * lateness)
    return Fit(coefficients, max(distance - rounding, 0.0), furthest)
