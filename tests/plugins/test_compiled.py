"""The law of the compiled walk, against exact values and against the NumPy walk."""

from functools import partial

import attrs
import numpy as np
import pytest
from scipy import stats

import hitsim as hs
import outsider
from exact import (
    ERRORS,
    assert_mean,
    assert_transforms,
    bessel_solutions,
    bessel_survival,
    brownian_solutions,
    cir_solutions,
    deviation,
    ou_solutions,
)
from hitsim.testing import check_strategy
from hitsim_compiled import Compiled
from outsider import Declared

pytest.importorskip("numba")

SIZE = 200_000


def walk(process, boundary, size=SIZE, **options):
    return hs.sample(process, boundary, size, rng=0, strategy="compiled", **options)


def between(lower, upper):
    if lower is None or upper is None:
        return hs.Level(upper if lower is None else lower)
    return hs.Corridor(lower, upper)


@pytest.mark.parametrize("dim", [0.05, 0.9, 1, 1.999, 2, 2.7, 100.5])
@pytest.mark.parametrize("x0", [0.0, 3.0])
def test_bessel_up_to_a_level(dim, x0):
    result, mean = walk(hs.Bessel(dim, x0), hs.Level(5.0), 100_000), (25 - x0**2) / dim
    assert_mean(result.times, mean)
    assert_transforms(result, partial(bessel_solutions, dim), 1 / mean, x0, upper=5.0)
    assert result.steps.mean() <= (30 if dim >= 1 else 50)
    assert (result.positions == 5).all()


def test_the_series_of_the_paper_and_a_control():
    times = walk(hs.Bessel(2.7), hs.Level(5.0)).times
    for t in (2.0, 5.0, 9.0, 30.0):
        assert_mean(times > t, bessel_survival(2.7, 5, t, terms=12))
    assert deviation(1.01 * times, 25 / 2.7) > ERRORS


@pytest.mark.parametrize(
    ("dim", "lower", "upper"),
    [
        (0.3, 0.0, None),
        (0.3, 0.4, 2.0),
        (1, 0.5, None),
        (1.9, 1e-9, 2.0),
        (1.99, 1e-20, 2.0),
        (1.999, 0.0, 2.0),
        (2, 1e-6, 2.0),
        (2.2, 0.5, None),
        (4.5, 0.5, None),
        (50, 0.98, 1.2),
    ],
)
def test_bessel_with_a_barrier_below(dim, lower, upper):
    result = walk(hs.Bessel(dim, 1.0), between(lower, upper), 60_000)
    assert_transforms(result, partial(bessel_solutions, dim), dim / 2, 1.0, lower, upper)
    if upper is None:
        assert_mean(result.status == hs.Status.NEVER, 1 - lower ** max(dim - 2, 0))


@pytest.mark.parametrize(
    ("drift", "lower", "upper"),
    [(0, -1, 1), (1, -0.2, 2), (-30, -1, 0.05), (0, None, 1), (0.7, -1, None), (1e4, -1, 1), (0, -1e-3, 1)],
)
@pytest.mark.parametrize("horizon", [np.inf, 1e200], ids=["one shot", "walk"])
def test_brownian_motion(drift, lower, upper, horizon):
    result = walk(hs.BrownianMotion(drift, 1.3), between(lower, upper), horizon=horizon)
    assert_transforms(result, partial(brownian_solutions, drift, 1.3), 1 + abs(drift), 0, lower, upper)
    assert horizon < np.inf or (result.steps == 1).all()


def test_lines_that_meet_stay_or_part_in_one_call():
    slope = np.array([-0.5, 0.0, 0.5])
    result = walk(hs.BrownianMotion(), hs.Corridor(hs.Line(-1, -slope), hs.Line(1, slope)), (SIZE, 3))
    assert_mean((result.positions**2 - result.times)[:, :2], 0)
    assert (result.times[:, 0] <= 2).all() and (result.steps[:, :2] == 1).all()
    # Doob's series for the chance of keeping between the lines.
    assert_mean(
        result.status[:, 2] == hs.Status.NEVER, sum((-1) ** k * np.exp(-(k**2)) for k in range(-6, 7))
    )


@pytest.mark.parametrize(
    ("kappa", "theta", "lower", "upper"),
    [(1, 0, None, 1), (0.5, 1, -0.5, None), (30, 0.1, -0.2, 0.3), (-1, 0.2, -1, 1), (-1, 0.2, None, 1)],
)
def test_ornstein_uhlenbeck(kappa, theta, lower, upper):
    result = walk(hs.OrnsteinUhlenbeck(kappa, theta, 0.9, 0.0), between(lower, upper), 100_000)
    assert_transforms(result, partial(ou_solutions, kappa, theta, 0.9), abs(kappa), 0, lower, upper)


