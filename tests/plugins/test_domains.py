"""Exits from balls, boxes and other regions, with and without a drift."""

import pickle
from functools import partial

import attrs
import numpy as np
import pytest
from scipy.special import ive

import backward
import hitsim as hs
from exact import assert_mean, assert_transforms, bessel_solutions, deviation
from hitsim.testing import check_boundary, check_process, check_strategy
from hitsim_domains import ShapeExit

walk = partial(hs.sample, rng=0)


def assert_free_between_stops(result, process):
    """Up to the exit or the horizon, the noise has the moments of a Brownian motion."""
    time = np.minimum(result.times, result.horizon)
    noise = (result.positions - process.x0 - process.drift * time[:, None]) / process.sigma[..., None]
    for axis in (0, -1):
        assert_mean(noise[:, axis], 0)
        assert_mean(noise[:, axis] ** 2 - time, 0)
    assert_mean(noise[:, 0] * noise[:, -1] - time * (noise.shape[1] == 1), 0)


@attrs.frozen
class Annulus(hs.Region):
    """Between the radii 1 and 3."""

    width: float = 2.0

    def gap(self, t, x):
        return 1 - np.abs(np.linalg.norm(x, axis=-1) - 2)

    def inner_shape(self, t, x):
        return hs.Ball(self.width / 2, 2 * x / np.linalg.norm(x, axis=-1, keepdims=True))


@attrs.frozen
class Strip(hs.Region):
    """|x[0]| < 1, which offers boxes that leave some of its points out."""

    def gap(self, t, x):
        return 1 - np.abs(x[..., 0])

    def inner_shape(self, t, x):
        return hs.Box([-1, -0.5], [1, 0.5])


@pytest.mark.parametrize("dim", [1, 2, 3, 10])
def test_a_ball_in_few_steps(dim):
    process = hs.BrownianMotionND([1.6] + [1.0] * (dim - 1), sigma=2)
    result = walk(process, hs.Ball(1, center=1), 60_000)
    assert result.strategy == "shape-exit" and result.steps.mean() < 20
    assert_transforms(result, partial(bessel_solutions, dim), 6 * dim, 0.3, upper=0.5)
    assert_free_between_stops(result, process)
    assert np.linalg.norm(result.positions - 1, axis=-1) == pytest.approx(1, abs=1e-14)


@pytest.mark.parametrize(
    ("dim", "speed", "region", "strategy"),
    [
        (2, 1.5, hs.Ball(2), "shape-exit"),
        (6, 20.0, hs.Ball(2), "shape-exit"),
        (2, 1.5, hs.Domain(lambda x: 2 - np.linalg.norm(x, axis=-1)), "sphere-exit"),
    ],
)
def test_a_drift_from_the_centre_gives_the_law_of_von_mises_and_fisher(dim, speed, region, strategy):
    process = hs.BrownianMotionND(np.zeros(dim), 0.8, np.full(dim, speed / dim**0.5))
    result = walk(process, region, 60_000, tol=1e-4)
    pull = 2 * speed / 0.8**2
    along = 2 * ive(dim / 2, pull) / ive(dim / 2 - 1, pull)
    assert result.strategy == strategy
    assert_mean(result.times, along / speed)
    assert_mean(result.positions.sum(axis=1) / dim**0.5, along)
    assert deviation(result.times, 1.02 * along / speed) > 4.5


def test_each_side_of_a_box_is_a_corridor():
    process, horizon = hs.BrownianMotionND([0.2, 0.0], 0.7, [1.0, -0.5]), 0.5
    result = walk(process, hs.Box([-0.5, -0.6], [1, 0.4]), 200_000, horizon=horizon)
    stays = 1.0
    for start, drift, low, high in ((0.2, 1.0, -0.5, 1), (0, -0.5, -0.6, 0.4)):
        constants = [lambda *_, value=value: value for value in (drift, 0.7, low, high)]
        stays *= 1 - backward.solve(*constants[:2], start, *constants[2:], horizon)[1:].sum()
    assert_mean(~result.hit, stays, slack=1e-4)
    assert_free_between_stops(result, process)
    assert result.steps.max() == 1
    assert np.isin(result.positions, [-0.5, -0.6, 1, 0.4]).sum(axis=1).tolist() == result.hit.tolist()


def test_an_escape_from_an_open_box():
    result = walk(hs.BrownianMotionND([0, 0], drift=[-0.5, 3]), hs.Box(-np.inf, [1, np.inf]), 50_000)
    assert_mean(result.status == hs.Status.NEVER, 1 - np.exp(-1))
    assert_mean(result.positions[result.hit, 1], 6)


