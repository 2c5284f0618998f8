"""The march through time, a panel at a time. The panels depend on the problem alone."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hitsim import Array
from hitsim_volterra._control import Accuracy, Control
from hitsim_volterra._corners import SAME_TIME, Corners
from hitsim_volterra._ending import has_faded, is_crushed, is_squeezed_out
from hitsim_volterra._equation import Solved, solve
from hitsim_volterra._history import History
from hitsim_volterra._panel import Panel, panel
from hitsim_volterra._plan import plan
from hitsim_volterra._rules import Order, greatest
from hitsim_volterra._setting import Setting
from hitsim_volterra._span import Clock, Opening
from hitsim_volterra._survey import Survey, survey

FIRST_DECAYS, LATER_DECAYS = 14.0, 42.0
"""By how many factors e a corridor may thin the survivors on a panel: until a tenth have hit, and after.
Later the bound on the error is mostly an absolute one, which is easier to meet."""
OPENING_DECAYS = 11.0
"""The same for an `Opening` whose unknown does not fade."""
FAINT = 3e6
"""A corridor's tail is faint once the survival and the density are within this many times the floor."""
MOST_SQUARED_GAPS, MOST_RELAXATIONS = 3.2, 8.0
"""The longest opening, in squared gaps and in times 1 / reversion. A longer one would miss the onset."""
NEGLIGIBLE = 1e-100
"""No chance below this is solved for at any cost."""
MARGIN = 10.0
"""A barrier matters on a panel unless its rough chance of a hit is exp(-MARGIN) of what may be missed."""
UNDERFLOW = -745.0
QUIET = 1e9
"""Hits are over if none has been possible for this many times as long as they went on."""
MAX_CONCESSIONS = 8
"""A march that has put up with more errors than this is crawling, and leaves the rest to the next law."""
MAX_ATTEMPTS = 3_000
MAX_WORK = 1e8
"""The values of the kernel that a march may compute for each set, in about a second. The lower orders do
not count: they serve a table, which has an end, and on which the forward equation is slower still."""
_AT_FIRST = np.array([[1.0], [0.0], [np.inf], [NEGLIGIBLE]])
"""A set's survival, its error, the leftover and the peak."""


class Attempt(NamedTuple):
    """How a panel was solved: at which order, whether up to a corner, and for which barriers."""

    order: Order
    at_corner: bool
    live: list[bool]


