"""Changes to the mesh between steps: elements are split, merged, added at the ends and dropped."""

from __future__ import annotations

import numpy as np

from hitsim import Array, UnsupportedError
from hitsim_forward._marching.budget import AT_BARRIER
from hitsim_forward._marching.gauge import FINEST, Gauge
from hitsim_forward._problem.ends import OUTWARD, SIDES, End, Kind
from hitsim_forward._problem.equation import Equation
from hitsim_forward._scheme.density import Density
from hitsim_forward._scheme.polynomials import FINE

SPLIT, MERGE = 0.7, 0.25
"""An element is split above the first share of its allowed error, and two are merged below the second."""
EMPTY = 1e-2
"""An element at an end is dropped when this share of the negligible mass passes through it."""
LAYER = np.array([5.0, 18.0, 45.0])
"""The edges that resolve the layer in which a drift meets a barrier, in widths of that layer."""
GRADING = 4.0
"""The ratio of neighbouring widths toward a point where the density is not smooth."""
RECEDING = 300.0
"""A barrier is left at once if the potential rises toward it as steeply as by this much across the mesh."""
OVERTAKEN = 1e-12
"""The share of the mass that a barrier may pass unseen."""
FEWEST = 2


def with_end(ends: tuple[End, End], side: int, end: End) -> tuple[End, End]:
    return (ends[0], end) if side else (end, ends[1])


def grown(density: Density, side: int, edge: float, end: End, always: bool = False) -> Density:
    """The density with an empty element out to `edge`. For a sliver, unless `always`, the last one grows."""
    ends = with_end(density.ends, side, end)
    edges, coefficients = density.edges, density.coefficients
    if abs(edge - edges[-side]) < 1e-3 * density.widths[-side] and not (always or end.singular):
        edges = edges.copy()
        edges[-side] = edge
        return Density(edges, coefficients, ends)
    if OUTWARD[side] * (edge - edges[-side]) < 0:
        return _overtaken(density, side, edge, ends)
    order = slice(None, None, OUTWARD[side])
    edges = np.concatenate([edges, np.array([edge])][order])
    return Density(edges, np.concatenate([coefficients, np.zeros((2, 1, FINE.nodes))][order], axis=1), ends)


def _overtaken(density: Density, side: int, edge: float, ends: tuple[End, End]) -> Density:
    """The density inside a barrier that has passed a free end, in a step too short to be planned."""
    kept = density.on(np.union1d(edge, density.edges[OUTWARD[side] * (edge - density.edges) > 0]), ends)
    if abs(1 - kept.masses.sum() / density.masses.sum()) > OVERTAKEN:
        raise UnsupportedError("a barrier all but jumps: give it as Level(Schedule(...))")
    return kept


def widened(density: Density, side: int, equation: Equation, t: float, factor: float = 1.0) -> Density:
    """The density with one more element on a free side, or with that side at its bound if that is near."""
    edge = density.edges[-side]
    width = factor * max(density.widths[-side], 0.03 * (density.edges[-1] - density.edges[0]))
    bound = float(equation.bound(side, np.array([t]))[0])
    gap = abs(bound - edge)
    if gap < 1.5 * width:
        end = equation.end(side, t)
        if end.kind is not Kind.FREE:
            return grown(density, side, bound, end)
        width = 0.6 * gap
    return grown(density, side, edge + OUTWARD[side] * width, End(Kind.FREE))


def graded(density: Density, points: list[float], least: list[float]) -> Density:
    """The density on elements that shrink toward each of the edges `points`, to about its `least` width."""
    edges, cuts = density.edges, []
    for point, width in zip(points, least, strict=True):
        index = int(np.argmin(np.abs(edges - point)))
        for neighbour in (index - 1, index + 1):
            if 0 <= neighbour < len(edges):
                reach = edges[neighbour] - edges[index]
                count = np.log(abs(reach) / max(width, FINEST * abs(point), 1e-30 * abs(reach))) / np.log(
                    GRADING
                )
                cuts.append(edges[index] + reach * GRADING ** -np.arange(1.0, np.fmax(count, 0.0) + 1))
    added = np.concatenate([[], *cuts])
    return density.on(np.union1d(edges, added)) if len(added) else density


def mended(density: Density, gauge: Gauge, equation: Equation, t: float, widening: float) -> Density:
    """The density on a better mesh for a step that failed. A step that is far too long spoils any mesh."""
    if gauge.is_coarse and (gauge.time < 1e3 or gauge.space.max() > 1e-3 * gauge.time):
        density = density.on(np.union1d(density.edges, cuts(density, gauge)))
    for side in np.flatnonzero(gauge.leaky & (gauge.time < 30)).tolist():
        density = widened(density, side, equation, t, widening)
    return density


