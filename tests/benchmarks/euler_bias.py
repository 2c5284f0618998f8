"""The bias of the default Euler step in the mean time, on random smooth equations of very different scales.

    python tests/benchmarks/euler_bias.py [equations] [seed]

The exact mean u(x) solves an ordinary differential equation. A step of the scheme is a Brownian motion
with frozen coefficients, so its noise, weighted by the derivatives of u, has mean zero. Subtracting that
from each time leaves the bias with very little scatter, and a few dozen walks measure it.
"""

import sys
import warnings
from typing import NamedTuple

import attrs
import numpy as np
from scipy.linalg import solve_banded

import hitsim as hs

PROMISED = 0.005
WALKS = 30


class Equation(NamedTuple):
    """dX = drift(X) dt + noise(X) dW from x0, in a corridor. It has features as small as 1."""

    drift: object
    noise: object
    x0: float
    lower: float
    upper: float

    def rescaled(self, length, time):
        return Equation(
            lambda x: self.drift(x / length) * length / time,
            lambda x: self.noise(x / length) * length / np.sqrt(time),
            *(length * x for x in self[2:]),
        )


def spread(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def logistic(rng):
    capacity, sigma = spread(rng, 1e2, 1e7), spread(rng, 0.05, 0.7)
    return Equation(lambda x: x * (1 - x / capacity), lambda x: sigma * x, 1.0, 0.01, capacity / 2)


def quadratic(rng):
    current, sigma = spread(rng, 0.3, 3), spread(rng, 0.05, 1)
    return Equation(lambda x: x**2 + current, lambda x: sigma + 0 * x, 0.0, -3.0, spread(rng, 10, 1e4))


def exponential(rng):
    current, sigma = rng.uniform(-0.7, 1), spread(rng, 0.1, 1)
    return Equation(
        lambda x: np.exp(x) - x + current, lambda x: sigma + 0 * x, -2.0, -6.0, rng.uniform(3, 12)
    )


def growing_noise(rng):
    rate = rng.uniform(0, 1.5)
    return Equation(
        lambda x: rate * x, lambda x: np.sqrt(1 + x**2), 0.0, -spread(rng, 2, 20), spread(rng, 5, 1e3)
    )


def double_well(rng):
    sigma = rng.uniform(0.7, 1.5)
    return Equation(
        lambda x: x - x**3, lambda x: sigma + 0 * x, -1.0, -rng.uniform(1.6, 3), rng.uniform(0, 0.7)
    )


def washboard(rng):
    tilt, sigma = rng.uniform(1.2, 3), spread(rng, 0.1, 1)
    return Equation(
        lambda x: tilt + np.sin(x), lambda x: sigma * (1.5 + np.cos(x)), 0.0, -5.0, spread(rng, 3, 20)
    )


def births(rng):
    inflow, sigma = spread(rng, 1, 5), spread(rng, 0.2, 1)
    return Equation(
        lambda x: inflow + x, lambda x: sigma * np.sqrt(np.abs(x)), 1.0, 0.05, spread(rng, 1e2, 1e6)
    )


def decay(rng):
    start, sigma = spread(rng, 1e2, 1e6), spread(rng, 0.05, 0.5)
    return Equation(lambda x: -x, lambda x: sigma * np.sqrt(1 + x**2), start, 1.0, 10 * start)


FAMILIES = [logistic, quadratic, exponential, growing_noise, double_well, washboard, births, decay]


def mean_time(equation, length, points=200_001):
    """A grid, and u and its first two derivatives on it: noise**2 u'' / 2 + drift u' = -1."""
    z, dz = np.linspace(*np.arcsinh(np.array(equation[3:]) / length), points, retstep=True)
    x, stretch = length * np.sinh(z), length * np.cosh(z)
    second = (equation.noise(x) / stretch) ** 2 / 2
    first = equation.drift(x) / stretch - second * np.tanh(z)
    # Exponential fitting keeps the differences stable where the drift swamps the noise.
    peclet = first * dz / (2 * second)
    second = second * np.where(np.abs(peclet) > 1e-8, peclet / np.tanh(peclet + 1e-300), 1.0)
    below, above = second / dz**2 - first / (2 * dz), second / dz**2 + first / (2 * dz)
    bands = np.array([np.roll(above, 1), -below - above, np.roll(below, -1)])[:, 1:-1]
    u = np.pad(solve_banded((1, 1), bands, -np.ones(points - 2)), 1)
    slope = np.gradient(u, dz, edge_order=2) / stretch
    return x, u, slope, np.gradient(slope, dz) / stretch


def bias(equation, length, seed):
    """The relative bias, its standard error, and the mean number of steps."""
    grid, u, slope, curvature = mean_time(equation, length)

    @attrs.frozen
    class Controlled(hs.EulerBridge):
        def step(self, rng, room):
            step, x = super().step(rng, room), room.position
            noise = step.position - x - equation.drift(x) * step.elapsed
            square = noise**2 - equation.noise(x) ** 2 * step.elapsed
            control = np.interp(x, grid, slope) * noise + np.interp(x, grid, curvature) * square / 2
            return attrs.evolve(step, info={"control": control})

    process = hs.Diffusion(lambda t, x: equation.drift(x), lambda t, x: equation.noise(x), equation.x0)
    result = hs.sample(process, hs.Corridor(*equation[3:]), WALKS, rng=seed, strategy=Controlled())
    errors = (result.times - result.info["control"]) / np.interp(equation.x0, grid, u) - 1
    return errors.mean(), errors.std() / np.sqrt(WALKS), result.steps.mean()


def main(count=40, seed=0):
    warnings.simplefilter("ignore", hs.SlowWarning)
    rng, worst = np.random.default_rng(seed), 0.0
    for number in range(count):
        family = FAMILIES[number % len(FAMILIES)]
        length, time = spread(rng, 1e-4, 1e4), spread(rng, 1e-4, 1e4)
        mean, error, steps = bias(family(rng).rescaled(length, time), length, rng)
        print(f"{family.__name__:14} {mean:+.3%} +- {error:.3%}  {steps:6.0f} steps", flush=True)
        worst = max(worst, abs(mean))
    print(f"largest bias {worst:.3%}; promised {PROMISED:.1%}")
    return bool(worst > PROMISED)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
