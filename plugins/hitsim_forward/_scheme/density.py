"""The density of the survivors at one time, on a mesh of elements."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hitsim import Array
from hitsim_forward._problem.ends import End
from hitsim_forward._scheme.polynomials import FINE, Element, element, special_elements

GRADING = 3.0
"""Across this ratio of distances from a singular end, a plain Gauss rule integrates its weight."""


class Density(NamedTuple):
    """A density at both resolutions: `coefficients` has the axes (resolution, element, polynomial)."""

    edges: Array
    coefficients: Array
    ends: tuple[End, End]

    @classmethod
    def of(cls, function: Callable[[Array], Array], edges: Array, ends: tuple[End, End]) -> Density:
        """The density of mass 1 that is proportional to `function`."""
        empty = cls(edges, np.empty(0), ends)
        widths = empty.widths[:, None]
        nodes, weights = empty.by_element(lambda e: np.array([e.nodes, e.weights / e.weight(e.nodes)]), 1)
        masses = function(edges[:-1, None] + widths * nodes) * weights * widths
        return empty._holding(np.array([masses, masses]) / masses.sum(), nodes)

    @property
    def widths(self) -> Array:
        return self.edges[1:] - self.edges[:-1]

    @property
    def masses(self) -> Array:
        """The mass of each element."""
        return self.coefficients[0, :, 0]

    @property
    def tails(self) -> Array:
        """The size of each element's last coefficients: about the coarse resolution's error in mass."""
        return np.abs(self.coefficients[0, :, -2:]).sum(axis=1)

    def tails_on(self, edges: Array) -> Array:
        """For each element of another mesh, the largest of the `tails` here that it touches, by its share."""
        padded = np.concatenate([[0.0], self.tails, [0.0]])
        widths = np.concatenate([[1.0], self.widths, [1.0]])
        index = np.searchsorted(self.edges, [edges[:-1], edges[1:]], side="left")
        index[1] = np.searchsorted(self.edges, edges[1:], side="right")
        return (padded[index] * np.minimum((edges[1:] - edges[:-1]) / widths[index], 1.0)).max(axis=0)

    def by_element(self, table: Callable[[Element], Array], axis: int = 0, count: int = FINE.nodes) -> Array:
        """A table of each element, stacked on `axis`."""
        rows = np.repeat(table(element(count))[None], len(self.edges) - 1, axis=0)
        for row, special in special_elements(self.ends, count):
            rows[row] = table(special)
        return rows.swapaxes(0, axis)

    def basis(self, index: Array, x: Array, weighted: bool = False) -> Array:
        """The polynomials of the elements `index`, at the shares `x` of their widths."""
        values = element(FINE.nodes).polynomials(x)
        for row, special in special_elements(self.ends, FINE.nodes):
            here = index == row % (len(self.edges) - 1)
            values[here] = special.polynomials(x[here])
            if weighted:
                values[here] *= special.weight(x[here])[..., None]
        return values

    def means_and_deviations(self, edges: Array, coefficients: Array) -> tuple[Array, Array]:
        """Those of densities like this: one for each column of `edges` and middle index of `coefficients`."""
        powers = coefficients[..., :3] @ self.by_element(lambda e: e.powers)
        widths = edges[1:] - edges[:-1]
        masses, firsts, seconds = powers[..., 0], powers[..., 1] * widths, powers[..., 2] * widths**2
        total = masses.sum(axis=0)
        means = (masses * edges[:-1] + firsts).sum(axis=0) / total
        offsets = edges[:-1] - means
        return means, np.sqrt(
            np.abs(((masses * offsets + 2 * firsts) * offsets + seconds).sum(axis=0) / total)
        )

    def deviation(self) -> float:
        return float(self.means_and_deviations(self.edges[:, None], self.coefficients[0, :, None])[1][0])

    def masses_near(self, points: list[float], distance: float) -> Array:
        """Roughly the mass within `distance` of each of the `points`."""
        near = np.array(points)[:, None]
        overlaps = np.minimum(self.edges[1:], near + distance) - np.maximum(self.edges[:-1], near - distance)
        return np.maximum(overlaps, 0.0) @ (np.abs(self.masses) / self.widths)

    def locate(self, y: Array) -> Array:
        """The element that holds each `y`."""
        return np.searchsorted(self.edges[1:-1], y, side="right")

    def on(self, edges: Array, ends: tuple[End, End] | None = None) -> Density:
        """This density on another mesh. What lies outside that mesh is dropped."""
        new = Density(edges, np.zeros((2, len(edges) - 1, FINE.nodes)), ends or self.ends)
        cuts = self._cuts(edges)
        if len(cuts) < 2:
            return new
        left, lengths = cuts[:-1], (cuts[1:] - cuts[:-1])[:, None]
        old_index, new_index = self.locate(left), new.locate(left)
        nodes, weights = Density(cuts, self.coefficients, self._ends_within(cuts)).by_element(
            lambda e: np.array([e.nodes, e.weights / e.weight(e.nodes)]), 1
        )

        def shares(mesh: Density, index: Array) -> Array:
            return ((left - mesh.edges[index])[:, None] + lengths * nodes) / mesh.widths[index, None]

        values = (
            self.basis(old_index, shares(self, old_index), True) @ self.coefficients[:, old_index, :, None]
        )
        masses = values[..., 0] * (weights * lengths / self.widths[old_index, None])
        parts = (masses[:, :, None] @ new.basis(new_index, shares(new, new_index)))[:, :, 0]
        np.add.at(new.coefficients.swapaxes(0, 1), new_index, parts.swapaxes(0, 1))
        return new

    def _cuts(self, edges: Array) -> Array:
        """The edges of the parts on which both meshes are smooth."""
        cuts = np.union1d(self.edges, edges)
        for side, end in enumerate(self.ends):
            if end.singular:
                tip = self.edges[-side]
                nearest = np.abs(cuts[cuts != tip] - tip).min()
                count = np.log(self.widths[-side] / nearest) / np.log(GRADING)
                cuts = np.union1d(
                    cuts, tip + (1 - 2 * side) * nearest * GRADING ** np.arange(1, np.fmin(count, 100))
                )
        return cuts[(cuts >= max(edges[0], self.edges[0])) & (cuts <= min(edges[-1], self.edges[-1]))]

    def _ends_within(self, cuts: Array) -> tuple[End, End]:
        lower, upper = (
            end if cuts[-side] == self.edges[-side] else End(end.kind) for side, end in enumerate(self.ends)
        )
        return lower, upper

    def mapped(self, function: Callable[[Array], Array]) -> Density:
        """The density of `function` of the position, which must rise. Each element keeps its moments."""
        nodes = self.by_element(lambda e: e.nodes)
        masses = (self.coefficients[:, :, None] @ self.by_element(lambda e: e.analysis.T * e.weights))[
            :, :, 0
        ]
        new = self._replace(edges=function(self.edges))
        points = function(self.edges[:-1, None] + self.widths[:, None] * nodes)
        return new._holding(masses, (points - new.edges[:-1, None]) / new.widths[:, None])

    def _holding(self, masses: Array, x: Array) -> Density:
        """The density on this mesh with the moments of point masses at the shares `x` of each element."""
        polynomials = self.basis(np.arange(len(x)), x)
        return self._replace(coefficients=(masses[:, :, None] @ polynomials)[:, :, 0])
