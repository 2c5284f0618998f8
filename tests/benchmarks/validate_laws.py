"""A long check of the solved laws, against exact walks and against closed forms.

python tests/benchmarks/validate_laws.py [--walks 300] [--errors 150] [--seed 0] [--workers 2] [--verbose]

The first part draws random problems that have no closed form. Each gives a p-value for the times and sides
of an exact walk, and one for the positions at the horizon. If the laws are right, the p-values are uniform.
The second part gives problems with a closed form to each solver, and compares its true error with the one
that it estimates.
"""

import argparse
import re
import sys
import time
import traceback
import warnings
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor

import attrs
import numpy as np
from scipy import integrate, stats
from validate import LEVEL, chi_square, scalar_process, spread

import hitsim as hs
from hitsim._contract.features import understood
from hitsim._contract.pose import pose
from hitsim._registry import classes

WALKS = 50_000
MOST_STEPS = 1e6
"""Steps in one run, judged from a pilot. A slow walk gets fewer samples."""
MOST_REFUSED = 0.02
RELATIVE, ABSOLUTE, LOG_ERROR, LOG_DEPTH = 1e-6, 1e-9, 1e-4, 1e-8
"""The bounds of a solved law, and the share of the peak down to which its logs must not be refused."""
LONGEST_MEAN = 1e3
"""The moments and chances of a law are compared if its mean is under this many horizons."""
NOISE = 1e-3
"""A true error under this share of the bound is not held against an estimate."""


@attrs.define
class Outcome:
    """What became of one problem. `refused` names the methods that refused, with their messages."""

    label: str
    law: str = ""
    skipped: str = ""
    refused: dict = attrs.Factory(dict)
    asked: list = attrs.Factory(list)
    found: dict = attrs.Factory(dict)
    seconds: float = 0.0
    crashed: bool = False
    lost_edges: bool = False

    def attempt(self, name, compute):
        self.asked.append(name)
        began = time.process_time()
        try:
            return compute()
        except hs.UnsupportedError as error:
            self.refused[name] = str(error)
            return None
        except Exception:
            self.crashed = True
            print(f"{name} crashed for {self.label}\n{traceback.format_exc(-2)}", flush=True)
            return None
        finally:
            self.seconds += time.process_time() - began


def without_motion(process):
    """The same equation, as one that only the forward equation can serve."""
    return hs.Diffusion(
        lambda t, x: process.coefficients(t, x)[0], lambda t, x: process.coefficients(t, x)[1], process.x0
    )


def random_barrier(rng, x0, length, side, horizon):
    """A barrier on one side of x0, and the words for it."""
    gap, move = side * length * spread(rng, 0.1, 1.5), length * rng.normal(0, 0.7)
    rate, shape = spread(rng, 0.5, 5) / horizon, spread(rng, 0.5, 4)
    times = np.sort(rng.uniform(0, horizon, 3))
    levels = x0 + gap * np.append(1, np.exp(rng.normal(0, 0.4, 3)))
    curves = {
        f"{x0 + gap!r} + {move / 2!r} * np.sin({2 * rate!r} * t)": lambda t: (
            x0 + gap + move / 2 * np.sin(2 * rate * t)
        ),
        f"{x0!r} + {gap!r} * np.exp(-{rate / 2!r} * t)": lambda t: x0 + gap * np.exp(-rate / 2 * t),
        f"{x0!r} + {gap!r} * np.exp(-(({rate / 3!r} * t) ** {shape!r}))": lambda t: (
            x0 + gap * np.exp(-((rate / 3 * t) ** shape))
        ),
    }
    choices = [(hs.Curve(curve), f"Curve(lambda t: {text})") for text, curve in curves.items()]
    others = hs.Line(x0 + gap, move / horizon), hs.PiecewiseLinear(np.append(0, times), levels)
    choices += [(each, repr(each)) for each in (*others, hs.Level(hs.Schedule(times, levels)))]
    return choices[rng.integers(len(choices))]


