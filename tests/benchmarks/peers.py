"""hitsim beside PyDDM, ssm-simulators and plain Euler steps: cost and bias, on one thread, set-up included.

pip install --group peers
python tests/benchmarks/peers.py [--plot docs/figures/error-against-cost.png]

hitsim runs with NumPy alone and, if Numba is installed, with the extra `fast`. Costs are in CPU time.
"""

# ruff: noqa: E402
import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "1"

import argparse
import importlib.util
import logging
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import cssm
import numpy as np
import pyddm
from scipy import integrate
from ssms.basic_simulators import boundary_functions
from ssms.basic_simulators.simulator import simulator

import hitsim as hs
import hitsim_compiled

sys.path.insert(0, str(Path(__file__).parents[1]))
import backward

FLAT = hs.BrownianMotion(1.0), hs.Corridor(-1.0, 1.0)
COLLAPSING = hs.BrownianMotion(1.0), hs.Corridor(hs.Line(-1.5, 0.5), hs.Line(1.5, -0.5))
NEURON = hs.OrnsteinUhlenbeck(1.0, 0.0, 1.0, 0.0), hs.Level(1.0)
SMALL = 100
LEAKS = np.random.default_rng(1).uniform(0.2, 2, 1_000_000)
DRIFTS = np.random.default_rng(0).uniform(0.5, 1.5, 1_000_000)
# No walk outlasts 2.95, where the bounds are 0.05 apart, but with probability under 1e-30.
COLLAPSING_MEAN = backward.solve(
    lambda t, x: 1,
    lambda t, x: 1,
    0.0,
    lambda t: t / 2 - 1.5,
    lambda t: 1.5 - t / 2,
    2.95,
    points=2000,
    steps=3000,
)[0]


class Run(NamedTuple):
    cost: float
    bias: float
    error: float

    def __str__(self):
        return f"{self.cost * 1e9:9.0f} ns {self.bias:+8.2%} +- {self.error:.2%}"


def measure(draw, size, exact, repeats=5):
    """The least cost of a sample over the repeats, and the bias of the mean of them all."""
    best, means, spread = np.inf, [], 0.0
    for seed in range(repeats):
        start = time.process_time()
        read = draw(size, seed)
        best = min(best, time.process_time() - start)
        times = np.asarray(read(), dtype=float)
        means.append(times.mean())
        spread = times.std()
    return Run(best / size, np.mean(means) / exact - 1, spread / exact / np.sqrt(size * repeats))


def ours(problem, size, seed, **options):
    result = hs.sample(*problem, size, rng=seed, **options)
    return lambda: result.times


def ours_with_drifts(size, seed):
    return ours((hs.BrownianMotion(DRIFTS[:size]), FLAT[1]), size, seed)


def ours_with_leaks(size, seed):
    return ours((hs.OrnsteinUhlenbeck(LEAKS[:size], 1 / LEAKS[:size], 1.0, 0.0), FLAT[1]), size, seed)


def ours_anew(size, seed):
    return ours((hs.BrownianMotion(1.0), hs.Corridor(-1.0, 1.0)), size, seed)


