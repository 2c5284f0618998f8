"""A long check of the walks through schedules, jumps, sided barriers and walls, on random problems.

python tests/benchmarks/validate_events.py [--problems 200] [--seed 0]

The reference is the solved law, which shares no code with the stages of a walk. Jumps have no law, so
they are checked in two ways: jumps that go nowhere must leave the law as it is, and jumps of a known
mean must keep a martingale's. If the samplers are right, the p-values are uniform.
"""

import argparse
import sys
import warnings
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import stats
from validate import LEVEL, chi_square, spread

import hitsim as hs

SIZES = {
    "tangent": 50_000,
    "one-shot": 50_000,
    "compiled": 50_000,
    "inversion": 50_000,
    "sphere-exit": 10_000,
}
HORIZON = 1.0


def changing(rng, draw, share=0.6):
    """A number from `draw`, or a schedule of such numbers."""
    count = rng.integers(1, 5) * (rng.random() < share)
    values = [draw() for _ in range(count + 1)]
    return hs.Schedule(np.sort(rng.uniform(0, HORIZON, count)), values) if count else values[0]


def random_process(rng, share):
    def number(low, high):
        return changing(rng, lambda: rng.uniform(low, high), share)

    return [
        lambda: hs.BrownianMotion(number(-2, 2), number(0.4, 1.5), 1.0),
        lambda: hs.GeometricBrownianMotion(number(-1, 1), number(0.2, 1), 1.0),
        lambda: hs.OrnsteinUhlenbeck(number(-1, 6), number(0, 2), number(0.4, 1.5), 1.0),
        lambda: hs.CIR(number(0.2, 4), number(0.05, 2), number(0.5, 2), 1.0),
        lambda: hs.Bessel(number(0.3, 6), 1.0),
        lambda: hs.CEV(number(-0.5, 0.5), number(0.4, 1.2), number(-1, 2.5), 1.0),
    ][rng.integers(6)]()


def random_boundary(rng, share):
    def barrier(side):
        def level():
            return 1 + side * rng.uniform(0.15, 0.85)

        kind = rng.integers(4)
        if kind == 0:
            return hs.Line(changing(rng, level, share), rng.uniform(-0.1, 0.1))
        value = changing(rng, lambda: level() if kind == 1 or rng.random() < 0.7 else side * np.inf, share)
        return (hs.Upper if side > 0 else hs.Lower)(value)

    lower, upper = barrier(-1), barrier(1)
    floor, ceiling = (
        hs.Reflecting(changing(rng, lambda s=s: 1 + s * rng.uniform(0, 0.1), share / 2)) for s in (-1, 1)
    )
    pairs = [(lower, upper), (floor, upper), (lower, ceiling)]
    return [lower, upper, *(hs.Corridor(*pair) for pair in pairs)][rng.integers(5)]


def against_the_law(result, edges, chances):
    # Each cell holds its later edge, as an atom belongs to the cdf at its own time.
    by_side = [
        np.searchsorted(np.sort(result.times[result.side == side]), edges, "right") for side in (-1, 1)
    ]
    return chi_square(np.append(np.diff(by_side), np.count_nonzero(~result.hit)), chances)


def check(seed):
    """(kind, strategy, p-value or the reason for none, the problem) for each strategy."""
    warnings.simplefilter("error", RuntimeWarning)
    rng = np.random.default_rng(seed)
    kind = ["schedules and walls", "idle jumps", "jumps"][rng.choice(3, p=[0.6, 0.2, 0.2])]
    boundary = random_boundary(rng, 0.6)
    if kind == "jumps":
        rate, size, drift = spread(rng, 0.5, 10), rng.normal(0, 0.3), rng.normal()
        diffusion = hs.BrownianMotion(drift, changing(rng, lambda: rng.uniform(0.3, 1)), 1.0)
        process = hs.Jumps(diffusion, rate, lambda rng, x: x + size * rng.standard_exponential(x.shape))
        while any(isinstance(each, hs.Reflecting) for each in boundary.barriers()):
            boundary = random_boundary(rng, 0.6)
    else:
        process = random_process(rng, 0.6)
        try:
            law, edges = hs.law(process, boundary), np.linspace(0, HORIZON, 41)
            chances = np.diff([law.cdf(edges, side) for side in (-1, 1)]).ravel()
        except hs.UnsupportedError as error:
            return [(kind, "all", "law refused", f"seed {seed}: {error}")]
        chances = np.append(chances, max(1 - chances.sum(), 0))
        if kind == "idle jumps":
            process = hs.Jumps(process, spread(rng, 0.5, 10), lambda rng, x: x)
    rows, label = [], f"seed {seed}: {process!r}, {boundary!r}"
    for strategy, count in SIZES.items():
        try:
            result = hs.sample(process, boundary, count, rng=rng, strategy=strategy, horizon=HORIZON)
        except hs.UnsupportedError:
            continue
        except (hs.PluginError, hs.IncompleteError, ValueError) as error:
            rows.append((kind, strategy, 0.0, f"{label}: {error!r}"))
            continue
        if kind == "jumps":
            draws = result.positions - 1 - (drift + rate * size) * np.minimum(result.times, HORIZON)
            p = stats.ttest_1samp(draws, 0).pvalue
        else:
            p = against_the_law(result, edges, chances)
        rows.append((kind, strategy, "one outcome" if p is None else p, label))
    return rows


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--problems", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int, help="processes; the default is one for each core")
    args = parser.parse_args()
    with ProcessPoolExecutor(args.workers) as pool:
        found = pool.map(check, [[args.seed, number] for number in range(args.problems)])
        rows = [row for each in found for row in each]
    groups, skipped = defaultdict(list), Counter(p for _, _, p, _ in rows if isinstance(p, str))
    for kind, strategy, p, label in rows:
        if p == "law refused" or (not isinstance(p, str) and p < LEVEL):
            print(f"{p} for {strategy}, {label}")
        if not isinstance(p, str):
            groups[f"{strategy}, {kind}"].append(p)
            groups["all"].append(p)
    print(f"{args.problems} problems; runs with no p-value: {dict(skipped)}")
    print(f"{'':36}{'runs':>6}{'least p':>10}{'uniformity':>12}")
    sound = True
    for name, p in sorted(groups.items()):
        uniformity = stats.kstest(p, "uniform").pvalue
        print(f"{name:36}{len(p):6}{min(p):10.2g}{uniformity:12.2g}")
        sound &= uniformity > LEVEL and min(p) > LEVEL / len(p)
    print("sound" if sound else "NOT SOUND")
    return 0 if sound else 1


if __name__ == "__main__":
    sys.exit(main())
