"""Processes that jump, against closed forms."""

import attrs
import numpy as np
import pytest
from scipy import stats

import hitsim as hs
import outsider
from exact import ERRORS, assert_mean, deviation
from hitsim._expression.parser import parse

SIZE = 100_000


def to_zero(rng, x):
    return 0 * x


def kou_transform(rate, level, drift, sigma, intensity, p_up, up, down):
    """E[exp(-rate T)] with exponential jumps of the rates `up` and `down`, by the martingales exp(b X)."""
    b = np.polynomial.Polynomial([0, 1])
    equation = (drift * b + sigma**2 * b**2 / 2 - intensity - rate) * (up - b) * (down + b)
    roots = (equation + intensity * (p_up * up * (down + b) + (1 - p_up) * down * (up - b))).roots().real
    low, high = np.sort(roots[roots > 0])
    return ((up - low) * high * np.exp(-level * low) + (high - up) * low * np.exp(-level * high)) / (
        up * (high - low)
    )


@pytest.mark.parametrize("strategy", ["auto", "tangent"])
def test_kous_model(strategy):
    process = parse("Jumps(GeometricBrownianMotion(0.5, 0.4, 1), 3, kou(0.4, 0.2, 0.1))", "process")
    result = hs.sample(process, hs.Level(np.exp(0.5)), SIZE, rng=0, strategy=strategy, horizon=12)
    assert result.exact and (result.positions[result.hit] > 1.7).any()
    assert_mean(np.exp(-result.times), kou_transform(1, 0.5, 0.42, 0.4, 3, 0.4, 5, 10))
    assert deviation(np.exp(-result.times), kou_transform(1, 0.5, 0.42, 0.4, 3, 0.43, 5, 10)) > ERRORS


def test_mertons_model_at_a_horizon():
    process = parse("Jumps(GeometricBrownianMotion(0.1, 0.2, 1), 2, merton(-0.1, 0.3))", "process")
    result = hs.sample(process, hs.Level(0), SIZE, rng=0, horizon=1.5)
    assert_mean(result.positions, np.exp(1.5 * (0.1 + 2 * np.expm1(-0.1 + 0.045))))
    assert_mean(result.info["jumps"], 3.0)


def test_ruin_with_claims():
    process = parse("Jumps(BrownianMotion(2, 1e-6, 1), 1, exponential(-1))", "process")
    result = hs.sample(process, hs.Corridor(0, 30), 40_000, rng=0)
    # With exponential claims the chance of ruin is exp(-x0 / 2) / 2, and the deficit is a claim.
    assert_mean(result.side == -1, np.exp(-0.5) / 2)
    assert_mean(result.positions[result.side == -1], -1.0)


@pytest.mark.parametrize("strategy", ["auto", "tangent", "sphere-exit"])
def test_search_with_resetting(strategy):
    result = hs.sample(
        hs.Jumps(hs.BrownianMotion(), 2, to_zero), hs.Level(0.5), 50_000, rng=0, strategy=strategy
    )
    assert_mean(result.times, np.expm1(1) / 2)


def test_resetting_in_space():
    process = hs.Jumps(hs.BrownianMotionND([0, 0, 0]), 2, lambda rng, x: [0, 0, 0])
    assert_mean(hs.sample(process, hs.Ball(1), 30_000, rng=0, tol=1e-5).times, (np.sinh(2) / 2 - 1) / 2)


def test_jumps_that_move_nothing_leave_the_law_against_a_moving_barrier():
    process = hs.Jumps(hs.BrownianMotion(), [0, 5], lambda rng, x: x)
    result = hs.sample(process, hs.Line(1, -1), (SIZE // 2, 2), rng=0)
    assert not result.info["jumps"][:, 0].any()
    for times in result.times.T:
        assert stats.kstest(times, stats.invgauss(1).cdf).pvalue > 1e-4


def test_two_kinds_of_jump_a_scheduled_rate_and_a_third_partys_process():
    doubling = hs.Jumps(outsider.CEV(0.7, 1.0), hs.Schedule([0.5], [0, 1]), lambda rng, x: 2 * x)
    process = hs.Jumps(doubling, 0.5, to_zero)
    assert_mean(hs.sample(process, hs.Upper(np.inf), SIZE, rng=0, horizon=1).positions, 1.0)


def test_a_jump_to_default_stays_there():
    process = hs.Jumps(hs.GeometricBrownianMotion(0, 0.2, 1), 0.5, to_zero)
    result = hs.sample(process, hs.Level(1e3), SIZE, rng=0, horizon=2)
    assert_mean(result.positions == 0, -np.expm1(-1))
    assert_mean(hs.sample(process, hs.Lower(0), SIZE, rng=0).times, 2.0)


def test_a_start_that_is_also_a_constant_of_the_equation():
    @attrs.frozen
    class Homing(hs.Process):
        x0: hs.Values = hs.parameter()

        def coefficients(self, t, x):
            return self.x0 - x, 1.0

        def motion(self):
            return hs.Motion(drift=self.x0, reversion=1.0)

    process = hs.Jumps(Homing(3.0), 2, lambda rng, x: x + 1)
    assert_mean(hs.sample(process, hs.Level(99), 20_000, rng=0, horizon=1).positions, 3 - 2 * np.expm1(-1))


def test_a_jump_past_a_wall_ends_on_it():
    process = hs.Jumps(hs.BrownianMotion(), 2, lambda rng, x: x - 100)
    result = hs.sample(process, hs.Corridor(hs.Reflecting(0), 1), 30_000, rng=0)
    assert_mean(result.times, (np.cosh(2) - 1) / 2)


def test_trace_shows_a_jump_as_two_points_at_one_time():
    (walk,) = hs.trace(hs.Jumps(hs.BrownianMotion(), 5, to_zero), hs.Level(1), rng=1, horizon=3)
    jumps = walk.info["jumps"] == 1
    assert jumps.any() and not walk.positions[1:][jumps].any()
    assert np.allclose(np.diff(walk.times)[jumps], 0, atol=1e-15)


def run(jump, process=None):
    return hs.sample(hs.Jumps(process or hs.BrownianMotion(), 50, jump), hs.Level(9), 20, rng=0, horizon=1)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: hs.Jumps(hs.BrownianMotion(), -1, to_zero), "rate must be at least 0"),
        (lambda: hs.Jumps(hs.Level(1), 1, to_zero), "process must be a process"),
        (lambda: run(0.5), "jump must be a function"),
        (lambda: run(lambda x: x), "jump must be a function"),
        (lambda: run(lambda x, rng: x), "swap them"),
        (lambda: run(lambda rng, x: x * np.nan), "jump returned NaN"),
        (lambda: run(lambda rng, x: x + rng.normal()), "the same draw"),
        (lambda: run(lambda rng, x: x + rng.choice([-1, 1])), "the same draw"),
        (lambda: run(lambda rng, x: None), "must return the new positions"),
        (lambda: run(lambda rng, x: x[:, None]), "must return the new positions"),
        (lambda: run(lambda rng, x: x - 50, hs.Bessel(3)), "outside the state space of Bessel"),
        (lambda: parse("Jumps(Bessel(3), 1, kou(2, 1, 1))", "process"), "p_up"),
        (lambda: parse("Jumps(Bessel(3), 1, normal(1))", "process"), r"the form is normal\(mean, sd\)"),
        (lambda: parse("Jumps(Bessel(3), 1, mertn(1, 1))", "process"), "Did you mean 'merton'"),
    ],
)
def test_bad_input_is_named(build, words):
    with pytest.raises((ValueError, TypeError), match=words):
        build()
