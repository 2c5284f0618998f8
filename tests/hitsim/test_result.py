import pickle

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hitsim as hs

DRIFTING, CORRIDOR = hs.BrownianMotion(drift=1.0), hs.Corridor(-1, 1)


@pytest.fixture(scope="module")
def whole():
    return hs.sample(DRIFTING, CORRIDOR, 4000, rng=0)


@pytest.fixture(scope="module")
def censored():
    return hs.sample(DRIFTING, CORRIDOR, 4000, rng=1, horizon=0.8)


@pytest.fixture(scope="module")
def escaping():
    return hs.sample(DRIFTING, hs.Level(-0.5), 1000, rng=2)


@pytest.fixture(scope="module")
def unfinished():
    with pytest.raises(hs.IncompleteError) as caught:
        hs.sample(hs.Bessel(2.7), hs.Level(5), 200, rng=0, strategy="tangent", max_steps=5)
    return caught.value.result


def test_the_estimate_is_scipys(whole):
    found = whole.estimate(confidence=0.9)
    assert found.value == pytest.approx(whole.times.mean())
    assert found.stderr == pytest.approx(stats.sem(whole.times))
    assert (found.low, found.high) == pytest.approx(
        stats.ttest_1samp(whole.times, 0).confidence_interval(0.9)
    )
    assert (found.count, found.confidence) == (4000, 0.9)


def test_intervals_cover_the_exact_mean_as_often_as_they_claim():
    found = hs.sample(DRIFTING, CORRIDOR, (200, 500), rng=3).estimate(axis=0, confidence=0.8)
    covered = (found.low < np.tanh(1)) & (np.tanh(1) < found.high)
    assert covered.shape == (500,)
    assert covered.mean() == pytest.approx(0.8, abs=0.07)


@pytest.mark.parametrize("threshold", [-1.0, 0.5, np.inf])
def test_a_probability_has_wilsons_interval_even_if_never_seen(whole, threshold):
    event = whole.times < threshold
    found = whole.estimate(event)
    expected = stats.binomtest(int(event.sum()), event.size).proportion_ci(method="wilson")
    assert (found.low, found.high) == pytest.approx(expected)
    assert found.low < found.high


def test_a_function_is_given_the_result(escaping):
    found = escaping.estimate(lambda r: np.exp(-r.times))
    assert abs(found.value - np.exp(-0.5 * (1 + np.sqrt(3)))) < 4.5 * found.stderr
    with pytest.raises(TypeError, match="given the Result"):
        escaping.estimate(lambda t: np.exp(-t))


def test_no_mean_is_taken_silently_over_the_hits(censored, escaping):
    for result in (censored, escaping):
        assert "mean" not in repr(result)
        with pytest.raises(ValueError, match=r"did not hit.*where=result\.hit"):
            result.estimate()
        with pytest.raises(ValueError, match="an entry for each sample"):
            result.estimate(result.times[result.hit])
        given = result.estimate(where=result.hit)
        assert given.count == result.hit.sum()
        assert given.stderr == pytest.approx(stats.sem(result.times[result.hit]))


