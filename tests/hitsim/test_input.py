"""Input as people type it, and input that must be refused."""

import math
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import hitsim as hs


def times(process, boundary, size=50, **options):
    return hs.sample(process, boundary, size, rng=0, **options).times


@pytest.mark.parametrize(
    "dim", [3, np.int8(3), np.float32(3), np.array(3), Fraction(3), Decimal(3), 3 + 4e-16]
)
def test_numbers(dim):
    np.testing.assert_array_equal(times(hs.Bessel(dim), hs.Level(2)), times(hs.Bessel(3.0), hs.Level(2.0)))


@pytest.mark.parametrize(
    "levels",
    [
        [1, 2],
        (1, 2),
        range(1, 3),
        np.float32([1, 2]),
        pd.Series([1, 2], index=[9, 4]),
        pd.Series([1, 2], dtype="Int64"),
    ],
)
def test_arrays(levels):
    clean = times(hs.Bessel(3), hs.Level(np.array([1.0, 2.0])), None, horizon=np.array([1.0, 2.0]))
    np.testing.assert_array_equal(times(hs.Bessel(3), hs.Level(levels), None, horizon=levels), clean)


@pytest.mark.parametrize(
    ("size", "shape"),
    [(None, ()), (1e2, (100,)), (np.int8(3), (3,)), ([2, 3.0], (2, 3)), (0, (0,)), ((2, 0), (2, 0))],
)
def test_sizes(size, shape):
    assert times(hs.Bessel(3), hs.Level(2), size).shape == shape


@pytest.mark.parametrize("strategy", ["auto", "tangent", "sphere-exit", "besq-additivity", "euler-bridge"])
def test_empty_parameters(strategy):
    assert times(hs.Bessel([]), hs.Level(1), None, strategy=strategy).shape == (0,)


@pytest.mark.parametrize(
    "name", ["Sphere-Exit", "sphere_exit", " sphere exit", hs.SphereExit, hs.SphereExit()]
)
def test_strategy_names(name):
    assert hs.sample(hs.Bessel(3), hs.Level(2), strategy=name).strategy == "sphere-exit"


@pytest.mark.parametrize(
    ("typed", "clean"),
    [
        (lambda t: math.exp(-t), lambda t: np.exp(-t)),
        (lambda t: 1 - t if t < 0.5 else 0.5, lambda t: np.maximum(1 - t, 0.5)),
        (lambda t: np.max(np.append(1 - t, 0.5)), lambda t: np.maximum(1 - t, 0.5)),
        (lambda t: 1, lambda t: np.ones_like(t)),
    ],
)
@pytest.mark.parametrize("size", [1, 50])
def test_functions_of_time(typed, clean, size):
    a, b = (times(hs.BrownianMotion(1), hs.Curve(func, 1), size) for func in (typed, clean))
    assert a == pytest.approx(b, rel=1e-6)


@pytest.mark.parametrize(
    "typed",
    [lambda x: 1 - np.linalg.norm(x), lambda x: 1 - math.hypot(*x), lambda x: 1 - np.hypot(x[0], x[1])],
)
@pytest.mark.parametrize("size", [1, 2, 30])
def test_functions_of_a_point(typed, size):
    a, b = (
        times(hs.BrownianMotionND([0.1, 0]), region, size, tol=1e-3)
        for region in (hs.Domain(typed), hs.Domain(lambda x: hs.Ball(1).gap(0.0, x)))
    )
    assert a == pytest.approx(b, rel=1e-6)


def test_a_function_cannot_change_the_walk():
    def meddling(t):
        t *= -1
        return 1 + t

    a, b = (times(hs.BrownianMotion(), hs.Curve(func, 1)) for func in (meddling, lambda t: 1 - t))
    np.testing.assert_array_equal(a, b)


def test_objects_are_frozen_values():
    array = np.array([1.0, 2.0])
    objects = [hs.Bessel(array), hs.Corridor(0, array), hs.PiecewiseLinear(array, array), hs.Ball(1, array)]
    copies = pickle.loads(pickle.dumps(objects))
    array[0] = 0.5
    assert objects == copies and list(map(hash, objects)) == list(map(hash, copies))
    assert repr(objects[0]) == "Bessel(dim=[1.0, 2.0], x0=0.0)"
    with pytest.raises(ValueError, match="read-only"):
        objects[0].dim[0] = 3
    with pytest.raises(AttributeError):
        objects[0].dim = 3


def run(size=5, **options):
    return hs.sample(hs.Bessel(2.7), hs.Level(5), size, **options)


def in_disc(distance):
    return hs.sample(hs.BrownianMotionND([0, 0]), hs.Domain(distance), 100, rng=0)


