"""Horizons, escapes, unfinished walks, and plugins that break the contract."""

import pickle

import attrs
import numpy as np
import pytest
from scipy import stats

import hitsim as hs
from exact import assert_mean
from hitsim._walk import engine as _engine


@pytest.mark.parametrize("strategy", ["tangent", "sphere-exit"])
def test_the_position_at_the_horizon_has_the_killed_density(strategy):
    result = hs.sample(
        hs.BrownianMotion(0.4), hs.Level(1), 200_000, rng=0, horizon=2, strategy=strategy, tol=1e-5
    )
    censored, free = result.status == hs.Status.CENSORED, stats.norm(0.8, 2**0.5)
    for x in (-1, 0, 0.7, 1):
        assert_mean(censored & (result.positions <= x), free.cdf(x) - np.exp(0.8) * free.cdf(x - 2))
    assert np.isinf(result.times[censored]).all() and not result.side[censored].any()
    assert (result.hit == ~censored).all()


@pytest.mark.parametrize("dim", [0.3, 1.7, 2.7])
def test_with_no_barrier_in_reach_cir_has_its_transition_law(dim):
    result = hs.sample(hs.CIR(2, dim / 8, 1, 0.3), hs.Level(-1), 100_000, rng=0, horizon=1.7)
    scale = -np.expm1(-3.4) / 8
    law = stats.ncx2(dim, 0.3 * np.exp(-3.4) / scale, scale=scale)
    assert stats.kstest(result.positions, law.cdf).pvalue > 1e-4


def test_a_horizon_for_each_sample():
    horizon = np.array([0, 0.5, np.inf])
    result = hs.sample(hs.BrownianMotion(-1), hs.Level(0.5), (100_000, 3), rng=0, horizon=horizon)
    assert (result.positions[:, 0] == 0).all() and (result.status[:, 0] == hs.Status.CENSORED).all()
    assert_mean(result.hit[:, 1], np.exp(-1) * stats.invgauss(2, scale=0.25).cdf(0.5))
    assert_mean(result.status[:, 2] == hs.Status.NEVER, 1 - np.exp(-1))
    assert (np.isnan(result.positions) == (result.status == hs.Status.NEVER)).all()


@pytest.mark.parametrize(
    ("process", "boundary", "chance"),
    [
        (hs.BrownianMotion(), hs.Line(1, 0.5), np.exp(-1)),
        (hs.BrownianMotion(), hs.Corridor(hs.Line(-1, -1), hs.Line(1, 1)), 2 * (np.exp(-2) - np.exp(-8))),
        (hs.BrownianMotion(-1), hs.Curve(lambda t: 0.5 - 0.2 * t, 0.5), np.exp(-0.8)),
        (hs.GeometricBrownianMotion(-0.5, 1, 1), hs.Corridor(0, 2), 0.25),
        (hs.OrnsteinUhlenbeck(-1, 0, 1, 0), hs.Level(1), 0.5 / stats.norm.cdf(2**0.5)),
        # By inversion of time, the chance that the process is ever above 1 + t.
        (hs.Bessel(3), hs.Line(1, 1), 2 * (3 * np.exp(-2) + 15 * np.exp(-8))),
        (hs.Bessel(3, 2), hs.PiecewiseLinear([0, 1e-6, 2e-6], [1.5, 0.5, 1]), 0.5),
        (hs.CIR(0, 1, 1, 1), hs.Level(4), 0.25),
        (hs.Bessel(1.5, 1), hs.Level(-1), 0.0),
        (hs.CIR(1, 1, 1, 1), hs.Level(0), 0.0),
    ],
    ids=repr,
)
def test_escapes(process, boundary, chance):
    result = hs.sample(process, boundary, 100_000, rng=0, strategy="tangent")
    assert_mean(result.hit, chance)
    assert (result.status[~result.hit] == hs.Status.NEVER).all()


@pytest.mark.parametrize("mu", [0.03, 0.3])
@pytest.mark.parametrize(("level", "reachable"), [(0.9, True), (-1, False)])
def test_exponential_growth_outruns_any_curve(mu, level, reachable):
    result = hs.sample(hs.GeometricBrownianMotion(mu, 0.2, 1), hs.Curve(lambda t: level, 0.01), 5_000, rng=0)
    assert_mean(result.hit, 0.9 ** (mu / 0.02 - 1) if reachable else 0)
    assert (result.status[~result.hit] == hs.Status.NEVER).all()


def test_an_escape_from_a_receding_line_loses_no_hit():
    problem = hs.OrnsteinUhlenbeck(1, 0, 1, 0), hs.Line(1, 0.3)
    free, bounded = (hs.sample(*problem, 50_000, rng=seed, horizon=h) for seed, h in enumerate([np.inf, 20]))
    assert_mean(free.hit.astype(float) - bounded.hit, 0.0)
    assert (free.status[~free.hit] == hs.Status.NEVER).all()


