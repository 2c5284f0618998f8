"""The contract of `Law`: its meanings, broadcasting, and the generic formulas behind a third party's."""

import pickle

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import log1p

import hitsim as hs
from hitsim import _registry

DRIFTING = hs.BrownianMotion(drift=0.7, x0=0.5), hs.Corridor(-1, 1)
ESCAPING = hs.BrownianMotion(drift=-0.5), hs.Level(1)


@attrs.frozen
class GammaLaw(hs.Law):
    """Claims every problem. It has no formulas."""

    shape: float = 3.0

    @classmethod
    def match(cls, problem):
        return cls()

    def _chances(self):
        return 0.0, 0.0, 1.0


class ByFormulas(GammaLaw):
    def _pdf(self, t, side):
        return stats.gamma.pdf(t, self.shape)

    def _cdf(self, t, side):
        return stats.gamma.cdf(t, self.shape)


class ByTransform(GammaLaw):
    def _log_laplace(self, s, side):
        return -self.shape * log1p(s)


class WithDecay(ByTransform):
    def _decay(self):
        return 1.0


@pytest.fixture
def register(monkeypatch):
    """`hitsim.register`, undone after the test."""
    monkeypatch.setattr(_registry.REGISTRY, "_by_hand", [])
    return hs.register


@pytest.mark.parametrize("kind", [ByFormulas, ByTransform, WithDecay])
@pytest.mark.parametrize("shape", [0.3, 3.0, 1e4])
def test_generic_formulas_complete_a_law(kind, shape):
    law, exact = kind(shape), stats.gamma(shape)
    q = np.array([1e-30, 1e-6, 0.1, 0.5, 0.99, 1 - 1e-6])
    t, s = exact.ppf(q), np.array([0.01, 1, 5]) / shape
    for name in ("pdf", "cdf", "sf"):
        assert_allclose(getattr(law, name)(t), getattr(exact, name)(t), rtol=1e-6)
    assert_allclose(law.ppf(q), t, rtol=1e-7)
    assert_allclose(law.laplace(s), (1 + s) ** -shape, rtol=1e-8)
    assert_allclose([law.mean(), law.var()], shape, rtol=1e-7)


def test_a_known_decay_keeps_the_digits_of_the_far_right_tail():
    t = np.array([50.0, 200.0, 600.0])
    assert_allclose(WithDecay().sf(t), stats.gamma.sf(t, 3), rtol=1e-8)


def test_a_false_decay_does_not_spoil_the_right_tail():
    class Hasty(GammaLaw):
        def _log_laplace(self, s, side):
            return -log1p(s) - log1p(s / 2)

        def _decay(self):
            return 2.0

    t = np.linspace(10, 40, 31)
    assert_allclose(Hasty().sf(t), 2 * np.exp(-t) - np.exp(-2 * t), rtol=1e-6, atol=1e-12)


def test_the_estimated_error_covers_the_true_one():
    t = np.geomspace(1e-3, 200, 300)
    values, errors = ByTransform().with_errors(t)
    exact = np.array([stats.gamma.pdf(t, 3), stats.gamma.cdf(t, 3), stats.gamma.sf(t, 3)])
    assert np.all(np.abs(values - exact) <= errors + 1e-14 * exact)
    assert errors.max() < 1e-12


def test_a_transform_that_cannot_be_inverted_is_refused():
    class Kinked(GammaLaw):
        def _log_laplace(self, s, side):
            return np.log(-np.expm1(-s) / s)  # Uniform on (0, 1): it grows to the left.

    with pytest.raises(hs.UnsupportedError, match=r"cdf\(0.5\).*hitsim.sample"):
        Kinked().cdf(0.5)


def test_a_divergent_moment_is_refused():
    class Levy(GammaLaw):
        def _log_laplace(self, s, side):
            return -np.sqrt(2 * s)

    assert_allclose(Levy().sf(1e20), stats.levy.sf(1e20), rtol=1e-9)
    with pytest.raises(hs.UnsupportedError, match="mean"):
        Levy().mean()


@pytest.mark.parametrize("order", [(ByFormulas, ByTransform), (ByTransform, ByFormulas)])
def test_laws_are_tried_by_priority_and_name_whatever_the_order_of_loading(register, order):
    for kind in order:
        register(kind)
    assert type(hs.law(*DRIFTING)) is ByFormulas

    @register
    class Urgent(ByTransform):
        priority = 2.0

    assert type(hs.law(*DRIFTING)) is Urgent


@pytest.mark.parametrize("kind", [ByFormulas, ByTransform])
def test_a_third_partys_law_is_sampled_by_inversion(register, kind):
    register(kind)
    process = hs.Diffusion(lambda t, x: 0.0, lambda t, x: 1.0, 0.0)
    times = hs.sample(process, hs.Level(1), 50_000, rng=0, strategy="inversion").times
    assert stats.kstest(times, stats.gamma(3).cdf).pvalue > 1e-4
    assert stats.kstest(times, stats.gamma(3.1).cdf).pvalue < 1e-9


