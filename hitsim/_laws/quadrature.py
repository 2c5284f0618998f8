"""Many adaptive integrals at once, of functions that have errors of their own."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from hitsim._contract.parameters import Array

_ORDER = 16
_LEVELS = 60
"""The most halvings of a panel: by then its ends are neighbouring floats."""
_MOST_PANELS = 400
"""The panels that one integral may have at a time, on average. More mean noise, not detail."""
_INSET = 1e-14
"""How far inside its panel an end node lies, relative to the time, so that a jump there is not seen."""


def _clenshaw_curtis(order: int) -> tuple[Array, Array]:
    """The nodes and weights on [0, 1]."""
    angles, degrees = np.pi * np.arange(order + 1) / order, np.arange(order + 1)
    integrals = np.zeros(order + 1)
    integrals[::2] = 1 / (1 - degrees[::2] ** 2)
    return np.sin(angles / 2) ** 2, np.linalg.solve(np.cos(np.outer(degrees, angles)), integrals)


# The rule includes the ends of its panel, so it cannot step over the rise of a monotone function.
_NODES, _WEIGHTS = _clenshaw_curtis(_ORDER)
_EXCESS = _WEIGHTS.copy()
_EXCESS[::2] -= _clenshaw_curtis(_ORDER // 2)[1]


def integrals(function: Callable[[Array, Array], Array], edges: Array, tolerance: float) -> Array:
    """The integral of a function that is not negative over each column of sorted `edges`, and its error.

    Args:
        function: Gives values and errors, from times and the column that each belongs to.
        edges: The ends of the first panels, which include any corners.
        tolerance: The relative error to aim for.
    """
    count = edges.shape[1]
    panel, owner = np.nonzero(edges[1:] > edges[:-1])
    low, high = edges[panel, owner], edges[panel + 1, owner]
    out = np.zeros((2, count))
    for level in range(_LEVELS + 1):
        if not len(owner):
            break
        width = high - low
        inset = np.minimum(_INSET * np.maximum(high, -low), width * _NODES[1])
        t = np.clip(low + width * _NODES[:, None], low + inset, high - inset)
        values, errors = function(t.ravel(), np.tile(owner, len(_NODES))).reshape(2, *t.shape)
        sums, noise, excess = _WEIGHTS @ values * width, _WEIGHTS @ errors * width, _EXCESS @ values * width
        wanted = tolerance * (out[0] + np.bincount(owner, sums, count))
        split = np.abs(excess) > np.maximum(wanted[owner], noise)
        split &= level < _LEVELS and len(owner) < _MOST_PANELS * count
        out += [np.bincount(owner[~split], each[~split], count) for each in (sums, noise + np.abs(excess))]
        low, high, owner = low[split], high[split], np.tile(owner[split], 2)
        middle = (low + high) / 2
        low, high = np.append(low, middle), np.append(middle, high)
    return out


def cut_at(low: Array, high: Array, corners: Array) -> Array:
    """The `edges` from `low` to `high`, cut at those of the `corners` that lie between."""
    return np.sort(np.vstack([low, np.fmax(np.fmin(corners, high), low), high]), axis=0)
