"""Values and their errors at any times, read from the panels of a march."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hitsim import Array, Values, pick
from hitsim_volterra._control import STANDARD
from hitsim_volterra._march import March
from hitsim_volterra._panel import Panel
from hitsim_volterra._rules import CELL_ERRORS, CELLS, cell_powers, crowded, greatest, power_series, probes
from hitsim_volterra._setting import Setting

LEAST_ERROR = 3e-8
"""No density claims a smaller relative error. Where the resolutions agree better than this, both have
about the same error of quadrature, so that their difference may fall short of it by chance."""
THIN = 3e-7
"""A cdf whose relative error is greater lies in the left tail, and is integrated on its own."""
TAIL_LEVEL = 7
"""The crowding that follows a density as steep as any that does not underflow."""
AT_ONCE = 2_000
"""The most times for which that is done at once, which bounds the memory."""
_CELLS_IN_A_RADIAN = 2 * CELLS / np.pi * (1 - 4e-16)
"""A shade under, which keeps the end of a panel in its last cell."""


class Points(NamedTuple):
    """Flat times, with the number of the set and of the barrier that each is about, or that all are."""

    t: Array
    sets: Values
    barriers: Values

    def take(self, index: Array) -> Points:
        return Points(self.t[index], pick(self.sets, index), pick(self.barriers, index))


def density_parts(march: March, points: Points) -> tuple[Array, Array, Array]:
    """The ratios and their errors, and the log of the factor that makes them densities."""
    if _on_first_panel(march, points):
        ratios, errors, log_free = _ratios(march.setting, march.panels[0], points)
    else:
        ratios, errors, log_free = np.zeros((3, len(points.t)))
        errors += march.leftover[points.sets]
        for number, at, part in _by_panel(march, points):
            ratios[at], errors[at], log_free[at] = _ratios(march.setting, march.panels[number], part)
    return ratios, errors + LEAST_ERROR * np.abs(ratios), log_free - np.log(points.t)


def chances_by(march: March, points: Points) -> tuple[Array, Array]:
    """The chances of a hit by the times, and their errors."""
    chances, doubts = (_running_sums(each) for each in _chances_by_panel(march))
    values, errors = np.zeros((2, len(points.t)))
    values += chances[-1, points.sets, points.barriers]
    errors += doubts[-1, points.sets, points.barriers] + march.leftover[points.sets]
    for number, at, part in _by_panel(march, points):
        panel = march.panels[number]
        earlier, doubt = (each[number, part.sets, part.barriers] for each in (chances, doubts))
        within, error, _ = _partial(panel, part)
        thin = np.flatnonzero(error > np.maximum(THIN * (earlier + within), doubt))
        for start in range(0, len(thin), AT_ONCE):
            some = thin[start : start + AT_ONCE]
            found = _left_tail(march.setting, panel, part.take(some))
            within[some], error[some] = np.where(found[1] < error[some], found, (within[some], error[some]))
        values[at], errors[at] = earlier + within, doubt + error
    return values, errors


def chances_after(march: March, points: Points) -> tuple[Array, Array]:
    """The chances of a hit after the times, and their errors."""
    chances, doubts = (_running_sums(each[::-1])[::-1] for each in _chances_by_panel(march))
    values, errors = np.zeros((2, len(points.t)))
    errors += march.leftover[points.sets]
    for number, at, part in _by_panel(march, points):
        panel = march.panels[number]
        within, _, error = _partial(panel, part)
        rest = panel.chance[part.sets, part.barriers] - within
        values[at] = chances[number + 1, part.sets, part.barriers] + rest
        errors[at] += doubts[number + 1, part.sets, part.barriers] + error
    return values, errors


def _on_first_panel(march: March, points: Points) -> bool:
    return bool(march.panels) and greatest(points.t) <= march.panels[0].end


def _by_panel(march: March, points: Points) -> Iterator[tuple[int, Array | slice, Points]]:
    """The number of each panel that has some of the points, their places, and those points."""
    if _on_first_panel(march, points):
        yield 0, slice(None), points
        return
    numbers = np.searchsorted([each.end for each in march.panels], points.t)
    for number in np.bincount(numbers)[: len(march.panels)].nonzero()[0].tolist():
        at = (numbers == number).nonzero()[0]
        yield number, at, points.take(at)


def _chances_by_panel(march: March) -> tuple[Array, Array]:
    shape = (-1, len(march.setting.drifts), len(march.setting.signs))
    chances, errors = [each.chance for each in march.panels], [each.chance_error for each in march.panels]
    return np.reshape(chances, shape), np.reshape(errors, shape)


def _running_sums(terms: Array) -> Array:
    return np.concatenate([np.zeros((1, *terms.shape[1:])), terms.cumsum(axis=0)])


def _cells(panel: Panel, t: Array) -> tuple[Array, Array]:
    """The probe before each time, and the variable of that cell's power series."""
    places = np.minimum(panel.survey.span.places(t), 1.0)
    angles = np.arcsin(np.sqrt(places)) * _CELLS_IN_A_RADIAN
    whole = np.floor(angles)
    return whole.astype(np.intp), angles - whole


