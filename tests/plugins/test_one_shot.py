"""The one-shot strategy, through `sample`."""

import importlib.util

import attrs
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import backward
import exact
import hitsim as hs
from hitsim import BrownianMotion, Corridor, Level, Line, Status
from hitsim import GeometricBrownianMotion as GBM

SIZE = 100_000


def sample(*problem, **options):
    return hs.sample(*problem, rng=0, strategy="one-shot", **options)


@attrs.frozen
class Mirrored(hs.Process):
    """A Brownian motion whose canonical coordinate falls as it rises, and is not zero at the start."""

    drift: hs.Values = hs.parameter()
    sigma: hs.Values = hs.parameter(above=0)
    x0: hs.Values = hs.parameter()

    def coefficients(self, t, x):
        return self.drift, self.sigma

    def motion(self):
        return hs.Motion(drift=-self.drift / self.sigma)

    def to_canonical(self, x):
        return 3 - x / self.sigma

    def from_canonical(self, y):
        return (3 - y) * self.sigma


def test_each_sample_has_its_own_parameters():
    drift, start, upper = np.array([[-1, 0.5, 2], [0.3, -0.9, 0], [1, 0.5, np.inf]])
    result = sample(BrownianMotion(drift, 0.7, start), Corridor(-1, upper), (SIZE, 3))
    for k in range(3):
        with mp.workdps(30):
            solutions = exact.brownian_solutions(drift[k], 0.7, 1.5)
            values = exact.transforms(solutions, start[k], -1, upper[k] if k < 2 else None)
        for side, value in zip((-1, 1), values, strict=True):
            exact.assert_mean(np.exp(-1.5 * result.times[:, k]) * (result.side[:, k] == side), value)
    assert_array_equal(result.positions, np.choose(result.side + 1, [-1, np.nan, upper]))
    assert_array_equal(result.status, np.where(result.side, Status.HIT, Status.NEVER))
    assert result.exact and np.all(result.steps == 1)


@pytest.mark.parametrize("kind", [BrownianMotion, Mirrored])
@pytest.mark.parametrize(("lower", "upper"), [(0.4, -0.3), (0.5, 0.5), (-0.3, 0.6)])
def test_lines_with_a_horizon(kind, lower, upper):
    lines, drift, sigma, horizon = (Line(-1, lower), Line(1.5, upper)), 0.6, 1.3, 1.1
    mean, low, high = backward.solve(
        lambda t, x: drift, lambda t, x: sigma, 0.2, lines[0].at, lines[1].at, horizon, steps=200
    )
    result = sample(kind(drift, sigma, 0.2), Corridor(*lines), SIZE, horizon=horizon)
    stopped = np.minimum(result.times, horizon)
    exact.assert_mean(stopped, mean, 1e-4)
    exact.assert_mean(result.side < 0, low, 1e-4)
    exact.assert_mean(result.side > 0, high, 1e-4)
    # Martingales of the stopped walk hold the positions to the times.
    noise = (result.positions - 0.2 - drift * stopped) / sigma
    exact.assert_mean(noise, 0.0)
    exact.assert_mean(noise**2 - stopped, 0.0)
    assert exact.deviation(noise**2 - 1.03 * stopped, 0.0) > exact.ERRORS
    assert_array_equal(result.status, np.where(result.side, Status.HIT, Status.CENSORED))


def test_a_double_knock_out_call():
    result = sample(GBM(0.1, 0.25, 100), Corridor(80, 120), 4 * SIZE, horizon=0.25)
    k = np.arange(-5, 6)[:, None]
    x, step = np.linspace(0, np.log(1.2), 20_001, retstep=True)
    images = 2 * k * np.log(1.5)
    killed = (stats.norm.pdf(x, images, 0.125) - stats.norm.pdf(x, 2 * np.log(1.2) + images, 0.125)).sum(0)
    value = step * np.sum(100 * np.expm1(x) * killed * np.exp(1.1 * x - 1.1**2 * 0.125**2 / 2))
    exact.assert_mean(~result.hit * np.maximum(result.positions - 100, 0), value)


def test_horizons_for_each_sample_and_barriers_out_of_reach():
    result = sample(GBM(0.1, 0.5, 2), Level(0), (SIZE, 3), horizon=[0, 4, np.inf])
    assert np.all(result.status == [Status.CENSORED, Status.CENSORED, Status.NEVER])
    assert np.all(result.times == np.inf) and np.all(result.positions[:, 0] == 2)
    assert stats.kstest(np.log(result.positions[:, 1] / 2), stats.norm(-0.1, 1).cdf).pvalue > 1e-4


def test_the_start_decides_the_side_of_one_line():
    line = Line(1, 0.25)
    result = sample(BrownianMotion(x0=[0, 1, 2]), line, (SIZE, 3))
    exact.assert_mean(result.hit[:, 0], np.exp(-0.5))
    assert stats.kstest(result.times[:, 2], stats.invgauss(4).cdf).pvalue > 1e-4
    assert np.all(result.times[:, 1] == 0) and np.all(result.steps[:, 1] == 0)
    assert_array_equal(result.side, result.hit * [1, 1, -1])
    assert_allclose(result.positions[result.hit], line.at(result.times[result.hit]))


@pytest.mark.parametrize(
    ("process", "boundary"),
    [
        (hs.OrnsteinUhlenbeck(1, 0, 1, 0), Level(1)),
        (hs.Bessel(3), Level(1)),
        (GBM(0, 1, 1), Line(2, -1)),
        (BrownianMotion(), hs.PiecewiseLinear([0, 1], [1, 0.5])),
        (BrownianMotion(), Corridor(hs.Reflecting(-1), 1)),
        (hs.BrownianMotionND([0, 0]), hs.Ball(1)),
    ],
)
def test_refusals(process, boundary):
    with pytest.raises(hs.UnsupportedError, match="'one-shot' cannot serve"):
        sample(process, boundary, 2)


FASTEST = "compiled" if importlib.util.find_spec("numba") else "one-shot"


def test_auto_takes_it_for_small_calls_and_for_arrays():
    for drift, size in ((1.0, 100), (np.linspace(-1, 1, 200_000), None)):
        assert hs.sample(BrownianMotion(drift), Corridor(-1, 1), size, rng=0).strategy == FASTEST
