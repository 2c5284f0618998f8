"""Brownian motion in a box or a ball."""

import attrs
import mpmath as mp
import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import hitsim as hs
from exact import assert_mean, deviation
from hitsim import Ball, Box
from hitsim import BrownianMotionND as Motion


def in_interval(start, t):
    """The chance that a unit motion stays in (0, 1)."""
    return mp.nsum(
        lambda k: 4 * mp.sinpi((n := 2 * k + 1) * start) / (n * mp.pi) * mp.exp(-((n * mp.pi) ** 2) * t / 2),
        [0, 60],
    )


def test_a_rectangle_far_into_both_tails():
    law = hs.law(Motion([1.6, 3.0], 2.0), Box([1, 2], [3, 6]))

    def survival(t):
        return in_interval(mp.mpf(3) / 10, t) * in_interval(0.25, t / 4)

    for t in (0.01, 0.2, 500.0):
        with mp.workdps(40):
            exact = [-mp.diff(survival, mp.mpf(t)), 1 - survival(mp.mpf(t)), survival(mp.mpf(t))]
            exact = [float(mp.log(each)) for each in exact]
        assert_allclose([law.logpdf(t), law.logcdf(t), law.logsf(t)], exact, rtol=1e-11, atol=1e-12)
    assert_allclose(law.logcdf(1e-6), stats.norm.logsf(300) + np.log(2), rtol=1e-12)
    assert_allclose(hs.law(Motion([0.5, 0.5]), Box(0, 1)).mean(), 2 * 0.0736713532815138, rtol=1e-9)


@pytest.mark.parametrize("walls", range(1, 6))
def test_an_orthant_has_the_moments_that_its_tail_allows(walls):
    law = hs.law(Motion(np.ones(walls + 1)), Box([-inf] + [0] * walls, inf))

    def survival(t):
        return special.erf(1 / np.sqrt(2 * t)) ** walls

    def moment(order):
        return integrate.quad(lambda x: order * np.exp(order * x) * survival(np.exp(x)), -40, 80, limit=200)[
            0
        ]

    assert_allclose(law.sf([0.1, 1e9]), survival(np.array([0.1, 1e9])), rtol=1e-12)
    assert_allclose(law.mean(), moment(1) if walls > 2 else inf, rtol=1e-7)
    assert_allclose(law.var(), moment(2) - moment(1) ** 2 if walls > 4 else inf, rtol=1e-7)


def test_a_drift_out_of_a_quadrant_may_escape():
    law = hs.law(Motion([1.0, 0.5], 2.0, drift=[1.0, 3.0]), Box(0, inf))
    never = -np.expm1(-0.5) * -np.expm1(-0.75)
    assert_allclose([law.hit_probability(), law.sf(1e4)], [1 - never, never], rtol=1e-13)
    assert_allclose(law.sf(2.0, side=1), integrate.quad(law.pdf, 2, inf)[0], rtol=1e-8)
    assert law.mean() == inf
    assert hs.law(Motion([0.0, 0.0]), Box(-inf, inf)).hit_probability() == 0


def test_a_ball_of_three_dimensions():
    # The radius times the survival solves the heat equation on an interval.
    law, t, n = hs.law(Motion([1.0, 2.2, 0.0], 2.0), Ball(2.0, [1, 1, 0])), 0.2, np.arange(1, 40)
    exact = -2 * np.sum((-1.0) ** n * np.sinc(0.6 * n) * np.exp(-((n * np.pi) ** 2) * t / 2))
    assert_allclose([law.sf(t), law.mean()], [exact, 0.64 / 3], rtol=1e-12)
    assert_allclose(law.logsf(1e3), np.log(2 * np.sinc(0.6)) - np.pi**2 * 500, rtol=1e-13)
    assert_allclose(hs.law(Motion([0.2]), Ball(1.0)).mean(), 0.96, rtol=1e-12)


