"""Pictures of samples, laws, fits and walks.

Each function takes a matplotlib Axes, or makes one, and returns it.
"""

try:
    import matplotlib as _matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        "plots need matplotlib: install it, or hitsim's extra 'plot'", name="matplotlib"
    ) from error

from hitsim.plot._fit import fit
from hitsim.plot._law import law
from hitsim.plot._times import histogram, survival
from hitsim.plot._walks import walks

__all__ = ["fit", "histogram", "law", "survival", "walks"]
