"""The density so soon after the start that the coefficients are still constant and no barrier is near."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from hitsim import Array, UnsupportedError
from hitsim_forward._problem.ends import OUTWARD, SIDES, End, Kind
from hitsim_forward._problem.equation import Equation
from hitsim_forward._problem.space import Space
from hitsim_forward._scheme.density import Density
from hitsim_forward._scheme.polynomials import element

TIMES = 2.0 ** np.arange(-400, 200)
"""The start's time is chosen among these."""
DISTANCES = 2.0 ** np.arange(-200, 100, 0.5)
"""The length over which a singular end is self-similar is chosen among these."""
ERROR = 1e-12
"""What the start may contribute to the error of a later value."""
SELF_SIMILAR = 1e-8
"""A start on an end is self-similar to well within `ERROR` for this share of the typical time."""
ACROSS = np.array([0.0, -1, 1, -4, 4, -8, 8])
"""The coefficients are compared at so many deviations from the mean."""
EARLY, LATEST_EARLY = 1e-3, 1e-6
"""Roughness before this share of the start's time is put down to a steep start; but not after that time,
as a barrier that is far away puts the start so late that whole pulses may come before it."""
WIDTH = 1.8
"""The width of an element, in standard deviations."""


class Start(NamedTuple):
    """The density at `time`, and at any time before.

    Attributes:
        end: The side of the end on which the process starts, or None.
        law: That end's `End`, whose powers give the density its shape.
        error: The relative error of the density in its bulk at `time`.
    """

    space: Space
    time: float
    typical_time: float
    typical_distance: float
    origin: float
    end: int | None
    law: End
    error: float

    def location_and_scale(self, t: Array) -> tuple[Array, Array]:
        rule = element(12)
        # The square keeps the rule exact for coefficients that start as a root of the time.
        times, weights = t[:, None] * rule.nodes**2, t[:, None] * 2 * rule.nodes * rule.weights
        if self.end is None:
            drift, spread = self.space.coefficients(times, np.full(times.shape, self.origin))
            return self.origin + (drift * weights).sum(axis=1), np.sqrt(2 * (spread * weights).sum(axis=1))
        probe = self.origin - OUTWARD[self.end] * 1e-6 * self.typical_distance
        spread = self.space.coefficients(times, np.full(times.shape, probe))[1]
        clock = (spread * weights).sum(axis=1) / abs(probe - self.origin) ** self.law.order
        return np.full(len(t), self.origin), (clock * (2 - self.law.order) ** 2) ** (1 / (2 - self.law.order))

    def means_and_log_deviations(self, t: Array) -> tuple[Array, Array]:
        """From an end, they are right only in how they grow."""
        location, scale = self.location_and_scale(t)
        return location, np.log(scale)

    def _standard(self, z: Array) -> Array:
        if self.end is None:
            return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        z, bend = -OUTWARD[self.end] * z, 2 - self.law.order
        logs = scipy.special.xlogy(self.law.power, z) - z**bend - scipy.special.gammaln(self._shape)
        return np.where(z >= 0, bend * np.exp(logs), 0.0)

    @property
    def _shape(self) -> float:
        """From an end, a power of the distance has a gamma law of this shape."""
        return (self.law.power + 1) / (2 - self.law.order)

    def edges(self, t: float, cut: float) -> Array:
        """A mesh that holds all of the mass at `t` but about `cut`."""
        location, scale = self.location_and_scale(np.array([t]))
        if self.end is None:
            reach = -scipy.special.ndtri(cut)
            return location + scale * np.linspace(-reach, reach, int(2 * reach / WIDTH) + 1)
        near = scipy.special.gammaincinv(self._shape, cut) if self.law.kind is Kind.FREE else 0.0
        near, far = np.sqrt([near, scipy.special.gammainccinv(self._shape, cut)])
        roots = np.linspace(near, far, int(np.sqrt(2) * (far - near) / WIDTH) + 2)
        return np.sort(location - OUTWARD[self.end] * scale * roots ** (2 / (2 - self.law.order)))

    def density(self, cut: float, error: float) -> Density:
        lower, upper = (self.law if side == self.end else End(Kind.FREE) for side in SIDES)
        lower, upper = (end if end.kind is Kind.WALL else End(Kind.FREE) for end in (lower, upper))
        (location,), (scale,) = self.location_and_scale(np.array([self.time]))
        edges = self.edges(self.time, cut)
        while True:
            density = Density.of(lambda y: self._standard((y - location) / scale), edges, (lower, upper))
            masses = np.pad(np.abs(density.masses), 1, mode="edge")
            rough = density.tails > np.minimum(masses[:-2], masses[2:]) * 0.1 + cut
            rough |= density.tails > error * masses[1:-1] ** (2 / 3) + cut
            if not rough.any() or len(edges) > 100:
                return density
            edges = np.union1d(edges, (edges[:-1] + density.widths / 2)[rough])


def find_start(equation: Equation, cut: float) -> Start:
    """The latest start that is accurate, and leaves out no more mass than `cut`."""
    origin = equation.space.start
    for side in SIDES:
        if equation.bound(side, TIMES[:1])[0] == origin and equation.end(side, TIMES[0]).kind is not Kind.HIT:
            return _from_end(equation, side, cut)
    return _from_inside(equation, cut)


