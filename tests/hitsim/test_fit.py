"""What `fit` finds, and what it says about it."""

import math
import sys

import attrs
import numpy as np
import pytest
from scipy import optimize, stats

import hitsim as hs
from hitsim._run.fitting import climb, simplex

TIMES = np.random.default_rng(0).wald(2.0, 4.0, 400)
MORE_SEEDS = [pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3)]
BOUNDS = {"drift": (-3, 3), "sigma": (0.05, 5)}


def wald(drift, sigma):
    return hs.law(hs.BrownianMotion(drift, sigma), hs.Level(1))


def exact(times):
    """The inverse Gaussian's estimates and their standard errors have closed forms."""
    drift, sigma = 1 / times.mean(), math.sqrt(np.mean(1 / times - 1 / times.mean()))
    stderr = {"drift": sigma / math.sqrt(times.sum()), "sigma": sigma / math.sqrt(2 * len(times))}
    return {"drift": drift, "sigma": sigma}, stderr


PARAMS, STDERR = exact(TIMES)


def said(fit):
    """The warnings, as the table shows them."""
    assert all(warning in " ".join(repr(fit).split()) for warning in fit.warnings)
    return " ".join(fit.warnings)


@pytest.fixture(scope="module")
def fitted():
    return hs.fit(wald, TIMES, bounds=BOUNDS, rng=0)


@pytest.fixture(scope="module")
def decisions():
    """A model with no lapses, and trials drawn from it with a delay of 0.3."""
    coherence = np.tile([0.0, 0.1, 0.4], 100)
    result = hs.sample(hs.BrownianMotion(6 * coherence), hs.Corridor(-0.8, 0.8), rng=0)

    def model(k, bound, t0):
        return hs.law(hs.BrownianMotion(k * coherence), hs.Corridor(-bound, bound)).delayed(t0)

    return model, result.times + 0.3, result.side


def test_the_figures_are_those_of_the_closed_form(fitted):
    assert fitted.params == pytest.approx(PARAMS, rel=1e-4)
    assert fitted.stderr == pytest.approx(STDERR, rel=1e-3)
    assert abs(fitted.covariance[0, 1]) < 1e-3 * STDERR["drift"] * STDERR["sigma"]
    shape = PARAMS["sigma"] ** -2
    top = stats.invgauss.logpdf(TIMES, TIMES.mean() / shape, scale=shape).sum()
    assert fitted.log_likelihood == pytest.approx(top, abs=1e-5)
    assert (fitted.aic, fitted.bic) == pytest.approx((4 - 2 * top, 2 * math.log(400) - 2 * top))
    assert fitted.law.mean() == pytest.approx(TIMES.mean(), rel=1e-4)
    assert fitted.converged
    assert not fitted.warnings


def test_the_repr_is_a_table(fitted):
    assert repr(fitted).splitlines() == [
        "Fit to 400 trials",
        "       estimate  std. error",
        *(f"{name}  {PARAMS[name]:8.3f}  {STDERR[name]:10.3f}" for name in PARAMS),
        f"log-likelihood {fitted.log_likelihood:.2f}, AIC {fitted.aic:.2f}, BIC {fitted.bic:.2f}",
    ]


def test_the_covariance_is_that_of_the_curvature_even_for_a_wrong_model():
    times = np.random.default_rng(0).uniform(1, 3, 300)
    fit = hs.fit(lambda a, b: wald(a - b, b), times, bounds={"a": (0, 3), "b": (0.05, 2)}, rng=0)
    drift, sigma = np.square([*exact(times)[1].values()])
    np.testing.assert_allclose(fit.covariance, [[drift + sigma, sigma], [sigma, sigma]], rtol=2e-3)


def test_one_seed_repeats_a_fit(fitted):
    again, other = (hs.fit(wald, TIMES, bounds=BOUNDS, rng=rng) for rng in (np.random.default_rng(0), 1))
    assert again.params == fitted.params != other.params


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_units_and_generous_bounds_do_not_matter(unit):
    bounds = {"drift": (-1e3 / unit, 1e3 / unit), "sigma": (0, 1e3 / unit**0.5)}
    fit, (params, stderr) = hs.fit(wald, unit * TIMES, bounds=bounds, rng=0), exact(unit * TIMES)
    assert fit.params == pytest.approx(params, rel=1e-3, abs=0)
    assert fit.stderr == pytest.approx(stderr, rel=1e-2, abs=0)


