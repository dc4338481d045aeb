"""Explicit SIMD vectors for numba.

A vector holds one value for each of the `LANES` replicas that a kernel advances together. LLVM maps
it to whatever registers the processor has, so speed does not hang on the auto-vectoriser. Arithmetic
and bit operators work on vectors, and a scalar operand is broadcast.
"""

import operator
from typing import Any

import numba.extending
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

from noisychain.basics.array_types import REPLICAS as LANES
from noisychain.basics.array_types import Lanes
from noisychain.kernels.compiling import inlined

_CACHE_LINE = 64
_ROWS_PER_PAGE = 64

intrinsic: Any = numba.extending.intrinsic  # numba's stubs do not know that it hides its first argument.


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Zeros that start on a cache line; a vector that straddles two lines loads at half speed."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def zero_vectors(*shape: int, dtype: DTypeLike = np.float32) -> NDArray[Any]:
    return aligned_zeros((*shape, LANES), dtype)


def staggered(rows: int) -> NDArray[Any]:
    """Three arrays, a third of a page apart. A load would wait for a recent store to the same place in any page."""
    return zero_vectors(3, rows + (_ROWS_PER_PAGE // 3 - rows) % _ROWS_PER_PAGE)[:, :rows]


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.count = LANES // 2 if dtype == types.uint64 else LANES  # Random words: 32 bits a lane.
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


def _broadcast(context: Any, builder: Any, value: Any, source: Any, vector: Vector) -> Any:
    if isinstance(source, Vector):
        return value
    empty = context.get_value_type(vector)(ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, source, vector.dtype), ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), vector.count)(None))


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    pairs = zip(values, signature.args, strict=True)
    return [_broadcast(context, builder, value, source, signature.return_type) for value, source in pairs]


def _common_vector(*operands: Any) -> Vector | None:
    vectors = {operand for operand in operands if isinstance(operand, Vector)}
    return vectors.pop() if len(vectors) == 1 else None


def _define_operator(function: Any, on_floats: str | None, on_integers: str | None) -> None:
    type_callable(function)(lambda context: lambda left, right: _common_vector(left, right))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        instruction = on_floats if isinstance(signature.return_type.dtype, types.Float) else on_integers
        return getattr(builder, str(instruction))(*_operands(context, builder, signature, values))

    for operands in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(function, *operands)(lower)


_define_operator(operator.add, "fadd", "add")
_define_operator(operator.sub, "fsub", "sub")
_define_operator(operator.mul, "fmul", "mul")
_define_operator(operator.truediv, "fdiv", None)
_define_operator(operator.and_, None, "and_")
_define_operator(operator.or_, None, "or_")
_define_operator(operator.xor, None, "xor")
_define_operator(operator.lshift, None, "shl")
_define_operator(operator.rshift, None, "lshr")

type_callable(operator.neg)(lambda context: lambda operand: _common_vector(operand))
lower_builtin(operator.neg, Vector)(lambda context, builder, signature, values: builder.fneg(values[0]))


def _call_llvm(builder: Any, name: str, vector: Vector, operands: list[Any]) -> Any:
    function_type = ir.FunctionType(operands[0].type, [operand.type for operand in operands])
    full_name = f"llvm.{name}.v{vector.count}f{vector.dtype.bitwidth}"
    return builder.call(cgutils.get_or_insert_function(builder.module, function_type, full_name), operands)


def _row_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array_type, row_type = signature.args[:2]
    data = context.make_array(array_type)(context, builder, values[0]).data
    rows = builder.bitcast(data, context.get_value_type(Vector(array_type.dtype)).as_pointer())
    return builder.gep(rows, [context.cast(builder, values[1], row_type, types.intp)], inbounds=True)


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """Vector number `row` of a contiguous array. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, values), align=1)

    return Vector(array.dtype)(array, row), generate


@intrinsic
def store(typing: Any, array: Any, row: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _row_pointer(context, builder, signature, values), align=1)

    return (types.void(array, row, vector), generate) if vector == Vector(array.dtype) else None


@intrinsic
def row_view(typing: Any, array: Any, row: Any) -> Any:
    """A row to index, which holds numbers, or aligned vectors if the array has a third axis."""
    pointer = types.CPointer(array.dtype if array.ndim == 2 else Vector(array.dtype))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = context.make_array(array)(context, builder, values[0])
        start = builder.mul(context.cast(builder, values[1], row, types.intp), builder.extract_value(parts.shape, 1))
        return builder.gep(builder.bitcast(parts.data, context.get_value_type(pointer)), [start], inbounds=True)

    return pointer(array, row), generate


@intrinsic
def full_like(typing: Any, like: Any, scalar: Any) -> Any:
    """`scalar` in every lane, with the element type of an array or vector."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _broadcast(context, builder, values[1], scalar, signature.return_type)

    return Vector(like.dtype)(like, scalar), generate


