"""Barriers with a stated side, walls that reflect, and who is offered them."""

import attrs
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import hitsim as hs
from exact import ERRORS, assert_mean, deviation
from hitsim import Corridor, Lower, Reflecting, Schedule, Upper

SIZE = 100_000


@pytest.mark.parametrize("barrier", [100, hs.Level(100), hs.Line(100, 1), Schedule([1], [100, 90])], ids=repr)
@pytest.mark.parametrize(("sided", "side"), [(Upper, 1), (Lower, -1)])
def test_a_start_on_or_past_a_sided_barrier_is_a_hit_at_once(barrier, sided, side):
    x0 = 100 + side * np.array([-5, 0, 5])
    result = hs.sample(hs.GeometricBrownianMotion(0, 0.2, x0), sided(barrier), (50, 3), rng=0, horizon=2)
    assert np.all(result.times[:, 0] > 0) and not result.times[:, 1:].any()
    assert np.all(result.positions[:, 1:] == x0[1:]) and np.all(result.side[result.hit] == side)


def test_a_start_inside_walks_as_if_no_side_were_stated():
    plain, sided = (
        hs.sample(hs.BrownianMotion(), corridor, 100, rng=0, strategy="tangent")
        for corridor in (Corridor(-1, hs.Line(1, 1)), Corridor(Lower(-1), Upper(hs.Line(1, 1))))
    )
    assert_array_equal(plain.times, sided.times)


def test_a_corridor_of_sided_barriers_takes_any_start():
    result = hs.sample(hs.BrownianMotion(x0=[-2, 2]), Corridor(Lower(-1), Upper(1)), rng=0)
    assert (result.times.tolist(), result.side.tolist(), result.positions.tolist()) == (
        [0, 0],
        [-1, 1],
        [-2, 2],
    )


def mean_from_a_wall(drift, start, width):
    """The mean time of a unit Brownian motion from `start` to `width`, with a wall at 0."""
    rise = np.exp(-2 * drift * width) - np.exp(-2 * drift * start)
    return (width - start) / drift + rise / (2 * drift**2)


@pytest.mark.parametrize(("drift", "start"), [(0.5, 0.2), (-1.0, 0.0), (8.0, 0.0), (0.1, 0.999)])
@pytest.mark.parametrize("side", [1, -1])
def test_the_mean_time_from_a_wall(drift, start, side):
    corridor = Corridor(*(Reflecting(0), side)[::side])
    result = hs.sample(
        hs.BrownianMotion(side * drift, 1, side * start), corridor, 50_000, rng=0, strategy="tangent"
    )
    assert np.all(result.side == side) and np.all(result.positions == side)
    assert_mean(result.times, mean_from_a_wall(drift, start, 1))


def test_a_wall_for_geometric_brownian_motion():
    process = hs.GeometricBrownianMotion(0.375, 0.5, 1)
    result = hs.sample(process, Corridor(Reflecting(1), np.exp(0.5)), SIZE, rng=0, strategy="tangent")
    assert_mean(result.times, mean_from_a_wall(0.5, 0, 1))
    assert deviation(result.times, mean_from_a_wall(0.45, 0, 1)) > ERRORS


@pytest.mark.parametrize(
    ("drift", "corridor", "horizon", "exact"),
    [
        (0, Corridor(Reflecting(0), np.inf), 4, stats.halfnorm(scale=2)),
        (-1, Corridor(Reflecting(0), np.inf), 50, stats.expon(scale=0.5)),
        (0, Corridor(Reflecting(0), Reflecting(1)), 2, stats.uniform()),
    ],
)
def test_the_position_at_a_horizon(drift, corridor, horizon, exact):
    result = hs.sample(hs.BrownianMotion(drift), corridor, 30_000, rng=0, horizon=horizon, strategy="tangent")
    assert stats.kstest(result.positions, exact.cdf).pvalue > 1e-4


