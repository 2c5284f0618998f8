"""Canonical motions between constant barriers: far tails, walls, an absorbing zero, and extreme means."""

import contextlib
import math
from functools import cache

import attrs
import mpmath as mp
import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_allclose
from scipy import integrate, stats

import hitsim as hs
from exact import assert_mean, brownian_solutions, cir_solutions, deviation, ou_kummer_solutions
from hitsim import CEV, CIR, Bessel, BrownianMotion, Corridor, Level, Reflecting
from hitsim import OrnsteinUhlenbeck as OU


@attrs.frozen
class Radial(hs.Process):
    """A third party's Bessel motion, in any dimension."""

    dim: float
    reversion: float
    x0: hs.Values = hs.parameter()
    absorbing: bool = False

    def coefficients(self, t, x):
        return (self.dim - 1) / (2 * x) - self.reversion * x, 1.0

    def motion(self):
        return hs.Motion(dim=self.dim, reversion=self.reversion, absorbing=self.absorbing)


def talbot(transform, t, digits=30):
    with mp.workdps(digits):
        return mp.invertlaplace(transform, t, method="talbot", degree=digits)


def test_a_power_tail():
    law = hs.law(Bessel(20.5, 2), Level(1))
    assert_allclose(law.logpdf(30), -52.50453823681701, rtol=1e-12)
    assert_allclose(law.pdf(30), np.exp(-52.50453823681701), rtol=1e-9)


@pytest.mark.parametrize(
    ("dim", "start"),
    [
        (3, 2.0),
        (5, 2.0),
        (21, 1.001),
        (21, 1 + 2**-30),
        (-19, 50.0),
        pytest.param(301, 3.0, marks=pytest.mark.slow),
    ],
)
def test_power_tails_against_mpmath(dim, start):
    order = int(abs(dim / 2 - 1))

    terms = [math.comb(2 * order - n, order) * math.perm(order, order - n) * 2**n for n in range(order + 1)]

    @cache
    def transform(s):
        """For the index order + 1/2, z**index K(z) is exp(-z) times a polynomial."""
        root = mp.sqrt(2 * s)
        top, bottom = (sum(term * z**n for n, term in enumerate(terms)) for z in (start * root, root))
        return mp.exp(root - start * root) * top / bottom

    law, typical = hs.law(Radial(dim, 0, start), Level(1)).given(), start**2 / abs(dim)
    for t in typical * np.array([1.6, 2.5] if dim > 100 else [3, 100]):
        pdf, sf = (
            talbot(each, t, 100 if dim > 100 else 70)
            for each in (transform, lambda s: (1 - transform(s)) / s)
        )
        assert_allclose([law.logpdf(t), law.logsf(t)], [float(mp.log(pdf)), float(mp.log(sf))], atol=1e-6)
    index = order + 0.5
    scale = (2 * index * np.log(start) + np.log(-np.expm1(-2 * index * np.log(start)))) - index * np.log(2)
    assert_allclose(law.logsf(1e90), scale - float(mp.loggamma(index + 1)) - index * np.log(1e90), rtol=1e-12)


def test_the_moments_of_a_descent_given_the_hit():
    law = hs.law(Bessel(9.0, 2), Level(1))
    given = law.given()
    t = np.exp(np.arange(-6, 14, 0.2))
    mean, square = (np.sum(t ** (n + 1) * given.pdf(t)) * 0.2 for n in (1, 2))
    assert_allclose([given.mean(), given.var()], [mean, square - mean**2], rtol=1e-6)
    assert law.mean() == hs.law(Bessel(3.0, 2), Level(1)).given().mean() == inf


@pytest.mark.parametrize("sigma", [1.0, 1e-3])
def test_logs_far_into_exponential_tails(sigma):
    # Down to its mean, the process is a Brownian motion on the clock (exp(2 t) - 1) / 2.
    law = hs.law(OU(1, 0, sigma, 1), Level(0))
    for t in (1e-6, 0.01, 30.0, 1e4, 1e7):
        clock = mp.expm1(2 * mp.mpf(t)) / 2 * sigma**2
        pdf = sigma**2 * mp.exp(2 * mp.mpf(t)) * mp.npdf(1, 0, mp.sqrt(clock)) / clock
        tail = (law.logcdf, mp.erfc) if t < 1 else (law.logsf, mp.erf)
        exact = [float(mp.log(pdf)), float(mp.log(tail[1](1 / mp.sqrt(2 * clock))))]
        assert_allclose([law.logpdf(t), tail[0](t)], exact, rtol=1e-9)


