"""The steps of a march side by side, for values at many times."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hitsim import Array
from hitsim_forward._marching.change import Blur
from hitsim_forward._marching.entry import TERMS, Entry
from hitsim_forward._scheme.polynomials import chebyshev

SHARED_ERROR = 1e-10
"""The relative error that the two resolutions may have in common, from the start and from rounding."""
CHANCE_AGREEMENT = 0.1
"""Errors of steps may cancel by chance in a sum, so this share of each counts in any case."""
INSTANT = 1e-7
"""An age of this share of the time."""
SLOW_CONVERGENCE = 10.0
"""At a singularity, the fine resolution is only a little better: its error is up to this many differences."""


class Course(NamedTuple):
    """A quantity through all steps: its series (step, side, term), and the error (step, side)."""

    series: Array
    errors: Array

    @classmethod
    def of(cls, series: Array, base: Array, caution: Array, doubt: Array | float = 0.0) -> Course:
        """From series (step, resolution, side, term), each on top of its `base`."""
        fine = series[:, 0].copy()
        errors = np.abs(fine - series[:, 1]).sum(axis=-1) + np.abs(base[:, 0] - base[:, 1])
        rounding = SHARED_ERROR * (np.abs(fine).sum(axis=-1) + np.abs(base[:, 0]))
        fine[..., 0] += base[:, 0]
        return cls(fine, caution * errors + rounding + doubt)


class Totals(NamedTuple):
    """The mass that has left: hits and their errors by side; trapped by resolution and side; and lost."""

    hits: Array
    errors: Array
    trapped: Array
    lost: float


class Table:
    """The entries of a history as arrays, whose first axis is the step.

    Attributes:
        atom_times, atoms: The times at which barriers jumped past mass, and that by resolution and side.
        lost: A bound on the mass that has left the mesh at its free ends.
        caution: The factor from the difference between the resolutions to an error.
        rates, cdf, sf, survival, trapped: Their courses. `sf` leaves out the hits after the last step.
    """

    def __init__(
        self, entries: list[Entry], atom_times: Array, atoms: Array, freed: Array, cut: float
    ) -> None:
        self.origins, self.firsts, self.lasts, self.ends, _ = np.array([entry.span for entry in entries]).T
        self.strides = np.log1p((self.lasts - self.firsts) / self.firsts)
        self.atom_times, self.atoms = atom_times, atoms
        hit, trap, free = np.array([entry.kinds for entry in entries]).swapaxes(0, 1)[:, :, None, :, None]
        outflow = np.array([entry.outflow for entry in entries])
        hits, trapped = outflow * hit, outflow * trap
        leaks = np.abs((outflow * free).sum(axis=-1)[:, 0]).sum(axis=1)
        self.lost = lost = (np.cumsum(leaks + 1e-2 * cut) + cut)[:, None]
        resolved = np.logical_and.accumulate(
            [entry.resolved for entry in entries] | (self.lasts < INSTANT * self.ends)
        )
        self.caution = caution = np.where(resolved, 1.0, SLOW_CONVERGENCE)[:, None]

        # An atom comes after the step that ends at its time.
        steps, jumps = hits.sum(axis=-1), np.zeros((len(entries), 2, 2))
        np.add.at(jumps, np.searchsorted(self.ends, atom_times), atoms)
        self._hits, self._gains, caught = hits, steps + jumps, trapped.sum(axis=-1)
        np.subtract.at(caught, np.searchsorted(self.ends, atom_times), freed)
        gains = self._gains
        doubts = CHANCE_AGREEMENT * np.abs(gains[:, 0] - gains[:, 1])
        # What a barrier takes too early or too late in the instant after a break does cancel.
        doubts[self.lasts < INSTANT * self.ends] = 0.0
        fine, coarse = gains.sum(axis=0)
        errors = caution[-1] * np.abs(fine - coarse) + doubts.sum(axis=0) + SHARED_ERROR * np.abs(fine)
        self.totals = Totals(fine, errors, caught.sum(axis=0), float(lost[-1, 0]))

        self.cdf = Course.of(hits, _before(gains), caution, lost + _before(doubts))
        to_come = -hits
        to_come[..., 0] += steps
        self.sf = Course.of(to_come, _after(gains) + jumps, caution[-1], lost + _after(doubts))
        self.trapped = Course.of(trapped, _before(caught), caution)
        mass = np.array([entry.mass for entry in entries])[:, :, None] + trapped.sum(axis=2, keepdims=True)
        self.survival = Course.of(mass, _before(caught).sum(axis=2, keepdims=True), caution, lost)
        self.rates = Course.of(np.array([entry.rates for entry in entries]) * hit, 0 * gains, caution)
        self.rates.errors[np.array([entry.jumped for entry in entries])[:, None] & hit[:, 0, :, 0]] = np.inf

    def locate(self, t: Array) -> tuple[Array, Array]:
        """The step that holds each time, which is the earlier one at an end, and the share of its clock."""
        index = np.minimum(np.searchsorted(self.ends, t), len(self.ends) - 1)
        first, age = self.firsts[index], t - self.origins[index]
        share = np.where(
            first > 0, np.log1p((age - first) / first) / self.strides[index], np.sqrt(age / self.lasts[index])
        )
        return index, np.where(t >= self.ends[index], 1.0, share)

    def at(self, quantity: str, t: Array, side: Array) -> tuple[Array, Array]:
        """Values and errors at times up to the last end."""
        index, share = self.locate(t)
        course: Course = self.rates if quantity == "pdf" else getattr(self, quantity)
        values = np.einsum("ij,ij->i", course.series[index, side], chebyshev(share, TERMS))
        errors = course.errors[index, side]
        if quantity == "pdf":
            first = self.firsts[index]
            ages = np.where(first > 0, np.maximum(t - self.origins[index], first), 1.0)
            # What was lost would hit over about the time so far, or with the survivors.
            hazards = (
                np.abs(values) / ages / (np.abs(self.survival.series[index, 0, 0]) + self.lost[index, 0])
            )
            return values / ages, errors / ages + self.lost[index, 0] * (10 / t + hazards)
        for atom in np.flatnonzero(np.isin(self.atom_times, t)) if quantity != "trapped" else ():
            masses = (
                self.atoms[atom].sum(axis=1, keepdims=True) if quantity == "survival" else self.atoms[atom]
            )
            here = t == self.atom_times[atom]
            values[here] += (1 if quantity == "cdf" else -1) * masses[0, side[here]]
            errors[here] += np.abs(masses[0] - masses[1])[side[here]]
        return values, errors

    def hits_between(self, begin: float, end: float) -> tuple[Array, Array]:
        """The chance of a hit on each side between two times, and its error."""
        index, share = self.locate(np.array([begin, end]))
        parts = np.einsum("trsk,tk->trs", self._hits[index], chebyshev(share, TERMS))
        steps = np.concatenate([self._gains[index[0] : index[1]], [-parts[0], parts[1]]])
        fine, differences = steps[:, 0].sum(axis=0), steps[:, 0] - steps[:, 1]
        errors = np.abs(differences.sum(axis=0)) + CHANCE_AGREEMENT * np.abs(differences).sum(axis=0)
        return fine, self.caution[-1] * errors + SHARED_ERROR * np.abs(fine)


def _before(values: Array) -> Array:
    """The sums of the earlier entries."""
    return np.concatenate([np.zeros_like(values[:1]), np.cumsum(values[:-1], axis=0)])


def _after(values: Array) -> Array:
    return _before(values[::-1])[::-1]


class History:
    """The steps so far, and the atoms between them."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.blurs: list[Blur] = []
        self._changes: list[tuple[float, Array, Array]] = []
        self._table: Table | None = None

    def add(self, entry: Entry) -> None:
        self.entries.append(entry)
        self._table = None

    def add_change(self, t: float, atoms: Array, freed: Array) -> None:
        if atoms.any() or freed.any():
            self._changes.append((t, atoms, freed))
            self._table = None

    def table(self, cut: float) -> Table:
        if self._table is None:
            times, atoms, freed = (np.array([each[column] for each in self._changes]) for column in range(3))
            self._table = Table(self.entries, times, atoms.reshape(-1, 2, 2), freed.reshape(-1, 2, 2), cut)
        return self._table
