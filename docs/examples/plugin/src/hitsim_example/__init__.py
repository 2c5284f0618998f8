"""A process, a boundary and a strategy for hitsim."""

import hitsim
from hitsim_example.boundary import Decay
from hitsim_example.process import ThreeHalves
from hitsim_example.strategy import Split

__all__ = ["Decay", "Split", "ThreeHalves"]


@hitsim.hookimpl
def hitsim_processes() -> list[type[hitsim.Process]]:
    return [ThreeHalves]


@hitsim.hookimpl
def hitsim_boundaries() -> list[type[hitsim.Boundary]]:
    return [Decay]


@hitsim.hookimpl
def hitsim_strategies() -> list[type[hitsim.StepStrategy]]:
    return [Split]
