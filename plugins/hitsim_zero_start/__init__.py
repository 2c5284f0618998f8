"""A Bessel process from zero to its image curve, in one exact draw.

M. Deaconu and S. Herrmann, "Simulation of hitting times for Bessel processes with non integer
dimension", Proposition 5.1.
"""

import hitsim
from hitsim_zero_start._curve import ImageCurve, end_time, hitting_density, killed_density, maximum
from hitsim_zero_start._flight import Flight
from hitsim_zero_start._strategy import ZeroStart

__all__ = ["Flight", "ImageCurve", "ZeroStart", "end_time", "hitting_density", "killed_density", "maximum"]


@hitsim.hookimpl
def hitsim_boundaries() -> list[type[hitsim.Boundary]]:
    return [ImageCurve]


@hitsim.hookimpl
def hitsim_strategies() -> list[type[hitsim.StepStrategy]]:
    return [ZeroStart]


# `hitsim` exports these, so they show and pickle under its name.
for _exported in (ImageCurve, ZeroStart):
    _exported.__module__ = "hitsim"