@pytest.mark.parametrize("seed", [0, *MORE_SEEDS])
def test_a_box_that_is_mostly_impossible_is_searched_in_few_calls_and_never_left(decisions, seed):
    model, times, side = decisions
    bounds, calls = {"k": (-50, 50), "bound": (0, 10), "t0": (0, 20)}, []

    def watched(**values):
        calls.append(values)
        return model(**values)

    fit = hs.fit(watched, times, side, bounds=bounds, rng=seed)
    assert len(calls) < 800
    assert all(low <= values[name] <= high for values in calls for name, (low, high) in bounds.items())
    from_the_truth = optimize.minimize(
        lambda x: -model(*x).logpdf(times, side).sum(), [6, 0.8, 0.3], method="Nelder-Mead"
    )
    assert fit.log_likelihood == pytest.approx(-from_the_truth.fun, abs=1e-3)
    assert not fit.warnings


@pytest.mark.parametrize("seed", [0, *MORE_SEEDS])
def test_the_highest_of_several_maxima_is_found(seed):
    # The drift comes near its estimate three times, and reaches it only at the last.
    def model(x):
        return wald(PARAMS["drift"] * (1 - np.sin(x) ** 2 - 0.05 * (x - 3 * np.pi) ** 2 / 9), PARAMS["sigma"])

    fit = hs.fit(model, TIMES, bounds={"x": (0, 11)}, rng=seed)
    assert fit.params["x"] == pytest.approx(3 * np.pi, abs=0.1)


@pytest.mark.parametrize("each", [False, True], ids=["one deadline", "a deadline and a level for each"])
def test_censored_trials_count_by_their_survival(each):
    level, horizon = (np.linspace(0.5, 2, 300), np.linspace(3, 0.5, 300)) if each else (1.0, 1.5)
    result = hs.sample(hs.BrownianMotion(0.5, 0.5), hs.Level(level), 300, rng=0, horizon=horizon)

    def loss(x):
        shape = (level / x[1]) ** 2
        law = stats.invgauss(level / x[0] / shape, scale=shape)
        return -np.where(result.hit, law.logpdf(np.minimum(result.times, 9)), law.logsf(horizon)).sum()

    def model(drift, sigma):
        return hs.law(hs.BrownianMotion(drift, sigma), hs.Level(level))

    fit = hs.fit(model, result.times, result.side, bounds=BOUNDS, horizon=horizon, rng=0)
    expected = optimize.minimize(loss, [0.5, 0.5], method="Nelder-Mead")
    assert [*fit.params.values()] == pytest.approx(expected.x, rel=1e-3)
    assert fit.log_likelihood == pytest.approx(-expected.fun, abs=1e-3)
    assert f"300 trials, {np.sum(~result.hit)} censored" in repr(fit)


def collapsing(drift, bound, rate, t0):
    curves = (hs.Curve(lambda t, sign=sign: sign * bound * np.exp(-rate * t)) for sign in (-1, 1))
    return hs.law(hs.BrownianMotion(drift), hs.Corridor(*curves)).delayed(t0)


@pytest.mark.slow
def test_a_solved_law_with_no_lapses_is_fitted():
    truth = {"drift": 1.0, "bound": 1.5, "rate": 0.5, "t0": 0.3}
    times, side = collapsing(**truth).rvs(1000, rng=0, with_sides=True)
    bounds = {"drift": (-5, 5), "bound": (0.3, 5), "rate": (0, 5), "t0": (0, 1)}
    fit = hs.fit(collapsing, times, side, bounds=bounds, rng=0)
    assert fit.law.is_solved
    assert fit.log_likelihood == pytest.approx(fit.law.logpdf(times, side).sum())
    assert fit.log_likelihood > collapsing(**truth).logpdf(times, side).sum()
    assert all(abs(fit.params[name] - true) < 4.5 * fit.stderr[name] < 1 for name, true in truth.items())
    assert not fit.warnings


@attrs.frozen
class Exponential(hs.Law):
    """A solved law whose plain values have an absolute error, and whose logs are exact but costly."""

    is_solved = True
    rate: float
    costly_calls: list = attrs.field(eq=False)

    @classmethod
    def match(cls, problem):
        return None

    def _chances(self):
        return 0.0, 0.0, 1.0

    def _can_hit(self, side):
        return side > 0

    def _hits(self, quantity, t, side):
        return self.rate * np.exp(-self.rate * t), 1e-12

    def _log_hits(self, quantity, t, side):
        self.costly_calls.append(self.rate)
        return np.log(self.rate) - self.rate * t, 0.0


