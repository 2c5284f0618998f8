"""The forward equation, against closed forms in disguise. A `Diffusion` has no other law."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import integrate, stats

import hitsim as hs

BM, OU = hs.BrownianMotion, hs.OrnsteinUhlenbeck
slow = pytest.mark.slow


def unit(t, x):
    return 1.0


def leak(t, x):
    return -x


def disguised(process):
    return hs.Diffusion(
        lambda t, x: process.coefficients(t, x)[0], lambda t, x: process.coefficients(t, x)[1], process.x0
    )


def assert_within_errors(found, exact, floor=1e-9):
    """The values are right to their stated errors, and those are within the contract's bound."""
    (values, errors), (truth, doubt) = found, exact
    assert np.all(np.abs(values - truth) <= errors + doubt + 1e-13 * truth)
    assert np.all(errors <= np.maximum(1e-6 * truth, floor))


def assert_same_law(law, exact, clock=lambda t: t, pace=lambda t: 1.0, last=0.999):
    t = exact.given().ppf([1e-5, 0.01, 0.5, last])
    for side in (-1, 1):
        if exact.hit_probability(side):
            for only in ("cdf", "sf"):
                assert_within_errors(
                    law.with_errors(t, side, only=only), exact.with_errors(clock(t), side, only=only)
                )
            density = exact.with_errors(clock(t), side, only="pdf") * pace(t)
            assert_within_errors(law.with_errors(t, side, only="pdf"), density, 1e-9 / t)


@pytest.mark.parametrize(
    ("process", "boundary"),
    [
        pytest.param(BM(1.0), hs.Corridor(-1.0, 2.0), id="two sides"),
        pytest.param(BM(), hs.Level(1.0), id="a heavy tail"),
        pytest.param(BM(100.0), hs.Level(1.0), id="a strong drift"),
        pytest.param(BM(1.0), hs.Corridor(hs.Line(-1.5, 0.5), hs.Line(1.5, -0.5)), id="barriers that meet"),
        pytest.param(BM(0.5), hs.Corridor(hs.Reflecting(0.0), 1.0), id="a start on a wall", marks=slow),
        pytest.param(OU(1.0, 0.0, 1.0, 0.0), hs.Level(15.0), id="a wait of 1e97"),
        pytest.param(hs.CIR(0.5, 0.06, 0.5, 0.0), hs.Level(0.15), id="from a zero that reflects"),
        pytest.param(hs.CIR(1.5, 0.0, 0.3, 0.04), hs.Level(0.09), id="a zero that traps"),
        pytest.param(hs.CEV(0.0, 1.0, 0.75, 1.0), hs.Level(0.0), id="a fractional power"),
        pytest.param(BM(-1.0), hs.Level(1.0), id="an escape", marks=slow),
        pytest.param(BM(), hs.Line(1.0, 0.5), id="a barrier that runs away", marks=slow),
        pytest.param(BM(1e4), hs.Level(1.0), id="a very strong drift", marks=slow),
        pytest.param(BM(0.3, 1.0, 1e-7), hs.Corridor(0.0, 1.0), id="a start beside a barrier", marks=slow),
        pytest.param(OU(-1.0, 0.0, 1.0, 0.2), hs.Level(1.0), id="repulsion", marks=slow),
        pytest.param(OU(1.0, 0.0, 1.0, 0.0), hs.Level(4.0), id="a ridge", marks=slow),
        pytest.param(hs.Bessel(3.0, 2.0), hs.Level(1.0), id="an escape as a power", marks=slow),
        pytest.param(hs.Bessel(60.5), hs.Level(5.0), id="a high dimension", marks=slow),
        pytest.param(hs.Bessel(1.8, 1.0), hs.Corridor(0.0, 3.0), id="a barrier on zero", marks=slow),
        pytest.param(hs.Bessel(0.7), hs.ImageCurve(2.0, 0.7), id="a steep start and end", marks=slow),
        pytest.param(hs.GeometricBrownianMotion(0.0, 0.8, 100.0), hs.Level(1e4), id="decades", marks=slow),
    ],
)
def test_a_process_in_disguise_has_its_law(process, boundary):
    law, exact = hs.law(disguised(process), boundary), hs.law(process, boundary)
    assert law.is_solved
    assert_same_law(law, exact)
    assert law.hit_probability() == pytest.approx(exact.hit_probability(), rel=1e-7)
    assert law.given().mean() == pytest.approx(exact.given().mean(), rel=1e-6)
    assert law.var() == pytest.approx(exact.var(), rel=1e-6)


def test_a_law_that_is_off_by_a_millionth_fails_the_comparison():
    boundary = hs.Corridor(-1.0, 2.0)
    with pytest.raises(AssertionError):
        assert_same_law(hs.law(disguised(BM(1.000001)), boundary), hs.law(BM(1.0), boundary))


def on_clock(process, pace):
    return hs.Diffusion(
        lambda t, x: pace(t) * process.coefficients(t, x)[0],
        lambda t, x: np.sqrt(pace(t)) * process.coefficients(t, x)[1],
        process.x0,
    )


