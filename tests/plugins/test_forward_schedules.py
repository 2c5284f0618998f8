"""The forward equation across changes, against quadrature and the exact walk."""

import attrs
import numpy as np
import pytest
from scipy import integrate, stats

import hitsim as hs
from hitsim import Schedule

BM, inf = hs.BrownianMotion, np.inf
slow = pytest.mark.slow


@attrs.frozen
class OwnNoise(hs.Process):
    """A third party's process with no motion."""

    sigma: hs.Values = hs.parameter(above=0)
    x0: hs.Values = hs.parameter()

    def coefficients(self, t, x):
        return 0.0, self.sigma

    def motion(self):
        return None


def test_a_window_has_an_atom_where_it_opens_and_no_hit_after_it_closes():
    law = hs.law(BM(), hs.Lower(Schedule([1.0, 1.5], [-inf, -0.5, -inf])))
    atom = stats.norm.cdf(-0.5)
    inside = integrate.quad(
        lambda x: stats.norm.pdf(x) * 2 * stats.norm.sf((x + 0.5) / np.sqrt(0.5)), -0.5, 9
    )[0]
    before = np.nextafter(1.0, 0.0)
    np.testing.assert_allclose(
        law.cdf([before, 1.0, 1.5, 9.0]), [0, atom, atom + inside, atom + inside], atol=3e-8
    )
    assert law.sf(1.0) == pytest.approx(1 - atom, abs=3e-8)
    assert law.hit_probability() == pytest.approx(atom + inside, abs=3e-8)
    singularities = law.singularities()
    np.testing.assert_allclose([singularities.times, singularities.lower], [[1.0], [atom]], atol=3e-8)
    assert np.all(law.logpdf([0.5, 2.0]) == -inf)
    # The walks that the jump hits are there just before it, and gone at it.
    assert law.killed_pdf(-1.0, [before, 1.0]) == pytest.approx([stats.norm.pdf(-1.0), 0.0], rel=1e-6)


def test_a_barrier_that_steps_away():
    law, first = hs.law(BM(), hs.Level(Schedule([0.5], [1.0, 1.3]))), hs.law(BM(), hs.Level(1.0))
    x = np.linspace(-6, 1, 4001)
    for age in (0.02, 1.0):
        later = integrate.simpson(first.killed_pdf(x, 0.5) * stats.levy.pdf(age, scale=(1.3 - x) ** 2), x=x)
        assert law.pdf(0.5 + age) == pytest.approx(later, rel=1e-6)


def test_a_barrier_that_jumps_past_all_ends_the_law():
    law = hs.law(BM(0.3), hs.Upper(Schedule([0.5], [1.0, -50.0])))
    assert law.cdf(0.5) == pytest.approx(1.0, abs=1e-9)
    assert law.mean() == pytest.approx(integrate.quad(hs.law(BM(0.3), hs.Level(1.0)).sf, 0, 0.5)[0], rel=1e-7)


@pytest.mark.parametrize("count", [5, pytest.param(300, marks=slow)])
def test_changes_of_the_noise_alone_are_a_change_of_clock(count):
    times, sigmas = np.linspace(0, 1, count + 2)[1:-1], 1 + np.arange(count + 1) % 3 / 4
    boundary = hs.Corridor(-1.0, 1.5)
    law = hs.law(OwnNoise(Schedule(times, sigmas), 0.0), boundary)
    assert law.cdf(1.0) == pytest.approx(hs.law(BM(), boundary).cdf(np.mean(sigmas**2)), abs=3e-8)


CIR = hs.CIR(0.5, 0.06, 0.5, 0.05)


