"""What a solver could step over or give up on too soon: spikes, late barriers, and barriers out of zero."""

import numpy as np
import pytest
from scipy import stats

import hitsim as hs
from exact import assert_mean
from outsider import Declared

BM, Table = hs.BrownianMotion, hs.PiecewiseLinear
slow = pytest.mark.slow
SPIKE = Table([1.0295, 1.03, 1.0305], [8.0, 0.0, 8.0])
CIR = hs.CIR(2.108, 6.154, 3.408, 0.0832)


def drifting(drift, x0=0.0):
    return hs.Diffusion(lambda t, x: drift(x), lambda t, x: 1.0, x0)


def squared_bessel(dim, x0):
    return hs.Diffusion(lambda t, x: dim, lambda t, x: 2 * np.sqrt(x), x0)


def bell(t):
    return 2 - 2 * np.exp(-(((t - 1.03) / 3e-4) ** 2))


@pytest.mark.parametrize(
    "spike",
    [hs.Upper(SPIKE), Declared(SPIKE), hs.Curve(SPIKE.at, 1.7e4), hs.Upper(hs.Curve(bell, 6e3))],
    ids=["table", "own", "curve", "smooth"],
)
@pytest.mark.parametrize("process", [BM(), pytest.param(drifting(lambda x: 0.0), marks=slow)])
def test_a_spike_that_is_declared_is_not_missed(process, spike):
    # It takes the half of the walks that are above zero, and a few that rise to meet it.
    assert 0.5 < hs.law(process, spike).cdf(1.1) < 0.505


def test_the_same_spike_is_missed_if_nothing_declares_it():
    assert hs.law(BM(), hs.Curve(SPIKE.at)).cdf(1.1) < 1e-9


def well(depth, unit=1.0):
    return hs.Curve(lambda t: unit * (1 - depth * np.expm1(-(((t / unit**2 - 1) / 0.2) ** 6))))


def parabola(depth, unit=1.0):
    return hs.Curve(lambda t: unit * (1 + depth * (t / unit**2 - 1) ** 2))


@pytest.mark.parametrize(
    ("shape", "depth", "unit"),
    [
        (well, 1e4, 1.0),
        pytest.param(well, 1e7, 0.1, marks=slow),
        pytest.param(parabola, 1e7, 1.0, marks=slow),
        pytest.param(parabola, 1e4, 1e-9, marks=slow),
    ],
)
def test_a_barrier_that_starts_far_away_and_soon_comes_near(shape, depth, unit):
    by_forward_equation = hs.law(drifting(lambda x: 0.0), shape(depth)).cdf(2)
    assert by_forward_equation > stats.norm.sf(1)
    assert hs.law(BM(), shape(depth, unit)).cdf(2 * unit**2) == pytest.approx(by_forward_equation, rel=2e-6)


def test_a_pulse_long_before_the_noise_could_reach_the_barrier():
    def drift(t, x):
        return 1e3 * stats.norm.pdf(t, 1.4, 0.05)

    # It leaves the mean 1 short of the barrier. A hit is rarer than if the pulse had come at time 0.
    law = hs.law(hs.Diffusion(drift, lambda t, x: 1.0, 0.0), hs.Level(1e3 + 1))
    assert 0.5 < law.cdf(4) < 2 * stats.norm.sf(0.5)
    shifted = hs.Curve(lambda t: 1 + 1e3 * stats.norm.sf(t, 1.4, 0.05))
    assert law.cdf(4) == pytest.approx(hs.law(BM(), shifted).cdf(4), rel=2e-6)


@pytest.mark.parametrize("far", [10, 100, 1e4, 1e7])
def test_a_window_in_a_far_barrier_is_not_passed_over(far):
    with pytest.raises(hs.UnsupportedError, match="jump"):
        hs.law(BM(), hs.Curve(lambda t: np.where((t > 1) & (t < 1.05), 1, far))).cdf(2)


@pytest.mark.parametrize(
    ("process", "barrier"),
    [
        (hs.Bessel(1.5, 0.01), Table([0, 50, 51], [-1, -1, 0.5])),
        (hs.Bessel(30, 0.01), Table([0, 50, 51], [-1, -1, 38])),
        (hs.Bessel(3, 0.01), Table([0, 59, 59.01, 59.02], [-1, -1, 10, -1])),
        (hs.Bessel(1.5, 0.001), hs.Curve(lambda t: 1.5 * np.tanh(t / 50) - 1)),
    ],
)
def test_a_barrier_below_zero_is_no_escape_if_it_comes_out_later(process, barrier):
    walks = hs.sample(process, barrier, 100_000, rng=0, horizon=60, strategy="tangent")
    assert walks.hit.mean() > 0.05
    assert_mean(walks.hit, hs.law(process, barrier).cdf(60))


@slow
def test_a_table_comes_back_after_the_hits_have_ceased():
    barrier = Table([0, 500, 500.1, 500.2], [-1, -1, 2500.5, -1])
    assert hs.law(drifting(lambda x: 5.0), barrier).cdf(600) == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize(
    ("process", "barrier"),
    [
        (BM(1e3), hs.Lower(Table([0, 1e4, 1e4 + 1], [-1e-3, -1e-3, 6e7]))),
        (BM(5), hs.Curve(lambda t: 1e-9 * t**2 - 1)),
        (BM(), hs.Curve(lambda t: 1 + 5 * t / (1 + t / 1e10))),
    ],
)
def test_a_hit_that_is_sure_in_the_end_is_followed_to_it(process, barrier):
    assert hs.law(process, barrier).hit_probability() == pytest.approx(1)


