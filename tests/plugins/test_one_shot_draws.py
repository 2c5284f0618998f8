"""The one-shot draws for a standard Brownian motion, against series summed to many terms."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import backward
import exact
from hitsim import Wall
from hitsim_one_shot import corridor_exit, killed_move
from hitsim_one_shot._images import first_chance, stay_chance

SIZE = 100_000


def walls(below, above, lower_speed, upper_speed, size=SIZE):
    return Wall(np.full(size, float(below)), lower_speed), Wall(np.full(size, float(above)), upper_speed)


def staying(below, above, end_below, end_above):
    """Doob's series for a bridge over a unit of time."""
    width, end_width = below + above, end_below + end_above
    return mp.fsum(
        mp.exp(-2 * k * (k * width * end_width + width * end_below - end_width * below))
        - mp.exp(-2 * (k * width + below) * (k * end_width + end_below))
        for k in range(-25, 26)
    )


class Counting:
    """A generator that counts its uniform and normal draws."""

    def __init__(self):
        self.rng, self.draws = np.random.default_rng(0), 0

    def __getattr__(self, name):
        def draw(size):
            self.draws += np.prod(size)
            return getattr(self.rng, name)(size)

        return draw


@pytest.mark.parametrize("pace", [0.05, 0.11, 0.7, 1.999, 2.0, 5.0, 300.0])
def test_the_series_are_cut_below_rounding(pace):
    with mp.workdps(40):
        for share in map(mp.mpf, [0.01, 0.3, 0.5, 0.9, 0.9999]):
            terms = ((1 + 2 * k / share) * mp.exp(-2 * k * (k + share) * pace) for k in range(-40, 41))
            found = first_chance(*np.array([[share], [1 - share], [pace]], dtype=float))
            assert_allclose(found, float(mp.fsum(terms)), atol=1e-15 / float(share), rtol=0)

            gaps = share, 1 - share, mp.mpf(0.8) * pace, mp.mpf(0.2) * pace
            step = mp.mpf("1e-12")
            chance, moved = staying(*gaps), staying(*gaps[:2], gaps[2] + step, gaps[3] - step)
            found = stay_chance(*np.array(gaps, dtype=float)[:, None])[:, 0]
            assert_allclose(found[0], float(chance), atol=2e-15, rtol=0)
            assert_allclose(found[1], float((moved - chance) / step), atol=1e-11, rtol=0)


@pytest.mark.parametrize(
    ("below", "above", "drift"), [(1, 1, 0.0), (1, 2, 0.7), (2, 0.01, -3.0), (0.3, 5, 4.0), (1e-3, 1, 1e-9)]
)
def test_the_exit_from_a_constant_corridor(below, above, drift):
    times, upper = corridor_exit(np.random.default_rng(1), *walls(below, above, -drift, drift))
    for rate in np.array([0.3, 1, 4]) / np.median(times):
        with mp.workdps(40):
            values = exact.transforms(exact.brownian_solutions(drift, 1, rate), 0, -below, above)
        for side, value in zip((False, True), values, strict=True):
            exact.assert_mean(np.exp(-rate * times) * (upper == side), value, 5 / SIZE)
    assert exact.deviation(np.exp(-rate * 1.05 * times), sum(values)) > exact.ERRORS


@pytest.mark.parametrize(
    ("below", "above", "lower_speed", "upper_speed", "horizon"),
    [(1.5, 1.5, -0.5, 1.5, 2.9), (0.4, 1, 0.3, 0.3, 1.0), (1, 0.5, -0.2, -0.6, 6.0), (0.5, 1, 0.1, -2, 3.0)],
)
def test_the_exit_from_lines_that_meet_or_part(below, above, lower_speed, upper_speed, horizon):
    lines = (lambda t: lower_speed * t - below), (lambda t: above - upper_speed * t)
    mean, low, high = backward.solve(lambda t, x: 0 * x, lambda t, x: 1.0, 0.0, *lines, horizon, steps=200)
    times, upper = corridor_exit(np.random.default_rng(2), *walls(below, above, lower_speed, upper_speed))
    exact.assert_mean(np.minimum(times, horizon), mean, 2e-4)
    exact.assert_mean((times <= horizon) & ~upper, low, 2e-4)
    exact.assert_mean((times <= horizon) & upper, high, 2e-4)
    assert exact.deviation(np.minimum(1.05 * times, horizon), mean) > exact.ERRORS
    if max(lower_speed, upper_speed) < 0:
        exact.assert_mean(times == np.inf, float(staying(below, above, -lower_speed, -upper_speed)))
    else:
        assert times.max() < np.inf


