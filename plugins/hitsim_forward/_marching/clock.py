"""The choice of the steps in time."""

from __future__ import annotations

import numpy as np

from hitsim import UnsupportedError
from hitsim_forward._problem.ends import OUTWARD, SIDES, Kind
from hitsim_forward._problem.equation import Equation
from hitsim_forward._problem.timeline import AT_ONCE, Signal
from hitsim_forward._scheme.density import Density
from hitsim_forward._scheme.polynomials import FINE
from hitsim_forward._scheme.step import Span

FIRST_STRIDE, LONGEST_STRIDE = 1.5, 3.3
"""By how much a step raises the log of the age: at first, and at most. A mesh then stretches by under 30."""
SHORTEST = 1e-14
"""The shortest step, as a share of the time."""
SHORTEST_EMERGING = 1e-10
"""Sooner than this, rounding rules the height of a barrier over the end that it comes out of."""
BLIND = 1e-10
"""A step to a break that is shorter than this share of the time is kept, whatever its error."""
LATEST = 1e290
MOST_BREAKS = 2_000
"""The corners and changes that a march may pass."""


class Clock:
    """The time of a march. A break is a time at which something changes abruptly.

    Attributes:
        origin, age: The last break that left a thin layer in the density, and the time since.
        jumped: Whether a barrier jumped at that break.
        stride: The length of the next step in the log of the age.
    """

    def __init__(self, start: float, typical_time: float) -> None:
        self.time, self.origin, self.age = start, 0.0, start
        self.stride, self.jumped = FIRST_STRIDE, False
        self._typical_time, self._shortest = typical_time, SHORTEST
        # The length of a first step over its time, by `jumped`. Each break learns from the last.
        self._first_lengths = {False: 1e-4, True: 1e-9}

    def proposal(self) -> float:
        """The length of step to try first."""
        if self.age:
            return self.age * np.expm1(self.stride)
        return max(self._first_lengths[self.jumped], self._shortest) * self.time

    def shortened(self, span: Span, excess: float) -> float:
        """The length to try after a span whose error was `excess` times that allowed."""
        if span.first:
            return float(span.elapsed(max(0.85 * excess ** (-1 / FINE.stages), 0.2)))
        # The mass in a layer grows as the root of the age after a jump, and else as its power 1.5.
        return max(
            span.last * max(2 * excess, 4.0) ** (-2.0 if self.jumped else -2 / 3), self._shortest * span.end
        )

    def complete(self, span: Span, excess: float) -> None:
        self.time, self.age = span.end, span.last
        growth = min(0.9 * (excess + 1e-9) ** (-1 / FINE.stages), 2.5)
        # Part of an error is noise from the mesh, which would hold the steps at any length.
        growth = max(growth, 1.1) if excess < 0.6 else growth
        if not span.first:
            if not span.to_break:
                self._first_lengths[self.jumped] = max(span.last / span.end * min(growth, 1.5), SHORTEST)
            self.stride = FIRST_STRIDE
        elif not self.is_blind(span):
            # A step that was cut short by a break or a pulse says nothing against the usual length.
            usual = self.stride if excess < 1e-3 or (span.to_break and growth > 1) else 0.0
            self.stride = min(max(span.stride * growth, usual), LONGEST_STRIDE)

    def restart(self, jumped: bool, emerged: bool) -> None:
        """`emerged` is whether a barrier has just come out of an end of the state space."""
        self._shortest = SHORTEST_EMERGING if emerged else SHORTEST
        self.origin, self.age, self.jumped = self.time, 0.0, jumped

    def is_blind(self, span: Span) -> bool:
        """Whether the span is so short, or so soon after a break, that nothing in it could be judged."""
        if span.to_break and span.end - span.begin < BLIND * span.end:
            return True
        return span.last <= (200 if span.first else 2) * self._shortest * span.end

    def stall(self) -> UnsupportedError:
        return UnsupportedError(f"the forward equation cannot be resolved past t = {self.time:g}")

    def span(self, equation: Equation, density: Density, deviation: float, length: float) -> Span:
        """The next span, of about that length at most, which passes no break and no pulse."""
        t = self.time
        if t > LATEST:
            raise UnsupportedError("its times are beyond floating point")
        stop, smooth = equation.until, np.inf
        for signal, scale in _felt(equation, density, deviation):
            signal.examine(t + length)
            signal.require(t, max(2 * t, self._typical_time), MOST_BREAKS)
            stop = min(stop, signal.next_corner(t * AT_ONCE), signal.next_jump(t * AT_ONCE), signal.last_time)
            smooth = min(smooth, signal.smooth_until(t, scale))
        for signal in equation.moving_barriers:
            signal.examine(t + length)
            stop = min(stop, signal.next_jump(t), signal.last_time if signal.pieces.undefined else np.inf)

        length = min(length, max(smooth - t, 1e-6 * t))
        if stop - t <= 1.05 * length or stop - t < BLIND * t:
            return Span(self.origin, self.age, self.age + (stop - t), stop, to_break=True)
        if not length >= 0.5 * SHORTEST * t:
            raise self.stall()
        if self.age and stop - t < 2 * length:
            length = (stop - t) / 2
        return Span(self.origin, self.age, self.age + length, self.origin + (self.age + length))


def _felt(equation: Equation, density: Density, deviation: float) -> list[tuple[Signal, float]]:
    """What a step must follow, each with the size of a change that would matter fully."""
    space, edges = equation.space, density.edges
    found = [(equation.forcing, 1.0)] if equation.forcing else []
    for side in SIDES:
        kind = density.ends[side].kind
        if equation.motions[side] and kind is not Kind.FREE:
            barrier, *crossing = equation.motions[side]
            if edges[-side] != space.limits[side].position or kind is Kind.HIT:
                inner = edges[-side] - OUTWARD[side] * min(deviation, edges[-1] - edges[0])
                found.append((barrier, abs(space.outside(inner) - space.outside(edges[-side]))))
            found += [(each, np.inf) for each in crossing]
    return found
