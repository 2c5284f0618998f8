import attrs
import numpy as np

from hitsim import Barrier, Slopes, Values, parameter


@attrs.frozen
class Decay(Barrier):
    """The barrier end + (start - end) exp(-rate t)."""

    start: Values = parameter()
    end: Values = parameter()
    rate: Values = parameter(above=0)

    def at(self, t: Values) -> Values:
        return self.end + (self.start - self.end) * np.exp(-self.rate * t)

    def slopes(self, t: Values, gap: Values) -> Slopes:
        # The slope keeps its sign and shrinks, so from now on it lies between this one and zero.
        now = self.rate * (self.end - self.start) * np.exp(-self.rate * t)
        return Slopes(np.minimum(now, 0.0), np.maximum(now, 0.0))
