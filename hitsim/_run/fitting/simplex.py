"""Finishing a climb that stuck, by Nelder and Mead's method, which needs no slopes."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np
import scipy

from hitsim._run.fitting.climb import TOLERANCE, Ending, Summit, climb
from hitsim._run.fitting.likelihood import Likelihood, Point

_CALLS = 100
"""The most calls of one run of the method, for each parameter."""

_RUNS = 3
"""A simplex can flatten against an edge short of the top, so a fresh one follows each that has gained."""


def unstuck(likelihood: Likelihood, summit: Summit, known: Sequence[Summit]) -> Summit:
    """The top, if slopes lead on from where a simplex ends; else a rough maximum, or a stuck climb."""
    for _ in range(_RUNS):
        before = summit.point.total
        point, ended = _simplex(likelihood, summit)
        summit = climb(likelihood, point, known)
        if summit.ending is not Ending.STUCK:
            break
        if ended and summit.point.total - before < 10 * TOLERANCE:
            return attrs.evolve(summit, ending=Ending.ROUGH)
    return summit


def _simplex(likelihood: Likelihood, summit: Summit) -> tuple[Point, bool]:
    """The best point found, and whether the method ended before its calls ran out."""
    box, x = likelihood.box, summit.point.x
    edges = np.fmin(1 / np.sqrt(np.diag(summit.curvature)), box.magnitude(x) / 2)
    inward = np.where(x - box.low < box.high - x, 1, -1)
    found = scipy.optimize.minimize(
        lambda x: -likelihood.at(x).total,
        x,
        method="Nelder-Mead",
        bounds=scipy.optimize.Bounds(box.low, box.high),
        options={
            "initial_simplex": np.vstack([x, x + np.diag(inward * edges)]),
            "xatol": np.inf,
            "fatol": TOLERANCE,
            "maxfev": _CALLS * len(x),
            "adaptive": len(x) > 1,
        },
    )
    return likelihood.at(found.x), bool(found.success)
