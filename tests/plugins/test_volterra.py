"""The integral equation against exact laws.

Its own hooks are asked, and the shortcut is off, so that nothing can cover for the march.
"""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import pytest
from scipy import integrate, stats

import hitsim as hs
from hitsim_volterra._law import IntegralEquationLaw
from hitsim_volterra._shortcut.densities import Shortcut
from images import Images

pytestmark = pytest.mark.usefixtures("quiet", "no_shortcut")


@pytest.fixture
def quiet():
    with np.errstate(all="ignore"):
        yield


@pytest.fixture
def no_shortcut(monkeypatch):
    monkeypatch.setattr(Shortcut, "density_parts", lambda *_: None)


def solved(process, boundary):
    law = hs.law(process, boundary)
    assert isinstance(law, IntegralEquationLaw)
    return law


def both(bound):
    return hs.Corridor(hs.Curve(lambda t: -bound(t)), hs.Curve(bound))


def motion(drift, reversion):
    if not reversion:
        return hs.BrownianMotion(drift)
    return hs.OrnsteinUhlenbeck(reversion, drift / reversion, 1.0, 0.0)


def law_of(images):
    upper, lower = hs.Curve(images.barrier), hs.Curve(lambda t: images.barrier(t, -1))
    return solved(
        motion(images.drift, images.reversion), hs.Corridor(lower, upper) if images.corridor else upper
    )


def assert_honest(found, exact, floor=1e-9):
    """The error is within the stated one, and that is within the bound of a solved law."""
    values, errors = found
    assert np.all(np.abs(values - exact) <= errors + 1e-11 * np.abs(exact) + 1e-300)
    assert np.all(errors <= np.maximum(1e-6 * exact, floor))


IMAGES = {
    "Daniels": Images(1.0, 0.5, 0.5, False),
    "drift": Images(2.0, 0.3, 1.5, False, drift=-1.5),
    "reverting": Images(1.0, 0.5, 0.9, False, drift=2.0, reversion=1.5),
    "repelling": Images(1.0, 1.2, 0.2, False, drift=0.5, reversion=-0.7),
    "parting corridor": Images(1.5, 0.2, 0.6, True, drift=1.0),
    "reverting corridor": Images(2.0, 0.4, 0.5, True, drift=-0.7, reversion=0.8),
    "repelling corridor": Images(2.0, 0.7, 0.3, True, drift=0.4, reversion=-1.0),
    "small scale": Images(1e-3, 0.4, 0.5, True, drift=700.0, reversion=1e6),
}


@pytest.mark.parametrize("images", IMAGES.values(), ids=IMAGES)
def test_values_are_within_their_stated_errors(images):
    law, t = law_of(images), images.place**2 * np.geomspace(0.003, 2, 80)
    sides = (-1, 1) if images.corridor else (1,)
    for side in sides:
        assert_honest(law._hits("pdf", t, side), np.exp(images.log_pdf(t, side)), 1e-9 / t)
    assert_honest(np.sum([law._hits("cdf", t, side) for side in sides], axis=0), images.cdf(t), 0.0)
    assert law.sf(t) == pytest.approx(1 - images.cdf(t), rel=1e-6, abs=1e-9)


def test_a_slightly_wrong_law_is_not_within_the_errors():
    images, t = IMAGES["reverting corridor"], np.linspace(0.2, 2, 10)
    with pytest.raises(AssertionError):
        wrong = images._replace(weight=images.weight * (1 + 1e-5))
        assert_honest(law_of(images)._hits("pdf", t, 1), np.exp(wrong.log_pdf(t, 1)))


@pytest.mark.slow
def test_random_problems_are_within_their_stated_errors():
    rng = np.random.default_rng(0)
    for _ in range(150):
        place, weight, other, rate = np.exp(rng.uniform([-3, -3, -3, -3], [3, 1, 1, 2]))
        reversion = rng.choice([0, 0, 1, 1, -1]) * rate / place**2
        images = Images(place, weight, other, rng.random() < 0.5, rng.normal(0, 3 / place), reversion)
        t = place**2 * min(10, 3 / rate) * np.geomspace(1e-3, 1, 100)
        t = t[4 * weight * other * np.exp(-(place**2) / images.clock(t)) < 0.999]
        assert_honest(law_of(images)._hits("pdf", t, 1), np.exp(images.log_pdf(t)), 1e-9 / t)