def random_problem(rng):
    """A process for the walk, the same for the law, a boundary, a horizon, and the words for them."""
    process, length, _ = scalar_process(rng, spread(rng, 1e-3, 1e3))
    horizon = spread(rng, 0.3, 3) / max(getattr(process, "kappa", 1), 1)
    (lower, below), (upper, above) = (
        random_barrier(rng, float(process.x0), float(length), side, float(horizon)) for side in (-1, 1)
    )
    corridor = hs.Corridor(lower, upper), f"Corridor({below}, {above})"
    boundary, words = [(upper, above), (lower, below), corridor, corridor][rng.integers(4)]
    variant = rng.random()
    if variant < 0.25:
        words = f"without_motion({process!r}), {words}"
        return process, without_motion(process), boundary, horizon, words
    if variant < 0.4 and hasattr(process, "sigma"):
        noise = hs.Schedule(
            np.sort(rng.uniform(0, horizon, 2)), process.sigma * np.exp(rng.normal(0, 0.3, 3))
        )
        process = attrs.evolve(process, sigma=noise)
    elif variant < 0.6 and isinstance(process, hs.BrownianMotion):
        wall = hs.Reflecting(process.x0 - length * spread(rng, 0.1, 1))
        boundary, words = hs.Corridor(wall, upper), f"Corridor({wall!r}, {above})"
    return process, process, boundary, horizon, f"{process!r}, {words}"


def against_a_walk(seed):
    """The outcome of one problem. To look into a line of the report, call this with its seed."""
    warnings.simplefilter("error", RuntimeWarning)
    rng = np.random.default_rng(seed)
    process, equation, boundary, horizon, words = random_problem(rng)
    outcome = Outcome(f"seed {seed}: {words}, horizon={float(horizon)!r}")
    options = {"rng": rng, "strategy": "tangent", "horizon": horizon}
    try:
        pilot = hs.sample(process, boundary, 200, max_steps=5_000, **options)
        size = int(min(MOST_STEPS / max(pilot.steps.mean(), 1), WALKS))
        walks = hs.sample(process, boundary, size, **options) if pilot.hit.any() else None
    except (hs.UnsupportedError, hs.IncompleteError):
        return attrs.evolve(outcome, skipped="no exact walk")
    if walks is None or not walks.times.any():
        return attrs.evolve(outcome, skipped="hardly any hit")
    law = outcome.attempt("law", lambda: hs.law(equation, boundary))
    if law is not None and not law.is_solved:
        return attrs.evolve(outcome, skipped="a closed form")
    if law is not None:
        outcome.law = type(law).__name__
        # The cells come from the pilot, so that they owe nothing to the law or to the walks that they count.
        edges = np.unique(
            [0, *np.quantile(pilot.times[pilot.hit], np.linspace(0, 1, 21), method="lower"), horizon]
        )
        t = np.linspace(0, horizon, 100)[1:]
        outcome.attempt("cdf", lambda: law.cdf(t, side=[[-1], [1]]))
        if "cdf" not in outcome.refused:
            edges = resolved(law, edges, outcome)
            outcome.found["times"] = outcome.attempt("quantiles", lambda: times_p(law, walks, edges))
        if (density := outcome.attempt("pdf", lambda: law.pdf(t))) is not None:
            outcome.attempt("logpdf", lambda: law.logpdf(t[density > LOG_DEPTH * density.max()]))
        if np.count_nonzero(~pilot.hit) >= 10:
            outcome.found["positions"] = outcome.attempt("killed_pdf", lambda: positions_p(law, walks, pilot))
    return outcome


def resolved(law, edges, outcome):
    """The edges at which the law is not refused, nor a rounding later.

    In a tiny dimension, a tenth of the walks hit within a rounding of the time at which a barrier crosses
    zero. Several quantiles lie there, and neither the law nor the walk can tell on which side of them.
    """
    values, errors = law.with_errors([[edges], [edges * (1 + 1e-10)]], side=[[-1], [1]], only="cdf")
    good = np.all(errors <= np.maximum(RELATIVE * values, ABSOLUTE), axis=(0, 1))
    outcome.lost_edges = not good.all()
    return edges[good]


def p_value(seen, chances):
    """A law with all of its mass in one cell leaves nothing to the chi-square test, but can be wrong."""
    if (p := chi_square(seen, chances)) is not None:
        return p
    outside = seen.sum() - seen[np.argmax(chances)]
    tail = stats.binom.sf(outside - 1, seen.sum(), np.clip(1 - chances.max(), ABSOLUTE, 1))
    return tail if tail < LEVEL else None


def times_p(law, walks, edges):
    chances = np.diff(law.cdf(edges, side=[[-1], [1]])).clip(0).ravel()
    cell = np.searchsorted(edges[1:], walks.times) + (len(edges) - 1) * (walks.side > 0)
    seen = np.bincount(np.where(walks.hit, cell, len(chances)), minlength=len(chances) + 1)
    return p_value(seen, np.append(chances, law.sf(edges[-1])))


