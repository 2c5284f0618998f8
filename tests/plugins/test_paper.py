"""The paper's theorem, and the command that runs its experiments."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.special import betaincc

import hitsim as hs
from exact import assert_mean
from hitsim_paper import _experiments
from hitsim_paper.__main__ import main
from hitsim_paper._experiments import EXPERIMENTS, LEVEL, run
from hitsim_paper._theorem import late_chance, shortfall

DOCS = Path(__file__).parents[2] / "docs"
DELAYS = np.geomspace(1e-3, 10.0, 40)[:, None]


def walks(dim, epsilon, count, strategy="besq-additivity", seed=0):
    return run(np.random.default_rng(seed), dim, strategy, epsilon, walks=count)


def printed_chance(epsilon, level, delay):
    return epsilon / (level * np.sqrt(2 * np.pi * delay))


def test_a_walk_stops_at_the_first_point_within_epsilon():
    epsilon, tol = 2.0, _experiments.tolerance(2.0, LEVEL)
    traced = hs.trace(hs.Bessel(2.7), hs.Level(LEVEL), 500, rng=0, strategy="besq-additivity", tol=tol)
    room = LEVEL**2 - np.concatenate([walk.positions[:-1] for walk in traced]) ** 2
    assert epsilon < room.min() < 1.01 * epsilon


def growth(dim, strategy):
    """The rise in mean steps over two equal spans of log epsilon, and its bend, in standard errors."""
    counts = [walks(dim, 2.0**-k, 1500, strategy, seed=k).steps for k in (1, 11, 21)]
    means = np.array([each.mean() for each in counts])
    variances = np.array([each.var() / len(each) for each in counts])
    rise, bend = np.array([-1, 0, 1]), np.array([1, -2, 1])
    return [weights @ means / np.sqrt(weights**2 @ variances) for weights in (rise, bend)]


@pytest.mark.parametrize("dim", [2.2, 4.7])
def test_steps_are_linear_in_log_epsilon(dim):
    rise, bend = growth(dim, "besq-additivity")
    assert rise > 4.5 > abs(bend)


def test_control_the_steps_of_tangent_bend_away_from_that_line():
    assert growth(7.5, "tangent")[1] < -4.5


def breaches(times, dim, epsilon, chance=late_chance):
    """Whether the exact cdf is under its lower bound, and over its upper one, beyond sampling error."""
    times = np.sort(times)
    t = times[:: len(times) // 50]
    exact = hs.law(hs.Bessel(dim), hs.Level(LEVEL)).cdf(t)
    upper, earlier = (np.searchsorted(times, at, side="right") / len(times) for at in (t, t - DELAYS))
    lower = np.max(earlier * (1 - chance(epsilon, LEVEL, DELAYS)), axis=0)
    # Dvoretzky, Kiefer and Wolfowitz: exceeded anywhere with probability under 1e-6.
    noise = np.sqrt(np.log(2e6) / (2 * len(times)))
    return np.any(exact < lower - noise), np.any(exact > upper + noise)


@pytest.mark.parametrize("dim", [1.5, 7.5])
def test_the_cdf_lies_between_its_bounds(dim):
    coarse, fine = walks(dim, 8.0, 20_000).times, walks(dim, 0.02, 10_000).times
    for chance in (late_chance, printed_chance):
        assert breaches(coarse, dim, 8.0, chance) == breaches(fine, dim, 0.02, chance) == (False, False)
    # Controls: a coarse walk held to a fine walk's bound, and times that are off either way.
    assert breaches(coarse, dim, 0.02) == (True, False)
    assert breaches(0.8 * fine, dim, 0.02) == (True, False)
    assert breaches(1.2 * fine, dim, 0.02) == (False, True)


def test_the_chance_of_a_late_hit_is_bounded_by_our_constant_and_not_by_the_printed_one():
    epsilon, delays = 1.0, np.array([0.05, 0.5, 1.0, 5.0])

    def late(dim):
        return hs.law(hs.Bessel(dim, LEVEL - shortfall(epsilon, LEVEL)), hs.Level(LEVEL)).sf(delays)

    for dim in (1.0, 1.5, 7.5):
        assert np.all(late(dim) <= late_chance(epsilon, LEVEL, delays) * (1 + 1e-6))
    assert late(1.0)[2] > 1.005 * printed_chance(epsilon, LEVEL, delays[2])


def test_the_share_of_integer_steps_is_a_beta_probability():
    dim = np.array([1.5, 2.3, 5.8])
    result, whole = walks(dim, 0.5, 1000), np.floor(dim)
    share = betaincc(whole / 2 + 1, (dim - whole) / 2 + 1, whole / dim)
    # Wald's identity, as each step has the same chance.
    for column in (result.info["integer_steps"] - share * result.steps).T:
        assert_mean(column, 0.0)
    with pytest.raises(AssertionError):
        assert_mean((result.info["integer_steps"] - 1.05 * share * result.steps)[:, 0], 0.0)


def test_the_command_writes_every_figure_that_the_manual_shows(tmp_path, monkeypatch):
    asked = set()

    def quick(rng, dim, strategy, epsilon=_experiments.EPSILON, level=LEVEL, walks=_experiments.WALKS):
        if np.ndim(dim) == 0 and strategy != "tangent":
            asked.add((dim, strategy.gamma, epsilon, level, walks))
        return run(rng, dim, strategy, 0.9 * level**2, level, 5)

    monkeypatch.setattr(_experiments, "run", quick)
    main(["--out", str(tmp_path / "new")])

    assert asked >= {(dim, 0.9, 0.001, 5, 1000) for dim in (1.5, 7.5)}
    assert asked >= {(dim, 0.95, 0.5**k, 5, 1000) for dim in (2.2, 4.7) for k in range(1, 16)}
    assert asked >= {(3.8, 0.95, 0.01, 10, 1000), (5.2, 0.95, 0.01, 10, 1000), (3.8, 0.95, 0.1, 10, 1000)}
    assert list(json.loads((tmp_path / "new" / "paper.json").read_text())) == list(EXPERIMENTS)
    figures = {path.name for path in tmp_path.glob("new/*.png")}
    assert figures == {path.name for path in DOCS.glob("figures/paper-*")}
    page = (DOCS / "paper.md").read_text(encoding="utf-8")
    assert all(f"(figures/{name})" in page for name in figures)


def test_a_bad_folder_is_refused_before_the_run(tmp_path, capsys):
    (tmp_path / "file").touch()
    with pytest.raises(SystemExit, match="2"):
        main(["--out", str(tmp_path / "file" / "inside")])
    captured = capsys.readouterr()
    assert "cannot be written to" in captured.err
    assert not captured.out
