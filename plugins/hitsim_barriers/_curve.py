from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from hitsim import Array, Barrier, Schedule, Slopes, Values, function, parameter
from hitsim_barriers._cache import Cache
from hitsim_barriers._probe import WIDEST, probe
from hitsim_barriers._refinement import TINY
from hitsim_barriers._sampler import Sampler
from hitsim_barriers._survey import FORGIVEN, Survey

ROUNDING = 1e-13
"""A function may pass a bound by this share of it, as one that tends to the bound does."""
NEVER_CONSTANT = 1e-300
"""Added to `max_slope`: the engine would trust a slope of exactly zero, and not look at `func` again."""
CLEARLY = 1.01
"""A ratio that rounding cannot explain."""
_STEEP_START, _SMOOTH_START = (Slopes(-each, each, TINY) for each in (np.inf, NEVER_CONSTANT))
_EARLY_TIMES = np.array([0.0, 2.0**-60, 2.0**-40])


def _pair(bounds: Any) -> tuple[float, float] | None:
    if bounds is None:
        return None
    try:
        low, high = (float(each) for each in np.asarray(bounds).astype(np.float64, casting="same_kind"))
    except (TypeError, ValueError):
        raise TypeError(f"Curve's bounds must be two numbers, (low, high), not {bounds!r:.80}") from None
    if not low <= high:
        raise ValueError(
            f"Curve's bounds must be (low, high) with low <= high, but got {bounds!r}. "
            "Give -inf or inf for a side that has none"
        )
    return low, high


def _times_to_test_bounds() -> Array:
    """From 1e-9 to 1e9, each about 0.3% later than the last."""
    return np.append(0.0, np.exp2(np.arange(-30, 30, 1 / 256)))


def _faster_than_a_root(sample: Sampler) -> bool:
    """Whether the function leaves its start faster than sqrt(t), as no diffusion does."""
    start, first, second = sample(_EARLY_TIMES).tolist()
    root = (_EARLY_TIMES[1] / _EARLY_TIMES[2]) ** 0.5
    return bool(abs(first - start) > max(ROUNDING * abs(start), CLEARLY * root * abs(second - start)))


