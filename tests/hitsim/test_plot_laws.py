"""Pictures of laws alone, and of fits."""

import attrs
import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import hitsim as hs
from hitsim import plot
from hitsim.plot import _curves

CORRIDOR = hs.Corridor(-1, 1)
COHERENCE = np.repeat([0.0, 1.0], [100, 300])
DEADLINE = np.tile([1.0, 2.0], 200)


@pytest.fixture
def ax():
    return Figure().subplots()


def curves(ax):
    return [line.get_xydata().T for line in ax.lines if len(line.get_xdata()) > 2]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def wald(drift, sigma=1.0):
    return hs.law(hs.BrownianMotion(drift, sigma), hs.Level(1))


@pytest.mark.parametrize("sigma", [1, 1e-4])
def test_a_law_is_drawn_where_its_hits_are(ax, sigma):
    assert plot.law(wald(1, sigma), ax=ax) is ax
    ((t, pdf),) = curves(ax)
    np.testing.assert_allclose(pdf, stats.invgauss.pdf(t, sigma**2, scale=sigma**-2), rtol=1e-4, atol=1e-9)
    assert 0.995 < np.trapezoid(pdf, t) < 0.9995


def test_a_heavy_tail_and_a_rare_hit_are_found(ax):
    plot.law(wald(0), ax=ax)
    plot.law(wald(-20), ax=ax, log=True)
    (t, heavy), (u, rare) = curves(ax)
    assert ax.get_xscale() == "log"
    assert np.trapezoid(heavy, np.log10(t)) == pytest.approx(1, rel=0.01)
    assert np.trapezoid(rare, np.log10(u)) / np.exp(-40) == pytest.approx(1, rel=0.01)


def test_a_combined_law_has_its_sides_apart_and_its_corners_upright(ax):
    plot.law(hs.law(hs.BrownianMotion(), CORRIDOR).delayed(2).with_lapses(0.2, 0, 1), ax=ax, until=1.5)
    for side, (t, pdf) in zip((1, -1), curves(ax), strict=True):
        np.testing.assert_allclose(pdf, side * 0.1 * (t < 1))
        assert np.abs(t - 1).min() < 2e-3
        assert t[-1] == 1.5


def test_each_parameter_set_is_resolved_and_too_many_are_thinned(ax):
    plot.law(wald(np.linspace(1, 3, 40), 1e-3), ax=ax, label="mine")
    assert [np.trapezoid(pdf, t) for t, pdf in curves(ax)] == pytest.approx([1] * 10, abs=0.03)
    assert legend(ax)[-2:] == ["mine, parameter set [39]", "mine, 10 of 40 parameter sets"]


def test_an_atom_is_marked_with_its_chance_and_is_a_step_in_survival(ax):
    law = hs.law(hs.BrownianMotion(), hs.Level(0)).delayed(0.5).with_lapses(0.25, 0, 2)
    assert legend(plot.law(law, ax=ax)) == ["75% at time 0.5"]
    t, alive = curves(plot.law(law, ax=ax, survival=True))[-1]
    np.testing.assert_allclose(alive, 0.75 * (t < 0.5) + 0.25 * (1 - np.minimum(t / 2, 1)), atol=1e-9)


def test_a_law_with_no_hits_is_flat(ax):
    ((_, alive),) = curves(plot.law(hs.law(hs.Bessel(3, 1), hs.Level(0)), ax=ax, survival=True))
    assert np.all(alive == 1)


@attrs.frozen
class Exponential(hs.Law):
    """A solved law that is accurate up to the time `reach`, and notes how far it is asked."""

    is_solved = True
    reach: float
    asked: list = attrs.field(factory=list, eq=False)

    @classmethod
    def match(cls, problem):
        return None

    def _chances(self):
        return 0.0, 0.0, 1.0

    def _can_hit(self, side):
        return side > 0

    def _hits(self, quantity, t, side):
        self.asked.append(t.max())
        return -np.expm1(-t) if quantity == "cdf" else np.exp(-t), np.where(t <= self.reach, 0.0, 0.5)


