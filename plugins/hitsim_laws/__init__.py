"""The exact laws of the canonical motions, and so of every process that is one in some coordinate."""

import hitsim
from hitsim_laws._ball import BallLaw
from hitsim_laws._bessel import BesselLevelLaw
from hitsim_laws._box import BoxLaw
from hitsim_laws._brownian import BrownianCorridorLaw, BrownianLineLaw
from hitsim_laws._canonical import CanonicalLaw
from hitsim_laws._descent import BesselDescentLaw
from hitsim_laws._image import ImageCurveLaw
from hitsim_laws._lines import Lines
from hitsim_laws._ruin import BesselRuinLaw
from hitsim_laws._strip import log_clear_bridge, log_clear_exit

__all__ = ["Lines", "log_clear_bridge", "log_clear_exit"]


@hitsim.hookimpl
def hitsim_laws() -> list[type[hitsim.Law]]:
    return [
        BallLaw,
        BesselDescentLaw,
        BesselLevelLaw,
        BesselRuinLaw,
        BoxLaw,
        BrownianCorridorLaw,
        BrownianLineLaw,
        CanonicalLaw,
        ImageCurveLaw,
    ]
