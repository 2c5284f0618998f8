"""What the steps found, as polynomials in time, at both resolutions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hitsim import Array
from hitsim_forward._density import Density
from hitsim_forward._equation import Equation
from hitsim_forward._polynomials import FINE, RESOLUTIONS, Kind, chebyshev, radau
from hitsim_forward._step import PARTS, SHARES, Span, Step

TERMS = FINE.stages + 1
ROUNDING = 1e-12
"""The relative error that rounding leaves in a value, which the two resolutions may share."""
CHANCE_AGREEMENT = 0.1
"""Errors of steps may cancel by chance in a sum, so this share of each counts in any case."""


class Entry(NamedTuple):
    """One step. Series are of Chebyshev polynomials on its clock; arrays have the resolution first.

    Attributes:
        rates: By side, the series of the density of the hits times the age; in a first step, of the density.
        outflow: By side, the series of the mass that has left since the step began.
        mass: The series of the mass on the mesh.
        flux: By side, the rate of outflow at the end.
        quadrature: By side, the mass that leaves at each of the `SHARES`, as the Radau rules weigh it.
        kinds: For `Kind.HIT`, `TRAP` and `FREE`, which sides are of that kind.
        jumped: Whether the density of the hits is unbounded at the start.
    """

    span: Span
    rates: Array
    outflow: Array
    mass: Array
    flux: Array
    quadrature: Array
    kinds: Array
    jumped: bool
    equation: Equation
    step: Step

    @classmethod
    def of(cls, step: Step, equation: Equation, flux_before: Array | None, jumped: bool) -> Entry:
        span = step.span
        rates, outflow = np.empty((2, 2, 2, TERMS))
        mass, flux, quadrature = np.empty((2, TERMS)), np.empty((2, 2)), np.empty((2, len(SHARES)))
        ages = span.first + span.elapsed(SHARES) if span.first else np.ones(len(SHARES))
        for index, (found, part) in enumerate(zip(step.stages, PARTS, strict=True)):
            rule, rate = radau(RESOLUTIONS[index].stages), step.flux(index)
            flux[index] = rate[:, -1]
            rate = rate * ages[part]
            # The coarse series takes no value from the fine one, so that their difference tests it too.
            first = flux_before[index] * span.first if flux_before is not None else rate @ rule.backward
            rates[index] = rate @ rule.series[1:] + first[:, None] * rule.series[0]
            outflow[index] = found.outflow @ rule.integral.T @ rule.series[1:]
            masses = np.append(
                step.density.coefficients[index, :, 0].sum(), found.coefficients[:, :, 0].sum(axis=0)
            )
            mass[index] = masses @ rule.series
            quadrature[:, part] = found.outflow * rule.integral[-1]
        kinds = np.array(
            [[end.kind is kind for end in step.density.ends] for kind in (Kind.HIT, Kind.TRAP, Kind.FREE)]
        )
        return cls(
            span,
            rates,
            outflow,
            mass,
            flux,
            quadrature,
            kinds,
            jumped and not span.first,
            equation,
            step._replace(terms=[]),
        )

    @property
    def survivors(self) -> Array:
        """The mass on the mesh at the end, by resolution."""
        return self.mass.sum(axis=1)

    @property
    def exits(self) -> Array:
        """The rates of hits and of trappings at the end, by resolution, kind and side."""
        return self.flux[:, None] * self.kinds[:2]

    def density(self, share: float) -> Density:
        """The density at that share of the step's clock."""
        step, basis = self.step, chebyshev(np.float64(share), TERMS)
        weights = [radau(each.stages).series @ basis for each in RESOLUTIONS]
        coefficients = [
            each[0] * start + each[1:] @ found.coefficients
            for each, start, found in zip(weights, step.density.coefficients, step.stages, strict=True)
        ]
        shifts = step.frame.shifts[:, PARTS[0]] @ weights[0][1:]
        return Density(
            step.density.edges + shifts @ step.frame.pulls, np.array(coefficients), step.density.ends
        )


class Curve(NamedTuple):
    """A quantity through all steps: its series (step, side, term), and the error (step, side)."""

    series: Array
    errors: Array

    @classmethod
    def of(cls, series: Array, base: Array | None = None, doubt: Array | float = 0.0) -> Curve:
        """From series (step, resolution, side, term), each on top of its `base`."""
        errors = np.abs(series[:, 0] - series[:, 1]).sum(axis=-1) + ROUNDING * np.abs(series[:, 0]).sum(
            axis=-1
        )
        fine = series[:, 0].copy()
        if base is not None:
            fine[..., 0] += base[:, 0]
            errors += np.abs(base[:, 0] - base[:, 1]) + ROUNDING * np.abs(base[:, 0])
        return cls(fine, errors + doubt)