def test_a_drift_from_the_centre_of_a_disc():
    law = hs.law(Motion([0.0, 0.0], drift=[0.9, -1.2]), Ball(1.0))
    assert_allclose(law.mean(), special.i1(1.5) / special.i0(1.5) / 1.5, rtol=1e-9)
    assert_allclose(law.laplace(2.0), special.i0(1.5) / special.i0(2.5), rtol=1e-12)
    assert_allclose(law.cdf([0.05, 2.0]), [integrate.quad(law.pdf, 0, t)[0] for t in (0.05, 2)], rtol=1e-8)


@pytest.mark.parametrize("dim", [2, 3, 25])
@pytest.mark.parametrize("speed", [20.0, 1e3])
def test_the_mean_with_a_strong_drift(dim, speed):
    law = hs.law(Motion(np.zeros(dim), drift=speed * np.eye(dim)[0]), Ball(1.0))
    assert_allclose(
        law.mean(), special.ive(dim / 2, speed) / special.ive(dim / 2 - 1, speed) / speed, rtol=1e-9
    )


DRIFTING = [
    (Motion([0.3, -0.4], 0.8, drift=[-1.5, 0.5]), Ball(1.0, [0.1, 0.0])),
    (Motion([0.3, 0.6], 0.8, drift=[1.5, -0.5]), Box([-1, 0], [1, 1.5])),
    (Motion([0.5, 0.1, -0.2], drift=[0.0, 2.0, 1.0]), Ball(1.0)),
]


@pytest.mark.slow
@pytest.mark.parametrize("problem", DRIFTING)
def test_a_walk_with_drift_agrees(problem):
    law, result = hs.law(*problem), hs.sample(*problem, 300_000, rng=0, strategy="sphere-exit", tol=1e-5)
    assert_mean(result.times, law.mean())
    assert deviation(result.times, 1.02 * law.mean()) > 4.5
    for t in (0.04, 0.3):
        assert_mean(result.times <= t, law.cdf(t))


@pytest.mark.parametrize("t", [0.1, 0.4])
@pytest.mark.parametrize("problem", DRIFTING[:2])
def test_the_killed_density_holds_the_survivors(problem, t):
    law, (nodes, weights) = hs.law(*problem), np.polynomial.legendre.leggauss(32)
    u, v = np.meshgrid((1 + nodes) / 2, (1 + nodes) / 2)
    if isinstance(problem[1], Box):
        x, area = np.stack([2 * u - 1, 1.5 * v], axis=-1), 3.0
    else:
        x, area = (
            np.stack([0.1 + u * np.sin(2 * np.pi * v), u * np.cos(2 * np.pi * v)], axis=-1),
            2 * np.pi * u,
        )
    assert_allclose(weights @ (law.killed_pdf(x, t) * area) @ weights / 4, law.sf(t), rtol=1e-6)
    assert law.killed_pdf([5.0, 0.0], t) == 0


def test_early_in_a_ball_the_density_is_the_free_one():
    law = hs.law(Motion([0.2, 0.0, 0.0]), Ball(1.0))
    assert_allclose(law.killed_pdf([0.21, 0, 0], 1e-4), np.exp(-0.5) / (2e-4 * np.pi) ** 1.5, rtol=1e-12)


@attrs.frozen
class HalfBall(Ball):
    def gap(self, t, x):
        return np.minimum(super().gap(t, x), x[..., 0])


@attrs.frozen
class NamedBall(Ball):
    name: str = "cell"


def test_a_subclass_has_its_parents_law_only_if_it_has_its_geometry():
    assert_allclose(hs.law(Motion([0.5, 0.0]), NamedBall(1.0)).mean(), 0.375)
    with pytest.raises(hs.UnsupportedError, match="no exact law"):
        hs.law(Motion([0.5, 0.0]), HalfBall(1.0))


def test_a_drift_too_strong_for_the_series_is_refused():
    with pytest.raises(hs.UnsupportedError, match="drift is too strong"):
        hs.law(Motion([0.5, 0.0], drift=[-50.0, 0.0]), Ball(1.0))
