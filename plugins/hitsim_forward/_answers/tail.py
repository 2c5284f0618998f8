"""The law after the march has stopped."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hitsim import Array, Values
from hitsim_forward._marching.march import March
from hitsim_forward._marching.table import Table

SETTLED = 2e-11
"""Once no more than this survives, every value is known to its absolute bound."""


class Estimate(NamedTuple):
    """Values and their errors, both to be multiplied by exp(`logs`)."""

    values: Array
    errors: Array
    logs: Array


class Tail(NamedTuple):
    """The law after `time`: what is left leaves at the rate `decay`.

    Attributes:
        left: The mass that is yet to leave, by kind (hit or trapped) and side.
        error, decay_error: The errors of `left`, by side, and of `decay`.
        escaped: The mass that never leaves.
        doubt: A further error of any chance, which does not decay.
        period: If not 0, the density decays by the same factor in each such period, and not evenly.
        ripple: The relative error of the density's course within a period.
    """

    time: float
    left: Array = np.zeros((2, 2))
    decay: float = 0.0
    error: Array = np.zeros(2)
    decay_error: float = 0.0
    escaped: float = 0.0
    doubt: float = 0.0
    period: float = 0.0
    ripple: float = 0.0

    @classmethod
    def guessed(cls, march: March) -> Tail:
        """A guess from the present hazard, which may be wrong by all that survives."""
        mass = abs(march.mass)
        exits = np.maximum(march.history.entries[-1].exits[0], 0.0)
        if not mass * exits.sum() > 0:
            return cls(march.time, doubt=mass)
        return cls(march.time, mass * exits / exits.sum(), exits.sum() / mass, doubt=2 * mass)

    @property
    def is_known(self) -> bool:
        return self.doubt <= 10 * SETTLED

    def fold(self, t: Array) -> tuple[Array, Array]:
        """For later times, those in the march with the same shape of density, and the time between."""
        if not self.period:
            return np.full(t.shape, self.time), t - self.time
        elapsed = np.ceil((t - self.time) / self.period) * self.period
        return np.clip(t - elapsed, self.time - self.period, self.time), elapsed

    def slip(self, elapsed: Array) -> Array:
        """The relative error that the error of `decay` makes in that time."""
        return np.expm1(np.minimum(self.decay_error * elapsed, 50.0))

    def at(self, table: Table, quantity: str, t: Array, side: Array) -> Estimate:
        """A quantity at later times, where `table` has it up to `time`."""
        folded, elapsed = self.fold(t)
        logs, zeros = -self.decay * elapsed, np.zeros(len(t))
        factor = np.exp(logs)
        doubt: Values = self.doubt + table.totals.lost * (self.doubt > 0 or not self.decay)
        if quantity == "survival":
            parts = [self._decaying(table, "sf", folded, np.full(len(t), each)) for each in (0, 1)]
            values, errors = np.sum(parts, axis=0)
        else:
            values, errors = self._decaying(table, quantity, folded, side)
        errors = errors + values * self.slip(elapsed)

        if quantity == "cdf":
            last, last_errors = table.at("cdf", np.full(len(t), self.time), side)
            left, gone = self.left[0, side], -np.expm1(logs)
            errors = last_errors + self.error[side] * gone + (errors - self.error[side]) * factor + self.doubt
            return Estimate(last + left * gone - (values - left) * factor, errors, zeros)
        if quantity == "pdf":
            errors += values * 1e-14 * elapsed / (self.period or np.inf)  # The phase is lost to rounding.
            doubt = doubt * np.maximum(10 / t, self.decay * factor) if self.is_known else np.inf
        stay = (
            self.escaped + table.totals.trapped[0].sum() + self.left[1].sum() if quantity == "survival" else 0
        )
        if stay:
            doubt += table.survival.errors[-1, 0] + self.error.sum()
        if stay or np.any(doubt):
            return Estimate(stay + values * factor, errors * factor + doubt, zeros)
        return Estimate(values, errors, logs)

    def _decaying(self, table: Table, quantity: str, folded: Array, side: Array) -> tuple[Array, Array]:
        """The density of the hits, or else the chance of a later hit, at the folded times."""
        left = self.left[0, side]
        error = self.error[side] + table.totals.lost * left / (self.left.sum() or 1.0)
        if not self.period:
            if quantity == "pdf":
                return left * self.decay, error * self.decay + left * self.decay_error
            return left, error
        values, errors = table.at("pdf" if quantity == "pdf" else "sf", folded, side)
        errors = errors + self.ripple * np.abs(values)
        return (values, errors) if quantity == "pdf" else (values + left, errors + error)
