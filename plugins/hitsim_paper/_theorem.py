"""The paper's epsilon, and its theorem's bound on the error that epsilon causes."""

from __future__ import annotations

import numpy as np
from scipy.special import erf

from hitsim import Values


def shortfall(epsilon: float, level: float) -> float:
    """The farthest that a walk stops from the level: L - sqrt(L**2 - epsilon), without cancellation."""
    return epsilon / (level + np.sqrt(level**2 - epsilon))


def tolerance(epsilon: float, level: float) -> float:
    """The `tol` at which a walk from zero stops as the paper's does, once L**2 - X**2 <= epsilon."""
    return shortfall(epsilon, level) / level


def late_chance(epsilon: float, level: float, delay: Values) -> Values:
    """A bound p on the chance that the hit comes more than `delay` after the walk stops, for dim >= 1.

    The process then rises at least as a Brownian motion does, whose maximum over `delay` has the law
    of |B_delay|. Hence F_eps(t - delay) (1 - p) <= F(t) <= F_eps(t).
    """
    return erf(shortfall(epsilon, level) / np.sqrt(2 * delay))
