"""What a step found, as polynomials in time, at both resolutions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hitsim import Array
from hitsim_forward._problem.ends import Kind
from hitsim_forward._problem.equation import Equation
from hitsim_forward._scheme.density import Density
from hitsim_forward._scheme.polynomials import FINE, RESOLUTIONS, chebyshev, radau
from hitsim_forward._scheme.step import PARTS, SHARES, Span, Step

TERMS = FINE.stages + 1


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
        resolved: False if the density has a singularity that the mesh could not follow.
    """

    span: Span
    rates: Array
    outflow: Array
    mass: Array
    flux: Array
    quadrature: Array
    kinds: Array
    jumped: bool
    resolved: bool
    equation: Equation
    step: Step

    @classmethod
    def of(
        cls, step: Step, equation: Equation, flux_before: Array | None, jumped: bool, resolved: bool
    ) -> Entry:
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
            resolved or not span.first,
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

    def density(self, share: float) -> tuple[Density, Array]:
        """The density at that share of the step's clock, and bounds on the errors of its coefficients."""
        step, basis = self.step, chebyshev(np.float64(share), TERMS)
        series = np.array(
            [
                radau(each.stages).series.T @ np.concatenate([start[:, None], found.coefficients], axis=1)
                for each, start, found in zip(
                    RESOLUTIONS, step.density.coefficients, step.stages, strict=True
                )
            ]
        )
        shifts = step.frame.pulls.T @ step.frame.shifts[:, PARTS[0]] @ radau(FINE.stages).series[1:]
        density = Density(step.density.edges + shifts @ basis, basis @ series, step.density.ends)
        errors = np.abs(series[0] - series[1]).sum(axis=1)
        # Both resolutions may be off alike in time, where the last term is small by chance.
        errors[:, :4] = 2 * errors[:, :4] + 0.2 * np.abs(series[0, :, -2, :4])
        # The polynomials for the edges put each element slightly off.
        offsets = np.abs(shifts[:-1, -1]) + np.abs(shifts[1:, -1])
        errors[:, 0] += offsets / density.widths * np.abs(density.coefficients[0]).sum(axis=1)
        return density, errors
