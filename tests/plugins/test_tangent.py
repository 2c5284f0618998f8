from functools import partial

import numpy as np
import pytest
from scipy import stats
from scipy.special import iv, log_ndtr

import hitsim as hs
import hitsim_tangent
import outsider
from exact import (
    ERRORS,
    assert_mean,
    assert_transforms,
    bessel_solutions,
    bessel_survival,
    brownian_solutions,
    cir_solutions,
    deviation,
    ou_solutions,
)
from hitsim.testing import check_process
from hitsim_tangent import _descent, _lines
from hitsim_tangent._cell import Cell
from hitsim_tangent._lines import uncrossed_root

SIZE = 200_000


def walk(process, boundary, size=SIZE, **options):
    return hs.sample(process, boundary, size, rng=0, strategy="tangent", **options)


def between(lower, upper):
    if lower is None or upper is None:
        return hs.Level(upper if lower is None else lower)
    return hs.Corridor(lower, upper)


@pytest.mark.parametrize("dim", [0.05, 0.3, 0.9, 1, 1.001, 1.4, 1.999, 2, 2.01, 2.7, 7.5, 100.5, 1000])
@pytest.mark.parametrize("x0", [0.0, 3.0])
def test_bessel_up_to_a_level(dim, x0):
    result = walk(hs.Bessel(dim, x0), hs.Level(5.0), SIZE if dim < 10 else 20_000)
    mean = (25 - x0**2) / dim
    assert_mean(result.times, mean)
    assert_transforms(result, partial(bessel_solutions, dim), 1 / mean, x0, upper=5.0)
    assert result.steps.mean() <= (30 if dim >= 1 else 50)
    assert (result.positions == 5).all()


def test_a_tiny_dimension_to_a_horizon():
    result = walk(hs.SquaredBessel(0.005), hs.Level(1.0), horizon=0.5)
    assert_mean(result.positions - 0.005 * np.minimum(result.times, 0.5), 0.0)
    unbounded = hs.sample(hs.SquaredBessel(0.005), hs.Level(1.0), SIZE, rng=1, strategy="inversion")
    assert_mean(result.hit.astype(float) - (unbounded.times <= 0.5), 0.0)
    assert result.steps.mean() < 40


@pytest.mark.parametrize("beta", [0.5, 0.75, 0.98])
def test_zero_absorbs_in_a_dimension_of_zero_or_below(beta):
    process, order = outsider.CEV(beta, 1.0), 1 / (2 - 2 * beta)
    start, level = process.to_canonical(1.0), process.to_canonical(2.0)
    for strategy in ("tangent", "auto"):
        result = hs.sample(process, hs.Level(2), 100_000, rng=0, strategy=strategy)
        assert_mean(result.status == hs.Status.NEVER, 0.5)
        assert_mean(np.exp(-result.times / 2), (start / level) ** order * iv(order, start) / iv(order, level))
    check_process(process, size=2_000)
    stopped = walk(process, hs.Line(2, -0.1), 100_000, horizon=3)
    assert_mean(stopped.positions, 1.0)
    free = walk(process, hs.Level(np.inf), 100_000, horizon=3)
    assert_mean(free.positions == 0, stats.gamma(order).sf(start**2 / 6))


def test_the_series_of_the_paper():
    times = walk(hs.Bessel(2.7), hs.Level(5.0)).times
    for t in (2.0, 5.0, 9.0, 30.0):
        assert_mean(times > t, bessel_survival(2.7, 5, t, terms=12))


def test_times_one_percent_long_are_seen():
    assert deviation(1.01 * walk(hs.Bessel(2.7), hs.Level(5.0)).times, 25 / 2.7) > ERRORS


@pytest.mark.parametrize(
    ("dim", "lower", "upper"),
    [
        (0.3, 0.0, None),
        (0.3, 0.4, 2.0),
        (1, 0.0, 2.0),
        (1, 0.5, None),
        (1.5, 0.5, None),
        (1.5, 1e-9, 2.0),
        (1.9, 0.0, 2.0),
        (1.9, 1e-9, 2.0),
        (1.99, 1e-20, 2.0),
        (1.999, 0.0, 2.0),
        (2, 1e-6, 2.0),
        (2.2, 0.5, None),
        (2.7, 0.5, 2.0),
        (4.5, 0.5, None),
        (50, 0.98, 1.2),
    ],
)
def test_bessel_with_a_barrier_below(dim, lower, upper):
    result = walk(hs.Bessel(dim, 1.0), between(lower, upper), 60_000)
    assert_transforms(result, partial(bessel_solutions, dim), dim / 2, 1.0, lower, upper)
    if upper is None:
        assert_mean(result.hit, lower ** max(dim - 2, 0))
        assert (result.status[~result.hit] == hs.Status.NEVER).all()


def test_a_descent_that_forgets_its_end_time_is_caught(monkeypatch):
    honest = _descent._bridge
    monkeypatch.setattr(_descent, "_bridge", lambda rng, cell: honest(rng, cell)[:2])
    assert deviation(walk(hs.Bessel(0.9), hs.Level(5.0)).times, 25 / 0.9) > ERRORS


