"""The density across an abrupt change: of the process, of its coordinate, or of a barrier."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hitsim import Array, UnsupportedError
from hitsim_forward._marching.mesh import GRADING, graded, grown, with_end
from hitsim_forward._problem.ends import OUTWARD, SIDES, End, Kind
from hitsim_forward._problem.equation import Equation
from hitsim_forward._problem.space import STEEPEST_POWER, Space
from hitsim_forward._scheme.density import Density

ROUNDING = 1e-12
"""A barrier that moves by this share of the positions on the mesh has stayed."""
CORE = 1e-5
"""The width, in deviations, of an element whose mass may be moved within it beside a wall."""
DROPPED = 1e-12
"""The share of the mass that a change of coordinate may lose."""
SOON = 1 + 1e-9
"""A barrier that enters the state space is inside it by this multiple of the time."""


class Blur(NamedTuple):
    """The `mass` in a core that starts to drain at `time`, which the noise crosses in about `duration`.

    Both resolutions spread it evenly over the core, so their difference does not show that error.
    """

    time: float
    side: int
    mass: float
    duration: float

    def errors(self, t: Array, of_density: bool) -> Array:
        """What it adds to the error of the chance of leaving on its side by `t`, or of the density."""
        ages = t - self.time
        errors = self.mass * np.minimum(self.duration / ages, 1.0) / (ages if of_density else 1.0)
        return np.where(ages > 0, errors, 0.0)


class Change(NamedTuple):
    """The density after a change, or None if nothing survives it. Masses are by resolution and side.

    Attributes:
        atoms: The mass that is hit at once.
        freed: The mass that was trapped, and is hit or moves again.
        rough: The edges at which the density will grow a thin layer.
        jumped: Whether the density itself is out of step with its ends at one of them.
    """

    density: Density | None
    atoms: Array
    freed: Array
    rough: list[float]
    jumped: bool
    blurs: tuple[Blur, ...] = ()


def across(density: Density, trapped: Array, before: Equation, after: Equation, t: float) -> Change:
    if after.space is not before.space:
        density = _converted(density, before.space, after.space, t)
    atoms, freed, rough, blurs = np.zeros((2, 2)), np.zeros((2, 2)), [], []
    for side in SIDES:
        edge, old, end = density.edges[-side], density.ends[side], after.end(side, t * SOON)
        bound = float(after.bound(side, np.array([t]))[0])
        if after is before and old.kind is not Kind.FREE:
            # The barrier is continuous. A root of the coordinate would make a jump of its corner's rounding.
            bound = float(edge)
        gap = OUTWARD[side] * (bound - edge)
        pushed = freed[:, side] = trapped[:, side] * (end.kind is not Kind.TRAP and np.isfinite(bound))
        if abs(gap) <= ROUNDING * np.abs(density.edges).max():
            # A barrier that sinks out of the state space may still be a rounding inside it.
            bound = after.space.limits[side].position if end.singular else bound
            density = _with_new_end(density, side, bound, end)
            if old.singular and end.kind in (Kind.HIT, Kind.TRAP):
                blurs.append(_blur(density, after.space, side, t))
            # The flux into a singular end changes at once with the coefficients.
            drains = end.kind in (Kind.HIT, Kind.TRAP) and bound == after.space.limits[side].position
            rough += [bound] * (end != old or (drains and after.space is not before.space))
        elif gap < 0:
            rest, mass = _cut(density, side, bound, end)
            if rest is None:
                atoms[:, side] = mass + trapped.sum(axis=1) - freed[:, 1 - side] * side
                return Change(None, atoms, trapped, [], True)
            density, pushed = rest, pushed + mass
            rough.append(bound)
        elif old.kind is not Kind.FREE or (pushed.any() and end.kind is not Kind.HIT):
            density = _released(density, side, bound, end, whole_way=bool(pushed.any()))
            rough.append(edge)
        if end.kind is Kind.HIT:
            atoms[:, side] = pushed
        elif pushed.any():
            density = _with_core(density, side)
            density.coefficients[:, -side, 0] += pushed
    layers = [density.edges[-side] for side in SIDES if _has_layer(after, density, side)]
    return Change(density, atoms, freed, sorted({*rough, *layers}), bool(rough), tuple(blurs))


def _converted(density: Density, old: Space, new: Space, t: float) -> Density:
    def convert(y: Array) -> Array:
        return new.inside(old.outside(y))

    for side, limit in enumerate(old.limits):
        if density.edges[-side] != limit.position:
            continue
        near, middle, far = convert(limit.position - OUTWARD[side] * density.widths[-side] * np.arange(3) / 2)
        if np.isinf(near):
            density = _off_limit(density, side)
        elif abs(near + far - 2 * middle) > 1e-9 * abs(far - near):  # It is a power, which is not smooth.
            density = graded(density, [limit.position], [CORE * density.deviation()])
    density = density.mapped(convert)
    if not (np.all(density.widths > 0) and np.isfinite(density.coefficients).all()):
        raise UnsupportedError(f"its survivors do not fit the coordinate that it has from t = {t:g}")
    return density


def _off_limit(density: Density, side: int) -> Density:
    """The density without the last of its mass beside a limit that is about to be infinitely far."""
    density = graded(density, [density.edges[-side]], [CORE**2 * density.deviation()])
    inward = slice(None, None, -OUTWARD[side])
    count = np.count_nonzero(np.cumsum(np.abs(density.masses[inward])) < DROPPED * density.masses.sum())
    edges, coefficients = density.edges[inward][count:], density.coefficients[:, inward][:, count:]
    return Density(edges[inward], coefficients[:, inward], with_end(density.ends, side, End(Kind.FREE)))


def _has_layer(equation: Equation, density: Density, side: int) -> bool:
    inside = density.edges[-side] != equation.space.limits[side].position
    return density.ends[side].kind is not Kind.FREE and inside


def _with_core(density: Density, side: int) -> Density:
    """The density with an end element so small that only its mass matters."""
    width = np.fmin(density.deviation(), np.ptp(density.edges))
    # Where the noise vanishes, a core must be narrower to be crossed as soon.
    share = CORE ** (2 / (2 - min(density.ends[side].order, 1.0)))
    density = graded(density, [density.edges[-side]], [share * width])
    coefficients = density.coefficients.copy()
    coefficients[:, -side, 1:] = 0.0
    return density._replace(coefficients=coefficients)


def _blur(density: Density, space: Space, side: int, t: float) -> Blur:
    (spread,) = space.sample(t, density.edges[[1 - 3 * side]])[1]
    return Blur(t, side, abs(density.masses[-side]), density.widths[-side] ** 2 / spread)


def _resting(end: End) -> End:
    """An end that the mesh can rest on, for a limit that the density is about to leave far behind."""
    return End(Kind.WALL, STEEPEST_POWER, end.order) if end.kind is Kind.FREE else end


def _with_new_end(density: Density, side: int, bound: float, end: End) -> Density:
    old = density.ends[side]
    end = end if old.kind is Kind.FREE else _resting(end)
    if end != old and (old.singular or end.singular):
        density = _with_core(density, side)
    edges = density.edges.copy()
    edges[-side] = bound
    return Density(edges, density.coefficients, with_end(density.ends, side, end))


def _cut(density: Density, side: int, bound: float, end: End) -> tuple[Density | None, Array]:
    """What is left inside `bound`, and the mass beyond it."""
    if density.ends[side].singular:
        # Plain polynomials follow the power beside a singular end only on elements that shrink toward it.
        density = graded(density, [density.edges[-side]], [abs(bound - density.edges[-side]) / GRADING])
    edges, ends = density.edges, with_end(density.ends, side, end)
    kept = edges[OUTWARD[side] * (bound - edges) > 1e-9 * np.abs(edges - bound).max()]
    mass = density.on(np.sort([edges[-side], bound]), (End(Kind.FREE), End(Kind.FREE))).coefficients[:, 0, 0]
    if not len(kept):
        if end.kind is Kind.HIT:
            return None, density.coefficients[:, :, 0].sum(axis=1)
        kept, ends = (
            np.array([bound - OUTWARD[side] * np.ptp(edges)]),
            with_end(ends, 1 - side, End(Kind.FREE)),
        )
    nearest = kept[np.argmin(np.abs(kept - bound))]
    return density.on(np.union1d(kept, [bound, (bound + nearest) / 2]), ends), mass


def _released(density: Density, side: int, bound: float, end: End, whole_way: bool) -> Density:
    """The density with room to spread, where a barrier has jumped away."""
    edge, margin = density.edges[-side], 0.2 * np.ptp(density.edges)
    if whole_way or (abs(bound - edge) < 1.5 * margin and end.kind is not Kind.FREE):
        density = grown(density, side, (edge + bound) / 2, End(Kind.FREE), always=True)
        return grown(density, side, bound, _resting(end), always=True)
    return grown(density, side, edge + OUTWARD[side] * min(margin, 0.6 * abs(bound - edge)), End(Kind.FREE))