def test_unfinished_walks_are_refused_unless_left_out(unfinished):
    assert "unfinished" in repr(unfinished)
    for use in (lambda r: r.estimate(r.hit), lambda r: r.censored_data()):
        with pytest.raises(ValueError, match=r"unfinished.*max_steps"):
            use(unfinished)
    assert unfinished.estimate(where=unfinished.hit).count == unfinished.hit.sum()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"confidence": 95}, "confidence must be between 0 and 1"),
        ({"where": np.arange(4000)}, "where must be booleans"),
        ({"where": [True]}, "where must be booleans"),
        ({"axis": 1}, "axis"),
        ({"values": np.full(4000, np.nan)}, "mend the function"),
        ({"values": np.full(4000, 1j)}, "real numbers"),
        ({"values": np.ma.masked_less(np.arange(4000), 3)}, "masked"),
    ],
)
def test_bad_arguments_are_named(whole, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        whole.estimate(**arguments)


@pytest.mark.parametrize("scale", [1e300, 1e-300])
def test_extreme_values_neither_overflow_nor_vanish(whole, scale):
    assert whole.estimate(scale * whole.times).stderr / scale == pytest.approx(whole.estimate().stderr)


@pytest.mark.parametrize("size", [None, 0, 1, (0, 3), (2, 3, 4)])
@pytest.mark.parametrize("problem", [(DRIFTING, CORRIDOR), (hs.BrownianMotionND([0, 0]), hs.Ball(1))])
def test_every_shape(problem, size):
    result = hs.sample(*problem, size, rng=0)
    count = result.times.size
    found = result.estimate()
    assert (found.count, np.isnan(found.value), np.isnan(found.stderr)) == (count, count == 0, count < 2)
    assert "Estimate" in repr(found)
    assert result.estimate(result.positions).value.shape == result.positions.shape[result.times.ndim :]
    assert len(pd.DataFrame(result.columns())) == len(result.censored_data()) == count
    assert repr(result).startswith(f"<Result: {count} sample")


def test_axes_and_coordinates_are_kept():
    result = hs.sample(hs.BrownianMotionND([0, 0]), hs.Ball([1, 2, 3]), (50, 3), rng=0)
    right = result.positions[..., 0] > 0
    found = result.estimate(result.positions, axis=0, where=right)
    expected = [result.positions[right[:, k], k].mean(axis=0) for k in range(3)]
    np.testing.assert_allclose(found.value, expected)
    np.testing.assert_allclose(result.estimate(axis=-1).value, result.times.mean(axis=1))


def test_reprs_are_short_and_rounded_to_the_error(whole):
    result = attrs.evolve(whole, times=np.tile([8.0, 10.5], 2000), strategy="tangent")
    assert repr(result) == "<Result: 4,000 samples by tangent, all hit, mean time 9.250 +/- 0.020>"
    assert repr(result.estimate()) == "<Estimate 9.250 +/- 0.020, 95% interval 9.211 to 9.289>"


def test_as_an_array_it_is_the_times(whole):
    assert np.asarray(whole) is whole.times
    assert not np.shares_memory(np.array(whole), whole.times)
    assert np.asarray(whole, np.float32).dtype == np.float32
    assert np.median(whole) == np.median(whole.times)


def test_columns_line_up_with_their_parameters():
    boundary = hs.Corridor(-1, hs.Line([[1.0], [2.0]], 0))
    result = hs.sample(hs.BrownianMotion([0, 1, 2]), boundary, (40, 2, 3), rng=0, horizon=[0.5, 1, np.inf])
    frame = pd.DataFrame(result.columns())
    assert list(frame) == [
        *("time", "status", "side", "position", "steps"),
        *("process.drift", "boundary.upper.intercept", "horizon"),
    ]
    upper = frame[frame.side == 1]
    np.testing.assert_array_equal(upper.position, upper["boundary.upper.intercept"])
    assert set(frame.status) == {"hit", "censored"}
    assert set(frame[frame["process.drift"] == 2].status) == {"hit"}


def test_columns_have_coordinates_and_counters():
    columns = hs.sample(hs.BrownianMotionND([[0, 0], [0.5, 0]]), hs.Ball(1), rng=0).columns()
    np.testing.assert_allclose(np.hypot(columns["position.0"], columns["position.1"]), 1)
    assert columns["process.x0.0"].tolist() == [0, 0.5]
    result = hs.sample(hs.Bessel(2.7), hs.Level(1), 3, rng=0, strategy="besq-additivity", tol=1e-2)
    np.testing.assert_array_equal(result.columns()["info.variates"], result.info["variates"])


def test_censored_data_gives_scipy_the_law():
    horizon = np.linspace(0.5, 2, 3000)
    data = hs.sample(DRIFTING, hs.Level(1), rng=0, horizon=horizon).censored_data()
    assert 0 < data.num_censored() < len(data) == 3000
    t = np.array([0.3, 1.0, 1.5])
    np.testing.assert_allclose(stats.ecdf(data).cdf.evaluate(t), stats.invgauss(1).cdf(t), atol=0.04)


def test_censored_data_refuses_an_infinite_time(escaping):
    with pytest.raises(ValueError, match="finite horizon"):
        escaping.censored_data()


def test_it_pickles_with_its_options():
    result = hs.sample(hs.Bessel(2.7), hs.Level(1), 3, rng=0, strategy=hs.BesqAdditivity(gamma=0.5), tol=1e-2)
    copy = pickle.loads(pickle.dumps(result))
    np.testing.assert_array_equal(copy.times, result.times)
    assert copy.strategy_options["gamma"] == 0.5
    assert copy.versions["hitsim"] == hs.__version__


def test_scipy_takes_a_result_for_its_times():
    result = hs.sample(hs.Bessel(2.7), hs.Level(5), 200, rng=0)
    for test in (lambda x: stats.kstest(x, "expon"), lambda x: stats.ttest_1samp(x, 9), stats.shapiro):
        assert test(result).pvalue == test(result.times).pvalue
