"""The few operations that Numba has no name for, in LLVM's terms."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types

intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


@intrinsic
def to_bits(typing: Any, x: Any) -> Any:
    """The 64 bits of a float."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.IntType(64))

    return types.uint64(types.float64), emit


@intrinsic
def from_bits(typing: Any, bits: Any) -> Any:
    """The float that has these 64 bits."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.DoubleType())

    return types.float64(types.uint64), emit


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, with one rounding."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return types.float64(types.float64, types.float64, types.float64), emit


@intrinsic
def polynomial(typing: Any, x: Any, coefficients: Any) -> Any:
    """Horner's rule with fused multiply-adds, for a tuple of coefficients with the constant first."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        *lower, total = (builder.extract_value(arguments[1], k) for k in range(len(coefficients)))
        for coefficient in reversed(lower):
            total = builder.fma(total, arguments[0], coefficient)
        return total

    return types.float64(types.float64, coefficients), emit


@intrinsic
def pointer(typing: Any, address: Any) -> Any:
    """An address as a pointer, for `numba.carray`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))

    return types.voidptr(types.int64), emit


@intrinsic
def run_sweep(typing: Any, address: Any, lanes: Any, count: Any) -> Any:
    """Call the C function at `address` with the lanes and their count."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target, *passed = arguments
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in passed])
        builder.call(builder.inttoptr(target, kind.as_pointer()), passed)
        return context.get_dummy_value()

    return types.void(types.int64, lanes, types.intp), emit
