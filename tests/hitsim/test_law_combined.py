"""Laws made from laws: given a side, delayed, with lapses and averaged."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

import hitsim as hs

CORRIDOR = hs.Corridor(-1, 1)
DECISION = hs.law(hs.BrownianMotion(0.7, x0=0.2), CORRIDOR)
WALD, EXACT = hs.law(hs.BrownianMotion(2.0), hs.Level(1)), stats.invgauss(0.5)
STEPS = {
    "delayed": lambda law: law.delayed(0.3, 0.2),
    "lapses": lambda law: law.with_lapses(0.1, 0.1, 2.5),
    "averaged": lambda law: law.averaged([1, 3]),
}


def quad(function, low, high, **options):
    return integrate.quad(function, low, high, epsabs=0, epsrel=1e-10, **options)[0]


@pytest.mark.parametrize("spread", [1e-13, 1e-7, 0.2, 3.0])
def test_a_delay_is_a_convolution(spread):
    law = WALD.delayed(2.0, spread)
    for name, t in itertools.product(("pdf", "cdf", "sf"), (2.03, 2.6, 9.0)):
        inner = getattr(EXACT, name)
        expected = quad(lambda u: inner(t - 2 + u * spread), -0.5, 0.5, points=[0])  # noqa: B023
        assert_allclose(getattr(law, name)(t), expected, rtol=1e-7)
    assert_allclose([law.mean(), law.var()], [2.5, 0.125 + spread**2 / 12])
    assert law.cdf(2 - spread) == 0 and law.logpdf(2 - spread) == -np.inf
    assert law.support() == (2 - spread / 2, np.inf)


def test_a_delay_of_a_hit_at_once_is_uniform():
    law = hs.law(hs.BrownianMotion(x0=1), hs.Level(1)).delayed(1, 1)
    assert_allclose([law.pdf(0.6), law.ppf(0.25), law.moment(3)], [1, 0.75, 1.25], rtol=1e-12)


def test_a_delay_much_wider_than_the_law():
    law = hs.law(hs.BrownianMotion(1e4), hs.Level(1)).delayed(5, 10)
    assert_allclose([law.cdf(4.0), law.pdf(4.0), law.median()], [0.4 - 1e-5, 0.1, 5.0001], rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "t"), [("logpdf", 0.2002), ("logcdf", 0.2002), ("logpdf", 900), ("logsf", 900)]
)
def test_the_logs_of_a_delayed_law_where_it_underflows(name, t):
    inner, window = getattr(EXACT, name), (max(t - 0.4, 0), t - 0.2)
    unit = inner(window[t < 1])
    expected = unit + np.log(quad(lambda u: np.exp(inner(u) - unit), *window) / 0.2)
    assert_allclose(getattr(WALD.delayed(0.3, 0.2), name)(t), expected, rtol=1e-8)


def test_lapses_are_split_between_the_sides_that_have_a_barrier():
    t = np.array([0.0, 0.5, 2.0, 2.5])
    floor = 0.1 / 2 * (t <= 2)
    assert_allclose(DECISION.with_lapses(0.1, 0, 2).pdf(t, -1), 0.9 * DECISION.pdf(t, -1) + floor / 2)
    assert_allclose(WALD.with_lapses(0.1, 0, 2).pdf(t, 1), 0.9 * EXACT.pdf(t) + floor)
    assert WALD.with_lapses(0.1, 0, 2).hit_probability(-1) == 0
    assert_allclose(WALD.with_lapses([0, 0.1], 0, 2).logpdf(900.0), EXACT.logpdf(900) + np.log([1, 0.9]))
    assert hs.law(hs.BrownianMotion(-1), hs.Level(1)).with_lapses(1, 0, 2).mean() == 1


def test_an_average_over_any_axis():
    drifts, starts, weights = np.array([[0.5], [1.0], [2.0]]), np.array([-0.3, 0.4]), np.array([1, 0, 3])
    law = hs.law(hs.BrownianMotion(drifts, x0=starts), CORRIDOR)
    assert_allclose(law.averaged(weights, axis=0).pdf(0.7, -1), weights @ law.pdf(0.7, -1) / 4)
    assert_allclose(law.averaged([1, 1]).mean(), law.mean().mean(axis=1))
    table = np.array([[1, 0], [1, 1], [1, 3]])
    assert_allclose(law.averaged(table).cdf(0.7), np.average(law.cdf(0.7), axis=1, weights=table))
    logs = special.logsumexp(law.logpdf(2e3, 1), b=weights[:, None] / 4, axis=0)
    assert_allclose(law.averaged(weights, axis=0).logpdf(2e3, 1), logs)
    means = law.averaged(table).rvs((20_000, 3), rng=0).mean(axis=0)
    assert np.all(np.abs(means - law.averaged(table).mean()) < 4.5 * law.averaged(table).std() / 141)


def test_given_a_hit():
    escaping = hs.law(hs.BrownianMotion([-2.0, -600.0]), hs.Level(1)).given()
    toward = hs.law(hs.BrownianMotion([2.0, 600.0]), hs.Level(1))
    t = np.array([0.4, 1 / 600])
    for name in ("pdf", "cdf", "logsf", "ppf", "laplace"):
        assert_allclose(getattr(escaping, name)(t), getattr(toward, name)(t), rtol=1e-8)
    assert_allclose([escaping.mean(), escaping.var()], [toward.mean(), toward.var()])
    assert_array_equal(
        [escaping.hit_probability(), escaping.sf(0), escaping.sf(np.inf)], [[1, 1], [1, 1], [0, 0]]
    )


def test_given_a_side():
    law, chance = DECISION.given(-1), DECISION.hit_probability(-1)
    assert_allclose(law.pdf(0.5, side=[-1, 1]), [DECISION.pdf(0.5, -1) / chance, 0])
    assert_allclose(law.mean(), quad(lambda t: t * DECISION.pdf(t, -1), 0, 30) / chance)
    assert set(law.rvs(50, rng=0, with_sides=True)[1]) == {-1}
    with pytest.raises(ValueError, match=r"side \+1 is never hit"):
        law.given(1)


ORDERS = list(itertools.permutations(STEPS))


@pytest.mark.parametrize(
    "order", [*ORDERS[::5], *(pytest.param(o, marks=pytest.mark.slow) for o in ORDERS[1:5])]
)
def test_combinations_in_any_order_are_whole_laws(order):
    law = hs.law(hs.BrownianMotion([0.3, 1.5], x0=0.2), CORRIDOR)
    for name in order:
        law = STEPS[name](law)
    law = pickle.loads(pickle.dumps(law))
    edges = np.union1d(np.linspace(0, 3, 31), [*law.singularities().corners, *np.arange(4, 30)])
    nodes, weights = np.polynomial.legendre.leggauss(16)
    t = edges[:-1, None] + np.diff(edges)[:, None] * (1 + nodes) / 2
    mass = law.pdf(t) * np.diff(edges)[:, None] * weights / 2
    assert_allclose(law.cdf(edges[1:]), mass.sum(axis=1).cumsum(), atol=1e-7)
    found = [law.mean(), law.moment(2), law.moment(3), law.laplace(2.0)]
    assert_allclose(found, [(mass * each).sum() for each in (t, t**2, t**3, np.exp(-2 * t))], rtol=1e-6)
    assert_allclose(law.cdf(law.ppf([0.001, 0.5, 0.999])), [0.001, 0.5, 0.999], rtol=1e-7)
    times, sides = law.rvs(100_000, rng=0, with_sides=True)
    for at, side in itertools.product((0.5, 1.2), (-1, 1)):
        count = int(np.sum((times <= at) & (sides == side)))
        assert stats.binomtest(count, len(times), law.cdf(at, side)).pvalue > 1e-5
    assert repr(law).count(").") >= 2


def test_their_parameters_broadcast():
    delays, shares = np.array([[0.1], [0.3]]), np.array([0.0, 0.1, 0.5])
    law = DECISION.delayed(delays, spread=[0, 0.1, 0.2]).with_lapses(shares, 0, [2, 3, 4])
    assert law.batch_shape == (2, 3)
    for row, column in np.ndindex(2, 3):
        one = DECISION.delayed(delays[row, 0], column / 10).with_lapses(shares[column], 0, 2 + column)
        assert_allclose(law.logpdf(0.8, 1)[row, column], one.logpdf(0.8, 1))
        assert_allclose(law.var()[row, column], one.var())


@pytest.mark.parametrize(
    ("make", "word"),
    [
        (lambda law: law.delayed(-0.1), "delay must"),
        (lambda law: law.delayed(0.1, 0.3), "spread / 2"),
        (lambda law: law.delayed(np.nan), "delay is"),
        (lambda law: law.delayed([1, 2, 3]), "delay has shape"),
        (lambda law: law.with_lapses(2, 0, 1), "share must"),
        (lambda law: law.with_lapses(0.1, 1, 1), "high must"),
        (lambda law: law.with_lapses(0.1, 0, np.inf), "high must"),
        (lambda law: law.averaged([1, 2, 3]), "weights must have one entry"),
        (lambda law: law.averaged([1, -1]), "weights must"),
        (lambda law: law.averaged([0, 0]), "weights must not"),
        (lambda law: law.averaged([1, 1], axis=1), "axis must"),
        (lambda law: law.averaged([1, 1]).averaged([1]), "array parameters"),
        (lambda law: law.given(0), "side must"),
        (lambda law: law.given([1, -1]), "side must"),
    ],
)
def test_a_bad_argument_is_named(make, word):
    with pytest.raises(ValueError, match=word):
        make(hs.law(hs.BrownianMotion([1, 2]), CORRIDOR))
