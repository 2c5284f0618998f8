"""The hits on earlier panels, as the quadrature nodes that a later panel integrates over."""

from __future__ import annotations

import math

from hitsim_volterra._equation import Sources, sources
from hitsim_volterra._panel import Panel
from hitsim_volterra._rules import Order, crowded, gauss
from hitsim_volterra._span import Clock

DISTANT = 0.3
"""From this many of its lengths away, a panel needs no more than Gauss's rule."""
DEEPEST = 30
"""Nodes that crowd more closely than exp(-DEEPEST) would differ by rounding alone."""


class History:
    """A recent panel's nodes crowd towards its end, as closely as the panel that is being solved needs."""

    def __init__(self) -> None:
        self._distant: list[tuple[Sources, ...]] = []
        self._recent: list[tuple[Panel, Order]] = []

    def add(self, panel: Panel, order: Order) -> None:
        self._recent.append((panel, order))

    def before(self, span: Clock, order: Order) -> tuple[Sources, ...]:
        """The fine and the coarse nodes for a panel on `span`, or nothing if it is the first."""
        if not (self._recent or self._distant):
            return ()
        start, first = span.start, span.times(gauss(order.fine)[0][0])
        near, recent = [], []
        for panel, own in self._recent:
            if panel.survey.span.places(start) > 1 + DISTANT:
                self._distant = [_joined([*self._distant, _nodes(panel, own, 0)])]
            else:
                distance = max(panel.survey.span.places(first) - 1, math.exp(-DEEPEST))
                near.append(_nodes(panel, own, max(int(1 - math.log(distance)), 1)))
                recent.append((panel, own))
        self._recent = recent
        return _joined(self._distant + near)


def _nodes(panel: Panel, order: Order, level: int) -> tuple[Sources, ...]:
    pairs = zip(crowded(order, level), panel.solved.terms, strict=True)
    return tuple(sources(panel.survey.span, rule, panel.survey.barriers, ratios) for rule, ratios in pairs)


def _joined(parts: list[tuple[Sources, ...]]) -> tuple[Sources, ...]:
    return parts[0] if len(parts) == 1 else tuple(map(Sources.joined, zip(*parts, strict=True)))
