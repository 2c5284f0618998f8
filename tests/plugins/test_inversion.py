"""The inversion strategy: its error in u, its samples, and when "auto" takes it."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import hitsim as hs
from hitsim import Bessel, BrownianMotion, Corridor, Level
from hitsim import OrnsteinUhlenbeck as OU
from hitsim._contract.pose import pose

TAIL = np.geomspace(2.0**-53, 0.02, 150)


class Given:
    """A generator that hands out the given uniform numbers."""

    def __init__(self, u):
        self.left = u

    def random(self, out):
        out[:], self.left = self.left[: len(out)], self.left[len(out) :]


def invert(problem, u):
    """The time, and whether the side is not the lower one, for each of these uniform numbers."""
    table = hs.Inversion().prepare(pose(*problem, len(u))).table
    return table.draw(Given(u), len(u))


@pytest.mark.parametrize(
    "problem",
    [
        (BrownianMotion(1), Corridor(-1, 1)),
        (BrownianMotion(1e6), Corridor(-1, 1)),
        (BrownianMotion(), Corridor(-1e9, 1e-9)),
        (BrownianMotion(-0.5), Level(1)),
        (BrownianMotion(0.3), hs.Line(-1, 0.5)),
        (OU(1, 0, 1, 0), Level(3)),
        (OU(1, 0, 1, 1 - 1e-15), Corridor(-1, 1)),
        (OU(-1, 0, 1, 0), Level(1)),
        (Bessel(0.05), Level(1e-9)),
        (Bessel(1000, 0.5), Level(1)),
        (Bessel(2.5, 2), Level(1)),
        (hs.CIR(0.1, 0.1, 0.5, 0.1), Level(0)),
        (hs.CIR(1, 0, 0.5, 0.1), Level(0.3)),
        (Bessel(2.7), hs.ImageCurve(1.5, 2.7)),
    ],
    ids=repr,
)
def test_the_error_in_u(problem):
    law = hs.law(*problem)
    lower, total = law.hit_probability(-1), law.hit_probability()
    edges = [edge + sign * TAIL for edge in {0.0, lower, total, 1.0} for sign in (-1, 1)]
    u = np.concatenate([np.random.default_rng(0).random(5000), [0.0, lower, total], *edges])
    u = u[(u >= 0) & (u < 1)]
    times, upper = invert(problem, u)
    hit = times < np.inf
    assert_array_equal(hit, (u < total) | (law.sf(np.inf) == 0))
    assert times.min() > 0
    reached = np.empty(len(u))
    reached[upper], reached[~upper] = lower + law.cdf(times[upper], 1), law.cdf(times[~upper], -1)
    assert np.abs(reached - u)[hit].max() < 1e-9


def test_the_error_in_u_against_scipy_over_many_draws():
    u = np.random.default_rng(1).random(300_000)
    times, _ = invert((BrownianMotion(2), Level(1)), u)
    assert np.abs(stats.invgauss.cdf(times, 0.5) - u).max() < 1e-9


@pytest.mark.parametrize(
    ("process", "exact"),
    [
        (BrownianMotion(x0=1), lambda t: t),
        (OU(1, 0, 1, 1), lambda t: np.expm1(2 * t) / 2),
    ],
)
def test_no_tail_is_cut_off(process, exact):
    tail = 2.0 ** -np.arange(10, 54)
    times, _ = invert((process, Level(0)), np.append(tail, 1 - tail))
    early, late = np.split(exact(times), 2)
    assert_allclose(stats.levy.cdf(early), tail, rtol=1e-4)
    assert_allclose(stats.levy.sf(late), tail, rtol=1e-4)


def test_time_and_side_agree_with_the_walk():
    def signed_times(strategy, theta, size):
        result = hs.sample(OU(2, theta, 1, 0.2), Corridor(-0.5, 1), size, rng=size, strategy=strategy)
        assert_array_equal(result.positions, np.where(result.side > 0, 1, -0.5))
        return result.times * result.side

    walked = signed_times("tangent", 0.3, 40_000)
    assert stats.ks_2samp(signed_times("inversion", 0.3, 200_000), walked).pvalue > 1e-4
    assert stats.ks_2samp(signed_times("inversion", 0.35, 200_000), walked).pvalue < 1e-9


def test_escapes_and_positions_on_a_line():
    line, size = hs.Line(1, 0.5), 200_000
    result = hs.sample(BrownianMotion(), line, size, rng=0, strategy="inversion")
    assert stats.binomtest(int(result.hit.sum()), size, np.exp(-1)).pvalue > 1e-4
    assert stats.binomtest(int(result.hit.sum()), size, np.exp(-1.03)).pvalue < 1e-9
    assert np.all(result.status[~result.hit] == hs.Status.NEVER)
    assert_array_equal(result.positions[result.hit], line.at(result.times[result.hit]))
    assert np.all(result.steps == 1)
    assert result.exact


@pytest.mark.parametrize(
    ("process", "boundary", "side"),
    [
        (Bessel(3, 1), Level(1), 1),
        (Bessel(3, 1), Corridor(0, 2), 1),
        (Bessel(3, 1), Level(0), 0),
        (BrownianMotion(), Corridor(hs.Line(-1, 1), np.inf), -1),
        (BrownianMotion(100), Corridor(-1, 1), 1),
        (BrownianMotion(-100), Corridor(-1, 1), -1),
        (Bessel(2.7), hs.ImageCurve(1.5, 2.7), 1),
    ],
)
@pytest.mark.parametrize("size", [0, 1000])
def test_problems_with_one_outcome(process, boundary, side, size):
    result = hs.sample(process, boundary, size, rng=0, strategy="inversion")
    assert_array_equal(result.side, np.full(size, side))


def test_the_table_pickles_and_threads_change_no_bit():
    problem, size = (BrownianMotion(1), Corridor(-1, 1)), 300_000
    prepared = hs.Inversion().prepare(pose(*problem, size))
    draws = [
        each.table.draw(np.random.default_rng(0), 1000)
        for each in (prepared, pickle.loads(pickle.dumps(prepared)))
    ]
    assert_array_equal(*draws)
    one, two = (hs.sample(*problem, size, rng=0, workers=workers).times for workers in (1, 2))
    assert_array_equal(one, two)


@pytest.mark.parametrize(
    ("process", "boundary", "options", "word"),
    [
        (Bessel(3), Level(1), {"horizon": 1}, "horizon"),
        (Bessel([2, 3]), Level(1), {}, "one parameter set"),
        (Bessel(3), hs.Line(1, -1), {}, "no exact law"),
        (hs.BrownianMotionND([0, 0]), hs.Ball(1), {}, "domain"),
        (BrownianMotion(1e16), Level(1), {}, "1e-9"),
        (Bessel(2, 2), Level(1), {}, "floating point"),
        (OU(1, 0, 1, 0), Level(30), {}, "so rare"),
    ],
)
def test_refusals(process, boundary, options, word):
    with pytest.raises(hs.UnsupportedError, match=word):
        hs.sample(process, boundary, 2, strategy="inversion", **options)


@pytest.mark.parametrize(
    ("process", "boundary", "size", "strategy"),
    [
        (BrownianMotion(1), Corridor(-1, 1), 100, "tangent"),
        (BrownianMotion(1), Corridor(-1, 1), 100_000, "inversion"),
        (OU(1, 0, 1, 0), Level(1), 100, "tangent"),
        (OU(1, 0, 1, 0), Level(3), 1, "inversion"),
        (Bessel(2.7), hs.ImageCurve(1.5, 2.7), 200_000, "zero-start"),
        (BrownianMotion(1e16), Level(1), 100_000, "tangent"),
    ],
)
def test_auto_takes_it_where_it_pays_and_is_accurate(process, boundary, size, strategy):
    assert hs.sample(process, boundary, size, rng=0).strategy == strategy