def test_walkers_on_a_wall_or_with_walls_missing():
    gaps = np.tile([[0, 1, 0, np.inf, np.inf, 1], [1, 0, 0, np.inf, 1, np.inf]], 20_000)
    times, upper = corridor_exit(np.random.default_rng(3), Wall(gaps[0], -0.5), Wall(gaps[1], 0.5))
    times, upper = times.reshape(-1, 6).T, upper.reshape(-1, 6).T
    assert np.all(times[:3] == 0) and np.all(times[3] == np.inf)
    assert_array_equal(upper[[0, 1, 2, 4]].mean(axis=1), [0, 1, 1, 1])
    hit = times[5] < np.inf
    exact.assert_mean(hit, np.exp(-1))
    assert not upper[5, hit].any()
    for each in (times[4], times[5, hit]):
        assert stats.kstest(each, stats.invgauss(2).cdf).pvalue > 1e-4


KILLED = [
    (1, 2, -0.5, 0.5, 0.8),
    (1e-6, 1, 0, 0, 0.1),
    (0.5, 0.5, 2, -2, 3.0),
    (1, 8, 6, -6, 1.0),
    (30, 30, -35, 35, 1.0),
    (1.5, 1.5, -0.5, 1.5, 2.5),
    (0.2, 0.1, -1, -0.2, 5.0),
]


@pytest.mark.parametrize(("below", "above", "lower_speed", "upper_speed", "time"), KILLED)
def test_the_killed_move(below, above, lower_speed, upper_speed, time):
    low, high, root = lower_speed * time - below, above - upper_speed * time, np.sqrt(time)
    x = np.linspace(max(low, min(high, 0) - 6 * root), min(high, max(low, 0) + 6 * root), 1001)
    k = np.arange(-25, 26)[:, None]
    a, width, end, end_width = np.array(np.broadcast_arrays(below, below + above, x - low, high - low)) / root
    images = np.exp(-2 * k * (k * width * end_width + width * end - end_width * a))
    images -= np.exp(-2 * (k * width + a) * (k * end_width + end))
    cdf = integrate.cumulative_simpson(images.sum(axis=0) * np.exp(-(x**2) / (2 * time)), x=x, initial=0)

    rng = Counting()
    moves = killed_move(rng, *walls(below, above, lower_speed, upper_speed), time)
    assert low < moves.min() and moves.max() < high
    assert stats.kstest(np.interp(moves, x, cdf / cdf[-1]), "uniform").pvalue > 1e-4
    assert stats.kstest(np.interp(moves + 0.04 * moves.std(), x, cdf / cdf[-1]), "uniform").pvalue < 1e-6
    assert rng.draws < 6 * SIZE


def test_no_start_or_drift_takes_many_draws():
    own, size = np.random.default_rng(4), 50_000
    gaps = 10 ** own.uniform(-12, 12, (2, size))
    drift, closing = own.choice([-1, 0, 1], (2, size)) * 10 ** own.uniform(-12, 12, (2, size))
    rng = Counting()
    times, _ = corridor_exit(rng, Wall(gaps[0], closing - drift), Wall(gaps[1], drift))
    assert times.min() > 0 and rng.draws < 9 * size


def test_lines_that_meet_with_noise_below_rounding():
    gap = 10 ** np.linspace(10, 100, 5000)
    times, upper = corridor_exit(np.random.default_rng(6), Wall(gap, gap / 3), Wall(gap, gap / 3))
    assert_allclose(times, 3, rtol=1e-8)
    exact.assert_mean(upper, 0.5)


def test_a_hit_whose_time_underflows():
    times, upper = corridor_exit(np.random.default_rng(7), *walls(1e-300, 1e100, 0, 0, 1000))
    assert not times.any() and not upper.any()


def test_a_survival_beyond_rounding_still_ends_between_the_walls():
    for case in [(1e-30, 1, 0, 0, 1.0), (1, 1, 0, 0, 1e4), (1, np.inf, 60, 0, 1.0)]:
        below, above, speed, _, time = case
        moves = killed_move(np.random.default_rng(5), *walls(*case[:4], 100), time)
        assert np.all((speed * time - below <= moves) & (moves <= above))
