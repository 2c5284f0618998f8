import attrs
import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import hitsim as hs
from hitsim import plot

DRIFTING, CORRIDOR = hs.BrownianMotion(0.6), hs.Corridor(-1, 1)
both = pytest.mark.parametrize("draw", [plot.histogram, plot.survival])


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def censored():
    return hs.sample(DRIFTING, CORRIDOR, 20_000, rng=0, horizon=1.5)


def lines(ax, label):
    return [line.get_xydata().T for line in ax.lines if line.get_label() == label and len(line.get_xdata())]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_histogram_keeps_the_sides_apart_under_their_laws(ax, censored):
    assert plot.histogram(censored, ax=ax, bins=15) is ax
    for side, bars, (t, pdf) in zip((1, -1), ax.patches, lines(ax, "exact law"), strict=True):
        heights, edges, _ = bars.get_data()
        assert heights @ np.diff(edges) == pytest.approx(side * np.mean(censored.side == side))
        np.testing.assert_allclose(heights[2:], np.interp((edges[2:-1] + edges[3:]) / 2, t, pdf), atol=0.08)
    assert f"censored at 1.5: {100 * np.mean(~censored.hit):.3g}%" in legend(ax)


def test_a_solved_law_is_drawn_with_its_atom_as_high_as_its_bar(ax):
    boundary = hs.Corridor(-1, hs.Schedule([0.5], [1, 0.3]))
    plot.histogram(hs.sample(DRIFTING, boundary, 20_000, rng=0, strategy="tangent"), ax=ax, bins=20)
    heights, edges, _ = ax.patches[0].get_data()
    ((time, height),) = lines(ax, "exact law, at one instant")
    assert (time, height) == (0.5, pytest.approx(heights[np.searchsorted(edges, 0.5) - 1], rel=0.04))
    t, pdf = lines(ax, "exact law")[0]
    late = edges[:-1] > 0.8
    np.testing.assert_allclose(heights[late], np.interp(edges[:-1] + edges[1] / 2, t, pdf)[late], atol=0.03)


def test_a_heavy_tail_gets_a_logarithmic_axis(ax):
    plot.histogram(hs.sample(hs.BrownianMotion(), hs.Level(1), 20_000, rng=0), ax=ax)
    heights, edges, _ = ax.patches[0].get_data()
    ((t, pdf),) = lines(ax, "exact law")
    assert ax.get_xscale() == "log"
    np.testing.assert_allclose(pdf, stats.levy.pdf(t) * t * np.log(10), rtol=1e-5)
    np.testing.assert_allclose(heights, np.interp(np.sqrt(edges[1:] * edges[:-1]), t, pdf), atol=0.07)
    assert any(text.startswith("hit outside the plot") for text in legend(ax))


def test_survival_counts_the_walks_that_never_hit(ax):
    result = hs.sample(hs.BrownianMotion(-1), hs.Level(0.5), 300, rng=0)
    plot.survival(result, ax=ax, label="mine")
    ((t, alive),) = lines(ax, "mine")
    np.testing.assert_allclose(alive, (result.times > t[:, None]).mean(axis=1))
    assert f"mine, never hit: {100 * np.mean(~result.hit):.3g}%" in legend(ax)


def test_survival_is_unbiased_where_horizons_differ(ax):
    plot.survival(hs.sample(DRIFTING, CORRIDOR, rng=0, horizon=np.linspace(0.1, 3, 20_000)), ax=ax)
    labels = ("no hit yet", "has hit the upper barrier", "has hit the lower barrier")
    for label, exact in zip(labels, lines(ax, "exact law"), strict=True):
        ((t, estimate),) = lines(ax, label)
        np.testing.assert_allclose(estimate, np.interp(t, *exact), atol=0.02)


@both
def test_a_loaded_result_has_its_law(draw, ax, censored, tmp_path):
    censored.save(tmp_path / "run.npz")
    assert "exact law" in legend(draw(hs.load(tmp_path / "run.npz"), ax=ax))


@attrs.frozen
class Unregistered(hs.Level):
    pass


@pytest.mark.parametrize(
    ("process", "boundary"),
    [
        (hs.BrownianMotion([1, 2]), hs.Level(1)),
        (DRIFTING, hs.Curve(lambda t: np.exp(-t), 1)),
        (DRIFTING, hs.Corridor(-1, Unregistered(1))),
    ],
)
def test_with_no_one_law_the_samples_are_drawn_alone(ax, process, boundary, tmp_path):
    hs.sample(process, boundary, (10, 2), rng=0).save(tmp_path / "run.npz")
    plot.histogram(hs.load(tmp_path / "run.npz"), ax=ax)
    assert ax.patches
    assert "exact law" not in legend(ax)


def test_the_law_can_be_left_out(ax, censored):
    assert not any("exact" in text for text in legend(plot.histogram(censored, ax=ax, law=False)))


@both
@pytest.mark.parametrize("log", [None, True])
def test_degenerate_samples(draw, log, ax):
    for level, horizon in ((1, np.inf), (0, np.inf), (1, 0), (50, 1)):
        draw(hs.sample(DRIFTING, hs.Level(level), rng=0, horizon=horizon), ax=ax, log=log)
        assert np.isfinite([*ax.get_xlim(), *ax.get_ylim()]).all()
    assert "censored at 1: 100%" in legend(ax)


