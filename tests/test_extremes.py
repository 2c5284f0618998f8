"""Problems at the edges of floating point and of the state space, each with its right value."""

import numpy as np
import pytest
from scipy import stats

import hitsim as hs
from exact import assert_mean

ULP = np.finfo(float).eps
NEURON = 4.03772833296
"""The mean time of dX = -X dt + dW from 0 to 1."""


def walk(process, boundary, size=100_000, strategy="tangent", **options):
    result = hs.sample(process, boundary, size, rng=0, strategy=strategy, **options)
    assert (result.times >= 0).all()
    return result


MEANS = [
    (hs.BrownianMotion(x0=1e9), hs.Corridor(1e9 - 1, 1e9 + 1), 1),
    (hs.BrownianMotion(1, x0=1e9), hs.Line(1e9 + 1, -1), 0.5),
    (hs.BrownianMotion(1e9), hs.Level(1), 1e-9),
    (hs.BrownianMotion(sigma=1e9), hs.Corridor(-1e-9, 1e-9), 1e-36),
    (hs.Bessel(3, 1e9), hs.Corridor(1e9 - 1, 1e9 + 1), 1),
    (hs.Bessel(0.5, 1e9), hs.Corridor(1e9 - 1, 1e9 + 1), 1),
    (hs.Bessel(0.7, 1e-300), hs.Level(1e-9), 1e-18 / 0.7),
    (hs.Bessel(3, 0.5), hs.Corridor(0, 1), 0.25),
    (hs.Bessel(2 - ULP), hs.Level(1e9), 5e17),
    (hs.SquaredBessel(0.5), hs.Line(1, -1), 1 / 1.5),
    (hs.SquaredBessel(0.5), hs.Line(-1, 1), 2),
    (hs.GeometricBrownianMotion(0, 1e-9, 1e9), hs.Corridor(1e9 - 1, 1e9 + 1), 1),
    (hs.GeometricBrownianMotion(0, 1, 1e9), hs.Level(1e-9), 2 * np.log(1e18)),
    (hs.OrnsteinUhlenbeck(1, 1e9, 1, 1e9), hs.Level(1e9 + 1), NEURON),
    (hs.OrnsteinUhlenbeck(1e9, 0, 1e9**0.5, 0), hs.Level(1), NEURON / 1e9),
    (hs.OrnsteinUhlenbeck(1e-300, 0, 1, 0), hs.Corridor(-1, 1), 1),
    # From afar, the mean time to theta tends to log(2 |x0|) + Euler's constant / 2.
    (hs.OrnsteinUhlenbeck(1, 0, 1, -1e9), hs.Level(1), np.log(2e9) + np.euler_gamma / 2 + NEURON),
]


@pytest.mark.parametrize(("process", "boundary", "mean"), MEANS, ids=repr)
@pytest.mark.parametrize("strategy", ["tangent", "auto"])
def test_means(process, boundary, mean, strategy):
    assert_mean(walk(process, boundary, strategy=strategy).times / mean, 1, slack=1e-6)


@pytest.mark.parametrize(
    ("process", "boundary", "mean"), [MEANS[k] for k in (0, 1, 2, 4, 11, 13, 14)], ids=repr
)
def test_means_on_spheres(process, boundary, mean):
    assert_mean(walk(process, boundary, 30_000, "sphere-exit").times / mean, 1, slack=1e-6)


@pytest.mark.parametrize("strategy", ["tangent", "sphere-exit", "auto"])
def test_a_start_two_ulps_from_the_barrier(strategy):
    result = walk(hs.BrownianMotion(x0=1 - 2 * ULP), hs.Corridor(0, 1), 30_000, strategy)
    assert_mean(result.times <= (2 * ULP) ** 2, 2 * stats.norm.sf(1))


@pytest.mark.parametrize("dim", [0.5, 2.7])
@pytest.mark.parametrize("ulps", [-4, -1, 0, 1, 4, 50])
def test_a_bessel_start_beside_the_barrier(dim, ulps):
    assert walk(hs.Bessel(dim, 1 + ulps * ULP), hs.Level(1), 1000).times.max() < 1e-15


def test_a_tol_below_floating_point_has_a_floor():
    assert_mean(walk(hs.Bessel(2.7), hs.Level(5), tol=1e-300).times, 25 / 2.7)


@pytest.mark.parametrize(("dim", "x0"), [(1.9, 1e-9), (1.5, 1e-2)])
def test_close_to_zero_is_not_zero(dim, x0):
    assert_mean(walk(hs.Bessel(dim, x0), hs.Corridor(0, 1)).side == 1, x0 ** (2 - dim))


