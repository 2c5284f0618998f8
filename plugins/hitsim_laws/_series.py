"""Laws whose late times are a sum of decaying exponentials."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from hitsim import Array, Law, Values
from hitsim_laws._elementwise import EPS, log_difference

_BLOCK = 512
"""The times that are summed at once, to stay in the cache."""
FADED = -700.0
"""NumPy's exp is slow where it underflows."""
TRUSTED = {"pdf": 1e-8, "cdf": 1e-11, "sf": 1e-11}
"""Beyond these relative errors a series leaves a value to the contours, which sampling needs to be finer."""
_CHANCE_ERROR = 4 * EPS
"""The error of the log of a chance, for each unit of its size."""
_UNRESOLVED = 1e-4
"""A series whose relative error seems larger may be wrong altogether."""
_UNKNOWN = np.array([[0.0], [np.inf]])


class SeriesLaw(Law):
    """A law that tries a series first. Whatever that misses, hitsim takes from the Laplace transform."""

    @abstractmethod
    def _log_series(self, t: Array, side: int, integrated: bool) -> tuple[Array, Array]:
        """The log of the density of the hits on `side`, or of its integral from `t` on, and its error."""

    def _hits(self, quantity: str, t: Array, side: Values) -> tuple[Array, Values]:
        logs, errors = self._log_hits(quantity, t, side)
        values, most = np.exp(logs), np.exp(logs + errors)
        return values, np.where((errors <= TRUSTED[quantity]) | (most == 0), most * errors, np.inf)

    def _log_hits(self, quantity: str, t: Array, side: Values) -> tuple[Array, Values]:
        if quantity == "survival":
            raise NotImplementedError
        out = np.array([np.full(len(t), -np.inf), np.zeros(len(t))])
        for each in filter(self._can_hit, (-1, 1)):
            if len(index := np.flatnonzero(np.broadcast_to(side == each, len(t)))):
                out[:, index] = self._on_one_side(quantity, t[index], each)
        return out[0], out[1]

    def _on_one_side(self, quantity: str, t: Array, side: int) -> Array:
        """The logs and their errors, in two rows."""
        series = resolved(*self._log_series(t, side, quantity != "pdf"))
        if quantity != "cdf":
            return series
        found = np.array(_before(self._log_chance(side), *series))
        return np.where((series[1] < np.inf) & np.isfinite(found).all(axis=0), found, _UNKNOWN)


def resolved(logs: Array, errors: Array) -> Array:
    """The logs and their errors in two rows, with an infinite error where they cannot be relied on."""
    sound = np.isfinite(logs) & (errors <= _UNRESOLVED + _UNRESOLVED**2 * np.abs(logs))
    return np.where(sound, [logs, errors], _UNKNOWN)


def _before(log_chance: float, after: Array, errors: Array) -> tuple[Array, Array]:
    """The log of a chance less its part `after`, and the error of that."""
    logs = log_difference(log_chance, after)
    noise = _CHANCE_ERROR * (1 - log_chance) * np.exp(log_chance - logs)
    return logs, np.exp(after + errors - logs) * -np.expm1(-errors) + noise


def faded_sums(rates: Array, weights: Array, t: Array) -> Array:
    """For each row of `weights`, its sum with exp(-rates t), over the slowest of those exponentials."""
    excess, out = rates.min() - rates, np.empty((len(weights), len(t)))
    for start in range(0, len(t), _BLOCK):
        part = slice(start, start + _BLOCK)
        out[:, part] = weights @ np.exp(np.maximum(np.multiply.outer(excess, t[part]), FADED))
    return out
