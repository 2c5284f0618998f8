"""Laws from the forward equation, for any scalar diffusion.

Each folder imports only those before it: `_problem`, `_scheme`, `_marching`, `_answers`.
"""

import hitsim
from hitsim_forward._law import ForwardEquation

__all__: list[str] = []


@hitsim.hookimpl
def hitsim_laws() -> list[type[hitsim.Law]]:
    return [ForwardEquation]
