"""Sample means, with their standard errors and confidence intervals."""

from __future__ import annotations

import math

import attrs
import numpy as np
import scipy

from hitsim._contract.parameters import Array, Values


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Estimate:
    """A sample mean and its Monte Carlo error. Each is an array if some axes were not averaged.

    Attributes:
        value: The mean. It is NaN for no samples.
        stderr: Its standard error. It is NaN for fewer than two samples.
        low, high: The ends of the confidence interval.
        confidence: The interval's level.
        count: The number of samples in the mean.
    """

    value: Values
    stderr: Values
    low: Values
    high: Values
    confidence: float
    count: Values

    def __repr__(self) -> str:
        if np.ndim(self.value):
            value, stderr = (
                np.array2string(each, precision=5, threshold=8, separator=", ")
                for each in (self.value, self.stderr)
            )
            return f"<Estimate {value} +/- {stderr}>"
        low, high = (rounded(end, self.stderr) for end in (self.low, self.high))
        interval = f"{100 * self.confidence:g}% interval {low} to {high}"
        return f"<Estimate {with_error(self.value, self.stderr)}, {interval}>"


def rounded(value: float, stderr: float) -> str:
    """The value, to the second digit of its standard error."""
    if not (0 < stderr < math.inf and 0 < abs(value) < math.inf):
        return f"{value:.6g}"
    digits = min(max(math.floor(math.log10(abs(value))) - math.floor(math.log10(stderr)) + 2, 1), 16)
    return f"{value:#.{digits}g}".replace(".e", "e").rstrip(".")


def with_error(value: float, stderr: float) -> str:
    if math.isnan(stderr):
        return rounded(value, stderr)
    return f"{rounded(value, stderr)} +/- {rounded(stderr, stderr)}"


def moments(values: Array, where: Values, axis: tuple[int, ...] | None) -> tuple[Values, Values, Values]:
    """The count, the mean and the root mean square deviation of the finite `values[where]`."""
    count = np.sum(np.broadcast_to(where, values.shape), axis, keepdims=True)
    work = np.where(where, values, np.float64(0.0))
    # Heavy tails reach times whose squares overflow. Scaling by a power of two is exact.
    _, exponent = np.frexp(np.max(np.abs(work), axis, keepdims=True, initial=0.0))
    with np.errstate(invalid="ignore", under="ignore"):
        np.ldexp(work, -exponent, out=work)
        mean = work.sum(axis, keepdims=True) / count
        np.subtract(work, mean, out=work, where=where)
        spread = np.sqrt(np.square(work, out=work).sum(axis, keepdims=True) / count)
        found = count, np.ldexp(mean, exponent), np.ldexp(spread, exponent)
    count, mean, spread = (np.squeeze(each, axis)[()] for each in found)
    return count, mean, spread


def standard_error(count: Values, spread: Values) -> Values:
    return spread / np.sqrt(np.where(count > 1, count - 1, np.nan))[()]


def mean_of(values: Array, where: Values, axis: tuple[int, ...], confidence: float) -> Estimate:
    count, mean, spread = moments(values, where, axis)
    stderr = standard_error(count, spread)
    with np.errstate(all="ignore"):
        if values.dtype == bool:
            # Wilson's interval, because Student's has no width for an event that was never seen.
            pull = scipy.special.ndtri((1 + confidence) / 2) ** 2 / count
            middle = (mean + pull / 2) / (1 + pull)
            half = np.sqrt(pull * mean * (1 - mean) + pull**2 / 4) / (1 + pull)
            low, high = (
                np.where(mean == 0, 0.0, middle - half)[()],
                np.where(mean == 1, 1.0, middle + half)[()],
            )
        else:
            half = scipy.special.stdtrit(np.maximum(count - 1, 1), (1 + confidence) / 2) * stderr
            low, high = mean - half, mean + half
    return Estimate(value=mean, stderr=stderr, low=low, high=high, confidence=confidence, count=count)