@pytest.mark.parametrize(
    ("process", "boundary"),
    [
        pytest.param(
            hs.CIR(2.0, Schedule([0.5], [0.05, 0.6]), 0.8, 0.4), hs.Level(1.0), id="the dimension rises"
        ),
        pytest.param(
            hs.CIR(2.0, Schedule([0.7], [0.0, 0.6]), 0.8, 0.4), hs.Level(1.0), id="zero frees its walks"
        ),
        pytest.param(CIR, hs.Line(0.2, -0.2), id="a barrier falls to zero", marks=slow),
        pytest.param(
            hs.CEV(0.0, 1.0, 0.25, 1.0), hs.Lower(Schedule([1.0], [-1.0, 0.5])), id="trapped walks are hit"
        ),
        pytest.param(
            hs.Bessel(7.2, 1.0),
            hs.Corridor(Schedule([0.52], [0.28, -inf]), 2.5),
            id="room down to zero",
            marks=slow,
        ),
        pytest.param(
            hs.CIR(2.0, Schedule([0.5], [0.05, 0.0]), 0.8, 0.4),
            hs.Level(1.0),
            id="zero starts to trap",
            marks=slow,
        ),
        pytest.param(
            hs.CEV(0.0, 1.0, Schedule([0.5], [0.75, 0.25]), 1.0),
            hs.Corridor(0.0, 2.0),
            id="another coordinate",
            marks=slow,
        ),
        pytest.param(
            BM(-0.3),
            hs.Corridor(hs.Reflecting(Schedule([0.3, 0.8], [-0.5, 0.2, -1.0])), 1.0),
            id="a wall",
            marks=slow,
        ),
        pytest.param(
            hs.CEV(0.0, 0.8, Schedule([0.5], [2.4, 0.75]), 1.0),
            hs.Level(0.5),
            id="the coordinate turns round",
            marks=slow,
        ),
        pytest.param(
            hs.Bessel(1.9, 0.54),
            hs.Curve(lambda t: np.sin(3 * t) - 0.57),
            id="a wave comes out of zero and goes back",
            marks=slow,
        ),
        pytest.param(
            hs.SquaredBessel(0.5, 0.0),
            hs.Line(-0.3, 0.6),
            id="from zero, out of which a barrier comes",
            marks=slow,
        ),
        pytest.param(
            CIR, hs.Corridor(hs.Line(0.02, -0.04), 0.2), id="a barrier sinks below zero", marks=slow
        ),
        pytest.param(CIR, hs.Corridor(hs.Line(-0.02, 0.04), 0.2), id="a barrier rises from zero", marks=slow),
        pytest.param(
            hs.Bessel(3.0, 1.0),
            hs.PiecewiseLinear([1, 1.001, 1.002], [20, 1.5, 20]),
            id="a spike",
            marks=slow,
        ),
    ],
)
def test_the_law_is_that_of_the_exact_walk(process, boundary):
    t, size = np.array([0.4, 0.6, 0.95, 1.1, 2.0]), 50_000
    chances = hs.law(process, boundary).cdf(t)
    walks = hs.sample(process, boundary, size, rng=0, horizon=2.0, strategy="tangent")
    seen = ((walks.times[:, None] <= t) & walks.hit[:, None]).mean(axis=0)
    assert np.all(np.abs(seen - chances) <= 4.5 * np.sqrt(chances * (1 - chances) / size) + 1e-9)


@slow
def test_a_rare_escape_between_barriers_that_leave_makes_the_mean_infinite():
    law = hs.law(hs.CIR(1.5, 0.4, 0.85, 1.0), hs.Corridor(hs.Line(0.7, -0.5), hs.Line(1.3, 0.5)))
    assert 0 < law.sf(inf) == pytest.approx(law.sf(200.0), rel=1e-6)
    assert law.mean() == inf


@slow
def test_a_dimension_that_varies_smoothly_is_the_limit_of_its_steps():
    def theta(t):
        return 0.06 + 0.03 * np.sin(t)

    smooth = hs.Diffusion(lambda t, x: 0.5 * (theta(t) - x), lambda t, x: 0.5 * np.sqrt(x), 0.05)
    edges = np.linspace(0, 2, 21)
    stepped = hs.CIR(0.5, Schedule(edges[1:-1], theta(edges[1:] - 0.05)), 0.5, 0.05)
    found, near = (hs.law(process, hs.Level(0.2)).cdf(2.0) for process in (smooth, stepped))
    assert found == pytest.approx(near, rel=2e-4)
    assert found != pytest.approx(hs.law(CIR, hs.Level(0.2)).cdf(2.0), rel=1e-2)
