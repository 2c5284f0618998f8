"""Every registered process, boundary and strategy together: the right law, or a refusal with a reason."""

import functools
import importlib.util
import itertools

import numpy as np
import pytest

import backward
import hitsim as hs
from exact import ERRORS, assert_mean, deviation
from hitsim import _registry

HORIZON, SIZE = 0.4, 40_000

# Each starts at 1. The equation is stated again here, with the range that it stays in until the horizon.
SCALAR = {
    "Bessel": (hs.Bessel(3, 1), lambda t, x: 1 / x, lambda t, x: 1, (0.01, 6)),
    "SquaredBessel": (hs.SquaredBessel(2, 1), lambda t, x: 2, lambda t, x: 2 * np.sqrt(x), (0, 14)),
    "CIR": (hs.CIR(2, 1.1, 1.5, 1), lambda t, x: 2 * (1.1 - x), lambda t, x: 1.5 * np.sqrt(x), (0, 9)),
    "BrownianMotion": (hs.BrownianMotion(0.5, 1.2, 1), lambda t, x: 0.5, lambda t, x: 1.2, (-3, 6)),
    "GeometricBrownianMotion": (
        hs.GeometricBrownianMotion(0.3, 0.8, 1),
        lambda t, x: 0.3 * x,
        lambda t, x: 0.8 * x,
        (0.03, 10),
    ),
    "OrnsteinUhlenbeck": (
        hs.OrnsteinUhlenbeck(3, 1.2, 1.1, 1),
        lambda t, x: 3 * (1.2 - x),
        lambda t, x: 1.1,
        (-2, 4),
    ),
    "CEV": (hs.CEV(0.3, 0.7, 1.2, 1), lambda t, x: 0.3 * x, lambda t, x: 0.7 * x**1.2, (0.05, 14)),
    # Its jumps go nowhere, so that it has an equation. Each of them, and the change, still ends a stage.
    "Jumps": (
        hs.Jumps(hs.Bessel(hs.Schedule([0.2], [2, 5]), 1), 4, lambda rng, x: x),
        lambda t, x: (0.5 if t < 0.2 else 2) / x,
        lambda t, x: 1,
        (0.005, 6),
    ),
    "Diffusion": (
        hs.Diffusion(lambda t, x: t - x**3, lambda t, x: 1, 1),
        lambda t, x: t - x**3,
        lambda t, x: 1,
        (-3, 4),
    ),
}
PROCESSES = {name: row[0] for name, row in SCALAR.items()} | {
    "BrownianMotionND": hs.BrownianMotionND([0.0] * 3)
}


def wave(t):
    return 1.6 + 0.2 * np.sin(9 * t)


def image(t):
    """It starts a little above zero, where no process is so early."""
    end = (2 / (np.sqrt(np.pi) / 2 * np.sqrt(2))) ** (2 / 3)
    return max(np.sqrt(3 * max(t, 0) * np.log(end / max(t, 1e-9))), 0.1)


def table(t):
    return np.interp(t, [0, 0.1, 0.3], [0.5, 0.8, 0.4])


BARRIERS = {
    "Level": (hs.Level(1.5), None, lambda t: 1.5),
    "Line": (hs.Line(0.4, 0.8), lambda t: 0.4 + 0.8 * t, None),
    "PiecewiseLinear": (hs.PiecewiseLinear([0, 0.1, 0.3], [0.5, 0.8, 0.4]), table, None),
    "Curve": (hs.Curve(wave, 1.8), None, wave),
    "Corridor": (hs.Corridor(0.3, hs.Line(2, -1)), lambda t: 0.3, lambda t: 2 - t),
    "ImageCurve": (hs.ImageCurve(2, 3), image, None),
    "Upper": (hs.Upper(hs.Schedule([0.5], [1.4, 0])), None, lambda t: 1.4),
    "Lower": (hs.Lower(0.6), lambda t: 0.6, None),
    "Reflecting": (hs.Corridor(hs.Reflecting(0.8), 1.6), lambda t: 0.8, lambda t: 1.6),
}
# The mean time for Brownian motion to leave each from the origin of three dimensions.
REGIONS = {
    "Ball": (hs.Ball(1.0, [0.5, 0, 0]), 0.25),
    "Box": (hs.Box([-1, -np.inf, -np.inf], [0.5, np.inf, np.inf]), 0.5),
    "Domain": (hs.Domain(lambda x: 1 - np.hypot(x[:, 0], x[:, 1])), 0.5),
}
BOUNDARIES = {name: row[0] for name, row in (BARRIERS | REGIONS).items()}


