"""Vectors of LANES float32 values, for compiled code.

numba vectorizes neither `exp` nor short loops well. These operations map straight to LLVM's vector
type, which LLVM splits over whatever registers the processor has. Only compiled code can call them.
Wherever a vector is expected, a scalar stands for a vector that is full of it.

Vectors have no operators: write `add(a, b)`. An operator would have to be registered with numba for
the whole process, and would take part in compiling the user's own functions.

To add an operation, write it in the module for its job as `operation.py` describes, and export it
here.
"""

from .arithmetic import (
    absolute,
    add,
    add_square,
    divide,
    first_of,
    full,
    if_above,
    maximum,
    multiply,
    square_root,
    subtract,
)
from .elementary import LEAST_POWER, exp2, log2_of_1_plus
from .memory import any_within, load, mask_equal, prefetch, store, transpose
from .narrowing import FARTHEST, narrow, offsets
from .reductions import bits_below, first_bit, largest, leading_below, running_total, total
from .shorts import PRODUCT_ROWS, multiply_shorts, store_shorts
from .sizes import HAS_AVX512, LANES, SQUARE

__all__ = [
    "FARTHEST",
    "HAS_AVX512",
    "LANES",
    "LEAST_POWER",
    "PRODUCT_ROWS",
    "SQUARE",
    "absolute",
    "add",
    "add_square",
    "any_within",
    "bits_below",
    "divide",
    "exp2",
    "first_bit",
    "first_of",
    "full",
    "if_above",
    "largest",
    "leading_below",
    "load",
    "log2_of_1_plus",
    "mask_equal",
    "maximum",
    "multiply",
    "multiply_shorts",
    "narrow",
    "offsets",
    "prefetch",
    "running_total",
    "square_root",
    "store",
    "store_shorts",
    "subtract",
    "total",
    "transpose",
]
