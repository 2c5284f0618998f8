"""The law of a Brownian motion whose drift switches."""

import hitsim

__all__: list[str] = []


@hitsim.hookimpl
def hitsim_laws() -> list[type[hitsim.Law]]:
    return []
