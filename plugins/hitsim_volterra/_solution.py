"""The solution for parameter sets that share their panels, solved as far and as finely as it is asked."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from hitsim import Array
from hitsim_volterra._control import PRECISE, STANDARD, Accuracy
from hitsim_volterra._march import March
from hitsim_volterra._reading import Points, chances_after, chances_by, density_parts
from hitsim_volterra._rules import greatest
from hitsim_volterra._setting import Setting
from hitsim_volterra._shortcut.densities import Shortcut

T = TypeVar("T")
LOG_ERROR = 5e-5
"""A log with a greater error is worth a second march, at the higher accuracy."""
ROUNDING = 4 * float(np.finfo(float).eps)
UNDERFLOW = 1e-300


class Solution:
    """Threads may share one. A pickle holds the setting alone."""

    def __init__(self, setting: Setting, shortcut: Shortcut | None = None) -> None:
        self.setting, self._shortcut = setting, shortcut or Shortcut()
        self._marches: dict[Accuracy, March] = {}
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Solution, (self.setting,)

    @property
    def obstacle(self) -> str | None:
        return self.read(lambda march: march.obstacle, 0.0)

    def read(self, reader: Callable[[March], T], t: float, accuracy: Accuracy = STANDARD) -> T:
        """What `reader` makes of the march, once that has gone as far towards `t` as it can."""
        with self._lock:
            # It is taken out meanwhile, so that an interrupt cannot leave it with half a panel.
            march = self._marches.pop(accuracy, None) or March(self.setting, accuracy)
            march.reach(t)
            self._marches[accuracy] = march
            return reader(march)

    def values(self, quantity: str, points: Points, accuracy: Accuracy = STANDARD) -> tuple[Array, Array]:
        """The pdf, cdf, sf or survival, and the errors."""
        if quantity == "survival":
            every = (points._replace(barriers=n) for n in range(len(self.setting.signs)))
            hits, errors = np.sum([self.values("cdf", each, accuracy) for each in every], axis=0)
            return 1 - hits, errors + ROUNDING
        if quantity == "sf":
            return self.read(lambda march: chances_after(march, points), np.inf, accuracy)
        if quantity == "cdf":
            return self.read(lambda march: chances_by(march, points), greatest(points.t), accuracy)
        ratios, errors, logs = self._density(points, accuracy)
        factors = np.exp(logs)
        return ratios * factors, errors * factors

    def logs(self, quantity: str, points: Points) -> tuple[Array, Array]:
        """The logs of `values`, and their errors."""
        logs, errors = self._logs(quantity, points, STANDARD)
        rough = np.flatnonzero(~(errors <= LOG_ERROR))
        if len(rough) and quantity != "cdf" and len(self.setting.signs) == 2:
            lower, upper = self.setting.heights(points.t[rough])
            met = upper <= lower
            logs[rough[met]], errors[rough[met]], rough = -np.inf, 0.0, rough[~met]
        if len(rough) and not self.obstacle:
            finer, finer_errors = self._logs(quantity, points.take(rough), PRECISE)
            better = finer_errors < errors[rough]
            logs[rough[better]], errors[rough[better]] = finer[better], finer_errors[better]
        return logs, errors

    def _density(self, points: Points, accuracy: Accuracy) -> tuple[Array, Array, Array]:
        found = self._shortcut.density_parts(self.setting, points) if accuracy is STANDARD else None
        return found or self.read(lambda march: density_parts(march, points), greatest(points.t), accuracy)

    def _logs(self, quantity: str, points: Points, accuracy: Accuracy) -> tuple[Array, Array]:
        """A value that is lost in its error gives the log of that error, with an error of 1."""
        if quantity == "pdf":
            values, errors, logs = self._density(points, accuracy)
        else:
            (values, errors), logs = self.values(quantity, points, accuracy), np.zeros(1)
        errors = errors + UNDERFLOW
        shares = np.where(errors < values / 2, errors / (values - errors), 1.0)
        shares[~(errors < np.inf)] = np.inf
        return logs + np.log(np.maximum(values, errors)), shares + ROUNDING * np.abs(logs)