def built_in(kind):
    return sorted(entry.name for entry in _registry.REGISTRY.entries(kind) if "of hitsim " in entry.owner)


def serves(strategy, process, boundary):
    if process == "BrownianMotionND" or boundary in REGIONS:
        in_space = strategy == "sphere-exit" or (strategy == "shape-exit" and boundary != "Domain")
        return process == "BrownianMotionND" and boundary in REGIONS and in_space
    if boundary == "ImageCurve":
        # No walk takes its steep start, and zero-start needs a start at zero: see test_zero_start.py.
        return strategy == "inversion" and process != "Jumps"
    brownian = process in ("BrownianMotion", "GeometricBrownianMotion")
    if boundary == "Reflecting" and strategy not in ("inversion", "euler-bridge"):
        return strategy == "tangent" and brownian
    straight = ("Level", "Upper", "Lower") + ("Line", "Corridor") * (process == "BrownianMotion")
    return {
        "tangent": process != "Diffusion",
        "compiled": process != "Diffusion" and importlib.util.find_spec("numba") is not None,
        "one-shot": brownian and boundary in straight,
        "sphere-exit": process not in ("Diffusion", "CIR"),
        "besq-additivity": process in ("Bessel", "SquaredBessel", "CIR", "CEV", "Jumps"),
        "inversion": process != "Jumps",
        "euler-bridge": True,
    }.get(strategy, False)


def combinations():
    for process, boundary, strategy in itertools.product(*map(built_in, ("process", "boundary", "strategy"))):
        costly = (
            strategy in ("besq-additivity", "euler-bridge", "inversion", "sphere-exit")
            and boundary != "Level"
        )
        slow = costly and serves(strategy, process, boundary)
        yield pytest.param(process, boundary, strategy, marks=[pytest.mark.slow] * slow)


@functools.cache
def reference(process, boundary):
    _, drift, noise, (bottom, top) = SCALAR[process]
    _, lower, upper = BARRIERS[boundary]
    ends = lower or (lambda t: bottom), upper or (lambda t: top)
    absorbing = lower is not None and boundary != "Reflecting", upper is not None
    return backward.solve(drift, noise, 1.0, *ends, HORIZON, absorbing, 800, 400)


@pytest.mark.parametrize(("process", "boundary", "strategy"), list(combinations()))
def test_combination(process, boundary, strategy):
    run = functools.partial(hs.sample, PROCESSES[process], BOUNDARIES[boundary], rng=0, tol=1e-4)
    horizon = np.inf if boundary in REGIONS else HORIZON
    if not serves(strategy, process, boundary):
        with pytest.raises(ValueError, match=r"cannot serve .*: \w.*would work|its boundary must be"):
            run(5, strategy=strategy, horizon=horizon)
        return
    approximate = strategy == "euler-bridge"
    result = run(SIZE, strategy=hs.EulerBridge(dt=0.004) if approximate else strategy, horizon=horizon)
    assert result.exact != approximate
    if boundary in REGIONS:
        assert_mean(result.times, REGIONS[boundary][1])
        return
    mean, lower, upper = reference(process, boundary)
    slack = 0.005 if approximate else 3e-4
    assert_mean(np.minimum(result.times, HORIZON), mean, slack * mean)
    for side, chance in ((-1, lower), (1, upper)):
        assert_mean((result.side == side) & (result.times <= HORIZON), chance, slack * chance + 1e-12)


def test_a_grid_with_no_bridge_test_fails_the_same_comparison():
    path = 1 + np.cumsum(np.random.default_rng(0).normal(0.5 * 0.004, 1.2 * 0.004**0.5, (SIZE, 100)), axis=1)
    assert deviation((path >= 1.5).any(axis=1), reference("BrownianMotion", "Level")[2]) > ERRORS