@pytest.mark.parametrize(
    ("theta", "sigma", "lower", "upper"),
    [(0.04, 0.3, None, 0.09), (0.04, 0.3, 0.02, None), (0.02, 0.6, None, 0.1), (0.02, 0.4, 0.0, 0.1)],
)
def test_cir(theta, sigma, lower, upper):
    result = walk(hs.CIR(1.5, theta, sigma, 0.05), between(lower, upper), 60_000)
    assert_transforms(result, partial(cir_solutions, 1.5, theta, sigma), 1.5, 0.05, lower, upper)


@pytest.mark.parametrize("process", [outsider.CEV(0.75, 1.0), hs.CEV(0, 1, 0.25, 1), hs.CEV(0, 1, 0.5, 1)])
def test_zero_absorbs(process):
    assert_mean(walk(process, hs.Level(2), 100_000).status == hs.Status.NEVER, 0.5)
    assert_mean(walk(process, hs.Line(2, -0.1), 50_000, horizon=3).positions, 1.0)


def test_mixed_dimensions_directions_and_starts_in_one_call():
    dim, level = np.array([0.4, 1.0, 2.5, 4.0])[:, None], np.array([0.5, 1.0, 2.0])
    result = walk(hs.Bessel(dim, 1.0), hs.Level(level), (30_000, 4, 3))
    assert (result.times[..., 1] == 0).all() and (result.side[..., 1:] == 1).all()
    assert (result.positions == level)[result.hit].all()
    for row, each in enumerate(dim[:, 0]):
        assert_mean(result.times[:, row, 2], 3 / each)
        assert_mean(result.side[:, row, 0] == -1, 0.5 ** max(each - 2, 0))


@attrs.frozen
class Sinh(hs.Process):
    """X = sinh(sigma W), whose change of space is neither a power nor a logarithm."""

    sigma: hs.Values = hs.parameter(1.0)
    x0: hs.Values = hs.parameter(0.0)

    def coefficients(self, t, x):
        return self.sigma**2 * x / 2, self.sigma * np.hypot(1, x)

    def motion(self):
        return hs.Motion()

    def to_canonical(self, x):
        return np.arcsinh(x) / self.sigma

    def from_canonical(self, y):
        return np.sinh(self.sigma * y)

    def stretch(self, a, b):
        nearest = np.where(a * b < 0, 0.0, np.minimum(abs(a), abs(b)))
        return tuple(1 / (self.sigma * np.hypot(1, x)) for x in (np.maximum(abs(a), abs(b)), nearest))


@attrs.frozen
class Falling(hs.GeometricBrownianMotion):
    """The same process, in a coordinate that falls as it rises."""

    def motion(self):
        return hs.Motion(drift=-super().motion().drift)

    def to_canonical(self, x):
        return -super().to_canonical(x)

    def from_canonical(self, y):
        return super().from_canonical(-y)


def wave(t):
    return 1.6 + 0.3 * np.sin(9 * t)