REFUSED = [
    (lambda: hs.Bessel(0), "dim must be greater than 0"),
    (lambda: hs.Bessel(np.inf), "dim must be finite"),
    (lambda: hs.Bessel([2, np.nan]), "dim is or holds NaN"),
    (lambda: hs.Bessel("3"), "dim must be a real number"),
    (lambda: hs.Bessel(None), "dim must be a real number"),
    (lambda: hs.Bessel(True), "dim must be a real number"),
    (lambda: hs.Bessel(3j), "dim must be a real number"),
    (lambda: hs.Bessel(10**400), "dim is too large"),
    (lambda: hs.Bessel([[1], [1, 2]]), "dim.*rows differ"),
    (lambda: hs.Bessel(np.ma.array([1, 2], mask=[0, 1])), "dim has masked"),
    (lambda: hs.Bessel(pd.Series([1, None], dtype="Int64")), "dim"),
    (lambda: hs.Bessel(2, -1), "x0 must be at least 0"),
    (lambda: hs.BrownianMotion(sigma=0), "sigma"),
    (lambda: hs.GeometricBrownianMotion(0, 1, 0), "x0"),
    (lambda: hs.CIR(-1, 1, 1, 1), "kappa"),
    (lambda: hs.BrownianMotionND(1.0), "x0 must be a point"),
    (lambda: hs.Diffusion(1.0, np.hypot, 0), "drift must be a function"),
    (lambda: hs.Diffusion(lambda x: x, np.hypot, 0), "lambda t, x"),
    (lambda: hs.Diffusion(np.sin, np.hypot, 0), "sin takes 1"),
    (lambda: hs.Diffusion(lambda x, t: x, np.hypot, 0), "swap"),
    (lambda: in_disc(lambda x: np.maximum(4 - (x**2).sum(axis=-1), 0)), "Domain overstates"),
    (lambda: in_disc(lambda x: 4 - (x**2).sum(axis=-1)), "steepest gradient"),
    (lambda: in_disc(lambda x: 1.0 * ((x**2).sum(axis=-1) < 4)), "overstates"),
    (lambda: hs.Curve(np.exp, -1), "max_slope"),
    (lambda: hs.Corridor(np.exp, 1), "lower.*Curve"),
    (lambda: hs.Corridor(0, np.nan), "upper is or holds NaN"),
    (lambda: hs.PiecewiseLinear([0, 1, 1], [1, 2, 3]), "times must increase"),
    (lambda: hs.PiecewiseLinear([0, 1], [1]), "one length"),
    (lambda: hs.Box([0, 1], [1, 1]), "below"),
    (lambda: hs.ImageCurve(1e300, 0.1), "beyond floating point"),
    (lambda: hs.sample(hs.Level(1), hs.Bessel(2)), "process must be"),
    (lambda: hs.sample(hs.Bessel, hs.Level(1)), "call it"),
    (lambda: hs.sample(hs.Bessel(2), 5), "Level"),
    (lambda: hs.sample(hs.Bessel([2, 3]), hs.Level([1, 2, 3])), r"Bessel.dim has shape \(2,\)"),
    (lambda: hs.sample(hs.Bessel([2, 3]), hs.Level(1), 5), r"size.*\(n, 2\)"),
    (lambda: hs.sample(hs.BrownianMotion(), hs.Corridor(1, -1)), "lower"),
    (lambda: hs.sample(hs.BrownianMotion(), hs.Corridor(1, 2)), "outside"),
    (
        lambda: hs.sample(hs.BrownianMotion(), hs.Curve(lambda t: np.array([1, 2]) + t)),
        "a call for each value",
    ),
    (lambda: hs.sample(hs.BrownianMotion(), hs.Curve(lambda t: None, 1)), "func must return real"),
    (lambda: hs.sample(hs.BrownianMotion(), hs.Curve(lambda t: np.ones(3), 1)), "one number for each"),
    (lambda: hs.sample(hs.BrownianMotion(sigma=1e-200), hs.Level(1)), "Rescale"),
    (lambda: hs.sample(hs.BrownianMotion(sigma=1e-200), hs.Level(1e200)), "Rescale"),
    (lambda: hs.sample(hs.CIR(1, 1, 1e-200, 1), hs.Level(2)), "Rescale"),
    (lambda: hs.sample(hs.BrownianMotionND([2, 0]), hs.Ball(1)), "outside"),
    (lambda: hs.sample(hs.BrownianMotionND([0, 0]), hs.Ball(1, [0, 0, 0])), "center has shape"),
    (lambda: run(-1), "size"),
    (lambda: run(2.5), "size"),
    (lambda: run(True), "size"),
    (lambda: run("5"), "size"),
    (lambda: run(np.inf), "size"),
    (lambda: run(1e13), "stream"),
    (lambda: run(10**400), "size"),
    (lambda: run(tol=0), "tol"),
    (lambda: run(tol=1), "tol"),
    (lambda: run(horizon=-1), "horizon"),
    (lambda: run(horizon=None), "horizon"),
    (lambda: run(max_steps=0), "max_steps"),
    (lambda: run(workers=0), "workers"),
    (lambda: run(executor=2), "executor"),
    (lambda: run(rng=-1), "rng"),
    (lambda: run(rng=0.5), "rng"),
    (lambda: run(strategy="tangnet"), "Did you mean 'tangent'"),
    (lambda: run(strategy=None), "strategy"),
    (lambda: hs.stream(hs.Bessel(2.7), hs.Level(5), 5, strategy="sphere-exit"), "integer.*tangent"),
]


@pytest.mark.parametrize(("call", "words"), REFUSED, ids=[words for _, words in REFUSED])
def test_refusals(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()


def test_a_misspelt_class_gets_a_suggestion():
    with pytest.raises(AttributeError, match="OrnsteinUhlenbeck"):
        hs.OrnsteinUlenbeck  # noqa: B018
