"""Curves with no slope given, the examination of what a curve declares, and long tables."""

import math
import pickle
from functools import partial

import attrs
import numpy as np
import pytest
from scipy.interpolate import interp1d
from scipy.special import ndtr

import backward
import hitsim as hs
from exact import assert_mean, deviation
from hitsim.testing._suite import suite

walk = partial(hs.sample, rng=0, strategy="tangent")
BROWNIAN = hs.BrownianMotion()


def daniels(t):
    return 0.5 - t * np.log((1 + np.sqrt(1 + 8 * np.exp(-1 / np.maximum(t, 1e-2)))) / 4)


def daniels_cdf(t):
    """From the curve's two images, at 1 and 2."""
    b, root = daniels(t), np.sqrt(t)
    return 1 - ndtr(b / root) + ndtr((b - 1) / root) / 2 + ndtr((b - 2) / root) / 2


def window(t, start=0.25, end=0.3):
    return np.where((t > start) & (t < end), 90, 1)


@pytest.mark.parametrize("unit", [pytest.param(1e-9, marks=pytest.mark.slow), 1.0, 1e9])
def test_a_curve_with_no_slope_given_at_any_scale_of_time(unit):
    process = hs.BrownianMotion(0, unit**-0.5)
    result = walk(process, hs.Curve(lambda t: daniels(t / unit)), 200_000, horizon=5 * unit)
    for t in (0.1, 1, 5):
        assert_mean(result.times <= t * unit, daniels_cdf(t))
    assert deviation(result.hit, 1.01 * daniels_cdf(5)) > 4.5
    assert result.steps.mean() < 15


def test_an_infinitely_steep_start_takes_few_steps():
    def bound(t):
        return 1.5 * np.exp(-np.sqrt(t / 2))

    result = walk(hs.BrownianMotion(1), hs.Corridor(hs.Curve(lambda t: -bound(t)), hs.Curve(bound)), 60_000)
    mean, _, upper = backward.solve(
        lambda t, x: 1, lambda t, x: 1, 0, lambda t: -bound(t), bound, 4, steps=2000
    )
    assert_mean(result.times, mean, slack=1e-3)
    assert_mean(result.side == 1, upper, slack=1e-3)
    assert result.steps.mean() < 15


def test_a_start_on_a_curve_is_a_hit_unless_the_curve_outruns_the_noise():
    assert not walk(BROWNIAN, hs.Curve(lambda t: 3 * np.sqrt(t)), 5).times.any()
    with pytest.raises(hs.UnsupportedError, match="no bound on its slope"):
        walk(BROWNIAN, hs.Curve(lambda t: t**0.35), 5, horizon=1)
    assert walk(hs.BrownianMotion(1, x0=-0.1), hs.Curve(lambda t: t**0.35), 5).times.all()


def test_corners_give_the_law_of_the_same_table():
    times, values = [0, 0.5, 1], [1.0, 0.5, 1.5]
    curve = hs.Curve(interp1d(times, values))
    table = walk(BROWNIAN, hs.PiecewiseLinear(times, values), 1e6, horizon=1)
    assert_mean(walk(BROWNIAN, curve, 100_000, rng=1, horizon=1).hit, table.hit.mean(), slack=1e-3)


def test_steps_grow_again_after_a_stretch_too_fast_to_follow():
    curve = hs.Curve(lambda t: 1 + np.sin(1e6 * np.minimum(t, 1)))
    assert curve.slopes(0.9, 1.0).until < 0.9001
    assert curve.slopes(10.0, 1.0).until > 10.2


def test_a_decaying_curve_against_geometric_motion_is_a_line():
    result = walk(hs.GeometricBrownianMotion(-1.5, 1, 1), hs.Curve(lambda t: np.exp(-30 - t)), 20_000)
    assert_mean(result.times, 30)
    assert_mean((result.times - 30) ** 2, 30)


@pytest.mark.parametrize("max_slope", [None, 1.0])
def test_bounds_prove_an_escape(max_slope):
    curve = hs.Curve(lambda t: 1 + np.exp(-t), max_slope, bounds=(1, 2))
    result = walk(hs.BrownianMotion(-0.3), curve, 50_000)
    _, _, chance = backward.solve(
        lambda t, x: -0.3, lambda t, x: 1, 0, lambda t: -12, lambda t: 1 + np.exp(-t), 4, (False, True)
    )
    assert_mean(result.times <= 4, chance, slack=1e-3)
    assert np.all(result.hit | (result.status == hs.Status.NEVER))
    assert result.steps.mean() < 20


