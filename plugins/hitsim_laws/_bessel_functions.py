"""What SciPy lacks of Bessel's functions: zeros for a real order, and logarithms where J underflows."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import scipy

from hitsim import Array

ZEROS = 40
_IN_RANGE = 1e-250
"""While J is above this, neither it nor Y has lost digits to the range of floating point."""


@lru_cache(maxsize=256)
def zeros(order: float) -> Array:
    """The first `ZEROS` zeros of J_order, for any order > -1."""
    jv = scipy.special.jv
    # The first is above both the order and sqrt(order + 1), and no two are within a step.
    step = max(1.0, np.cbrt(order) / 4) / 2
    grid = max(order, np.sqrt(order + 1)) + step * np.arange(16 * ZEROS)
    low = grid[np.flatnonzero(np.diff(jv(order, grid) > 0))[:ZEROS]]
    rising = jv(order, low) <= 0
    for _ in range(6):
        step /= 2
        low = low + step * ((jv(order, low + step) <= 0) == rising)
    found = low + step / 2
    for _ in range(4):
        found = found - 1 / (order / found - jv(order + 1, found) / jv(order, found))
    found.flags.writeable = False
    return found


def modulus_and_phase(order: float, z: Array) -> tuple[Array, Array, Array]:
    """log(M) and log(sin(theta) + 0j) of J = M sin(theta) and Y = -M cos(theta), and cos(theta)."""
    j, y = scipy.special.jv(order, z), scipy.special.yv(order, z)
    modulus = np.hypot(j, y)
    logs, log_sine, cosine = np.log(modulus), np.log(j + 0j) - np.log(modulus), -y / modulus
    if np.any(small := (z < order) & ~(j > _IN_RANGE)):
        power = order * np.log(z[small] / 2) - scipy.special.gammaln(order)
        logs[small], cosine[small] = _debye(-order, z[small]) - power - np.log(np.pi), 1.0
        log_sine[small] = _debye(order, z[small]) + power - np.log(order) - logs[small]
    return logs, log_sine, cosine


def _debye(order: float, z: Array) -> Array:
    """The log of J over its first term, well before it oscillates. A negative order gives that of Y."""

    def series(p: Array | float) -> Array | float:
        return (
            1 + p * (3 - 5 * p**2) / (24 * order) + p**2 * (81 - 462 * p**2 + 385 * p**4) / (1152 * order**2)
        )

    root = np.sqrt(1 - (z / order) ** 2)
    fall = -((z / order) ** 2) / (1 + root)
    return order * (fall - np.log1p(fall / 2)) - np.log(root) / 2 + np.log(series(1 / root) / series(1.0))
