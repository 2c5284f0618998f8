"""The built-in laws, against mpmath's special functions and against closed forms."""

from functools import cache

import attrs
import mpmath as mp
import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_allclose
from scipy import integrate, stats

import hitsim as hs
from hitsim import CIR, Bessel, BrownianMotion, Corridor, Level
from hitsim import OrnsteinUhlenbeck as OU


@attrs.frozen
class Canonical(hs.Process):
    """A third party's process: any canonical motion."""

    dim: float | None
    drift: float
    reversion: float
    x0: hs.Values = hs.parameter()

    def coefficients(self, t, x):
        return (0 if self.dim is None else (self.dim - 1) / (2 * x)) + self.drift - self.reversion * x, 1.0

    def motion(self):
        return hs.Motion(dim=self.dim, drift=self.drift, reversion=self.reversion)


@attrs.frozen
class InverseBessel(hs.Process):
    """1 / Bessel(3), whose canonical coordinate falls as it rises."""

    x0: hs.Values = hs.parameter(above=0)

    def coefficients(self, t, x):
        return 0.0, x**2

    def motion(self):
        return hs.Motion(dim=3.0)

    def to_canonical(self, x):
        return np.divide(1.0, x)

    from_canonical = to_canonical


def solutions(dim, drift, k, s):
    """The solutions of the backward equation that suit the lower and the upper end of the state space."""
    if dim is None and not k:
        q = mp.sqrt(drift**2 + 2 * s)
        return (lambda y: mp.exp((q - drift) * y)), (lambda y: mp.exp(-(q + drift) * y))
    if dim is None:

        def rising(z):
            return mp.exp(k * z**2 / 2) * mp.pcfd(-s / k if k > 0 else s / k - 1, -z * mp.sqrt(2 * abs(k)))

        return (lambda y: rising(y - drift / k)), (lambda y: rising(drift / k - y))
    nu = mp.mpf(dim) / 2 - 1
    if not k:
        q = mp.sqrt(2 * s)
        return (
            lambda y: mp.hyp0f1(nu + 1, s * y**2 / 2),
            lambda y: y**-nu * mp.besselk(nu, q * y) if y else mp.gamma(-nu) * (q / 2) ** nu / 2,
        )
    a = s / (2 * k) if k > 0 else nu + 1 - s / (2 * k)

    def kummer(function, y):
        return mp.exp(min(k, 0) * y**2) * function(a, nu + 1, abs(k) * y**2)

    return (
        lambda y: kummer(mp.hyp1f1, y),
        lambda y: kummer(mp.hyperu, y) if y else mp.gamma(-nu) * mp.rgamma(a - nu),
    )


def transform(dim, drift, k, lower, start, upper, side):
    """s -> E[exp(-s T); the hit is on `side`]."""
    drift, k, lower, start, upper = map(mp.mpf, (drift, k, lower, start, upper))

    @cache
    def at(s):
        up, down = solutions(dim, drift, k, s)
        if lower == -inf:
            return up(start) / up(upper)
        if upper == inf:
            return down(start) / down(lower)
        target, wall = (upper, lower) if side > 0 else (lower, upper)
        a, b = up(wall), down(wall)
        return (up(start) * b - down(start) * a) / (up(target) * b - down(target) * a)

    return at


def talbot(function, t, degree):
    with mp.workdps(degree):
        return float(mp.invertlaplace(function, t, method="talbot", degree=degree))


def law_of(dim, drift, k, lower, start, upper):
    return hs.law(Canonical(dim, drift, k, start), Corridor(lower, upper))


# dim, drift, reversion, lower, start, upper
MOTIONS = [
    (None, 0.7, 0, -1, 0.5, 1),
    (None, -3, 0, -1e-9, 0, 1),
    (None, 0, 1, -inf, 0, 1),
    (None, 0, 1, -inf, 0, 5),
    (None, 0, 1, -inf, 0.9, 1),
    (None, 0.4, 2, -1, 0, 0.7),
    (None, 0, -1, -inf, 0, 1),
    (0.05, 0, 0, -inf, 0, 1),
    (2.7, 0, 0, -inf, 3, 5),
    (60.5, 0, 0, -inf, 1e-3, 5),
    (1.9, 0, 0, 0, 1e-9, 2),
    (4.5, 0, 0, 1, 2, inf),
    (0.3, 0, 0, 0, 1, inf),
    (2.6, 0, 0.75, -inf, 1.3, 2),
    (0.16, 0, 0.5, 0, 1.2, inf),
    (3.3, 0, -0.5, 0.5, 1, 2),
]


