"""The law of switching drifts against exact values. Its hooks are asked, so no backup covers for it."""

import pickle

import attrs
import numpy as np
import pytest
from scipy import integrate, stats

import hitsim as hs
from hitsim._contract.pose import pose
from hitsim_switching._law import SwitchingLaw
from hitsim_volterra._law import IntegralEquationLaw


def logs(process, boundary, quantity, t, side=0):
    with np.errstate(all="ignore"):
        return SwitchingLaw.match(pose(process, boundary))._log_hits(quantity, np.asarray(t, float), side)


def assert_logs(found, exact, slack=1e-11):
    values, errors = found
    assert np.all(np.abs(values - exact) <= errors + slack * (1 + np.abs(exact)))
    assert np.all(errors <= 1e-6 + 1e-12 * np.abs(exact))


def durations(rng, shape, short):
    each = rng.exponential(0.3, shape)
    each[:, 1:] = np.where(rng.random(shape) < short, 10 ** rng.uniform(-14, -1, shape), each)[:, 1:]
    return rng.permuted(each, axis=1)


@pytest.mark.parametrize("short", [0, 0.35])
@pytest.mark.parametrize("spread", [2, 25])
@pytest.mark.parametrize("barriers", [1, 2])
def test_switches_that_change_nothing_give_the_closed_form(barriers, spread, short):
    rng, n = np.random.default_rng(0), 25
    knots, width, drift = (
        durations(rng, (n, 4), short).cumsum(axis=1),
        rng.uniform(0.3, 2, n),
        rng.normal(0, spread, n),
    )
    t, x0 = knots[:, -1], width * rng.uniform(-0.99, 0.99, n)
    slope, side = width / t * rng.uniform(-0.95, 1, n), rng.choice([1, -1][:barriers], n)
    upper = hs.Line(width, slope)
    boundary = hs.Corridor(hs.Line(-width, -slope), upper) if barriers == 2 else upper
    process = hs.BrownianMotion(hs.Schedule(knots[:, :-1], np.tile(drift, (4, 1)).T), 1.0, x0)
    exact = hs.law(hs.BrownianMotion(drift, 1.0, x0), boundary)
    assert_logs(logs(process, boundary, "pdf", t, side), exact.logpdf(t, side))
    assert_logs(logs(process, boundary, "survival", t), exact.logsf(t))
    assert_logs(logs(process, boundary, "cdf", t, side), exact.logcdf(t, side))
    assert_logs(logs(process, boundary, "sf", t, side), exact.logsf(t, side))


def as_tables(switches, drifts, sigmas, lines, end):
    """The same problem for a standard motion on the clock of the variance, whose barriers have corners."""
    knots = np.concatenate([[0], switches, [end]])
    clock, mean = (np.append(0, np.cumsum(np.diff(knots) * each)) for each in (np.square(sigmas), drifts))
    tables = [hs.PiecewiseLinear(clock, a + b * knots - mean) for a, b in lines]
    law = hs.law(hs.BrownianMotion(), hs.Corridor(*tables) if len(tables) == 2 else tables[0])
    assert isinstance(law, IntegralEquationLaw)
    return law, lambda t: np.interp(t, knots, clock)


@pytest.mark.parametrize(
    "switches, drifts, sigmas, lines",
    [
        ([0.3, 0.7], [1, -0.5, 1], [1, 1, 1], [(-1.5, 0.3), (1.5, -0.3)]),
        ([0.2, 0.2001, 0.8999], [-2, 3, 0.5, -2], [1, 1, 1, 1], [(-1, 0), (1.2, 0)]),
        ([1e-6, 0.4, 0.5], [5, -1, 4, 0], [1, 0.5, 2, 0.8], [(-0.6, -0.2), (1, 0.1)]),
        ([0.25, 0.6], [0.5, -3, 1], [0.7, 1.3, 1], [(-0.8, 0.2)]),
    ],
)
def test_real_switches_agree_with_the_integral_equation(switches, drifts, sigmas, lines):
    process = hs.BrownianMotion(hs.Schedule(switches, drifts), hs.Schedule(switches, sigmas))
    barriers = [hs.Line(*each) for each in lines]
    boundary = hs.Corridor(*barriers) if len(lines) == 2 else barriers[0]
    other, clock = as_tables(switches, drifts, sigmas, lines, 2.0)
    t = np.array([0.1, 0.45, 0.9, 1.6])
    pace = np.square(sigmas)[np.searchsorted(switches, t)]
    assert_logs(logs(process, boundary, "pdf", t, -1), other.logpdf(clock(t), -1) + np.log(pace), 1e-7)
    assert_logs(logs(process, boundary, "cdf", t, -1), other.logcdf(clock(t), -1), 1e-7)
    assert_logs(logs(process, boundary, "survival", t), other.logsf(clock(t)), 1e-7)
    with pytest.raises(AssertionError):
        assert_logs(
            logs(process, boundary, "pdf", t * 1.0001, -1), other.logpdf(clock(t), -1) + np.log(pace), 1e-7
        )