@both
def test_what_cannot_be_drawn_is_refused(draw, ax, censored):
    with pytest.raises(hs.IncompleteError) as caught:
        hs.sample(hs.Bessel(2.7), hs.Level(5), 50, rng=0, strategy="tangent", max_steps=2)
    for result, message in [
        (caught.value.result, "unfinished"),
        (hs.sample(DRIFTING, CORRIDOR, 0), "no samples"),
        (censored.times, "what hitsim.sample returns"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            draw(result, ax=ax)


def test_with_no_axes_it_makes_a_figure(censored):
    matplotlib.use("agg")
    from matplotlib import pyplot

    ax = plot.survival(censored, law=False)
    assert ax.figure is pyplot.gcf()
    pyplot.close(ax.figure)


def test_walks_are_drawn_between_barriers_that_stop_where_they_meet(ax):
    boundary = hs.Corridor(hs.Line(-0.1, 1), hs.Line(0.1, -1))
    walks = hs.trace(DRIFTING, boundary, 4, rng=0)
    walks.append(attrs.evolve(walks[0], times=np.array([0, 0.1]), positions=np.zeros(2)))
    assert plot.walks(walks, ax=ax) is ax
    np.testing.assert_array_equal(ax.lines[0].get_xydata().T, [walks[0].times, walks[0].positions])
    (t, lower), (_, upper) = lines(ax, "boundary")
    np.testing.assert_allclose([lower, upper], [t - 0.1, 0.1 - t])
    assert 0.099 < t[-1] <= 0.1
    assert legend(ax) == ["boundary", "hit"]


def dotted(ax, colour):
    """The segments that are drawn as jumps."""
    found = [
        line.get_xydata() for line in ax.lines if line.get_linestyle() == ":" and line.get_color() == colour
    ]
    points = np.concatenate(found)
    return points[~np.isnan(points[:, 0])].reshape(-1, 2, 2)


def test_a_scheduled_barrier_is_drawn_with_its_jumps_and_a_wall_apart(ax):
    boundary = hs.Corridor(hs.Reflecting(-1), hs.Upper(hs.Schedule([1, 2], [50, 40, np.inf])))
    plot.walks(hs.trace(DRIFTING, boundary, 2, rng=0, horizon=3), ax=ax)
    stretches = [(t[0], t[-1], level[0]) for t, level in lines(ax, "boundary")]
    np.testing.assert_allclose(stretches, [(0, 1, 50), (1, 2, 40), (2, 3.15, np.inf)])
    assert dotted(ax, "black").tolist() == [[[1, 50], [1, 40]], [[2, 40], [2, 50]]]
    assert {level for _, levels in lines(ax, "reflecting wall") for level in levels} == {-1}


def test_the_jumps_of_a_walk_are_drawn_apart_from_its_steps(ax):
    (walk,) = hs.trace(hs.Jumps(DRIFTING, 5, lambda rng, x: x - 0.25), hs.Level(50), rng=0, horizon=2)
    plot.walks(walk, ax=ax)
    moves = np.diff(dotted(ax, ax.lines[0].get_color()), axis=1)[:, 0]
    np.testing.assert_allclose(moves, [[0, -0.25]] * int(walk.info["jumps"].sum()), atol=1e-12)
    assert np.isnan(ax.lines[0].get_xdata()).sum() == len(moves) > 0
    assert "jump" in legend(ax)


def test_a_scheduled_domain_is_drawn_at_each_stage(ax):
    ball = hs.Ball(hs.Schedule([1e-3], [1, 2]))
    plot.walks(hs.trace(hs.BrownianMotionND([0, 0]), ball, 3, rng=0), ax=ax)
    for label, radius in (("boundary", 1), ("boundary, later", 2)):
        np.testing.assert_allclose(np.hypot(*lines(ax, label)[0]), radius, rtol=1e-2)
    (walk,) = hs.trace(hs.BrownianMotionND([0, 0, 0]), ball, rng=0)
    assert plot.walks(walk, ax=Figure().subplots()).lines[0].get_ydata()[[0, -1]] == pytest.approx([1, 0])


def test_walks_in_the_plane_are_drawn_inside_each_whole_domain(ax):
    plot.walks(hs.trace(hs.BrownianMotionND([0.9, 0]), hs.Ball([1, 2]), rng=0), ax=ax)
    for radius, (x, y) in zip((1, 2), lines(ax, "boundary"), strict=True):
        np.testing.assert_allclose(np.hypot(x, y), radius, rtol=1e-2)
        assert x.min() == pytest.approx(-radius, rel=1e-2)


@pytest.mark.parametrize("dimensions", [1, 3])
def test_other_walks_in_space_show_their_distance(ax, dimensions):
    (walk,) = hs.trace(hs.BrownianMotionND(np.zeros(dimensions)), hs.Ball(1), rng=0)
    plot.walks(walk, ax=ax)
    np.testing.assert_allclose(
        ax.lines[0].get_ydata(), 1 - np.linalg.norm(walk.positions, axis=1), atol=1e-12
    )


def test_a_result_is_not_walks(ax, censored):
    with pytest.raises(TypeError, match=r"hitsim\.trace"):
        plot.walks(censored, ax=ax)