def test_max_steps_keeps_what_finished():
    whole = hs.sample(hs.Bessel(2.7), hs.Level(5), 1000, rng=0, strategy="tangent")
    with pytest.raises(hs.IncompleteError, match=r"max_steps=10.*rare event.*horizon") as caught:
        hs.sample(hs.Bessel(2.7), hs.Level(5), 1000, rng=0, strategy="tangent", max_steps=10)
    part = pickle.loads(pickle.dumps(caught.value)).result
    np.testing.assert_array_equal(part.times, np.where(whole.steps <= 10, whole.times, np.nan))
    assert ((part.status == hs.Status.UNFINISHED) == (whole.steps > 10)).all()


@pytest.mark.parametrize("workers", [1, 2])
def test_blocks_after_an_unfinished_one_are_marked(workers):
    with pytest.raises(hs.IncompleteError) as caught:
        hs.sample(
            hs.Bessel(2.7), hs.Level(5), 500_000, rng=0, strategy="tangent", max_steps=3, workers=workers
        )
    part = caught.value.result
    assert part.hit.any() and (np.isnan(part.times) == ~part.hit).all()


def test_scouts_lose_no_walker(monkeypatch):
    monkeypatch.setattr(_engine, "SCOUT_AFTER", 3)
    assert_mean(hs.sample(hs.Bessel(0.7), hs.Level(5), 100_000, rng=0, strategy="tangent").times, 25 / 0.7)


@pytest.mark.parametrize(
    ("process", "boundary", "words"),
    [
        (hs.Bessel(2, 2), hs.Level(1), "infinite; set a horizon"),
        (hs.Bessel(2, 2), hs.PiecewiseLinear([0, 1], [0.5, 1]), "infinite; set a horizon"),
        (hs.Bessel(2.001, 2), hs.Level(1), "overflow"),
        (hs.OrnsteinUhlenbeck(1, 0, 1, 0), hs.Level(6), "steps"),
        (hs.CIR(1, 1, 1, 1), hs.Level(1e-9), "steps"),
        (hs.Bessel(1e-9), hs.Level(1), "steps"),
        (hs.BrownianMotion(), hs.Curve(lambda t: 2 + np.sin(t), 1), "infinite; set a horizon"),
    ],
    ids=repr,
)
def test_hopeless_walks_are_refused_at_once(process, boundary, words):
    with pytest.raises(hs.UnsupportedError, match=words):
        hs.sample(process, boundary, 1e6, strategy="tangent")
    assert hs.sample(process, boundary, 10, rng=0, strategy="tangent", horizon=1).times.shape == (10,)


@attrs.frozen
class Spoilt(hs.Tangent):
    name = "spoilt"
    spoil: object

    def step(self, rng, room):
        step = super().step(rng, room)
        return self.spoil(step.elapsed, step.position)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda t, x: hs.Step(t[1:], x), "elapsed as float64 of shape"),
        (lambda t, x: hs.Step(t, x[:, None]), "position as float64 of shape"),
        (lambda t, x: hs.Step(t * np.nan, x), "negative or NaN"),
        (lambda t, x: hs.Step(-t, x), "negative or NaN"),
        (lambda t, x: hs.Step(t + 9, x), "beyond room.duration"),
        (lambda t, x: hs.Step(t, x * np.nan), "NaN or past the boundary"),
        (lambda t, x: hs.Step(t, x + 0.1), "NaN or past the boundary"),
        (lambda t, x: hs.Step(t, -x), "negative position"),
        (lambda t, x: hs.Step(t, x, memory=x[1:]), "memory"),
        (lambda t, x: hs.Step(t, x, info={"count": x[1:]}), "count"),
        (lambda t, x: (t, x), "not a hitsim.Step"),
    ],
)
def test_a_faulty_strategy_is_named(spoil, words):
    with pytest.raises(hs.PluginError, match=f"'spoilt'.*{words}"):
        hs.sample(hs.Bessel(2.7, 0.5), hs.Level(1), 100, rng=0, strategy=Spoilt(spoil), horizon=5)


@attrs.frozen
class Odd(hs.Barrier):
    position: object
    bounds: object

    def at(self, t):
        return self.position(t)

    def slopes(self, t, gap):
        return self.bounds(t)


