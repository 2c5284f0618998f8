"""Signs in the last panel that the hits are over, although its errors hide that."""

from __future__ import annotations

import numpy as np

from hitsim import Array
from hitsim_volterra._panel import Panel
from hitsim_volterra._setting import Setting

SPENT = 1e-7
"""No survival over this is put down to error."""
SQUEEZING = 14.0
"""Survivors would show in the density of a corridor that thins them by this many factors e on a panel."""
CRUSHING = 20.0
"""Nothing is left of a `SPENT` survival once it is thinned by this many."""


def is_crushed(setting: Setting, last: Panel, before: Array) -> bool:
    """Whether a corridor is too narrow, all through a panel, for any of the survival `before` it to last."""
    if len(setting.signs) < 2 or not before.max() < SPENT:
        return False
    lower, upper = setting.heights(last.survey.times)
    return _decays(setting, last, (upper - lower).max()) > CRUSHING


def is_squeezed_out(setting: Setting, last: Panel, survival: Array, floor: float) -> bool:
    """Whether a corridor ends so narrow that any survivors would show in the density, and none do.

    What is left of `survival` is then error, even if it is more than the estimate.
    """
    if len(setting.signs) < 2 or last.last_heights().max() > floor or not survival.max() < SPENT:
        return False
    lower, upper = last.survey.barriers.sum(axis=1)
    return _decays(setting, last, upper - lower) > SQUEEZING


def has_faded(setting: Setting, last: Panel, floor: float) -> bool:
    """Whether the hits have died away by the time that a barrier's formula overflows."""
    return not (last.last_heights() > floor * last.peak[:, 0] / 100).any() and setting.overflows(last.end)


def _decays(setting: Setting, panel: Panel, width: float) -> float:
    """By how many factors e a corridor of that width thins the survivors on a panel, at the least."""
    rate = np.pi**2 / 2 / width**2 - abs(setting.reversion)
    return float(rate * (panel.end - panel.survey.times[0]))
