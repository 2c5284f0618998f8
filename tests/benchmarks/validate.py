"""A long check of every exact strategy on random problems, and of many samples of the main job.

python tests/benchmarks/validate.py [--problems 400] [--seed 0] [--main 1e8] [--workers 2] [STRATEGY ...]

Each run gives one p-value. If the samplers are right, the p-values are uniform. `compiled` is left out
where Numba is not installed. It takes ten times the samples of the main job.
"""

import argparse
import importlib.util
import sys
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy import stats

import hitsim as hs

SIZES = {
    "tangent": 200_000,
    "compiled": 200_000,
    "one-shot": 200_000,
    "inversion": 200_000,
    "zero-start": 200_000,
    "sphere-exit": 30_000,
    "besq-additivity": 20_000,
}
MOST_STEPS = 1e7
"""Steps in one run, judged from a pilot. A slow strategy gets fewer samples, down to 2,000."""
LEVEL = 1e-3
MAIN_FACTORS = {"tangent": 1, "inversion": 1, "compiled": 10}
TAILS = (1e-7, 1e-5, 1e-3)


def spread(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def scalar_process(rng, unit):
    """A process, the length that it moves in unit time, and a martingale of mean zero in (t, x)."""
    sigma, kappa, drift = spread(rng, 0.3, 3), spread(rng, 0.1, 10), rng.normal(0, 1.5)
    dim = (
        float(rng.integers(1, 7))
        if rng.random() < 0.3
        else spread(rng, 0.05, 8 if rng.random() < 0.8 else 1000)
    )
    root = 0.0 if rng.random() < 0.2 else spread(rng, 0.1, 3) * max(dim, 1) ** 0.5
    kind = rng.integers(6)
    if kind == 0:
        x0 = unit * rng.normal(0, 100)
        process = hs.BrownianMotion(drift * sigma * unit, sigma * unit, x0)
        return (
            process,
            sigma * unit,
            lambda t, x: np.exp(0.5 * ((x - x0) / sigma / unit - drift * t) - t / 8) - 1,
        )
    if kind == 1:
        process = hs.GeometricBrownianMotion(drift * sigma / 4, sigma / 4, unit)
        return process, unit * sigma / 4, lambda t, x: x / unit * np.exp(-process.mu * t) - 1
    if kind == 2:
        kappa *= -0.3 if rng.random() < 0.15 else 1
        process = hs.OrnsteinUhlenbeck(kappa, drift * unit / 2, sigma * unit, 0.0)
        length = sigma * unit / max(kappa, 1) ** 0.5
    elif kind == 3:
        sigma *= unit**0.5
        process = hs.CIR(kappa, dim * sigma**2 / 4 / kappa, sigma, (sigma * root / 2) ** 2 / kappa)
        length = sigma * max(process.x0, process.theta, sigma**2 / 4 / kappa) ** 0.5 / max(kappa, 1) ** 0.5
    elif kind == 4:
        return hs.Bessel(dim, root), max(dim / 4, 1) ** 0.5, lambda t, x: x**2 - root**2 - dim * t
    else:
        return hs.SquaredBessel(dim, root**2), 2 * max(root, 1) + dim / 2, lambda t, x: x - root**2 - dim * t
    return (
        process,
        length,
        lambda t, x: np.exp(kappa * t) * (x - process.theta) - (process.x0 - process.theta),
    )


def barrier(rng, x0, length, side, moving):
    start, slope = x0 + side * length * spread(rng, 0.1, 1.5), length * rng.normal()
    if not moving:
        return hs.Level(0.0 if side < 0 < x0 and start < 0 else start)
    times = np.sort(np.append(rng.uniform(0, 2, 5), 0))
    return [
        hs.Line(start, slope),
        hs.Curve(lambda t: start + slope * np.sin(4 * t) / 4, rng.choice([abs(slope), None])),
        hs.PiecewiseLinear(times, start + slope * np.append(0, rng.normal(0, 0.5, 5))),
    ][rng.integers(3)]


def random_problem(rng):
    """A process, a boundary, a horizon, and a martingale, or None where the law is the reference."""
    unit, kind = spread(rng, 1e-9, 1e9), rng.random()
    if kind < 0.05:
        dim = spread(rng, 0.05, 1000)
        curve = hs.ImageCurve(spread(rng, 0.1, 10), dim)
        return hs.Bessel(dim), curve, rng.choice([np.inf, 0.35 * curve.end_time]), None
    if kind < 0.12:
        dim = rng.integers(1, 6)
        x0 = unit * rng.uniform(-1, 1, dim) / dim
        region = [hs.Ball(unit), hs.Box(-unit, unit * rng.uniform(1, 2, dim))][rng.integers(2)]
        process = hs.BrownianMotionND(x0, unit)
        return (
            process,
            region,
            rng.choice([np.inf, 0.3]),
            lambda t, x: (((x - x0) / unit) ** 2).sum(axis=-1) - dim * t,
        )
    process, length, martingale = scalar_process(rng, unit)
    moving = kind > 0.65
    lower, upper = (barrier(rng, process.x0, length, side, moving) for side in (-1, 1))
    boundary = [upper, lower, hs.Corridor(lower, upper)][rng.integers(3)]
    horizon = spread(rng, 0.2, 2) / max(getattr(process, "kappa", 1), 1)
    if moving:
        return process, boundary, horizon, martingale
    return process, boundary, horizon if rng.random() < 0.3 else np.inf, None


def cells(law, horizon, count=40):
    """Edges in time, and the chance of each interval on each side, then that of no hit."""
    shares = np.concatenate([[1e-4, 1e-3], np.linspace(0, 1, count + 1)[1:-1], [0.999, 0.9999]])
    edges = np.concatenate([[0], law.ppf(shares * law.cdf(horizon)), [horizon]])
    chances = np.concatenate([np.diff(law.cdf(edges, side=side)) for side in (-1, 1)])
    return edges, np.append(chances, max(1 - chances.sum(), 0))


def counts(result, edges):
    by_side = [np.histogram(result.times[result.side == side], edges)[0] for side in (-1, 1)]
    return np.append(np.concatenate(by_side), np.count_nonzero(~result.hit))


def chi_square(seen, chances):
    """The p-value, with thin cells pooled; None if one cell is left."""
    expected = chances * seen.sum()
    thin = expected < 10
    if np.count_nonzero(~thin) < 2:
        return None
    if stats.poisson.sf(seen[thin].sum() - 1, expected[thin].sum() + 1e-6) < 1e-7:
        return 0.0
    pool = np.where(thin, np.flatnonzero(~thin)[0], np.arange(len(seen)))
    seen, expected = (np.bincount(pool, values, len(seen))[~thin] for values in (seen, expected))
    return stats.chi2.sf(((seen - expected) ** 2 / expected).sum(), len(seen) - 1)


def check(strategies, seed):
    """(reference, strategy, p-value or the reason for none, samples, the problem) for each strategy."""
    warnings.simplefilter("error", RuntimeWarning)
    rng = np.random.default_rng(seed)
    process, boundary, horizon, martingale = random_problem(rng)
    label, reference = (
        f"seed {seed}: {process!r}, {boundary!r}, horizon={horizon:g}",
        "martingale" if martingale else "law",
    )
    if not martingale:
        try:
            law = hs.law(process, boundary)
            if law.cdf(horizon) < 1e-3 or law.cdf(0) > 0:
                return [(reference, "all", "trivial", 0, label)]
            edges, chances = cells(law, horizon)
        except hs.UnsupportedError:
            return [(reference, "all", "law refused", 0, label)]
    rows = []
    for strategy in strategies:
        size = SIZES[strategy]
        options = {"rng": rng, "strategy": strategy, "horizon": horizon}
        try:
            steps = hs.sample(process, boundary, 50, max_steps=5_000, **options).steps.mean()
        except hs.UnsupportedError:
            continue
        except hs.IncompleteError:
            rows.append((reference, strategy, "too slow", 0, label))
            continue
        try:
            result = hs.sample(
                process, boundary, int(np.clip(MOST_STEPS / max(steps, 1), 2_000, size)), **options
            )
        except hs.UnsupportedError:
            continue
        except (hs.PluginError, hs.IncompleteError) as error:
            rows.append((reference, strategy, 0.0, 0, f"{label}: {error}"))
            continue
        if martingale:
            draws = martingale(np.minimum(result.times, horizon), result.positions)
            p = stats.ttest_1samp(draws, 0).pvalue
        else:
            p = chi_square(counts(result, edges), chances)
        rows.append((reference, strategy, "trivial" if p is None else p, result.times.size, label))
    return rows


def random_problems(count, seed, strategies, workers):
    with ProcessPoolExecutor(workers) as pool:
        rows = [
            row
            for found in pool.map(partial(check, strategies), [[seed, number] for number in range(count)])
            for row in found
        ]
    groups, skipped = defaultdict(list), defaultdict(int)
    for reference, strategy, p, size, label in rows:
        if isinstance(p, str):
            skipped[p] += 1
            continue
        groups[f"{strategy}, {reference}"].append((p, size))
        groups["all"].append((p, size))
        if p < LEVEL:
            print(f"p = {p:.2g} for {strategy}, {label}")
    print(f"{count} problems; runs with no p-value: {dict(skipped)}")
    print(f"{'':30}{'runs':>6}{'samples':>10}{'least p':>10}{'uniformity':>12}")
    sound = True
    for name, found in sorted(groups.items()):
        p, sizes = np.array(found).T
        uniformity = stats.kstest(p, "uniform").pvalue
        print(f"{name:30}{len(p):6}{sizes.sum():10.2g}{p.min():10.2g}{uniformity:12.2g}")
        sound &= uniformity > LEVEL and p.min() > LEVEL / len(p)
    return sound


def main_job(strategy, size, seed, workers):
    """Test the mean, the counts in 200 cells, and the counts far out in each tail."""
    problem = hs.Bessel(2.7), hs.Level(5.0)
    law = hs.law(*problem)
    edges, chances = cells(law, np.inf, 200)
    early, late = law.ppf(TAILS), law.isf(TAILS)
    seen, beyond, total = 0, 0, 0.0
    for block in hs.stream(*problem, size, rng=seed, strategy=strategy, workers=workers or -1):
        times = block.times
        seen, total = seen + counts(block, edges), total + times.sum()
        beyond += np.array([[np.sum(times < t) for t in early], [np.sum(times > t) for t in late]])
    error = np.sqrt(2 * 5**4 / (2.7**2 * 4.7) / size)
    score, p = (total / size - 25 / 2.7) / error, chi_square(seen, chances)
    print(
        f"{strategy}: {size:.0e} samples, mean {total / size:.5f} +- {error:.5f} "
        f"(exact {25 / 2.7:.5f}), p = {p:.2g}"
    )
    sound = abs(score) < 4 and p > LEVEL
    for name, row in zip(("early", "late"), beyond, strict=True):
        for chance, count in zip(TAILS, row, strict=True):
            mean = chance * size
            p = min(2 * min(stats.poisson.cdf(count, mean), stats.poisson.sf(count - 1, mean)), 1)
            print(f"  {name} tail of {chance:.0e}: {count} samples for {mean:.6g}, p = {p:.2g}")
            sound &= p > LEVEL / beyond.size
    return sound


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("strategies", nargs="*", help=f"by default, all of {', '.join(SIZES)}")
    parser.add_argument("--problems", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--main", type=float, default=1e8, help="samples of the main job")
    parser.add_argument("--workers", type=int, help="by default, one for each core")
    args = parser.parse_args()
    installed = [name for name in SIZES if name != "compiled" or importlib.util.find_spec("numba")]
    strategies = args.strategies or installed
    if unknown := set(strategies) - set(installed):
        parser.error(f"cannot check {', '.join(unknown)}: choose from {', '.join(installed)}")
    sound = not args.problems or random_problems(args.problems, args.seed, strategies, args.workers)
    for strategy, factor in MAIN_FACTORS.items():
        if args.main and strategy in strategies:
            sound &= main_job(strategy, factor * args.main, args.seed, args.workers)
    print("sound" if sound else "NOT SOUND")
    return 0 if sound else 1


if __name__ == "__main__":
    sys.exit(main())
