"""Laws from the forward equation, for any scalar diffusion."""

import hitsim
from hitsim_forward._law import ForwardEquation

__all__: list[str] = []


@hitsim.hookimpl
def hitsim_laws() -> list[type[hitsim.Law]]:
    return [ForwardEquation]
