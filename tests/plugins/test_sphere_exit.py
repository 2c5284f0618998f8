from functools import partial

import numpy as np
import pytest

import hitsim as hs
from exact import assert_mean, assert_transforms, bessel_solutions, brownian_solutions

walk = partial(hs.sample, rng=0, strategy="sphere-exit", tol=1e-5)


@pytest.mark.parametrize("dim", [1, 2, 3, 6])
def test_bessel(dim):
    result = walk(hs.Bessel(dim, 1), hs.Level(5), 150_000)
    assert_mean(result.times, 24 / dim)
    assert_transforms(result, partial(bessel_solutions, dim), dim / 24, 1, upper=5)


def test_escapes():
    assert_mean(walk(hs.Bessel(4, 2), hs.Level(1), 10_000).hit, 0.25)
    result = walk(hs.BrownianMotion(-0.5), hs.Level(1), 100_000)
    assert_mean(result.hit, np.exp(-1))
    assert_transforms(result, partial(brownian_solutions, -0.5, 1), 1, 0, upper=1)


def test_exit_from_a_ball_has_the_poisson_kernel():
    result = walk(hs.BrownianMotionND([1.6, 1, 1], sigma=2), hs.Ball(1, center=1), 100_000)
    assert_transforms(result, partial(bessel_solutions, 3), 16, 0.3, upper=0.5)
    assert_mean(result.positions[:, 0] > 1, 0.32 / 0.6 * (1 / 0.4 - 1 / np.sqrt(1.36)))
    assert np.linalg.norm(result.positions - 1, axis=-1) == pytest.approx(1, abs=1e-14)


def test_a_box_is_left_when_either_coordinate_leaves():
    result = walk(hs.BrownianMotionND([0, 0]), hs.Box(-1, [1, np.inf]), 100_000, horizon=1)
    k = 2 * np.arange(5) + 1
    strip = np.sum(4 / np.pi * (-1) ** (k // 2) / k * np.exp(-(k**2) * np.pi**2 / 8))
    assert_mean(result.status == hs.Status.CENSORED, strip * 0.6826894921370859)
    assert_mean((result.positions**2).sum(axis=-1) - 2 * np.minimum(result.times, 1), 0.0)
    assert (np.abs(result.positions[result.hit]) == 1).any(axis=-1).all()


def test_a_start_and_a_radius_for_each_sample():
    x0, radius = np.array([[0.0, 0], [0.5, 0.5], [0, 1]]), np.array([[1.0], [2.0]])
    result = walk(hs.BrownianMotionND(x0, sigma=[1, 2, 1]), hs.Ball(radius), (20_000, 2, 3))
    exact = (radius**2 - (x0**2).sum(axis=1)) / 2 / [1, 4, 1]
    assert result.positions.shape == (20_000, 2, 3, 2)
    for index in np.ndindex(2, 3):
        assert_mean(result.times[:, *index], exact[index])


def test_an_unbounded_domain_asks_for_a_horizon():
    outside = hs.Domain(lambda x: np.linalg.norm(x, axis=-1) - 1)
    with pytest.raises(hs.IncompleteError, match="horizon"):
        walk(hs.BrownianMotionND([2, 0, 0]), outside, 20)
    assert_mean(
        walk(hs.BrownianMotionND([2, 0, 0]), outside, 50_000, horizon=1).hit, 0.5 * 0.3173105078629141
    )