def test_the_left_tail_keeps_its_relative_accuracy():
    images, t = Images(9.0, 0.01, 50.0, False), np.array([0.03, 0.1, 0.5, 1.0])
    law = law_of(images)
    assert images.cdf(t[0]) < 1e-140
    assert law.cdf(t) == pytest.approx(images.cdf(t), rel=1e-6, abs=0)
    assert law.logpdf(t / 100) == pytest.approx(images.log_pdf(t / 100), rel=0, abs=1e-6)


@pytest.mark.parametrize(
    "lower_slope, upper_slope, drift", [(0, 0, 0), (1, -1, 0.5), (0.2, -3, -4), (-0.1, 0, 2)]
)
def test_lines_given_as_curves_have_the_closed_form(lower_slope, upper_slope, drift):
    process = hs.BrownianMotion(drift, 0.8, 0.3)
    exact = hs.law(process, hs.Corridor(hs.Line(-1, lower_slope), hs.Line(1, upper_slope)))
    law = solved(
        process, hs.Corridor(hs.Curve(lambda t: lower_slope * t - 1), hs.Curve(lambda t: 1 + upper_slope * t))
    )
    t = np.geomspace(0.01, 40, 200)
    for side in (-1, 1):
        assert_honest(law._hits("pdf", t, side), exact.pdf(t, side), 1e-9 / t)
        assert_honest(law._hits("cdf", t, side), exact.cdf(t, side))
        assert_honest(law._hits("sf", t, side), exact.sf(t, side))
        logs = exact.logpdf(t, side)
        seen = logs > exact.logpdf(t).max() + np.log(1e-8)
        values, errors = law._log_hits("pdf", t[seen], side)
        assert np.all((np.abs(values - logs[seen]) <= errors) & (errors <= 1e-4))
        given = exact.given(side)
        assert law._moments(side) == pytest.approx((given.mean(), given.var()), rel=1e-6)
    assert law._chances() == pytest.approx((exact.hit_probability(-1), 0, exact.hit_probability(1)), abs=1e-9)
    assert law._chances()[1] == 0


def test_there_are_no_hits_once_the_barriers_have_met():
    law = solved(hs.BrownianMotion(), both(lambda t: 1 - t * t))
    assert law.logpdf(1.5) == -np.inf
    assert law.cdf(1.5) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("speed", [1e2, 1e3, 1e5])
def test_a_narrow_peak_is_not_stepped_over(speed):
    process = hs.BrownianMotion(speed)
    law, exact = (
        solved(process, hs.Curve(lambda t: speed * (2 - t))),
        hs.law(process, hs.Line(2 * speed, -speed)),
    )
    t = 1 + np.linspace(-3, 3, 13) / speed
    assert law._hits("cdf", t, 1)[0] == pytest.approx(exact.cdf(t), rel=1e-6, abs=1e-9)
    assert law._chances() == pytest.approx((0, 0, 1), abs=1e-9)


def test_a_brief_near_miss_is_not_stepped_over():
    law = solved(hs.BrownianMotion(), hs.Curve(lambda t: 1 + 1e7 * (t - 0.7) ** 2))
    (_, value), (_, error) = law._hits("cdf", np.array([0.1, 2.0]), 1)
    assert value + error > stats.norm.sf(0.7**-0.5)


def through_a_corner(t):
    """The chance of a hit by t on the table (0, 1), (0.5, 0.5), (1, 1.5), from the position at the corner."""

    def survives(gap):
        lag, z = t - 0.5, stats.norm.cdf
        later = z((gap + 2 * lag) / lag**0.5) - np.exp(-4 * gap) * z((2 * lag - gap) / lag**0.5)
        return stats.norm.pdf(0.5 - gap, scale=0.5**0.5) * -np.expm1(-4 * gap) * later

    return 1 - integrate.quad(survives, 0, 8, epsabs=1e-13, epsrel=1e-13, points=[0.01, 0.1])[0]


TABLE = [0, 0.5, 1], [1.0, 0.5, 1.5]


@pytest.mark.parametrize(
    "barrier",
    [
        hs.PiecewiseLinear(*TABLE),
        hs.Upper(hs.PiecewiseLinear(*TABLE)),
        hs.Curve(lambda t: np.interp(t, *TABLE)),
    ],
)
def test_a_corner(barrier):
    law, t = solved(hs.BrownianMotion(), barrier), np.array([0.50001, 0.6, 1.0])
    assert_honest(law._hits("cdf", t, 1), np.array([through_a_corner(each) for each in t]))
    assert law.singularities().corners == pytest.approx([0.5, 1.0])