@pytest.mark.parametrize("motion", MOTIONS, ids=str)
def test_both_tails_against_mpmath(motion):
    law = law_of(*motion)
    times = law.ppf(law.hit_probability() * np.array([1e-7, 1 - 1e-7]))
    degree = 70 if (motion[0] or 0) > 50 else 32  # Talbot's method converges slowly for a narrow law.
    for side in (-1, 1):
        if not law.hit_probability(side):
            continue
        exact = transform(*motion, side)
        for t in times[law.cdf(times, side) > 1e-12]:
            cdf = talbot(lambda s, exact=exact: exact(s) / s, t, degree)
            assert_allclose(law.cdf(t, side), cdf, rtol=1e-9)
            assert_allclose(law.pdf(t, side), talbot(exact, t, degree), rtol=1e-7, atol=1e-15 / t)
            assert_allclose(law.sf(t, side), law.hit_probability(side) - cdf, rtol=1e-7, atol=1e-15)


@pytest.mark.parametrize("seed", range(30))
def test_transform_of_random_motions_against_mpmath(seed):
    rng = np.random.default_rng(seed)
    dim = None if seed % 3 == 0 else 0.05 * 2e4 ** rng.random()
    k, drift = rng.choice([-1, 0, 1]) * 10 ** rng.uniform(-2, 1), 0 if dim else 3 * rng.normal()
    start = rng.uniform(0.5, 3)
    lower, upper = start * rng.uniform(0.1, 1), start + rng.uniform(0, 2)
    lower, upper = [(lower, upper), (-inf, upper), (lower, inf)][rng.integers(3)]
    motion, s = (dim, drift, k, lower, start, upper), 10 ** rng.uniform(-3, 3, 3)
    sides = (-1, 1) if upper - lower < inf else (1,)
    with mp.workdps(50):
        exact = [float(sum(transform(*motion, side)(mp.mpf(each)) for side in sides).real) for each in s]
    assert_allclose(law_of(*motion).laplace(s), exact, rtol=1e-10)


@pytest.mark.parametrize("motion", [each for each in MOTIONS if law_of(*each).mean() < inf], ids=str)
def test_moments_against_the_transforms_derivatives(motion):
    sides = (-1, 1) if motion[5] - motion[3] < inf else (1,)
    with mp.workdps(120):
        step = mp.mpf(10) ** -30
        first, second = (
            mp.log(sum(transform(*motion, side)(n * step) for side in sides).real) for n in (1, 2)
        )
        exact = [float(-first / step), float((second - 2 * first) / step**2)]
    law = law_of(*motion)
    assert_allclose([law.mean(), law.var()], exact, rtol=1e-9)


@pytest.mark.parametrize("dim", [0.05, 1.0, 2.7, 31.4])
def test_the_papers_series_in_any_dimension(dim):
    nu = mp.mpf(dim) / 2 - 1
    grid = np.arange(0.01, 80, 0.5)
    changes = np.flatnonzero(np.diff([mp.besselj(nu, x) > 0 for x in grid]))
    zeros = [mp.findroot(lambda x: mp.besselj(nu, x), grid[i : i + 2].tolist(), "anderson") for i in changes]
    times = np.array([1, 10, 100]) / dim

    def sf(t):
        terms = (j ** (nu - 1) / mp.besselj(nu + 1, j) * mp.exp(-(j**2) * t / 2) for j in zeros)
        return float(sum(terms) / (2 ** (nu - 1) * mp.gamma(nu + 1)))

    assert_allclose(hs.law(Bessel(dim), Level(1)).sf(times), [sf(t) for t in times], rtol=1e-9)


