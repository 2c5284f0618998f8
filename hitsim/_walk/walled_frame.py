"""Scalar walkers beside a wall that reflects."""

from __future__ import annotations

import numpy as np

from hitsim._contract.parameters import Array
from hitsim._walk.scalar_frame import ScalarFrame


class WalledFrame(ScalarFrame):
    """Walkers of which one barrier reflects, or both do."""

    def near(self) -> Array:
        if not self.started:
            return self._near_at_start()
        if not (self.constant or self.coordinate.flat):
            self._mark_touched()
        away = ~np.isnan(self.position)
        for barrier, stop in zip(self.barriers, self.stops, strict=True):
            away &= barrier.reflects or barrier.gap > stop
        return ~away

    def skip_idle_time(self) -> None:
        """A wall can hold a walker far from its mean, so no time is idle."""

    def _catch_up(self) -> None:
        # Rounding can leave a walker just behind a wall.
        for wall in self.barriers:
            if wall.reflects:
                self.position = (np.minimum if wall.sign > 0 else np.maximum)(self.position, wall.level)
        super()._catch_up()
