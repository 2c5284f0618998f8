"""The bounds of a fit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from hitsim._contract.errors import suggestion
from hitsim._contract.parameters import Array, real_array

_NEAR_ZERO = 1e-3
"""Where a range holds zero, magnitudes are searched down to this share of its larger end."""


@attrs.frozen(eq=False)
class Box:
    """The range of each parameter. A point `x` is an array of their values, in the order of `names`."""

    names: tuple[str, ...]
    low: Array
    high: Array

    @classmethod
    def of(cls, bounds: Any) -> Box:
        if not isinstance(bounds, Mapping) or not bounds or not all(isinstance(name, str) for name in bounds):
            raise TypeError(
                "bounds must give each parameter of the model a range, "
                f"as in dict(drift=(-5, 5), bound=(0.1, 3)), not {bounds!r:.80}"
            )
        low, high = np.array([_range(f"bounds[{name!r}]", pair) for name, pair in bounds.items()]).T
        return cls(tuple(bounds), low, high)

    @property
    def width(self) -> Array:
        return self.high - self.low

    def clip(self, x: Array) -> Array:
        return np.clip(x, self.low, self.high)

    def holds(self, x: Array) -> bool:
        return bool(np.all((x >= self.low) & (x <= self.high)))

    def magnitude(self, x: Array) -> Array:
        """A large change of each parameter: its own size, unless that is near zero or beyond its range."""
        return np.minimum(self.width, np.abs(x) + _NEAR_ZERO * self.width)

    def show(self, x: Array) -> str:
        return ", ".join(f"{name}={value:.6g}" for name, value in zip(self.names, x, strict=True))

    def start(self, start: Any) -> Array:
        """The point that the caller's `start` means. What it leaves out is in the middle of its range."""
        if not isinstance(start, Mapping):
            raise TypeError(f"start must give values by name, as a fit's params do, not {start!r:.80}")
        x = self.low + self.width / 2
        for name, given in start.items():
            if name not in self.names:
                raise ValueError(
                    f"start has {name!r}, and bounds has not. {suggestion(str(name), self.names)}"
                )
            index, value = self.names.index(name), real_array(given, f"start[{name!r}]")
            if value.ndim or not self.low[index] <= value <= self.high[index]:
                raise ValueError(
                    f"start[{name!r}] must be one number within its bounds, {self.low[index]:g} to "
                    f"{self.high[index]:g}, but got {given!r:.80}"
                )
            x[index] = value
        return x

    def scatter(self, rng: np.random.Generator, count: int) -> Array:
        """Points all over the box: half spread evenly, and half evenly over the orders of magnitude.

        Generous bounds leave the plausible values in a sliver next to zero, which even points miss.
        """
        even = self.low + self.width * self._hypercube(rng, count // 2)
        smaller, larger = np.sort(np.abs([self.low, self.high]), axis=0)
        # asinh is a logarithm above its unit, and passes through zero.
        unit = np.where((self.low > 0) | (self.high < 0), smaller, _NEAR_ZERO * larger)
        unit = np.maximum(unit, np.finfo(float).eps * larger)
        first, last = np.arcsinh(self.low / unit), np.arcsinh(self.high / unit)
        by_magnitude = unit * np.sinh(first + (last - first) * self._hypercube(rng, count - count // 2))
        return self.clip(np.concatenate([even, by_magnitude]))

    def _hypercube(self, rng: np.random.Generator, count: int) -> Array:
        """A Latin hypercube. SciPy's would import scipy.stats, which takes longer than most fits."""
        cells = rng.permuted(np.tile(np.arange(count), (len(self.names), 1)), axis=1).T
        return (cells + rng.random(cells.shape)) / count


def _range(name: str, pair: Any) -> Array:
    complaint = f"{name} must be two finite numbers (low, high), but got {pair!r:.80}"
    try:
        ends = real_array(pair, name)
    except (TypeError, ValueError):
        raise ValueError(complaint) from None
    if ends.shape == (2,) and not np.isfinite(ends).all():
        raise ValueError(f"{complaint}: the search needs a range, and a generous one will do")
    if ends.shape != (2,) or ends[0] == ends[1]:
        raise ValueError(f"{complaint}: to fix a parameter, leave it out of bounds and give it a default")
    if ends[0] > ends[1]:
        raise ValueError(f"{complaint}: swap them")
    return ends