def test_what_is_not_accurate_is_left_out_and_mentioned(ax):
    ((t, pdf),) = curves(plot.law(Exponential(2), ax=ax, until=4))
    np.testing.assert_allclose(pdf[1:], np.where(t <= 2, np.exp(-t), np.nan)[1:])
    assert "partly left out" in legend(ax)[0]


def test_a_slow_law_is_not_asked_for_late_times(ax, monkeypatch):
    monkeypatch.setattr(_curves, "PATIENCE", -1)
    law = Exponential(np.inf)
    assert "partly left out" in legend(plot.law(law, ax=ax, until=64))[0]
    assert "later hits left out" in legend(plot.law(law, ax=ax))[-1]
    assert max(law.asked) <= 1


@pytest.fixture(scope="module")
def fit():
    result = hs.sample(hs.BrownianMotion(COHERENCE), CORRIDOR, rng=0, horizon=DEADLINE)

    def model(k):
        return hs.law(hs.BrownianMotion(k * COHERENCE), CORRIDOR)

    return hs.fit(model, result.times, result.side, bounds={"k": (0, 3)}, horizon=DEADLINE, rng=0)


def test_a_fit_is_drawn_as_the_mean_of_the_laws_of_its_trials(ax, fit):
    assert plot.fit(fit, ax=ax) is ax
    for side, bars, (t, mean) in zip((1, -1), ax.patches, curves(ax), strict=False):
        heights, edges, _ = bars.get_data()
        assert heights @ np.diff(edges) == pytest.approx(side * np.mean(fit.side == side))
        expected = fit.law.pdf(t[:, None], side) * (t[:, None] <= DEADLINE)
        np.testing.assert_allclose(mean, side * expected.mean(axis=1), atol=1e-9)
    assert "fitted law" in legend(ax)


def test_each_condition_has_a_panel_with_its_own_trials_and_law(fit):
    panels = plot.fit(fit, by=pd.Series(COHERENCE, name="coh"), ax=Figure().subplots(2), survival=True)
    assert [panel.get_title() for panel in panels] == ["coh = 0 (n = 100)", "coh = 1 (n = 300)"]
    for coherence, panel in enumerate(panels):
        (u, upper), *_, (t, fitted), _ = curves(panel)
        law = hs.law(hs.BrownianMotion(fit.params["k"] * coherence), CORRIDOR)
        np.testing.assert_allclose(fitted, law.cdf(t, 1), atol=1e-9)
        own = (fit.side == 1) & (fit.times <= u[u < 1][-1])
        assert upper[u < 1][-1] == pytest.approx(own[coherence == COHERENCE].mean())


def test_conditions_by_name_get_a_figure(fit):
    matplotlib.use("agg")
    from matplotlib import pyplot

    panels = plot.fit(fit, by=np.tile(["b", "a", None, "b"], 100))
    assert [panel.get_title() for panel in panels] == ["None (n = 100)", "a (n = 100)", "b (n = 200)"]
    pyplot.close(panels[0].figure)


def test_what_cannot_be_drawn_is_refused(ax, fit):
    for draw, message in [
        (lambda: plot.fit(fit.law), "what hitsim.fit returns"),
        (lambda: plot.histogram(fit), "hitsim.plot.fit a fit"),
        (lambda: plot.fit(fit, by=[0, 1]), r"by has shape \(2,\)"),
        (lambda: plot.fit(fit, by=np.arange(400)), "group them"),
        (lambda: plot.fit(fit, by=COHERENCE, ax=ax), "each of the 2 conditions"),
        (lambda: plot.law(fit), "what hitsim.law returns"),
        (lambda: plot.law(wald([])), "no parameter sets"),
        (lambda: plot.law(wald(1), until=np.inf), "until must be"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            draw()
