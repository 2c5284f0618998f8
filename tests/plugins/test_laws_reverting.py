"""The early and the rare hits of a reverting motion, which its own contours give."""

import mpmath as mp
import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_allclose

import hitsim as hs
from exact import ou_kummer_solutions
from hitsim import Corridor, Level, Reflecting
from hitsim import OrnsteinUhlenbeck as OU
from hitsim_laws import _parabola
from hitsim_laws._series import resolved


@np.errstate(all="ignore")
def by_parabolas(law, t, side=1, integrated=False):
    return resolved(*_parabola.log_hits(law.passages[side], t, integrated))


def exact_logs(process, wall, target, t):
    """The logs of the pdf and the cdf, by Talbot's method on Kummer's functions."""
    known = {}

    def transform(s):
        if s not in known:
            odd, even = ou_kummer_solutions(process.kappa, process.theta, process.sigma, s)
            a, b = even(wall), odd(wall)
            start, end = (b * even(x) - a * odd(x) for x in (float(process.x0), target))
            known[s] = start / end
        return known[s]

    with mp.workdps(110):
        each = transform, lambda s: transform(s) / s
        return [float(mp.log(mp.invertlaplace(f, t, method="talbot", degree=90).real)) for f in each]


@pytest.mark.parametrize(
    ("process", "wall", "target", "t"),
    [
        (OU(2.0, 0.5, 1.0, 0.0), -2.5, 2.5, 0.1),
        (OU(2.0, 0.5, 1.0, 0.0), 4.0, -4.0, 0.9),
        (OU(6.0, -0.25, 0.5, 0.0), -1.5, 1.25, 3.0),
        (OU(0.5, 0.0, 2.0, -2.875), -3.0, 3.0, 0.25),
        (OU(-1.5, 0.25, 1.0, 0.0), -1.0, 3.0, 0.125),
        (OU(2.0**-10, 1.0, 1.0, 0.0), -0.5, 2.0, 0.0625),
    ],
    ids=["early", "rare", "deep well", "by the wall", "repelled", "weak leak"],
)
def test_against_mpmath(process, wall, target, t):
    side = 1 if target > wall else -1
    law, exact = hs.law(process, Corridor(*sorted((wall, target)))), exact_logs(process, wall, target, t)
    for integrated in (False, True):
        (log,), (error,) = by_parabolas(law, np.array([t]), side, integrated)
        assert abs(log - exact[integrated]) <= error < 1e-8
    assert_allclose([law.pdf(t, side), law.cdf(t, side)], np.exp(exact), rtol=1e-9)


@pytest.mark.parametrize("kappa", [3.0, -3.0])
def test_a_level_at_the_centre_has_a_closed_form(kappa):
    """On a changed clock it is a Brownian motion's level. The times reach far past the mean."""
    law, t = hs.law(OU(kappa, 0.0, 1.0, -0.5), Level(0.0)), np.geomspace(2e-6, 1e3, 400)
    rate = abs(kappa)
    log_clock = np.log(-np.expm1(-2 * rate * t) / (2 * rate)) + (rate + kappa) * t
    with np.errstate(all="ignore"):
        exact = np.log(0.5 / np.sqrt(2 * np.pi)) - 1.5 * log_clock - 0.125 / np.exp(log_clock) + 2 * kappa * t
    logs, errors = by_parabolas(law, t)
    assert np.all(np.abs(logs - exact) <= errors)
    assert errors[t < 1].max() < 1e-8
    assert_allclose(law.logpdf(t), exact, rtol=1e-9, atol=1e-8)


def test_stated_errors_hold_beside_the_general_contours():
    rng, compared = np.random.default_rng(0), 0
    for _ in range(25):
        x0, above, below = rng.uniform(-3, 3), rng.uniform(0.1, 6), rng.choice([1e-6, 0.5, 4, inf])
        law = hs.law(OU(rng.choice([1, 1, -1]), 0.0, 1.0, x0), Corridor(x0 - below, x0 + above))
        # Far down a repelled motion's right tail, the general contours are the rougher of the two.
        t = np.geomspace(above**2 / 500, 20, 40)
        with np.errstate(all="ignore"):
            for row, (values, doubts) in enumerate(law._estimate(t, 1)[:, :2].transpose(1, 0, 2)):
                logs, errors = by_parabolas(law, t, integrated=bool(row))
                both = (errors < inf) & (doubts < 1e-8 * values)
                differences = np.abs(logs - np.log(values) - law._log_chance(1))
                assert np.all((differences <= 2 * (errors + doubts / values) + 1e-12)[both])
                compared += both.sum()
    assert compared > 1_200


@pytest.mark.parametrize("bound", [2.0, 4.0, 6.0])
def test_a_wide_corridor_needs_no_general_contour(bound, monkeypatch):
    law, t = hs.law(OU(2.0, 0.5, 1.0, 0.0), Corridor(-bound, bound)), np.linspace(0.05, 2, 600)
    monkeypatch.delattr(type(law), "_log_laplace")
    values = law.pdf(t, side=1)
    assert np.all(values > 0)
    assert values[7] == law.pdf(t[7], side=1)


def test_a_reflecting_wall_is_left_to_the_general_contours():
    process = OU(2.0, 0.5, 1.0, 0.0)
    # A walk that starts at a wall goes either way of it in the free motion, so early hits are doubled.
    walled, free = (hs.law(process, each) for each in (Corridor(Reflecting(0.0), 3.0), Level(3.0)))
    assert_allclose(walled.pdf(0.01) / free.pdf(0.01), 2.0, rtol=0.01)
