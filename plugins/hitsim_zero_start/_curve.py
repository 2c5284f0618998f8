"""The image curve and its densities, in logarithms, since the paper's powers overflow."""

from __future__ import annotations

import attrs
import numpy as np
from scipy.special import gammaln, xlogy

from hitsim import Barrier, Slopes, Values, parameter


@attrs.frozen
class ImageCurve(Barrier):
    """The curve psi(t) = sqrt(dim t log(T / t)), for a Bessel process of that dimension from zero.

    T is `end_time`, where the curve comes back to zero.
    """

    a: Values = parameter(above=0)
    dim: Values = parameter(above=0)

    def __attrs_post_init__(self) -> None:
        if np.any(np.abs(self._log_end()) > 550):
            raise ValueError("ImageCurve's a puts the end time beyond floating point: take a nearer to 1")

    def _log_end(self) -> Values:
        half = self.dim / 2
        return (np.log(self.a) - gammaln(half) - (half - 1) * np.log(2)) / half

    @property
    def end_time(self) -> Values:
        """The time T by which the process has hit the curve."""
        return np.exp(self._log_end())

    def _depth(self, t: Values) -> Values:
        """psi(t)**2 / (2 t), for t in (0, T], and 0 elsewhere."""
        log_t = np.log(np.where(t > 0, t, np.inf))
        return self.dim / 2 * np.maximum(self._log_end() - log_t, 0.0)

    def at(self, t: Values) -> Values:
        return np.sqrt(2 * np.clip(t, 0.0, self.end_time) * self._depth(t))

    def slopes(self, t: Values, gap: Values) -> Slopes:
        return Slopes(-np.inf, np.inf)


def end_time(a: Values, dim: Values) -> Values:
    """The time T = (a / (Gamma(dim / 2) 2**(dim / 2 - 1)))**(2 / dim) at which the curve ends."""
    return ImageCurve(a, dim).end_time


def maximum(a: Values, dim: Values) -> Values:
    """The curve's greatest height, sqrt(dim T / e), which it has at time T / e."""
    curve = ImageCurve(a, dim)
    return np.sqrt(curve.dim * curve.end_time / np.e)


def hitting_density(t: Values, a: Values, dim: Values) -> Values:
    """The density psi(t)**dim / (2 a t) of the time at which the process hits the curve."""
    curve, t = ImageCurve(a, dim), np.asarray(t, dtype=float)
    inside = np.where(t <= 0, np.inf, t)
    return np.exp(xlogy(curve.dim, curve.at(t)) - np.log(2 * inside) - np.log(curve.a))[()]


def killed_density(t: Values, x: Values, a: Values, dim: Values) -> Values:
    """The density in x of being at x at time t > 0, and not having hit the curve."""
    curve, t, x = ImageCurve(a, dim), np.asarray(t, dtype=float), np.asarray(x, dtype=float)
    with np.errstate(all="ignore"):
        margin = curve._depth(t) - x**2 / (2 * t)
        log_density = xlogy(curve.dim - 1, x) - np.log(curve.a) + margin + np.log(-np.expm1(-margin))
        return np.where((margin <= 0) | (x < 0) | (t <= 0), 0.0, np.exp(log_density))[()]
