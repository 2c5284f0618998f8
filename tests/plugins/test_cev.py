import numpy as np
import pytest
from scipy import special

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


def test_betas_on_both_sides_of_one_are_refused():
    with pytest.raises(ValueError, match="beta must be all below 1"):
        hs.CEV(0, 1, [0.5, 1.5], 1)
