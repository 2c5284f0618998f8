"""A process's canonical form, against the equation that its `coefficients` state."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from hitsim._contract.coordinate import EPS, Coordinate
from hitsim._contract.parameters import Array, Values, is_vector
from hitsim._contract.process import Motion, Process
from hitsim.testing._cases import Setup
from hitsim.testing._objects import Method, require, vectorised

ACCURACY = 1e-6
"""The relative mismatch that is reported, beyond the error of the numerical derivatives."""


def _spread(process: Process, motion: Motion) -> Array:
    """Canonical points at every scale around the start, since the unit of time is the user's."""
    start, offsets = process.to_canonical(process.x0), np.geomspace(1.1e-4, 1.3e3, 141)
    if motion.dim is None:
        return np.sort(np.concatenate([start - offsets, start + offsets]))
    return np.unique(np.concatenate([start + offsets, (start or 1.0) / (1 + offsets)]))


def broadcasting(setup: Setup) -> None:
    process = setup.subject
    require(hasattr(process, "x0"), "it has no x0. Declare it as `x0: Values = hitsim.parameter()`")
    motion = process.motion()
    require(
        motion is None or isinstance(motion, Motion), f"motion() must give a Motion or None, not {motion!r}"
    )
    shifts = np.linspace(0.01, 0.2, 7)
    methods: dict[str, Method] = {
        "the drift of coefficients": lambda p, t, x: _for_each_point(p.coefficients(t, x)[0], x),
        "the diffusion of coefficients": lambda p, t, x: p.coefficients(t, x)[1],
    }
    x = np.add.outer(shifts, process.x0)
    if motion is not None:
        y = np.add.outer(shifts, process.to_canonical(process.x0))
        x = np.array([process.from_canonical(each) for each in y])
        methods |= {
            "to_canonical": lambda p, t, x: p.to_canonical(x),
            "stretch": lambda p, t, x: np.add(*p.stretch(x, x)),
            "motion": lambda p, t, x: _for_each_point(_digest(p.motion()), x),
        }
        vectorised(process, {"from_canonical": lambda p, t, y: p.from_canonical(y)}, shifts, y)
    vectorised(process, methods, np.minimum(shifts, setup.horizon), x)


def _for_each_point(drift: Values, x: Array) -> Values:
    """In space a drift may be one vector that all the points share."""
    return np.broadcast_to(drift, x.shape) if x.ndim > 1 and np.shape(drift) == x.shape[1:] else drift


def _digest(motion: Motion) -> Values:
    return np.pi * motion.drift + np.e * motion.reversion + (0.0 if motion.dim is None else motion.dim)


def equation(setup: Setup) -> None:
    """Ito's formula for X = g(Y): s = |g'|, and Y has the drift b / g' - (ds/dy) / (2 s)."""
    process = setup.subject
    motion = process.motion()
    if motion is None:
        values = process.coefficients(np.float64(0.0), process.x0)
        require([np.isfinite(each).all() for each in values], "coefficients must be finite at t=0 and x0")
        return
    if is_vector(process, "x0"):
        _equation_in_space(process, motion, setup.generator())
        return
    coordinate = Coordinate(process, motion)
    y, x = _points(process, motion)
    reach = np.abs(y - process.to_canonical(process.x0))
    reach = np.maximum(reach, 1.0) if motion.dim is None else y
    slope, slope_error = _derivative(process.from_canonical, y, reach, np.abs(y))
    for t in np.minimum([0.0, 0.37, 41.3], setup.horizon):

        def noise_at(y: Array, t: float = t) -> Array:
            values = process.coefficients(np.full(len(y), t), process.from_canonical(y))[1]
            return np.abs(np.broadcast_to(values, y.shape))

        noise = noise_at(y)
        late = f" At t={t:g} only: if coefficients depend on time, motion() must be None." if t else ""
        if (k := _worst(np.abs(slope), noise, 10 * slope_error + ACCURACY * noise, reach)) is not None:
            raise AssertionError(
                f"to_canonical must have the derivative +-1 / s(x), but at x={x[k]:.6g} it has "
                f"{1 / slope[k]:.6g}, where coefficients give 1 / s = {1 / noise[k]:.6g}. "
                f"Make it the integral of 1 / s.{late}"
            )
        bend, bend_error = _derivative(noise_at, y, reach, np.abs(y) + np.abs(x / slope))
        pushed = coordinate.sign * process.coefficients(np.full(len(y), t), x)[0] / noise
        implied = pushed - bend / (2 * noise)
        singular = 0.0 if motion.dim is None else (motion.dim - 1) / (2 * y)
        stated = singular + motion.drift - motion.reversion * y
        sizes = np.abs(pushed) + np.abs(bend / noise) + np.abs(motion.drift) + np.abs(motion.reversion * y)
        allowed = 10 * bend_error / noise + ACCURACY * (sizes + np.abs(singular))
        if (k := _worst(stated, implied, allowed, reach)) is not None:
            raise AssertionError(
                f"motion() gives Y = to_canonical(X) the drift {stated[k]:.6g} at x={x[k]:.6g}, but Ito's "
                f"formula on coefficients gives {implied[k]:.6g}."
                + (late or _advice(motion, y, implied, allowed))
            )


