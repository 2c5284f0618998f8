"""`fit`, and what it returns."""

from __future__ import annotations

import math
import sys
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from hitsim._contract import seeds
from hitsim._contract.parameters import Array, Values
from hitsim._laws.law import Law
from hitsim._result.estimate import rounded
from hitsim._run.fitting.box import Box
from hitsim._run.fitting.cautions import cautions
from hitsim._run.fitting.likelihood import Likelihood, Point
from hitsim._run.fitting.logs import TrialLogs
from hitsim._run.fitting.search import search
from hitsim._run.fitting.trials import Trials
from hitsim._run.fitting.uncertainty import uncertainty

_LINE = 100
"""The width at which a warning in the table is wrapped."""


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Fit:
    """A model fitted to observed hitting times. Its repr is a table of the estimates, with any warnings.

    Attributes:
        params: The estimate of each parameter, by name.
        covariance: Their covariance, in the order of `params`, from the curvature of the log-likelihood.
        log_likelihood: The log-likelihood at the estimates.
        converged: Whether the search ended at a maximum.
        warnings: A sentence for each reason to doubt the figures, such as an estimate on a bound, a parameter
            that the data cannot identify, or a search that did not converge.
        law: What the model returns for the estimates.
        times, side, horizon: The data. The side of a censored trial is 0.
    """

    params: dict[str, float]
    covariance: Array
    log_likelihood: float
    converged: bool
    warnings: tuple[str, ...]
    law: Law
    times: Array
    side: Array | None
    horizon: Values

    @property
    def stderr(self) -> dict[str, float]:
        """The standard error of each estimate: NaN if it lies on a bound, and inf if it is not identified."""
        return dict(zip(self.params, np.sqrt(np.diag(self.covariance)).tolist(), strict=True))

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Of two models of the same data, the lower is better."""
        return 2 * len(self.params) - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, which charges more for a parameter than `aic` does."""
        return len(self.params) * math.log(self.times.size) - 2 * self.log_likelihood

    def __repr__(self) -> str:
        count, censored = self.times.size, np.count_nonzero(self.times == np.inf)
        title = f"Fit to {count:,} trial{'s' * (count != 1)}" + (
            f", {censored:,} censored" if censored else ""
        )
        rows = [("", "estimate", "std. error")]
        for (name, value), error in zip(self.params.items(), self.stderr.values(), strict=True):
            rows.append((name, rounded(value, error), "none" if math.isnan(error) else rounded(error, error)))
        first, second, third = (max(map(len, column)) for column in zip(*rows, strict=True))
        return "\n".join(
            [
                title,
                *(f"{name:<{first}}  {value:>{second}}  {error:>{third}}" for name, value, error in rows),
                f"log-likelihood {self.log_likelihood:.2f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}",
                *(textwrap.fill(f"warning: {each}", _LINE, subsequent_indent="  ") for each in self.warnings),
            ]
        )


def fit(
    model: Callable[..., Law],
    times: ArrayLike,
    side: ArrayLike | None = None,
    *,
    bounds: Mapping[str, Sequence[float]],
    horizon: ArrayLike = np.inf,
    start: Mapping[str, float] | None = None,
    rng: Any = None,
    progress: bool = False,
) -> Fit:
    """Fit a model to observed hitting times, by maximum likelihood.

    Args:
        model: A function that takes the parameters by name, and returns a `Law`. Covariates go in as
            array parameters, with an entry for each trial. To refuse a parameter set, raise
            `ValueError`: the search then goes elsewhere. Any other error reaches the caller.
        times: The time of each trial, or inf for one with no hit by its horizon.
        side: +1 for each hit on the upper barrier, and -1 on the lower. It is not read for a trial
            with no hit. None means that the sides were not observed.
        bounds: The finite range `(low, high)` of each parameter, by name. All of it is searched.
        horizon: The time at which a trial with no hit was censored, for all trials or for each.
        start: Values to climb from, by name, besides those that the search chooses.
        rng: A seed or a generator, as for `numpy.random.default_rng`. One seed repeats the fit.
        progress: Whether to show the count of likelihoods so far, and the best of them.

    Raises:
        ValueError: If no parameter set is possible. The message names the trial at fault.
    """
    trials, box = Trials.of(times, side, horizon), Box.of(bounds)
    first = None if start is None else box.start(start)
    generator = seeds.block_generator(seeds.resolve(rng)[0], 0)
    # Far from the optimum, sums of logs overflow. The search takes what is not finite as impossible.
    with _watcher(progress) as watch, np.errstate(all="ignore"):
        likelihood = Likelihood(model, trials, box, watch)
        optimum = search(likelihood, generator, first)
        found = uncertainty(likelihood, optimum.point, optimum.smooth)
        law = likelihood.law(found.point.x)
        return Fit(
            params=dict(zip(box.names, found.point.x.tolist(), strict=True)),
            covariance=found.covariance,
            log_likelihood=found.point.total,
            converged=optimum.converged,
            warnings=tuple(cautions(box, optimum, found, TrialLogs(trials).hits_at_horizon(law))),
            law=law,
            times=trials.times,
            side=trials.side,
            horizon=trials.horizon[()],
        )


@contextmanager
def _watcher(progress: bool) -> Iterator[Callable[[Point], None]]:
    """A function to call with each point that the search visits."""
    if not progress or sys.stderr is None:
        yield lambda point: None
        return
    from tqdm.auto import tqdm

    best = -np.inf

    def watch(point: Point) -> None:
        nonlocal best
        best = max(best, point.total)
        bar.set_postfix_str(f"best log-likelihood {best:.2f}", refresh=False)
        bar.update()

    with tqdm(unit=" likelihoods") as bar:
        yield watch