def in_small_calls(draw, size, seed):
    reads = [draw(SMALL, size * seed + call) for call in range(size // SMALL)]
    return lambda: np.concatenate([read() for read in reads])


def leaky_mean(leaks):
    """The mean time of dX = (1 - leak X) dt + dW from 0 out of (-1, 1), by Green's function."""
    x, grid = np.linspace(-1, 1, 2001), np.linspace(leaks.min(), leaks.max(), 101)
    slope = np.exp(grid[:, None] * x**2 - 2 * x)
    scale = integrate.cumulative_trapezoid(slope, x, initial=0)
    start, whole = scale[:, [len(x) // 2]], scale[:, [-1]]
    green = np.minimum(scale, start) * (whole - np.maximum(scale, start)) / whole
    return np.interp(leaks, grid, integrate.trapezoid(2 * green / slope, x)).mean()


def drawn_from(model, size, seed):
    drawn = model.solve().sample(size, seed=seed)
    return lambda: np.concatenate([drawn.choice_upper, drawn.choice_lower])


def by_pyddm(size, seed, **model):
    return drawn_from(pyddm.gddm(noise=1, mixture_coef=0, **model), size, seed)


def pyddm_collapsing(size, seed, **steps):
    """With this class for its bound, PyDDM takes its analytic solution."""
    bound, none = pyddm.BoundCollapsingLinear(B=1.5, t=0.5), pyddm.OverlayNone()
    parts = {"drift": pyddm.DriftConstant(drift=1), "noise": pyddm.NoiseConstant(noise=1), "overlay": none}
    model = pyddm.Model(bound=bound, T_dur=3, **parts, **steps)
    assert model.has_analytical_solution()
    return drawn_from(model, size, seed)


def by_ssm(model, theta, size, seed, **options):
    drawn = simulator(theta, model=model, n_samples=size, random_state=seed + 1, **options)
    return lambda: drawn["rts"].ravel()


def ssm_with_drifts(size, seed):
    """Its compiled kernel, since `simulator` adds several times as much in Python for each parameter set."""
    # Here `a` is the whole width.
    theta = {"v": DRIFTS[:size], "a": 2, "z": 0.5, "t": 0, "deadline": 999, "s": 1}
    theta = {name: np.full(size, value, np.float32) for name, value in theta.items()}
    drawn = cssm.ddm(**theta, n_samples=1, n_trials=size, random_state=seed + 1)
    return lambda: drawn["rts"].ravel()


def ssm_with_leaks(size, seed):
    """Its compiled kernel too. That tabulates the bound for each parameter set, so `max_t` is kept short."""
    theta = {"v": 1, "z": 0.5, "g": LEAKS[:size], "t": 0, "deadline": 999, "s": 1}
    theta = {name: np.full(size, value, np.float32) for name, value in theta.items()}
    bound = {"boundary_fun": boundary_functions.constant, "boundary_params": {"a": np.ones(size, np.float32)}}
    drawn = cssm.ornstein_uhlenbeck(
        **theta, **bound, max_t=12, n_samples=1, n_trials=size, random_state=seed + 1
    )
    return lambda: drawn["rts"].ravel()


def by_euler(bound, dt, size, seed):
    rng, x, t, times = np.random.default_rng(seed), np.zeros(size), 0.0, []
    while len(x):
        x, t = x + dt + np.sqrt(dt) * rng.standard_normal(len(x)), t + dt
        inside = np.abs(x) < bound(t)
        times.append(np.full(len(x) - np.count_nonzero(inside), t))
        x = x[inside]
    return lambda: np.concatenate(times)


PYDDM_FLAT = partial(by_pyddm, drift=1, bound=1, T_dur=12)
PYDDM_NEURON = partial(by_pyddm, drift=lambda x: 2 - x, bound=3, starting_position=2 / 3, T_dur=70)
SSM_FLAT = partial(by_ssm, "ddm", {"v": 1.0, "a": 1.0, "z": 0.5, "t": 0.0})
SSM_ANGLE = partial(by_ssm, "angle", {"v": 1.0, "a": 1.5, "z": 0.5, "t": 0.0, "theta": np.arctan(0.5)})


class Case(NamedTuple):
    """A row of the table. A peer that takes time steps has no set-up to spread, so it draws `fewer`."""

    label: str
    peer: str
    theirs: Callable
    mine: Callable
    size: int
    exact: Callable
    fewer: int = 1
    ahead_with_numpy: bool = True


def cases():
    def flat(size):
        return np.tanh(1)

    def collapsing(size):
        return COLLAPSING_MEAN

    def drifts(size):
        return np.mean(np.tanh(DRIFTS[:size]) / DRIFTS[:size])

    def leaks(size):
        return leaky_mean(LEAKS[:size])

    lines, million = "drift 1, +-(1.5 - t/2)", 1_000_000
    small = partial(in_small_calls, SSM_FLAT), partial(in_small_calls, ours_anew)
    return [
        Case("drift 1, +-1", "PyDDM", PYDDM_FLAT, partial(ours, FLAT), 5 * million, flat),
        Case(
            "Ornstein-Uhlenbeck 0 to 1",
            "PyDDM",
            PYDDM_NEURON,
            partial(ours, NEURON),
            million,
            lambda _: 4.037728333,
        ),
        Case(lines, "PyDDM", pyddm_collapsing, partial(ours, COLLAPSING), million, collapsing),
        Case(lines, "ssm", SSM_ANGLE, partial(ours, COLLAPSING), million, collapsing, fewer=20),
        Case("+-1, a drift for each", "ssm", ssm_with_drifts, ours_with_drifts, million, drifts, fewer=20),
        Case("+-1, a leak for each", "ssm", ssm_with_leaks, ours_with_leaks, 200_000, leaks, 10, False),
        Case(f"drift 1, +-1, {SMALL} a call", "ssm", *small, 50 * SMALL, flat, ahead_with_numpy=False),
    ]


def table():
    fast = importlib.util.find_spec("numba") is not None
    titles = ["the peer", "hitsim on NumPy", "with the extra"][: 2 + fast]
    print(" " * 26 + "".join(f"{title + ': a sample, bias':>39}" for title in titles))
    met = True
    for case in cases():
        size = case.size // case.fewer
        peer = measure(case.theirs, size, case.exact(size))
        mine = partial(measure, case.mine, case.size, case.exact(case.size))
        with mock.patch.object(hitsim_compiled.Compiled, "refusal", lambda *_: "NumPy alone is timed"):
            runs = [(mine(), case.ahead_with_numpy)]
        runs += [(mine(), True)] if fast else []
        behind = any(run.cost >= peer.cost and goal for run, goal in runs)
        own = "".join(f" {run} {peer.cost / run.cost:6.1f}x" for run, _ in runs)
        print(f"{case.label:28}{case.peer:6}{peer}{own}{'  MISSED' * behind}", flush=True)
        met &= not behind
    return met


def plot(path):
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, 2, figsize=(10, 4.3), sharey=True, layout="constrained")
    panels = [
        ("Drift 1 between ±1", FLAT, np.tanh(1), lambda t: 1, PYDDM_FLAT, SSM_FLAT),
        (
            "Drift 1 between ±(1.5 \N{MINUS SIGN} t/2)",
            COLLAPSING,
            COLLAPSING_MEAN,
            lambda t: 1.5 - t / 2,
            pyddm_collapsing,
            SSM_ANGLE,
        ),
    ]
    for ax, (title, problem, exact, bound, grid, stepper) in zip(axes, panels, strict=True):
        series = {
            "plain Euler, NumPy": [
                (partial(by_euler, bound, dt), 100_000, 1) for dt in (0.1, 0.01, 1e-3, 2e-4)
            ],
            "ssm-simulators": [(partial(stepper, delta_t=dt), 100_000, 1) for dt in (0.1, 0.01, 1e-3, 2e-4)],
            "PyDDM": [(partial(grid, dt=h, dx=h), 1_000_000, 5) for h in (0.02, 0.01, 0.005, 0.002)],
            "hitsim, tangent": [(partial(ours, problem, strategy="tangent"), 1_000_000, 20)],
            "hitsim, one-shot": [(partial(ours, problem, strategy="one-shot"), 1_000_000, 20)],
            "hitsim, inversion": [(partial(ours, problem, strategy="inversion"), 1_000_000, 20)],
        }
        for colour, (label, settings) in enumerate(series.items()):
            runs = [measure(draw, size, exact, repeats) for draw, size, repeats in settings]
            cost, bias, error = np.array(runs).T
            shown, unseen = 100 * np.maximum(np.abs(bias), 3 * error), np.abs(bias) < 3 * error
            ax.loglog(1e9 * cost, shown, color=f"C{colour}", label=label)
            for marker, which in (("o", ~unseen), ("v", unseen)):
                ax.plot(1e9 * cost[which], shown[which], marker, color=f"C{colour}")
        ax.set(title=title, xlabel="cost of a sample (ns)")
        ax.grid(alpha=0.3)
    axes[0].plot([], [], "kv", label="no bias seen: 3 standard errors")
    axes[0].set_ylabel("bias of the mean time (%)")
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False, fontsize=9
    )
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--plot", type=Path, help="draw error against cost, in place of the table")
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    # PyDDM checks its own types at every call unless told not to; it gets its best speed here.
    from paranoid.settings import Settings

    Settings.set(enabled=False)
    return plot(args.plot) if args.plot else int(not table())


if __name__ == "__main__":
    sys.exit(main())
