"""The law at one effort: a march that goes on as far as the questions need, and its tail."""

from __future__ import annotations

import numpy as np

from hitsim import Array, Problem, UnsupportedError
from hitsim_forward._answers.ending import Ending
from hitsim_forward._answers.tail import SETTLED, Estimate, Tail
from hitsim_forward._marching.budget import Effort
from hitsim_forward._marching.march import March
from hitsim_forward._marching.table import Table


class Solution:
    """The law of a problem, as far as it has been asked for.

    Attributes:
        obstacle: Why the march cannot go on, if it cannot.
        spoilt: Whether an exception cut a step short, so that the march must not be used again.
    """

    def __init__(self, problem: Problem, effort: Effort, meeting: float) -> None:
        self.march = March(problem, effort, meeting)
        self.obstacle: str | None = None
        self.spoilt = False
        self._ending = Ending(self.march)
        self._tail: Tail | None = None

    def reach(self, t: float, mass: float = 0.0, past_escape: bool = False) -> None:
        """March to the time `t`, or until no more than `mass` survives, if the law is not known sooner.

        Raises:
            UnsupportedError: If not even one step can be taken.
        """
        march = self.march
        while (march.time < t or not march.history.entries) and self.obstacle is None and march.mass > mass:
            if self._tail is not None and not (past_escape and self._tail.escaped):
                return
            if t == np.inf and self._ending.is_out_of_reach():
                raise UnsupportedError(
                    "its tail is too long to follow, as the problem keeps changing in time"
                )
            self.spoilt = True
            try:
                march.advance()
                self._tail = self._tail or self._ending.tail()
            except UnsupportedError as error:
                self.obstacle = str(error)
            self.spoilt = False
        if not march.history.entries:
            raise UnsupportedError(self.obstacle)

    @property
    def table(self) -> Table:
        return self.march.history.table(self.march.effort.cut)

    @property
    def tail(self) -> Tail:
        """The law after the march as it stands."""
        tail = self._tail or Tail.guessed(self.march)
        return tail._replace(time=self.march.time, doubt=tail.doubt + self.march.at_risk())

    @property
    def is_blocked(self) -> bool:
        """Whether an obstacle has left a part of the law unknown."""
        return (self.obstacle is not None or self.march.at_risk() > 0) and not self.tail.is_known

    @property
    def reason(self) -> str:
        """Why it `is_blocked`."""
        return self.obstacle or "walks that are stuck at an end of the state space may yet be freed or hit"

    def at(self, quantity: str, t: Array, side: Array, whole: bool) -> Estimate:
        """A quantity for the sides 0 and 1, or 0 for the survival. Unless `whole`, a far tail is left out."""
        self.reach(np.inf if quantity == "sf" else t.max(), 0.0 if whole else SETTLED)
        table, tail, start = self.table, self.tail, self.march.start.time
        values, errors = table.at(quantity, np.clip(t, start, tail.time), side)
        for blur in self.march.history.blurs:
            errors += blur.errors(t, quantity == "pdf") * ((side == blur.side) | (quantity == "survival"))
        logs = np.zeros(len(t))
        if quantity in ("pdf", "cdf"):
            early = t <= start
            values[early], errors[early] = (
                0.0,
                self.march.effort.cut / (t[early] if quantity == "pdf" else 1.0),
            )
        if quantity == "sf":
            values += tail.left[0, side]
            errors += tail.error[side] + tail.doubt
        if np.any(late := t > tail.time):
            values[late], errors[late], logs[late] = tail.at(table, quantity, t[late], side[late])
        if self.march.swept > SETTLED:
            errors[t >= tail.time] = np.inf
        return Estimate(values, errors, logs)

    def chances(self) -> tuple[Array, Array]:
        """Those of the lower barrier, of no hit and of the upper barrier, and their errors."""
        self.reach(np.inf)  # An escape makes the mean infinite, however rare it is.
        tail, totals = self.tail, self.table.totals
        doubt = tail.doubt + totals.lost
        lower, upper = np.maximum(totals.hits + tail.left[0], 0.0)
        errors = totals.errors + tail.error + doubt
        never = tail.escaped + totals.trapped[0].sum() + tail.left[1].sum()
        if never <= totals.lost:
            # The chances add up to 1, so the smaller error is that of both.
            return np.array([lower, 0.0, upper]), np.array([errors.min(), doubt, errors.min()])
        return np.array([lower, never, upper]), np.array([errors[0], errors.sum(), errors[1]])
