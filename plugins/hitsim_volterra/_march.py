"""The march through time, a panel at a time. The panels depend on the problem alone."""

from __future__ import annotations

import math

import numpy as np

from hitsim import Array
from hitsim_volterra._control import Accuracy, Control, Excess
from hitsim_volterra._corners import SAME_TIME, Corners
from hitsim_volterra._equation import Solved, solve
from hitsim_volterra._history import History
from hitsim_volterra._panel import NOISE, Panel, panel
from hitsim_volterra._rules import Order
from hitsim_volterra._setting import Setting
from hitsim_volterra._span import Span
from hitsim_volterra._survey import Survey, plan, survey

FIRST_DECAYS, LATER_DECAYS = 14.0, 42.0
"""By how many factors e a corridor may thin the survivors on a panel: until a tenth have hit, and after.
Later the bound on the error is mostly an absolute one, which is easier to meet."""
NEGLIGIBLE = 1e-100
"""No chance below this is solved for at any cost."""
MARGIN = 10.0
"""A barrier matters on a panel unless its rough chance of a hit is exp(-MARGIN) of what may be missed."""
UNDERFLOW = -745.0
SPENT = 1e-7
"""No survival over this is put down to error."""
QUIET = 1e9
"""Hits are over if none has been possible for this many times as long as they went on."""
MAX_CONCESSIONS = 8
"""A march that has put up with more errors than this is crawling, and leaves the rest to the next law."""
MAX_ATTEMPTS = 3_000
MAX_WORK = 1e8
"""The values of the kernel that a march may compute for each set, in about a second. The lower orders do
not count: they serve a table, which has an end, and on which the forward equation is slower still."""


