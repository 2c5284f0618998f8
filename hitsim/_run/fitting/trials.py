"""The data of a fit, from the forms in which people hold them."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from hitsim._contract.parameters import Array, real_array


@attrs.frozen(eq=False)
class Trials:
    """Observed hitting times.

    Attributes:
        times: The time of each trial, or inf if it was censored.
        side: +1 or -1 for each hit, and 0 for a censored trial; None if the sides were not observed.
        horizon: The time at which a trial with no hit was given up. It broadcasts to `times`.
    """

    times: Array
    side: Array | None
    horizon: Array

    @classmethod
    def of(cls, times: Any, side: Any, horizon: Any) -> Trials:
        times = _times(times)
        return cls(times, None if side is None else _sides(side, times), _horizon(horizon, times))

    def describe(self, index: int) -> str:
        """A trial, by its index among the flattened times, as an error names it."""
        time = self.times.flat[index]
        if time < np.inf:
            facts = f"time {time:g}" + ("" if self.side is None else f", side {self.side.flat[index]:+d}")
        else:
            horizon = np.broadcast_to(self.horizon, self.times.shape).flat[index]
            facts = f"no hit by {horizon:g}" if horizon < np.inf else "no hit ever, as no horizon was given"
        return f"{_trial(index, self.times.shape)} ({facts})"


def _trial(index: int, shape: tuple[int, ...]) -> str:
    return f"trial {index if len(shape) == 1 else tuple(map(int, np.unravel_index(index, shape)))}"


def _which(faulty: Array) -> str:
    """The first of the faulty trials, and how many more there are."""
    more = np.count_nonzero(faulty) - 1
    return _trial(int(np.argmax(faulty)), faulty.shape) + (f" and {more:,} more" if more else "")


def _numbers(values: Any, name: str, remedy: str) -> Array:
    """A copy as floats, with NaN for what is missing: None, a masked entry or pandas' NA."""
    try:
        raw = np.asarray(values)
        missing = np.ma.getmaskarray(values) if np.ma.isMaskedArray(values) else np.zeros(raw.shape, bool)
        if raw.dtype == object:
            missing = missing | np.isin(raw.astype(str), ("None", "<NA>", "nan"))
        present = np.array(raw[~missing].tolist()) if raw.dtype == object else raw[~missing]
    except ValueError:
        raise ValueError(f"{name} has rows that differ in length: join them with np.concatenate") from None
    if present.dtype.kind not in "iuf" or present.ndim > 1:
        kinds = {"b": "booleans", "U": "text", "m": "durations", "M": "dates"}
        held = kinds.get(present.dtype.kind, f"{values!r:.60}")
        raise TypeError(f"{name} must be numbers, not {held}: {remedy}")
    numbers = np.full(raw.shape, np.nan)
    numbers[~missing] = present
    return numbers


def _times(values: Any) -> Array:
    remedy = "give a number for each trial, as column.astype(float) or column.dt.total_seconds() does"
    times = np.atleast_1d(_numbers(values, "times", remedy))
    if not times.size:
        raise ValueError("times is empty: give at least one trial")
    if np.any(missing := np.isnan(times)):
        raise ValueError(
            f"times is NaN or missing for {_which(missing)}: drop such trials, from side and the model's "
            "arrays too; or, if they had no hit by a deadline, make them inf and give it as horizon"
        )
    if np.any(negative := times < 0):
        raise ValueError(
            f"times is negative for {_which(negative)}: drop such trials; or, if the sign is the side, "
            "give times=np.abs(times) and side=np.sign(times)"
        )
    return times


def _sides(values: Any, times: Array) -> Array:
    meaning = "+1 is the upper barrier and -1 the lower"
    side = _numbers(values, "side", f"{meaning}, so give np.where(upper, 1, -1)")
    if side.ndim and side.shape != times.shape:
        raise ValueError(
            f"side has shape {side.shape}, but times has shape {times.shape}: give one side for each "
            "trial, and filter both in the same way"
        )
    hit = times < np.inf
    if np.any(faulty := hit & (np.abs(side) != 1)):
        value = np.broadcast_to(side, times.shape)[faulty][0]
        if np.isnan(value):
            remedy = "drop the trials whose side is missing"
        elif value == 0 and not np.any(side < 0):
            remedy = "if it is coded 0/1, give 2 * side - 1"
        elif value == 0:
            remedy = "for a trial with no hit, make the time inf and give its deadline as horizon"
        else:
            remedy = "recode it, as with np.where(side == upper, 1, -1)"
        raise ValueError(f"side is {value:g} for {_which(faulty)}, but {meaning}: {remedy}")
    return np.where(hit, side, 0).astype(np.int8)


def _horizon(values: Any, times: Array) -> Array:
    horizon = real_array(values, "horizon")
    try:
        each = np.broadcast_to(horizon, times.shape)
    except ValueError:
        raise ValueError(
            f"horizon has shape {horizon.shape}, but times has shape {times.shape}: give one horizon for "
            "all trials, or one for each"
        ) from None
    if np.any(horizon < 0):
        raise ValueError(f"horizon must be at least 0, but got {horizon.min():g}; use inf for none")
    if np.any(late := (times > each) & (times < np.inf)):
        raise ValueError(
            f"times is past the horizon for {_which(late)}: give both in one unit; or censor such "
            "trials, with np.where(times > horizon, np.inf, times)"
        )
    return horizon
