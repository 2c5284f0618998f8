"""Any scalar diffusion, approximately: time steps with a Brownian-bridge test for crossings."""

import hitsim
from hitsim_euler_bridge._diffusion import Diffusion
from hitsim_euler_bridge._strategy import EulerBridge

__all__ = ["Diffusion", "EulerBridge"]


@hitsim.hookimpl
def hitsim_processes() -> list[type[hitsim.Process]]:
    return [Diffusion]


@hitsim.hookimpl
def hitsim_strategies() -> list[type[hitsim.StepStrategy]]:
    return [EulerBridge]


# `hitsim` exports these, so they show and pickle under its name.
for _exported in (Diffusion, EulerBridge):
    _exported.__module__ = "hitsim"