@pytest.mark.parametrize(
    ("stray", "least"), [(1, 0.01), (100, 0.5)], ids=["plain", "one trial always far out"]
)
def test_far_tails_are_resolved_only_where_they_may_matter(stray, least):
    times, calls = np.append(TIMES / 4, stray), []
    fit = hs.fit(lambda rate: Exponential(rate, calls), times, bounds={"rate": (least, 1e3)}, rng=0)
    assert fit.params["rate"] == pytest.approx(1 / times.mean(), rel=1e-4)
    assert max(calls) < 500


def test_a_trial_that_never_ends_counts_by_the_chance_of_that():
    fit = hs.fit(lambda drift: wald(drift, 1), [1.0, 3.0, np.inf], bounds={"drift": (-3, 3)}, rng=0)
    # The log-likelihood is 2 v - 2 v**2 + log(1 - exp(2 v)), and a constant.
    root = optimize.brentq(lambda v: 2 - 4 * v - 2 / math.expm1(-2 * v), -3, -1e-3)
    assert fit.params["drift"] == pytest.approx(root, abs=1e-3)


def test_a_hit_at_an_atom_counts_by_its_chance():
    def model(share):
        return hs.law(hs.BrownianMotion(), hs.Level(0)).delayed(0.1).delayed(0.2).with_lapses(share, 0, 2)

    fit = hs.fit(model, [0.3, 0.3, 0.3, 1.5], 1, bounds={"share": (0, 1)}, horizon=[0.3, 0.3, 2, 2], rng=0)
    assert not fit.warnings
    assert fit.params["share"] == pytest.approx(0.25, abs=1e-3)
    assert fit.log_likelihood == pytest.approx(math.log(0.75**3 * 0.25 / 2), abs=1e-5)


def test_refused_sets_steer_the_search():
    def model(drift, sigma):
        if abs(drift - sigma) > 0.3 or drift > 1:
            raise ValueError("too far apart")
        return wald(drift, sigma)

    fit = hs.fit(model, TIMES, bounds={"drift": (-3, 3), "sigma": (-1, 5)}, rng=0)
    assert fit.params == pytest.approx(PARAMS, rel=1e-3)


def test_a_start_leads_to_a_region_too_small_to_find():
    def model(drift, sigma):
        if abs(drift - 1e3 - PARAMS["drift"]) > 0.2:
            raise ValueError("not here")
        return wald(drift - 1e3, sigma)

    bounds = {**BOUNDS, "drift": (-1e7, 1e7)}
    with pytest.raises(ValueError, match=r"were refused.*not here") as caught:
        hs.fit(model, TIMES, bounds=bounds, rng=0)
    assert str(caught.value.__cause__) == "not here"
    fit = hs.fit(model, TIMES, bounds=bounds, start={"drift": 1000.4}, rng=0)
    assert fit.params["drift"] - 1e3 == pytest.approx(PARAMS["drift"], rel=1e-3)


@pytest.mark.parametrize(
    ("bug", "kind"),
    [
        (lambda: {}["key"], KeyError),
        (lambda: 1 / 0, ZeroDivisionError),
        (lambda: np.ones(2) + np.ones(3), ValueError),
        (lambda: np.stack([np.ones(2), np.ones(3)]), ValueError),
        (lambda: hs.Level("1"), TypeError),
    ],
)
def test_a_bug_in_a_corner_of_the_model_reaches_the_caller(bug, kind):
    with pytest.raises(kind) as caught:
        hs.fit(lambda drift, sigma: bug() if drift < -2 else wald(drift, sigma), TIMES, bounds=BOUNDS, rng=0)
    assert "called the model with drift=-2" in caught.value.__notes__[0]


@pytest.mark.parametrize(
    ("time", "side", "message"),
    [(0.05, 1, r"trial 7 \(time 0.05, side \+1\) is impossible\."), (np.inf, 0, "trial 7 .* no horizon")],
)
def test_the_trial_that_no_set_allows_is_named(decisions, time, side, message):
    model, times, sides = decisions
    times, sides = (np.where(np.arange(300) == 7, new, old) for new, old in ((time, times), (side, sides)))
    with pytest.raises(ValueError, match=message):
        hs.fit(model, times, sides, bounds={"k": (0, 20), "bound": (0.3, 3), "t0": (0.1, 1)}, rng=0)