@slow
def test_a_periodic_tail_does_not_pass_over_a_row_of_a_table():
    process = hs.Diffusion(lambda t, x: np.sin(3 * t) - x, lambda t, x: 1.0, 0.0)
    before, after = hs.law(process, Table([0, 100, 100.1, 100.2], [3, 3, -3, 3])).cdf([99, 101])
    assert before < 0.1 and after > 0.999


def test_a_drift_that_dies_out_is_no_escape():
    # The mean path is 1000 log(1 + t / 200), which the line overtakes at about t = 8.3e5.
    law = hs.law(drifting(lambda x: 5 * np.exp(-x / 1000), 3.0), hs.Line(0, 0.01))
    assert law.cdf([4e5, 1.5e6]) == pytest.approx([0, 1], abs=1e-3)


@pytest.mark.parametrize("kind", [hs.SquaredBessel, pytest.param(squared_bessel, marks=slow)])
@pytest.mark.parametrize("dim", [0.3, pytest.param(1.0, marks=slow)])
def test_errors_are_honest_just_after_a_barrier_comes_out_of_zero(kind, dim):
    # The first hits scale with the mass beside zero, as age**(dim / 2).
    law, t = hs.law(kind(dim, 1.0), hs.Line(-0.5, 1.0)), 0.5 + np.geomspace(1e-12, 1e-6, 7)
    later = np.array([1e-4, 2e-4, 4e-4])
    factor = np.polyfit(later, law.cdf(0.5 + later) / later ** (dim / 2), 2)
    exact = np.polyval(factor, t - 0.5) * (t - 0.5) ** (dim / 2)
    values, errors = law.with_errors(t, only="cdf")
    assert np.all(np.abs(values - exact) <= errors + 1e-7 * exact)
    assert errors[-1] < 1e-6


@pytest.mark.parametrize("dim", [0.4, pytest.param(1.6, marks=slow)])
@pytest.mark.parametrize("crossing", [0.7, 0.9, pytest.param(1.1, marks=slow), pytest.param(1.3, marks=slow)])
def test_a_curve_that_comes_out_of_zero_a_rounding_before_its_corner_is_found(dim, crossing):
    law = hs.law(hs.SquaredBessel(dim, 1.0), hs.Curve(lambda t: 2 * np.sin(1.3 * (t - crossing))))
    ages, later = np.array([1e-6, 1e-5, 1e-4]), np.linspace(2e-3, 1e-2, 5)
    factor = np.polyfit(later, law.cdf(crossing + later) / later ** (dim / 2), 4)
    values, errors = law.with_errors(crossing + ages, only="cdf")
    assert np.all(np.abs(values - np.polyval(factor, ages) * ages ** (dim / 2)) <= errors + 1e-6 * values)
    assert np.all(errors < 1e-4 * values)


@pytest.mark.parametrize(("dim", "level"), [(0.55, 7e-6), pytest.param(1.3, 2e-10, marks=slow)])
def test_a_barrier_that_jumps_to_just_above_zero(dim, level):
    ages = np.array([1e-3, 0.1])
    nodes, weights = np.polynomial.legendre.leggauss(10)
    edges = np.linspace(np.log(level), np.log(12), 16)
    x = np.exp(edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
    masses = np.outer(np.diff(edges) / 2, weights).ravel() * x * stats.ncx2.pdf(x, dim, 1)
    later = hs.law(hs.SquaredBessel(dim, x[:, None]), hs.Level(level)).cdf(ages)
    law = hs.law(hs.SquaredBessel(dim, 1.0), hs.Lower(hs.Schedule([1.0], [-1.0, level])))
    assert law.cdf(1 + ages) == pytest.approx(stats.ncx2.cdf(level, dim, 1) + masses @ later, rel=2e-6)


@pytest.mark.parametrize(
    ("process", "equation", "barrier"),
    [
        (hs.Bessel(0.16), hs.Bessel(0.16), hs.Line(-0.11, 0.6)),
        (CIR, CIR, hs.Curve(lambda t: -0.7133 - 1.2897 * np.sin(10.1433 * t))),
        (
            hs.SquaredBessel(0.13, 1),
            squared_bessel(0.13, 1),
            hs.Curve(lambda t: 0.05 - 0.17 * np.sin(4.25 * t)),
        ),
    ],
)
def test_a_barrier_that_comes_out_of_zero(process, equation, barrier):
    walks = hs.sample(process, barrier, 100_000, rng=0, horizon=0.8, strategy="tangent")
    assert_mean(walks.hit, hs.law(equation, barrier).cdf(0.8))


def test_a_steep_start_is_no_jump_though_the_curve_is_back_at_zero_by_time_one():
    curve = hs.Curve(lambda t: np.sqrt(t) * np.maximum(1 - t, 0))
    walks = hs.sample(BM(x0=-1.0), curve, 100_000, rng=0, horizon=2, strategy="tangent")
    assert_mean(walks.hit, hs.law(BM(x0=-1.0), curve).cdf(2))
    assert walks.hit.mean() < 2 * stats.norm.sf(0.5**0.5)
