from functools import partial

import attrs
import numpy as np
import pytest
from scipy.special import betainc

import hitsim as hs
from exact import assert_mean, assert_transforms, bessel_solutions, bessel_survival
from hitsim_sphere_exit import squared_norm
from hitsim_zero_start import Flight

EPSILON = (5 - np.sqrt(25 - 1e-3)) / 5


@pytest.mark.parametrize(
    ("dim", "x0", "options"),
    [
        (1.5, 0, {}),
        (2.7, 0, {"shortcut": True}),
        (1.8, 0, {"rejection": True}),
        (3, 1, {}),
        (3.9, 2, {"gamma": 1}),
    ],
)
def test_law(dim, x0, options):
    strategy = hs.BesqAdditivity(**options)
    result = hs.sample(hs.Bessel(dim, x0), hs.Level(5), 100_000, rng=0, strategy=strategy, tol=1e-4)
    assert_mean(result.times, (25 - x0**2) / dim, slack=0.005)
    assert_transforms(result, partial(bessel_solutions, dim), dim / 25, x0, upper=5, slack=4e-4)
    if dim == 2.7:
        assert_mean(result.times > 9, bessel_survival(2.7, 5, 9, terms=6), slack=1e-4)


def test_a_dimension_for_each_sample():
    dim = np.array([1, 1.8, 3, 4.5])
    result = hs.sample(hs.Bessel(dim), hs.Level(1), (20_000, 4), rng=0, strategy="besq-additivity", tol=1e-4)
    for column, each in enumerate(dim):
        assert_mean(result.times[:, column], 1 / each)


def test_counts():
    run = partial(hs.sample, hs.Bessel(2.7), hs.Level(5), 5_000, rng=0, tol=EPSILON)
    plain, rejecting = run(strategy="besq-additivity"), run(strategy=hs.BesqAdditivity(rejection=True))
    # The integer part ends a step when H1 / 2 > H2 / 0.7, for gamma variates of shapes 2 and 1.35.
    share = betainc(1.35, 2, 0.7 / 2.7)
    assert_mean(plain.info["integer_steps"] - share * plain.steps, 0.0)
    assert (plain.info["variates"] == 4 * plain.steps).all()
    assert (rejecting.info["variates"] >= 5 * rejecting.steps).all()


def test_the_shortcut_lands_on_one_curve_of_the_whole_dimension():
    strategy = hs.BesqAdditivity(shortcut=True)
    for walk in hs.trace(hs.Bessel(2.7), hs.Level(5), 20, rng=0, strategy=strategy, tol=1e-3):
        t, end = walk.times[1], np.e * 0.95 * 25 / 2.7
        assert walk.positions[1] ** 2 == pytest.approx(2.7 * t * np.log(end / t))


def test_each_step_keeps_to_its_share_of_the_room():
    for walk in hs.trace(hs.Bessel(2.7), hs.Level(5), 200, rng=0, strategy="besq-additivity", tol=EPSILON):
        before, after = walk.positions[:-2] ** 2, walk.positions[1:-1] ** 2
        assert (after <= before + 0.95 * (25 - before) + 1e-12).all()


@attrs.frozen
class AsPrinted(hs.StepStrategy):
    """Algorithm NI with `index` in the square roots of N: 2 is right, and 0.7 is the misprint."""

    name = "as-printed"
    index: float

    def refusal(self, problem):
        return None

    def step(self, rng, room):
        x, gamma = room.position, 0.999

        def end(d):
            root = np.sqrt((d - 2.7 * gamma) * x**2 + 2.7 * gamma * 25) + np.sqrt(d) * x
            return np.e * (gamma * (25 - x**2) / root) ** 2

        sphere, curve = Flight.draw(rng, 2, end(2), len(x)), Flight.draw(rng, 0.7, end(self.index), len(x))
        t = np.minimum(sphere.time, curve.time)
        return hs.Step(
            t, np.sqrt(squared_norm(rng, x, sphere.squared_radius(rng, t), 2) + curve.squared_radius(rng, t))
        )


def test_the_misprint_leaves_its_bound():
    run = partial(hs.sample, hs.Bessel(2.7), hs.Level(5), 20_000, rng=0, tol=EPSILON)
    assert run(strategy=AsPrinted(2)).hit.all()
    with pytest.raises(hs.PluginError, match=r"as-printed.*past the boundary"):
        run(strategy=AsPrinted(0.7))


@pytest.mark.parametrize(
    ("process", "level", "word"),
    [
        (hs.Bessel(2.000001), 5, "steps"),
        (hs.Bessel(0.5), 5, "dim"),
        (hs.BrownianMotion(), 5, "Bessel"),
        (hs.Bessel(1.93, 1), 0, "underflow"),
        (hs.Bessel(2.1, 1), 0.5, "horizon"),
    ],
)
def test_refusals_name_what_would_work(process, level, word):
    with pytest.raises(hs.UnsupportedError, match=f"{word}.*tangent"):
        hs.sample(process, hs.Level(level), 5, strategy="besq-additivity")


@pytest.mark.parametrize("options", [{"gamma": 0}, {"gamma": 1.1}, {"gamma": "big"}, {"shortcut": "no"}])
def test_bad_options(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        hs.BesqAdditivity(**options)
