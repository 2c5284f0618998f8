"""The law at one effort: a march that goes on as far as the questions need, and its tail."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hitsim import Array, Problem, UnsupportedError
from hitsim_forward._gauge import Effort
from hitsim_forward._history import Table
from hitsim_forward._march import March
from hitsim_forward._tail import Ending, Tail

SETTLED = 1e-10
"""The chances are given once no more than this survives."""


class Estimate(NamedTuple):
    """Values and their errors, both to be multiplied by exp(`logs`)."""

    values: Array
    errors: Array
    logs: Array


class Solution:
    """Attributes:
    tail: The law after the march, once it is known.
    obstacle: Why the march cannot go on, if it cannot.
    """

    def __init__(self, problem: Problem, effort: Effort) -> None:
        self.march = March(problem, effort)
        self.tail: Tail | None = None
        self.obstacle: str | None = None
        self._ending = Ending(self.march)

    def reach(self, t: float, mass: float = 0.0, past_escape: bool = False) -> None:
        """March to the time `t`, or until no more than `mass` survives, if the law is not known sooner."""
        march = self.march
        while march.time < t and self.obstacle is None and march.density is not None:
            if self.tail is not None and not (past_escape and self.tail.escaped):
                return
            if mass and march.density.masses.sum() <= mass:
                return
            try:
                march.advance()
            except UnsupportedError as error:
                self.obstacle = str(error)
            except BaseException:
                self.obstacle = INTERRUPTED
                raise
            else:
                self.tail = self.tail or self._ending.tail()

    @property
    def table(self) -> Table:
        return self.march.history.table(self.march.effort.cut)

    def rest(self) -> Tail:
        """The law after the march as it stands."""
        tail = self.tail or Tail.unknown(self.march)
        return tail._replace(time=self.march.time)

    def at(self, quantity: str, t: Array, side: Array, whole: bool) -> Estimate:
        """For the sides 0 and 1, or 0 for the survival. An sf rests on the `whole` march, or on enough of it."""
        self.reach(max(t.max(), 2 * self.march.start.time))
        if quantity == "sf":
            self.reach(np.inf, 0.0 if whole else SETTLED)
        if not self.march.history.entries:
            raise UnsupportedError(self.obstacle)
        table, tail, start = self.table, self.rest(), self.march.start.time
        values, errors = table.at(quantity, np.clip(t, start, tail.time), side)
        found = Estimate(values, errors, np.zeros(len(t)))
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
            values[late], errors[late], found.logs[late] = self._late(
                quantity, t[late], side[late], values[late], errors[late]
            )
        return found

    def _late(
        self, quantity: str, t: Array, side: Array, last: Array, last_error: Array
    ) -> tuple[Array, Array, Array]:
        """After the march, from the values at its end."""
        tail, totals = self.rest(), self.table.totals
        elapsed, zeros = t - tail.time, np.zeros(len(t))
        logs, gone = -tail.decay * elapsed, -np.expm1(-tail.decay * elapsed)
        if quantity == "survival":
            stay = tail.escaped + totals.trapped[0].sum() + tail.left[1].sum()
            left, error = tail.left[0].sum() + zeros, tail.error.sum() + totals.lost
        else:
            stay, left = 0.0, tail.left[0, side]
            error = tail.error[side] + totals.lost * left / (tail.left.sum() or 1.0)
        slip = np.expm1(np.minimum(tail.decay_error * elapsed, 50.0))
        error = error + left * slip
        if quantity == "cdf":
            return (
                last + left * gone,
                last_error + tail.error[side] * gone + left * np.exp(logs) * slip + tail.doubt,
                zeros,
            )
        doubt = tail.doubt + totals.lost + zeros if tail.doubt or tail.escaped or not tail.decay else zeros
        if quantity == "pdf":
            left, error = left * tail.decay, error * tail.decay + left * tail.decay_error
            doubt = np.where(
                tail.doubt > 10 * SETTLED, np.inf, doubt * np.maximum(10 / t, tail.decay * (1 - gone))
            )
        if stay:
            return stay + left * np.exp(logs), error * np.exp(logs) + doubt + last_error, zeros
        if doubt.any():
            return left * np.exp(logs), error * np.exp(logs) + doubt, zeros
        return left, error, logs

    def chances(self, whole: bool = False) -> tuple[Array, Array]:
        """Those of the lower barrier, of no hit and of the upper barrier, and their errors."""
        self.reach(np.inf, 0.0 if whole else SETTLED)
        if not self.march.history.entries:
            raise UnsupportedError(self.obstacle)
        tail, table = self.rest(), self.table
        hits, trapped, lost = table.totals
        doubt = tail.doubt + lost
        sides = np.maximum(hits[0] + tail.left[0], 0.0)
        # What is left at the end is known only by its fine value, which is the coarse one's complement too.
        errors = np.abs(hits[0] - hits[1]) + table.doubt + tail.error + doubt
        never = tail.escaped + trapped[0].sum() + tail.left[1].sum()
        never_error = np.abs(trapped[0] - trapped[1]).sum() + doubt + tail.error.sum() * tail.left[1].any()
        if tail.escaped:
            never_error += abs(np.subtract(*self.march.history.entries[-1].survivors))
        return np.array([sides[0], never * (never > lost), sides[1]]), np.array(
            [errors[0], never_error, errors[1]]
        )


INTERRUPTED = "it was interrupted"