def _points(process: Process, motion: Motion) -> tuple[Array, Array]:
    """Canonical points and their images, as far out as floating point tells the images apart."""
    negative = motion.dim is not None and process.to_canonical(process.x0) < 0
    require(not negative, "to_canonical is negative at x0, and a Bessel motion never is. Flip its sign")
    y = _spread(process, motion)
    x = np.broadcast_to(process.from_canonical(y), y.shape)
    require(~np.isnan(x), "from_canonical gives NaN. Define it for every y: above 0, if the motion has a dim")
    nudge = 1e-6 * (y if motion.dim is not None else np.abs(y) + 1e-2)
    resolved = np.abs(process.from_canonical(y + nudge) - x) > 1e4 * EPS * np.abs(x)
    usable = resolved & ((x == 0) | (np.abs(np.log10(np.abs(x))) < 50))
    require(usable.sum() > 10, "from_canonical is flat or overflows around the start. Rescale the process")
    y, x, nudge = y[usable], x[usable], nudge[usable]
    back = process.to_canonical(x)
    k = np.argmax(wrong := ~(np.abs(back - y) <= nudge))
    require(
        ~wrong,
        f"from_canonical is not the inverse of to_canonical: y={y[k]:.8g} goes to x={x[k]:.8g}, and comes "
        f"back as {back[k]:.8g}. Override both, each as the other's inverse",
    )
    return y, x


def _derivative(func: Callable[[Array], Array], y: Array, reach: Array, blur: Array) -> tuple[Array, Array]:
    """Central differences, extrapolated, with the step that has the least estimated error at each point.

    Rounding inside `func` is taken to move its argument by EPS * `blur`.
    """
    best, least = np.full(len(y), np.nan), np.full(len(y), np.inf)
    for share in np.geomspace(1e-2, 1e-8, 7):
        h = share * reach
        wide, narrow = ((func(y + each) - func(y - each)) / (2 * each) for each in (h, h / 2))
        error = np.abs(wide - narrow) + 16 * EPS * (np.abs(func(y)) + np.abs(narrow) * blur) / h
        best, least = np.where(error < least, (4 * narrow - wide) / 3, best), np.fmin(error, least)
    return best, least


def _worst(a: Values, b: Values, allowed: Array, reach: Array) -> int | None:
    """A point where `a` and `b` differ, at a moderate scale if there is one."""
    wrong = ~(np.abs(a - b) <= allowed) & (allowed != np.inf)
    return int(np.argmin(np.where(wrong, np.abs(np.log(reach)), np.inf))) if wrong.any() else None


