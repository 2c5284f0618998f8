"""Likelihoods and fits beside PyDDM and hddm-wfpt, on simulated decisions, on one thread.

pip install --group peers
python tests/benchmarks/peers_fitting.py [likelihoods] [fits] [leaky-fit]

Each peer gets its best case. PyDDM runs with its type checks off, its C solver, its analytic solutions
where it has them, and its data binned beforehand. hddm-wfpt is called through its fastest kernel, once
for each condition, on data split beforehand. It has no search of its own, so it gets SciPy's
differential evolution, which is PyDDM's default too. PyDDM's leaky fit is stopped after a minute.
"""

# ruff: noqa: E402
import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "1"

import argparse
import itertools
import logging
import time
from functools import partial

import numpy as np
import pyddm
from hddm_wfpt import wfpt
from paranoid.settings import Settings
from scipy import optimize

import hitsim as hs

CONDITIONS = np.array([0.0, 0.032, 0.064, 0.128, 0.256, 0.512])
COHERENCE = np.tile(CONDITIONS, 400)
LAPSES, LONGEST = 0.02, 3.0
SERIES_ERROR = 1e-7
"""What hddm-wfpt is asked for. hitsim promises 1e-6."""
PATIENCE = 60.0

TRUTH = {
    "plain": {"k": 10.0, "bound": 0.75, "t0": 0.3},
    "linear": {"k": 10.0, "bound": 1.2, "rate": 0.8, "t0": 0.25},
    "leaky": {"k": 10.0, "leak": 2.0, "bound": 1.5, "rate": 1.9, "t0": 0.2},
}
BOUNDS = {
    "plain": {"k": (-20, 20), "bound": (0.4, 3), "t0": (0, 0.5)},
    "leaky": {"k": (-20, 20), "leak": (0.01, 5), "bound": (0.5, 10), "rate": (0.1, 10), "t0": (0, 0.5)},
}


def ours(name, k, bound, t0, rate=0.0, leak=0.0):
    process, boundary = hs.BrownianMotion(k * COHERENCE), hs.Corridor(-bound, bound)
    if name == "linear":
        boundary = hs.Corridor(hs.Line(-bound, rate), hs.Line(bound, -rate))
    if name == "leaky":
        process = hs.OrnsteinUhlenbeck(leak, k * COHERENCE / leak, 1.0, 0.0)
        boundary = hs.Corridor(
            hs.Curve(lambda t: -bound * np.exp(-rate * t)), hs.Curve(lambda t: bound * np.exp(-rate * t))
        )
    return hs.law(process, boundary).delayed(t0).with_lapses(LAPSES, 0, LONGEST)


def simulated(name):
    times, side = ours(name, **TRUTH[name]).rvs(rng=0, with_sides=True)
    # PyDDM takes no time past its last.
    return np.minimum(times, LONGEST), side


def our_likelihood(name, data, **values):
    return ours(name, **values).logpdf(*data).sum()


class Drift(pyddm.Drift):
    name, required_parameters, required_conditions = "by coherence", ["k"], ["coherence"]

    def get_drift(self, conditions, **_):
        return self.k * conditions["coherence"]


class LeakyDrift(Drift):
    required_parameters = ["k", "leak"]  # noqa: RUF012

    def get_drift(self, x, conditions, **_):
        return self.k * conditions["coherence"] - self.leak * x


def pyddm_model(name, step, k, bound, t0, rate=0.0, leak=0.0):
    bounds = {
        "plain": lambda: pyddm.BoundConstant(B=bound),
        "linear": lambda: pyddm.BoundCollapsingLinear(B=bound, t=rate),
        "leaky": lambda: pyddm.BoundCollapsingExponential(B=bound, tau=rate),
    }
    overlays = [pyddm.OverlayNonDecision(nondectime=t0), pyddm.OverlayUniformMixture(umixturecoef=LAPSES)]
    return pyddm.Model(
        drift=LeakyDrift(k=k, leak=leak) if name == "leaky" else Drift(k=k),
        bound=bounds[name](),
        overlay=pyddm.OverlayChain(overlays=overlays),
        dx=step,
        dt=step,
        T_dur=LONGEST,
    )


def pyddm_sample(data):
    return pyddm.Sample.from_numpy_array(np.column_stack([data[0], data[1] > 0, COHERENCE]), ["coherence"])


def pyddm_likelihood(name, data, step):
    loss = pyddm.LossLikelihood(pyddm_sample(data), required_conditions=["coherence"], dt=step, T_dur=LONGEST)
    model = pyddm_model(name, step, **TRUTH[name])
    return lambda: -loss.loss(model)


def hddm_likelihood(data):
    signed = [(data[0] * data[1])[condition == COHERENCE] for condition in CONDITIONS]
    settings = {"err": SERIES_ERROR, "p_outlier": LAPSES, "w_outlier": 0.5 / LONGEST}

    def likelihood(k, bound, t0):
        pairs = zip(signed, CONDITIONS, strict=True)
        return sum(wfpt.wiener_like(x, k * c, 0, 2 * bound, 0.5, 0, t0, 0, **settings) for x, c in pairs)

    return likelihood


