"""The inversion strategy: its error in u, its samples, and when "auto" takes it."""

import pickle

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import exact
import hitsim as hs
from hitsim import Bessel, BrownianMotion, Corridor, Level, Status
from hitsim import OrnsteinUhlenbeck as OU
from hitsim._contract.pose import pose
from hitsim_inversion._inverse import Cells
from hitsim_inversion._panels import Knots
from hitsim_inversion._table import Samples, Table

TAIL = np.geomspace(2.0**-53, 0.02, 150)
UNIFORM = np.random.default_rng(0).random(5000)


def invert(problem, u, horizon=np.inf, draws=1_000_000):
    """The samples that a table for so many draws gives for these uniform numbers."""
    out = Samples.empty(len(u))
    Table.of(pose(*problem, horizon=horizon), draws).fill(u, out)
    return out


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
    lower, upper = law.hit_probability(-1), law.hit_probability(1)
    edges = [edge + sign * TAIL for edge in {0.0, lower, 1 - upper, 1.0} for sign in (-1, 1)]
    u = np.concatenate([UNIFORM, [0.0, lower, 1 - upper], *edges])
    u = u[(u >= 0) & (u < 1)]
    times, _, _, side, _ = invert(problem, u)
    assert times.min() > 0
    assert np.abs(law.cdf(times[side < 0], -1) - u[side < 0]).max(initial=0) < 1e-9
    assert np.abs(1 - law.cdf(times[side > 0], 1) - u[side > 0]).max(initial=0) < 1e-9
    assert np.all(np.abs(u[side == 0] - (lower + 1 - upper) / 2) < law.sf(np.inf) / 2 + 1e-15)
    assert law.sf(np.inf) > 0 or times.max() < np.inf


@pytest.mark.parametrize("draws", [1, 10_000, 1_000_000])
def test_the_error_in_u_against_scipy_over_many_draws(draws):
    u = np.random.default_rng(1).random(200_000)
    times = invert((BrownianMotion(-2), Level(-1)), u, draws=draws).times
    assert np.abs(stats.invgauss.cdf(times, 0.5) - u).max() < 1e-9


@pytest.mark.parametrize(
    ("process", "clock"),
    [(BrownianMotion(x0=1), lambda t: t), (OU(1, 0, 1, 1), lambda t: np.expm1(2 * t) / 2)],
)
def test_no_tail_is_cut_off(process, clock):
    tail = 2.0 ** -np.arange(10, 54)
    early, late = np.split(clock(invert((process, Level(0)), np.append(tail, 1 - tail)).times), 2)
    assert_allclose(stats.levy.cdf(early), tail, rtol=1e-4, atol=2.0**-54)
    assert_allclose(stats.levy.sf(late), tail, rtol=1e-4, atol=2.0**-53)


@attrs.frozen
class Patchy(hs.Law):
    """Uniform on [1, 2] and on [500, 501], with corners that it does not declare."""

    @classmethod
    def match(cls, problem):
        return None

    def _chances(self):
        return 1.0, 0.0, 0.0

    def _pdf(self, t, side):
        return (stats.uniform(1).pdf(t) + stats.uniform(500).pdf(t)) / 2

    def _cdf(self, t, side):
        return (stats.uniform(1).cdf(t) + stats.uniform(500).cdf(t)) / 2


def test_a_law_with_corners_and_a_gap(monkeypatch):
    monkeypatch.setattr(hs, "law", lambda process, boundary: Patchy())
    times = invert((BrownianMotion(), Level(-1)), UNIFORM).times
    assert_allclose(times, 2 * UNIFORM + np.where(UNIFORM < 0.5, 1, 499), atol=2e-9, rtol=0)


def test_no_cell_with_a_corner_passes_its_check_by_luck():
    mass = np.linspace(0, 1, 4001)
    density = 1 + 0.01 * np.random.default_rng(3).random(4000)
    value = np.append(0, np.cumsum(np.diff(mass) / density))
    knots = Knots(value.repeat(2)[1:-1], mass.repeat(2)[1:-1], density.repeat(2))
    u, found = np.random.default_rng(4).random(200_000), np.empty(200_000)
    Cells.fit(knots, 8192, np.array([0.0, 1.0]), 1e-9).look_up(u, found)
    assert np.mean(np.isnan(found)) < 0.6
    assert np.nanmax(np.abs(np.interp(found, value, mass) - u)) < 5e-9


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
    assert (
        np.all(result.status[~result.hit] == Status.NEVER) and np.isnan(result.positions[~result.hit]).all()
    )
    assert_array_equal(result.positions[result.hit], line.at(result.times[result.hit]))
    assert np.all(result.steps == 1)
    assert result.exact and result.u_error == 1e-9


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


def test_a_start_past_a_barrier_is_a_hit_where_it_is():
    result = hs.sample(BrownianMotion(1, x0=[0, 2]), hs.Upper(1), (50, 2), rng=0, strategy="inversion")
    assert np.all(result.positions == [1, 2]) and np.all(result.side == 1)
    assert np.all((result.times > 0) == [True, False]) and np.all(result.steps == [1, 0])


@pytest.mark.parametrize("shape", ["a row for each set", "a column for each set", "a value for each sample"])
def test_each_parameter_set_gets_its_own_table(shape):
    drift, level = np.array([0.5, 2.0, 0.5, 1.0]), np.array([1.0, 1.0, 3.0, -1.0])
    sets, size = {
        "a row for each set": (np.arange(4)[:, None], (4, 80_000)),
        "a column for each set": (np.arange(4), (80_000, 4)),
        "a value for each sample": (np.random.default_rng(2).integers(4, size=320_000), None),
    }[shape]
    result = hs.sample(BrownianMotion(drift[sets]), Level(level[sets]), size, rng=0, strategy="inversion")
    for k in range(4):
        own = np.broadcast_to(sets == k, result.times.shape)
        exponent = drift[k] * level[k] - abs(level[k]) * np.sqrt(drift[k] ** 2 + 0.6)
        exact.assert_mean(np.exp(-0.3 * result.times[own]), np.exp(exponent))
        assert np.all(result.positions[own & result.hit] == level[k])