@pytest.mark.parametrize("strategy", ["shape-exit", "sphere-exit"])
@pytest.mark.parametrize("kind", [hs.Ball, lambda size: hs.Box(-1, np.outer(size, [1, 2, 3]))])
def test_parameters_and_a_horizon_for_each_sample(kind, strategy):
    rng, n = np.random.default_rng(1), 20_000
    drift = rng.normal(0, 2, (n, 3)) * (rng.random((n, 1)) < 0.8) + [1, 0, 0] * (rng.random((n, 1)) < 0.5)
    process = hs.BrownianMotionND(rng.uniform(-0.4, 0.4, (n, 3)), rng.uniform(0.5, 2, n), drift)
    result = walk(process, kind(rng.uniform(0.8, 2, n)), horizon=rng.random(n), strategy=strategy, tol=1e-4)
    assert 0.3 < result.hit.mean() < 0.9
    assert_free_between_stops(result, process)


def test_a_third_partys_inner_balls_save_steps():
    result = walk(hs.BrownianMotionND([2.0, 0.0]), Annulus(), 50_000)
    outer = np.log(2) / np.log(3)
    assert result.strategy == "shape-exit" and result.steps.mean() < 25
    assert_mean(np.linalg.norm(result.positions, axis=-1) > 2, outer)
    assert_mean(result.times, (1 + 8 * outer - 4) / 2)


@pytest.mark.slow
def test_points_outside_their_inner_box_step_in_spheres():
    result = walk(hs.BrownianMotionND([0.0, 0.0], drift=[1, 0.5]), Strip(), 30_000, tol=1e-5)
    assert_mean(result.times, np.tanh(1))


@pytest.mark.slow
def test_an_inner_shape_is_checked():
    check_boundary(Annulus(), hs.BrownianMotionND([2.0, 0.0]), size=500)
    with pytest.raises(AssertionError, match=r"inner_shape.*outside the region"):
        check_boundary(Annulus(2.02), hs.BrownianMotionND([2.0, 0.0]), size=500)


@pytest.mark.slow
def test_the_strategy_and_the_drift_pass_the_public_checks():
    check_strategy(ShapeExit(), size=1_000)
    check_process(hs.BrownianMotionND([0.0, 0.1], 0.7, [1.0, -2.0]), size=1_000)


def test_a_motion_with_the_wrong_drift_fails_the_check():
    @attrs.frozen
    class Unscaled(hs.BrownianMotionND):
        def motion(self):
            return hs.Motion(drift=self.drift)

    with pytest.raises(AssertionError, match="gives the drift"):
        check_process(Unscaled([0.0, 0.1], 0.7, drift=[1.0, -2.0]), size=1_000)


def test_a_subclass_with_another_edge_inherits_no_inner_shape():
    @attrs.frozen
    class Half(hs.Ball):
        def gap(self, t, x):
            return hs.Ball.gap(self, t, x) - self.radius / 2

    result = walk(hs.BrownianMotionND([0.0, 0.0]), Half(1.0), 5_000)
    assert result.strategy == "sphere-exit"
    assert_mean(result.times, 1 / 8)


def test_a_strategy_that_knows_no_drift_is_not_offered_one():
    class Old(hs.SphereExit):
        def step(self, rng, room):
            return super().step(rng, room)

    with pytest.raises(hs.UnsupportedError, match="drift in space"):
        walk(hs.BrownianMotionND([0.0, 0.0], drift=[1, 0]), hs.Ball(1), strategy=Old())


def test_a_drift_that_changes():
    process = hs.BrownianMotionND([0.0, 0.0], drift=hs.Schedule([0.2], [[2.0, 0.0], [0.0, -3.0]]))
    result = walk(process, hs.Ball(1), 20_000)
    before = np.minimum(result.times, 0.2)
    assert result.strategy == "shape-exit" and result.steps.mean() < 30
    assert_mean(result.positions[:, 0] - 2 * before, 0)
    assert_mean(result.positions[:, 1] + 3 * (result.times - before), 0)


def test_a_subclass_keeps_the_places_of_its_own_fields():
    @attrs.frozen
    class Weighted(hs.BrownianMotionND):
        weight: float = 1.0

    process = Weighted([0.0, 0.0], 2.0, 3.0)
    assert (process.weight, process.drift) == (3, 0)
    assert pickle.loads(pickle.dumps(drifting := hs.BrownianMotionND([0, 0], 1, [1, 2]))) == drifting


def test_a_drift_of_the_wrong_length():
    with pytest.raises(ValueError, match="drift has shape"):
        hs.BrownianMotionND([0, 0], drift=[1, 2, 3])