def _in_cells(table: Array, rows: Values, cells: Array) -> Array:
    """The entries of a table whose first axes are the row and the cell."""
    if type(rows) is int:
        return table[rows].take(cells, axis=0)
    return table.reshape(-1, *table.shape[2:]).take(rows * table.shape[1] + cells, axis=0)


def _series(table: Array, rows: Values, cells: Array, offsets: Array) -> Array:
    """Series in a table of `cell_powers`, at a cost for each value that their length does not affect."""
    return power_series(_in_cells(table, rows, cells), offsets)


def _ratios(setting: Setting, panel: Panel, points: Points) -> tuple[Array, Array, Array]:
    """The ratios, their errors and the log of the free density."""
    t, sets, barriers = points
    cells, offsets = _cells(panel, t)
    rows = sets * len(setting.signs) + barriers
    heights = setting.own_heights(t, barriers)
    return (
        _series(panel.powers(), rows if setting.reversion else barriers, cells, offsets),
        _in_cells(panel.errors.reshape(-1, CELLS + 1), rows, cells),
        setting.log_free(t, heights, setting.drifts[sets]),
    )


def _partial(panel: Panel, points: Points) -> tuple[Array, Array, Array]:
    """The chance of a hit on the panel by the times, its error, and the error of the rest."""
    grid, (cells, offsets) = probes(), _cells(panel, points.t)
    rows = points.sets * panel.chance.shape[1] + points.barriers
    running = (panel.weights * panel.ratios) @ grid.integral
    values = _series(cell_powers(running), rows, cells, offsets)
    spread = panel.weights * panel.errors * grid.integral_weights
    before = spread.cumsum(axis=-1).take(rows * (CELLS + 1) + cells + 1)
    after = spread[..., ::-1].cumsum(axis=-1).take(rows * (CELLS + 1) + CELLS - cells)
    # The errors of the ratios mostly cancel over a whole panel.
    whole = panel.chance_error.take(rows)
    shared = (panel.series_error + np.abs(running) @ CELL_ERRORS).take(rows)
    return values, np.minimum(before, whole + after) + shared, np.minimum(after, whole + before) + shared


def _left_tail(setting: Setting, panel: Panel, points: Points) -> tuple[Array, Array]:
    """The chance of a hit on the panel by the times, by rules that crowd towards them, and its error."""
    span, found = panel.survey.span, []
    ends = span.places(points.t)[:, None]
    for rule in crowded(STANDARD.orders[-1], TAIL_LEVEL):
        places = ends * rule.places
        t = np.minimum(span.times(places), points.t[:, None])
        nodes = points.take(np.arange(len(t)).repeat(len(rule.places)))._replace(t=t.ravel())
        ratios, errors, log_free = (each.reshape(t.shape) for each in _ratios(setting, panel, nodes))
        weights = np.exp(log_free) * span.rates(places) * (ends * rule.weights / t)
        found.append((weights * [ratios, errors]).sum(axis=-1))
    (values, errors), (rough, _) = found
    return values, errors + np.abs(values - rough) + LEAST_ERROR * values
