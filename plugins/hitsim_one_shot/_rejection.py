"""Rejection sampling with parameters of its own for each walker."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from hitsim import Array

CHUNK = 8192
"""Proposals made at once, few enough for the work arrays to stay in the cache."""
FEW = 512
"""A round of fewer proposals than this costs hardly less, so the last walkers get several each."""
MOST_TRIES = 8
"""The most proposals that one walker gets in a round."""


def until_accepted(propose: Callable[[Array], tuple[Array, Array]], walkers: Array, out: Array) -> None:
    """Write an accepted proposal to `out` for each of the integer positions `walkers`.

    `propose(index)` gives an independent proposal for each entry of `index`, and whether it is accepted.
    """
    while len(walkers):
        tries = min(FEW // len(walkers), MOST_TRIES)
        if tries > 1:
            values, accepted = propose(walkers.repeat(tries))
            first = accepted.reshape(-1, tries).argmax(axis=1) + np.arange(0, len(values), tries)
            out[walkers] = values.take(first)
            walkers = walkers[~accepted.take(first)]
            continue
        rejected = []
        for start in range(0, len(walkers), CHUNK):
            index = walkers[start : start + CHUNK]
            out[index], accepted = propose(index)
            rejected.append(index.take((~accepted).nonzero()[0]))
        walkers = np.concatenate(rejected)
