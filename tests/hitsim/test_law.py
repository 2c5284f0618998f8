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


@pytest.mark.parametrize(
    "problem",
    [
        (hs.Bessel(3), hs.Line(1, 1)),
        (hs.Bessel(3, x0=0.1), hs.ImageCurve(1, 3)),
        (hs.BrownianMotion(), hs.Corridor(-1, hs.Line(1, 1))),
        (hs.BrownianMotion(), hs.PiecewiseLinear([0, 1], [1, 2])),
        (hs.GeometricBrownianMotion(0, 1, 1), hs.Line(2, 1)),
        (hs.OrnsteinUhlenbeck(1, 0, 1, 0), hs.Line(1, 1)),
        (hs.Diffusion(lambda t, x: 0.0, lambda t, x: 1.0, 0.0), hs.Level(1)),
        (hs.BrownianMotionND([0, 0]), hs.Ball(1)),
    ],
)
def test_an_unknown_law_is_refused(problem):
    with pytest.raises(hs.UnsupportedError, match=r"no exact law.*hitsim\.sample"):
        hs.law(*problem)


def test_the_sides_add_up():
    law, t = hs.law(*DRIFTING), np.array([-1, 0, 0.05, 1, 30, np.inf])
    for method in (law.pdf, law.cdf, law.sf):
        assert_allclose(method(t, side=-1) + method(t, side=1), method(t), rtol=1e-14)
    assert_allclose(law.cdf(t, side=-1) + law.sf(t, side=-1), law.hit_probability(-1), rtol=1e-12)
    assert_array_equal(law.ppf([0, 1]), [0, np.inf])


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
