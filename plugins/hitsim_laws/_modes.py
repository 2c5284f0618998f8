"""The eigenfunctions of a canonical motion on a bounded interval, by Galerkin's method.

With m the speed density, the killed density is m(y) times the sum of u(start) u(y) exp(-rate t). Each u is
a polynomial times a `gauge` that makes the problem symmetric. Where the interval ends at the zero of a
Bessel motion, the polynomial is in y**2. The sum is cheap, and exact to rounding once t is not small.
Early on, or against a strong drift, it cancels. So each use compares two sizes of the basis.
"""

from __future__ import annotations

import attrs
import numpy as np
import scipy

from hitsim import Array, Values
from hitsim_laws._basis import basis
from hitsim_laws._interval import End, Interval
from hitsim_laws._series import FADED

_REACH = 8.5
"""A normal law has about 1e-17 of its mass beyond this many standard deviations."""
_NEAR_ZERO = 0.25
"""A window that would end within this share of its top from zero takes in zero, whose pole it would feel."""
_MOST_DIM = 200.0
"""Beyond this size of the dimension, the polynomials are too large at zero to be summed."""
_WEAK = 1e-8
"""Two modes that mix by more than this are too close in rate for one step of perturbation."""
NOISE = 4e-15
"""The error of a sum of modes, as a share of the sizes of its terms."""
SAFETY = 2.0
"""Two bases may err alike by chance, so their difference is taken this many times."""


class Modes:
    """The `size` slowest modes of an interval whose ends are both finite.

    Raises:
        NotImplementedError: If no polynomial suits the interval.
    """

    def __init__(self, interval: Interval, size: int) -> None:
        self._interval, lower, upper = interval, interval.lower, interval.upper
        self._length = length = lower.gap + upper.gap
        self._from_zero = interval.dim is not None and lower.level == 0
        # A mode that zero absorbs is y**(2 - dim) times one that it reflects in the dimension 4 - dim.
        dim = interval.dim or 0.0
        self._power = 2 - dim if self._from_zero and lower.absorbs else 0.0
        self._dim = dim + 2 * self._power if self._from_zero else 1.0
        if not (length < np.inf and self._dim < _MOST_DIM):
            raise NotImplementedError
        low = lower.absorbs and not self._from_zero
        self._basis = basis(size, int(low), int(upper.absorbs), self._dim / 2 - 1 if self._from_zero else 0.0)
        self._flux = self._fluxes()
        flux = self._flux[:size]
        if not np.isfinite(energy := flux @ flux.T).all():
            raise NotImplementedError
        self._vectors = _polished(np.linalg.eigh(energy)[1].T, flux)
        # As a sum of squares, a small rate keeps its own digits.
        self._energies = ((self._vectors @ flux) ** 2).sum(axis=1) / 2
        self.rates = self._energies + interval.reversion * self._power
        self._at_start = self._polynomials(lower.gap, upper.gap) * (self._dim / length)

    def _fluxes(self) -> Array:
        """For each row of the basis's rule, the values whose sum of squares is twice its energy."""
        interval, length, (_, shares, values, slopes) = self._interval, self._length, self._basis.rule
        if not self._from_zero:
            return slopes / length - values * interval.field.at(interval.lower.level + length * shares)
        flux = (slopes * (2 / length**2) + values * interval.reversion) * (length * np.sqrt(shares))
        # The power of y turns a wall that reflects into one that also absorbs a little.
        at_wall = np.append(self._basis.at(1.0, 0.0), [0.0, 1.0])
        return np.column_stack([flux, at_wall * np.sqrt(self._power * self._dim) / length])

    def outflow(self, sign: int) -> tuple[float, Array]:
        """The log of a scale, and each mode's weight in the stops at the end `sign`, with its size."""
        log_scale = float(self._log_gauge(sign * self._interval.end(sign).gap, self._length))
        if self._from_zero and sign < 0:
            flows = self._polynomials(0.0, self._length) * (self._power / (2 * self._length))
            return log_scale, self._at_start * flows
        # A slope at the end would magnify the rounding of the fine modes. An integral by parts does not.
        line, size = -1 if sign > 0 else -2, len(self.rates)
        mass, energy = (
            self._combined(rows[:size] @ rows[line]) for rows in (self._basis.rule.values, self._flux)
        )
        flows = self._energies * mass + energy * [[-0.5], [0.5]]
        return log_scale, self._at_start * flows * (self._length / self._dim)

    def killed(self, y: Array, offset: Array, t: Array) -> Array:
        """The killed density at `y`, `offset` from the start, and the sum of the sizes of its terms."""
        below = y if self._from_zero else self._interval.lower.gap + offset
        above = self._interval.upper.gap - offset
        slowest = self.rates.min()
        fades = np.exp(np.maximum(np.multiply.outer(slowest - self.rates, t), FADED))
        terms = self._at_start[..., None] * self._polynomials(below, above) * fades
        return terms.sum(axis=1) * np.exp(self._log_gauge(offset, below) - slowest * t)

    def _polynomials(self, below: Values, above: Values) -> Array:
        left, right = below / self._length, above / self._length
        shares = (left * left, right * (1 + left)) if self._from_zero else (left, right)
        return self._combined(self._basis.at(*shares))

    def _combined(self, values: Array) -> Array:
        """From values of the basis, those of the modes, and the sums of the sizes of their terms."""
        return np.array([self._vectors @ values, np.abs(self._vectors) @ np.abs(values)])

    def _log_gauge(self, offset: Values, height: Values) -> Values:
        """log(m(y) gauge(y) gauge(start)) at `offset` from the start, with y's powers taken at `height`."""
        interval = self._interval
        if not self._from_zero:
            return interval.field.integral(interval.start, offset)
        logs = -interval.reversion * offset * (interval.start + offset / 2)
        logs += scipy.special.xlogy(self._dim - self._power - 1, height / self._length)
        return logs + self._power * np.log(interval.start / self._length) if self._power else logs


def _polished(vectors: Array, flux: Array) -> Array:
    """Eigenvectors after one step of perturbation, which rids them of the fastest rate's rounding."""
    rows = vectors @ flux
    coupling = rows @ rows.T
    mixing = coupling / np.subtract.outer(np.diag(coupling), np.diag(coupling))
    return vectors + np.where(np.abs(mixing) < _WEAK, mixing, 0.0) @ vectors


def window(interval: Interval, t: float) -> Interval:
    """The part of the interval that the motion can reach by `t`. An end that is cut short reflects."""
    reversion, start, dim = interval.reversion, interval.start, interval.dim
    variance = -np.expm1(-2 * reversion * t) / (2 * reversion) if reversion else t
    moved = start * np.expm1(-reversion * t) if reversion else interval.drift * t
    down, up = max(-moved, 0.0), max(moved, 0.0)
    if dim is not None:
        up += np.hypot(start + up, np.sqrt(max(dim, 0.0) * variance)) - (start + up)
        down = start - np.sqrt(max((start - down) ** 2 - max(1 - dim, 0.0) * variance, 0.0))
    down, up = (float(each + _REACH * np.sqrt(variance)) for each in (down, up))
    upper = interval.upper if interval.upper.gap <= up else End(start + up, up, False, False)
    if dim is not None and start - down < _NEAR_ZERO * upper.level:
        lower = interval.lower if interval.lower.gap < np.inf else End(0.0, start, False, False)
    else:
        lower = interval.lower if interval.lower.gap <= down else End(start - down, down, False, False)
    return attrs.evolve(interval, lower=lower, upper=upper)
