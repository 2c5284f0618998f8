"""What the barriers alone tell about a panel, before anything is solved on it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hitsim import Array
from hitsim_volterra._rules import PROBES, polynomials, probes
from hitsim_volterra._setting import Setting, by_set
from hitsim_volterra._span import Clock
from hitsim_volterra._timing import check_times, checks

ROUNDING = 64 * float(np.finfo(float).eps)
"""The relative noise that a barrier's formula and its polynomial may have between them."""
NO_TERM = 2 * float(np.finfo(float).eps)
"""A Chebyshev coefficient under this share of its barrier is rounding, and is left out to save time."""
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


def survey(setting: Setting, span: Clock, end: float, terms: int, marks: Array) -> Survey:
    """`marks` are further times at which the barriers are compared with their polynomials."""
    grid, drifts = probes(), by_set(setting.drifts)
    looks, at_checks = check_times(span, end), checks(span).polynomials
    if len(marks):
        looks = np.append(looks, marks)
        at_checks = np.hstack([at_checks[:terms], polynomials(span.places(marks), terms)])
    checked, times = setting.heights(looks), looks[:PROBES]
    starts = checked[:, :1]
    rises = checked - starts
    reaches = np.abs(rises).max(axis=1, keepdims=True)
    barriers = rises[:, :PROBES] @ grid.transform[:, :terms]
    needed = (np.abs(barriers) > NO_TERM * (np.abs(starts) + reaches)).nonzero()[1]
    barriers = barriers[:, : max(needed.tolist(), default=0) + 1]
    distances = np.abs(barriers.dot(at_checks[: barriers.shape[1]]) - rises).max(axis=1)
    barriers[:, :1] += starts

    duration, misfit = end - times.item(0), []
    for row, distance in enumerate(distances.tolist()):
        # The rounding of a time moves a barrier too, by about its share of the rise.
        scale = setting.offset + abs(starts.item(row)) + reaches.item(row) * (end / duration)
        misfit.append(max(distance - ROUNDING * scale, 0.0) / math.sqrt(duration))

    log_free = seen = setting.log_free(times, checked[:, :PROBES], drifts)
    if not sum(misfit) < ROUGH:
        scores = setting.scores(looks, checked)
        crossed = (scores.min(axis=-1) < 0) & (scores.max(axis=-1) > 0)
        seen = np.where(crossed, np.inf, setting.log_free(looks, checked, drifts).max(axis=-1))[..., None]
    return Survey(span, times, barriers, misfit, log_free, seen)
