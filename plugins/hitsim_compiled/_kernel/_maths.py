"""exp, log and sine as short series, since a call to the C library would keep a loop out of SIMD."""

from __future__ import annotations

import math

import numpy as np

from hitsim_compiled._kernel._intrinsics import from_bits, polynomial, to_bits
from hitsim_compiled._kernel._jit import inlined

EPS = float(np.finfo(float).eps)
FRACTION = np.uint64(52)
"""The bits of a float that lie below its exponent."""
ONE = np.float64(1.0).view(np.uint64)

# log(2) in two parts. The first has so few digits that its product with an exponent is exact.
_LOG2_HEAD, _LOG2_TAIL = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52
"""Adding this rounds a small number to a whole one, and leaves that in the sum's last bits."""
_ROUNDER_BITS = np.float64(_ROUNDER).view(np.uint64)
_ROOT_HALF = np.float64(math.sqrt(0.5)).view(np.uint64)
_BIAS = 1023
_LEAST_POWER = -708.0
"""The exponential of less is subnormal, which is slow."""

# Each Taylor series ends where its next term is under 2**-53 of the sum.
_EXPM1 = tuple(1 / math.factorial(k + 1) for k in range(13))
_ATANH = tuple(2 / (2 * k + 1) for k in range(10))
_SINE = tuple((-1) ** k * (math.pi / 2) ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(11))


@inlined
def _exp_parts(x: float) -> tuple[float, float]:
    """A power of two and a small excess, with exp(x) = power * (1 + excess)."""
    rounded = x * (1 / math.log(2)) + _ROUNDER
    whole = rounded - _ROUNDER
    rest = (x - whole * _LOG2_HEAD) - whole * _LOG2_TAIL
    return from_bits((to_bits(rounded) << FRACTION) + ONE), rest * polynomial(rest, _EXPM1)


@inlined
def exp(x: float) -> float:
    """For x up to 709. It is 0 where the result would be subnormal."""
    power, excess = _exp_parts(max(x, _LEAST_POWER))
    return power * (1 + excess) if x > _LEAST_POWER else 0.0


@inlined
def expm1(x: float) -> float:
    """For x within +-708."""
    power, excess = _exp_parts(x)
    return power * excess + (power - 1)


@inlined
def _log_of_sum(x: float, tail: float) -> float:
    """log(x + tail), where `tail` is below the last digit of x."""
    # x is a power of two times a mantissa within a factor sqrt(2) of 1.
    exponent = (to_bits(x) + (ONE - _ROOT_HALF)) >> FRACTION
    inverse_power = from_bits(ONE + ONE - (exponent << FRACTION))
    whole = from_bits(_ROUNDER_BITS + exponent) - (_ROUNDER + _BIAS)
    excess = (x * inverse_power - 1) + tail * inverse_power
    ratio = excess / (2 + excess)
    return whole * _LOG2_HEAD + (ratio * polynomial(ratio * ratio, _ATANH) + whole * _LOG2_TAIL)


@inlined
def log(x: float) -> float:
    """For x from 1e-307 to 1e307."""
    return _log_of_sum(x, 0.0)


@inlined
def log1p(x: float) -> float:
    """For x above -1, up to 1e307."""
    total = 1 + x
    return _log_of_sum(total, x - (total - 1))


@inlined
def quarter_sine(x: float) -> float:
    """sin(x pi / 2), for x within +-1."""
    return x * polynomial(x * x, _SINE)
