"""Whole walks in Numba, where the extra `fast` is installed."""

import hitsim

__all__: list[str] = []


@hitsim.hookimpl
def hitsim_strategies() -> list[type[hitsim.StepStrategy]]:
    return []