@pytest.mark.parametrize("mu", [-0.3, 0.0, 0.3])
@pytest.mark.parametrize("beta", [-1.0, 0.25, 0.5, 0.75, 0.98])
def test_the_ruin_of_cev(mu, beta):
    law, index = hs.law(CEV(mu, 0.8, beta, 1.5), Level(0.0)), 1 / (2 * (1 - mp.mpf(beta)))

    def level(t):
        clock = -mp.expm1(-mu * t / index) * index / mu if mu else t
        return 2 * index**2 * 1.5 ** (1 / index) / (mp.mpf(0.8) ** 2 * clock)

    for t in (1e-3, 2.0, 150.0):
        with mp.workdps(120):
            x, last = level(mp.mpf(t)), level(mp.inf)
            pdf = -mp.diff(level, mp.mpf(t)) * x ** (index - 1) * mp.exp(-x) / mp.gamma(index)
            tails = [mp.gammainc(index, *ends, regularized=True) for ends in ((x, mp.inf), (last, x))]
            exact = [float(mp.log(each)) for each in (pdf, *tails)]
        assert_allclose([law.logpdf(t), law.logcdf(t), law.logsf(t, -1)], exact, rtol=1e-9, atol=1e-12)
        assert_allclose([law.sf(t), np.exp(law.logsf(t))], 1 - np.exp(exact[1]), atol=1e-12)


def solutions(process, rate):
    """Two solutions of the backward equation. For a Bessel motion, the first vanishes at zero."""
    if isinstance(process, BrownianMotion):
        return brownian_solutions(mp.mpf(float(process.drift)), float(process.sigma), rate)
    if isinstance(process, OU):
        return ou_kummer_solutions(process.kappa, process.theta, process.sigma, rate)
    half, k = mp.mpf(process.dim) / 2, mp.mpf(process.reversion)
    return (
        lambda y: mp.mpf(y) ** (2 - 2 * half) * mp.hyp1f1(rate / (2 * k) + 1 - half, 2 - half, k * y * y),
        lambda y: mp.hyp1f1(rate / (2 * k), half, k * y * y),
    )


def transform(process, wall, target, reflects):
    def at(s):
        pair = solutions(process, s)
        a, b = (mp.diff(each, wall) if reflects else each(wall) for each in pair)
        start, end = (b * pair[0](x) - a * pair[1](x) for x in (float(process.x0), target))
        return start / end

    return at


BEHIND = [
    (BrownianMotion(0.5, 1, 0.25), 0.0, 1.0, True),
    (BrownianMotion(4.0, 2, 1.0), 1.0, -2.0, True),
    (OU(1.0, 0.25, 0.75, 0.0), -0.125, 1.0, True),
    (Radial(2.7, -0.5, 1.0), 0.5, 2.0, True),
    (Radial(0.6, 1.0, 1.0), 1.5, 0.0, True),
    (Radial(-3.3, 0.25, 1.0), 1.5, 0.0, True),
    (Radial(-11.3, -0.25, 1.0), 1.5, 0.0, False),
    (Radial(-3.3, 0.5, 1.0), 0.0, 2.0, False),
    (Radial(-0.4, -0.5, 1.0), 2.0, 0.0, False),
    (Radial(0.7, 0.5, 1.0, absorbing=True), 0.0, 2.0, False),
]


@pytest.mark.parametrize(("process", "wall", "target", "reflects"), BEHIND, ids=str)
def test_walls_and_an_absorbing_zero_against_mpmath(process, wall, target, reflects):
    side = 1 if target > wall else -1
    behind = Reflecting(wall) if reflects else wall or -inf  # Zero absorbs with no barrier on it.
    law, exact = (
        hs.law(process, Corridor(*[behind, target][::side])),
        transform(process, wall, target, reflects),
    )
    for t in (0.05, 1.5):
        assert_allclose(law.pdf(t, side), float(talbot(exact, t, 38).real), rtol=1e-8)
    with mp.workdps(90):
        step = mp.mpf(10) ** -20
        a, b, c = (mp.log(exact(n * step).real) for n in (1, 2, 3))
        moments = [float(mp.exp(a)), float((a - b) / step), float((a - 2 * b + c) / step**2)]
    given = law.given(side)
    assert_allclose([law.hit_probability(side), given.mean(), given.var()], moments, rtol=1e-9)
    assert (law.mean() == inf) == (behind == -inf)