def positions_p(law, walks, pilot):
    """The positions at the horizon, between two outer quantiles, where their density is bounded."""
    edges = np.quantile(pilot.positions[~pilot.hit], np.linspace(0.05, 0.95, 10))
    if np.any(np.diff(edges) <= 0):
        return None
    # The cells are cut in a geometric ladder too, as a density may follow a power of x over decades.
    ladder = np.geomspace(edges[0], edges[-1], 60) if edges[0] > 0 else edges
    cuts = np.union1d(edges, ladder[1:-1])
    x = np.linspace(cuts[:-1], cuts[1:], 9)
    masses = integrate.simpson(law.killed_pdf(x, walks.horizon), x=x, axis=0)
    chances = np.add.reduceat(masses, np.searchsorted(cuts, edges[:-1]))
    seen, count = np.histogram(walks.positions[~walks.hit], edges)[0], walks.hit.size
    return p_value(np.append(seen, count - seen.sum()), np.append(chances, 1 - chances.sum()))


def closed_problem(rng):
    """A process, a boundary and a horizon with a closed form."""
    process, length, _ = scalar_process(rng, spread(rng, 1e-3, 1e3))
    horizon = spread(rng, 0.5, 10) / max(getattr(process, "kappa", 1), 1)
    lower, upper = (process.x0 + side * length * spread(rng, 0.1, 3) for side in (-1, 1))
    if isinstance(process, hs.BrownianMotion):
        lower, upper = (hs.Line(level, length * rng.normal(0, 0.5)) for level in (lower, upper))
    else:
        lower, upper = hs.Level(lower), hs.Level(upper)
    return process, [upper, lower, hs.Corridor(lower, upper)][rng.integers(3)], horizon


def against_a_closed_form(seed):
    """An outcome for each solver, with the ratios of its true errors to the bound and to its estimates."""
    warnings.simplefilter("error", RuntimeWarning)
    process, boundary, horizon = closed_problem(np.random.default_rng(seed))
    exact, label = hs.law(process, boundary), f"{process!r}, {boundary!r}, horizon={float(horizon)!r}"
    if exact.is_solved or exact.cdf(horizon) < 1e-6:
        return []
    outcomes = []
    for equation in (process, without_motion(process)):
        problem = pose(equation, boundary)
        for kind in classes("law").values():
            outcome = Outcome(
                f"seed {seed}: {'' if equation is process else 'with no motion, '}{label}", kind.__name__
            )
            if kind.is_solved and problem.features <= understood(kind) and (law := matched(kind, problem)):
                outcome.attempt("values", lambda: compare(law, exact, horizon, outcome))  # noqa: B023
                outcomes.append(outcome)
    return outcomes


def matched(kind, problem):
    """The law of one class alone, with no backup."""
    try:
        with np.errstate(all="ignore"):
            return kind.match(problem)
    except hs.UnsupportedError:
        return None


def compare(law, exact, horizon, outcome):
    grid = np.union1d(np.geomspace(1e-3, 1, 60), np.linspace(0.02, 1, 60)) * horizon
    times, sides = np.tile(grid, 2), np.repeat([-1, 1], len(grid))
    ratios, depth = defaultdict(list), exact.pdf(times, sides) / exact.pdf(grid).max()
    for name in ("pdf", "cdf", "logpdf"):
        # Logs are compared somewhat deeper than they are promised.
        asked = depth > (LOG_DEPTH / 1e3 if name == "logpdf" else -1)
        t, side = times[asked], sides[asked]
        (values, errors), (truth, doubt) = (each.with_errors(t, side, only=name) for each in (law, exact))
        if name == "logpdf":
            bound, promised = np.full(len(t), LOG_ERROR), depth[asked] > LOG_DEPTH
        else:
            bound, promised = np.maximum(RELATIVE * truth, ABSOLUTE / t ** (name == "pdf")), True
        if np.any(refused := promised & (errors > bound)):
            outcome.refused[name] = f"first at t = {t[refused].min():g}"
        given = (errors <= bound) & (doubt <= NOISE * bound) & (values != truth)
        true = np.abs(values - truth)[given]
        ratios["bound"] += list(true / bound[given])
        ratios["estimate"] += list(true / np.maximum(errors, NOISE * bound)[given])
    outcome.found = ratios
    if exact.mean() < LONGEST_MEAN * horizon:
        totals = np.array([[each.mean(), each.var(), each.hit_probability(1)] for each in (law, exact)])
        ratios["bound"] += list(np.abs(totals[0] - totals[1]) / (RELATIVE * totals[1] + [0, 0, ABSOLUTE]))


