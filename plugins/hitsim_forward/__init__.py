"""Laws from the forward equation, for any scalar diffusion."""

import hitsim

__all__: list[str] = []


@hitsim.hookimpl
def hitsim_laws() -> list[type[hitsim.Law]]:
    return []