def test_one_barrier_takes_an_array_of_sides():
    law, t = solved(hs.BrownianMotion(), hs.Curve(lambda t: 1 + 0 * t)), np.array([0.5, 2.0])
    assert law.cdf(t, side=[1, 1]) == pytest.approx(2 * stats.norm.sf(t**-0.5), rel=1e-7)
    assert law.pdf(t, side=[-1, 1]) == pytest.approx([0, stats.levy.pdf(2.0)], rel=1e-7)


def test_a_narrow_spike_in_a_table_counts():
    table = hs.PiecewiseLinear([0, 1, 1.0005, 1.001], [1, 1, 0.8, 1])
    gained = solved(hs.BrownianMotion(), table)._hits("cdf", np.array([1.001]), 1)[0] - 2 * stats.norm.sf(1)
    in_its_way = np.diff(stats.norm.cdf([0.8, 1])) - np.diff(stats.norm.cdf([1, 1.2]))
    assert in_its_way < gained < 1.1 * in_its_way


@pytest.mark.parametrize("shape", [0.5, 0.35, 0.15])
def test_a_steep_start_obeys_the_martingales(shape):
    def bound(t):
        return 1.5 * np.exp(-((t / 2) ** shape))

    law, (nodes, weights) = solved(hs.BrownianMotion(1.0), both(bound)), np.polynomial.legendre.leggauss(120)
    t = np.exp(4 * nodes - 1)
    hits = {side: law._hits("pdf", t, side)[0] * 4 * t * weights for side in (-1, 1)}
    for rate in (-2.0, 0.0, 0.5):
        mean = sum(hits[side] @ np.exp(rate * (side * bound(t) - t) - rate**2 * t / 2) for side in hits)
        assert mean == pytest.approx(1, abs=1e-8)
    assert law.mean() == pytest.approx((hits[1] - hits[-1]) @ bound(t), rel=1e-7)


def test_an_escape_and_a_heavy_tail():
    away = solved(hs.BrownianMotion(-0.3), hs.Curve(lambda t: 1 + 0.1 * t))
    assert away._chances() == pytest.approx((0, -math.expm1(-0.8), math.exp(-0.8)), abs=1e-9)
    assert away._moments(1) == pytest.approx((1 / 0.4, 1 / 0.4**3), rel=1e-6)
    heavy = solved(hs.BrownianMotion(), hs.Curve(lambda t: 1 + np.exp(-t)))
    assert heavy._chances() == pytest.approx((0, 0, 1), abs=1e-9)
    assert heavy._moments(1) == (np.inf, np.inf)


def test_the_chance_of_ever_meeting_an_exponential_barrier():
    law = solved(hs.GeometricBrownianMotion(0.05, 0.2, 100.0), hs.Curve(lambda t: 40 * np.exp(0.02 * t)))
    assert law._chances() == pytest.approx((0.4**0.5, 1 - 0.4**0.5, 0), abs=1e-9)


def test_an_escape_too_rare_to_see_is_not_called_impossible():
    law = solved(hs.BrownianMotion(), hs.Curve(lambda t: 1 - 20 * t + 2 * t * t))
    assert law.hit_probability() == pytest.approx(1, abs=1e-9)
    assert law._chances()[1] > 0


@pytest.mark.parametrize("theta", [-0.5, 0.6, 1.5, 4.0])
def test_a_reverting_motion_over_many_relaxations(theta):
    process = hs.OrnsteinUhlenbeck(3.0, theta, 1.0, 0.0)
    law, exact = solved(process, hs.Curve(lambda t: 1 + 0 * t)), hs.law(process, hs.Level(1.0))
    t = exact.ppf([1e-4, 0.1, 0.5, 0.9, 1 - 1e-6])
    assert law._hits("pdf", t, 1)[0] == pytest.approx(exact.pdf(t), rel=2e-6, abs=1e-9)
    assert law._moments(1) == pytest.approx((exact.mean(), exact.var()), rel=2e-6)


