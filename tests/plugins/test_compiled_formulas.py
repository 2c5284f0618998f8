"""The compiled functions and sweeps, one by one, against exact values and against the NumPy ones."""

import platform
from functools import partial

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

numba = pytest.importorskip("numba")

from exact import assert_mean  # noqa: E402
from hitsim_compiled._kernel import _jit, _maths, _programs  # noqa: E402
from hitsim_compiled._kernel._intrinsics import run_sweep  # noqa: E402
from hitsim_compiled._kernel._lanes import LANES, RECORD  # noqa: E402
from hitsim_compiled._kernel._lines import passage_pace  # noqa: E402
from hitsim_compiled._kernel._one_shot import clear_exit  # noqa: E402
from hitsim_compiled._kernel._random import propose_gamma  # noqa: E402

RNG = np.random.default_rng(0)
EPS = np.finfo(float).eps
SMALL = 10.0 ** RNG.uniform(-300, 0, 300) * RNG.choice([-1, 1], 300)


@numba.njit
def call(address, lanes):
    run_sweep(address, lanes, LANES)


def fresh_lanes():
    lanes = np.zeros(1, RECORD)[0]
    for name in "abc":
        lanes["draws"][name] = np.random.default_rng(ord(name)).integers(2**64, size=LANES, dtype=np.uint64)
    return lanes


def draws(sweep, names, rounds=4_000):
    lanes, address, rows = fresh_lanes(), _jit.address(sweep), []
    for _ in range(rounds):
        call(address, lanes)
        rows.append([lanes["draws"][name].copy() for name in names])
    return np.moveaxis(rows, 1, 0)


@pytest.mark.parametrize(
    ("function", "exact", "points"),
    [
        (_maths.exp, mp.exp, [RNG.uniform(-707, 709, 500), RNG.uniform(-1, 1, 500), SMALL]),
        (_maths.expm1, mp.expm1, [RNG.uniform(-2, 2, 1000), SMALL]),
        (_maths.log, mp.log, [10 ** RNG.uniform(-307, 307, 500), RNG.uniform(0.5, 2, 500), [1 - EPS / 2]]),
        (_maths.log1p, mp.log1p, [RNG.uniform(-1, 7, 1000), SMALL, [-1 + EPS]]),
        (_maths.quarter_sine, lambda x: mp.sin(x * mp.pi / 2), [RNG.uniform(-1, 1, 1000), SMALL, [1.0]]),
    ],
    ids=["exp", "expm1", "log", "log1p", "sine"],
)
def test_the_series_are_right_to_the_last_digits(function, exact, points):
    compiled = numba.njit(lambda x: function(x))
    with mp.workdps(40):
        errors = [abs(compiled(x) / exact(mp.mpf(x)) - 1) for x in np.concatenate(points)]
    assert max(errors) < 2 * EPS


def test_exp_underflows_to_zero():
    exp = numba.njit(lambda x: _maths.exp(x))
    assert [exp(x) for x in (-709.0, -1e300, -np.inf, 0.0)] == [0, 0, 0, 1]


def test_each_lane_has_the_words_of_numpys_sfc64():
    seeds, found = fresh_lanes()["draws"], draws(_programs.draw_uniforms, ("uniform", "other_uniform"), 50)
    for lane in (0, 5, LANES - 1):
        bits = np.random.SFC64()
        state = np.array([*(seeds[name][lane] for name in "abc"), 0], np.uint64)
        bits.state = bits.state | {"state": {"state": state}}
        assert (found[:, :, lane].T.ravel() == ((bits.random_raw(100) >> 12) + 0.5) * EPS).all()


@pytest.mark.parametrize(
    ("sweep", "name", "law"),
    [
        (_programs.draw_normals, "normal", stats.norm),
        (_programs.draw_exponentials, "exponential", stats.expon),
    ],
)
def test_pairs_of_variates_are_independent_and_of_their_law(sweep, name, law):
    first, second = (law.cdf(each).ravel() for each in draws(sweep, (name, f"other_{name}")))
    assert stats.chisquare(np.histogram2d(first, second, 30, [(0, 1)] * 2)[0].ravel()).pvalue > 1e-4
    for each in (first, second):
        assert_mean(each > 0.999, 0.001)
        assert_mean(each < 0.001, 0.001)


@pytest.mark.parametrize("shape", [1.0, 1.85, 1e15])
def test_a_gamma_proposal_and_its_margin(shape):
    rng, propose = np.random.default_rng(0), numba.njit(lambda *given: propose_gamma(*given))
    pairs = zip(rng.normal(size=100_000), rng.exponential(size=100_000), strict=True)
    value, margin = np.array([propose(shape, *pair) for pair in pairs]).T
    law = stats.gamma(shape) if shape < 1e6 else stats.norm(shape, shape**0.5)
    first, second = law.cdf(value[margin >= 0]), stats.expon.cdf(margin[margin >= 0])
    assert stats.chisquare(np.histogram2d(first, second, 10, [(0, 1)] * 2)[0].ravel()).pvalue > 1e-4


@pytest.mark.parametrize("drift", [0.0, 1e-9, 0.7, 1e6])
def test_the_passage_time_is_numpys_for_the_same_draws(drift):
    from hitsim_tangent import passage_time

    gap, rng = np.linspace(0.1, 3, 200), np.random.default_rng(0)
    paces = list(map(passage_pace, gap * drift, rng.standard_normal(200), rng.random(200)))
    assert gap**2 / paces == pytest.approx(passage_time(np.random.default_rng(0), gap, drift), rel=1e-13)


@pytest.mark.parametrize("gap", [1e-3, 0.1, 0.5, 0.9, 0.999])
def test_the_chance_of_a_clear_exit_is_the_ratio_of_the_densities(gap):
    times = np.geomspace(0.1, 8.5, 40)
    modes = np.pi * np.arange(1, 60)[:, None]
    both = (modes * np.sin(modes * gap) * np.exp(-(modes**2) * times / 2)).sum(axis=0)
    chance = list(map(partial(numba.njit(lambda *given: clear_exit(*given)), gap, 1 - gap), 1 / times))
    assert chance == pytest.approx(both / stats.levy(scale=gap**2).pdf(times), abs=1e-13 / gap)


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="it needs the masks of AVX2")
def test_the_sweeps_of_straight_barriers_run_in_simd():
    scalar = ("_curves", "_bend", "_programs")
    sweeps = [
        each
        for each in vars(_programs).values()
        if getattr(each, "__code__", None) and not each.__module__.endswith(scalar)
    ]
    assert len(sweeps) > 20
    for sweep in sweeps:
        compiled = numba.cfunc(numba.void(_jit.LANES_TYPE, numba.intp), error_model="numpy")(
            _jit._loop(sweep)
        )
        assert " x double>" in compiled.inspect_llvm(), sweep.__name__
