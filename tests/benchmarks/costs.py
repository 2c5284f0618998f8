"""The cost of the walks, in units of one `Generator.standard_normal` draw timed in the same run.

Run it on an idle machine: python tests/benchmarks/costs.py [numpy] [compiled] [laws] [steps]

The rows of `compiled` need the extra `fast`.
"""

import importlib.util
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

import hitsim as hs

SIZE = 2**20
MAIN = hs.Bessel(2.7), hs.Level(5.0)
COLLAPSING = hs.Corridor(hs.Line(-1.5, 0.5), hs.Line(1.5, -0.5))
DRIFTS, WIDTHS, LEAKS = np.random.default_rng(0).uniform([0.5, 0.8, 0.2], [1.5, 2, 2], (SIZE, 3)).T.copy()
CORRIDORS = hs.Corridor(-WIDTHS, WIDTHS)
WEIBULL = hs.Corridor(*(hs.Curve(lambda t, a=a: a * np.exp(-((t / 2) ** 3))) for a in (-1.5, 1.5)))
DIMS = (0.05, 0.3, 0.9, 1, 1.001, 1.2, 1.5, 1.9, 2, 2.01, 2.7, 7.5, 20.5, 100.5, 1000)


def seconds(job):
    start = time.perf_counter()
    result = job()
    return time.perf_counter() - start, result


def unit():
    """The time of SIZE normal draws, just now."""
    rng, buffer = np.random.default_rng(0), np.empty(SIZE)
    return seconds(lambda: [rng.standard_normal(out=buffer) for _ in range(10)])[0] / 10


def measure(jobs, repeats=9):
    """Each job's times, its median cost in draws, and its last result.

    A shared machine's speed drifts, so the jobs take turns, and the unit is timed on both sides of each.
    """
    times, draws, results = {name: [] for name in jobs}, {name: [] for name in jobs}, {}
    after = unit()
    for _ in range(repeats):
        for name, job in jobs.items():
            elapsed, results[name] = seconds(job)
            before, after = after, unit()
            times[name].append(elapsed)
            draws[name].append(2 * elapsed / (before + after))
    return times, {name: np.median(costs) for name, costs in draws.items()}, results


def draws_alone(workers):
    """Work that never holds the GIL, to show what a second core is worth on this machine just now."""
    with ThreadPoolExecutor(workers) as pool:
        list(pool.map(lambda seed: np.random.default_rng(seed).standard_gamma(2, 2**18).sum(), range(160)))


class Row(NamedTuple):
    label: str
    value: float
    least: float = 0.0
    most: float = np.inf

    @property
    def met(self):
        return self.least <= self.value <= self.most

    def __str__(self):
        goal = (
            f"at least {self.least}" if self.least else f"at most {self.most}" if self.most < np.inf else ""
        )
        return f"{self.label:70}{self.value:9.2f}  {goal}{'' if self.met else '  MISSED'}"


def job(process, boundary, strategy, size=SIZE, **options):
    """A job, which gives its mean number of steps when asked, so that the mean is not timed."""
    return lambda: hs.sample(process, boundary, size, rng=0, strategy=strategy, **options).steps.mean


def cost_rows(limits, repeats=9):
    """The draws a sample and the steps a walk of each job. `limits` has (label, job, most draws)."""
    jobs = {label: each for label, each, _ in limits}
    if repeats > 1:
        measure(jobs, 1)
    _, draws, steps = measure(jobs, repeats)
    for label, _, most in limits:
        yield Row(f"{label}: draws a sample", draws[label], most=most)
        if (mean := steps[label]()) > 1:
            yield Row("  steps a walk", mean)


def worker_rows(strategy):
    """Two workers against one on the main job, in the worst of the runs and in the median one."""
    jobs = {count: job(*MAIN, strategy, workers=count) for count in (1, 2)}
    jobs |= {-count: partial(draws_alone, count) for count in (1, 2)}
    measure(jobs, 1)
    times = measure(jobs)[0]
    gains, limits = np.divide(times[1], times[2]), np.divide(times[-1], times[-2])
    yield Row(f"Two workers over one, {strategy}: the least of {len(gains)} runs", gains.min(), least=1.7)
    yield Row("  the median", np.median(gains))
    yield Row("  the least for bare draws, which is the machine's limit", limits.min())
    yield Row("  their median", np.median(limits))