def test_the_right_tail_under_a_strong_drift():
    # The wall is so far behind that it plays no part.
    law, t = hs.law(BrownianMotion(300.0), Corridor(Reflecting(-9.0), 1.0)), np.array([0.004, 0.01, 0.03])
    assert_allclose(law.logpdf(t), hs.law(BrownianMotion(300.0), Level(1.0)).logpdf(t), rtol=1e-9)
    law, scale = hs.law(OU(1, 0, 0.1, -1.5), Level(-1.0)), 10 * mp.sqrt(2)

    def exact(s):
        return mp.exp(62.5) * mp.pcfd(-s, 1.5 * scale) / mp.pcfd(-s, scale)

    slope = law.logpdf(20.0) - law.logpdf(21.0)
    with mp.workdps(30):
        rate = mp.findroot(lambda x: 1 / exact(-x), (slope, slope * (1 + 1e-9)), verify=False)
        weight = 1 / mp.diff(lambda s: 1 / exact(s), -rate)
    assert_allclose(law.logpdf(20.0), float(mp.log(weight) - 20 * rate), rtol=1e-11)


def test_a_wall_at_a_reflecting_zero_changes_nothing():
    process = CIR(0.5, 0.06, 0.5, 0.05)
    rising = cir_solutions(0.5, 0.06, 0.5, 0.7)[0]
    found = hs.law(process, Corridor(Reflecting(0.0), 0.15)).laplace(0.7)
    assert_allclose(found, float(rising(0.05) / rising(0.15)), rtol=1e-12)


def siegert(low, high):
    """The mean time of OU(1, 0, 1) from `low` up to `high`."""
    edges = [low, *(high - (high - low) * 0.25 ** np.arange(1, 7)), high]
    return mp.sqrt(mp.pi) * mp.quad(lambda y: mp.exp(y * y) * mp.erfc(-y), edges)


def test_a_mean_is_right_up_to_the_largest_float_and_then_infinite():
    levels = [5.0, 24.0, 26.6, 26.8, 1e4]
    law = hs.law(OU(1, 0, 1, 0), Level(levels))
    means = np.array([float(siegert(0, each)) for each in levels[:3]] + [inf, inf])
    assert_allclose(law.mean(), means, rtol=1e-10)
    assert_allclose(law.var(), [means[0] ** 2, inf, inf, inf, inf], rtol=1e-6)
    assert_allclose(hs.law(OU(1, 0, 1, 0), Level(15)).std(), float(siegert(0, 15)), rtol=1e-10)


@pytest.mark.parametrize(("low", "start", "high"), [(-25, 0, 25), (-25, 24.99, 25.02), (-30, -29.95, 40)])
def test_a_corridor_far_up_both_walls_of_a_well(low, start, high):
    law = hs.law(OU(1, 0, 1, start), Corridor(low, high))
    chance = (mp.erfi(start) - mp.erfi(low)) / (mp.erfi(high) - mp.erfi(low))
    assert_allclose(law.logcdf(inf, 1), float(mp.log(chance)), rtol=1e-10, atol=1e-12)
    falls = 1 - mp.erfi(start) / mp.erfi(high if start > 0 else low)
    assert_allclose(law.mean(), float(falls / (1 / siegert(0, high) + 1 / siegert(0, -low))), rtol=1e-10)


@pytest.mark.parametrize("sigma", [1e-5, 1e-9, 1e-30])
def test_moments_with_next_to_no_noise(sigma):
    process = OU(0.1, 25, sigma, 0)
    law = hs.law(process, Level(20))
    assert_allclose([law.mean(), law.var()], [10 * np.log(5), sigma**2 * 19.2], rtol=1e-9)
    assert_allclose(hs.law(process, Corridor(-1, 20)).mean(), 10 * np.log(5), rtol=1e-9)