@attrs.frozen(init=False)
class Curve(Barrier):
    """The barrier func(t), for any continuous function.

    The function is examined over the times that walks reach, which gives its slopes. A jump, or a
    broken `max_slope` or `bounds`, is an error. The examination can miss a spike that is narrower
    than about 1% of its time.

    Attributes:
        func: The position at time t. It need not be defined at times that no walk reaches.
        max_slope: A bound on the size of its derivative, if one is known; else infinite. Walks then rely
            on it alone, so that no spike is missed. A loose bound costs steps.
        bounds: (low, high), the range of `func` for all time, if it is known. Far walkers then take long
            steps, and an escape can be proved. Either may be infinite.
    """

    func: Callable[..., Any] = function("t")
    # Its default is in __init__, so that a subclass may go on to declare fields that have none.
    max_slope: Values = parameter(at_least=0, finite=False)
    bounds: tuple[float, float] | None = attrs.field(default=None, converter=_pair, kw_only=True)
    _outruns_noise: Cache[bool] = attrs.field(factory=Cache, init=False, eq=False, repr=False)
    _survey: Cache[Survey] = attrs.field(factory=Cache, init=False, eq=False, repr=False)

    def __init__(
        self, func: Callable[..., Any], max_slope: Values = None, *, bounds: tuple[float, float] | None = None
    ) -> None:
        self.__attrs_init__(func, np.inf if max_slope is None else max_slope, bounds=bounds)

    @max_slope.validator
    def _check_max_slope(self, _: object, value: Values) -> None:
        if isinstance(value, float):
            return
        by_stage = value.values if isinstance(value, Schedule) else value[..., None]
        missing = np.isinf(by_stage).reshape(-1, by_stage.shape[-1])
        if (missing != missing[:1]).any():
            raise ValueError("Curve's max_slope must be finite for all samples, or be left out for all")

    def __getattr__(self, name: str) -> Any:
        """Fills in the fields that a pickle of release 0.1 lacks."""
        if name not in ("bounds", "_outruns_noise", "_survey"):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        object.__setattr__(self, name, None if name == "bounds" else Cache())
        return getattr(self, name)

    def at(self, t: Values) -> Values:
        values = self.func(t)
        if self.bounds is not None:
            self._check_bounds(t, values)
        return values

    def slopes(self, t: Values, gap: Values) -> Slopes:
        return self._slopes(t, gap, with_margin=False)

    def slopes_with_margin(self, t: Values, gap: Values) -> Slopes:
        return self._slopes(t, gap, with_margin=True)

    def _slopes(self, t: Values, gap: Values, with_margin: bool) -> Slopes:
        # With a gap of zero the engine is looking ahead, maybe to a time that no walk will reach.
        walking = (type(gap) is not np.float64 and np.ndim(gap) > 0) or gap > 0
        one_time = type(t) is np.float64 or np.ndim(t) == 0
        if one_time and t == 0:
            return self._at_the_start(walking)
        if not walking and self._declared:
            return self._within_max_slope(np.inf)
        if not walking and one_time:
            low, high, until = probe(Sampler(self.func), np.array([t], dtype=np.float64), WIDEST * t)[:, 0]
            return Slopes(low, high, until, bounds=self.bounds)
        latest = float(np.max(t, initial=0.0))
        survey = self._examined(latest, recheck=latest == 0 or one_time)
        if self._declared:
            return self._within_max_slope(self._trusted_until(survey, t))
        if walking and latest >= survey.limit:
            raise self._discontinuity(survey)
        slopes = survey.local_slopes(t, gap, with_margin, latest)
        return slopes if self.bounds is None else attrs.evolve(slopes, bounds=self.bounds)

    @property
    def _declared(self) -> bool:
        bound = self.max_slope
        return bool(bound.size and (bound.flat[0] if bound.ndim else bound) < np.inf)

    def _within_max_slope(self, until: Values) -> Slopes:
        bound = self.max_slope + NEVER_CONSTANT
        return Slopes(-bound, bound, until, bounds=self.bounds)

    def _at_the_start(self, walking: bool) -> Slopes:
        """What every call asks first, to learn the barrier's kind. It needs no survey."""
        if self._outruns_noise.value is None and (self.bounds is not None or not walking):
            with np.errstate(all="ignore"):
                if self.bounds is not None:
                    times = _times_to_test_bounds()
                    self._check_bounds(times, Sampler(self.func)(times))
                self._outruns_noise.value = not self._declared and _faster_than_a_root(Sampler(self.func))
        if self._declared:
            return self._within_max_slope(np.inf)
        # A start on such a curve is no hit, and only infinite slopes tell the engine so.
        slopes = _STEEP_START if self._outruns_noise.value and not walking else _SMOOTH_START
        return slopes if self.bounds is None else attrs.evolve(slopes, bounds=self.bounds)

    def _examined(self, latest: float, recheck: bool) -> Survey:
        """The survey up to `latest`. At the start of a walk, `recheck` that the function is the same."""
        survey = self._survey.value
        if survey is None or (recheck and survey.is_stale()):
            survey = Survey.of(self.func)
        self._survey.value = survey = survey.extended(latest)
        return survey

    def _trusted_until(self, survey: Survey, t: Values) -> Values:
        """When `max_slope` must be asked about again, for walkers that it has served so far."""
        if np.isinf(survey.pieces.size):
            return np.inf  # At infinity, with a bounded slope, it stays there.
        slope, broken = survey.first_steeper(self.max_slope)
        if np.any(late := (t >= broken) & (broken <= survey.limit)):
            slope, time, bound = (
                np.extract(*np.broadcast_arrays(late, each))[0] for each in (slope, broken, self.max_slope)
            )
            raise ValueError(
                f"Curve broke its max_slope of {bound:g}: it moves at a rate of {slope:.7g} just before time "
                f"{time:g}. Declare a bound that holds at all times, or leave max_slope out"
            )
        if np.any(t >= survey.limit):
            raise self._discontinuity(survey)
        return np.minimum(survey.examined_until(t), np.minimum(broken, survey.limit))

    def _discontinuity(self, survey: Survey) -> ValueError:
        if not len(survey.pieces.jumps):
            return ValueError(f"Curve {survey.pieces.obstacle}: define it there, or set a horizon before")
        time = survey.pieces.jumps[0]
        before, after = self.func(np.array([survey.limit, time]))
        return ValueError(
            f"Curve jumps from {before:.7g} to {after:.7g} at time {time:g}"
            f"{', which breaks its max_slope' if self._declared else ''}. A Curve must be continuous. "
            f"For a barrier that can jump, use Level(Schedule([{time:g}], [{before:.7g}, {after:.7g}]))"
        )

    def _check_bounds(self, t: Values, values: Array) -> None:
        assert self.bounds is not None
        low, high = self.bounds
        slack = FORGIVEN * (high - low if high - low < np.inf else min(abs(low), abs(high)))
        low, high = low - slack - ROUNDING * abs(low), high + slack + ROUNDING * abs(high)
        if (outside := (values < low) | (values > high)).any():
            time, value = np.extract(outside, t)[0], np.extract(outside, values)[0]
            raise ValueError(
                f"Curve left its bounds {self.bounds}: it is {value:.9g} at time {time:g}. "
                "Declare bounds that hold at all times, or leave them out"
            )
