"""The densities at any times, read from the shortcut's panel."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hitsim import Array
from hitsim_barriers import Audit
from hitsim_volterra._reading import Points
from hitsim_volterra._rules import greatest, power_series
from hitsim_volterra._setting import Setting
from hitsim_volterra._shortcut.looking import view
from hitsim_volterra._shortcut.solving import Ratios, ratios
from hitsim_volterra._shortcut.tables import FLOOR, PIECES
from hitsim_volterra._span import Opening

RUNGS_AN_OCTAVE, FIRST_RUNG, LAST_RUNG = 4, -8, 12
"""A panel is 2**(rung / 4) squared gaps long, so that calls for similar times share one. A shorter one would
be no cheaper, and a longer one would miss the onset of the hits."""
_SPARE = 1e-9
"""Of a rung. It keeps rounding from putting a time past the end of its panel."""
_SHORTEST = 1e-280
"""On a shorter panel the times would underflow."""
_NEARLY_ALL_PIECES = PIECES * (1 - 1e-14)
"""A shade under, which keeps the end of the panel in its last piece."""


class Panel(NamedTuple):
    """If it ends before its rung does, no hits to speak of come after it."""

    span: Opening
    ratios: Ratios


class Shortcut:
    """The panels solved so far. Settings that differ in their drifts alone may share them, as may threads."""

    def __init__(self) -> None:
        self._panels: dict[int, Panel | None] = {}

    def density_parts(self, setting: Setting, points: Points) -> tuple[Array, Array, Array] | None:
        """As a march gives them. None unless one panel serves all the times."""
        if setting.reversion:
            return None
        latest = greatest(points.t)
        if (rung := _rung(latest / setting.gap / setting.gap)) not in self._panels:
            self._panels[rung] = _panel(setting, rung)
        if (panel := self._panels[rung]) is None:
            return None
        if latest <= (end := panel.span.end):
            return _parts(setting, panel, points)
        values, errors, logs = _parts(setting, panel, points._replace(t=np.minimum(points.t, end)))
        late = (points.t > end).nonzero()[0]
        values[late], errors[late], logs[late] = 0.0, FLOOR, -np.log(points.t[late])
        return values, errors, logs


def _rung(length: float) -> int:
    """The first rung that is longer than so many squared gaps. The one after the last has no end."""
    rung = RUNGS_AN_OCTAVE * math.log2(length) if length else FIRST_RUNG
    return math.floor(min(max(rung + 1 + _SPARE, FIRST_RUNG), LAST_RUNG + 1))


def _panel(setting: Setting, rung: int) -> Panel | None:
    if any(map(Audit.applies_to, setting.barriers)):
        return None
    end = 2 ** (min(rung, LAST_RUNG) / RUNGS_AN_OCTAVE) * setting.gap * setting.gap
    seen = view(setting, end) if end > _SHORTEST else None
    if seen is None or not (seen.whole or (seen.span.end == end and rung <= LAST_RUNG)):
        return None
    found = ratios(setting, seen)
    return None if found is None else Panel(seen.span, found)


def _parts(setting: Setting, panel: Panel, points: Points) -> tuple[Array, Array, Array]:
    (t, sets, barriers), (span, found) = points, panel
    places = _NEARLY_ALL_PIECES * span.places(t)
    pieces = places.astype(np.intp)
    offsets = places - pieces
    if len(found.errors) > PIECES:
        pieces += PIECES * barriers
    gaps = setting.own_levels(t, barriers) - setting.drifts[sets] * t
    logs = -0.5 * (gaps * gaps / t) - 1.5 * np.log(t)
    return power_series(found.powers.take(pieces, axis=0), offsets), found.errors.take(pieces), logs