class March:
    """The solution up to the latest time that was asked for.

    Most marches need one panel. So what a panel means for later times is worked out only once one of
    those is asked for, and until then the attributes below leave it out.

    Attributes:
        survival, survival_error: For each set, the chance of no hit by `end`.
        over: Whether no hits to speak of come after `end`.
        leftover: For each set, a bound on the chance of those that do. Infinite until it is `over`.
        obstacle: Why the march cannot go on, if it cannot.
    """

    def __init__(self, setting: Setting, accuracy: Accuracy) -> None:
        self.setting, self.accuracy, self.end = setting, accuracy, 0.0
        self.panels: list[Panel] = []
        first = _AT_FIRST.repeat(len(setting.drifts), axis=1)
        self.survival, self.survival_error = first[0], first[1]
        self.over, self.leftover = False, first[2]
        self.obstacle: str | None = None
        self._peak = first[3, :, None]
        self._newest: Attempt | None = None
        self._history, self._corners = History(), Corners(setting)
        relaxation = 1 / max(abs(setting.reversion), 1e-300)
        self._last_possible = min(
            MOST_SQUARED_GAPS * setting.gap * setting.gap, MOST_RELAXATIONS * relaxation
        )
        self._control = Control(accuracy, self._last_possible)
        self._attempts, self._work = 0, 0.0

    def reach(self, t: float) -> None:
        """Add panels until they cover `t`, or the hits are over, or an obstacle is met."""
        while self.end < t and not (self.over or self.obstacle):
            if self._newest is None:
                self._advance()
            else:
                self._take_stock(self.panels[-1], self._newest)
                self._newest = None

    def _advance(self) -> None:
        """Plan the proposed panel, or attempt it, or both."""
        self._attempts += 1
        span = self._control.span
        end = span.end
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

    def _plan(self, span: Clock, end: float) -> bool:
        """Cut the proposal down to what a panel can hold, and say whether it is whole."""
        if self._control.order(at_corner=False).fade:
            decays = None
        elif isinstance(span, Opening):
            decays = OPENING_DECAYS
        else:
            decays = FIRST_DECAYS if greatest(self.survival) > 0.9 else LATER_DECAYS
        share, self._control.effort = plan(self.setting, span, end, decays)
        if math.isnan(share):
            self._control.shorten(span, 1.0 if self._corners.search(range(len(self.setting.signs))) else 0.5)
        elif share < 1:
            self._control.shorten(span, share)
        return share >= 1

    def _attempt(self, span: Clock, end: float, at_corner: bool) -> None:
        """Add the panel on `span`, or else have another proposed."""
        control = self._control
        order = control.order(at_corner)
        seen = survey(self.setting, span, end, order.fine, self._corners.marks(self.end, end))
        live = [each <= control.misfit for each in seen.misfit]
        if not all(live) and (missed := (self._matters(seen) > live).nonzero()[0].tolist()):
            # Each remedy in turn, from the cheapest.
            if not (
                control.raise_order(order)
                or control.try_steep_start(span)
                or self._corners.search(missed)
                or control.is_noise(float(np.take(seen.misfit, missed).max()))
            ):
                control.shorten(span, 0.5)
            return
        # The left tail is solved for however thin it is, for the sake of its logs.
        if self.panels and self._peak.min() > NEGLIGIBLE:
            live = ((seen.log_size().max(axis=0) > UNDERFLOW) & live & self._matters(seen).any()).tolist()
        new = panel(seen, end, self._solve(seen, live, order), live, self._peak, self.accuracy)
        if control.accepts(span, order, new.excess):
            self.panels.append(new)
            self.end, self._newest = end, Attempt(order, at_corner, live)

    def _matters(self, seen: Survey) -> Array:
        """For each barrier, whether its hits on a panel may count beside the earlier ones."""
        return ~((seen.log_size() - np.log(self._peak)).max(axis=0) < math.log(self.accuracy.floor) - MARGIN)

    def _solve(self, seen: Survey, live: list[bool], order: Order) -> Solved:
        """The ratios, which are taken as 0 for a barrier that is not `live`."""
        if all(live):
            return self._solve_for(seen.span, seen.barriers, self.setting.signs, order)
        seen.barriers[np.logical_not(live), 1:] = 0.0
        rows = len(self.setting.drifts) if self.setting.reversion else 1
        out = Solved(np.zeros((2, rows, len(live), order.terms)), np.zeros((rows, len(live))))
        if any(live):
            found = self._solve_for(seen.span, seen.barriers[live], self.setting.signs[live], order)
            out.terms[:, :, live], out.cancelled[:, live] = found
        return out

    def _solve_for(self, span: Clock, barriers: Array, signs: Array, order: Order) -> Solved:
        history = self._history.before(span, order)
        if history and order == self.accuracy.orders[-1]:
            self._work += len(self.setting.signs) ** 2 * order.fine * sum(len(each.times) for each in history)
        return solve(self.setting, span, barriers, signs, history, order)

    def _take_stock(self, new: Panel, attempt: Attempt) -> None:
        """Prepare for the panel after `new`, or find that the hits are over."""
        self._control.go_on(new.survey.span, new.end, attempt.at_corner, new.excess)
        if any(attempt.live):
            self._history.add(new, attempt.order)
        if self._matters(new.survey).any():
            self._last_possible = new.end
        self._peak = new.peak
        before = np.abs(self.survival) + self.survival_error
        self.survival = self.survival - new.chance.sum(axis=1)
        self.survival_error = self.survival_error + new.chance_error.sum(axis=1)
        left, floor = np.maximum(np.abs(self.survival), new.last_heights()), self.accuracy.floor
        self._control.faint = len(self.setting.signs) == 2 and greatest(left) < FAINT * floor
        if is_crushed(self.setting, new, before):
            # The density that is left is error, which with reversion grows as long as it is solved for.
            self.over, self.leftover = True, np.abs(self.survival) + self.survival_error
        elif (left <= 2 * self.survival_error + floor / 100).all() or is_squeezed_out(
            self.setting, new, self.survival, floor
        ):
            self.over, self.leftover = True, left + self.survival_error
        elif self.end > QUIET * self._last_possible:
            if (back := self.setting.return_time(self.end)) < math.inf:
                self._last_possible = back
            else:
                self.over, self.leftover = True, floor * self._peak[:, 0] / 100

    def _give_up(self, cause: str) -> None:
        left = np.abs(self.survival) + self.survival_error
        if left.max() <= self.accuracy.floor:
            # Barriers that meet steeply leave no survivors, although the density is not small.
            self.over, self.leftover = True, left
        elif self.panels and has_faded(self.setting, self.panels[-1], self.accuracy.floor):
            self.over, self.leftover = True, self.accuracy.floor * self._peak[:, 0] / 10
        else:
            self._corners.search(range(len(self.setting.signs)))
            self._corners.until(self.end)
            self.obstacle = self._corners.fault(self.end) or (
                f"the integral equation cannot be solved past time {self.end:g}, as the boundary {cause}"
            )