@pytest.mark.parametrize("slope", [-1.0, 0.5])
def test_a_wall_is_a_mirror_for_a_line_that_meets_it_or_escapes(slope):
    walled, mirrored = (
        hs.sample(
            hs.BrownianMotion(), Corridor(lower, hs.Line(1, slope)), 50_000, rng=seed, strategy="tangent"
        )
        for seed, lower in enumerate((Reflecting(0), hs.Line(-1, -slope)))
    )
    assert stats.ks_2samp(np.minimum(walled.times, 1e9), np.minimum(mirrored.times, 1e9)).pvalue > 1e-4


def test_walls_alone_are_never_hit():
    result = hs.sample(hs.BrownianMotion(1), Corridor(Reflecting(-1), Reflecting(1)), 5, strategy="tangent")
    assert np.all(result.status == hs.Status.NEVER)


def test_a_wall_that_steps_takes_the_walkers_with_it():
    corridor = Corridor(Reflecting(Schedule([1], [-np.inf, 0])), np.inf)
    result = hs.sample(hs.BrownianMotion(), corridor, SIZE, rng=0, horizon=1, strategy="tangent")
    assert_mean(result.positions, stats.norm.pdf(0))


def test_a_drift_that_pins_the_walk_to_a_wall_is_refused():
    with pytest.raises(hs.UnsupportedError, match="steps"):
        hs.sample(hs.BrownianMotion(-20), Corridor(Reflecting(0), 1), strategy="tangent")


@attrs.frozen
class FirstRelease(hs.Tangent):
    """It knows no features, and keeps every problem that it is shown."""

    seen: list = attrs.field(factory=list)

    def refusal(self, problem):
        self.seen.append(problem)


@pytest.mark.parametrize(
    ("process", "boundary"),
    [
        (hs.BrownianMotion(Schedule([0.1], [0, 1])), hs.Line(1, -1)),
        (hs.Jumps(hs.Bessel(3), 1, lambda rng, x: x / 2), hs.Level(1)),
        (hs.BrownianMotion(x0=[[0], [2]]), Upper(1)),
    ],
)
def test_a_strategy_that_knows_no_features_sees_only_plain_stages(process, boundary):
    strategy = FirstRelease()
    hs.sample(process, boundary, (2, 20), rng=0, horizon=1, strategy=strategy)
    assert len(strategy.seen) > 1
    for problem in strategy.seen:
        lower, start, upper = problem.levels()
        assert not problem.features and np.all((lower < start) & (start < upper))
        assert type(problem.process) in (hs.BrownianMotion, hs.Bessel)


@pytest.mark.parametrize(
    ("process", "boundary", "words"),
    [
        (hs.BrownianMotion(), Corridor(Reflecting(0), 1), "Reflecting wall"),
        (hs.CEV(0, 1, 0.25, 1), hs.Level(2), "zero that absorbs"),
    ],
)
def test_a_strategy_is_not_offered_what_it_would_misread(process, boundary, words):
    strategy = FirstRelease()
    with pytest.raises(hs.UnsupportedError, match=f"{words}.*would work.*tangent"):
        hs.sample(process, boundary, strategy=strategy)
    assert not strategy.seen


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: hs.sample(hs.BrownianMotion(), Reflecting(-1)), "one side of a Corridor"),
        (lambda: hs.sample(hs.BrownianMotion(), Corridor(Upper(-1), 1)), "wrong side"),
        (lambda: hs.sample(hs.BrownianMotion(), Corridor(Reflecting(0.5), 1)), "starts outside"),
        (lambda: hs.sample(hs.BrownianMotion(), Corridor(Reflecting(0), Reflecting(0))), "no room"),
        (lambda: Upper(Reflecting(1)), "has a role already"),
        (lambda: Upper(np.exp), "barrier must be a number or one barrier.*Curve"),
        (lambda: Lower(np.nan), "Lower's barrier is or holds NaN"),
    ],
)
def test_bad_input_is_named(build, words):
    with pytest.raises((ValueError, TypeError), match=words):
        build()