def timed(job, repeats=1):
    """The least processor time of the repeats, and the answer."""
    best = np.inf
    for _ in range(repeats):
        began = time.process_time()
        answer = job()
        best = min(best, time.process_time() - began)
    return best, answer


def row(label, seconds, ours, remark):
    print(f"  {label:22}{1e3 * seconds:10.2f} ms {seconds / ours:8.2f} x   {remark}", flush=True)


def likelihoods():
    calls = itertools.count()
    for name, truth in TRUTH.items():
        data = simulated(name)
        exact = our_likelihood(name, data, **truth)

        def uncached(name=name, data=data, truth=truth):
            return our_likelihood(name, data, **truth | {"bound": truth["bound"] + 1e-9 * next(calls)})

        own, _ = timed(uncached, 20)
        print(f"a likelihood of {len(COHERENCE)} trials, {name}")
        row("hitsim", own, own, f"log-likelihood {exact:.4f}")
        peers = {f"PyDDM, step {step}": pyddm_likelihood(name, data, step) for step in (0.005, 0.001)}
        if name == "plain":
            peers["hddm-wfpt"] = partial(hddm_likelihood(data), **truth)
        for label, job in peers.items():
            seconds, value = timed(job, 3 if "PyDDM" in label else 20)
            row(label, seconds, own, f"off by {value - exact:+.2g}")
    a_set_for_each_trial()


def a_set_for_each_trial(size=200_000):
    rng = np.random.default_rng(0)
    drift, bound, start, times = rng.uniform([-2, 0.8, 0.25, 0.1], [2, 2, 0.75, 1], (size, 4)).T.copy()
    side, zeros, x0 = rng.choice([-1, 1], size), np.zeros(size), (2 * start - 1) * bound
    arguments = times * side, drift, zeros, 2 * bound, start, zeros, zeros, zeros, SERIES_ERROR
    own, exact = timed(
        lambda: hs.law(hs.BrownianMotion(drift, 1, x0), hs.Corridor(-bound, bound)).logpdf(times, side), 5
    )
    seconds, theirs = timed(lambda: wfpt.wiener_logp_array(*arguments), 5)
    print(f"the log densities of {size} trials, each with its own parameters")
    row("hitsim", own, own, "")
    row("hddm-wfpt, each log", seconds, own, f"off by at most {np.abs(theirs - exact).max():.2g}")
    each = {"v": drift, "sv": 0, "a": 2 * bound, "z": start, "sz": 0, "t": 0, "st": 0, "err": SERIES_ERROR}
    seconds, densities = timed(lambda: wfpt.wiener_like_multi(arguments[0], **each, multi=["v", "a", "z"]), 2)
    row("hddm-wfpt, their sum", seconds, own, f"off by {densities - exact.sum():+.2g}")


def pyddm_fit(name, data):
    """The estimates, and whether the search ended by itself."""
    free = {key: pyddm.Fittable(minval=low, maxval=high) for key, (low, high) in BOUNDS[name].items()}
    model, deadline = pyddm_model(name, 0.005, **free), time.process_time() + PATIENCE
    options = {
        "rng": 0,
        "polish": False,
        "callback": lambda intermediate_result: time.process_time() > deadline,
    }
    model.fit(pyddm_sample(data), fitparams=options, verbose=False)
    names = {"B": "bound", "tau": "rate", "nondectime": "t0"}
    found = zip(model.get_model_parameter_names(), model.get_model_parameters(), strict=True)
    return {names.get(key, key): float(value) for key, value in found}, time.process_time() < deadline


def hddm_fit(name, data):
    likelihood = hddm_likelihood(data)
    found = optimize.differential_evolution(lambda x: -likelihood(*x), list(BOUNDS[name].values()), rng=0)
    return dict(zip(BOUNDS[name], found.x, strict=True)), found.success


def fit(name, peers):
    data = simulated(name)
    own, best = timed(
        lambda: hs.fit(lambda **values: ours(name, **values), *data, bounds=BOUNDS[name], rng=0), 2
    )
    print(f"a fit from bounds alone, {name}")
    row("hitsim", own, own, f"log-likelihood {best.log_likelihood:.4f}, with standard errors")
    for label, search in peers.items():
        seconds, (params, ended) = timed(partial(search, name, data))
        short = best.log_likelihood - our_likelihood(name, data, **params)
        row(label, seconds, own, f"its estimates are {short:.2g} less likely{'' if ended else '; stopped'}")


PARTS = {
    "likelihoods": likelihoods,
    "fits": partial(fit, "plain", {"PyDDM, step 0.005": pyddm_fit, "hddm-wfpt": hddm_fit}),
    "leaky-fit": partial(fit, "leaky", {"PyDDM, step 0.005": pyddm_fit}),
}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    logging.disable(logging.WARNING)
    Settings.set(enabled=False)
    for part in parser.parse_args().parts:
        PARTS[part]()


if __name__ == "__main__":
    main()