@intrinsic
def fma(typing: Any, left: Any, right: Any, addend: Any) -> Any:
    """left·right + addend, fused where the processor can."""
    vector = _common_vector(left, right, addend)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call_llvm(builder, "fmuladd", signature.return_type, _operands(context, builder, signature, values))

    return (vector(left, right, addend), generate) if vector else None


def from_llvm(name: str) -> Any:
    def on_vector(typing: Any, vector: Any) -> Any:
        return vector(vector), lambda context, builder, _, values: _call_llvm(builder, name, vector, list(values))

    return intrinsic(on_vector)


sqrt = from_llvm("sqrt")
rint = from_llvm("rint")


def rotation(by: int) -> Any:
    """The function that gives each lane the value from so many lanes further on."""

    def rotated(typing: Any, vector: Any) -> Any:
        order = ir.VectorType(ir.IntType(32), LANES)([(lane + by) % LANES for lane in range(LANES)])
        return vector(vector), lambda context, builder, _, values: builder.shuffle_vector(values[0], values[0], order)

    return intrinsic(rotated)


from_lane_before = rotation(-1)
from_lane_after = rotation(1)


@intrinsic
def clip(typing: Any, vector: Any, low: Any, high: Any) -> Any:
    """NaN stays NaN."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, lowest, highest = _operands(context, builder, signature, values)
        value = builder.select(builder.fcmp_ordered(">", lowest, value), lowest, value)
        return builder.select(builder.fcmp_ordered("<", highest, value), highest, value)

    return vector(vector, low, high), generate


@intrinsic
def where_positive(typing: Any, test: Any, one: Any, other: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", values[0], values[0].type(None)), values[1], values[2])

    return test(test, test, test), generate


def _lanes_from_table(builder: Any, mask: Any) -> Any:
    """Without AVX-512's mask registers, looking up each byte's eight lanes is faster than spreading its bits."""
    half = ir.VectorType(ir.IntType(32), LANES // 2)
    rows = [half([-(byte >> bit & 1) for bit in range(8)]) for byte in range(256)]
    name = "noisychain_lanes_of_byte"
    table = builder.module.globals.get(name) or cgutils.global_constant(builder, name, ir.ArrayType(half, 256)(rows))
    index = ir.IntType(64)
    wide = builder.zext(mask, index)
    low = builder.load(builder.gep(table, [index(0), builder.and_(wide, index(255))]))
    high = builder.load(builder.gep(table, [index(0), builder.lshr(wide, index(8))]))
    whole = ir.VectorType(ir.IntType(32), LANES)
    return builder.icmp_signed("<", builder.shuffle_vector(low, high, whole(list(range(LANES)))), whole(None))


@intrinsic
def select(typing: Any, mask: Any, if_set: Any, if_clear: Any) -> Any:
    """Lane i of `if_set` where bit i of the 16-bit `mask` is set, and of `if_clear` elsewhere."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits, chosen, other = values
        _, _, features = context.codegen().magic_tuple()
        if "+avx512f" in features:
            return builder.select(builder.bitcast(bits, ir.VectorType(ir.IntType(1), LANES)), chosen, other)
        # The fence stops LLVM from making this a masked store, which AMD's AVX2 runs three times slower.
        chosen = _call_llvm(builder, "arithmetic.fence", signature.return_type, [chosen])
        return builder.select(_lanes_from_table(builder, bits), chosen, other)

    return if_set(types.uint16, if_set, if_clear), generate


@intrinsic
def reinterpret(typing: Any, vector: Any, element: Any) -> Any:
    """The same bits, read as elements of a NumPy scalar type."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(signature.return_type))

    return Vector(element.dtype)(vector, element), generate


@intrinsic
def convert(typing: Any, vector: Any, like: Any) -> Any:
    """The same numbers in the floating-point type of an array, or in a NumPy one. Integers are signed."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        target = context.get_value_type(signature.return_type)
        if isinstance(vector.dtype, types.Integer):
            return builder.sitofp(values[0], target)
        if vector.dtype == like.dtype:
            return values[0]
        return (builder.fpext if vector.dtype.bitwidth < like.dtype.bitwidth else builder.fptrunc)(values[0], target)

    return Vector(like.dtype)(vector, like), generate


@inlined
def accumulate(sums: NDArray[np.float64], row: int, vector: Lanes) -> None:
    store(sums, row, load(sums, row) + convert(vector, sums))
