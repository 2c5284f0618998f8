"""What a law may give beyond the time given a side: solutions, arrays, atoms, and what its backups lack."""

import copy
import pickle

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import hitsim as hs
from hitsim import _registry
from hitsim._laws import batch

CORRIDOR = hs.Corridor(-1, 1)
CALLS = []


@pytest.fixture
def only(monkeypatch):
    """Makes the given laws the only ones."""
    monkeypatch.setattr(_registry, "REGISTRY", _registry.Registry())
    monkeypatch.setattr(_registry, "entry_points", lambda group: [])
    CALLS.clear()
    return lambda *kinds: list(map(hs.register, kinds))


@attrs.frozen
class Solution(hs.Law):
    """A gamma law whose shape is the drift, with a quarter of the hits below, known to an absolute error."""

    is_solved = True
    understands = frozenset({"arrays"})
    error = 1e-12

    drift: np.ndarray

    @classmethod
    def match(cls, problem):
        CALLS.append((cls.__name__, "match", problem.shape))
        return cls(problem.process.drift)

    def _chances(self):
        CALLS.append((type(self).__name__, "chances"))
        return 0.25, 0.0, 0.75

    def _chance_error(self):
        return self.error

    def _hits(self, quantity, t, side):
        CALLS.append((type(self).__name__, quantity, len(t)))
        if quantity not in ("pdf", "cdf"):
            raise NotImplementedError
        return getattr(stats.gamma, quantity)(t, self.drift) * (0.5 + side / 4), self.error


class Early(Solution):
    """Solves up to time 2 alone, and knows no chances."""

    priority = 2.0

    def _chances(self):
        raise hs.UnsupportedError("its mesh ends")

    def _hits(self, quantity, t, side):
        values, error = super()._hits(quantity, t, side)
        return values, np.where(t < 2, error, np.inf)


def test_a_solved_law_needs_only_its_pdf_and_cdf(only):
    only(Solution)
    law, exact, t = hs.law(hs.BrownianMotion(3.0), CORRIDOR), stats.gamma(3), np.array([0.1, 2.0, 9.0])
    for name in ("pdf", "cdf", "sf", "logpdf", "logcdf", "logsf"):
        assert_allclose(getattr(law, name)(t), getattr(exact, name)(t), rtol=1e-9)
    assert_allclose(law.ppf([0.01, 0.99]), exact.ppf([0.01, 0.99]), rtol=1e-8)
    assert law.is_solved and ("Solution", "chances") not in CALLS
    assert_allclose(law.sf(t, side=[1, -1, 1]), exact.sf(t) * [0.75, 0.25, 0.75], rtol=1e-9)
    assert_allclose([law.mean(), law.var(), law.moment(3), law.given(-1).var()], [3, 3, 60, 3], rtol=1e-7)
    assert_allclose(law.laplace([1e-3, 2.0]), np.array([1.001, 3.0]) ** -3, rtol=1e-8)


def test_a_law_may_answer_for_either_side_at_once(only):
    class Summing(Solution):
        sums_sides = True

        def _hits(self, quantity, t, side):
            return super()._hits(quantity, t, 2 if side == 0 else side)

        def _moments(self, side):
            return (3.0, 3.0) if side == 0 else (np.nan, np.nan)

    only(Summing)
    law = hs.law(hs.BrownianMotion(3.0), CORRIDOR)
    assert_allclose(law.pdf(1.0), stats.gamma.pdf(1, 3))
    assert CALLS.count(("Summing", "pdf", 1)) == 1 and law.var() == 3


def test_a_side_with_no_moments_of_its_own_does_not_refuse_the_mean(only):
    class Lopsided(Solution):
        def _moments(self, side):
            return (3.0, 3.0) if side > 0 else (np.nan, np.nan)

    only(Lopsided)
    assert_allclose(hs.law(hs.BrownianMotion(3.0), CORRIDOR).mean(), 3, rtol=1e-8)


def test_the_logs_of_a_solved_law_rest_on_no_absolute_bound(only):
    only(Solution)
    law = hs.law(hs.BrownianMotion(3.0), CORRIDOR)
    assert law.pdf(30.0) > 0
    with pytest.raises(hs.UnsupportedError, match=r"logpdf\(30\).*0.0001"):
        law.logpdf(30.0)
    with pytest.raises(hs.UnsupportedError, match=r"isf\(1e-14\)"):
        law.isf(1e-14)
    assert_array_equal(law.with_errors([1.0, 30.0], only="logpdf")[1] < np.inf, [True, False])


