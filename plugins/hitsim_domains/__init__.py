"""Brownian motion in space, and the domains that it leaves."""

import hitsim
from hitsim_domains._motion import BrownianMotionND
from hitsim_domains._regions import Ball, Box, Domain
from hitsim_domains._strategy import ShapeExit

__all__ = ["Ball", "Box", "BrownianMotionND", "Domain", "ShapeExit"]


@hitsim.hookimpl
def hitsim_processes() -> list[type[hitsim.Process]]:
    return [BrownianMotionND]


@hitsim.hookimpl
def hitsim_boundaries() -> list[type[hitsim.Boundary]]:
    return [Ball, Box, Domain]


@hitsim.hookimpl
def hitsim_strategies() -> list[type[hitsim.StepStrategy]]:
    return [ShapeExit]


# `hitsim` exports these, so they show and pickle under its name.
for _exported in (Ball, Box, BrownianMotionND, Domain, ShapeExit):
    _exported.__module__ = "hitsim"
