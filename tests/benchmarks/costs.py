"""The cost of the walks, in units of one `Generator.standard_normal` draw timed in the same run.

Run it on an idle machine: python tests/benchmarks/costs.py
"""

import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import hitsim as hs

SIZE = 2**20
MAIN = hs.Bessel(2.7), hs.Level(5.0)
COLLAPSING = hs.Corridor(hs.Line(-1.5, 0.5), hs.Line(1.5, -0.5))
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


def main():
    drifts = np.random.default_rng(0).uniform(0.5, 1.5, SIZE)

    def walk(process, boundary, strategy="tangent", **options):
        return lambda: hs.sample(process, boundary, SIZE, rng=0, strategy=strategy, **options).steps.mean()

    times, draws, steps = measure(
        {
            "tangent": walk(*MAIN),
            "two workers": walk(*MAIN, workers=2),
            "draws on one": lambda: draws_alone(1),
            "draws on two": lambda: draws_alone(2),
            "collapsing": walk(hs.BrownianMotion(1.0), COLLAPSING),
            "own drift": walk(hs.BrownianMotion(drifts), COLLAPSING),
            "inversion": walk(*MAIN, "inversion"),
        }
    )
    _, slow, slow_steps = measure({"paper": walk(*MAIN, "besq-additivity")}, repeats=1)
    draws, steps = draws | slow, steps | slow_steps

    def ratio(first, second):
        return np.median(np.divide(times[first], times[second]))

    counts = {
        (dim, x0): hs.sample(
            hs.Bessel(dim, x0), hs.Level(5.0), 50_000, rng=0, strategy="tangent"
        ).steps.mean()
        for x0 in (0.0, 2.5)
        for dim in DIMS
    }
    rows = [
        ("Bessel(2.7) to 5, tangent: draws a sample", draws["tangent"], 0, 150),
        ("  steps a walk", steps["tangent"], 0, np.inf),
        ("  speed of two workers over one", ratio("tangent", "two workers"), 1.6, np.inf),
        (
            "  the same for bare draws, which is the machine's limit",
            ratio("draws on one", "draws on two"),
            0,
            np.inf,
        ),
        ("Bessel(2.7) to 5, inversion: draws a sample", draws["inversion"], 0, np.inf),
        ("Bessel(2.7) to 5, besq-additivity: draws a step", draws["paper"] / steps["paper"], 0, 12),
        ("  steps a walk", steps["paper"], 0, np.inf),
        ("Collapsing bounds, tangent: draws a sample", draws["collapsing"], 0, 100),
        ("  steps a walk", steps["collapsing"], 0, 14),
        (
            "  cost of a drift for each sample over a shared one",
            ratio("own drift", "collapsing"),
            0,
            1.3,
        ),
        ("Most steps a walk for dim >= 1.5", max(n for (dim, _), n in counts.items() if dim >= 1.5), 0, 30),
    ]
    print(f"One normal draw: {unit() / SIZE * 1e9:.1f} ns")
    for label, value, least, most in rows:
        goal = f"at least {least}" if least else f"at most {most}" if most < np.inf else ""
        print(f"{label:58}{value:8.2f}  {goal}{'' if least <= value <= most else '  MISSED'}")
    print("\nSteps a walk to 5\n   dim  from 0  from 2.5")
    for dim in DIMS:
        print(f"{dim:6g}{counts[dim, 0.0]:8.1f}{counts[dim, 2.5]:10.1f}")
    return 0 if all(least <= value <= most for _, value, least, most in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