def test_a_far_quantile_of_a_solved_law_comes_from_its_logs(only):
    class Deep(Solution):
        def _log_hits(self, quantity, t, side):
            name = "logsf" if quantity == "survival" else f"log{quantity}"
            return getattr(stats.gamma, name)(t, self.drift) + np.log(0.5 + side / 4 + (side == 0) / 2), 1e-9

    only(Deep)
    law = hs.law(hs.BrownianMotion(3.0), CORRIDOR)
    assert_allclose([law.isf(1e-30), law.ppf(1e-30)], [stats.gamma.isf(1e-30, 3), stats.gamma.ppf(1e-30, 3)])


def test_a_mixture_is_judged_by_its_own_error(only):
    only(Solution)
    t, exact = np.array([1e-8, 1.0, 35.0]), stats.gamma.pdf
    law = hs.law(hs.BrownianMotion(3.0), CORRIDOR).with_lapses(0.02, 0, 40)
    assert_allclose(law.logpdf(t, side=-1), np.log(0.98 * exact(t, 3) / 4 + 0.01 / 40), rtol=1e-8)
    law = hs.law(hs.BrownianMotion([3.0, 30.0]), CORRIDOR).averaged([1, 1])
    assert_allclose(law.logpdf(t[1:]), np.log((exact(t[1:], 3) + exact(t[1:], 30)) / 2), rtol=1e-8)


def test_the_next_law_is_asked_only_for_what_the_first_misses(only):
    only(Early, Solution)
    law = hs.law(hs.BrownianMotion(3.0), CORRIDOR)
    law.pdf([0.5, 1.0], side=1)
    assert {call[0] for call in CALLS} == {"Early"}
    assert_allclose(law.pdf([0.5, 1.0, 5.0], side=1), 0.75 * stats.gamma.pdf([0.5, 1, 5], 3))
    assert CALLS[-1] == ("Solution", "pdf", 1)
    for each in (law, pickle.loads(pickle.dumps(law)), copy.deepcopy(law)):
        assert type(each) is Early and each.hit_probability(1) == 0.75
    assert_allclose(hs.law(hs.BrownianMotion([3.0, 4.0, 3.0]), CORRIDOR).mean(), [3, 4, 3], rtol=1e-7)


def test_a_refusal_quotes_the_law(only):
    only(Early)
    with pytest.raises(hs.UnsupportedError, match=r"hit_probability\(\).*its mesh ends"):
        hs.law(hs.BrownianMotion(3.0), CORRIDOR).hit_probability()


def test_a_closed_form_does_not_blame_the_solver_behind_it(only):
    class Stuck(Solution):
        priority = 0.0

        def _hits(self, quantity, t, side):
            raise hs.UnsupportedError("its mesh ends")

    only(Exponential, Stuck)
    with pytest.raises(hs.UnsupportedError, match="floating point"):
        hs.law(hs.BrownianMotion(1e10), hs.Level(1)).pdf(1.0)


def test_equal_sets_are_solved_once_and_together(only):
    only(Solution)
    drifts, t = np.tile([[2.0, 3.0, 5.0]], (100, 1)), np.linspace(1, 2, 300).reshape(100, 3)
    assert_allclose(hs.law(hs.BrownianMotion(drifts), CORRIDOR).cdf(t, 1), 0.75 * stats.gamma.cdf(t, drifts))
    assert CALLS == [("Solution", "match", (3,)), ("Solution", "cdf", 300)]


def test_sets_that_share_a_key_are_told_apart(only, monkeypatch):
    only(Solution)
    monkeypatch.setattr(batch, "_MIXER", np.uint64(0))
    law = hs.law(hs.BrownianMotion([2.0, 3.0, 2.0], x0=np.zeros(3)), CORRIDOR)
    assert_allclose(law.cdf(1.0), stats.gamma.cdf(1.0, [2, 3, 2]))


class OneAtATime(Solution):
    """Overrides `match`, and so does not inherit what its parent understands."""

    @classmethod
    def match(cls, problem):
        return super().match(problem) if float(problem.process.drift) > 0 else None