def test_a_sweep_of_a_rare_event_needs_no_loop():
    process, boundary = OU(1, 0, 1, 0), Level([3.0, 4.0, 5.0])
    result = hs.sample(process, boundary, (20_000, 3), rng=0)
    assert result.strategy == "inversion"
    for times, level in zip(result.times.T, boundary.value, strict=True):
        rate = np.exp(-(level**2))
        exact.assert_mean(
            np.exp(-rate * times), exact.transforms(exact.ou_solutions(1, 0, 1, rate), 0, None, level)[1]
        )


def test_one_seed_gives_common_random_numbers():
    one, two = (
        hs.sample(BrownianMotion(drift), Corridor(-1, 1), 50_000, rng=0, strategy="inversion")
        for drift in (0.5, 0.501)
    )
    assert np.mean(one.side != two.side) < 1e-3
    assert np.quantile(np.abs(one.times / two.times - 1), 0.9) < 0.01


def test_the_table_pickles_and_threads_change_no_bit():
    problem, size = (BrownianMotion(1), Corridor(-1, 1)), 300_000
    prepared = pickle.loads(pickle.dumps(hs.Inversion().prepare(pose(*problem, size))))
    out = Samples.empty(len(UNIFORM))
    prepared.tables[0].fill(UNIFORM, out)
    assert_array_equal(out.times, invert(problem, UNIFORM).times)
    one, two = (hs.sample(*problem, size, rng=0, workers=workers).times for workers in (1, 2))
    assert_array_equal(one, two)


@attrs.frozen
class Stepped(hs.StepStrategy):
    """Takes the steps of another strategy."""

    name, canonical, single_step = "stepped", False, True
    inner: hs.StepStrategy

    def refusal(self, problem):
        return None

    def step(self, rng, room):
        return self.inner.step(rng, room)


@attrs.frozen
class Wrapping(hs.Inversion):
    name = "wrapping"
    option: int = 0

    def prepare(self, problem):
        return Stepped(super().prepare(problem))


class Declaring(Wrapping):
    understands = frozenset()


@pytest.mark.parametrize(("drift", "horizon"), [([0.1, 0.2], np.inf), (0.1, 2.0)])
def test_a_subclass_with_steps_of_its_own_keeps_the_refusals_of_the_first_release(drift, horizon):
    with pytest.raises(hs.UnsupportedError, match="one parameter set with no horizon"):
        hs.sample(BrownianMotion(drift), Level(1), 2, horizon=horizon, strategy=Wrapping())


@pytest.mark.parametrize(
    ("kind", "boundary", "horizon"),
    [(Wrapping, Corridor(-1, 2), np.inf), (Wrapping, hs.Line(1, 1), np.inf), (Declaring, hs.Line(1, 1), 2.0)],
)
def test_a_subclass_may_take_steps_of_the_prepared_table(kind, boundary, horizon):
    stepped, filled = (
        hs.sample(BrownianMotion(0.3), boundary, 1000, rng=0, horizon=horizon, strategy=each)
        for each in (kind(1), "inversion")
    )
    for name in ("times", "side", "status", "positions"):
        assert_array_equal(getattr(stepped, name), getattr(filled, name))


@pytest.mark.parametrize(
    ("process", "boundary", "word"),
    [
        (Bessel(np.linspace(2, 3, 300)), Level(1), "each parameter set"),
        (hs.Jumps(BrownianMotion(), 1, lambda rng, x: 0 * x), Level(1), "jumps"),
        (hs.BrownianMotionND([0, 0]), hs.Ball(1), "domain"),
        (BrownianMotion(1e16), Level(1), "1e-9"),
        (Bessel(2, 2), Level(1), "floating point"),
        (OU(1, 0, 1, 0), Level(30), "so rare"),
    ],
)
def test_refusals(process, boundary, word):
    with pytest.raises(hs.UnsupportedError, match=word):
        hs.sample(process, boundary, strategy="inversion")


@pytest.mark.parametrize(
    ("process", "boundary", "size", "taken"),
    [
        (BrownianMotion(1), Corridor(-1, 1), 100, False),
        (BrownianMotion(1), Corridor(-1, 1), 100_000, True),
        (OU(1, 0, 1, 0), Level(1), 100, False),
        (OU(1, 0, 1, 0), Level(3), 1, True),
        (OU(1, 0, 1, 0), hs.Curve(lambda t: 4 + np.exp(-t)), 1, True),
        (OU(1, 0, 1, 0), hs.Curve(lambda t: 1 + np.exp(-t)), 100, False),
        (OU(1, 0, 1, 0), hs.Curve(lambda t: 1 + np.exp(-t)), 100_000, True),
        (BrownianMotion(1), hs.PiecewiseLinear(np.linspace(0, 1, 50), 1 + TAIL[:50]), 100_000, False),
        (Bessel([2, 3]), Level(1), (100_000, 2), True),
        (Bessel(2.7), hs.ImageCurve(1.5, 2.7), 200_000, False),
        (BrownianMotion(1e16), Level(1), 100_000, False),
    ],
)
def test_auto_takes_it_where_it_pays_and_is_accurate(process, boundary, size, taken):
    assert (hs.sample(process, boundary, size, rng=0).strategy == "inversion") == taken
