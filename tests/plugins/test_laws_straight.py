"""Brownian motion against straight lines, against image sums that mpmath takes to 60 digits."""

import mpmath as mp
import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_allclose
from scipy import integrate

import hitsim as hs
from exact import assert_mean, deviation
from hitsim import BrownianMotion, Corridor, Level, Line
from hitsim_laws import Lines, log_clear_bridge, log_clear_exit


def images(clock):
    most = int(6 + 10 * mp.sqrt(clock))
    return range(-most, most + 1)


def split(rng):
    """Two lengths, of which one is often many decades under the other."""
    return rng.permutation([rng.uniform(0.5, 2), 10 ** rng.uniform(-12 if rng.random() < 0.4 else -1, 0)])


def clear_exit(gap, other, width, t):
    share, clock = gap / (gap + other), t / ((gap + other) * width)
    return sum((1 + 2 * k / share) * mp.exp(-2 * k * (k + share) / clock) for k in images(clock))


def clear_bridge(below, above, below_then, above_then, t):
    first, last = below + above, below_then + above_then
    x, y, clock = below / first, below_then / last, t / (first * last)
    terms = (
        mp.exp(-2 * k * (k + y - x) / clock) - mp.exp(-2 * (k + x) * (k + y) / clock) for k in images(clock)
    )
    return sum(terms)


def test_the_chances_that_a_bridge_keeps_clear():
    rng = np.random.default_rng(0)
    rows = [[*split(rng), *split(rng), 10 ** rng.uniform(-3, 0.5)] for _ in range(150)]
    with mp.workdps(80):
        precise = [[*map(mp.mpf, row)] for row in rows]
        exits = [float(mp.log(clear_exit(a, b, c + d, t))) for a, b, c, d, t in precise]
        bridges = [float(mp.log(clear_bridge(*row))) for row in precise]
    a, b, c, d, t = np.transpose(rows)
    assert_allclose(log_clear_exit(a, b, c + d, t), exits, rtol=1e-13, atol=1e-13)
    assert_allclose(log_clear_bridge((a, b), (c, d), t), bridges, rtol=1e-13, atol=1e-13)


def corridor(drift, below, above, lower_slope, upper_slope):
    return BrownianMotion(drift), Corridor(Line(-below, lower_slope), Line(above, upper_slope))