def _advice(motion: Motion, y: Array, implied: Array, allowed: Array) -> str:
    """The motion that the coefficients do imply, by least squares."""
    bessel = motion.dim is not None
    good = np.isfinite(implied) & (allowed > 0) & (allowed < np.inf)
    basis = np.stack([1 / (2 * y) if bessel else np.ones(len(y)), -y], axis=1)[good] / allowed[good, None]
    target = implied[good] / allowed[good]
    if good.sum() > 10:
        norms = np.linalg.norm(basis, axis=0)
        first, reversion = fit = np.linalg.lstsq(basis / norms, target)[0] / norms
        if np.all(np.abs(basis @ fit - target) < 10):
            first, reversion = np.where(np.abs(fit) * norms < 1, 0.0, (first, reversion))
            leading = f"dim={first + 1:.6g}" if bessel else f"drift={first:.6g}"
            return f" They imply Motion({leading}, reversion={reversion:.6g}): mend motion() or coefficients."
    kind = "Bessel" if bessel else "Brownian"
    return (
        f" No {kind} motion fits them: mend coefficients, try the other kind, or return None from motion()."
    )


def _equation_in_space(process: Process, motion: Motion, rng: np.random.Generator) -> None:
    x = process.x0 + rng.standard_normal((64, len(process.x0))) * np.geomspace(1e-2, 1e2, 64)[:, None]
    drift, noise = process.coefficients(rng.random(64), x)
    y = process.to_canonical(x)
    require(
        not np.ptp(np.broadcast_to(drift, x.shape), axis=0).any() and np.ptp(noise) == 0,
        "a process in space is canonical only with a constant drift and noise. Return None from motion()",
    )
    moved, mapped = (np.linalg.norm(np.diff(each, axis=0), axis=1) for each in (x, y))
    require(
        np.allclose(mapped * np.abs(np.max(noise)), moved, rtol=ACCURACY, atol=0),
        "to_canonical must divide every distance by the diffusion coefficient, and does not",
    )
    implied = process.to_canonical(x + drift) - y
    require(
        np.linalg.norm(implied - motion.drift, axis=1) <= ACCURACY * np.linalg.norm(implied, axis=1),
        f"motion() gives the drift {motion.drift}, but coefficients and to_canonical give {implied[0]}",
    )
    require(
        np.linalg.norm(process.from_canonical(y) - x, axis=1) <= ACCURACY * np.linalg.norm(x, axis=1),
        "from_canonical is not the inverse of to_canonical. Override both, each as the other's inverse",
    )


def stretch(setup: Setup) -> None:
    process = setup.subject
    motion = process.motion()
    if motion is None:
        return
    if is_vector(process, "x0"):
        x = process.x0[None]
        require(
            process.stretch(x, x)[1] * np.abs(process.coefficients(np.zeros(1), x)[1]) >= 1 - ACCURACY,
            "stretch must give 1 / s, and gives less. Remove it: the default serves in space",
        )
        return
    coordinate = Coordinate(process, motion)
    x = np.sort(_points(process, motion)[1])
    truth = np.broadcast_to(1 / np.abs(process.coefficients(np.zeros(len(x)), x)[1]), x.shape)
    ends = np.concatenate([[coordinate.low], x, [coordinate.high]])
    pairs = np.concatenate([[[0, len(ends) - 1]], setup.generator().integers(len(ends), size=(2000, 2))])
    a, b = ends[pairs].T
    between = (x >= np.minimum(a, b)[:, None]) & (x <= np.maximum(a, b)[:, None])
    lowest, highest = np.where(between, truth, np.inf).min(1), np.where(between, truth, 0.0).max(1)
    least, most = (np.broadcast_to(each, a.shape) for each in coordinate.stretch(a, b))
    wrong = between.any(1) & ~((least <= lowest * (1 + ACCURACY)) & (most >= highest * (1 - ACCURACY)))
    k: Any = np.argmin(np.where(wrong, np.abs(a - b), np.inf))
    require(
        ~wrong,
        f"stretch({a[k]:.6g}, {b[k]:.6g}) gives {least[k]:.9g} to {most[k]:.9g}, but 1 / s(x) runs from "
        f"{lowest[k]:.9g} to {highest[k]:.9g} there. Override stretch to bound it over the whole interval, "
        "with the ends in either order",
    )
