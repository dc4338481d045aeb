"""Let a kernel take denormal numbers for 0. A packet's far tails are full of them, and x86 is slow at them."""

from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils, types

from noisychain.kernels.simd import intrinsic

_IS_X86 = binding.get_process_triple().startswith("x86_64")
FLUSH_TO_ZERO = 0x8040  # The bits FTZ and DAZ of the register MXCSR.


def _call_on(builder: Any, name: str, word: Any) -> None:
    if _IS_X86:
        pointer = builder.bitcast(word, ir.IntType(8).as_pointer())
        function_type = ir.FunctionType(ir.VoidType(), [pointer.type])
        builder.call(cgutils.get_or_insert_function(builder.module, function_type, f"llvm.x86.sse.{name}"), [pointer])


@intrinsic
def floating_point_mode(typing: Any) -> Any:
    """This thread's MXCSR, or 0 on other processors."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = cgutils.alloca_once_value(builder, ir.IntType(32)(0))
        _call_on(builder, "stmxcsr", word)
        return builder.load(word)

    return types.uint32(), generate


@intrinsic
def set_floating_point_mode(typing: Any, mode: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        _call_on(builder, "ldmxcsr", cgutils.alloca_once_value(builder, values[0]))

    return types.void(types.uint32), generate
