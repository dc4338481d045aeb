"""Vectors in double precision, for the formulas that need it. Most functions come from the C library, lane by lane."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types

from noisychain.basics.array_types import Lanes
from noisychain.kernels.compiling import inlined
from noisychain.kernels.simd import LANES, clip, fma, from_llvm, intrinsic, reinterpret

sin, cos, exp, log = map(from_llvm, ("sin", "cos", "exp", "log"))

_ROUNDER = 1.5 * 2**52  # Adding it rounds to a whole number, and leaves that number in the low bits.
_LN2 = math.log(2)
_REST_OF_LN2 = 2.3190468138462996e-17
_SERIES = tuple(1 / math.factorial(order) for order in range(11, 1, -1))
_LAST_TERMS = 1 / math.factorial(13), 1 / math.factorial(12)


@inlined
def expm1(x: Lanes) -> Lanes:
    """2ᵏ·(e^y − 1) + 2ᵏ − 1, for x = k·ln 2 + y and |y| ≤ (ln 2)/2. It is not finite above 709.4."""
    x = clip(x, -708, 710)
    shifted = fma(x, 1 / _LN2, _ROUNDER)
    y = fma(shifted - _ROUNDER, -_REST_OF_LN2, fma(shifted - _ROUNDER, -_LN2, x))
    series = fma(y, _LAST_TERMS[0], _LAST_TERMS[1])
    for term in _SERIES:
        series = fma(series, y, term)
    power = reinterpret((reinterpret(shifted, np.int64) + 1023) << 52, np.float64)
    return fma(power, fma(y * y, series, y), power - 1)


@inlined
def tanh(x: Lanes) -> Lanes:
    return 1 - 2 / (exp(x * 2) + 1)


@inlined
def cosh(x: Lanes) -> Lanes:
    return (exp(x) + exp(-x)) * 0.5


@inlined
def sinh(x: Lanes) -> Lanes:
    return (exp(x) - exp(-x)) * 0.5


@intrinsic
def is_finite(typing: Any, vector: Any) -> Any:
    """Whether every lane is."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        difference = builder.fsub(values[0], values[0])  # It is NaN for an infinity too.
        failures = builder.bitcast(builder.fcmp_unordered("uno", difference, difference), ir.IntType(LANES))
        return builder.icmp_unsigned("==", failures, failures.type(0))

    return types.boolean(vector), generate
