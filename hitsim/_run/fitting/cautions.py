"""What a fit says about itself, where its figures cannot be taken at face value."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import compress

import numpy as np

from hitsim._run.fitting.box import Box
from hitsim._run.fitting.search import Optimum
from hitsim._run.fitting.uncertainty import Uncertainty

_RIVAL = 1.0
"""Another maximum fits about as well if its log-likelihood is within this."""

_DISTINCT = 3.0
"""It is another maximum if some estimate differs there by this many standard errors."""


def cautions(box: Box, optimum: Optimum, found: Uncertainty, hits_at_horizon: int) -> Iterator[str]:
    # One may be a rounded hit.
    if hits_at_horizon > 1:
        yield (
            f"{hits_at_horizon:,} times equal their horizon, and were fitted as hits: if they are timeouts, "
            "give np.where(times < horizon, times, np.inf)"
        )
    if not optimum.converged:
        yield "the search did not converge: fit again with start=fit.params, or with narrower bounds"
    elif not optimum.confirmed:
        yield (
            "few of the search's climbs reached this maximum, so a higher one may exist: fit again with "
            "another rng, or with narrower bounds"
        )
    yield from _on_bounds(box, found)
    yield from _unidentified(box, optimum, found)
    if not optimum.smooth:
        yield (
            "the likelihood is not smooth at the estimates, which lie at a kink or next to parameter sets "
            "that are refused or impossible: the standard errors are only a rough guide"
        )
    elif not found.observed:
        yield "the likelihood's curvature could not be measured: the standard errors are only a rough guide"


def _on_bounds(box: Box, found: Uncertainty) -> Iterator[str]:
    for name, value, low, high in compress(
        zip(box.names, found.point.x, box.low, box.high, strict=True), found.on_bound
    ):
        which, bound = ("lower", low) if value - low < high - value else ("upper", high)
        yield (
            f"{name} lies on its {which} bound, {bound:g}, so it has no standard error, and the others' "
            "take it as known: widen the bound if the model allows"
        )


def _unidentified(box: Box, optimum: Optimum, found: Uncertainty) -> Iterator[str]:
    stderr = np.sqrt(np.diag(found.covariance))
    if names := list(compress(box.names, found.unidentified)):
        remedy = f"fix {'it' if len(names) == 1 else 'one of them'} in the model"
        yield f"the data cannot identify {', '.join(names)}, as other values fit equally well: {remedy}"
    if names := list(compress(box.names, ~found.unidentified & (2 * stderr > box.width))):
        yield f"the data cannot identify {', '.join(names)} within the bounds: see the standard error"
    for other in sorted(optimum.others, key=lambda point: -point.total):
        if other.total > found.point.total - _RIVAL and np.any(
            np.abs(other.x - found.point.x) > _DISTINCT * stderr
        ):
            yield (
                f"the data cannot identify one maximum, as {box.show(other.x)} fits about as well: "
                "choose between them with the bounds"
            )
            break
