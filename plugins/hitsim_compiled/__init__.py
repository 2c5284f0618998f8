"""Whole walks in Numba, where the extra `fast` is installed."""

import hitsim
from hitsim_compiled._strategy import Compiled

__all__ = ["Compiled"]


@hitsim.hookimpl
def hitsim_strategies() -> list[type[hitsim.StepStrategy]]:
    return [Compiled]


# `hitsim` exports it, so it shows and pickles under its name.
Compiled.__module__ = "hitsim"
