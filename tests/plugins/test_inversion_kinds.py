"""Inversion with horizons, solved laws, schedules and walls, against distributions in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import backward
import exact
import hitsim as hs
from hitsim import BrownianMotion, Corridor, Level, Schedule, Status
from hitsim._contract.pose import pose
from hitsim_inversion._accuracy import SOLVED
from hitsim_inversion._positions import integrate as integrate_density
from hitsim_inversion._table import Samples, Table

U = np.random.default_rng(0).random(20_000)
normal = stats.norm.cdf


def invert(process, boundary, horizon=np.inf):
    """The samples of the uniform numbers `U`, and the error in u that their table states."""
    table, out = Table.of(pose(process, boundary, horizon=horizon), 1_000_000), Samples.empty(len(U))
    table.fill(U, out)
    return out, table.u_error


def passed(t, drift, level):
    """The chance that a Brownian motion has met a level above it by time `t`."""
    root = np.sqrt(t)
    return normal((drift * t - level) / root) + np.exp(2 * drift * level) * normal(
        -(drift * t + level) / root
    )


def survived(x, t, drift, level):
    """The chance that it has not, and is under `x`."""
    image = normal((x - 2 * level - drift * t) / np.sqrt(t))
    return normal((x - drift * t) / np.sqrt(t)) - np.exp(2 * drift * level) * image


@pytest.mark.parametrize(
    ("process", "boundary", "to_brownian", "u_error"),
    [
        (BrownianMotion(0.4), Level(1), lambda x: x, 1e-9),
        (hs.GeometricBrownianMotion(5.7, 3, 1), Level(np.exp(3)), lambda x: np.log(x) / 3, 1e-9),
        (BrownianMotion(0.9), hs.Curve(lambda t: 1 + t / 2), lambda x: x - 1, 1e-7),
        (
            hs.Diffusion(lambda t, x: 0.4 + np.cos(t), lambda t, x: 1.0, 0.0),
            hs.Curve(lambda t: 1 + np.sin(t)),
            lambda x: x - np.sin(2),
            1e-7,
        ),
    ],
    ids=["closed", "geometric", "curve", "diffusion"],
)
def test_the_error_in_u_with_a_horizon(process, boundary, to_brownian, u_error):
    out, stated = invert(process, boundary, horizon=2.0)
    hit = out.side == 1
    assert stated == u_error
    assert np.abs(1 - passed(out.times[hit], 0.4, 1) - U[hit]).max() < u_error
    assert np.abs(survived(to_brownian(out.positions[~hit]), 2, 0.4, 1) - U[~hit]).max() < u_error
    assert_array_equal(out.status, np.where(hit, Status.HIT, Status.CENSORED))
    assert np.all(out.times[~hit] == np.inf) and out.times[hit].max() <= 2
    assert np.all(out.positions[hit] == boundary.at(out.times[hit]))


@pytest.mark.parametrize("drift", [0.7, -0.4])
def test_the_error_in_u_of_a_solved_law_with_no_horizon(drift):
    out, stated = invert(hs.Diffusion(lambda t, x: drift, lambda t, x: 1.0, 0.0), Level(1))
    hit = out.side == 1
    assert stated == 1e-7
    assert_array_equal(hit, 1 - np.exp(2 * drift) <= U)
    assert np.abs(1 - passed(out.times[hit], drift, 1) - U[hit]).max() < 1e-7
    assert np.all(out.status[~hit] == Status.NEVER)


@pytest.mark.parametrize("theta", [0.3, 0.06])
def test_positions_whose_density_is_singular_at_zero(theta):
    kappa, sigma, x0 = 0.5, 0.5, 0.05
    out, stated = invert(hs.CIR(kappa, theta, sigma, x0), Level(4), horizon=1.0)
    scale = sigma**2 * -np.expm1(-kappa) / (4 * kappa)
    free = stats.ncx2(4 * kappa * theta / sigma**2, x0 * np.exp(-kappa) / scale, scale=scale)
    assert np.abs(free.cdf(out.positions) - U).max() < stated


def test_survivors_that_zero_has_absorbed():
    out, _ = invert(hs.CIR(0, 0, 2, 1), Level(100), horizon=1.0)
    assert_array_equal(out.positions == 0, np.exp(-0.5) > U)
    assert np.all(out.status == Status.CENSORED)
    exact.assert_mean(out.positions, 1.0)


def test_a_barrier_that_jumps_past_walkers_hits_them_where_they_are():
    window = hs.Lower(Schedule([1.0, 1.5], [-np.inf, -0.5, -np.inf]))
    out, stated = invert(BrownianMotion(), window, horizon=2.0)
    caught, later = out.times == 1, (out.times > 1) & (out.side != 0)
    assert_array_equal(caught, normal(-0.5) > U)
    assert np.abs(normal(out.positions[caught]) - U[caught]).max() < stated
    assert np.all(out.positions[later] == -0.5) and out.times[later].max() <= 1.5
    assert np.all(out.side[caught | later] == -1)
    # By reflection, twice the chance of being above the level at time 1 and under it at time t.
    for time, u in zip(out.times[later][:10], U[later], strict=False):
        x, weights = np.polynomial.legendre.leggauss(200)
        x, root = 5 * (x + 1), np.sqrt(time - 1)
        crossed = 10 * root * weights @ (stats.norm.pdf(root * x - 0.5) * normal(-x))
        assert abs(normal(-0.5) + crossed - u) < stated
    exact.assert_mean(out.positions, 0.0)


def test_hits_lie_on_the_barrier_of_their_time():
    bound = Schedule([0.3, 0.8], [1.0, 0.6, 1.5])
    result = hs.sample(BrownianMotion(0.5), Corridor(-bound, bound), 100_000, rng=0, strategy="inversion")
    level, jumped = np.array([1, 0.6, 1.5])[np.searchsorted([0.3, 0.8], result.times)], result.times == 0.3
    assert_array_equal(result.positions[~jumped], (result.side * level)[~jumped])
    assert np.all(np.abs((result.side * result.positions)[jumped] - 0.8) <= 0.2)
    noise = result.positions - 0.5 * result.times
    exact.assert_mean(noise, 0.0)
    exact.assert_mean(noise**2 - result.times, 0.0)
    assert exact.deviation(noise**2 - 1.03 * result.times, 0.0) > exact.ERRORS


def test_a_reflecting_wall():
    walls = Corridor(hs.Reflecting(0), 1)
    mean, _, chance = backward.solve(
        lambda t, x: 0.2 - x, lambda t, x: 0.6, 0.1, lambda t: 0, lambda t: 1, 3, (False, True), 2000, 100
    )
    result = hs.sample(hs.OrnsteinUhlenbeck(1, 0.2, 0.6, 0.1), walls, 200_000, rng=0, horizon=3)
    assert result.strategy == "inversion" and result.positions.min() >= 0
    exact.assert_mean(result.hit, chance, 1e-3)
    exact.assert_mean(np.minimum(result.times, 3), mean, 2e-3)


def test_one_seed_gives_a_greek():
    def payoff(x0):
        process = hs.GeometricBrownianMotion(0.04, 0.25, x0)
        result = hs.sample(process, hs.Lower(80), 50_000, rng=0, horizon=1, strategy="inversion")
        return result.positions

    delta = (payoff(100.001) - payoff(99.999)) / 0.002
    assert delta.std() < 1.5
    coarse = [payoff(x0).mean() for x0 in (99, 101)]
    assert_allclose(delta.mean(), (coarse[1] - coarse[0]) / 2, rtol=0.01)


def test_a_horizon_for_each_set():
    horizon = np.array([0, 0.5, np.inf])
    result = hs.sample(BrownianMotion(1), Level(1), (50_000, 3), rng=0, horizon=horizon, strategy="inversion")
    assert np.all(result.positions[:, 0] == 0) and np.all(result.status[:, 0] == Status.CENSORED)
    exact.assert_mean(result.hit[:, 1], passed(0.5, 1, 1))
    assert result.hit[:, 2].all()


def test_for_a_diffusion_euler_is_the_last_resort():
    def strategy(x0, size=None):
        process = hs.Diffusion(lambda t, x: -x, lambda t, x: 1.0, x0)
        return hs.sample(process, Corridor(-1, 1), size, rng=0, horizon=0.05).strategy

    assert strategy(0.0, 1) == strategy(np.tile([0.0, 0.5], 100)) == "inversion"
    assert strategy(np.linspace(-0.5, 0.5, 40)) == "euler-bridge"


def test_positions_that_reach_down_to_the_least_float():
    knots, error = integrate_density(lambda x: np.array([1 + 0 * x, 0 * x]), 5e-324, 1.0, 1.0, SOLVED)
    assert knots.mass == pytest.approx(knots.value, abs=1e-9) and error < 1e-9