def _from_inside(equation: Equation, cut: float) -> Start:
    space, origin = equation.space, equation.space.start
    drift, spread = space.sample(TIMES, np.full(len(TIMES), origin))
    moved = np.cumsum(drift * TIMES / 2)
    deviation = np.sqrt(np.cumsum(spread * TIMES))
    drifts, spreads = space.sample(TIMES, origin + moved + np.outer(ACROSS, deviation))
    # How far from constant the coefficients are, along the path and across it, by their effect.
    along = np.abs(drifts[0] - drift) * TIMES / deviation
    changes = np.abs(drifts - drifts[0]) * TIMES / deviation + np.abs(spreads / spread - 1)
    near, across = changes[:3].max(axis=0), (changes / np.maximum(np.abs(ACROSS), 1)[:, None]).max(axis=0)
    gaps = np.minimum(origin + moved - equation.bound(0, TIMES), equation.bound(1, TIMES) - origin - moved)

    # Before the noise shows in floating point, nothing can be told.
    visible = deviation > 1e-15 * abs(origin)
    before = equation.until > TIMES
    nearing = np.append(True, gaps[1:] / deviation[1:] <= gaps[:-1] / deviation[:-1])
    typical = _last(~visible | (before & nearing & (along + near < 1) & (gaps > deviation)))
    shrink = deviation / deviation[typical]
    clear = gaps > (1 - scipy.special.ndtri(cut)) * deviation
    errors = along * shrink + across * shrink**2
    chosen = min(_last(~visible | (clear & (errors < ERROR))), typical - 1)
    chosen = max(chosen, _last(deviation < 1e-11 * abs(origin)) if clear[typical - 1] else 0)
    if chosen < 0 or not visible[chosen] or not clear[chosen]:
        raise UnsupportedError("its start is too near a barrier, or has too little noise, for floating point")
    error = float(along[chosen] + across[chosen])
    start = Start(
        space, TIMES[chosen], TIMES[typical], deviation[typical], origin, None, End(Kind.FREE), error
    )
    return _before_any_feature(equation, start)


def _from_end(equation: Equation, side: int, cut: float) -> Start:
    space, origin, inward = equation.space, equation.space.start, -OUTWARD[side]
    law = equation.end(side, TIMES[0])
    if law.kind is Kind.TRAP:
        raise UnsupportedError("it starts where it stays for ever")
    y = origin + inward * DISTANCES[1e-9 * abs(origin) <= DISTANCES]
    distances = np.abs(y - origin)
    drift, spread = space.sample(TIMES[300], y)
    pushes = inward * drift * distances / spread
    if law.kind is Kind.FREE:
        order = float(np.round(np.log(spread[2] / spread[0]) / np.log(distances[2] / distances[0]), 6))
        law = End(Kind.FREE, float(pushes[0]) - order, order)
    scaled = spread / distances**law.order
    alike = (np.abs(scaled / scaled[0] - 1) < 0.5) & (
        np.abs(pushes - pushes[0]) < 0.5 * np.sqrt(1 + abs(pushes[0]))
    )

    clock = (
        np.cumsum(space.sample(TIMES, np.full(len(TIMES), y[0]))[1] * TIMES / 2) / distances[0] ** law.order
    )
    bend = 2 - law.order
    scales = (clock * bend**2) ** (1 / bend)
    shape = (law.power + 1) / bend
    gaps = inward * (equation.bound(1 - side, TIMES) - origin)
    gaps[equation.bound(side, TIMES) != origin] = 0.0  # A barrier has come out of that end.
    bulk = scales * (1 + shape) ** (1 / bend)
    typical = _last((bulk < np.minimum(gaps, distances[_last(alike)])) & (equation.until > TIMES))
    clear = scales * (2 * scipy.special.gammainccinv(shape, cut)) ** (1 / bend) < gaps
    chosen = _last(clear & (SELF_SIMILAR * TIMES[typical] >= TIMES))
    if chosen < 0 or not np.isfinite(shape):
        raise UnsupportedError("its start is too near a barrier for floating point")
    error = float(np.sqrt(TIMES[chosen] / TIMES[typical]))
    return _before_any_feature(
        equation, Start(space, TIMES[chosen], TIMES[typical], bulk[typical], origin, side, law, error)
    )


def _last(holds: Array) -> int:
    """The last index up to which all are true; -1 if the first is false."""
    return (len(holds) if holds.all() else int(np.argmin(holds))) - 1


def _before_any_feature(equation: Equation, start: Start) -> Start:
    """The start, moved back before any corner or pulse that lies between the powers of two."""
    early = min(EARLY * start.time, LATEST_EARLY)
    equation.watch(EARLY * early, start.typical_time, start.typical_distance)
    time = start.time
    scale = float(
        start.location_and_scale(np.array([time]))[1][0]
        / start.space.slope(start.space.outside(start.origin))
    )
    signals = [(each, scale) for side in SIDES for each in equation.motions[side]]
    for signal, size in signals + ([(equation.forcing, 1e-6)] if equation.forcing else []):
        signal.examine(time)
        first = min(
            signal.next_corner(0.0), signal.next_jump(0.0), signal.smooth_until(early, size or np.inf)
        )
        time = min(time, first / 2)
    if not time > 0:
        raise UnsupportedError("a barrier or a coefficient changes too abruptly at time 0")
    return start._replace(time=time)
