"""From the arguments of `given`, `delayed`, `with_lapses` and `averaged` to distributions."""

from __future__ import annotations

import numpy as np

from hitsim._contract.parameters import Array, Values, real_array
from hitsim._contract.pose import whole_number
from hitsim._laws.batch import common_shape, numbered, rearranged, widened
from hitsim._laws.delay import Delayed
from hitsim._laws.distribution import Distribution
from hitsim._laws.estimates import ROUNDING
from hitsim._laws.given import Given
from hitsim._laws.mixture import Averaged, Uniform, WithLapses
from hitsim._laws.questions import sides


def given(inner: Distribution, side: Values) -> Distribution:
    if np.ndim(side):
        raise ValueError(f"side must be one of +1, -1 and None here, but has shape {np.shape(side)}")
    with np.errstate(all="ignore"):
        logs = inner.chance(sides(side), np.arange(inner.size), log=True)[0]
    if inner.size and np.all(logs == -np.inf):
        which = "no hit ever comes" if side is None else f"side {sides(side):+d} is never hit"
        raise ValueError(f"{which}, so there is no law given it. See hit_probability(side) for each side")
    return Given(inner, sides(side))


def delayed(inner: Distribution, delay: Values, spread: Values) -> Distribution:
    inner, (delay, spread) = widened(inner, delay=_length(delay, "delay"), spread=_length(spread, "spread"))
    least = delay - spread / 2
    if (short := least < -ROUNDING * delay).any():
        delay, spread = _first(short, delay, spread)
        raise ValueError(
            f"delay must be at least spread / 2, so that no time is negative, but got a delay of {delay:g} "
            f"and a spread of {spread:g}"
        )
    return Delayed(inner, np.maximum(least, 0.0), spread)


def with_lapses(inner: Distribution, share: Values, low: Values, high: Values) -> Distribution:
    share = _length(share, "share")
    if (share > 1).any():
        raise ValueError(f"share must be a fraction from 0 to 1, such as 0.02, but got {share.max():g}")
    inner, (share, low, high) = widened(
        inner, share=share, low=_length(low, "low"), high=_length(high, "high")
    )
    if (empty := high <= low).any():
        low, high = _first(empty, low, high)
        raise ValueError(f"high must be greater than low, but got a low of {low:g} and a high of {high:g}")
    with np.errstate(all="ignore"):
        upper = inner.upper_share
    return WithLapses(inner, share, Uniform(inner.shape, low, high, upper))


def averaged(inner: Distribution, weights: Values, axis: int) -> Distribution:
    weights, shape = _length(weights, "weights"), inner.shape
    if not shape:
        raise ValueError("averaged needs a law with array parameters, as in law(BrownianMotion(drifts), ...)")
    axis = whole_number(axis, "axis", -len(shape))
    if axis >= len(shape):
        raise ValueError(
            f"axis must be below {len(shape)}, as the parameters have shape {shape}, but got {axis}"
        )
    axis = axis - len(shape) if axis >= 0 else axis
    if weights.ndim == 1:
        weights = weights.reshape(-1, *[1] * (-1 - axis))
    if weights.ndim == 0 or -axis > weights.ndim or weights.shape[axis] != shape[axis]:
        raise ValueError(
            f"weights must have one entry for each of the {shape[axis]} parameter sets along that axis of "
            f"shape {shape}, but have shape {np.shape(np.squeeze(weights))}"
        )
    shape = common_shape(shape, weights=weights.shape)
    shared = weights.size == shape[axis]
    weights = np.moveaxis(weights if shared else np.broadcast_to(weights, shape), axis, -1)
    if not (largest := weights.max(axis=-1, keepdims=True, initial=0.0)).all():
        raise ValueError("weights must not all be 0, since they are normalised")
    if axis != -1 or shape != inner.shape:
        inner = rearranged(inner, np.moveaxis(numbered(inner.shape, shape), axis, -1))
    weights = (weights / largest).reshape(-1, shape[axis])
    return Averaged(inner, weights / weights.sum(axis=1, keepdims=True))


def _length(value: Values, name: str) -> Array:
    """An argument that must be finite and not negative."""
    array = real_array(value, name)
    if (wrong := (array < 0) | (array == np.inf)).any():
        raise ValueError(f"{name} must be finite and at least 0, but got {array[wrong].flat[0]:g}")
    return array


def _first(wrong: Array, *arrays: Array) -> list[float]:
    return [float(np.broadcast_to(each, wrong.shape)[wrong].flat[0]) for each in arrays]
