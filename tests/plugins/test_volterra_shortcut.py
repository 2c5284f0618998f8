"""Densities without reversion, which come from one panel and need no march."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import integrate, stats

import hitsim as hs
from hitsim_volterra import _solution
from hitsim_volterra._control import PRECISE
from hitsim_volterra._reading import Points
from hitsim_volterra._shortcut import solving
from hitsim_volterra._shortcut.densities import Shortcut
from images import Images


@pytest.fixture
def alone(monkeypatch):
    """No march and no backup can cover for the shortcut."""
    monkeypatch.setattr(_solution, "March", lambda *_: pytest.fail("a march began"))
    monkeypatch.setattr("hitsim._laws.search._Origin.backup", lambda *_: pytest.fail("a backup was asked"))


@pytest.fixture
def orders(monkeypatch):
    """The number of terms in each solution that is tried."""
    tried, at_order = [], solving._at_order

    def noted(setting, seen, order):
        tried.append(order.fine)
        return at_order(setting, seen, order)

    monkeypatch.setattr(solving, "_at_order", noted)
    return tried


def both(bound):
    return hs.Corridor(hs.Curve(lambda t: -bound(t)), hs.Curve(bound))


def collapsing(drift=1.0, bound=1.5, rate=0.5, start=0.0):
    return hs.law(hs.BrownianMotion(drift, 1.0, start), both(lambda t: bound * np.exp(-rate * t)))


def law_of(images):
    upper, lower = hs.Curve(images.barrier), hs.Curve(lambda t: images.barrier(t, -1))
    return hs.law(hs.BrownianMotion(images.drift), hs.Corridor(lower, upper) if images.corridor else upper)


def assert_honest(law, t, side, exact):
    values, errors = law.with_errors(t, side, only="pdf")
    assert np.all(np.abs(values - exact) <= errors + 1e-11 * exact + 1e-300)
    assert np.all(errors <= np.maximum(1e-6 * exact, 1e-9 / t))


IMAGES = {
    "Daniels": Images(1.0, 0.5, 0.5, False),
    "drift": Images(2.0, 0.3, 1.5, False, drift=-1.5),
    "corridor": Images(1.5, 0.2, 0.6, True, drift=1.0),
    "small scale": Images(1e-4, 0.4, 0.5, True, drift=7e3),
    "large scale": Images(1e4, 0.4, 0.5, True, drift=-2e-4),
}


@pytest.mark.parametrize("length", [0.01, 0.1, 0.3])
@pytest.mark.parametrize("images", IMAGES.values(), ids=IMAGES)
def test_curves_with_exact_laws(alone, images, length):
    law, t = law_of(images), length * images.place**2 * np.geomspace(1e-4, 1, 300)
    for side in (-1, 1) if images.corridor else (1,):
        assert_honest(law, t, side, np.exp(images.log_pdf(t, side)))
        assert law.logpdf(t, side) == pytest.approx(images.log_pdf(t, side), rel=1e-13, abs=1e-6)


def test_a_slightly_wrong_law_is_not_within_the_errors(alone):
    images, t = IMAGES["corridor"], np.linspace(0.2, 2, 10)
    wrong = images._replace(weight=images.weight * (1 + 1e-5))
    with pytest.raises(AssertionError):
        assert_honest(law_of(images), t, 1, np.exp(wrong.log_pdf(t, 1)))


@pytest.mark.parametrize("drift", [0.0, 1.0, -6.0])
@pytest.mark.parametrize(
    "slope, start, end, terms",
    [
        (-0.5, 0.4, 1.5, 32),
        (0.0, 0.0, 7.0, 44),
        (0.3, -0.3, 2.0, 44),
        (0.35, 0.0, 2.8, 56),
    ],
)
def test_lines_given_as_curves_have_the_closed_form(alone, orders, drift, slope, start, end, terms):
    process, t = hs.BrownianMotion(drift, 1.0, start), end * np.linspace(1e-3, 1, 500)
    exact = hs.law(process, hs.Corridor(hs.Line(-1, slope), hs.Line(1, -slope)))
    law = hs.law(process, both(lambda t: 1 - slope * t))
    for side in (-1, 1, None, np.resize([1, -1, -1], len(t))):
        assert_honest(law, t, side, exact.pdf(t, side))
    assert orders[-1] == terms


@pytest.mark.parametrize("drift", [0.0, 2.0])
def test_a_corridor_with_no_survivors_has_no_later_hits(alone, drift):
    process, t = hs.BrownianMotion(drift), np.geomspace(0.01, 1e4, 2000)
    exact = hs.law(process, hs.Corridor(hs.Line(-1, 0.13), hs.Line(1, -0.13)))
    law = hs.law(process, both(lambda t: 1 - 0.13 * t))
    for side in (-1, 1, None):
        assert_honest(law, t, side, exact.pdf(t, side))


@pytest.mark.parametrize("start", [0.0, 0.2])
@pytest.mark.parametrize("bound, rate", [(0.8, 0.7), (1.5, 0.5), (1.2, 1.0), (2.5, 1.0)])
@pytest.mark.parametrize("drift", [0.0, 3.0])
def test_one_solution_holds_all_hits_between_collapsing_bounds(alone, orders, drift, bound, rate, start):
    law, (nodes, weights) = collapsing(drift, bound, rate, start), np.polynomial.legendre.leggauss(300)
    t = np.exp(4 * nodes - 2)
    hits = {side: law.pdf(t, side) * 4 * t * weights for side in (-1, 1)}
    moves = {side: side * bound * np.exp(-rate * t) - start - drift * t for side in hits}
    for power in (-1.0, 0.0, 0.5):
        martingale = sum(hits[side] @ np.exp(power * moves[side] - power**2 * t / 2) for side in hits)
        assert martingale == pytest.approx(1, abs=1e-7)
    assert len(orders) == 1


def test_times_on_the_ends_of_the_rungs_are_not_taken_for_later_ones(alone):
    for gap in np.linspace(0.5, 3, 12):
        law = hs.law(hs.BrownianMotion(), hs.Curve(lambda t, gap=gap: gap + 0 * t))
        for end in 2 ** (np.arange(-8, 11) / 4) * gap * gap:
            for t in (np.nextafter(end, 0), end, np.nextafter(end, np.inf)):
                assert law.pdf(t) == pytest.approx(stats.levy.pdf(t, scale=gap**2), rel=1e-7)


def test_all_drifts_share_one_solution(alone, orders):
    drifts, t = np.linspace(-8, 8, 700), np.array([[0.1], [0.9]])
    logs = hs.law(hs.BrownianMotion(drifts), both(lambda t: 1 - 0.3 * t)).logpdf(t, side=1)
    exact = hs.law(hs.BrownianMotion(drifts), hs.Corridor(hs.Line(-1, 0.3), hs.Line(1, -0.3)))
    assert logs == pytest.approx(exact.logpdf(t, side=1), abs=1e-6)
    assert orders == [32]


def test_a_change_of_space(alone):
    process, t = hs.GeometricBrownianMotion(0.05, 0.3, 100.0), np.linspace(0.05, 5, 50)
    exact = hs.law(hs.BrownianMotion(0.05 - 0.3**2 / 2, 0.3), hs.Line(np.log(0.7), 0.02))
    assert_honest(hs.law(process, hs.Curve(lambda t: 70 * np.exp(0.02 * t))), t, -1, exact.pdf(t))


@pytest.mark.parametrize("start", [30.0, 1e3, 1e5])
def test_the_rounding_of_a_distant_start_costs_no_terms(alone, orders, start):
    t, exact = np.linspace(0.05, 2, 50), hs.law(hs.BrownianMotion(1.0), hs.Line(1.0, -0.3))
    law = hs.law(hs.BrownianMotion(1.0, 1.0, start), hs.Curve(lambda t: start + 1 - 0.3 * t))
    assert_honest(law, t, 1, exact.pdf(t))
    assert orders == [32]


def test_single_times_add_up_to_one(alone):
    assert integrate.quad(collapsing().pdf, 0, np.inf)[0] == pytest.approx(1, abs=1e-8)


def test_a_value_does_not_depend_on_what_was_asked_before():
    t, used = [0.3, 2.0, 40.0, 0.31], collapsing()
    used.cdf(1.0)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(used.pdf, t)) == [collapsing().pdf(each) for each in t]


def test_a_pickle_leaves_the_panels_behind(alone):
    law = hs.law(hs.BrownianMotion(), hs.Curve(np.cos))
    value, copy = law.pdf(1.0), pickle.dumps(law)
    assert len(copy) < 5_000
    assert pickle.loads(copy).pdf(1.0) == value


def only_early(t):
    if np.any(t > 1):
        raise ValueError("past the table")
    return 1 - 0.2 * t


UNFIT = {
    "a corner": (hs.Curve(lambda t: 1 + abs(t - 0.5)), 1.0),
    "a steep start": (hs.Curve(lambda t: 1 - t**0.7), 1.0),
    "a spike": (hs.Curve(lambda t: 1 - 0.5 * np.exp(-(((t - 0.5) / 0.003) ** 2))), 1.0),
    "declared slopes": (hs.Curve(lambda t: 1 + 0 * t, max_slope=1e6), 1.0),
    "a fast barrier": (hs.Curve(lambda t: 1 + 1e4 * t * (t - 0.7) ** 2), 1.0),
    "a far barrier that soon comes near": (hs.Curve(lambda t: 1 + 1e3 * np.exp(-10 * t)), 1.0),
    "survivors at the last rung": (hs.Curve(lambda t: 1 + 0 * t), 9.0),
    "a corridor that opens before it is empty": (both(lambda t: 0.6 + 0.4 * (t - 1) ** 2), 9.0),
    "barriers that meet steeply": (both(lambda t: 1 - t * t), 1.5),
    "the end of its domain": (hs.Curve(only_early), 1.0),
}


@pytest.mark.parametrize("boundary, latest", UNFIT.values(), ids=UNFIT)
def test_what_is_left_to_the_march_costs_no_solution(orders, boundary, latest):
    setting = hs.law(hs.BrownianMotion(), boundary).solutions[0].setting
    with np.errstate(all="ignore"):
        assert Shortcut().density_parts(setting, Points(np.array([0.1, latest]), 0, 0)) is None
    assert not orders


def test_the_march_serves_what_no_order_can(orders):
    law, t = hs.law(hs.BrownianMotion(), both(lambda t: 1 + 0.6 * np.sin(6 * t))), np.linspace(0.1, 2, 20)
    reference = hs.law(hs.Diffusion(lambda t, x: 0.0, lambda t, x: 1.0, 0.0), law.problem.boundary)
    assert law.pdf(t, 1) == pytest.approx(reference.pdf(t, 1), rel=2e-6, abs=2e-9)
    assert orders
    assert law.solutions[0].read(lambda march: march.end, 0.0) >= 2


def random_bound(rng):
    size, rate, late, tilt = *np.exp(rng.uniform([-1, -2, -1], [1.3, 1.7, 1])), rng.uniform(-1, 1)
    return rng.choice(
        [
            lambda t: size * np.exp(-rate * t),
            lambda t: 0.5 + size * np.exp(-rate * t),
            lambda t: size * np.exp(-((t / late) ** 3)),
            lambda t: size / (1 + rate * t),
            lambda t: size + 2 * tilt * t + (late - 1) * t * t,
            lambda t: size * (1 + tilt * np.sin(rate * t) / 2),
            lambda t: np.sqrt(size**2 + rate * t),
        ]
    )


@pytest.mark.slow
def test_random_curves_agree_with_the_finer_march():
    rng, shares, overs = np.random.default_rng(0), [], []
    for _ in range(1500):
        upper, other = random_bound(rng), random_bound(rng)
        lower = hs.Curve(lambda t, bound=rng.choice([upper, other]): -bound(t))  # noqa: B008
        boundary = hs.Corridor(lower, hs.Curve(upper)) if rng.random() < 0.8 else hs.Curve(upper)
        solution = hs.law(hs.BrownianMotion(rng.choice([0, 1]) * rng.normal(0, 2)), boundary).solutions[0]
        t = np.exp(rng.uniform(-2, 2.5)) * solution.setting.gap**2 * np.linspace(0.01, 1, 200) ** 2
        points = Points(t, 0, int(rng.integers(len(solution.setting.signs))))
        with np.errstate(all="ignore"):
            if Shortcut().density_parts(solution.setting, points) is not None:
                values, errors = solution.values("pdf", points)
                finer, doubts = solution.values("pdf", points, PRECISE)
                misses = np.abs(values - finer) - doubts
                shares.append(np.max(misses / np.maximum(1e-6 * finer, 1e-9 / t)))
                overs.append(np.any(misses > errors + 1e-300))
    assert len(shares) > 1000
    assert max(shares) < 0.5
    assert np.mean(overs) < 0.005
