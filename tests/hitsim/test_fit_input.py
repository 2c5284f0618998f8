"""The forms of data that `fit` takes, and what it says of the others."""

import numpy as np
import pandas as pd
import pytest

import hitsim as hs

TIMES, SIDE = [0.5, 0.75, np.inf, 1.25], [1, -1, 0, 1]
NOISE = np.random.default_rng(0)
VALID = {"times": TIMES, "side": SIDE, "bounds": {"drift": (-3, 3)}, "horizon": 2, "rng": 0}


def model(drift, width=1.0):
    return hs.law(hs.BrownianMotion(drift), hs.Corridor(-width, width))


@pytest.fixture(scope="module")
def expected():
    return hs.fit(model, **VALID)


@pytest.mark.parametrize(
    "changes",
    [
        {"times": pd.Series(TIMES, index=[7, 3, 1, 0]), "side": pd.Series(SIDE, dtype=float)},
        {"times": pd.array(TIMES, "Float64"), "side": pd.array([1, -1, None, 1], "Int8")},
        {"times": pd.Series(TIMES, dtype=object), "side": pd.Series(SIDE, dtype="category")},
        {"times": np.float32(TIMES), "side": (1.0, -1.0, None, 1.0), "horizon": [9, 9, 2, 9]},
        {"times": np.reshape(TIMES, (2, 2)), "side": np.reshape(SIDE, (2, 2))},
    ],
)
def test_data_as_people_hold_them(expected, changes):
    fit = hs.fit(model, **VALID | changes)
    assert fit.params == expected.params
    assert fit.side.ravel().tolist() == SIDE


def test_a_fit_keeps_its_own_copy_of_the_data():
    times = np.array(TIMES)
    fit = hs.fit(model, **VALID | {"times": times})
    times[0] = 9
    assert fit.times.tolist() == TIMES


def test_without_sides_a_time_counts_on_both():
    fit = hs.fit(model, [0.2, 0.3, 0.5], bounds={"drift": (0, 9)}, rng=0)
    both = fit.law.pdf(fit.times, 1) + fit.law.pdf(fit.times, -1)
    assert fit.log_likelihood == pytest.approx(np.log(both).sum())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"times": [0.5, np.nan, np.nan, 1]}, "times is NaN or missing for trial 1 and 1 more: drop"),
        ({"times": [0.5, None, 1, 1]}, "missing for trial 1:"),
        ({"times": pd.Series([0.5, pd.NA, 1, 1])}, "missing for trial 1:"),
        ({"times": np.ma.masked_greater(TIMES, 1)}, "missing for trial 2"),
        ({"times": [0.5, -0.7, 1, 1]}, r"times is negative for trial 1: .*np.sign"),
        ({"times": []}, "times is empty"),
        ({"times": [[1, 2], [3]]}, "times has rows that differ"),
        ({"times": pd.Series(["0.5", "1"])}, "times must be numbers, not text"),
        ({"times": pd.to_timedelta([1, 2], "s")}, "not durations: .*total_seconds"),
        ({"times": [0.5, 0.7, 1]}, r"side has shape \(4,\), but times has shape \(3,\)"),
        ({"times": np.c_[TIMES]}, r"times has shape \(4, 1\)"),
        ({"side": [1, 0, 0, 1]}, r"side is 0 for trial 1, .* give 2 \* side - 1"),
        ({"side": [0, -1, 0, 1]}, "side is 0 for trial 0, .* make the time inf"),
        ({"side": [1, 2, 2, 1]}, "side is 2 for trial 1, .* recode"),
        ({"side": [1, np.nan, 0, 1]}, "side is missing"),
        ({"side": [True, False, False, True]}, "side must be numbers, not booleans: .*np.where"),
        ({"side": pd.array([True, True, None, True])}, "not booleans"),
        ({"side": list("ulnu")}, "side must be numbers, not text"),
        ({"horizon": 1}, "past the horizon for trial 3"),
        ({"horizon": [1, 2]}, r"horizon has shape \(2,\)"),
        ({"horizon": -1}, "horizon must be at least 0"),
        ({"bounds": [(-3, 3)]}, "bounds must give each parameter"),
        ({"bounds": {"width": (1, 2)}}, "bounds names width, but the model takes drift, width"),
        ({"bounds": {"drift": (0, 1), "t0": (0, 1)}}, "bounds names drift, t0"),
        ({"bounds": {"drift": (0, np.inf)}}, r"bounds\['drift'\] must be two finite .* generous"),
        ({"bounds": {"drift": (0, None)}}, "two finite numbers"),
        ({"bounds": {"drift": (1, 1)}}, "to fix a parameter"),
        ({"bounds": {"drift": (3, -3)}}, "swap them"),
        ({"start": [0.0]}, "start must give values by name"),
        ({"start": {"drfit": 0}}, "Did you mean 'drift'"),
        ({"start": {"drift": 5}}, "within its bounds, -3 to 3"),
        ({"rng": "seed"}, "rng must be"),
        ({"model": model(1.0)}, "model must be a function"),
        ({"model": lambda drift: model(drift + NOISE.normal(size=4))}, "draw no random numbers"),
        ({"model": lambda drift: hs.BrownianMotion(drift)}, "model must return a hitsim.Law"),
        ({"model": lambda drift: model(drift * np.ones(5))}, r"sets of shape \(5,\), but times has shape"),
        ({"model": lambda drift: model(drift * np.ones((4, 1)))}, r"sets of shape \(4, 1\)"),
    ],
)
def test_bad_input_gets_the_cause_and_a_remedy(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        hs.fit(**{"model": model} | VALID | changes)