def small_call_row(strategy, calls=200):
    def run():
        for _ in range(calls):
            hs.sample(hs.BrownianMotion(1.0), hs.Corridor(-1, 1), 100, rng=0, strategy=strategy)

    return Row(f"A call for 100 samples, {strategy}: draws", measure({0: run})[1][0] * SIZE / calls)


def numpy_rows():
    own = hs.BrownianMotion(DRIFTS)
    yield from cost_rows(
        [
            ("Bessel(2.7) to 5, inversion", job(*MAIN, "inversion"), np.inf),
            ("Bessel(2.7) to 5, tangent", job(*MAIN, "tangent"), 150),
            ("Collapsing lines, a drift each, tangent", job(own, COLLAPSING, "tangent"), 130),
            ("Collapsing lines, a drift each, one-shot", job(own, COLLAPSING, "one-shot"), 40),
            ("A corridor each, one-shot", job(own, CORRIDORS, "one-shot"), 35),
        ]
    )
    yield from cost_rows([("Bessel(2.7) to 5, besq-additivity", job(*MAIN, "besq-additivity"), 3_300)], 1)
    yield small_call_row("one-shot")
    yield from worker_rows("tangent")


def compiled_rows():
    own, leaky = hs.BrownianMotion(DRIFTS), hs.OrnsteinUhlenbeck(LEAKS, DRIFTS - 1, 1, 0)
    yield from cost_rows(
        [
            ("Bessel(2.7) to 5, compiled", job(*MAIN, "compiled"), 45),
            ("Collapsing lines, a drift each, compiled", job(own, COLLAPSING, "compiled"), 17),
            ("A corridor each, compiled", job(own, CORRIDORS, "compiled"), 14),
            ("Weibull bounds, a drift each, compiled", job(own, WEIBULL, "compiled"), 100),
            ("A leaky corridor each, compiled", job(leaky, CORRIDORS, "compiled"), 200),
        ],
        repeats=5,
    )
    yield small_call_row("compiled")
    yield from worker_rows("compiled")


def law_rows(repeats=40):
    """Each call follows a burst of other work, as it does in a program, and so finds the caches cold."""

    def collapsing(bound, fall, start=0.0):
        curves = (hs.Curve(lambda t, a=a: a * np.exp(-fall(t))) for a in (-bound, bound))
        law = hs.law(hs.BrownianMotion(1.0, 1.0, start), hs.Corridor(*curves))
        t = np.linspace(0.01, 2.5, 250)
        return law.pdf(t, side=1), law.pdf(t, side=-1)

    def leaky(bound):
        law = hs.law(hs.OrnsteinUhlenbeck(2, 0.5, 1, 0), hs.Corridor(-bound, bound))
        return law.pdf(np.linspace(0.1, 0.95, 500), side=1)

    jobs = {
        "Densities between collapsing curves": partial(collapsing, 1.5, lambda t: t / 2),
        "  from a start off their centre": partial(collapsing, 1.5, lambda t: t / 2, 0.3),
        "  past the last survivors": partial(collapsing, 1.2, lambda t: t),
        "  Weibull bounds of shape 1.5": partial(collapsing, 1.5, lambda t: (t / 2) ** 1.5),
        "Densities of a leaky corridor": partial(leaky, 1.0),
        "  into the left tail, down to 1e-14": partial(leaky, 2.5),
    }
    for label, draws in measure(jobs, repeats)[1].items():
        yield Row(f"{label}: thousands of draws", draws * SIZE / 1e3)


def step_rows():
    def steps(dim, x0):
        return job(hs.Bessel(dim, x0), hs.Level(5.0), "tangent", 50_000)()()

    counts = {dim: [steps(dim, x0) for x0 in (0.0, 2.5)] for dim in DIMS}
    print("\nSteps of tangent to 5\n   dim  from 0  from 2.5")
    for dim, (from_zero, from_halfway) in counts.items():
        print(f"{dim:6g}{from_zero:8.1f}{from_halfway:10.1f}")
    yield Row(
        "Most steps a walk for dim >= 1.5", max(max(counts[dim]) for dim in DIMS if dim >= 1.5), most=30
    )


def main(names):
    parts = {"numpy": numpy_rows, "compiled": compiled_rows, "laws": law_rows, "steps": step_rows}
    if importlib.util.find_spec("numba") is None:
        del parts["compiled"]
    if set(names) - set(parts):
        return f"choose from {', '.join(parts)}"
    print(f"One normal draw: {unit() / SIZE * 1e9:.1f} ns")
    met = True
    for name in names or parts:
        for row in parts[name]():
            print(row, flush=True)
            met &= row.met
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
