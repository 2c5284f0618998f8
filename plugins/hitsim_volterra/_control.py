"""The choice of the next panel's span and order, from how the last attempts went."""

from __future__ import annotations

import math
from typing import NamedTuple

from hitsim_volterra._rules import Order
from hitsim_volterra._span import Clock, Opening, Span


class Accuracy(NamedTuple):
    """How far the resolutions may differ: by `relative`, or by `floor` of the peak of t times the density.

    Attributes:
        orders: From the smallest. All but the last serve short panels between corners, and a faint tail.
        opening: The order on an `Opening`. With fewer nodes, its two resolutions would share their errors.
    """

    orders: tuple[Order, Order, Order]
    opening: Order
    relative: float
    floor: float


STANDARD = Accuracy(
    (Order(12, 9, 12, 4), Order(22, 18, 24, 7), Order(40, 34, 44, 10)),
    Order(40, 36, 46, 10, lean=0.27, fade=5.0),
    8e-7,
    7e-10,
)
_FINEST = Order(52, 46, 72, 16)
PRECISE = Accuracy((Order(18, 15, 20, 7), Order(30, 26, 40, 10), _FINEST), _FINEST, 1e-7, 1e-13)

WIDEST = 2.0
"""The largest width of a span: a factor of 55 in time, so that a barrier is looked at every 1% of it."""
STEEP_START = 2e-3
"""If the first panel cannot follow a barrier, it is cut to this share, where hits are rarer than
exp(-40000). The next is in log time, in which a power of t is smooth."""
AFTER_STEEP_START = Span(origin=0.0, scale=math.sinh(3.0) ** -2, phase=3.0, width=5.5)
"""That next span, for a first panel that ends at time 1. It ends about when the first hits come."""
EFFORTS = (0.05, 0.2)
"""The share of the greatest order's capacity that each lower order can take."""
RISE, FALL = 12, 28
"""The powers of its width that a panel's error is taken to grow and to shrink with, erring to safety."""
CAUTION, MOST_GROWTH = 0.95, 2.5
"""The share that is taken of the width that those powers give, and the most that a width may grow."""
RETRY_SHARE = 0.6
"""The share of its width that a panel keeps if it fails again, when the powers have proved wrong."""
MISFIT = 1e-3
"""The misfit that is allowed to a barrier with no noise, as a share of the relative accuracy."""
MOST_NOISE = 1e-6
"""A greater misfit would leave no value within its bound."""
CHANCE_SLACK = 300.0
"""A panel whose chance has an error of this many times its bound would spoil all later values."""


class Excess(NamedTuple):
    """A panel's errors over their bounds."""

    density: float
    chance: float

    def slack(self) -> Excess:
        """What to put up with after these, with room for the panels to grow again."""
        return Excess(max(100 * self.density, 1.0), min(max(100 * self.chance, 1.0), CHANCE_SLACK))

    def over(self, slack: Excess) -> float:
        """The worse of the two, beside what is put up with. A NaN is the worst."""
        ratios = self.density / slack.density, self.chance / slack.chance
        return math.inf if math.isnan(sum(ratios)) else max(ratios)


class Control:
    """The proposal for the next panel.

    Attributes:
        effort: What the plan expects of `span`, or infinity until it is planned.
        misfit: The most by which a polynomial may miss a barrier and still follow it.
        concessions: How often an error has been put up with.
        faint: Whether so few survive in a corridor that the rest needs few digits.
    """

    def __init__(self, accuracy: Accuracy, end: float) -> None:
        self.span: Clock = Opening(end)
        self.effort = math.inf
        self.misfit, self._missed_by = MISFIT * accuracy.relative, math.inf
        self._orders, self._opening, self._rank = accuracy.orders, accuracy.opening, 0
        self._slack, self._steep = Excess(1.0, 1.0), False
        self.concessions, self.faint = 0, False
        self._failures: list[float] = []

    def order(self, at_corner: bool) -> Order:
        """The order for a span that a corner ends, or does not."""
        if isinstance(self.span, Opening):
            return self._opening
        if not (at_corner and self.span.origin):
            return self._orders[max(self._rank, 1) if self.faint else -1]
        return self._orders[max(self._rank, sum(bool(self.effort > each) for each in EFFORTS))]

    def shorten(self, span: Clock, factor: float) -> None:
        self.span = span.scaled(factor)

    def raise_order(self, order: Order) -> bool:
        """Go on to the next order, and say whether there is one."""
        if order not in self._orders[:-1]:
            return False
        self._rank = self._orders.index(order) + 1
        return True

    def try_steep_start(self, span: Clock) -> bool:
        """Take the barrier for one that starts steeply, and say whether that was worth a try."""
        if self._steep or span.start:
            return False
        if isinstance(span, Opening):
            self.span = span.rooted()
        else:
            self._steep = True
            self.shorten(span, STEEP_START)
        return True

    def is_noise(self, misfit: float) -> bool:
        """Whether a barrier's misfit is its own noise, as a shorter span has not lessened it."""
        if noise := self._missed_by < misfit < MOST_NOISE:
            self.misfit = 4 * misfit
        self._missed_by = misfit
        return noise

    def accepts(self, span: Clock, order: Order, excess: Excess) -> bool:
        """Judge a panel by its errors. If it fails, propose a better one.

        An error that two shortenings have not mended is inherited or is rounding. It is put up with, and
        is reported with the values.
        """
        if (over := excess.over(self._slack)) <= 1:
            return True
        if len(self._failures) > 1 and max(excess) > self._failures[-2] / 3 and excess.chance < CHANCE_SLACK:
            self._slack, self.concessions = excess.slack(), self.concessions + 1
            return True
        if not self.raise_order(order):
            factor = RETRY_SHARE if self._failures else CAUTION * over ** (-1 / FALL)
            self._failures.append(max(excess))
            self.shorten(span, max(factor, 0.5))
        return False

    def go_on(self, span: Clock, end: float, at_corner: bool, excess: Excess) -> None:
        """Propose the panel after one that was accepted."""
        growth = min(CAUTION * max(excess.over(self._slack), 1e-9) ** (-1 / RISE), MOST_GROWTH)
        if at_corner:
            start = span.start
            length = max((end - start) * growth, self.span.end - start)
            self.span = Span(end, length, 0.0, math.asinh(1.0))
            self._rank -= self._rank > 0 and growth >= 2
        elif self._steep:
            self.span = AFTER_STEEP_START._replace(scale=end * AFTER_STEEP_START.scale)
        else:
            last = span.rooted() if isinstance(span, Opening) else span
            self.span = last.following(min(last.width * growth, WIDEST))
        self._slack = Excess(*map(min, self._slack, excess.slack()))
        self.effort = self._missed_by = math.inf
        self._failures, self._steep = [], False
