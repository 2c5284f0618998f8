"""The log-likelihood of each trial under one law."""

from __future__ import annotations

import attrs
import numpy as np

from hitsim._contract.parameters import Array
from hitsim._laws.law import Law
from hitsim._laws.questions import Layout
from hitsim._run.fitting.trials import Trials

_SAME_TIME = 1e-12
"""Times this close, relatively, differ by rounding alone, as a deadline plus a delay may."""


@attrs.define(eq=False)
class TrialLogs:
    """Gives each trial's log: -inf if it is impossible, and NaN if it is too unlikely for the law to resolve.

    Attributes:
        at_corners: The trials that may lie on an atom, an instant with a chance of its own. The first law
            tells which, as a corner that moves with the parameters meets no trial exactly.
    """

    trials: Trials
    at_corners: Array | None = None

    def __call__(self, law: Law) -> Array:
        times, horizon = self.trials.times, self.trials.horizon
        censored = times == np.inf
        side = None if self.trials.side is None else np.where(censored, 1, self.trials.side)
        logs, errors = law.with_errors(times, side, only="logpdf")
        if censored.any():
            # A time of 0 costs nothing, so each trial pays for its own kind of value only.
            when = np.where(censored, horizon, 0.0) if law.batch_shape or horizon.ndim else horizon
            survivals, their_errors = law.with_errors(when, only="logsf")
            logs, errors = np.where(censored, survivals, logs), np.where(censored, their_errors, errors)
        logs = np.where(errors < np.inf, logs, np.nan).ravel()
        index = np.flatnonzero(~censored) if self.at_corners is None else self.at_corners
        if len(index):
            at_corner, chances = self._atoms(law, index)
            logs[index[chances > 0]] = np.log(chances[chances > 0])
            if self.at_corners is None:
                self.at_corners = index[at_corner]
        return logs

    def _atoms(self, law: Law, index: Array) -> tuple[Array, Array]:
        """Whether each of these trials is at a corner of its law, and the chance of just that time."""
        times, side = self.trials.times.flat[index], self.trials.side
        sets = Layout.of(law._joint_law, times=self.trials.times.shape).sets[index]
        distinct, columns = np.unique(sets, return_inverse=True)
        corners, lower, upper = law._joint_law.singularities(distinct)[..., columns]
        chances = lower + upper if side is None else np.where(side.flat[index] > 0, upper, lower)
        meets = np.abs(corners - times) <= _SAME_TIME * times
        return meets.any(axis=0), np.sum(chances, axis=0, where=meets)
