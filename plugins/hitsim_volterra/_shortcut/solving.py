"""The ratios on the shortcut's panel, at two resolutions."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hitsim import Array
from hitsim_volterra._equation import linear_solution
from hitsim_volterra._kernel import Bridge, bridge_kernel
from hitsim_volterra._panel import NOISE
from hitsim_volterra._reading import LEAST_ERROR
from hitsim_volterra._rules import CELL_POWERS, Order, greatest, identity_blocks
from hitsim_volterra._setting import Setting
from hitsim_volterra._shortcut.looking import View
from hitsim_volterra._shortcut.tables import RELATIVE, Reading, Timing, reading, timing

ORDERS = (
    (Order(32, 29, 40, 0, lean=0.38, fade=3.0), 400.0, 5.0),
    (Order(44, 41, 50, 0, lean=0.35, fade=6.0), 2_900.0, math.inf),
    (Order(56, 53, 62, 0, lean=0.27, fade=5.0), 7_000.0, math.inf),
)
"""Each order, the greatest effort at which it mostly succeeds, and its longest panel in squared gaps. On a
longer one its resolutions would share their errors at the onset of the hits."""
FEW_TERMS = 16
"""The effort is the squeeze times the barriers' terms, taken as at least this many."""
TERMS_A_DIGIT = 6.0
"""About how many more terms it takes to shrink an error by a factor of ten."""
LEAST_SHARE = 0.2
"""No error under this share of the floor is claimed, as the resolutions may agree by chance."""


class Ratios(NamedTuple):
    """The ratios over the root of 2 pi: a row for each piece, for each barrier in turn or for both at once.

    Attributes:
        excess: The greatest of the errors, over their bounds.
    """

    powers: Array
    errors: Array
    excess: float


class _Path(NamedTuple):
    """A barrier on the axes (target, node), in the unit of length that makes the panel end at time 1.

    Attributes:
        heights, slopes: At the targets.
        rises: From the nodes to the targets.
        sources: The heights at the nodes.
        direct: The first term of the equation, in the problem's own unit.
    """

    heights: Array
    slopes: Array
    rises: Array
    sources: Array
    direct: Array

    def from_itself(self, bridge: Bridge) -> Array:
        """The kernel of its own earlier hits, written over `rises`."""
        return bridge_kernel(bridge, self.heights, self.slopes, self.sources, self.rises)

    def from_other(self, bridge: Bridge, sources: Array) -> Array:
        return bridge_kernel(bridge, self.heights, self.slopes, sources, self.heights - sources)


def ratios(setting: Setting, seen: View) -> Ratios | None:
    """At the first order whose errors are within their bounds; None if there is none."""
    terms: float = max(map(len, seen.barriers))
    effort, length = seen.squeeze * max(terms, FEW_TERMS), seen.span.end / setting.gap / setting.gap
    for order, greatest_effort, longest in ORDERS:
        if terms <= order.fine and effort <= greatest_effort and length <= longest:
            if (found := _at_order(setting, seen, order)).excess <= 1:
                return found
            terms = order.fine + TERMS_A_DIGIT * math.log10(found.excess)
    return None


def _at_order(setting: Setting, seen: View, order: Order) -> Ratios:
    tables, unit = timing(order, seen.span.lead), math.sqrt(seen.span.end)
    paths = [_path(each / unit, unit, tables) for each in seen.barriers]
    blocks = _kernel(paths, seen.mirrored, tables.bridge) @ tables.at_nodes
    blocks += identity_blocks(order, *setting.signs.tolist()[seen.mirrored :])
    known, count = np.array([each.direct for each in paths]), order.fine
    fine = linear_solution(blocks[:count], known[:, :count])
    coarse = linear_solution(blocks[count:], known[:, count:])
    return _judged(reading(order), fine, coarse, unit * tables.floors, NOISE * greatest(np.abs(known)))


def _path(coefficients: Array, unit: float, tables: Timing) -> _Path:
    terms = len(coefficients)
    at_targets = coefficients.dot(tables.at_targets[:terms]).reshape(3, -1, 1)
    heights = at_targets[0]
    rises = coefficients.dot(tables.rises[:terms]).reshape(len(heights), -1)
    return _Path(heights, at_targets[1], rises, heights - rises, unit * at_targets[2].ravel())


def _kernel(paths: list[_Path], mirrored: bool, bridge: Bridge) -> Array:
    """On the axes (target, its barrier and the source's, node). Mirror images have the same ratios."""
    first, last = paths[0], paths[-1]
    if len(paths) == 2:
        across = first.from_other(bridge, last.sources), last.from_other(bridge, first.sources)
        return np.array([first.from_itself(bridge), *across, last.from_itself(bridge)]).transpose(1, 0, 2)
    kernel = first.from_itself(bridge)
    if mirrored:
        kernel += first.from_other(bridge, -first.sources)
    return kernel[:, None]


def _judged(tables: Reading, fine: Array, coarse: Array, floors: Array, rounding: float) -> Ratios:
    differences = np.abs(fine.dot(tables.at_probes) - coarse.dot(tables.at_probes[: coarse.shape[1]]))
    sizes = np.abs(fine.dot(tables.at_edges))
    before, after = sizes[:, :-1], sizes[:, 1:]
    errors = np.maximum.reduce(differences.take(tables.neighbours, axis=1), axis=1)
    errors += LEAST_ERROR * np.maximum(before, after) + (LEAST_SHARE * floors + rounding)
    excess = greatest(errors / np.maximum(RELATIVE * np.minimum(before, after), floors))
    return Ratios(fine.dot(tables.powers).reshape(-1, CELL_POWERS), errors.ravel(), excess)