def report_walks(outcomes, verbose):
    print(f"{len(outcomes)} problems; left out: {dict(Counter(o.skipped for o in outcomes if o.skipped))}")
    outcomes = [each for each in outcomes if not each.skipped]
    groups, sound = defaultdict(list), not any(each.crashed for each in outcomes)
    for each in outcomes:
        for test, p in each.found.items():
            if p is not None:
                groups[f"{each.law}, {test}"].append(p)
                groups["all"].append(p)
            if p is not None and p < LEVEL:
                print(f"p = {p:.2g} for the {test} of {each.law}, {each.label}")
    print(f"{'':30}{'runs':>6}{'least p':>10}{'uniformity':>12}")
    for name, p in sorted(groups.items()):
        uniformity = stats.kstest(p, "uniform").pvalue
        print(f"{name:30}{len(p):6}{min(p):10.2g}{uniformity:12.2g}")
        sound &= uniformity > LEVEL and min(p) > LEVEL / len(p)
    asked, refused = (
        Counter(name for each in outcomes for name in getattr(each, key)) for key in ("asked", "refused")
    )
    print("refused:", ", ".join(f"{name} {refused[name]} of {count}" for name, count in asked.items()))
    share = np.mean([bool(each.refused) for each in outcomes])
    seconds = np.quantile([each.seconds for each in outcomes], [0.5, 0.9, 1])
    print(
        f"problems with any refusal: {share:.1%}; CPU seconds a law, median, 90% and most: {seconds.round(2)}"
    )
    lost = sum(each.lost_edges and not each.refused for each in outcomes)
    print(f"further problems, refused only at a quantile of the walks: {lost}")
    list_refusals(outcomes, verbose)
    return sound and share < MOST_REFUSED


def report_errors(outcomes, verbose):
    """An error counts as underestimated if it is over its estimate, and as wrong if it is over the bound."""
    print(f"{'':16}{'problems':>9}{'refused':>9}{'values':>9}{'underestimated':>16}{'most true / bound':>19}")
    sound = not any(each.crashed for each in outcomes)
    for name in sorted({each.law for each in outcomes}):
        own = [each for each in outcomes if each.law == name]
        bound, estimate = (
            np.concatenate([o.found.get(key, []) for o in own]) for key in ("bound", "estimate")
        )
        refused = sum(bool(each.refused) for each in own)
        print(
            f"{name:16}{len(own):9}{refused:9}{len(bound):9}{np.mean(estimate > 1):16.2%}{bound.max():19.2g}"
        )
        sound &= bound.max() <= 1
    for each in outcomes:
        bound, estimate = (np.max(each.found.get(key, []), initial=0) for key in ("bound", "estimate"))
        if bound > 1 or (verbose and estimate > 3):
            print(f"{bound:.2g} of the bound, {estimate:.2g} times the estimate: {each.law}, {each.label}")
    list_refusals(outcomes, verbose)
    return sound


def list_refusals(outcomes, verbose):
    for each in outcomes if verbose else ():
        for name, message in each.refused.items():
            reason = re.sub(r" of <.*cannot be computed|\. Take less.*", "", message)
            print(f"{each.law} refused {name}, {each.label}\n    {reason}")
        if each.seconds > 5:
            print(f"{each.law} took {each.seconds:.0f} s, {each.label}")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--walks", type=int, default=300, help="problems for the exact walks")
    parser.add_argument("--errors", type=int, default=150, help="problems with a closed form")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--verbose", action="store_true", help="list the problems that were refused or slow")
    args, sound = parser.parse_args(), True
    with ProcessPoolExecutor(args.workers) as pool:
        if args.walks:
            seeds = [[args.seed, 0, number] for number in range(args.walks)]
            sound &= report_walks(list(pool.map(against_a_walk, seeds)), args.verbose)
        if args.errors:
            seeds = [[args.seed, 1, number] for number in range(args.errors)]
            found = [each for outcomes in pool.map(against_a_closed_form, seeds) for each in outcomes]
            sound &= report_errors(found, args.verbose)
    print("sound" if sound else "NOT SOUND")
    return 0 if sound else 1


if __name__ == "__main__":
    sys.exit(main())