def test_a_periodic_problem_is_known_over_thousands_of_periods():
    process, boundary = OU(1.0, 0.0, 1.0, 0.0), hs.Level(3.0)
    pace, clock = lambda t: 1 + 0.5 * np.cos(t), lambda t: t + 0.5 * np.sin(t)
    law, exact = hs.law(on_clock(process, pace), boundary), hs.law(process, boundary)
    assert_same_law(law, exact, clock, pace)
    # The clock runs ahead as often as behind, which moves a mean of 5,000 by under 1e-3.
    assert law.mean() == pytest.approx(exact.mean(), rel=1e-6)


@pytest.mark.parametrize(
    ("pace", "clock"),
    [
        pytest.param(
            lambda t: 1 + 50.0 * ((t >= 3) & (t < 3.04)),
            lambda t: t + 50 * np.clip(t - 3, 0, 0.04),
            id="square",
        ),
        pytest.param(
            lambda t: 1 + 2 * stats.norm.pdf(t, 3, 0.01),
            lambda t: t + 2 * stats.norm.cdf(t, 3, 0.01),
            id="smooth",
            marks=slow,
        ),
    ],
)
def test_a_short_late_pulse_is_not_stepped_over(pace, clock):
    process, boundary, t = OU(1.0, 0.0, 1.0, 0.0), hs.Level(2.0), np.array([2.9, 3.01, 50.0])
    law, exact = hs.law(on_clock(process, pace), boundary), hs.law(process, boundary)
    assert_within_errors(law.with_errors(t, only="cdf"), exact.with_errors(clock(t), only="cdf"))


def test_logs_hold_far_into_both_tails():
    boundary, t = hs.Corridor(-1.0, 1.0), np.array([0.02, 0.03, 500.0])
    law, exact = hs.law(disguised(BM(0.5)), boundary), hs.law(BM(0.5), boundary)
    assert exact.pdf(0.02) < 1e-8 * exact.pdf(0.3)
    np.testing.assert_allclose(law.logpdf(t), exact.logpdf(t), rtol=0, atol=1e-4)


def test_a_rare_side_keeps_its_chance_and_its_mean():
    boundary = hs.Corridor(-3.0, 1.0)
    law, exact = hs.law(disguised(BM(20.0)), boundary), hs.law(BM(20.0), boundary)
    assert law.hit_probability(-1) == pytest.approx(exact.hit_probability(-1), rel=1e-7, abs=0)
    assert law.given(-1).mean() == pytest.approx(exact.given(-1).mean(), rel=1e-7)


@pytest.mark.parametrize("t", [1e-9, 0.05, 0.8, 60.0])
def test_the_killed_density(t):
    boundary, x = hs.Corridor(-1.0, 2.0), np.array([-1.5, -0.9, 1e-5, 0.4, 1.95])
    law, exact = hs.law(disguised(BM(0.5)), boundary), hs.law(BM(0.5), boundary)
    np.testing.assert_allclose(
        law.killed_pdf(x, t), exact.killed_pdf(x, t), rtol=1e-6, atol=1e-10 * exact.sf(t)
    )


@slow
def test_the_killed_density_at_many_times():
    boundary, t = hs.Level(80.0), np.linspace(0.1, 2, 50)
    process = hs.GeometricBrownianMotion(0.05, 0.3, 100.0)
    found = hs.law(disguised(process), boundary).killed_pdf(110.0, t)
    np.testing.assert_allclose(found, hs.law(process, boundary).killed_pdf(110.0, t), rtol=1e-6)


def test_wright_fisher():
    law = hs.law(
        hs.Diffusion(lambda t, x: 0.0, lambda t, x: np.sqrt(x * (1 - x)), 0.3), hs.Corridor(0.0, 1.0)
    )
    assert law.hit_probability(1) == pytest.approx(0.3, abs=1e-9)
    assert law.mean() == pytest.approx(-2 * (0.3 * np.log(0.3) + 0.7 * np.log(0.7)), rel=1e-7)
    # Of Kimura's series, only the first term is left.
    assert law.sf(8.0) == pytest.approx(6 * 0.3 * 0.7 * np.exp(-8), rel=1e-6)


def mean_by_survival(law, end):
    """From the march alone, as `mean` may come from the backward equation."""
    return integrate.fixed_quad(lambda root: 2 * root * law.sf(root**2), 0, np.sqrt(end), n=200)[0]


def test_noise_that_jumps_in_space():
    law = hs.law(
        hs.Diffusion(lambda t, x: 0.0, lambda t, x: np.where(x > 0.5, 2.0, 0.5), 0.0), hs.Corridor(-1.0, 1.0)
    )
    # Green's function at 0 is (1 - |x|) / noise**2.
    mean = (1 / 2 + 3 / 8) / 0.5**2 + (1 / 8) / 2**2
    assert law.mean() == pytest.approx(mean, rel=1e-8)
    assert mean_by_survival(law, 100) == pytest.approx(mean, rel=1e-7)


