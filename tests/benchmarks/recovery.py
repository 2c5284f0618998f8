"""Do the 95% intervals of `fit` cover the truth 95% of the time? Simulate, fit from bounds alone, and count.

python tests/benchmarks/recovery.py [--scale 1] [--seed 0] [decision] [neuron] [wear]

The data come from an exact walk, so they owe nothing to the laws that are fitted.
"""

# ruff: noqa: E402
import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "1"

import argparse
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

import hitsim as hs

LEVEL = 0.95
FALSE_ALARM = 1e-3
"""The chance that the count of one parameter fails, though its intervals are right."""


class Study(NamedTuple):
    problem: Callable
    truth: dict
    bounds: dict
    fits: int
    horizon: float | np.ndarray = np.inf

    def model(self, t0=None, **values):
        law = hs.law(*self.problem(**values))
        return law if t0 is None else law.delayed(t0)

    def simulate(self, rng):
        values = {name: value for name, value in self.truth.items() if name != "t0"}
        result = hs.sample(*self.problem(**values), rng=rng, strategy="tangent", horizon=self.horizon)
        return result.times + self.truth.get("t0", 0.0), result.side


COHERENCE = np.tile([0.0, 0.064, 0.128, 0.256, 0.512], 200)
CURRENT = np.tile([0.9, 1.4], 300)
LOAD = np.random.default_rng(0).uniform(0, 1, 300)
INSPECTED = np.random.default_rng(1).uniform(4, 12, 300)


def decision(k, bound, collapse):
    return hs.BrownianMotion(k * COHERENCE), hs.Corridor(hs.Line(-bound, collapse), hs.Line(bound, -collapse))


def neuron(leak, gain, sigma):
    return hs.OrnsteinUhlenbeck(leak, gain * CURRENT / leak, sigma, 0.0), hs.Level(1.0)


def wear(rate, stress, sigma):
    return hs.BrownianMotion(rate * np.exp(stress * LOAD), sigma), hs.Level(1.0)


STUDIES = {
    "decision": Study(
        decision,
        {"k": 8.0, "bound": 1.4, "collapse": 0.6, "t0": 0.3},
        {"k": (-20, 20), "bound": (0.3, 4), "collapse": (0, 3), "t0": (0, 1)},
        fits=150,
    ),
    "neuron": Study(
        neuron,
        {"leak": 1.0, "gain": 1.0, "sigma": 0.3},
        {"leak": (0.1, 3), "gain": (0.2, 2), "sigma": (0.2, 1.5)},
        fits=60,
    ),
    "wear": Study(
        wear,
        {"rate": 0.08, "stress": 1.0, "sigma": 0.1},
        {"rate": (0, 1), "stress": (-3, 3), "sigma": (0.01, 1)},
        fits=200,
        horizon=INSPECTED,
    ),
}


def run(name, study, fits, seed):
    began, errors, warned, missed, censored = time.process_time(), [], 0, 0, []
    for rng in np.random.default_rng([seed, *name.encode()]).spawn(fits):
        times, side = study.simulate(rng)
        fit = hs.fit(study.model, times, side, bounds=study.bounds, horizon=study.horizon, rng=rng)
        errors.append([(fit.params[key] - true) / fit.stderr[key] for key, true in study.truth.items()])
        warned += bool(fit.warnings)
        missed += fit.log_likelihood < at_the_truth(study, times, side)
        censored.append(np.mean(times == np.inf))
    print(
        f"{name}: {fits} fits of {times.size} trials, {np.mean(censored):.0%} censored, in "
        f"{time.process_time() - began:.0f} s; {warned} warned, {missed} less likely than the truth"
    )
    held = not missed
    for key, z in zip(study.truth, np.transpose(errors), strict=True):
        # A fit with no standard error counts as a miss.
        covered = int(np.sum(np.abs(z) < stats.norm.ppf((1 + LEVEL) / 2)))
        ok = stats.binomtest(covered, fits, LEVEL).pvalue > FALSE_ALARM
        print(
            f"  {'ok  ' if ok else 'FAIL'} {key:9} covered {covered / fits:6.1%}; in standard errors, "
            f"bias {np.nanmean(z):+.2f} and spread {np.nanstd(z):.2f}",
            flush=True,
        )
        held &= ok
    return held


def at_the_truth(study, times, side):
    law, hit = study.model(**study.truth), times < np.inf
    missed = law.logsf(np.where(hit, 0.0, study.horizon))
    return np.where(hit, law.logpdf(times, np.where(hit, side, 1)), missed).sum()


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the number of fits")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    held = [
        run(name, STUDIES[name], max(round(args.scale * STUDIES[name].fits), 1), args.seed)
        for name in args.studies
    ]
    return int(not all(held))


if __name__ == "__main__":
    sys.exit(main())