@pytest.mark.parametrize("strategy", ["tangent", "besq-additivity"])
def test_a_curve_that_lies_on_zero(strategy):
    corridor = hs.Corridor(hs.Curve(lambda t: 0, 1), 2)
    assert_mean(walk(hs.Bessel(1.4, 1), corridor, 10_000, strategy, tol=1e-4).side == 1, 0.5**0.6)


@pytest.mark.parametrize(
    "process", [hs.Bessel(0.1), hs.CIR(1, 0, 1, 0), hs.GeometricBrownianMotion(-900, 1, 1)], ids=repr
)
def test_a_barrier_that_rises_through_zero_is_the_side_hit(process):
    result = walk(process, hs.Corridor(hs.Line(-20, 20), 50), 1000)
    assert (result.side == -1).all() and result.times.min() == pytest.approx(1)


def test_a_curve_that_rises_to_zero_meets_walkers_too_small_to_square():
    curve = hs.Curve(lambda t: np.minimum(t - 0.1, 0), 1)
    result = walk(hs.Bessel(0.02), curve, 20_000, horizon=0.2)
    assert_mean(result.positions**2 - 0.02 * np.minimum(result.times, 0.2), 0)
    assert result.times.min() == pytest.approx(0.1)


@pytest.mark.parametrize("dim", [1.99, 1.999, 2 - 1e-10])
def test_a_time_to_zero_that_overflows(dim):
    near, at_two = (walk(hs.Bessel(each, 1), hs.Line(1.7, 2), 50_000) for each in (dim, 2))
    assert_mean(near.hit.astype(float) - at_two.hit, 0, slack=0.01 * 0.2)
    # In a corridor the overflow is not foreseen, and it must not pass for an escape.
    with pytest.raises(hs.IncompleteError, match="floating point") as caught:
        walk(hs.Bessel(dim, 1), hs.Corridor(hs.PiecewiseLinear([0, 1], [0.1, 0]), np.inf), 20_000)
    assert not (caught.value.result.status == hs.Status.NEVER).any()


def test_a_table_that_jumps():
    result = walk(hs.BrownianMotion(), hs.PiecewiseLinear([0, 1, 1 + 1e-9], [20, 20, -1]), horizon=1 + 1e-9)
    assert_mean(result.hit, stats.norm.cdf(1), slack=1e-4)


def test_a_table_that_ends_on_zero_after_a_long_time():
    result = walk(hs.SquaredBessel(0.09, 0.25), hs.PiecewiseLinear([0, 1.5e6, 3e6], [1.25, 4e8, 0]), 2000)
    assert_mean(result.positions - 0.09 * result.times, 0.25)


def test_a_fine_table_takes_few_steps():
    t = np.linspace(0, 50, 100_001)
    result = walk(hs.BrownianMotion(), hs.PiecewiseLinear(t, 1 - 0.5 * t + 1e-6 * np.sin(9 * t)), 50_000)
    assert_mean(result.times <= 2, stats.invgauss(2).cdf(2))
    assert result.steps.mean() < 10


@pytest.mark.parametrize("process", [hs.GeometricBrownianMotion(-50, 2, 1), hs.CIR(9, 0, 1, 1)], ids=repr)
@pytest.mark.parametrize("barrier", [hs.Line(20, -0.5), hs.Curve(lambda t: 20 - 0.5 * t, 1)], ids=repr)
def test_a_barrier_that_comes_down_on_a_process_at_zero(process, barrier):
    assert walk(process, barrier, 100).times == pytest.approx(40, rel=1e-9)


@pytest.mark.parametrize(
    ("process", "level", "mean", "deviation"),
    [(hs.OrnsteinUhlenbeck(1e9, 0.5, 1, 0), 1, 0.5, 2e9**-0.5), (hs.CIR(1e7, 1, 1, 2), 0.5, 1, 2e7**-0.5)],
    ids=repr,
)
def test_a_billion_relaxations_to_the_horizon(process, level, mean, deviation):
    score = (walk(process, hs.Level(level), 20_000, horizon=100).positions - mean) / deviation
    assert_mean(score, 0)
    assert_mean(score**2, 1)


def test_an_explosion_before_the_horizon():
    result = walk(hs.OrnsteinUhlenbeck(-1, 0, 1, 0), hs.Level(1), 5_000, horizon=400)
    assert_mean(result.hit, 0.5 / stats.norm.cdf(2**0.5))
    # X exp(-t) is a martingale.
    assert_mean(result.positions * np.exp(-np.minimum(result.times, 400)), 0)


def test_almost_no_noise():
    result = walk(hs.CIR(1, 1, 1e-7, 0.5), hs.Level(0.9), 100)
    assert result.times == pytest.approx(np.log(5), rel=1e-5)
