"""`hitsim law`."""

import io
import json
import os
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hitsim as hs
from hitsim._cli import main

WALD, EXACT = ("BrownianMotion(0.5)", "Level(2)"), stats.invgauss(1, scale=4)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        assert main(["law", *arguments]) == status
        return capsys.readouterr()

    return run


@pytest.fixture
def summary(run):
    return lambda *arguments: json.loads(run(*arguments, "--json").out, parse_constant=pytest.fail)


def test_the_summary_is_that_of_the_law(run, summary):
    found = summary(*WALD)
    assert [found[key] for key in ("hit", "never", "upper", "mean", "std")] == pytest.approx([1, 0, 1, 4, 4])
    for level, time in found["quantiles"].items():
        assert time == pytest.approx(EXACT.ppf(float(level)))
    lines = [line.split() for line in run(*WALD, "--times", "1,2").out.splitlines()]
    assert ["mean", "time", "4"] in lines
    assert lines[-1] == [f"{value:.6g}" for value in (2, EXACT.pdf(2), EXACT.cdf(2), EXACT.sf(2))]


def test_a_hit_that_may_never_come_has_a_mean_only_given_a_hit(run, summary):
    problem = "BrownianMotion(-0.5)", "Level(2)"
    found = summary(*problem)
    assert (found["hit"], found["mean_given_hit"]) == pytest.approx((np.exp(-2), 4))
    assert found["mean"] is found["quantiles"]["0.25"] is None
    assert "infinite, as the hit may never come" in run(*problem).out


def test_values_go_to_csv_to_json_or_to_a_pipe(run):
    arguments = (*WALD, "--times", "geomspace(0.5, 20, 7)", "--out")
    assert "pdf" not in run(*arguments, "a.csv").out
    run(*arguments, "a.json")
    piped = run(*arguments, "-")
    assert "mean time" in piped.err
    t = np.geomspace(0.5, 20, 7)
    expected = pd.DataFrame({"time": t, "pdf": EXACT.pdf(t), "cdf": EXACT.cdf(t), "sf": EXACT.sf(t)})
    saved = json.loads(Path("a.json").read_text())["values"]
    for table in (pd.read_csv("a.csv"), pd.read_csv(io.StringIO(piped.out)), pd.DataFrame(saved)):
        pd.testing.assert_frame_equal(table, expected, rtol=1e-6)


def test_each_parameter_set_and_each_side_is_kept_apart(run, summary):
    problem = "BrownianMotion([0, 1])", "Corridor(-1, 1)"
    upper = 1 / (1 + np.exp([0, -2]))
    assert [found["upper"] for found in summary(*problem)] == pytest.approx(upper)
    table = pd.read_csv(io.StringIO(run(*problem, "-t", "linspace(0, 1, 2)", "-o", "-").out)).query(
        "time > 0"
    )
    np.testing.assert_allclose([table.pdf_upper / table.pdf, 1 - table.cdf_lower / table.cdf], [upper, upper])
    assert table.process.tolist() == [repr(hs.BrownianMotion(drift)) for drift in (0, 1)]


@pytest.mark.parametrize(
    ("process", "boundary", "key", "value"),
    [
        ("BrownianMotion()", "Corridor(Reflecting(0), 2)", "mean", 4),
        ("CEV(0, 0.5, 0.5, x0=1)", "Upper(4)", "hit", 0.25),
        ("BrownianMotion()", "Lower(1)", "lower", 1),
        ("BrownianMotionND([0, 0])", "Ball(1)", "mean", 0.5),
    ],
)
def test_problems_of_every_kind(summary, process, boundary, key, value):
    assert summary(process, boundary)[key] == pytest.approx(value, rel=1e-5)


def test_a_figure_that_is_refused_is_unknown_and_the_rest_stands(run, monkeypatch):
    def refuse(law):
        raise hs.UnsupportedError("too hard")

    monkeypatch.setattr(hs.Law, "std", refuse)
    lines = [" ".join(line.split()) for line in run(*WALD).out.splitlines()]
    assert {"mean time 4", "std. deviation unknown", "note too hard"} <= set(lines)


def test_a_plot(run):
    run("BrownianMotion([0, 1])", "Corridor(-1, 1)", "--plot", "a.svg")
    assert "parameter set [1]" in Path("a.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((*WALD, "-o", "a.csv"), "needs --times"),
        ((*WALD, "-t", "1", "-o", "a.npz"), ".csv or .json"),
        ((*WALD, "-t", "1,-1"), "at least 0"),
        ((*WALD, "-t", "0:3:0.1"), "linspace(START, STOP, COUNT)"),
        ((*WALD, "-t", "linspace(0, 3)"), "linspace(START, STOP, COUNT)"),
        ((*WALD, "-t", "geomspace(0, 3, 5)"), "above 0"),
        ((*WALD, "-t", "linspace(0, 3, 0.1)"), "whole number"),
        ((*WALD, "-t", "linspace(0, 3, 1e12)"), "at most"),
        (("BrownianMotion([])", "Level(1)"), "empty list"),
        (("Jumps(BrownianMotion(), 1, shift(1))", "Level(1)", "-t", "1", "-o", "a.csv"), "`hitsim sample`"),
    ],
)
def test_an_error_is_one_line_and_writes_nothing(run, arguments, message):
    output = run(*arguments, status=1)
    (line,) = output.err.splitlines()
    assert message in line
    assert not output.out
    assert not os.listdir()


def test_the_examples_in_the_help_run(run):
    examples = [line for line in run("--help").out.splitlines() if line.startswith("  hitsim ")]
    assert examples
    for line in examples:
        assert "mean time" in run(*shlex.split(line)[2:]).out
