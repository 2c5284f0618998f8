"""Every built-in class passes the checks that are offered to third parties."""

import importlib.util

import numpy as np
import pytest

import hitsim as hs
from hitsim import _registry
from hitsim.testing import parametrize_with_checks

PROCESSES = [
    hs.Bessel(2.7),
    hs.Bessel(0.5, 1.0),
    hs.SquaredBessel(1.5, 2.0),
    hs.BrownianMotion(-0.7, 2.0, 100.0),
    hs.GeometricBrownianMotion(0.05, 0.3, 80.0),
    hs.OrnsteinUhlenbeck(2.0, 1.0, 0.5, 0.3),
    hs.OrnsteinUhlenbeck(-0.5, 0.0, 1.0, 0.3),
    hs.CIR(1.5, 0.04, 0.5, 0.05),
    hs.CIR(1.5, 0.0, 0.5, 0.05),
    hs.BrownianMotionND([1.0, -2.0], 0.7),
    hs.BrownianMotionND([1.0, -2.0], 0.7, drift=[0.5, -1.0]),
    hs.CEV(0.1, 0.8, 0.3, 1.0),
    hs.CEV(0.1, 0.5, 1.5, 1.0),
    hs.CIR(1.5, hs.Schedule([0.05], [0.04, 0.2]), 0.5, 0.05),
    hs.Jumps(hs.BrownianMotion(), 2.0, lambda rng, x: x + rng.normal(size=x.shape)),
]
BOUNDARIES = [
    hs.Level(2.0),
    hs.Line(-1.0, 0.4),
    hs.PiecewiseLinear([0.0, 0.3, 0.5, 2.0], [1.0, 1.5, 0.6, 0.9]),
    hs.Curve(lambda t: 1 + 0.3 * np.sin(4 * t), 1.2),
    hs.Corridor(hs.Line(1.0, 0.5), 3.0),
    (hs.ImageCurve(3.0, 0.7), hs.Bessel(0.7)),
    hs.Upper(hs.Schedule([0.3], [1.0, 0.5])),
    hs.Lower(hs.Line(1.0, 0.5)),
    hs.Corridor(hs.Reflecting(-0.2), 0.7),
    hs.Ball(2.0, [0.5, 0.0, 0.0]),
    hs.Box([-1.0, -np.inf], [2.0, 1.0]),
    hs.Domain(lambda x: (1 - np.abs(x).sum(axis=-1)) / np.sqrt(2)),
]
STRATEGIES = [hs.Tangent(), hs.ZeroStart(), hs.OneShot(), hs.ShapeExit()]
if importlib.util.find_spec("numba"):
    STRATEGIES.append(hs.Compiled())
# Walks of hundreds of steps. Their plugins' own tests look at their laws more closely.
SLOW = [
    hs.SphereExit(),
    hs.BesqAdditivity(),
    (hs.BesqAdditivity(gamma=0.9, shortcut=True, rejection=True), hs.Bessel(2.7), hs.Level(5.0)),
    hs.EulerBridge(),
    hs.Diffusion(lambda t, x: np.sin(t) - x, lambda t, x: 1 + x**2 / 4, 0.5),
]


@parametrize_with_checks(PROCESSES + BOUNDARIES, size=3_000)
def test_processes_and_boundaries(check):
    check()


@parametrize_with_checks(STRATEGIES, size=10_000)
def test_strategies(check):
    check()


@pytest.mark.slow
@parametrize_with_checks([hs.Inversion()], size=10_000)
def test_inversion(check):
    check()


@pytest.mark.slow
@parametrize_with_checks(SLOW, size=500)
def test_slow_walks(check):
    check()


def test_no_built_in_class_is_left_out():
    listed = PROCESSES + BOUNDARIES + STRATEGIES + SLOW
    checked = {type(each[0] if isinstance(each, tuple) else each) for each in listed}
    built_in = {
        entry.cls
        for plugin in _registry.REGISTRY.plugins()
        for entry in plugin.entries
        if plugin.distribution.split()[0] == "hitsim" and entry.kind != "law"
    }
    assert checked | {hs.Reflecting, hs.Compiled, hs.Inversion} == built_in
