"""Bessel processes, and Algorithm NI for their hitting times.

M. Deaconu and S. Herrmann, "Simulation of hitting times for Bessel processes with non integer
dimension".
"""

import hitsim
from hitsim_besq_additivity._processes import Bessel, SquaredBessel
from hitsim_besq_additivity._strategy import BesqAdditivity

__all__ = ["BesqAdditivity", "Bessel", "SquaredBessel"]


@hitsim.hookimpl
def hitsim_processes() -> list[type[hitsim.Process]]:
    return [Bessel, SquaredBessel]


@hitsim.hookimpl
def hitsim_strategies() -> list[type[hitsim.StepStrategy]]:
    return [BesqAdditivity]


# `hitsim` exports these, so they show and pickle under its name.
for _exported in (BesqAdditivity, Bessel, SquaredBessel):
    _exported.__module__ = "hitsim"