def test_a_law_for_one_set_is_offered_each_distinct_set(only):
    only(OneAtATime)
    drifts = np.tile([2.0, 3.0], 500)
    assert_allclose(hs.law(hs.BrownianMotion(drifts), CORRIDOR).cdf(1.0), stats.gamma.cdf(1.0, drifts))
    assert {call[2] for call in CALLS if call[1] == "match"} == {()} and len(CALLS) < 10


def test_a_third_partys_law_for_one_set_goes_before_a_built_in_one_for_arrays(monkeypatch):
    monkeypatch.setattr(_registry.REGISTRY, "_by_hand", [])
    built_in = hs.law(hs.BrownianMotion(-2.0), CORRIDOR).cdf(1.0)
    hs.register(OneAtATime)
    law = hs.law(hs.BrownianMotion([-2.0, 3.0]), CORRIDOR)
    assert_allclose(law.cdf(1.0), [built_in, stats.gamma.cdf(1.0, 3)])


@attrs.frozen
class Exponential(hs.Law):
    """A closed form for arrays, in the manner of one for a single set."""

    understands = frozenset({"arrays"})

    rate: np.ndarray

    @classmethod
    def match(cls, problem):
        CALLS.append(problem.shape)
        return cls(problem.process.drift)

    def _chances(self):
        return 0.0, 0.0, 1.0

    def _pdf(self, t, side):
        return np.where(self.rate < 1e9, self.rate * np.exp(-self.rate * t), np.nan)

    def _cdf(self, t, side):
        CALLS.append("cdf")
        return -np.expm1(-self.rate * t)


def test_a_third_party_can_opt_in_to_arrays(only):
    only(Exponential)
    rates = np.linspace(1, 2, 40_000)
    law = hs.law(hs.BrownianMotion(rates), hs.Level(1))
    assert_allclose(law.logpdf(0.5), np.log(rates) - rates / 2, atol=1e-14)
    assert [rates.shape] == CALLS
    assert_allclose(law.median(), np.log(2) / rates, rtol=1e-12)
    assert_allclose(hs.law(hs.BrownianMotion([1.0, 4.0]), hs.Level(1)).std(), [1, 0.25], rtol=1e-8)


def test_one_extreme_set_does_not_refuse_the_others(only):
    only(Exponential)
    with pytest.warns(UserWarning, match=r"1 of 2 values are NaN.*index \[1\]"):
        assert_allclose(hs.law(hs.BrownianMotion([1.0, 1e10]), hs.Level(1)).pdf(1.0), [np.exp(-1), np.nan])
    with pytest.raises(hs.UnsupportedError):
        hs.law(hs.BrownianMotion([1e11, 1e10]), hs.Level(1)).pdf(1.0)


@attrs.frozen
class Trapdoor(hs.Law):
    """Exponential hits above, a chance of 0.3 below at time 0.7, and a chance of 0.2 of no hit."""

    is_solved = True
    understands = frozenset({"schedule"})

    @classmethod
    def match(cls, problem):
        return cls()

    def _chances(self):
        return 0.3, 0.2, 0.5

    def _chance_error(self):
        return 1e-13

    def _atoms(self, side):
        return np.array([0.7]), np.array([0.3 * (side < 0)])

    def _hits(self, quantity, t, side):
        if quantity not in ("pdf", "cdf"):
            raise NotImplementedError
        below = 0.3 * (t >= 0.7) * (quantity == "cdf")
        return np.where(side > 0, 0.5 * getattr(stats.expon, quantity)(t), below), 1e-13


def test_atoms():
    law = Trapdoor()
    before = 0.5 * stats.expon.cdf(0.7)
    assert_array_equal(law.ppf([before + 1e-9, before + 0.3, 0.81, 1.0]), [0.7, 0.7, np.inf, np.inf])
    assert_allclose(law.ppf(0.75), np.log(10))
    assert_allclose(law.singularities(), [[0.7], [0.7], [0.3], [0.0]])
    assert_allclose([law.given().mean(), law.given(-1).median()], [(0.5 + 0.21) / 0.8, 0.7], rtol=1e-8)
    assert_allclose(law.laplace(2.0), 0.5 / 3 + 0.3 * np.exp(-1.4), rtol=1e-8)
    times, sides = law.rvs(20_000, rng=0, with_sides=True)
    assert_array_equal(sides, np.select([times == 0.7, times < np.inf], [-1, 1]))
    assert stats.chisquare(np.bincount(sides + 1), [6000, 4000, 10_000]).pvalue > 1e-4


