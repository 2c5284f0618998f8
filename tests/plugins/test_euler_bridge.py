from functools import partial

import attrs
import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

import backward
import hitsim as hs
from benchmarks import euler_bias
from exact import assert_mean, ou_solutions, transforms

walk = partial(hs.sample, strategy="euler-bridge")


def test_first_order():
    process, steps = hs.Diffusion(lambda t, x: 2 - x, lambda t, x: 0.3, 0.0), np.array([0.08, 0.04, 0.02])
    exact = transforms(ou_solutions(1, 2, 0.3, 1), 0, upper=1)[1]
    errors = [
        np.exp(-hs.sample(process, hs.Level(1), 300_000, rng=0, strategy=hs.EulerBridge(dt=dt)).times).mean()
        - exact
        for dt in steps
    ]
    assert 0.8 < np.polyfit(np.log(steps), np.log(np.abs(errors)), 1)[0] < 1.2


@pytest.mark.parametrize(
    ("drift", "noise"),
    [
        (lambda t, x: 2 * x - 6 * x**3, lambda t, x: 1.0),
        (lambda t, x: 3 * np.sin(20 * t), lambda t, x: 1 + t),
        (lambda t, x: 0.0, lambda t, x: 1 + 0.6 * x),
    ],
    ids=["double well", "periodic input", "varying noise"],
)
def test_the_default_step_has_a_small_bias(drift, noise):
    result = walk(hs.Diffusion(drift, noise, 0.1), hs.Corridor(-0.5, 0.5), 15_000, rng=0, horizon=0.15)
    mean, _, upper = backward.solve(drift, noise, 0.1, lambda t: -0.5, lambda t: 0.5, 0.15)
    assert (result.strategy, result.exact) == ("euler-bridge", False)
    assert_mean(np.minimum(result.times, 0.15), mean, slack=0.005 * mean)
    assert_mean(result.side == 1, upper, slack=0.005 * upper)


@pytest.mark.parametrize("dim", [0.5, 2.7])
def test_a_bessel_process_from_zero(dim):
    result = hs.sample(hs.Bessel(dim), hs.Level(1), 15_000, rng=0, strategy="euler-bridge")
    assert_mean(result.times, 1 / dim, slack=0.005 / dim)


@pytest.mark.parametrize(("process", "dt"), [(hs.BrownianMotion(), 0.01), (hs.BrownianMotion(1), 1e-12)])
def test_a_fixed_step_that_cannot_finish_is_refused(process, dt):
    with pytest.raises(hs.UnsupportedError, match="steps"):
        hs.sample(process, hs.Level(1), 100, strategy=hs.EulerBridge(dt=dt))


def test_a_pulse_is_not_stepped_over():
    pulsed = hs.Diffusion(lambda t, x: 10.0 * ((t > 1) & (t < 1.1)), lambda t, x: 0.1, 0)
    table = hs.PiecewiseLinear([1, 1.1], [1.0, 0.0])
    result = walk(pulsed, hs.Level(1), 3_000, rng=0, horizon=2)
    assert_mean(
        result.hit,
        hs.sample(hs.BrownianMotion(0, 0.1), table, 1e6, rng=1, horizon=2, strategy="tangent").hit.mean(),
    )


def test_no_noise_is_an_ordinary_differential_equation():
    times = walk(hs.Diffusion(lambda t, x: 2 - x, lambda t, x: 0, 0), hs.Level(1), 3, rng=0).times
    assert times == pytest.approx(np.log(2), rel=0.005)


def test_barriers_that_meet():
    corridor = hs.Corridor(hs.Line(-1, 1), hs.Line(1, -1))
    result = hs.sample(hs.BrownianMotion(), corridor, 20_000, rng=0, strategy=hs.EulerBridge(dt=5))
    assert result.hit.all() and result.times.max() <= 1


def test_a_coefficient_that_is_nan_is_named():
    root = hs.Diffusion(lambda t, x: 0.01, lambda t, x: np.sqrt(x), 0.05)
    with pytest.raises(ValueError, match=r"diffusion of Diffusion is NaN.*np.maximum"):
        hs.sample(root, hs.Level(1), 100, rng=0, strategy=hs.EulerBridge(dt=0.01))


@pytest.mark.parametrize("dt", [0, -1, np.nan, np.inf, "small"])
def test_bad_dt(dt):
    with pytest.raises(ValueError, match="dt"):
        hs.EulerBridge(dt=dt)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hitsim.SlowWarning")