def cuts(density: Density, gauge: Gauge) -> Array:
    """New edges within the elements that are to be split."""
    edges, widths, split = density.edges, density.widths, (gauge.space > SPLIT) & gauge.splittable
    places = edges[:-1] + widths / 2
    for side, end in enumerate(density.ends):
        if end.kind is Kind.FREE or not split[-side]:
            continue
        layer = LAYER / gauge.peclet[side]
        if 0 < layer[1] < widths[-side]:
            # An unresolved layer spoils all elements, so it alone is mended.
            return edges[-side] - OUTWARD[side] * layer[layer < 0.6 * widths[-side]]
        tail = np.abs(density.coefficients[0, -side])
        if tail[-2:].sum() > 0.1 * tail[-6:-4].sum():  # So slow a decay means a singularity at the end.
            places[-side] = edges[-side] - OUTWARD[side] * widths[-side] / GRADING
    return places[split]


def trimmed(density: Density, gauge: Gauge, leaking: Array, margin: float) -> Density:
    """The density without the empty elements at its ends, but for a `margin` beside the others."""
    edges, ends = density.edges, density.ends
    used = np.flatnonzero(gauge.traffic > EMPTY)
    if len(used) < FEWEST:
        return density
    keep = [
        max(int(np.searchsorted(edges, edges[used[0]] - 2 * margin, side="right")) - 1, 0),
        min(int(np.searchsorted(edges, edges[used[-1] + 1] + 2 * margin)), len(edges) - 1),
    ]
    for side in SIDES:
        # A mesh stays on a barrier until it is far, as it would soon have to return.
        far = abs(edges[keep[side]] - edges[-side]) > 0.35 * (edges[-1] - edges[0])
        receding = gauge.traffic[-side] <= EMPTY and gauge.peclet[side] * np.ptp(edges) < -RECEDING
        if (ends[side].kind is Kind.FREE or far or receding) and not leaking[side]:
            ends = with_end(ends, side, End(Kind.FREE))
        else:
            keep[side] = side * (len(edges) - 1)
    return Density(edges[keep[0] : keep[1] + 1], density.coefficients[:, keep[0] : keep[1]], ends)


def pinned(density: Density, kinks: Array) -> tuple[Density, Array]:
    """The density with an edge at each of the `kinks` that is not next to an end, and those kinks."""
    if not len(kinks):
        return density, kinks
    edges = density.edges
    margins = [(0.03 if end.kind is Kind.FREE else 1e-5) * (edges[-1] - edges[0]) for end in density.ends]
    kinks = kinks[(kinks > edges[0] + margins[0]) & (kinks < edges[-1] - margins[1])]
    missing = np.setdiff1d(kinks, edges)
    if not len(missing):
        return density, kinks
    crowded = np.abs(edges[:, None] - missing).min(axis=1) < 0.1 * density.widths.min()
    crowded[[0, -1]] = False
    return density.on(np.union1d(edges[~crowded], kinks)), kinks


def swallowed_edges(density: Density, gauge: Gauge, side: int, keep: Array, reach: float) -> Array:
    """The indices of the edges that the element on a limit, with its own functions, can take in."""
    count = len(density.edges) - 1
    indices = np.arange(1, count - 1)[:: -OUTWARD[side]] + side
    indices = indices[np.logical_and.accumulate(~keep[indices])]
    room = np.cumsum(gauge.allowed[:: -OUTWARD[side]]) * (
        AT_BARRIER if density.ends[side].kind is Kind.HIT else 1.0
    )
    distances = np.abs(density.edges[indices] - density.edges[-side])
    number = np.count_nonzero(distances < min(0.1 * np.ptp(density.edges), reach / GRADING))
    while (
        number and density.on(np.delete(density.edges, indices[:number])).tails[-side] > MERGE * room[number]
    ):
        number //= 2
    return indices[:number]


def needless_edges(density: Density, gauge: Gauge, keep: Array) -> Array:
    """The indices of edges whose two elements would be resolved as one. `keep` marks edges that must stay."""
    widths, excess, allowed = density.widths, gauge.space, gauge.allowed
    pairs = widths[:-1] + widths[1:]
    # For a smooth density, the error grows as a high power of the width. This only spares the true test.
    errors = excess * allowed
    guess = np.minimum(errors[:-1] * (pairs / widths[:-1]) ** 7, errors[1:] * (pairs / widths[1:]) ** 7)
    room = allowed[:-1] + allowed[1:]
    for side, end in enumerate(density.ends):
        if end.kind is Kind.HIT:
            room[-side] = allowed[-side] + AT_BARRIER * allowed[1 - 3 * side]
    likely = (np.maximum(excess[:-1], excess[1:]) < MERGE) & (guess < MERGE * room) & ~keep[1:-1]
    growths = pairs / np.array([widths[:-1], widths[1:]])
    bumps = (np.array([gauge.bumps[:-1], gauge.bumps[1:]]) * growths**4).max(axis=0)
    likely &= bumps < MERGE
    chosen: list[int] = []
    for index in np.argsort(guess / room):
        if likely[index] and index not in chosen and index + 2 not in chosen:
            chosen.append(index + 1)
    del chosen[max(len(widths) - FEWEST - 1, 0) :]
    if not chosen:
        return np.empty(0, int)
    indices = np.array(chosen)
    trial = density.on(np.delete(density.edges, indices))
    tails = np.abs(trial.coefficients[0, trial.locate(density.edges[indices]), -2:]).sum(axis=1)
    return indices[tails < MERGE * room[indices - 1]]