@pytest.mark.parametrize("t", [0.8e-3, 1e-3, 1.25e-3])
def test_dimension_1000_against_the_bromwich_line(t):
    def integrand(v):
        s = mp.mpc(2e4, v)
        return (mp.exp(s * t) / mp.hyp0f1(500, s / 2) / s).real

    with mp.workdps(30):
        cdf = (integrand(0) / 2 + sum(integrand(2e3 * n) for n in range(1, 200))) * 2e3 / mp.pi
    law = hs.law(Bessel(1000), Level(1))
    assert_allclose([law.cdf(t), law.sf(t)], [float(cdf), float(1 - cdf)], rtol=1e-8)


@pytest.mark.parametrize("start", [0.01, 0.06, 0.2, 0.5, 0.9, 0.99])
def test_the_slowest_mode_is_found_from_any_start(start):
    law, t = law_of(None, 0, 1e-14, 0, start, 1), np.array([3.0, 6.0, 100.0])
    assert_allclose(law.sf(t), 4 / np.pi * np.sin(np.pi * start) * np.exp(-(np.pi**2) * t / 2), rtol=1e-9)


def test_far_tails_keep_their_digits():
    law, exact = law_of(None, 0, 1, -inf, 0, 1), transform(None, 0, 1, -inf, 0, 1, 1)
    assert_allclose(law.pdf(0.01), talbot(exact, 0.01, 60), rtol=1e-9)
    rate = mp.findroot(lambda order: mp.pcfd(order, -mp.sqrt(2)), 0.23)
    assert_allclose(law.sf(2000) / law.sf(100), float(mp.exp(-1900 * rate)), rtol=1e-8)


@pytest.mark.parametrize(
    ("problem", "gap", "speed", "side"),
    [
        ((BrownianMotion(0.3, 2, x0=1), hs.Line(4, -0.5)), 1.5, 0.4, 1),
        ((BrownianMotion(0.3, 2, x0=1), hs.Line(-1, -0.5)), 1.0, -0.4, -1),
        ((BrownianMotion(), Corridor(hs.Line(-1, 2), inf)), 1.0, 2.0, -1),
        ((hs.GeometricBrownianMotion(0.1, 0.2, 100), Level(105)), 5 * np.log(1.05), 0.4, 1),
        ((BrownianMotion(1e4), Corridor(-1, 1)), 1.0, 1e4, 1),
        ((OU(1e-15, 2e15, 1, 0), Level(1)), 1.0, 2.0, 1),
    ],
)
def test_a_straight_barrier_is_inverse_gaussian(problem, gap, speed, side):
    law, chance = hs.law(*problem), np.exp(2 * gap * min(speed, 0))
    exact = stats.invgauss(1 / (gap * abs(speed)), scale=gap**2)
    t = exact.ppf([1e-7, 0.2, 0.9, 1 - 1e-7])
    for name in ("pdf", "cdf", "sf"):
        assert_allclose(getattr(law, name)(t, side), chance * getattr(exact, name)(t), rtol=1e-8)
    assert_allclose([law.mean(), law.var()], exact.stats() if speed > 0 else inf, rtol=1e-8)


@pytest.mark.parametrize("process", [BrownianMotion(x0=1), OU(0, 5, 1, 1), Bessel(1, x0=1)])
def test_a_heavy_tail(process):
    law, t = hs.law(process, Level(0)), np.geomspace(1e-2, 1e40, 12)
    assert_allclose([law.cdf(t), law.sf(t)], [stats.levy.cdf(t), stats.levy.sf(t)], rtol=1e-9)
    assert law.hit_probability() == 1
    assert law.mean() == law.var() == inf


@pytest.mark.parametrize("kappa", [0.0, 1.3])
def test_cir_of_dimension_zero_is_absorbed(kappa):
    process, t = CIR(kappa, 0, 0.5, 0.1), np.array([0.03, 1, 12])
    clock = 0.25 * (np.expm1(kappa * t) / kappa if kappa else t) / 4
    law = hs.law(process, Level(0))
    assert_allclose([law.cdf(t), law.sf(t)], [np.exp(-0.05 / clock), -np.expm1(-0.05 / clock)], rtol=1e-9)
    upward = hs.law(process, Level(0.3))
    assert_allclose(
        upward.hit_probability(), np.expm1(0.8 * kappa) / np.expm1(2.4 * kappa) if kappa else 1 / 3
    )
    assert upward.mean() == inf
    assert hs.law(CIR(kappa, 0, 0.5, 0), Level(0.3)).hit_probability() == 0