def test_an_estimate_on_a_bound_is_held_there():
    fit = hs.fit(wald, TIMES, bounds={**BOUNDS, "sigma": (0.8, 5)}, rng=0)
    assert fit.params == {"drift": pytest.approx(PARAMS["drift"], rel=1e-3), "sigma": 0.8}
    assert fit.stderr["drift"] == pytest.approx(0.8 / math.sqrt(TIMES.sum()), rel=1e-2)
    assert math.isnan(fit.stderr["sigma"])
    assert fit.converged
    assert said(fit).startswith("sigma lies on its lower bound, 0.8")


@pytest.mark.parametrize("noise", [lambda x: 0.8 + x**2, lambda x: 0.8 + x * x / x], ids=["level", "refused"])
def test_a_bound_that_a_climb_can_only_near_is_noticed(noise):
    fit = hs.fit(lambda drift, x: wald(drift, noise(x)), TIMES, bounds={"drift": (0, 3), "x": (0, 2)}, rng=0)
    assert fit.params["x"] < 1e-3
    assert said(fit).startswith("x lies on its lower bound")


@pytest.mark.parametrize(
    ("model", "names"),
    [(lambda a, b, sigma: wald(a * b, sigma), "a, b"), (lambda a, b, sigma: wald(a, sigma), "b")],
    ids=["a product", "unused"],
)
@pytest.mark.parametrize("seed", [0, *MORE_SEEDS])
def test_what_the_data_cannot_identify_is_named_and_the_rest_keeps_its_error(model, names, seed):
    fit = hs.fit(model, TIMES, bounds={"a": (0.1, 3), "b": (0.1, 3), "sigma": (0.1, 3)}, rng=seed)
    assert said(fit).startswith(f"the data cannot identify {names}, as")
    assert [name for name, error in fit.stderr.items() if error == np.inf] == names.split(", ")
    assert fit.stderr["sigma"] == pytest.approx(STDERR["sigma"], rel=1e-2)


def test_a_parameter_that_barely_matters_is_named():
    def model(x, sigma):
        return wald(PARAMS["drift"] + 1e-3 * x, sigma)

    assert "cannot identify x" in said(hs.fit(model, TIMES, bounds={"x": (-1, 1), "sigma": (0.1, 3)}, rng=0))


def test_a_second_maximum_that_fits_as_well_is_named():
    fit = hs.fit(lambda drift, sigma: wald(drift**2, sigma), TIMES, bounds=BOUNDS, rng=0)
    assert f"one maximum, as drift={-np.sign(fit.params['drift']) * PARAMS['drift'] ** 0.5:.6f}"[:-4] in said(
        fit
    )


def test_a_maximum_against_refused_sets_is_found_and_said_to_be_rough():
    def model(drift, sigma):
        if drift < 1.5 * sigma:
            raise ValueError
        return wald(drift, sigma)

    fit = hs.fit(model, TIMES, bounds=BOUNDS, rng=0)
    along = hs.fit(lambda sigma: wald(1.5 * sigma, sigma), TIMES, bounds={"sigma": (0.1, 2)}, rng=0)
    assert fit.log_likelihood == pytest.approx(along.log_likelihood, abs=0.01)
    assert "next to parameter sets that are refused" in said(fit)


def test_timeouts_recorded_as_the_deadline_are_pointed_out():
    fit = hs.fit(wald, np.minimum(TIMES, 3), bounds=BOUNDS, horizon=3, rng=0)
    assert said(fit).startswith(f"{np.sum(TIMES > 3)} times equal their horizon")


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    for name, value in {"_MOST_STEPS": 2, "TOLERANCE": 0, "_BLURRED": 0}.items():
        monkeypatch.setattr(climb, name, value)
    monkeypatch.setattr(simplex, "_CALLS", 2)
    fit = hs.fit(wald, TIMES, bounds=BOUNDS, rng=0)
    assert not fit.converged
    assert said(fit).startswith("the search did not converge")


def test_progress_shows_the_best_so_far_and_needs_no_stream(fitted, capsys, monkeypatch):
    hs.fit(wald, TIMES, bounds=BOUNDS, rng=0, progress=True)
    assert f"best log-likelihood {fitted.log_likelihood:.2f}" in capsys.readouterr().err
    monkeypatch.setattr(sys, "stderr", None)
    assert hs.fit(wald, TIMES, bounds=BOUNDS, rng=0, progress=True).params == fitted.params