def test_a_fast_wave_over_long_times_neither_hangs_nor_fills_memory():
    curve = hs.Curve(lambda t: 1 + 1e-3 * np.sin(1e4 * t), bounds=(0.999, 1.001))
    result = walk(BROWNIAN, curve, 10_000)
    assert result.hit.all() and result.times.max() > 1e5
    assert_mean(result.times > 100, 2 * ndtr(0.1) - 1, slack=1e-4)
    assert curve._survey.value.pieces.coefficients.nbytes < 1e7


@pytest.mark.parametrize("unit", [1e-3, 1.0, 1e3])
@pytest.mark.parametrize(("max_slope", "words"), [(None, r"jumps.*Level\(Schedule"), (0, "jumps.*max_slope")])
def test_a_jump_within_one_step_is_an_error(max_slope, words, unit):
    curve = hs.Curve(lambda t: window(t / unit), max_slope)
    with pytest.raises(ValueError, match=words):
        walk(hs.GeometricBrownianMotion(0.04 / unit, 0.25 / unit**0.5, 100), curve, 10, horizon=unit)


def test_a_jump_at_the_start_is_the_callers_error_and_no_plugins():
    with pytest.raises(ValueError, match="jumps from 1 to 2"):
        walk(BROWNIAN, hs.Curve(lambda t: 1 + (t > 0)), 10, horizon=1)


def test_a_curve_at_infinity_is_never_hit():
    assert not walk(BROWNIAN, hs.Curve(lambda t: np.inf, 0), 10, horizon=1).hit.any()


def test_a_pole_is_a_jump():
    with pytest.raises(ValueError, match=r"jumps.*at time 1\.1"):
        walk(BROWNIAN, hs.Curve(lambda t: 1 / (1.1 - t)), 100, horizon=2, max_steps=1000)


def test_a_bump_within_one_step_breaks_a_false_max_slope_and_is_hit_with_none():
    def bump(t):
        return 9 - 12 * np.exp(-(((t - 0.4) / 0.01) ** 2))

    with pytest.raises(ValueError, match=r"broke its max_slope of 0\.1.*time 0\.3"):
        walk(BROWNIAN, hs.Curve(bump, [1e4, 0.1]), horizon=1)
    assert walk(BROWNIAN, hs.Curve(bump), 100, horizon=1).hit.all()


@pytest.mark.parametrize(
    "func", [lambda t: 100.01 - 100 * np.exp(-t / 100), lambda t: np.exp(-t / 2).astype(np.float32)]
)
def test_rounding_breaks_no_max_slope(func):
    assert hs.Curve(func, 1).slopes(5.0, 1.0).until > 5


@pytest.mark.parametrize("func", [lambda t: 2 - t, lambda t: 2 - np.exp(-((t - 5e3) ** 2) / 1e3)])
def test_false_bounds_are_an_error(func):
    with pytest.raises(ValueError, match="left its bounds"):
        walk(hs.BrownianMotion(-1), hs.Curve(func, bounds=(1.5, 2)), 10)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("drift", [0.0, hs.Schedule([1], [0, 1])])
def test_no_strategy_is_blamed_for_false_bounds(drift):
    curve = hs.Curve(lambda t: 1 + t, bounds=(0, 2))
    for boundary in (curve, hs.Corridor(-1, curve)):
        with pytest.raises(ValueError, match=r"^Curve left its bounds"):
            hs.sample(hs.BrownianMotion(drift), boundary, 10)


def test_max_slope_is_given_for_all_samples_or_for_none():
    hs.Curve(np.sin, hs.Schedule([1], [[1, np.inf], [2, np.inf]]))
    for mixed in ([1, np.inf], hs.Schedule([1], [[1, 2], [2, np.inf]])):
        with pytest.raises(ValueError, match="finite for all samples"):
            hs.Curve(np.sin, mixed)