@attrs.frozen
class Falling(hs.Process):
    """X = exp(-Y), whose canonical coordinate falls as it rises, and does not start at 0."""

    x0: hs.Values = hs.parameter()

    def coefficients(self, t, x):
        return x * (0.5 - 0.4 - 0.9 * np.log(x)), x

    def motion(self):
        return hs.Motion(drift=0.4, reversion=0.9)

    def to_canonical(self, x):
        return -np.log(x)

    def from_canonical(self, y):
        return np.exp(-y)


def test_a_third_partys_process_in_a_falling_coordinate():
    images, t = Images(2.0, 0.2, 0.6, True, drift=0.4 - 0.9 * 0.7, reversion=0.9), np.linspace(0.1, 2, 9)
    lower, upper = (hs.Curve(lambda t, side=side: np.exp(-0.7 - images.barrier(t, side))) for side in (1, -1))
    law = solved(Falling(math.exp(-0.7)), hs.Corridor(lower, upper))
    for side in (-1, 1):
        assert_honest(law._hits("pdf", t, side), np.exp(images.log_pdf(t, -side)), 1e-9 / t)


def test_a_barrier_that_leaves_the_range_of_the_process():
    process = hs.GeometricBrownianMotion(0.05, 0.3, 100.0)
    law = solved(process, hs.Corridor(hs.Line(80, -40), np.inf))
    assert law._chances()[0] == pytest.approx(law.cdf(2.0), abs=1e-9)
    walked = hs.sample(process, hs.Line(80, -40), 40_000, rng=0, horizon=1.9, strategy="tangent")
    assert abs(walked.hit.mean() - law._chances()[0]) < 4.5 * 0.35 / 200


@pytest.mark.parametrize("reversion, count", [(0.0, 300), (2.0, 11)])
def test_sets_that_share_work_have_their_own_laws(reversion, count):
    drifts, bounds = np.random.default_rng(0).uniform(-6, 6, count), both(lambda t: 1.5 * np.exp(-t))
    law, t = hs.law(motion(drifts, reversion), bounds), np.array([[0.1], [0.5], [1.3]])
    pdf, cdf, mean = law.pdf(t, side=-1), law.cdf(t, side=1), law.mean()
    for each in (0, drifts.argmin(), drifts.argmax()):
        alone = solved(motion(drifts[each], reversion), bounds)
        assert pdf[:, each] == pytest.approx(alone.pdf(t[:, 0], side=-1), rel=2e-6, abs=1e-9)
        assert cdf[:, each] == pytest.approx(alone.cdf(t[:, 0], side=1), rel=2e-6, abs=1e-9)
        assert mean[each] == pytest.approx(alone.mean(), rel=2e-6)


def test_sets_with_barriers_of_their_own_are_not_confused():
    slopes, process = np.array([-0.5, 0.0, 0.5]), hs.OrnsteinUhlenbeck(1.0, 0.3, 1.0, 0.0)
    alone = [hs.law(process, hs.Line(1.0, each)).pdf(0.7) for each in slopes]
    assert hs.law(process, hs.Line(1.0, slopes)).pdf(0.7) == pytest.approx(alone, rel=2e-6)


@pytest.mark.parametrize("bound, rate", [(0.5, 10), (10, 10), (10, 0.1), (0.5, 0.1)])
def test_a_corridor_that_collapses_long_before_the_last_time(bound, rate):
    law = solved(motion(10.0, 5.0), both(lambda t: bound * np.exp(-rate * t)))
    t = np.linspace(0.01, 1.65, 100)
    values, errors = law._hits("pdf", t, 1)
    assert np.all(errors <= np.maximum(1e-6 * values, 1e-9 / t))
    assert len(law.solutions[0].read(lambda march: march.panels, 0.0)) <= 4


def test_an_error_that_grows_in_a_closed_corridor_does_not_keep_it_going():
    t = np.array([1.0, 3.0, 8.0])
    for bound in np.linspace(1.2, 1.5, 12):
        law = solved(hs.OrnsteinUhlenbeck(2.96, 0.2, 1, 0), both(lambda t, a=bound: a * np.exp(-0.665 * t)))
        values, errors = law._hits("pdf", t, 1)
        assert np.all(errors <= np.maximum(1e-6 * values, 1e-9 / t))
        assert len(law.solutions[0].read(lambda march: march.panels, 0.0)) <= 8


