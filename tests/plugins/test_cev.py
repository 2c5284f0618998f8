import numpy as np
import pytest
from scipy import integrate, special

import backward
import hitsim as hs
from exact import ERRORS, assert_mean, deviation

SIZE = 100_000


def ruin(mu, sigma, beta, t):
    """The chance that the process from 1 is at zero by the time t."""
    power = 1 - beta
    clock = t * special.exprel(-2 * mu * power * t)
    return special.gammaincc(1 / (2 * power), 1 / (2 * sigma**2 * power**2 * clock))


@pytest.mark.parametrize("beta", [-2.0, 0.0, 0.25, 0.5, 0.8])
def test_zero_absorbs_with_no_barrier_there(beta):
    result = hs.sample(hs.CEV(0.1, 1.0, beta, 1), hs.Level(1e4), SIZE, rng=0, horizon=2, strategy="tangent")
    assert_mean(result.positions == 0, ruin(0.1, 1.0, beta, 2))
    assert_mean(result.positions, np.exp(0.2))


@pytest.mark.parametrize("beta", [-1.0, 0.0, 0.25, 0.75])
def test_a_walk_that_is_absorbed_never_hits(beta):
    result = hs.sample(hs.CEV(0, 1.0, beta, 1), hs.Level(2.5), SIZE // 2, rng=0, strategy="tangent")
    assert_mean(result.hit, 0.4)
    assert np.all(result.status[~result.hit] == hs.Status.NEVER)


@pytest.mark.parametrize("strategy", ["auto", "tangent", "sphere-exit"])
def test_a_barrier_at_zero_lets_any_walk_serve(strategy):
    result = hs.sample(
        hs.CEV(0.1, 1.0, 0.0, 1), hs.Level(0), SIZE, rng=0, horizon=2, strategy=strategy, tol=1e-5
    )
    assert_mean(result.hit, ruin(0.1, 1.0, 0.0, 2))
    assert deviation(result.hit, ruin(0.1, 1.03, 0.0, 2)) > ERRORS


@pytest.mark.parametrize("beta", [0.5, 0.99, 0.9999, 1.0, 1.0001, 1.5, 3.0])
def test_every_beta_in_a_corridor(beta):
    result = hs.sample(
        hs.CEV(0.2, 0.6, beta, 1), hs.Corridor(0.7, 1.5), 30_000, rng=0, horizon=0.5, strategy="tangent"
    )
    mean, _, upper = backward.solve(
        lambda t, x: 0.2 * x, lambda t, x: 0.6 * x**beta, 1, lambda t: 0.7, lambda t: 1.5, 0.5
    )
    assert_mean(np.minimum(result.times, 0.5), mean)
    assert_mean(result.side == 1, upper)


@pytest.mark.parametrize("strategy", ["auto", "tangent", "inversion"])
def test_betas_on_both_sides_of_one_in_one_call(strategy):
    betas, corridor = np.array([0.2, 1.0, 2.5]), hs.Corridor(0.5, 2)
    result = hs.sample(hs.CEV(0, 1, betas, 1), corridor, (20_000, 3), rng=0, strategy=strategy)
    means = hs.law(hs.CEV(0, 1, betas, 1), corridor).mean()
    assert result.exact
    for beta, times, mean in zip(betas, result.times.T, means, strict=True):
        # The Green function of the interval, times the speed density 2 / x**(2 beta).
        exact = integrate.quad(
            lambda x, b=beta: (min(x, 1) - 0.5) * (2 - max(x, 1)) / 0.75 / x ** (2 * b), 0.5, 2, points=[1]
        )
        assert_mean(times, exact[0])
        assert mean == pytest.approx(exact[0], rel=1e-6)


def test_a_beta_that_crosses_one_while_jumps_set_the_clocks_apart():
    process = hs.Jumps(hs.CEV(0, 0.5, hs.Schedule([0.3, 0.6], [0.5, 1, 1.5]), 1), 3, lambda rng, x: x)
    assert_mean(hs.sample(process, hs.Corridor(0.5, 2), 20_000, rng=0).side == 1, 1 / 3)