@pytest.mark.parametrize(
    ("problem", "side"),
    [
        ((CEV(0.3, 0.8, 0.25, 1), Level(0)), -1),
        ((OU(-1, 0, 1, -1), Level(1)), 1),
        ((OU(1, -10, 1, 0), Corridor(-3, 1)), 1),
        ((OU(-1, 0, 1, 9), Corridor(Reflecting(-3), 10)), 1),
    ],
    ids=str,
)
def test_moments_where_the_drift_leads_away(problem, side):
    given, t = hs.law(*problem).given(side), np.exp(np.arange(-9, 5.5, 0.05))
    # Between a quick hit and a deep well, the density is too near zero to meet its own bound.
    density, _ = given.with_errors(t, only="pdf")
    mean, square = (np.sum(t ** (n + 1) * density) * 0.05 for n in (1, 2))
    assert_allclose([given.mean(), given.var()], [mean, square - mean**2], rtol=1e-8)


def test_a_mean_that_a_deep_well_behind_hides_is_not_guessed():
    law = hs.law(OU(-1, 0, 1, 40), Corridor(Reflecting(-25), 41))
    with contextlib.suppress(hs.UnsupportedError):
        assert_allclose(law.mean(), np.log(41 / 40), rtol=1e-3)


def test_an_escape_whose_chance_underflows():
    law = hs.law(OU(-1, 0, 1, 30), Level(31))
    assert law.mean() == inf
    exact = float(mp.log((mp.erfc(30) - mp.erfc(31)) / mp.erfc(-31)))
    assert_allclose(law.logsf(inf), exact, rtol=1e-12)


@pytest.mark.parametrize("t", [1e-3, 0.4, 6.0])
def test_killed_densities_in_closed_form(t):
    # The mirror image in the mean, and the free density of CIR with no barrier in reach.
    x, spread = 1 + np.sqrt(min(t, 0.1)) * np.array([-3, 0, 2]), np.sqrt(-np.expm1(-2 * t) / 2)
    exact = stats.norm.pdf(x, np.exp(-t), spread) - stats.norm.pdf(x, -np.exp(-t), spread)
    assert_allclose(hs.law(OU(1, 0, 1, 1), Level(0)).killed_pdf(x, t), exact, rtol=1e-8)
    x, scale = np.append(x, [1e-200] * (t > 1)), -np.expm1(-t) / 4
    exact = stats.ncx2.pdf(x, 1.2, np.exp(-t) / scale, scale=scale)
    assert_allclose(hs.law(CIR(1, 0.3, 1, 1), Level(inf)).killed_pdf(x, t), exact, rtol=1e-8)


@pytest.mark.parametrize(
    "problem",
    [
        (CIR(1.5, 0.04, 0.3, 0.04), Level(0.09)),
        (OU(-1, 0, 1, 0.2), Corridor(-1, 2)),
        (BrownianMotion(-1, 1, 0.2), Corridor(Reflecting(0), 1)),
        (CEV(0.2, 1.0, 0.25, 1.0), Level(2.0)),
        (CEV(0.0, 1.0, 0.75, 1.0), Level(0.0)),
        (CEV(0.1, 0.5, 1.5, 1.0), Corridor(0.5, 3.0)),
        (CEV(0.1, 0.5, 1.5, 1.0), Level(0.5)),
        (Bessel(2.7), hs.ImageCurve(1.5, 2.7)),
    ],
    ids=str,
)
@pytest.mark.parametrize("t", [0.01, 0.9])
def test_the_killed_density_holds_the_survivors(problem, t):
    law = hs.law(*problem)
    left = law.survivors(t)

    def density(u):
        """In a variable that smooths a power at zero."""
        return law.killed_pdf(left.low + (left.high - left.low) * u**6, t) * 6 * u**5 * (left.high - left.low)

    assert_allclose(integrate.fixed_quad(density, 0, 1, n=300)[0] + left.absorbed, law.sf(t), rtol=1e-8)


def test_a_walk_of_cev_agrees():
    problem = CEV(0.2, 1.0, 0.25, 1.0), Level(2.0)
    law, result = hs.law(*problem), hs.sample(*problem, 200_000, rng=0, horizon=0.9, strategy="tangent")
    assert_mean(result.hit, law.cdf(0.9))
    assert_mean(result.positions == 0, law.survivors(0.9).absorbed)
    assert deviation(result.hit, 1.03 * law.cdf(0.9)) > 4.5