def test_a_delay_moves_an_atom_and_a_spread_smears_it():
    for delay in np.linspace(0.05, 3, 20):
        law = Trapdoor().delayed(delay)
        assert law.cdf(law.singularities().times, side=-1) == 0.3
    law = Trapdoor().delayed(0.3, spread=0.2)
    assert not len(law.singularities().times)
    assert_allclose(law.pdf([0.85, 0.95, 1.15], side=-1), [0, 1.5, 0], atol=1e-10)
    assert_allclose(law.cdf(0.95, side=-1), 0.075, rtol=1e-9)


@pytest.mark.parametrize(
    "problem",
    [
        (hs.BrownianMotion(hs.Schedule([1], [2, 3])), hs.Level(1)),
        (hs.BrownianMotion(2), hs.Level(hs.Schedule([1], [2, 3]))),
        (hs.BrownianMotion(2), hs.Corridor(hs.Reflecting(-1), 1)),
        (hs.BrownianMotion([2, 3]), hs.Corridor(hs.Reflecting(-1), 1)),
    ],
)
def test_a_law_is_not_offered_what_it_does_not_understand(only, problem):
    only(Exponential, OneAtATime)
    with pytest.raises(hs.UnsupportedError, match="no exact law"):
        hs.law(*problem)
    assert not CALLS


def test_a_law_is_offered_what_it_understands(only):
    only(Exponential, Trapdoor)
    assert hs.law(hs.BrownianMotion(hs.Schedule([1], [2, 3])), CORRIDOR) == Trapdoor()


def test_jumps_are_refused_with_the_reason():
    with pytest.raises(hs.UnsupportedError, match=r"jump is known only by its draws.*hitsim\.sample"):
        hs.law(hs.Jumps(hs.BrownianMotion(), 1.0, lambda rng, x: x), hs.Level(1))


@pytest.mark.parametrize(("kind", "side"), [(hs.Upper, 1), (hs.Lower, -1)])
def test_a_start_on_or_past_a_sided_barrier_is_a_hit_at_once(kind, side):
    starts = side * np.array([0.5, 1.0, 3.0])
    law = hs.law(hs.BrownianMotion(side * 2.0, x0=starts), kind(side * 1.0))
    assert_allclose(law.mean(), [0.25, 0, 0])
    assert_array_equal([law.cdf(0, side), law.hit_probability(-side)], [[0, 1, 1], [0, 0, 0]])
    assert_array_equal(law.delayed(0.3).median()[1:], 0.3)
    assert hs.law(hs.BrownianMotion(x0=starts[2]), kind(side * 1.0)).cdf(0, side) == 1


class Positions(Solution):
    priority = -5.0

    def _killed(self, x, t):
        return stats.norm.pdf(x, scale=np.sqrt(t)) * stats.gamma.sf(t, self.drift), 1e-12

    def _killed_range(self, t):
        return -8 * np.sqrt(t), 8 * np.sqrt(t)


def test_a_law_with_no_killed_density_has_that_of_its_backup(only):
    only(Exponential)
    with pytest.raises(hs.UnsupportedError, match=r"killed_pdf.*position"):
        hs.law(hs.BrownianMotion(1.0), CORRIDOR).killed_pdf(0.0, 1.0)
    only(Positions)
    x, law = np.array([[-0.5], [0.0], [30.0], [np.inf]]), hs.law(hs.BrownianMotion(1.0), CORRIDOR)
    exact = stats.norm.pdf(x, scale=2) * stats.gamma.sf(4, [1, 2])
    assert_allclose(hs.law(hs.BrownianMotion([1.0, 2.0]), CORRIDOR).killed_pdf(x, 4.0), exact)
    survivors = law.survivors(4.0)
    assert (survivors.low, survivors.high, survivors.absorbed) == (-16, 16, 0)
    assert_allclose(survivors.density(x[:, 0])[0], exact[:, 0])
    assert_allclose(law.delayed(1).with_lapses(0.1, 0, 9).killed_pdf(x, 5.0), 0.9 * exact[:, :1])
