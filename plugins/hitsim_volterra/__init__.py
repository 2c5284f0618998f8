"""Laws for moving barriers, from an integral equation."""

import hitsim
from hitsim_volterra._law import IntegralEquationLaw

__all__: list[str] = []


@hitsim.hookimpl
def hitsim_laws() -> list[type[hitsim.Law]]:
    return [IntegralEquationLaw]
