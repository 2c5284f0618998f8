"""The draw that every walk on image curves is made of."""

from __future__ import annotations

import attrs
import numpy as np

from hitsim import Array, Values

_MOST_TRIALS = 2**16


def _varies(dim: Values) -> bool:
    return type(dim) is np.ndarray and dim.ndim > 0


def _is(dim: Values, value: int) -> bool:
    return not _varies(dim) and bool(dim == value)


@attrs.frozen(eq=False)
class Flight:
    """Bessel processes from zero, each under an image curve psi(t)**2 = dim t log(T / t).

    With H ~ Gamma(dim / 2 + 1), the curve is hit at T exp(-2 H / dim). Write H = G + E, with
    G ~ Gamma(dim / 2) and E exponential: X_t**2 = 2 t G, and the path is alive at t just when
    H < (dim / 2) log(T / t). As G / H has the law of U**(2 / dim), no rejection is needed.

    Attributes:
        time: When each process hits its curve.
    """

    _dim: Values
    _end_time: Values
    _depth: Array
    time: Array

    @classmethod
    def draw(cls, rng: np.random.Generator, dim: Values, end_time: Values, count: int) -> Flight:
        """Draw `count` flights. A curve of height W ends at e W**2 / dim."""
        if _is(dim, 1):
            depth = rng.standard_exponential(count) + 0.5 * rng.standard_normal(count) ** 2
        elif _is(dim, 2):
            depth = rng.standard_exponential(count) + rng.standard_exponential(count)
        else:
            depth = rng.standard_gamma(dim / 2 + 1, count)
        return cls(dim, end_time, depth, np.exp(depth * (-2 / dim)) * end_time)

    def squared_radius(self, rng: np.random.Generator, t: Array) -> Array:
        """Draw X_t**2, where t is the lesser of `time` and a time chosen independently of it."""
        squared = 2 * t * self._depth
        early = (t < self.time).nonzero()[0]
        if _is(self._dim, 1):
            squared[early] *= rng.random(len(early)) ** 2
        elif _is(self._dim, 2):
            squared[early] *= rng.random(len(early))
        else:
            dim = self._dim.take(early) if _varies(self._dim) else self._dim
            squared[early] *= np.exp(rng.standard_exponential(len(early)) * (-2 / dim))
        return squared

    def squared_radius_by_rejection(self, rng: np.random.Generator, t: Array) -> tuple[Array, Array]:
        """The same law as `squared_radius` by the paper's rejection sampler, and the trials made.

        Its acceptance falls exponentially with the dimension. So that it always ends, a walker that
        has failed 65,536 times takes the rejection-free draw.
        """
        squared, trials = self.squared_radius(rng, t), np.zeros(len(t))
        dim = np.broadcast_to(self._dim, t.shape)
        depth = dim / 2 * np.log(self._end_time / t)
        left, made = np.flatnonzero((t < self.time) & (t > 0)), 0
        while len(left) and made < _MOST_TRIALS:
            batch = min(max(made, 1), max(2**20 // len(left), 1))
            top = depth[left, None]
            proposed = top * rng.random((len(left), batch)) ** (2 / dim[left, None])
            ratio = np.exp(-proposed) * np.expm1(proposed - top) / np.expm1(-top)
            accepted = rng.random(proposed.shape) <= ratio
            first, done = accepted.argmax(axis=1), accepted.any(axis=1)
            trials[left] += np.where(done, first + 1, batch)
            squared[left[done]] = 2 * t[left[done]] * proposed[done, first[done]]
            left, made = left[~done], made + batch
        return squared, trials
