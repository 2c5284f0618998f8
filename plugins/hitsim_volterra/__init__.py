"""Laws for moving barriers, from an integral equation."""

import hitsim

__all__: list[str] = []


@hitsim.hookimpl
def hitsim_laws() -> list[type[hitsim.Law]]:
    return []