class March:
    """The solution up to the latest time that was asked for.

    Attributes:
        survival, survival_error: For each set, the chance of no hit by `end`.
        over: Whether no hits to speak of come after `end`.
        leftover: For each set, a bound on the chance of those that do. Infinite until it is `over`.
        obstacle: Why the march cannot go on, if it cannot.
    """

    def __init__(self, setting: Setting, accuracy: Accuracy) -> None:
        count = len(setting.drifts)
        self.setting, self.accuracy, self.end = setting, accuracy, 0.0
        self.panels: list[Panel] = []
        self.survival, self.survival_error = np.ones(count), np.zeros(count)
        self.over, self.leftover = False, np.full(count, np.inf)
        self.obstacle: str | None = None
        self._peak = np.full((count, 1), NEGLIGIBLE)
        self._history, self._corners = History(), Corners(setting)
        self._last_possible = min(2 * setting.gap * setting.gap, 10 / max(abs(setting.reversion), 1e-300))
        self._control = Control(accuracy, self._last_possible)
        self._attempts, self._work = 0, 0.0

    def reach(self, t: float) -> None:
        """Add panels until they cover `t`, or the hits are over, or an obstacle is met."""
        while self.end < t and not (self.over or self.obstacle):
            self._attempts += 1
            span = self._control.span
            end = float(span.times(1.0))
            corner = self._corners.next(self.end, end)
            if at_corner := corner <= end:
                span, end = span.until(corner), corner
            fits = SAME_TIME * end < end - self.end < math.inf
            if self._attempts > MAX_ATTEMPTS or self._work > MAX_WORK:
                self._give_up("has too many turns or corners")
            elif self._control.concessions > MAX_CONCESSIONS or self._corners.fault(self.end) or not fits:
                self._give_up("changes too abruptly")
            elif self._control.effort < math.inf or self._plan(span, end):
                self._attempt(span, end, at_corner)

    def _plan(self, span: Span, end: float) -> bool:
        """Cut the proposal down to what a panel can hold, and say whether it is whole."""
        decays = FIRST_DECAYS if self.survival.max() > 0.9 else LATER_DECAYS
        share, self._control.effort = plan(self.setting, span, end, decays)
        if math.isnan(share):
            self._control.shorten(span, 1.0 if self._corners.search(range(len(self.setting.signs))) else 0.5)
        elif share < 1:
            self._control.shorten(span, share)
        return share >= 1

    def _attempt(self, span: Span, end: float, at_corner: bool) -> None:
        """Add the panel on `span`, or else have another proposed."""
        control, accuracy = self._control, self.accuracy
        order = control.order(at_corner)
        seen = survey(self.setting, span, end, order.fine, self._corners.marks(self.end, end))
        matters = ~(seen.log_size - np.log(self._peak) < math.log(accuracy.floor) - MARGIN).all(axis=0)
        followed = seen.misfit <= control.misfit
        if missed := (matters > followed).nonzero()[0].tolist():
            # Each remedy in turn, from the cheapest.
            if not (
                control.raise_order(order)
                or control.try_steep_start(span)
                or self._corners.search(missed)
                or control.is_noise(float(seen.misfit[missed].max()))
            ):
                control.shorten(span, 0.5)
            return
        # The left tail is solved for however thin it is, for the sake of its logs.
        possible, early = bool(matters.any()), self._peak.min() == NEGLIGIBLE
        live = followed if early else followed & possible & (seen.log_size.max(axis=0) > UNDERFLOW)
        new = panel(seen, end, self._solve(seen, live, order), live, accuracy.floor)
        peaks = np.minimum(np.maximum(np.maximum.accumulate(new.heights, axis=-1), self._peak), 1.0)
        excess = self._excess(new, peaks)
        if control.accepts(span, order, excess):
            control.go_on(span, end, at_corner, excess)
            if live.any():
                self._history.add(new, order)
            self._peak, self._last_possible = peaks[:, -1:], end if possible else self._last_possible
            self._add(new)

    def _solve(self, seen: Survey, live: Array, order: Order) -> Solved:
        if not live.all():
            seen.barriers[~live, 1:] = 0.0
            if not live.any():
                rows = len(self.setting.drifts) if self.setting.reversion else 1
                none = np.zeros((rows, len(live), order.fine))
                return Solved(none, none, none[..., 0])
        history = self._history.before(seen.span, order)
        if order == self.accuracy.orders[-1]:
            self._work += len(live) ** 2 * order.fine * sum(len(each.times) for each in history)
        return solve(self.setting, seen.span, seen.barriers, live, history, order)

    def _excess(self, new: Panel, peaks: Array) -> Excess:
        """The error of a panel over what it may be, given the greatest of `heights` up to each probe."""
        accuracy = self.accuracy
        allowed = (accuracy.floor * peaks[:, None]) / np.maximum(new.free, 1e-300)
        allowed += accuracy.relative * np.abs(new.ratios) + 4 * NOISE * new.solved.cancelled[..., None]
        # The errors of the chances add up over the barriers and the panels.
        return Excess(float((new.errors / allowed).max()), 3 * float(new.chance_error.max()) / accuracy.floor)

    def _add(self, new: Panel) -> None:
        self.panels.append(new)
        self.end = new.end
        self.survival = self.survival - new.chance.sum(axis=1)
        self.survival_error = self.survival_error + new.chance_error.sum(axis=1)
        left = np.maximum(np.abs(self.survival), new.heights[:, -1])
        if (left <= 2 * self.survival_error + self.accuracy.floor / 100).all() or self._squeezed_out(new):
            self.over, self.leftover = True, left + self.survival_error
        elif self.end > QUIET * self._last_possible:
            if (back := self.setting.return_time(self.end)) < math.inf:
                self._last_possible = back
            else:
                self.over, self.leftover = True, self.accuracy.floor * self._peak[:, 0] / 100

    def _squeezed_out(self, last: Panel) -> bool:
        """Whether a corridor is so narrow that any survivors would show in the density, and none do.

        What is left of `survival` is then error, even if it is more than the estimate.
        """
        if len(self.setting.signs) < 2 or last.heights[:, -1].max() > self.accuracy.floor:
            return False
        lower, upper = last.survey.barriers.sum(axis=1)
        rate = np.pi**2 / 2 / (upper - lower) ** 2 - abs(self.setting.reversion)
        return bool(rate * (last.end - last.survey.times[0]) > FIRST_DECAYS and self.survival.max() < SPENT)

    def _fades_out(self) -> bool:
        """Whether the hits have died away by the time that a barrier's formula overflows."""
        if (
            not self.panels
            or (self.panels[-1].heights[:, -1:] > self.accuracy.floor * self._peak / 100).any()
        ):
            return False
        return self.setting.overflows(self.end)

    def _give_up(self, cause: str) -> None:
        left = np.abs(self.survival) + self.survival_error
        if left.max() <= self.accuracy.floor:
            # Barriers that meet steeply leave no survivors, although the density is not small.
            self.over, self.leftover = True, left
        elif self._fades_out():
            self.over, self.leftover = True, self.accuracy.floor * self._peak[:, 0] / 10
        else:
            self._corners.search(range(len(self.setting.signs)))
            self._corners.until(self.end)
            self.obstacle = self._corners.fault(self.end) or (
                f"the integral equation cannot be solved past time {self.end:g}, as the boundary {cause}"
            )