def exits(gap, other, speed, closing, t):
    """The pdf, cdf and sf of the exits on one side: each image is an inverse Gaussian law."""
    width = gap + other

    def cdf(t):
        total = 0
        for k in images(t / (width * (width - closing * t))):
            far = abs(gap + 2 * k * width)
            weight = mp.exp(gap * speed + closing * (far**2 - gap**2) / (2 * width))
            scores = [(v, (v * t - far) / mp.sqrt(t)) for v in (speed, -speed)]
            total += mp.sign(k + 0.5) * weight * sum(mp.exp(-v * far) * mp.ncdf(z) for v, z in scores)
        return total

    alone = gap * mp.npdf(gap, speed * t, mp.sqrt(t)) / t
    late = t / (width * (width - closing * t)) + 8  # on the strip's clock
    pace = 1 + closing * width * late
    before, whole = cdf(t), cdf(width**2 * late / pace if pace > 0 else mp.mpf(10) ** 60)
    return alone * clear_exit(gap, other, width - closing * t, t), before, whole - before


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 9))])
def test_random_corridors_as_one_array_and_one_by_one(seed):
    rng, rows, exact = np.random.default_rng(seed), [], []
    for _ in range(14):
        (below, above), side = split(rng), rng.choice([-1, 1])
        drift, down, up = rng.choice([-1, 0, 1], 3) * 10 ** rng.uniform(-2, [0.7, 1, 1])
        width, clock = below + above, 10 ** rng.uniform(-2.5, 0.3)
        pace = 1 + (down - up) * width * clock
        t = width**2 * clock / pace if pace > 0.1 else 1.0
        rows.append([drift, below, above, down, up, t, side])
        drift, below, above, down, up, t = map(mp.mpf, rows[-1][:-1])
        with mp.workdps(90):
            way = (above, below, drift - up) if side > 0 else (below, above, down - drift)
            exact.append([float(mp.log(each)) for each in exits(*way, down - up, t)])

    def logs(*row):
        law = hs.law(*corridor(*row[:5]))
        return [method(*row[5:]) for method in (law.logpdf, law.logcdf, law.logsf)]

    assert_allclose(np.transpose(logs(*np.transpose(rows))), exact, rtol=1e-11, atol=1e-11)
    assert_allclose([logs(*row) for row in rows], exact, rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("slope", [1e3, 1e7])
def test_a_line_that_sweeps_onto_a_start_beside_the_other(slope):
    law = hs.law(*corridor(0.0, 1e-4, 7.0, 0.0, -slope))
    with mp.workdps(60):
        for t in np.array([7 - 1e-3, 7 + 5e-5]) / slope:
            exact = exits(mp.mpf(7), mp.mpf(1e-4), mp.mpf(slope), mp.mpf(slope), mp.mpf(t))
            values, errors = law.with_errors(t, 1)
            assert np.all(abs(values - [*map(float, exact)]) <= errors)
            assert np.all(errors < 1e-7 * values)


def test_the_chances_add_up_at_all_scales():
    rng = np.random.default_rng(1)
    sizes = 10 ** rng.uniform(-12, 12, (5, 5000))
    sizes[[0, 3, 4]] *= rng.choice([-1, 0, 1], (3, 5000))
    law = hs.law(*corridor(*sizes))
    assert_allclose(
        np.exp([law.logcdf(inf, -1), law.logcdf(inf, 1), law.logsf(inf)]).sum(axis=0), 1, rtol=1e-11
    )


def test_logs_where_the_values_underflow():
    law = hs.law(BrownianMotion(1.0, x0=1.5), Corridor(0.0, 3.0))
    t, rate = np.array([700.0, 1e6, 1e100]), (1 + np.pi**2 / 9) / 2
    assert_allclose(law.logpdf(t, 1), np.log(np.pi / 9) + 1.5 - rate * t, rtol=1e-13)
    assert_allclose(law.logsf(t), np.log(2 * np.cosh(1.5) * np.pi / 9 / rate) - rate * t, rtol=1e-13)
    early, alone = np.array([1e-3, 1e-9, 1e-200]), hs.law(BrownianMotion(1.0), Level(1.5))
    assert_allclose(law.logcdf(early, 1), alone.logcdf(early), rtol=1e-13)


@pytest.mark.parametrize("speed", [-3.0, 0.0, 1e-5, 40.0])
@pytest.mark.parametrize("gap", [1e-10, 2.0])
def test_both_tails_of_one_line(gap, speed):
    law, t = hs.law(BrownianMotion(speed - 1), Line(gap, -1)), np.geomspace(1e-24, 1e12, 13)
    with mp.workdps(80):
        g, v = mp.mpf(gap), mp.mpf(speed - 1) + 1
        mirror = [mp.exp(2 * g * v) * mp.ncdf(-(v * x + g) / mp.sqrt(x)) for x in t]
        scores = [(v * x - g) / mp.sqrt(x) for x in t]
        before = [float(mp.log(mp.ncdf(z) + m)) for z, m in zip(scores, mirror, strict=True)]
        after = [float(mp.log(mp.ncdf(-z) - m)) for z, m in zip(scores, mirror, strict=True)]
    assert_allclose([law.logcdf(t), law.logsf(t)], [before, after], rtol=1e-11, atol=1e-13)


CORRIDORS = np.array(
    [
        [0.7, 1.0, 0.5, 0.0, 0.0],
        [0.0, 1e-7, 1.0, 0.0, 0.0],
        [1.0, 1.5, 1.5, 0.5, -0.5],
        [-2.0, 0.2, 1.0, 30.0, 4.0],
        [0.3, 1.0, 0.4, -0.2, 0.9],
        [2.0, 1.0, 1.0, -3.0, 1.0],
    ]
)


def over_time(function, end):
    """Gauss's rule on panels that shrink toward both ends."""
    edges = np.geomspace(1e-18, min(end / 2, 1e3), 80)
    edges = np.append(edges, end - edges[-2:-20:-1]) if end < inf else edges
    nodes, weights = np.polynomial.legendre.leggauss(20)
    half = np.diff(edges)[:, None] / 2
    return np.sum(function(edges[:-1, None] + half * (1 + nodes)) * half * weights)


@pytest.mark.parametrize("side", [-1, 1])
def test_chances_moments_and_transforms_are_integrals_of_the_density(side):
    together, rows = hs.law(*corridor(*CORRIDORS.T)), []
    for row in CORRIDORS:
        law = hs.law(*corridor(*row))

        def expect(function, side=side, law=law):
            return over_time(lambda t: function(t) * law.pdf(t, side), law.support()[1])

        chance = expect(np.ones_like)
        mean = expect(lambda t: t) / chance
        spread = expect(lambda t, mean=mean: (t - mean) ** 2) / chance
        rows.append([chance, mean, spread, expect(lambda t: np.exp(-2 * t), None)])
        given = law.given(side)
        assert_allclose(
            [law.hit_probability(side), given.mean(), given.var(), law.laplace(2)], rows[-1], 1e-9
        )
    given = together.given(side)
    found = together.hit_probability(side), given.mean(), given.var(), together.laplace(2)
    assert_allclose(np.transpose(found), rows, rtol=1e-9)
    assert list(np.isinf(together.mean())) == [False] * 4 + [True, False]


def test_an_escape_between_lines_that_part():
    # Doob's series for the chance of staying within +-(a + b t).
    a, b = np.array([1.0, 0.3, 0.05]), np.array([1.0, 0.5, 0.02])
    with mp.workdps(600):
        exact = [
            float(mp.log(mp.jtheta(4, 0, mp.exp(-2 * mp.mpf(x) * y)))) for x, y in zip(a, b, strict=True)
        ]
    assert_allclose(hs.law(*corridor(0.0, a, a, -b, b)).logsf(1e30), exact, rtol=1e-12)


@pytest.mark.parametrize(
    "problem",
    [
        *(corridor(*row) for row in CORRIDORS[[0, 2, 4]]),
        (BrownianMotion(0.3, 2, 1), Line(-1, 0.5)),
        (BrownianMotion(30.0), Level(1.0)),
        (hs.GeometricBrownianMotion(0.1, 0.4, 100), Corridor(70, 120)),
        (hs.GeometricBrownianMotion(0.1, 0.4, 100), Corridor(hs.Reflecting(0), 120)),
    ],
)
@pytest.mark.parametrize("t", [0.02, 1.1])
def test_the_killed_density_holds_the_survivors(problem, t):
    law = hs.law(*problem)
    left = law.survivors(t)
    mass = integrate.fixed_quad(law.killed_pdf, left.low, left.high, (t,), n=100)[0]
    assert_allclose(mass, law.sf(t), rtol=1e-9)
    assert law.killed_pdf(-1e3, t) == 0


def test_a_walk_between_lines_agrees():
    problem = BrownianMotion(0.8, 1.5, 0.4), Corridor(Line(-1.0, 0.6), Line(2.0, 0.1))
    law, result = hs.law(*problem), hs.sample(*problem, 300_000, rng=0, horizon=0.7, strategy="tangent")
    for side in (-1, 1):
        assert_mean(result.side == side, law.cdf(0.7, side))
    assert deviation(result.side == 1, 1.02 * law.cdf(0.7, 1)) > 4.5
    low = integrate.fixed_quad(law.killed_pdf, -0.58, 0.9, (0.7,), n=20)[0]
    assert_mean(~result.hit & (result.positions < 0.9), low)


def test_levels_on_either_side_and_out_of_reach_in_one_array():
    levels = np.array([-5.0, 80.0, 130.0, inf])
    process = hs.GeometricBrownianMotion(0.1, 0.3, 100.0)
    together = hs.law(process, Level(levels))
    assert list(together.hit_probability(1)) == [0, 0, 1, 0]
    for method in ("logpdf", "logcdf", "logsf"):
        for side in (None, -1, 1):
            alone = [getattr(hs.law(process, Level(each)), method)(2.0, side) for each in levels]
            assert_allclose(getattr(together, method)(2.0, side), alone, rtol=1e-14)


@pytest.mark.parametrize("slope", [0.0, -0.25, 1.0])
def test_corridors_of_which_some_are_open_in_one_array(slope):
    def answers(lower):
        law = hs.law(BrownianMotion(0.5), Corridor(lower, Line(1.0, slope)))
        values = law.logpdf(0.8, 1), law.cdf(9.0), law.logsf(0.8), law.sf(0.8, 1), law.laplace(1.0)
        return [*values, law.hit_probability(), law.mean(), law.ppf(0.1), law.killed_pdf(0.1, 0.8)]

    lower = [-1.0, -inf, -2.0]
    assert_allclose(np.transpose(answers(lower)), [*map(answers, lower)], rtol=1e-11)


class Probe(hs.Tangent):
    """Refuses with what `Lines` makes of the problem."""

    understands = frozenset({"reflecting"})

    def refusal(self, problem):
        return f"it is {Lines.of(problem)}"


@pytest.mark.parametrize(
    ("problem", "found"),
    [
        ((BrownianMotion(1, 2), Corridor(-1, Line(4, -1))), r"Lines\(.*0\.5.*0\.5.*2\.0.*0\.0.*-0\.5"),
        ((hs.GeometricBrownianMotion(0, 1, 1), Line(2, 1)), "None"),
        ((BrownianMotion(), hs.PiecewiseLinear([0, 1], [1, 2])), "None"),
        ((BrownianMotion(), Corridor(hs.Reflecting(-1), 1)), "None"),
        ((hs.OrnsteinUhlenbeck([0, 1], 0, 1, 0), Level(1)), "None"),
    ],
)
def test_only_what_is_straight_is_read_as_lines(problem, found):
    with pytest.raises(hs.UnsupportedError, match=f"it is {found}"):
        hs.sample(*problem, strategy=Probe(), horizon=1)
