"""The fast walk: near a barrier, the Brownian part of the process runs to a straight line."""

import hitsim
from hitsim_tangent._lines import crossing_time, passage_time
from hitsim_tangent._strategy import Tangent

__all__ = ["Tangent", "crossing_time", "passage_time"]


@hitsim.hookimpl
def hitsim_strategies() -> list[type[hitsim.StepStrategy]]:
    return [Tangent]


# `hitsim` exports it, so it shows and pickles under its name.
Tangent.__module__ = "hitsim"