def test_a_broken_law_is_named(register):
    class Leaky(ByFormulas):
        def _chances(self):
            return 0.5, 0.0, 0.2

    with pytest.raises(hs.PluginError, match=r"Leaky\._chances"):
        Leaky().cdf(1.0)
    register(GammaLaw)
    with pytest.raises(hs.PluginError, match="GammaLaw must implement _log_laplace"):
        hs.law(*DRIFTING)


def test_an_unknown_law_is_refused():
    with pytest.raises(hs.UnsupportedError, match=r"no exact law.*hitsim\.sample"):
        hs.law(hs.BrownianMotionND([0, 0]), hs.Domain(lambda x: 1 - np.abs(x).sum(axis=-1) / 2))


@pytest.mark.parametrize("shape", [0.3, 3.0, 1e4])
def test_logs_from_a_transform_far_in_both_tails(shape):
    law, exact = WithDecay(shape), stats.gamma(shape)
    t = shape * np.array([1e-200, 1e-5, 0.5, 1, 3, 1e3, 1e5])
    assert_allclose(law.logpdf(t), exact.logpdf(t), rtol=1e-7)
    late = exact.logpdf(t[-1]) - np.log1p(-(shape - 1) / t[-1])
    assert_allclose([law.logcdf(t[0]), law.logsf(t[-1])], [exact.logpdf(t[0]) + np.log(t[0] / shape), late])


def test_logs_from_a_transform_that_falls_faster_than_any_power():
    class Levy(GammaLaw):
        def _log_laplace(self, s, side):
            return -np.sqrt(2 * s)

    t = np.geomspace(1e-12, 1e8, 50)
    assert_allclose(Levy().logpdf(t), -1 / (2 * t) - np.log(2 * np.pi * t**3) / 2, rtol=1e-9)


def test_the_log_of_an_underflow_is_refused():
    with pytest.raises(hs.UnsupportedError, match=r"logpdf\(900\)"):
        ByFormulas().logpdf(900)
    assert ByFormulas().logpdf(0) == ByFormulas().logpdf(1, side=-1) == -np.inf


def test_methods_as_in_scipy_stats():
    law, exact = hs.law(hs.BrownianMotion(2.0), hs.Level(1)), stats.invgauss(0.5)
    calls = [("isf", 1e-30), ("median",), ("std",), ("interval", 0.9), ("support",), ("logsf", 0.01)]
    for name, *arguments in [*calls, ("logcdf", 30.0), *(("moment", order) for order in range(5))]:
        assert_allclose(getattr(law, name)(*arguments), getattr(exact, name)(*arguments), rtol=1e-7)
    assert hs.law(*ESCAPING).moment(3) == hs.law(*ESCAPING).isf(0.5) == np.inf


def test_a_quantile_of_a_law_with_tiny_noise():
    law = hs.law(hs.BrownianMotion(1, 1e-12), hs.Level(1))
    assert_allclose(law.ppf([0.5, stats.norm.cdf(2)]) - 1, [0, 2e-12], atol=1e-15)


def test_many_quantiles_are_as_good_as_a_few():
    q = np.random.default_rng(0).random(20_000)
    assert_allclose(ByFormulas().ppf(q), stats.gamma.ppf(q, 3), rtol=1e-9)
    law = hs.law(*ESCAPING)
    assert_allclose(law.cdf(law.ppf(q)), np.minimum(q, np.exp(-1)), rtol=1e-9)


def test_random_times():
    law = hs.law(*DRIFTING)
    times, sides = law.rvs(100_000, rng=0, with_sides=True)
    assert_array_equal(times, law.rvs(size=1e5, rng=0))
    assert stats.kstest(times[sides < 0], law.given(-1).cdf).pvalue > 1e-4
    assert stats.kstest(times[sides < 0], law.cdf).pvalue < 1e-9
    assert stats.binomtest(int(np.sum(sides < 0)), len(sides), law.hit_probability(-1)).pvalue > 1e-4
    assert isinstance(law.rvs(), float) and law.rvs(0).shape == (0,)
    assert hs.law(hs.BrownianMotion([1, 2]), hs.Level(1)).rvs((3, 2)).shape == (3, 2)


def test_side_as_an_array():
    law, t = hs.law(*DRIFTING), np.array([[0.0], [0.4], [np.inf]])
    for method in (law.pdf, law.cdf, law.sf, law.logpdf, law.logcdf, law.logsf):
        assert_allclose(method(t, side=[1.0, -1.0]), np.hstack([method(t, 1), method(t, -1)]))
    with pytest.raises(ValueError, match=r"2 \* side - 1"):
        law.pdf(1.0, side=[True, True])


