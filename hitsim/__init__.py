"""Sample the time at which a diffusion first hits a boundary, exactly and with no grid."""

from difflib import get_close_matches
from importlib import import_module
from typing import TYPE_CHECKING

from hitsim import _pickles
from hitsim._contract.batches import pick
from hitsim._contract.block import Block, BlockStrategy
from hitsim._contract.boundary import Barrier, Boundary, Slopes
from hitsim._contract.coordinate import Coordinate
from hitsim._contract.errors import PluginError, PluginWarning, SlowWarning, UnsupportedError
from hitsim._contract.features import stands_for
from hitsim._contract.functions import function
from hitsim._contract.jumps import Jumps
from hitsim._contract.parameters import Array, Values, parameter
from hitsim._contract.problem import Problem
from hitsim._contract.process import Motion, Process
from hitsim._contract.region import Region
from hitsim._contract.samples import Status
from hitsim._contract.schedule import Schedule
from hitsim._contract.shifted import Shifted
from hitsim._contract.sides import Lower, Reflecting, Upper
from hitsim._contract.strategy import Room, Step, StepStrategy, Wall
from hitsim._laws.law import Law
from hitsim._laws.search import law
from hitsim._registry import register
from hitsim._result.estimate import Estimate
from hitsim._result.incomplete import IncompleteError
from hitsim._result.result import Result, load
from hitsim._run.fitting.fit import Fit, fit
from hitsim._run.sampling import sample, stream
from hitsim._run.trace import Walk, trace
from hitsim._version import __version__ as __version__
from hitsim.hookspecs import hookimpl

if TYPE_CHECKING:
    from hitsim_barriers import Corridor, Curve, Level, Line, PiecewiseLinear
    from hitsim_besq_additivity import BesqAdditivity, Bessel, SquaredBessel
    from hitsim_compiled import Compiled
    from hitsim_domains import Ball, Box, BrownianMotionND, Domain, ShapeExit
    from hitsim_euler_bridge import Diffusion, EulerBridge
    from hitsim_inversion import Inversion
    from hitsim_models import CEV, CIR, BrownianMotion, GeometricBrownianMotion, OrnsteinUhlenbeck
    from hitsim_one_shot import OneShot
    from hitsim_sphere_exit import SphereExit
    from hitsim_tangent import Tangent
    from hitsim_zero_start import ImageCurve, ZeroStart

__all__ = [
    "CEV",
    "CIR",
    "Array",
    "Ball",
    "Barrier",
    "BesqAdditivity",
    "Bessel",
    "Block",
    "BlockStrategy",
    "Boundary",
    "Box",
    "BrownianMotion",
    "BrownianMotionND",
    "Compiled",
    "Coordinate",
    "Corridor",
    "Curve",
    "Diffusion",
    "Domain",
    "Estimate",
    "EulerBridge",
    "Fit",
    "GeometricBrownianMotion",
    "ImageCurve",
    "IncompleteError",
    "Inversion",
    "Jumps",
    "Law",
    "Level",
    "Line",
    "Lower",
    "Motion",
    "OneShot",
    "OrnsteinUhlenbeck",
    "PiecewiseLinear",
    "PluginError",
    "PluginWarning",
    "Problem",
    "Process",
    "Reflecting",
    "Region",
    "Result",
    "Room",
    "Schedule",
    "ShapeExit",
    "Shifted",
    "Slopes",
    "SlowWarning",
    "SphereExit",
    "SquaredBessel",
    "Status",
    "Step",
    "StepStrategy",
    "Tangent",
    "UnsupportedError",
    "Upper",
    "Values",
    "Walk",
    "Wall",
    "ZeroStart",
    "fit",
    "function",
    "hookimpl",
    "law",
    "load",
    "parameter",
    "pick",
    "register",
    "sample",
    "stands_for",
    "stream",
    "trace",
]

_pickles.publish(globals()[name] for name in __all__ if name in globals())
_pickles.restore_old_modules()

# The plugins import this package, so their classes are fetched on first use.
_BUILT_IN = {
    "hitsim_barriers": ("Corridor", "Curve", "Level", "Line", "PiecewiseLinear"),
    "hitsim_besq_additivity": ("BesqAdditivity", "Bessel", "SquaredBessel"),
    "hitsim_compiled": ("Compiled",),
    "hitsim_domains": ("Ball", "Box", "BrownianMotionND", "Domain", "ShapeExit"),
    "hitsim_euler_bridge": ("Diffusion", "EulerBridge"),
    "hitsim_inversion": ("Inversion",),
    "hitsim_models": ("CEV", "CIR", "BrownianMotion", "GeometricBrownianMotion", "OrnsteinUhlenbeck"),
    "hitsim_one_shot": ("OneShot",),
    "hitsim_sphere_exit": ("SphereExit",),
    "hitsim_tangent": ("Tangent",),
    "hitsim_zero_start": ("ImageCurve", "ZeroStart"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _BUILT_IN.items():
            if name in names:
                globals()[name] = value = getattr(import_module(module), name)
                return value
        if name in ("plot", "testing"):
            return import_module(f"hitsim.{name}")
        close = get_close_matches(name, __all__, n=1, cutoff=0.75)
        hint = f". Did you mean {close[0]!r}?" if close else ""
        raise AttributeError(f"module 'hitsim' has no attribute {name!r}{hint}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__", "hookspecs", "plot", "testing"]