@pytest.mark.parametrize("max_slope", [None, 2.2])
@pytest.mark.parametrize(
    "func",
    [
        lambda t: np.where(t <= 1.1, 3 + t**2, np.nan),
        lambda t: 3 + math.sqrt(1.1 - t) ** 3,
        lambda t: 3 + t**2 + (t > 1.1),
        lambda t: 3 + t**2,
    ],
    ids=["NaN", "raises", "jumps", "steeper"],
)
def test_what_a_function_does_after_the_horizon_or_the_last_hit_is_no_matter(func, max_slope):
    curve = hs.Curve(func, max_slope)
    assert not walk(BROWNIAN, curve, 1000, horizon=1.1).hit.all()
    assert walk(hs.BrownianMotion(50), curve, 1000).hit.all()


@pytest.mark.parametrize("max_slope", [None, 2])
def test_a_walk_that_outlives_the_function_is_told(max_slope):
    with pytest.raises(ValueError, match=r"math domain error\) after time 1\.1.*horizon"):
        walk(BROWNIAN, hs.Curve(lambda t: 3 + math.sqrt(1.1 - t) ** 3, max_slope), 10, horizon=2)


def test_a_function_that_reads_a_changed_variable_is_examined_again():
    slope = 1.0
    curve = hs.Curve(lambda t: 1 - slope * t)
    walk(BROWNIAN, curve, 10)
    slope = 4.0
    assert_mean(walk(BROWNIAN, curve, 10_000).times, 0.25)


def wave(t):
    return 1 + 0.3 * np.abs(np.sin(t))


def test_one_seed_gives_the_same_bits_whatever_was_asked_before():
    used = hs.Curve(wave)
    used.slopes(np.array([1e3]), np.array([1e-3]))
    results = [
        walk(hs.BrownianMotion(0.2), curve, 70_000, horizon=100, workers=workers).times
        for curve, workers in ((hs.Curve(wave), 1), (used, 2))
    ]
    assert np.array_equal(*results)
    assert len(pickle.dumps(used)) < 1000


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"bounds": 1}, TypeError, "two numbers"),
        ({"bounds": ("0", "1")}, TypeError, "two numbers"),
        ({"bounds": (2, 1)}, ValueError, "low <= high"),
        ({"bounds": (np.nan, 1)}, ValueError, "low <= high"),
        ({"max_slope": [1, np.inf]}, ValueError, "finite for all"),
    ],
)
def test_bad_declarations(arguments, error, words):
    with pytest.raises(error, match=words):
        hs.Curve(wave, **arguments)


def test_a_subclass_may_declare_a_field_with_no_default():
    @attrs.frozen
    class Labelled(hs.Curve):
        label: str

    assert walk(hs.BrownianMotion(1), Labelled(wave, 1, "wave"), 10).hit.all()


def noisy_table(knots, noise):
    times = np.linspace(0, 1, knots)
    return hs.PiecewiseLinear(times, 1 - times / 2 + noise * np.random.default_rng(0).standard_normal(knots))


@pytest.mark.slow
@pytest.mark.parametrize(
    "barrier",
    [
        hs.Curve(wave, bounds=(1, 1.3)),
        hs.Curve(lambda t: 1 + t**0.3),
        noisy_table(300, 0.05),
        noisy_table(5000, 0.05),
    ],
    ids=["corners", "steep", "table", "long table"],
)
def test_the_bounds_are_true(barrier):
    for check in suite(hs.Boundary, barrier, horizon=20, size=500, rng=0):
        if not repr(check).endswith("distribution"):
            check()


def test_a_long_noisy_table_is_walked_in_few_steps_and_pickles_small():
    table = noisy_table(100_000, 0.01)
    result = walk(BROWNIAN, table, 1000, horizon=1)
    assert result.steps.mean() < 40
    assert len(pickle.dumps(table)) < 1.01 * (table.times.nbytes + table.values.nbytes)


@pytest.mark.parametrize("knots", [200, pytest.param(2500, marks=pytest.mark.slow)])
def test_margins_leave_the_law_of_a_table_alone(knots):
    table = noisy_table(knots, 0.05)
    rng, x, alive = np.random.default_rng(1), np.zeros(50_000), np.ones(50_000)
    for dt, before, after in zip(np.diff(table.times), table.values, table.values[1:], strict=False):
        gap, x = before - x, x + np.sqrt(dt) * rng.standard_normal(len(x))
        alive *= -np.expm1(-2 * np.maximum(gap, 0) * np.maximum(after - x, 0) / dt)
    assert np.all(table.slopes_with_margin(table.times[:9], np.ones(9)).margin > 0)
    result = walk(BROWNIAN, table, len(x), horizon=1)
    assert_mean(result.hit - (1 - alive), 0)