@pytest.mark.parametrize(
    "equation",
    [
        euler_bias.Equation(lambda x: x**2 + 1, lambda x: 0.1 + 0 * x, 0.0, -3.0, 1e3),
        euler_bias.Equation(lambda x: x * (1 - x / 1e6), lambda x: 0.2 * x, 10.0, 1.0, 5e5),
    ],
    ids=["quadratic neuron", "logistic growth"],
)
def test_the_default_step_suits_a_start_that_is_small_beside_the_gap(equation):
    bias, error, _ = euler_bias.bias(equation, 1.0, 0)
    assert abs(bias) + 4.5 * error < 0.005


def test_a_drift_that_switches_on_late_is_met_in_time():
    late = hs.Diffusion(lambda t, x: 1.0 * (t > 1), lambda t, x: 0.01, 0.0)
    assert_mean(hs.sample(late, hs.Level(1), 1000, rng=0, strategy="euler-bridge").times, 2, slack=0.002)


def test_a_fixed_step_is_shortened_in_a_narrow_corridor():
    process, corridor = hs.BrownianMotion(x0=0.003), hs.Corridor(0, 0.01)
    result = hs.sample(process, corridor, 200_000, rng=0, strategy=hs.EulerBridge(dt=0.01))
    assert_mean(result.side == 1, 0.3)
    assert_mean(result.times, 0.003 * 0.007)


def test_a_subclass_keeps_its_fields_and_does_not_step_over_a_pulse():
    @attrs.frozen
    class Counting(hs.EulerBridge):
        weight: float

        def step(self, rng, room):
            return attrs.evolve(super().step(rng, room), info={"weight": self.weight})

    problem = hs.Diffusion(lambda t, x: 99.0 * (abs(t - 1) < 0.01), lambda t, x: 0.01, 0), hs.Level(1), 5
    own, parent = (hs.sample(*problem, rng=0, horizon=2, strategy=s) for s in (Counting(2), "euler-bridge"))
    assert own.hit.all() and np.array_equal(own.times, parent.times)
    assert np.array_equal(own.info["weight"], 2 * own.steps)


def reflected_mean(process, wall, level):
    """The mean time from x0 to `level`, by the scale and speed densities."""
    x = np.linspace(wall, level, 20_001)
    drift, noise = np.broadcast_arrays(*process.coefficients(0.0, x), x)[:2]
    weight = np.exp(cumulative_trapezoid(2 * drift / noise**2, x, initial=0))
    total = cumulative_trapezoid(cumulative_trapezoid(2 * weight / noise**2, x, initial=0) / weight, x)
    return total[-1] - np.interp(abs(process.x0 - wall), np.abs(x[1:] - wall), total, left=0)


@pytest.mark.parametrize(
    ("process", "wall", "level", "dt"),
    [
        (hs.BrownianMotion(0.5, x0=0.2), 0.0, 1.0, 10.0),
        (hs.Diffusion(lambda t, x: -x, lambda t, x: 1 + x / 2, 1.0), 1.0, 0.3, None),
        (hs.CIR(1.0, 2.0, 1.0, 0.6), 0.5, 1.0, 0.004),
        pytest.param(hs.CEV(0.0, 1.0, 0.75, 1.0), 1.0, 1.5, 0.002, marks=pytest.mark.slow),
        pytest.param(hs.CEV(0.0, 1.0, 1.5, 1.0), 0.8, 1.5, 0.003, marks=pytest.mark.slow),
    ],
    ids=["a long fixed step", "a start on a ceiling", "CIR", "negative dimension", "falling coordinate"],
)
def test_a_reflecting_wall(process, wall, level, dt):
    sides = (hs.Reflecting(wall), level) if wall < level else (level, hs.Reflecting(wall))
    result = hs.sample(process, hs.Corridor(*sides), 30_000, rng=0, strategy=hs.EulerBridge(dt=dt))
    exact = reflected_mean(process, wall, level)
    assert_mean(result.times, exact, slack=0.005 * exact)
    assert np.all(result.positions == level)


@pytest.mark.slow
def test_a_wall_on_a_zero_that_reflects_changes_nothing():
    corridor = hs.Corridor(hs.Reflecting(0), 1)
    result = hs.sample(hs.Bessel(1.5, 0.5), corridor, 5_000, rng=0, strategy="euler-bridge")
    assert_mean(result.times, 0.5, slack=0.0025)
