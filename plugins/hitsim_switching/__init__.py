"""The likelihood of a Brownian motion whose drift switches, at times of its own in each trial."""

import hitsim
from hitsim_switching._law import SwitchingLaw

__all__: list[str] = []


@hitsim.hookimpl
def hitsim_laws() -> list[type[hitsim.Law]]:
    return [SwitchingLaw]
