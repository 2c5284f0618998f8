"""Brownian motion out of a straight corridor, with no walk."""

import hitsim

__all__: list[str] = []


@hitsim.hookimpl
def hitsim_strategies() -> list[type[hitsim.StepStrategy]]:
    return []
