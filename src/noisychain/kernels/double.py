"""Vectors in double precision, for the formulas that need it. Their functions come from the C library, lane by lane."""

from typing import Any

from llvmlite import ir
from numba.core import types

from noisychain.basics.array_types import Lanes
from noisychain.kernels.compiling import inlined
from noisychain.kernels.simd import LANES, from_llvm, intrinsic

sin, cos, exp, log = map(from_llvm, ("sin", "cos", "exp", "log"))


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