@pytest.mark.parametrize("bound", [lambda t: 1.5 * np.exp(-t / 2), lambda t: 1.2 / (1 + t)])
@pytest.mark.parametrize("drift", [0.0, 1.0, 2.5])
def test_one_panel_holds_nearly_all_hits_between_collapsing_bounds(bound, drift):
    (first,) = solved(hs.BrownianMotion(drift), both(bound)).solutions[0].read(lambda m: m.panels, 1e-3)
    assert first.chance.sum() > 0.9999


@pytest.mark.parametrize("drift", [0.0, 1.0])
@pytest.mark.parametrize("slope", [0.05, 0.15, 0.3, 0.6, 1.2])
def test_errors_hold_where_the_first_panel_ends(slope, drift):
    """There the two resolutions are likeliest to err alike. Most of these tails take a lower order."""
    process, lines = hs.BrownianMotion(drift), hs.Corridor(hs.Line(-1, slope), hs.Line(1, -slope))
    law, exact = solved(process, both(lambda t: 1 - slope * t)), hs.law(process, lines)
    t = law.solutions[0].read(lambda march: march.end, 1e-3) * np.linspace(0.9, 1.3, 200)
    assert_honest(law._hits("pdf", t, 1), exact.pdf(t, 1), 1e-9 / t)
    assert_honest(law._hits("cdf", t, 1), exact.cdf(t, 1))


def test_an_accepted_panel_is_within_the_bound_where_that_turns_from_relative_to_absolute():
    t = np.linspace(0.5, 2.5, 1000)
    for bound in np.linspace(1.0, 1.1, 21):
        law = solved(hs.BrownianMotion(1.6), both(lambda t, a=bound: a / (1 + 1.5 * t)))
        values, errors = law._hits("pdf", t, 1)
        assert np.all(errors <= np.maximum(1e-6 * values, 1e-9 / t))


def test_a_faint_tail_takes_a_lower_order():
    solution = solved(hs.BrownianMotion(), both(lambda t: 1.2 * np.exp(-t))).solutions[0]
    first, tail = solution.read(lambda march: march.panels, np.inf)
    assert tail.solved.terms.shape[-1] < first.solved.terms.shape[-1] / 2


def test_an_error_in_the_survival_does_not_keep_a_closed_corridor_going():
    solution = solved(motion(3.0, 4.5), both(lambda t: 5.6 * np.exp(-4.6 * t))).solutions[0]
    march = solution.read(lambda march: march, 0.1)
    march.survival += 3e-10
    march.reach(1.65)
    assert march.over
    assert len(march.panels) <= 4


def test_a_value_does_not_depend_on_what_was_asked_before():
    images, t = IMAGES["parting corridor"], np.array([0.3, 2.0, 40.0])
    first, second = law_of(images), law_of(images)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(second.cdf, t[::-1])) == pytest.approx(first.cdf(t)[::-1], rel=1e-13)


def test_a_pickle_leaves_the_solution_behind():
    law = solved(motion(1.0, 2.0), hs.Line(1.0, -0.3))
    value, copy = law.cdf(3.0), pickle.dumps(law)
    assert len(copy) < 10_000
    assert pickle.loads(copy).cdf(3.0) == value


def test_a_curve_is_served_up_to_the_end_of_its_domain():
    def bound(t):
        if np.any(t > 1):
            raise ValueError("past the table")
        return 1 - 0.2 * t

    law = solved(hs.BrownianMotion(), hs.Curve(bound))
    assert_honest(
        law._hits("cdf", np.array([1.0]), 1), hs.law(hs.BrownianMotion(), hs.Line(1, -0.2)).cdf(1.0)
    )
    with pytest.raises(hs.UnsupportedError, match="past the table"):
        law._hits("cdf", np.array([1.1]), 1)


def test_a_jump_is_refused_by_name():
    window = hs.Curve(lambda t: np.where((t > 0.25) & (t < 0.3), 90, 1))
    with pytest.raises(hs.UnsupportedError, match=r"jump at time 0\.25"):
        solved(hs.GeometricBrownianMotion(0.04, 0.25, 100.0), window)._hits("cdf", np.array([1.0]), -1)


def test_a_noisy_curve_is_served_with_its_noise_in_the_error():
    law, t = solved(hs.BrownianMotion(), hs.Curve(lambda t: np.round(1 + t / 3, 10))), np.linspace(0.2, 2, 9)
    assert_honest(law._hits("cdf", t, 1), hs.law(hs.BrownianMotion(), hs.Line(1, 1 / 3)).cdf(t))
