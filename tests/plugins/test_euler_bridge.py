import numpy as np
import pytest

import backward
import hitsim as hs
from exact import assert_mean, ou_solutions, transforms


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
    result = hs.sample(hs.Diffusion(drift, noise, 0.1), hs.Corridor(-0.5, 0.5), 15_000, rng=0, horizon=0.15)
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
    result = hs.sample(pulsed, hs.Level(1), 3_000, rng=0, horizon=2)
    assert_mean(result.hit, hs.sample(hs.BrownianMotion(0, 0.1), table, 1e6, rng=1, horizon=2).hit.mean())


def test_no_noise_is_an_ordinary_differential_equation():
    times = hs.sample(hs.Diffusion(lambda t, x: 2 - x, lambda t, x: 0, 0), hs.Level(1), 3, rng=0).times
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