@pytest.mark.parametrize(
    ("position", "bounds", "words"),
    [
        (lambda t: np.ones(3), lambda t: hs.Slopes(-1, 1), "Odd.at gives shape"),
        (
            lambda t: (1 + 0 * t)[..., None][..., 0 if np.ndim(t) == 0 else slice(None)],
            lambda t: hs.Slopes(-1, 1),
            "Odd.at",
        ),
        (lambda t: 1 - t, lambda t: hs.Slopes(1, -1), "Odd.slopes"),
        (lambda t: 1 - t, lambda t: hs.Slopes(np.nan, 1), "Odd.slopes"),
        (lambda t: 1 - t, lambda t: hs.Slopes(-1, 1, t), "Odd.slopes"),
        (lambda t: 1 - t, lambda t: (-1, 1), "Odd.slopes"),
        (lambda t: 1 - t, lambda t: hs.Slopes(0, 0), "Odd broke"),
        (lambda t: np.exp(-t), lambda t: hs.Slopes(-np.exp(-t), -np.exp(-t)), "Odd broke"),
        (lambda t: np.where(t > 0, np.nan, 1), lambda t: hs.Slopes(-1, 1), "Odd returned NaN"),
    ],
)
@pytest.mark.parametrize("strategy", ["auto", "tangent"])
def test_a_faulty_barrier_is_named(position, bounds, words, strategy):
    with pytest.raises((hs.PluginError, ValueError), match=words):
        hs.sample(hs.BrownianMotion(), Odd(position, bounds), 100, rng=0, horizon=5, strategy=strategy)


@pytest.mark.parametrize(
    ("method", "spoil"),
    [
        ("to_canonical", lambda self, x: x * np.nan),
        ("from_canonical", lambda self, y: y * np.nan),
        ("from_canonical", lambda self, y: np.where(np.isinf(y), y, np.nan)),
        ("from_canonical", lambda self, y: y if np.ndim(y) == 0 else y[:, None]),
        ("motion", lambda self: hs.Motion(drift=np.nan)),
        ("motion", lambda self: hs.Motion(drift=np.ones(3))),
        ("motion", lambda self: hs.Motion(dim=3, drift=1)),
        ("motion", lambda self: 3),
        ("from_canonical", lambda self, y: 2 * y),
    ],
)
def test_a_faulty_process_is_named(method, spoil):
    faulty = type("Faulty", (hs.BrownianMotion,), {method: spoil})
    with pytest.raises(hs.PluginError, match="Faulty"):
        hs.sample(faulty(), hs.Level(1), 100, rng=0, horizon=1)


def test_noise_with_a_dip_needs_its_own_stretch():
    @attrs.frozen
    class Sinh(hs.Process):
        x0: hs.Values = hs.parameter()

        def coefficients(self, t, x):
            return x / 2, np.hypot(1, x)

        def motion(self):
            return hs.Motion()

        to_canonical, from_canonical = staticmethod(np.arcsinh), staticmethod(np.sinh)

    assert_mean(hs.sample(Sinh(0), hs.Corridor(-2, 2), 20_000, rng=0).times, np.arcsinh(2) ** 2)
    with pytest.raises(hs.PluginError, match=r"Sinh is not monotone.*stretch"):
        hs.sample(Sinh(0), hs.Line(1, -1), 5)


def test_a_false_max_slope_is_seen_before_an_escape():
    with pytest.raises(ValueError, match="max_slope"):
        hs.sample(hs.BrownianMotion(-100), hs.Curve(lambda t: 3 - 200 * t, 0.1), 10, rng=0)


def test_trace_shows_the_walks_of_sample():
    problem = hs.Bessel([2.7, 3.5], 1), hs.Level([[0.5], [2]])
    options = {"rng": 0, "horizon": 1, "strategy": "besq-additivity", "tol": 1e-3}
    result, walks = hs.sample(*problem, (3, 2, 2), **options), hs.trace(*problem, (3, 2, 2), **options)
    for index, walk in zip(np.ndindex(3, 2, 2), walks, strict=True):
        assert (walk.times[0], walk.positions[0], walk.boundary) == (0, 1, hs.Level([0.5, 2][index[1]]))
        assert (walk.times[-1], walk.positions[-1]) == (min(result.times[index], 1), result.positions[index])
        assert len(walk.times) - 1 == len(walk.info["variates"]) == result.steps[index]
        assert walk.info["integer_steps"].sum() == result.info["integer_steps"][index]
        assert (walk.status, walk.side) == (result.status[index], result.side[index])


def test_a_strategy_can_step_part_of_a_room():
    class Halves(hs.Tangent):
        def step(self, rng, room):
            elapsed, position = np.empty((2, len(room.time)))
            for index in np.array_split(np.arange(len(room.time)), min(2, len(room.time))):
                part = super().step(rng, room.take(index))
                elapsed[index], position[index] = part.elapsed, part.position
            return hs.Step(elapsed, position)

    drift = np.repeat([0.5, 2.0], 50_000)
    result = hs.sample(hs.BrownianMotion(drift), hs.Corridor(-1, 1), rng=0, strategy=Halves())
    for each in (0.5, 2.0):
        assert_mean(result.times[drift == each], np.tanh(each) / each)


def test_trace_of_escapes_and_of_nothing():
    walks = hs.trace(hs.BrownianMotion(-1), hs.Level(0.5), 50, rng=0)
    assert {(walk.status, len(walk.times)) for walk in walks} == {(hs.Status.HIT, 2), (hs.Status.NEVER, 1)}
    assert hs.trace(hs.Bessel(2), hs.Level(1), 0) == []
