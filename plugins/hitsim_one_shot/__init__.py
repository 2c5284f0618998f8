"""Brownian motion out of a straight corridor, with no walk."""

import hitsim
from hitsim_one_shot._exit import corridor_exit
from hitsim_one_shot._killed import killed_move
from hitsim_one_shot._strategy import OneShot

__all__ = ["OneShot", "corridor_exit", "killed_move"]


@hitsim.hookimpl
def hitsim_strategies() -> list[type[hitsim.StepStrategy]]:
    return [OneShot]


# `hitsim` exports it, so it shows and pickles under its name.
OneShot.__module__ = "hitsim"