@pytest.mark.parametrize("lag", [1.0, 1e-3, 1e-7, 1e-12])
@pytest.mark.parametrize("before, after", [(1.0, -2.0), (-8.0, 6.0), (40.0, 0.0)])
def test_a_hit_soon_after_a_switch(lag, before, after):
    lag, scale = (0.5 + lag) - 0.5, stats.norm.logpdf(1, before / 2, 0.5**0.5)

    def density(gap):
        log = stats.norm.logpdf(1 - gap, before / 2, 0.5**0.5) + stats.norm.logpdf(gap, after * lag, lag**0.5)
        return np.exp(log - scale) * -np.expm1(-4 * gap) * gap / lag

    exact = np.log(integrate.quad(density, 0, 12 * lag**0.5, epsabs=0, epsrel=1e-11)[0]) + scale
    process = hs.BrownianMotion(hs.Schedule([0.5], [before, after]))
    assert_logs(logs(process, hs.Level(1.0), "pdf", [0.5 + lag], 1), exact, 1e-9)


def test_each_trial_has_its_own_switches():
    switches = np.array([[0.3, 0.7, np.inf], [0.0, 0.2, 0.2], [0.5, np.inf, np.inf]])
    drifts = np.array([[1, -0.5, 1, 9], [9, -2, 9, 0.5], [0.3, 2, 9, 9]])
    bounds, t, side = hs.Corridor(-1.5, 1.5), [1.1, 0.9, 0.5], np.array([1, -1, 1])
    law = hs.law(hs.BrownianMotion(hs.Schedule(switches, drifts)), bounds)
    alone = hs.Schedule([0.3, 0.7], [1, -0.5, 1]), hs.Schedule([0.2], [-2, 0.5]), hs.Schedule([0.5], [0.3, 2])
    for name in ("logpdf", "logcdf", "logsf"):
        each = [
            getattr(hs.law(hs.BrownianMotion(v), bounds), name)(t[n], side[n]) for n, v in enumerate(alone)
        ]
        assert getattr(law, name)(t, side) == pytest.approx(each, abs=1e-7)
    assert pickle.loads(pickle.dumps(law)).pdf(t, side) == pytest.approx(law.pdf(t, side))


@pytest.mark.slow
def test_hundreds_of_switches():
    switches, boundary = np.sort(np.random.default_rng(0).uniform(0, 1, (2, 200))), hs.Corridor(-1, 1)
    process = hs.BrownianMotion(hs.Schedule(switches, np.full(201, 0.7)))
    values, errors = logs(process, boundary, "pdf", [1.0, 1.0], 1)
    assert np.all(np.abs(values - hs.law(hs.BrownianMotion(0.7), boundary).logpdf(1.0, 1)) <= errors)
    assert np.all(errors <= 1e-6)


def test_a_geometric_motion_with_a_term_structure():
    mu, sigma = hs.Schedule([0.25], [0.02, 0.05]), hs.Schedule([0.4], [0.35, 0.2])
    law = hs.law(hs.GeometricBrownianMotion(mu, sigma, 100.0), hs.Corridor(80.0, 130.0))
    assert isinstance(law, SwitchingLaw)
    in_logs = hs.law(hs.BrownianMotion(mu - sigma**2 / 2, sigma), hs.Corridor(np.log(0.8), np.log(1.3)))
    assert law.cdf([0.3, 1.0], 1) == pytest.approx(in_logs.cdf([0.3, 1.0], 1), rel=1e-8)


def test_the_chances():
    def chances(drifts, boundary):
        with np.errstate(all="ignore"):
            return hs.law(hs.BrownianMotion(hs.Schedule([0.5], drifts)), boundary)._chances()

    def escapes(gap):
        return stats.norm.pdf(1 - gap, 0.5, 0.5**0.5) * np.expm1(-4 * gap) * np.expm1(-2 * gap)

    never = integrate.quad(escapes, 0, 12, epsabs=1e-13)[0]
    assert chances([1.0, -1.0], hs.Level(1.0)) == pytest.approx((0, never, 1 - never), abs=1e-9)
    for boundary in (hs.Level(1.0), hs.Corridor(-1, 1), hs.Corridor(hs.Line(-1, 0.5), 1)):
        lower, never, upper = chances([-1.0, 0.0], boundary)
        assert never == 0
        assert lower + upper == pytest.approx(1, abs=1e-9)


@attrs.frozen
class Bent(hs.Process):
    """A Brownian motion in a coordinate that its parameter bends."""

    bend: hs.Values = hs.parameter()
    x0: hs.Values = hs.parameter(0.0)

    def coefficients(self, t, x):
        return self.bend**2 * x / 2, np.hypot(1, self.bend * x)

    def motion(self):
        return hs.Motion()

    def to_canonical(self, x):
        return np.arcsinh(self.bend * x) / self.bend

    def from_canonical(self, y):
        return np.sinh(self.bend * y) / self.bend


STEP = hs.Schedule([0.5], [1.0, 2.0])


@pytest.mark.parametrize(
    "process, boundary",
    [
        (hs.BrownianMotion(), hs.Level(STEP)),
        (hs.BrownianMotion(STEP), hs.Curve(lambda t: 1 + t * t)),
        (hs.BrownianMotion(STEP), hs.Corridor(hs.Reflecting(-1), 1)),
        (hs.OrnsteinUhlenbeck(STEP - 1, 0.0, 1.0, 0.0), hs.Level(1.0)),
        (hs.GeometricBrownianMotion(STEP, 0.3, 1.0), hs.Line(2.0, -0.1)),
        (Bent(STEP), hs.Level(1.0)),
    ],
)
def test_other_schedules_are_left_to_other_laws(process, boundary):
    assert not isinstance(hs.law(process, boundary), SwitchingLaw)
