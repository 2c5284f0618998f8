"""The backward equation between two moving ends, by finite differences: an independent reference."""

import numpy as np
from scipy.linalg import solve_banded


def solve(drift, noise, x0, lower, upper, horizon, absorbing=(True, True), points=500, steps=500):
    """E[min(T, horizon)], and the chance of a hit by the horizon below and above.

    An end that does not absorb reflects, and should be where the process hardly goes.
    """
    z, dt = np.linspace(0, 1, points + 1), horizon / steps
    dz = z[1]
    source, ends = np.array([1.0, 0, 0]), np.array([[0, 1.0, 0], [0, 0, 1.0]])
    u = np.zeros((points + 1, 3))
    # Crank-Nicolson, after four implicit half steps that damp the jump at the corners.
    t = horizon
    for h, weight in [(dt / 2, 1.0)] * 4 + [(dt, 0.5)] * (steps - 2):
        a, b = lower(t - h / 2), upper(t - h / 2)
        x = a + z * (b - a)
        frame = ((1 - z) * (lower(t) - lower(t - h)) + z * (upper(t) - upper(t - h))) / h
        first = (drift(t - h / 2, x) - frame) / (b - a) / (2 * dz) * h
        second = (noise(t - h / 2, x) / (b - a) / dz) ** 2 / 2 * h + 0 * z
        left, centre, right = second - first, -2 * second, second + first
        rhs = u + h * source
        rhs[1:-1] += (1 - weight) * (
            left[1:-1, None] * u[:-2] + centre[1:-1, None] * u[1:-1] + right[1:-1, None] * u[2:]
        )
        bands = np.array([np.roll(-weight * right, 1), 1 - weight * centre, np.roll(-weight * left, -1)])
        bands[1, [0, -1]] = 1
        bands[0, 1], bands[2, -2] = (0 if absorbs else -1 for absorbs in absorbing)
        rhs[[0, -1]] = ends * np.array(absorbing)[:, None]
        u, t = solve_banded((1, 1), bands, rhs), t - h
    start = (x0 - lower(0.0)) / (upper(0.0) - lower(0.0))
    near = np.argsort(abs(z - start))[:4]
    return np.polyfit(z[near] - start, u[near], 3)[-1]
