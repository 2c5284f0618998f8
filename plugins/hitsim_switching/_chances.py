"""The logs of the density and of the chances, with their errors."""

from __future__ import annotations

import numpy as np

import hitsim
from hitsim import Array, Values
from hitsim_laws import log_clear_exit
from hitsim_switching._quadrature import integral
from hitsim_switching._route import to_anywhere, to_upper, to_upper_within
from hitsim_switching._stages import FAR, Stages

TOLERANCE = 5e-7
"""How far the logs may differ between two counts of nodes. The greater count is much nearer the truth."""
CHANCE_TOLERANCE = 1e-10
"""The same for the chance of a hit in a stage, and not its log: an escape's is found from their sum."""


def log_pdf(stages: Stages, t: Array, side: Values) -> tuple[Array, Array]:
    course = stages.until(t).towards(side)
    durations, widths = course.last(course.durations, 1), course.last(course.upper - course.lower)
    stage = stages.current(t)
    speeds = np.where(side > 0, stages.upper_speeds[stage], -stages.lower_speeds[stage])
    rises = speeds * durations / stages.paces[stage]

    def hit_at_end(trials: Array, below: Array, above: Array) -> Array:
        lags = durations[trials]
        alone = np.log(above / np.sqrt(2 * np.pi * lags) / lags) - (above + rises[trials]) ** 2 / (2 * lags)
        return alone + np.where(below < FAR / 2, log_clear_exit(above, below, widths[trials], lags), 0.0)

    logs, errors = integral(to_upper(course), hit_at_end, lambda _: TOLERANCE)
    return logs + np.log(stages.paces[stage]), errors


def log_survival(stages: Stages, t: Array) -> tuple[Array, Array]:
    route = to_anywhere(stages.until(t))
    return integral(route, lambda trials, *_: np.zeros(len(trials)), lambda _: TOLERANCE)


def log_cdf(stages: Stages, t: Array, side: Values) -> tuple[Array, Array]:
    return _log_hits_between(stages, 0.0, t, side)


def log_sf(stages: Stages, t: Array, side: Values) -> tuple[Array, Array]:
    return _log_hits_between(stages.split(t), t, stages.meeting_times(), side)


def _log_hits_between(stages: Stages, since: Values, t: Array, side: Values) -> tuple[Array, Array]:
    """The sum over the stages from the one that starts at `since`. The end `t` may be infinite."""
    ends = np.minimum(np.vstack([stages.starts[1:], t]), t)
    terms = ((ends > stages.starts) & (stages.starts >= since)).nonzero()
    logs, errors = np.full(ends.shape, -np.inf), np.zeros(ends.shape)
    sides = np.broadcast_to(side, t.shape)[terms[1]]
    logs[terms], errors[terms] = _log_hits_in_last_stage(stages.take(terms[1]), ends[terms], sides)
    total = np.logaddexp.reduce(logs, axis=0)
    shares = np.where(logs > -np.inf, np.exp(logs - total + errors) * -np.expm1(-errors), 0.0)
    return total, shares.sum(axis=0)


def _log_hits_in_last_stage(stages: Stages, t: Array, side: Array) -> tuple[Array, Array]:
    stage = stages.current(t)
    start, pace = stages.starts[stage], stages.paces[stage]
    durations = (t - start) * pace
    speeds = stages.lower_speeds[stage] / pace, stages.upper_speeds[stage] / pace
    other, own = np.where(side > 0, speeds, np.negative(speeds[::-1]))

    def hit_in_time(trials: Array, below: Array, above: Array) -> Array:
        logs = np.empty(len(trials))
        for alone in (True, False):
            if len(at := np.flatnonzero((below > FAR / 2) == alone)):
                line = hitsim.Line(np.maximum(above[at], 1e-100), own[trials[at]])
                lower = hitsim.Line(-np.maximum(below[at], 1e-100), other[trials[at]])
                law = hitsim.law(hitsim.BrownianMotion(), line if alone else hitsim.Corridor(lower, line))
                values, errors = law.with_errors(durations[trials[at]], 1, only="logcdf")
                logs[at] = np.where(errors < np.inf, values, np.nan)
        return logs

    route = to_upper_within(stages.until(start).towards(side), durations, own)
    return integral(route, hit_in_time, lambda logs: np.minimum(CHANCE_TOLERANCE * np.exp(-logs), TOLERANCE))