def test_fields_and_helpers_of_a_subclass_may_have_the_names_of_methods():
    @attrs.frozen
    class Named(ByFormulas):
        median: float = 1.0
        std: float = 1.0
        support: float = 1.0
        given: float = 1.0
        _distribution: object = None
        _log_chance: float = 0.0

        def _mean(self):
            return self.shape

    assert_allclose([Named().mean(), Named().delayed(1).median()], [3, stats.gamma.median(3, 1)])


def test_the_sides_add_up():
    law, t = hs.law(*DRIFTING), np.array([-1, 0, 0.05, 1, 30, np.inf])
    for method in (law.pdf, law.cdf, law.sf):
        assert_allclose(method(t, side=-1) + method(t, side=1), method(t), rtol=1e-14)
    assert_allclose(law.cdf(t, side=-1) + law.sf(t, side=-1), law.hit_probability(-1), rtol=1e-12)
    assert_array_equal(law.ppf([0, 1]), [0, np.inf])


def test_rounding_takes_no_chance_over_one():
    law = hs.law(hs.BrownianMotion(np.linspace(-3, 3, 500), x0=0.3), hs.Corridor(-1, 1))
    assert law.cdf(100.0).max() == law.sf(1e-4).max() == 1


def test_a_hit_that_may_never_come():
    law, chance = hs.law(*ESCAPING), np.exp(-1)
    assert_allclose([law.hit_probability(), law.cdf(np.inf), law.laplace(0), law.sf(0, side=1)], chance)
    assert_allclose(law.sf([1e9, np.inf]), 1 - chance)
    assert law.hit_probability(-1) == law.cdf(5, side=-1) == 0
    assert law.mean() == law.var() == law.ppf(0.4) == law.ppf(law.hit_probability()) == np.inf
    assert_allclose(law.cdf(law.ppf(0.3)), 0.3)


@pytest.mark.parametrize(
    ("boundary", "side"),
    [(hs.Level(1), 1), (hs.Corridor(1, 2), -1), (hs.Corridor(0.5, 1), 1), (hs.Line(1, 1), 1)],
)
def test_a_start_on_a_barrier_is_a_hit_at_once_as_in_the_walk(boundary, side):
    process = hs.Bessel(2.7, x0=1)
    law = hs.law(process, boundary)
    assert hs.sample(process, boundary, 1, rng=0).side == side
    assert law.hit_probability(side) == law.cdf(0) == law.sf(-1) == law.laplace(3) == 1
    assert law.mean() == law.var() == law.ppf(0.5) == law.sf(0) == law.cdf(1, side=-side) == 0


def test_parameters_broadcast_against_arguments():
    dims, levels, t = np.array([1.5, 3.0, 7.0]), np.array([[1.0], [2.0]]), np.array([0.2, 0.9])
    law = hs.law(hs.Bessel(dims, x0=1), hs.Level(levels))
    assert_allclose(law.mean(), (levels**2 - 1) / dims)
    values = law.cdf(t[:, None, None])
    assert values.shape == (2, 2, 3)
    assert law.with_errors(1.0).shape == (2, 3, 2, 3)
    for row, column in np.ndindex(2, 3):
        one = hs.law(hs.Bessel(dims[column], x0=1), hs.Level(levels[row, 0]))
        assert_allclose(values[:, row, column], one.cdf(t), rtol=1e-12)
    with pytest.raises(ValueError, match="broadcast"):
        law.cdf(t)
    assert hs.law(hs.Bessel([]), hs.Level(1)).cdf(1).shape == (0,)


def test_arguments_as_people_type_them():
    law = hs.law(*DRIFTING)
    assert isinstance(law.cdf(1), float)
    assert law.cdf(1) == law.cdf(np.float32(1)) == law.cdf([[1]])[0, 0]
    assert law.ppf([]).shape == law.pdf([]).shape == law.laplace([]).shape == (0,)


@pytest.mark.parametrize(
    ("method", "arguments", "word"),
    [
        ("cdf", [np.nan], "t is"),
        ("pdf", [1, 0], "side"),
        ("ppf", [1.5], "q must"),
        ("laplace", [-1], "s must"),
    ],
)
def test_a_bad_argument_is_named(method, arguments, word):
    with pytest.raises(ValueError, match=word):
        getattr(hs.law(*DRIFTING), method)(*arguments)


def test_a_law_pickles_after_use():
    law = hs.law(hs.OrnsteinUhlenbeck(1, 0, 1, 0), hs.Level(1))
    values = law.sf([1, 100])
    assert_allclose(pickle.loads(pickle.dumps(law)).sf([1, 100]), values, rtol=1e-12)
