"""Parameters that change at given times, for built-in classes and for a third party's."""

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import backward
import hitsim as hs
import outsider
from exact import ERRORS, assert_mean, deviation
from hitsim import Schedule

SIZE = 100_000


def assert_as_backward(result, drift, noise, x0, lower, upper, horizon, **options):
    mean, below, above = backward.solve(drift, noise, x0, lower, upper, horizon, steps=600, **options)
    assert_mean(np.minimum(result.times, horizon), mean, 3e-4 * mean)
    assert_mean(result.side == -1, below, 3e-4)
    assert_mean(result.side == 1, above, 3e-4)
    return mean


@pytest.mark.parametrize("strategy", ["auto", "tangent", "sphere-exit"])
def test_drift_and_noise_that_change_between_moving_barriers(strategy):
    process = hs.BrownianMotion(Schedule([0.2, 0.4], [-1, 2, 0]), Schedule([0.3], [0.7, 1.4]))
    corridor = hs.Corridor(hs.Line(-1, 0.5), outsider.Decay(1.2))
    result = hs.sample(process, corridor, SIZE, rng=0, horizon=0.6, strategy=strategy, tol=1e-5)
    mean = assert_as_backward(
        result,
        lambda t, x: -1 if t < 0.2 else 2 if t < 0.4 else 0,
        lambda t, x: 0.7 if t < 0.3 else 1.4,
        0.0,
        lambda t: t / 2 - 1,
        lambda t: 1.2 * np.exp(-t),
        0.6,
    )
    late = attrs.evolve(process, sigma=Schedule([0.31], [0.7, 1.4]))
    assert (
        deviation(np.minimum(hs.sample(late, corridor, SIZE, rng=0, horizon=0.6).times, 0.6), mean) > ERRORS
    )


def test_a_third_partys_process_whose_coordinate_and_dimension_change():
    process = outsider.CEV(Schedule([0.2, 0.35], [0.8, 0.2, 1.5]), 1.0)
    result = hs.sample(process, hs.Corridor(0.4, 1.8), SIZE, rng=0, horizon=0.5)
    assert result.exact
    assert_as_backward(
        result,
        lambda t, x: 0,
        lambda t, x: x ** (0.8 if t < 0.2 else 0.2 if t < 0.35 else 1.5),
        1.0,
        lambda t: 0.4,
        lambda t: 1.8,
        0.5,
    )


def test_a_change_to_the_same_value_keeps_the_law_of_a_walk_with_memory():
    times = np.arange(1, 12) / 4
    process = hs.Bessel(Schedule(times, np.full(12, 0.6)), 0.5)
    assert_mean(hs.sample(process, hs.Level(1), SIZE, rng=0, strategy="tangent").times, 0.75 / 0.6)


def test_the_clock_of_a_diffusion_goes_on_across_a_change():
    process = hs.Diffusion(lambda t, x: 4 * t, lambda t, x: 1.0, 0.0)
    level = hs.Level(Schedule([0.5], [np.inf, 1e3]))
    result = hs.sample(process, level, 20_000, rng=0, horizon=1, strategy=hs.EulerBridge(dt=0.005))
    assert_mean(result.positions, 2.0, 0.011)