@pytest.mark.parametrize(
    ("problem", "chance"),
    [
        ((Bessel(1.9, 1e-9), Corridor(0, 1)), 1e-9**0.1),
        ((Bessel(2, 1), Corridor(1e-100, 2)), 100 / (100 + np.log10(2))),
        ((Bessel(1000, 1), Corridor(0.99, 2)), 1 - 0.99**998),
        ((BrownianMotion(-300), Corridor(-1, 1)), np.exp(-600)),
        ((OU(1, 0, 1, 0), Corridor(-7, 8)), float(mp.erfi(7) / (mp.erfi(7) + mp.erfi(8)))),
        ((OU(-1, 0, 1, -10), Level(1)), float(mp.erfc(10) / mp.erfc(-1))),
    ],
)
def test_the_chance_of_the_upper_barrier_follows_the_scale_function(problem, chance):
    assert_allclose(hs.law(*problem).hit_probability(1), chance, rtol=1e-10)


@pytest.mark.parametrize(
    "problem",
    [
        (Bessel(2.5, 1), Level(0)),
        (hs.GeometricBrownianMotion(0, 1, 1), Level(-1)),
        (OU(1, 0, 1, 0), Level(inf)),
    ],
)
def test_a_barrier_out_of_reach(problem):
    law = hs.law(*problem)
    assert law.hit_probability() == law.cdf(1e9) == law.laplace(0) == 0
    assert law.mean() == law.ppf(0.1) == inf


@pytest.mark.parametrize("length", [1e-9, 1e9])
@pytest.mark.parametrize(
    "problem",
    [
        lambda c: (Bessel(2.7, c), Level(3 * c)),
        lambda c: (BrownianMotion(1 / c), Corridor(-c, 2 * c)),
        lambda c: (OU(c**-2, 0, 1, 0), Corridor(-c, 2 * c)),
        lambda c: (CIR(c**-2, c**2, 3, c**2), Level(0)),
    ],
)
def test_units_change_nothing(problem, length):
    law, unit, t = hs.law(*problem(length)), hs.law(*problem(1.0)), np.array([0.03, 1, 30])
    assert_allclose(law.cdf(t * length**2), unit.cdf(t), rtol=1e-10)
    assert_allclose(law.sf(t * length**2), unit.sf(t), rtol=1e-7)
    assert_allclose(law.var(), unit.var() * length**4, rtol=1e-9)


def test_a_large_offset_and_a_start_one_ulp_away():
    # Down to its mean, the process is a Brownian motion on the clock (exp(2 t) - 1) / 2.
    t = np.array([1e-33, 1e-20, 1, 30])
    assert_allclose(
        hs.law(OU(1, 1, 1, 1 + 2**-52), Level(1)).sf(t), stats.levy.sf(np.expm1(2 * t) * 2**103), rtol=1e-8
    )
    assert_allclose(hs.law(OU(1, 1e9, 1, 1e9), Level(1e9 + 1)).mean(), 4.037728332955208, rtol=1e-10)
    start = np.nextafter(2.0, 0)
    assert_allclose(hs.law(hs.SquaredBessel(3, start), Level(2)).mean(), (2 - start) / 3, rtol=1e-10)


@pytest.mark.parametrize("sigma", [1e-2, 1e-6])
def test_almost_no_noise(sigma):
    # Down to its mean, the process is a Brownian motion on the clock (exp(2 t) - 1) / 2.
    law, t = hs.law(OU(1, 0, sigma, 1), Level(0)), np.array([-1.5, 0, 12]) - np.log(sigma)
    clock = np.expm1(2 * t) / 2 * sigma**2
    assert_allclose([law.cdf(t), law.sf(t)], [stats.levy.cdf(clock), stats.levy.sf(clock)], rtol=1e-8)


