"""Any canonical motion against constant barriers."""

from __future__ import annotations

from functools import cached_property

import attrs
import numpy as np

from hitsim import Array, Law, Problem, UnsupportedError
from hitsim_laws._gaps import gaps
from hitsim_laws._passage import Passage


@attrs.frozen(slots=False, repr=False)
class CanonicalLaw(Law):
    """The law from the backward equation, which has a `Passage` for each side that can be hit.

    Attributes:
        certain: Whether the hit is sure to come.
    """

    priority = -1.0

    description: str
    passages: dict[int, Passage] = attrs.field(hash=False)
    certain: bool

    @classmethod
    def match(cls, problem: Problem) -> Law | None:
        motion = problem.motion
        if motion is None or not problem.constant or (motion.dim is not None and motion.dim < 0):
            return None
        dim, reversion = None if motion.dim is None else float(motion.dim), float(motion.reversion)
        distances = {sign: gap for sign, (gap, _) in gaps(problem).items()}
        if dim is None and not reversion and distances:
            return None
        centre = motion.drift / reversion if reversion else 0.0
        lower, start, upper = (float(level - centre) for level in problem.levels())
        if dim == 0 and start == 0:
            distances = {}
        absorbed = dim == 0 and -1 not in distances
        passages = {}
        for sign, gap in distances.items():
            wall, target = (lower, upper) if sign > 0 else (-upper, -lower)
            wall, behind = (0.0, start) if absorbed else (wall, distances.get(-sign, np.inf))
            passages[sign * problem.orientation] = Passage(
                dim, reversion, wall, sign * start, target, behind, gap
            )
        if len(distances) != 1:
            certain = bool(distances)
        elif dim is not None and 1 in distances:
            certain = not absorbed
        else:
            certain = reversion > 0 or (reversion == 0 and dim is not None and dim <= 2)
        return cls(f"{problem.process!r} against {problem.boundary!r}", passages, certain)

    def __repr__(self) -> str:
        return f"<law of {self.description}>"

    @cached_property
    def _log_chances(self) -> dict[int, float]:
        if self.certain and len(self.passages) == 1:
            return dict.fromkeys(self.passages, 0.0)
        logs = {}
        for side, way in self.passages.items():
            if way.dim is not None and way.dim and _heavy(way):
                logs[side] = (2 - way.dim) * np.log1p(way.gap / -way.target)
                continue
            # The transform at two tiny values of s, which agree unless the times are beyond floating point.
            tiny = np.array([1e-250, 1e-240]) / min(max(way.gap**2, 1e-30), 1e30)
            logs[side], check = np.minimum(way.log_transform(tiny + 0j).real, 0.0)
            if not abs(np.exp(check) - np.exp(logs[side])) <= 1e-12 * np.exp(check):
                logs[side] = np.nan
        total = sum(np.exp(each) for each in logs.values())
        if np.isnan(total) or (self.certain and abs(total - 1) > 1e-11):
            raise UnsupportedError(
                f"the hit of {self.description} is so rare that its time is beyond floating point. "
                "Move a barrier nearer, or sample with a horizon"
            )
        return logs

    def _chances(self) -> tuple[float, float, float]:
        logs = self._log_chances
        # A chance of escape that underflows still makes the mean infinite.
        never = 0.0 if self.certain else max(-np.expm1(max(logs.values(), default=-np.inf)), 5e-324)
        return np.exp(logs.get(-1, -np.inf)), never, np.exp(logs.get(1, -np.inf))

    def _log_laplace(self, s: Array, side: int) -> Array:
        return self.passages[side].log_transform(s) - self._log_chances[side]

    def _decay(self) -> float:
        way = max(self.passages.values(), key=lambda each: each.target)
        return 0.0 if _heavy(way) else way.decay()

    def _moments(self, side: int) -> tuple[float, float]:
        if _heavy(self.passages[side]):
            return np.inf, np.inf
        return super()._moments(side) if self._rate else (np.nan, np.nan)


def _heavy(way: Passage) -> bool:
    """Whether it is a Bessel process on its way down with nothing above, whose tail is a power."""
    return not way.reversion and way.target <= 0 and way.behind == np.inf