@pytest.mark.parametrize("strategy", ["auto", "tangent"])
def test_each_sample_has_its_own_times(strategy):
    switch = np.array([[0.25], [0.75], [np.inf]])
    process = hs.BrownianMotion(Schedule(switch, [[1, 3], [1, -1], [2, 0]]), 0.5)
    result = hs.sample(process, hs.Level(50), (SIZE // 3, 3), rng=0, horizon=1, strategy=strategy)
    for positions, mean in zip(result.positions.T, [2.5, 0.5, 2], strict=True):
        assert_mean(positions, mean)
        assert_mean((positions - mean) ** 2, 0.25)


def test_a_barrier_that_jumps_past_a_walker_is_hit_where_the_walker_is():
    level = hs.Upper(Schedule([1, 2], [np.inf, 0.5, np.inf]))
    result = hs.sample(hs.BrownianMotion(), level, SIZE, rng=0, strategy="tangent")
    at_once = result.times == 1
    assert_mean(at_once, stats.norm.sf(0.5))
    assert_mean(result.positions[at_once], stats.norm.pdf(0.5) / stats.norm.sf(0.5))
    assert result.times[result.hit].max() <= 2
    assert np.all(result.status[~result.hit] == hs.Status.NEVER)
    at_horizon = hs.sample(hs.BrownianMotion(), level, SIZE, rng=0, horizon=1, strategy="tangent")
    assert_mean(at_horizon.hit, stats.norm.sf(0.5))


def test_daily_monitoring_is_hundreds_of_changes():
    days = np.arange(1, 101) / 100
    level = Schedule(np.ravel([days, days + 1e-12], "F"), [np.inf, *[1.0, np.inf] * 100])
    result = hs.sample(hs.BrownianMotion(), hs.Level(level), 20_000, rng=0, horizon=1, strategy="tangent")
    # Siegmund's correction moves the barrier by -zeta(1/2) / sqrt(2 pi) standard deviations of a day.
    assert_mean(result.hit, 2 * stats.norm.sf(1 + 0.5826 / 10), 1e-3)
    assert deviation(result.hit, 2 * stats.norm.sf(1)) > ERRORS


def test_a_region_and_a_point_follow_schedules():
    ball = hs.Ball(Schedule([1], [100, 1]), Schedule([1], [[0, 1], [0, 0]]))
    result = hs.sample(hs.BrownianMotionND([0, 0]), ball, 30_000, rng=0, horizon=1)
    assert_mean(result.times == 1, stats.ncx2.sf(1, 2, 1))


def test_a_table_follows_a_schedule():
    table = hs.PiecewiseLinear([0, 2], Schedule([1], [[50, -1], [50, 1]]))
    result = hs.sample(hs.BrownianMotion(), table, 30_000, rng=0, horizon=1, strategy="tangent")
    assert_mean(result.hit, 0.5)


def test_a_late_change_keeps_the_digits_of_a_moving_barrier():
    process = hs.BrownianMotion(sigma=Schedule([1e6], [1e-9, 1]))
    result = hs.sample(process, hs.Line(1e6 + 1, -1), 30_000, rng=0, strategy="tangent")
    assert_mean(result.times - 1e6, 1.0)


def test_trace_follows_the_stages():
    process = hs.BrownianMotion(Schedule([0.1, 0.2], [0, 1, 2]))
    options = {"rng": 0, "horizon": 0.5, "strategy": "tangent"}
    result = hs.sample(process, hs.Corridor(-1, 1), 50, **options)
    for walk, time, steps in zip(
        hs.trace(process, hs.Corridor(-1, 1), 50, **options), result.times, result.steps, strict=True
    ):
        assert len(walk.times) == steps + 1 and np.all(np.diff(walk.times) > 0)
        assert walk.times[-1] == pytest.approx(min(time, 0.5))


def test_max_steps_counts_the_steps_of_all_stages():
    process = hs.BrownianMotion(Schedule(np.arange(1, 50), np.zeros(50)))
    with pytest.raises(hs.IncompleteError, match="max_steps=20") as caught:
        hs.sample(process, hs.Level(2), 200, rng=0, max_steps=20, strategy="tangent")
    result = caught.value.result
    assert result.hit.any() and np.isnan(result.times[~result.hit]).all()


def test_a_schedule_can_be_read():
    assert_array_equal(Schedule([1, 2], [5, 6, 7]).at([0, 1, 1.5, np.inf]), [5, 6, 6, 7])
    assert_array_equal(Schedule([[1], [2]], [5, 6]).at([[0], [1.5]]), [[5, 5], [6, 5]])


def test_arithmetic_gives_schedules():
    first, second = Schedule([1], [1, 2]), Schedule([0.5, 1], [10, 20, 30])
    assert -first == Schedule([1], [-1, -2])
    assert first + second == Schedule([0.5, 1], [11, 21, 32])
    assert np.array([1, 3]) * first == Schedule([1], [[1, 2], [3, 6]])
    assert np.any(first > 1) and not np.any(first > 2)


def test_a_classs_own_checks_see_each_stage():
    with pytest.raises(ValueError, match="low must be below"):
        hs.Box(Schedule([1], [[0, 2]]), [1])
    assert hs.Box(Schedule([1], [[0, 2]]), Schedule([1], [[1, 3]])).low.values.shape == (1, 2)


def test_a_problem_tells_its_changes_and_each_stage():
    seen = []

    class Curious(hs.Tangent):
        understands = frozenset({"schedule"})

        def refusal(self, problem):
            seen.append(problem)
            return "it only looks"

    process = hs.BrownianMotion(Schedule([-1, 2], [5, 6, 7]))
    with pytest.raises(hs.UnsupportedError, match="only looks"):
        hs.sample(process, hs.Level(Schedule([1], [1, -1])), strategy=Curious())
    (problem,) = seen
    assert_array_equal(problem.changes(), [1, 2])
    assert_allclose([problem.motion.drift, problem.at(2.0).motion.drift], [6, 7])
    assert problem.at(1.0).sides() == (1,) and not problem.constant and not problem.at(0.0).features


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Schedule([0.5, 0.2], [1, 2, 3]), "times must increase"),
        (lambda: Schedule([0.5], [1, 2, 3]), "values must have one more"),
        (lambda: Schedule([np.nan], [1, 2]), "times is or holds NaN.*Pad"),
        (lambda: Schedule([[1, 2], [1]], [1, 2, 3]), "differ in length.*Pad"),
        (lambda: hs.BrownianMotion(sigma=Schedule([0.5], [1, -1])), "sigma must be greater"),
        (lambda: hs.BrownianMotion(x0=Schedule([0.5], [1, 2])), "x0.*Jumps"),
        (lambda: hs.sample(hs.BrownianMotion(0, Schedule([1], [1, 1e-300])), hs.Level(1)), "floating point"),
        (lambda: hs.BrownianMotion(sigma=np.exp), "sigma.*not a function.*Schedule"),
        (lambda: hs.Ball(1, Schedule([1], [0, 1])), "center.*a row for each coordinate"),
        (lambda: hs.sample(hs.Bessel(Schedule([[1], [2]], np.ones((3, 2)))), hs.Level(1)), "broadcast"),
    ],
)
def test_bad_input_is_named(build, words):
    with pytest.raises((ValueError, TypeError), match=words):
        build()
