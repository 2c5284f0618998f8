"""Polynomials on [-1, 1] that vanish at either end or both, orthonormal under the weight (1 + x)**power."""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import NamedTuple

import attrs
import numpy as np
import scipy

from hitsim import Array, Values

_STEP = 1e-30
"""An imaginary step, which gives a polynomial's derivative with its value."""
_SPARE_NODES = 6
"""With these, Gauss's rule is exact for the squares of the polynomials times a linear drift."""


class Rule(NamedTuple):
    """A basis at the nodes of Gauss's rule, which are `shares` of the interval.

    Attributes:
        values: A row for each polynomial, times the roots of the weights. Two last rows are for the
            straight lines that are 1 at the lower end alone, and at the upper.
        slopes: The same for the derivatives by the share.
    """

    norm: float
    shares: Array
    values: Array
    slopes: Array


@attrs.frozen(slots=False)
class Basis:
    """Jacobi polynomials times (1 + x)**low (1 - x)**high, where `low` and `high` are 0 or 1.

    The weight is scaled to a total of 1.
    """

    size: int
    low: int
    high: int
    power: float

    def at(self, left: Values, right: Values) -> Array:
        """A row for each polynomial, at points whose shares of the interval are `left` and `right`."""
        return self._unscaled(left, right) / self.rule.norm

    @cached_property
    def rule(self) -> Rule:
        plain = Basis(self.size + _SPARE_NODES, 0, 0, self.power)
        left = (1 + scipy.special.roots_jacobi(plain.size, 0.0, self.power)[0]) / 2
        # Christoffel's sum gives the weights to rounding. SciPy's are off by 1e-12.
        left, roots = left + _STEP * 1j, 1 / np.linalg.norm(plain._unscaled(left, 1 - left), axis=0)
        rows = self._unscaled(left, 1 - left) * roots
        norm = float(np.linalg.norm(rows[0].real))
        rows = np.vstack([rows / norm, (1 - left) * roots, left * roots])
        return Rule(norm, left.real, rows.real, rows.imag / _STEP)

    def _unscaled(self, left: Values, right: Values) -> Array:
        x, last, rows = left - right, 0.0, [left**self.low * right**self.high]
        for centre, before, after in self._recurrence:
            rows.append(((x - centre) * rows[-1] - before * last) / after)
            last = rows[-2]
        return np.array(rows)

    @cached_property
    def _recurrence(self) -> list[list[float]]:
        a, b, n = 2.0 * self.high, 2.0 * self.low + self.power, np.arange(1.0, self.size)
        m = 2 * n + a + b
        centres = np.append((b - a) / (a + b + 2), (b * b - a * a) / (m * (m + 2)))
        links = np.append(0.0, 2 / m * np.sqrt(n * (n + a) * (n + b) * (n + a + b) / (m * m - 1)))
        return np.transpose([centres[:-1], links[:-1], links[1:]]).tolist()


basis = lru_cache(maxsize=32)(Basis)