def test_a_start_on_a_jump_of_the_drift():
    law = hs.law(hs.Diffusion(lambda t, x: -np.sign(x), unit, 0.0), hs.Corridor(-1.0, 1.0))
    folded = hs.law(BM(-1.0), hs.Corridor(hs.Reflecting(0.0), 1.0))
    t = [0.1, 1.0, 10.0]
    np.testing.assert_allclose(law.cdf(t), folded.cdf(t), rtol=1e-6)


def test_a_function_that_raises_outside_its_domain():
    law = hs.law(hs.Diffusion(lambda t, x: 1 - x, lambda t, x: math.sqrt(x), 1.0), hs.Level(3.0))
    assert law.mean() == pytest.approx(hs.law(hs.CIR(1.0, 1.0, 1.0, 1.0), hs.Level(3.0)).mean(), rel=1e-7)


@slow
def test_a_start_that_only_the_drift_moves():
    # X - t is a martingale, so the mean time is the level.
    law = hs.law(hs.Diffusion(unit, lambda t, x: x, 0.0), hs.Level(50.0))
    assert law.mean() == pytest.approx(50.0, rel=1e-6)


@slow
def test_a_barrier_that_returns_is_no_escape():
    law = hs.law(disguised(BM(-1.0)), hs.Curve(lambda t: 1 - 1e-4 * t * t))
    assert law.hit_probability() == 1.0
    assert law.cdf(1000.0) == pytest.approx(np.exp(-2), rel=1e-2)


def test_values_do_not_depend_on_what_was_asked_before():
    first, second = (hs.law(hs.Diffusion(leak, unit, 0.0), hs.Line(2.0, -0.5)) for _ in range(2))
    first.mean(), first.logpdf(0.08), first.killed_pdf(0.0, 1.0)
    with ThreadPoolExecutor(3) as pool:
        values = list(pool.map(second.cdf, [3.0, 1.0, 0.5]))
    assert values == [first.cdf(t) for t in (3.0, 1.0, 0.5)]


def test_a_solved_law_pickles_small():
    law = hs.law(hs.Diffusion(leak, unit, 0.0), hs.Corridor(-1.0, 1.0))
    value, saved = law.cdf(2.0), pickle.dumps(law)
    assert len(saved) < 10_000
    assert pickle.loads(saved).cdf(2.0) == value


def test_an_interrupted_solution_starts_again():
    calls = [0]

    def drift(t, x):
        calls[0] += np.size(x) > 1000
        if calls[0] == 12:
            calls[0] += 1
            raise KeyboardInterrupt
        return -x

    law = hs.law(hs.Diffusion(drift, unit, 0.0), hs.Corridor(-1.0, 1.0))
    with pytest.raises(KeyboardInterrupt):
        law.cdf(2.0)
    assert law.cdf(2.0) == hs.law(hs.Diffusion(leak, unit, 0.0), hs.Corridor(-1.0, 1.0)).cdf(2.0)


@pytest.mark.parametrize(
    ("process", "boundary", "words"),
    [
        (hs.Diffusion(unit, lambda t, x: 0.0, 0.0), hs.Level(1.0), "noise is zero"),
        (hs.Diffusion(leak, lambda t, x: 1.0 * (t < 0.01), 0.0), hs.Level(1.0), "noise vanishes at t = 0.01"),
        (hs.Diffusion(leak, unit, 0.0), hs.Curve(lambda t: np.where(t > 0.01, 0.5, 1.0)), "jump at t = 0.01"),
        (
            hs.Diffusion(leak, unit, 0.0),
            hs.PiecewiseLinear(np.linspace(0, 1, 20_000), 1 + np.arange(20_000) % 2 / 99),
            "corners",
        ),
        pytest.param(
            hs.Diffusion(lambda t, x: np.log(2 - x), unit, 0.0),
            hs.Level(3.0),
            "not finite|resolved|work",
            marks=slow,
        ),
        pytest.param(
            disguised(BM()), hs.Curve(lambda t: 1 + 0.2 * np.sin(t)), "too long to follow", marks=slow
        ),
    ],
)
def test_a_refusal_says_why(process, boundary, words):
    with pytest.raises(hs.UnsupportedError, match=words):
        hs.law(process, boundary).hit_probability()


@pytest.mark.parametrize("dim", [0.1, 1.0, 3.0])
def test_the_moments_from_a_start_on_zero(dim):
    # The curve keeps the problem from the closed forms.
    law = hs.law(hs.Bessel(dim), hs.Curve(lambda t: 2 + 0 * t))
    assert law.is_solved
    assert (law.mean(), law.var()) == pytest.approx((4 / dim, 32 / (dim**2 * (dim + 2))), rel=1e-6)


@pytest.mark.parametrize("dim", [0.6, 2.7])
def test_a_start_on_an_image_curve(dim):
    process, curve = hs.Bessel(dim), hs.ImageCurve(1.5, dim)
    t = curve.end_time * np.array([0.01, 0.3, 0.9])
    exact = stats.gamma.sf(dim / 2 * np.log(curve.end_time / t), dim / 2 + 1)
    assert hs.law(disguised(process), curve).cdf(t) == pytest.approx(exact, rel=1e-6)