def test_a_rare_event():
    law = hs.law(OU(1, 0, 1, 0), Level(10))
    mean = float(mp.sqrt(mp.pi) * mp.quad(lambda y: mp.exp(y**2) * mp.erfc(-y), np.linspace(0, 10, 21)))
    assert_allclose(law.mean(), mean, rtol=1e-10)
    assert_allclose(law.sf(mean * np.array([1e-3, 1, 50])), np.exp([-1e-3, -1, -50]), rtol=1e-8)


def test_what_floating_point_cannot_hold_is_refused():
    for call in (
        hs.law(OU(1, 0, 1, 0), Level(30)).median,
        lambda: hs.law(Bessel(2, 2), Level(1)).ppf(0.9999),
        lambda: hs.law(BrownianMotion(1e24), Level(1)).cdf(1e-24),
    ):
        with pytest.raises(hs.UnsupportedError, match="cannot be computed"):
            call()


def test_a_falling_coordinate_swaps_the_sides():
    law, mirror = hs.law(InverseBessel(1), Corridor(0.25, 2)), hs.law(Bessel(3, 1), Corridor(0.5, 4))
    assert_allclose(law.hit_probability(1), 0.75 / 1.75)  # The process is a martingale.
    assert_allclose(law.cdf(0.7, side=1), mirror.cdf(0.7, side=-1))
    assert_allclose(hs.law(InverseBessel(1), Level(0.5)).hit_probability(-1), 1)


@pytest.mark.parametrize("dim", [0.7, 2.7, 200])
def test_the_image_curve_has_the_papers_density(dim):
    curve = hs.ImageCurve(1.5, dim)
    law, end = hs.law(Bessel(dim), curve), curve.end_time

    def density(t):
        return curve.at(t) ** dim / (3 * t)

    def integral(weight, stop):
        return integrate.quad(lambda x: weight(stop * x**4) * density(stop * x**4) * 4 * stop * x**3, 0, 1)[0]

    assert_allclose(law.pdf(0.4 * end), density(0.4 * end), rtol=1e-10)
    assert_allclose(law.cdf(0.4 * end), integral(lambda t: 1, 0.4 * end), rtol=1e-7)
    assert_allclose(law.laplace(2.0), integral(lambda t: np.exp(-2 * t), end), rtol=1e-7)
    assert_allclose(law.var() + law.mean() ** 2, integral(lambda t: t**2, end), rtol=1e-7)
    assert law.ppf(1) == end
    assert law.sf(end) == law.pdf(2 * end) == 0


def image_law(dim, t):
    """The logs of the pdf, cdf and sf for ImageCurve(1.5, dim), with the gamma law's tail by quadrature."""
    half = mp.mpf(dim) / 2
    log_end = (mp.log(1.5) - mp.loggamma(half) - (half - 1) * mp.log(2)) / half
    depth = half * (log_end - mp.log(t))
    log_density = half * mp.log(depth) - depth - mp.loggamma(half + 1)
    reach = np.array([0, 1, 4, 16, 64, 256]) * depth / (abs(depth - half) + mp.sqrt(half + 1))
    edges = reach if depth > half else np.maximum(-reach, -depth)
    tail = log_density + mp.log(abs(mp.quad(lambda u: (1 + u / depth) ** half * mp.exp(-u), edges)))
    tails = [tail, mp.log1p(-mp.exp(tail))]
    return [float(each) for each in (log_density + mp.log(half / t), *tails[:: 1 if depth > half else -1])]


@pytest.mark.parametrize("dim", [0.1, 40, 250, 1e4, 1e8, 1e12])
def test_the_image_curve_keeps_its_digits_in_any_dimension(dim):
    curve, half = hs.ImageCurve(1.5, dim), dim / 2
    depths = half + np.array([-20, -4.6, -4.1, 1, 4.1, 4.6, 20]) * np.sqrt(half + 1)
    law, times = hs.law(Bessel(dim), curve), curve.end_time * np.exp(-depths[depths > 0] / half)
    with mp.workdps(30):
        exact = np.exp([image_law(dim, t) for t in times]).T
    assert_allclose([law.pdf(times), law.cdf(times), law.sf(times)], exact, rtol=1e-12 + 1e-13 * dim**0.5)
