"""One draw a sample from the exact law, by a verified table of its inverse."""

import hitsim
from hitsim_inversion._strategy import Inversion

__all__ = ["Inversion"]


@hitsim.hookimpl
def hitsim_strategies() -> list[type[hitsim.StepStrategy]]:
    return [Inversion]


# `hitsim` exports it, so it shows and pickles under its name.
Inversion.__module__ = "hitsim"
