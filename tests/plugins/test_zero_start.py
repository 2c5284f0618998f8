import numpy as np
import pytest
from scipy import integrate, special, stats

import hitsim as hs
from exact import assert_mean
from hitsim_zero_start import Flight, end_time, hitting_density, killed_density, maximum

CURVES = [(2.0, 0.7), (1.0, 1), (3.0, 2), (1.5, 2.7), (40.0, 7.5)]


@pytest.mark.parametrize(("a", "dim"), CURVES)
def test_the_formulas_as_printed(a, dim):
    constant = special.gamma(dim / 2) * 2 ** (dim / 2 - 1)
    end = (a / constant) ** (2 / dim)
    t = end * np.array([0.01, 1 / np.e, 0.9])
    psi = np.sqrt(2 * t * np.log(a / (constant * t ** (dim / 2))))
    x = psi / 2
    assert end_time(a, dim) == pytest.approx(end)
    assert maximum(a, dim) == pytest.approx(psi[1])
    assert hs.ImageCurve(a, dim).at(t) == pytest.approx(psi)
    assert hitting_density(t, a, dim) == pytest.approx(psi**dim / (2 * a * t))
    killed = (np.exp(-(x**2) / (2 * t)) / (constant * t ** (dim / 2)) - 1 / a) * x ** (dim - 1)
    assert killed_density(t, x, a, dim) == pytest.approx(killed)
    assert not hitting_density([-1, 0, 2 * end], a, dim).any()
    assert not killed_density(t, 1.01 * psi, a, dim).any()


@pytest.mark.parametrize(("a", "dim"), CURVES)
def test_samples_follow_both_densities(a, dim):
    curve = hs.ImageCurve(a, dim)
    horizon = 0.4 * curve.end_time
    result = hs.sample(hs.Bessel(dim), curve, 400_000, rng=0, horizon=horizon)
    assert (result.strategy, result.steps.max()) == ("zero-start", 1)
    for t in (horizon / 4, horizon):
        assert_mean(result.times <= t, integrate.quad(hitting_density, 0, t, (a, dim))[0])
    for x in curve.at(horizon) * np.array([0.4, 0.8]):
        below = integrate.quad(lambda y: killed_density(horizon, y, a, dim), 0, x)[0]
        assert_mean(~result.hit & (result.positions <= x), below)
    assert (result.positions[result.hit] == curve.at(result.times[result.hit])).all()


@pytest.mark.parametrize("dim", [0.05, 1000.0])
def test_extreme_dimensions(dim):
    result = hs.sample(hs.Bessel(dim), hs.ImageCurve(1.0, dim), 400_000, rng=0)
    assert_mean(result.times, end_time(1.0, dim) * (1 + 2 / dim) ** -(dim / 2 + 1))


@pytest.mark.parametrize("dim", [0.3, 1, 2, 4])
def test_the_rejection_sampler_has_the_same_law(dim):
    rng = np.random.default_rng(0)
    flight = Flight.draw(rng, dim, 1.0, 200_000)
    t, alive = np.minimum(flight.time, 0.1), flight.time > 0.1
    by_rejection, trials = flight.squared_radius_by_rejection(rng, t)
    other = Flight.draw(rng, dim, 1.0, 200_000)
    direct = other.squared_radius(rng, np.minimum(other.time, 0.1))[other.time > 0.1]
    assert stats.ks_2samp(by_rejection[alive], direct).pvalue > 1e-4
    assert stats.ks_2samp(by_rejection[alive], 0.1 * rng.chisquare(dim, 200_000)).pvalue < 1e-6
    assert (trials[alive] >= 1).all() and not trials[~alive].any()


@pytest.mark.parametrize(
    ("process", "word"),
    [(hs.Bessel(2.0), "same dim"), (hs.SquaredBessel(3), "change of space"), (hs.Bessel(3, 0.1), "x0")],
)
def test_the_one_draw_is_for_one_process_only(process, word):
    with pytest.raises(hs.UnsupportedError, match=word):
        hs.sample(process, hs.ImageCurve(1.0, 3), 5, strategy="zero-start")