COUNT = 40_000
SPREAD = np.linspace(0.7, 1.3, COUNT)
ROUGH = np.linspace(0, 1, 100), 1.7 + np.random.default_rng(0).normal(0, 0.05, 100)
WAVE = hs.Curve(wave, 2.7)
TWINS = {
    "a wave": (hs.BrownianMotion(SPREAD, SPREAD[::-1], 1.0), WAVE),
    "a wave on either side": (hs.BrownianMotion(x0=np.tile([1.0, 2.5], COUNT // 2)), WAVE),
    "a leak and a table": (
        hs.OrnsteinUhlenbeck(3 * SPREAD - 3, 1.2, 1.1, 1),
        hs.Corridor(hs.PiecewiseLinear([0, 0.1, 0.3], [0.5, 0.8, 0.4]), WAVE),
    ),
    "a rough table": (hs.BrownianMotion(x0=1.0), hs.PiecewiseLinear(*ROUGH)),
    "a third party's barrier": (hs.Bessel(0.6, 0.5), outsider.Decay(2.0)),
    "a logarithm and lines": (
        hs.GeometricBrownianMotion(0.3, 0.8 * SPREAD, 1),
        hs.Corridor(hs.Line(-0.5, 1.5 * SPREAD), hs.Line(2, -0.3)),
    ),
    "a falling logarithm": (Falling(0.3, 0.8, 1), hs.Corridor(hs.Line(0.3, 0.4), WAVE)),
    "a root": (hs.CIR(2, 1.1 * SPREAD**4, 2.5, 1), hs.Corridor(hs.Line(-0.2, 0.8), WAVE)),
    "a power": (hs.CEV(0.2, 1, 0.6 * SPREAD, 1), WAVE),
    "a negative power": (hs.CEV(0.2, 0.7, 1.5, 1), hs.Corridor(hs.Line(0.3, 0.4), WAVE)),
    "any other coordinate": (Sinh(0.8, SPREAD), hs.Corridor(hs.Line(-1, 1), WAVE)),
    "shifted clocks": (hs.Bessel(2.5, 1.0), hs.Shifted(WAVE, 20 * SPREAD)),
}


@pytest.mark.parametrize("name", TWINS)
def test_it_agrees_with_the_numpy_walk(name, monkeypatch):
    run = partial(hs.sample, *TWINS[name], COUNT, horizon=0.9 * SPREAD, tol=1e-6)
    theirs = run(rng=1, strategy="tangent")
    monkeypatch.delattr(hs.Tangent, "step")
    ours = run(rng=0, strategy="compiled")
    for side in (-1, 0, 1):
        assert_mean((ours.side == side) * 1.0 - (theirs.side == side), 0)
    assert_mean(np.minimum(ours.times, 1) - np.minimum(theirs.times, 1), 0)
    assert_mean(np.arctan(ours.positions) - np.arctan(theirs.positions), 0)


@pytest.mark.parametrize(
    "problem", [(hs.BrownianMotion(), outsider.Decay([1.0, 2.0])), (Sinh([1.0, 2.0]), hs.Line(1, -1))]
)
def test_a_curve_that_differs_between_samples_is_left_to_numpy(problem):
    auto, named = (hs.sample(*problem, (50, 2), rng=0, strategy=each) for each in ("auto", "compiled"))
    assert auto.strategy == "tangent" and (auto.times == named.times).all()


def test_walkers_outlive_the_table_of_a_curve():
    # The curve is never far from the level 30, and it has too many pieces to be followed for long.
    curve = hs.Curve(lambda t: 30 + 1e-3 * np.sin(t), 1e-3)
    times = walk(hs.BrownianMotion(0.01), curve, 2_000).times
    for t in (500, 5_000, 20_000):
        assert_mean(times <= t, stats.invgauss(1 / 0.3, scale=900).cdf(t), slack=1e-4)


def test_a_billion_relaxations_to_the_horizon():
    result = walk(hs.OrnsteinUhlenbeck(1e9, 0.5, 1, 0), hs.Level(1), 20_000, horizon=100)
    assert_mean((result.positions - 0.5) ** 2 * 2e9, 1)


@pytest.mark.slow
def test_the_public_checks():
    check_strategy(Compiled(), size=20_000)


SPIKE = hs.PiecewiseLinear([1.0295, 1.03, 1.0305], [30.0, 0.0, 30.0])


@pytest.mark.parametrize(
    "spike", [SPIKE, Declared(SPIKE), hs.Curve(SPIKE.at, 6.1e4)], ids=["table", "own", "curve"]
)
def test_a_spike_that_is_declared_is_not_missed(spike):
    assert_mean(walk(hs.BrownianMotion(), spike, 10_000, horizon=1.031).hit, 0.5, slack=1e-3)


def test_the_same_spike_is_missed_if_nothing_declares_it():
    assert not walk(hs.BrownianMotion(), hs.Curve(SPIKE.at), 1_000, horizon=1.031).hit.any()


def test_the_errors_of_a_curve():
    for curve, words in [
        (hs.Curve(lambda t: 2 + np.sin(3 * t), 1), "broke its max_slope"),
        (hs.Curve(lambda t: np.where(t < 1, 2.0, 1.0)), "jumps from 2 to 1"),
        (hs.Curve(lambda t: 1 + np.sqrt(1 - t)), "define it there"),
    ]:
        with pytest.raises(ValueError, match=words):
            walk(hs.BrownianMotion(), curve, 1_000, horizon=2)


@pytest.mark.parametrize("func", [lambda t: np.where(t < 1, 1.0, 0.0), lambda t: 1 + 0 * np.sqrt(1 - t)])
def test_a_curve_need_not_go_on_past_the_horizon(func):
    assert_mean(walk(hs.BrownianMotion(), hs.Curve(func), horizon=1 - 1e-9).hit, 2 * stats.norm.sf(1))


def test_an_escape_from_a_bounded_wave():
    result = walk(hs.Bessel(3, 2), hs.Curve(lambda t: 1 + 1e-4 * np.sin(t), bounds=(0.9999, 1.0001)), 50_000)
    assert_mean(result.status == hs.Status.NEVER, 0.5, slack=1e-4)


def test_a_late_horizon_takes_one_shot_and_places_the_survivors():
    process, lines = hs.BrownianMotion(0.3, 1, 0.2), hs.Corridor(hs.Line(-1, 0.1), hs.Line(1, -0.2))
    horizon = np.where(np.arange(SIZE) < 10, 0.0, 1.0)
    result = walk(process, lines, horizon=horizon)
    assert (result.steps[10:] == 1).all() and result.positions[:10] == pytest.approx(0.2)
    time = np.minimum(result.times, horizon)
    noise = result.positions - 0.2 - 0.3 * time
    for martingale in (noise, noise**2 - time, noise**3 - 3 * noise * time):
        assert_mean(martingale, 0)


@attrs.frozen
class Either(Sinh):
    """A Brownian motion, or for some samples its sinh."""

    bent: hs.Values = hs.parameter(0.0)

    def coefficients(self, t, x):
        return self.bent * x / 2, np.hypot(1, self.bent * x)

    def to_canonical(self, x):
        return np.where(self.bent, np.arcsinh(x), x)

    def from_canonical(self, y):
        return np.where(self.bent, np.sinh(y), y)

    def stretch(self, a, b):
        return tuple(np.where(self.bent, each, 1.0) for each in super().stretch(a, b))


def test_a_chart_that_suits_the_first_sample_only():
    result = walk(Either(bent=[0, 1]), hs.Line(2, -1), (50_000, 2), horizon=1)
    noise = np.column_stack([result.positions[:, 0], np.arcsinh(result.positions[:, 1])])
    assert_mean(noise, 0)
    assert_mean(noise**2 - np.minimum(result.times, 1), 0)


def test_a_strategy_that_is_used_again_sees_that_a_curve_has_changed():
    height, strategy = [1.0], Compiled()
    curve = hs.Curve(lambda t: height[0] + 0 * t)
    for height[0] in (1.0, 2.0):
        assert_mean(hs.sample(hs.BrownianMotion(1), curve, 10_000, rng=0, strategy=strategy).times, height[0])


@pytest.mark.parametrize("dim", [1.99, 2 - 1e-10])
def test_a_line_that_recedes_beyond_floating_point_within_a_lap(dim):
    near, at_two = (walk(hs.Bessel(each, 1), hs.Line(1.7, 2), 50_000) for each in (dim, 2))
    assert_mean(near.hit.astype(float) - at_two.hit, 0, slack=0.01 * 0.2)


def test_a_walker_that_the_rounding_of_a_table_lets_past_the_barrier():
    table = hs.PiecewiseLinear([0, 0.1], [4e-8, -7.0])
    result = walk(hs.SquaredBessel(1.85, 3.5e-9), table, 20_000, tol=1e-300)
    assert_mean(result.times, (4e-8 - 3.5e-9) / (70 + 1.85))


@pytest.mark.parametrize(
    ("process", "boundary", "mean"),
    [
        (hs.Bessel(0.8, 0.5), hs.Level(1), 0.75 / 0.8),
        (hs.SquaredBessel(0.8, 0.2), hs.Line(1, -1), 0.8 / 1.8),
        (hs.Bessel(9, 2), hs.Level(1.8), (4 - 1.8**2) / 5),
        (hs.OrnsteinUhlenbeck(1e-9, 0, 1, 0), hs.Corridor(-1, hs.Curve(lambda t: 1 + 0 * t)), 1),
    ],
    ids=["descent", "moving", "return", "table"],
)
def test_a_pause_after_every_step_changes_nothing(process, boundary, mean, monkeypatch):
    for name in ("FIRST_LAP", "FIRST_LAP_TO_ESCAPE", "LONGEST_LAP"):
        monkeypatch.setattr(f"hitsim_compiled._kernel._walks.{name}", 1)
    result = walk(process, boundary, 60_000)
    assert_mean(result.times[result.hit], mean)


def test_a_sided_number_beside_a_moving_barrier():
    plain, sided = (
        hs.sample(hs.Bessel(3, 1), hs.Corridor(lower, hs.Line(2, -1)), 100, rng=0, strategy="compiled")
        for lower in (0.5, hs.Lower(0.5))
    )
    assert np.array_equal(plain.times, sided.times)
