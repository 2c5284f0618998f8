"""The log-likelihood of each trial under one law."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import attrs
import numpy as np

from hitsim._contract.parameters import Array
from hitsim._laws.estimates import logarithm
from hitsim._laws.law import Law
from hitsim._laws.questions import Layout, estimated, posed
from hitsim._run.fitting.trials import Trials

_SAME_TIME = 1e-12
"""Times this close, relatively, differ by rounding alone, as a deadline plus a delay may."""

_ROUGH = 1e-2
"""A rough log with a larger error than this counts as not resolved."""


@attrs.define(eq=False)
class TrialLogs:
    """Gives each trial's log-likelihood, which is -inf if it is impossible.

    Attributes:
        at_corners: The trials that may lie on an atom, an instant with a chance of its own. The first law
            tells which, as a corner that moves with the parameters meets no trial exactly.
    """

    trials: Trials
    at_corners: Array | None = None

    def exact(self, law: Law) -> Array:
        """The logs, with NaN where a trial is too unlikely for the law to resolve."""
        logs, errors = self._estimate(law, lambda name, t, side: law.with_errors(t, side, only=f"log{name}"))
        return np.where(errors < np.inf, logs, np.nan)

    def rough(self, law: Law) -> tuple[Array, float]:
        """The logs as a solved law has them at once, with no second solver; and the most that they add up to.

        At an absurd parameter set, resolving the far tails can take a thousand times as long.
        """
        logs, errors = self._estimate(law, partial(_at_once, law))
        return np.where(errors < _ROUGH, logs, np.nan), float(np.sum(logs + errors))

    def hits_at_horizon(self, law: Law) -> int:
        """How many trials lie exactly at their horizon, though the law gives that instant no chance."""
        times = self.trials.times
        index = np.flatnonzero((times == self.trials.horizon) & (times < np.inf))
        return int(np.sum(self._atoms(law, index)[1] == 0)) if len(index) else 0

    def _estimate(self, law: Law, ask: Callable[[str, Array, Array | None], Array]) -> tuple[Array, Array]:
        """The flat logs and their errors, from those that `ask` gives of the pdf and the sf."""
        times, horizon = self.trials.times, self.trials.horizon
        censored = times == np.inf
        side = None if self.trials.side is None else np.where(censored, 1, self.trials.side)
        logs, errors = ask("pdf", times, side)
        if censored.any():
            # A time of 0 costs nothing, so each trial pays for its own kind of value only.
            when = np.where(censored, horizon, 0.0) if law.batch_shape or horizon.ndim else horizon
            survivals, their_errors = ask("sf", when, None)
            logs, errors = np.where(censored, survivals, logs), np.where(censored, their_errors, errors)
        logs, errors = logs.ravel(), errors.ravel()
        index = np.flatnonzero(~censored) if self.at_corners is None else self.at_corners
        if len(index):
            at_corner, chances = self._atoms(law, index)
            atoms = index[chances > 0]
            logs[atoms], errors[atoms] = np.log(chances[chances > 0]), 0.0
            if self.at_corners is None:
                self.at_corners = index[at_corner]
        return logs, errors

    def _atoms(self, law: Law, index: Array) -> tuple[Array, Array]:
        """Whether each of these trials is at a corner of its law, and the chance of just that time."""
        times, side = self.trials.times.flat[index], self.trials.side
        sets = Layout.of(law._joint_law, times=self.trials.times.shape).sets[index]
        distinct, columns = np.unique(sets, return_inverse=True)
        corners, lower, upper = law._joint_law.singularities(distinct)[..., columns]
        chances = lower + upper if side is None else np.where(side.flat[index] > 0, upper, lower)
        meets = np.abs(corners - times) <= _SAME_TIME * times
        return meets.any(axis=0), np.sum(chances, axis=0, where=meets)


def _at_once(law: Law, name: str, t: Array, side: Array | None) -> Array:
    """The logs of the pdf or the sf, and their errors, where any error will do."""
    layout, query = posed(law._joint_law, name, t, side)
    found, _ = estimated(law._joint_law, query._replace(slack=np.inf))
    return layout.shaped(np.where(found.any(axis=0), logarithm(found), [[-np.inf], [0.0]]))