class Totals(NamedTuple):
    """The mass that has left by the end of the last step: hits and trapped by resolution and side, and lost."""

    hits: Array
    trapped: Array
    lost: float


class Table:
    """The entries of a history side by side, for evaluation at many times."""

    def __init__(self, entries: list[Entry], atom_times: Array, atoms: Array, cut: float) -> None:
        self.origins, self.firsts, self.lasts, self.ends = np.array([entry.span for entry in entries]).T
        self.strides = np.log1p((self.lasts - self.firsts) / self.firsts)
        self.atom_times, self.atoms = atom_times, atoms
        hit, trap, free = np.array([entry.kinds for entry in entries]).swapaxes(0, 1)[:, :, None, :, None]
        outflow = np.array([entry.outflow for entry in entries])
        hits, trapped = outflow * hit, outflow * trap
        leaks = np.abs((outflow * free).sum(axis=-1)[:, 0]).sum(axis=1)
        self.lost = lost = (np.cumsum(leaks + 1e-2 * cut) + cut)[:, None]

        # An atom comes after the step that ends at its time.
        steps, jumps = hits.sum(axis=-1), np.zeros((len(entries), 2, 2))
        np.add.at(jumps, np.searchsorted(self.ends, atom_times), atoms)
        gains, caught = steps + jumps, trapped.sum(axis=-1)
        doubts = CHANCE_AGREEMENT * np.abs(gains[:, 0] - gains[:, 1])
        self.totals = Totals(gains.sum(axis=0), caught.sum(axis=0), float(lost[-1, 0]))
        self.doubt = doubts.sum(axis=0)

        self.cdf = Curve.of(hits, _before(gains), lost + _before(doubts))
        later = _before(gains[::-1])[::-1] + jumps
        hits = -hits
        hits[..., 0] += steps
        self.sf = Curve.of(hits, later, lost + _before(doubts[::-1])[::-1])
        self.trapped = Curve.of(trapped, _before(caught))
        mass = np.array([entry.mass for entry in entries])[:, :, None] + trapped.sum(axis=2, keepdims=True)
        self.survival = Curve.of(mass, _before(caught).sum(axis=2, keepdims=True), lost)
        self.rates = Curve.of(np.array([entry.rates for entry in entries]) * hit)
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
        """Values and errors at times up to the last end. "sf" leaves out the hits after that."""
        index, share = self.locate(t)
        curve: Curve = self.rates if quantity == "pdf" else getattr(self, quantity)
        values = np.einsum("ij,ij->i", curve.series[index, side], chebyshev(share, TERMS))
        errors = curve.errors[index, side]
        if quantity == "pdf":
            ages = np.where(
                self.firsts[index] > 0, np.maximum(t - self.origins[index], self.firsts[index]), 1.0
            )
            return values / ages, errors / ages + 10 * self.lost[index, 0] / t
        for atom in np.flatnonzero(np.isin(self.atom_times, t)):
            masses = (
                self.atoms[atom].sum(axis=1, keepdims=True) if quantity == "survival" else self.atoms[atom]
            )
            here = t == self.atom_times[atom]
            values[here] += (1 if quantity == "cdf" else -1) * masses[0, side[here]]
            errors[here] += np.abs(masses[0] - masses[1])[side[here]]
        return values, errors


def _before(values: Array) -> Array:
    """The sums of the earlier entries."""
    return np.concatenate([np.zeros_like(values[:1]), np.cumsum(values[:-1], axis=0)])


class History:
    """The steps so far, and the atoms between them."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self._atoms: list[tuple[float, Array]] = []
        self._table: Table | None = None

    def add(self, entry: Entry) -> None:
        self.entries.append(entry)
        self._table = None

    def add_atoms(self, t: float, masses: Array) -> None:
        if masses.any():
            self._atoms.append((t, masses))
            self._table = None

    def table(self, cut: float) -> Table:
        if self._table is None:
            times, atoms = (np.array([each[column] for each in self._atoms]) for column in (0, 1))
            self._table = Table(self.entries, times, atoms.reshape(-1, 2, 2), cut)
        return self._table
