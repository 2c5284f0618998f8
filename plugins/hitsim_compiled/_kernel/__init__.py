"""The code that Numba compiles. Importing any module here imports Numba.

Walkers sit side by side in `Lanes`. A *sweep* is a short function of one lane, which is compiled into
a loop over the lanes. A round of sweeps takes one step of every walker, and `_driver` repeats it.
LLVM turns a sweep's loop into SIMD instructions, provided that it has no inner loop and calls no
library function. Both arms of each `if` are then computed, so an unused arm may hold NaN.
Keep the arms short: where a long one can be skipped, LLVM judges that SIMD would not pay.
"""