def test_steps_long_enough_to_touch_both_lines_are_caught(monkeypatch):
    monkeypatch.setattr(_lines, "UNLIKELY", 1.5)
    assert deviation(walk(hs.BrownianMotion(), hs.Corridor(-1, 1)).times, 1.0) > ERRORS


@pytest.mark.parametrize(
    ("drift", "lower", "upper"),
    [(0, -1, 1), (1, -0.2, 2), (-30, -1, 0.05), (0, None, 1), (0.7, None, 1), (0.7, -1, None), (1e4, -1, 1)],
)
def test_brownian_motion(drift, lower, upper):
    result = walk(hs.BrownianMotion(drift, 1.3), between(lower, upper))
    assert_transforms(result, partial(brownian_solutions, drift, 1.3), 1 + abs(drift), 0, lower, upper)


@pytest.mark.parametrize(
    ("kappa", "theta", "lower", "upper"),
    [
        (1, 0, None, 1),
        (2, 3, None, 1),
        (0.5, 1, -0.5, None),
        (30, 0.1, -0.2, 0.3),
        (-1, 0.2, -1, 1),
        (-1, 0.2, None, 1),
    ],
)
def test_ornstein_uhlenbeck(kappa, theta, lower, upper):
    result = walk(hs.OrnsteinUhlenbeck(kappa, theta, 0.9, 0.0), between(lower, upper), 100_000)
    assert_transforms(result, partial(ou_solutions, kappa, theta, 0.9), abs(kappa), 0, lower, upper)


@pytest.mark.parametrize(
    ("theta", "sigma", "lower", "upper"),
    [
        (0.04, 0.3, None, 0.09),
        (0.04, 0.3, 0.02, None),
        (0.02, 0.6, None, 0.1),
        (0.02, 0.4, 0.0, 0.1),
        (0.05, 0.02, 0.048, 0.052),
    ],
)
def test_cir(theta, sigma, lower, upper):
    result = walk(hs.CIR(1.5, theta, sigma, 0.05), between(lower, upper), 60_000)
    assert_transforms(result, partial(cir_solutions, 1.5, theta, sigma), 1.5, 0.05, lower, upper)


def test_mixed_dimensions_and_directions_in_one_call():
    dim = np.array([0.4, 1.0, 1.6, 2.5, 4.0])[:, None]
    level = np.array([0.5, 2.0])
    result = walk(hs.Bessel(dim, 1.0), hs.Level(level), (30_000, 5, 2))
    for row, each in enumerate(dim[:, 0]):
        assert_mean(result.times[:, row, 1], 3 / each)
        assert_mean(result.hit[:, row, 0], 0.5 ** max(each - 2, 0))
        rising, falling = bessel_solutions(each, 1.0)
        assert_mean(np.exp(-result.times[:, row, 0]), float(falling(1.0) / falling(0.5)))
        assert_mean(np.exp(-result.times[:, row, 1]), float(rising(1.0) / rising(2.0)))


def test_collapsing_bounds_take_few_steps():
    result = walk(hs.BrownianMotion(1.0), hs.Corridor(hs.Line(-1.5, 0.5), hs.Line(1.5, -0.5)))
    assert_mean(result.positions - result.times, 0.0)
    assert_mean((result.positions - result.times) ** 2 - result.times, 0.0)
    assert result.steps.mean() <= 14


@pytest.mark.parametrize("end_gap", [-0.7, 1e-300, 0.7])
def test_crossing_time_of_a_bridge(end_gap):
    time = hitsim_tangent.crossing_time(np.random.default_rng(0), np.ones(SIZE), np.full(SIZE, end_gap), 2.0)
    law = stats.levy() if end_gap == 1e-300 else stats.invgauss(2 / abs(end_gap))
    assert stats.kstest(time / (1 - time / 2), law.cdf).pvalue > 1e-4


def test_a_subclass_takes_the_same_steps():
    class Mine(hs.Tangent):
        name = "mine"

    # An escape from a constant barrier is one draw.
    ours, theirs = (
        hs.sample(hs.Bessel(3, 2), hs.Level(1), 100, rng=0, strategy=each) for each in (hs.Tangent(), Mine())
    )
    assert np.array_equal(ours.times, theirs.times) and (theirs.steps[~theirs.hit] == 1).all()


@pytest.mark.parametrize("speeds", [(0, 0), (3, -3), (2, 1), (-1, -3), (-0.2, -40), (1, -5), (-30, -30)])
@pytest.mark.parametrize("gaps", [(1, 1), (0.01, 2), (3, 0.5)])
def test_no_step_is_long_enough_to_touch_both_lines(gaps, speeds):
    (up, down), (up_speed, down_speed) = np.array([gaps, speeds], float)
    root = uncrossed_root(Cell(0.0, None, up, up_speed, down, down_speed, np.inf))

    def one_then_the_other(gap, speed, other_gap, other_speed):
        """By reflection in the first line, this is the chance of reaching one line further off."""
        way, move = 2 * gap + other_gap, other_speed * root**2
        direct = log_ndtr((move - way) / root)
        mirrored = 2 * way * other_speed + log_ndtr((-move - way) / root)
        return np.exp(2 * gap * speed + np.logaddexp(direct, mirrored))

    both = one_then_the_other(up, up_speed, down, down_speed) + one_then_the_other(
        down, down_speed, up, up_speed
    )
    assert both < 2.0**-52
