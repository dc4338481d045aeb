"""Let kernels take a noise, a bath or a bond as an argument, and call its pieces.

Each class of unit is a numba type of its own, so its pieces are compiled into the kernel and cost no branch.
A piece may use + − * /, the NumPy functions that are offered below, and `np.where` with a draw as its condition.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba.extending
import numpy as np
from numba.core import types
from numba.extending import NativeValue, models, overload, register_model, typeof_impl, unbox

from noisychain.basics.units import Unit
from noisychain.kernels import double, elementary
from noisychain.kernels.compiling import INLINED, contracted
from noisychain.kernels.simd import Vector, convert, full_like, select, sqrt, where_positive
from noisychain.model.formulas import pieces

# numba's stubs lack their options.
overload_attribute: Any = numba.extending.overload_attribute
overload_method: Any = numba.extending.overload_method


class _UnitType(types.Opaque):
    def __init__(self, unit: type[Unit]) -> None:
        self.unit = unit
        super().__init__(f"{unit.__module__}.{unit.__qualname__}")


register_model(_UnitType)(models.OpaqueModel)
typeof_impl.register(Unit)(lambda unit, context: _UnitType(type(unit)))
unbox(_UnitType)(lambda unit_type, unit, context: NativeValue(unit))

compiled = cache(contracted)


def _offer_piece(name: str) -> None:
    def implementation(unit: Any, *arguments: Any) -> Callable[..., Any]:
        piece = compiled(getattr(unit.unit, name))
        return lambda unit, *arguments: piece(*arguments)

    overload_method(_UnitType, name, jit_options=INLINED, strict=False)(implementation)


def _offer_trait(name: str) -> None:
    def implementation(unit: Any) -> Callable[..., Any]:
        value = getattr(unit.unit, name)
        return lambda unit: value

    overload_attribute(_UnitType, name, jit_options=INLINED, strict=False)(implementation)


def _offer_function(numpy_function: Any, in_single: Any, in_double: Any) -> None:
    def implementation(x: Any) -> Any:
        if not isinstance(x, Vector):
            return None
        on_vectors = in_double if x.dtype == types.float64 else in_single
        return lambda x: on_vectors(x)

    overload(numpy_function, jit_options=INLINED, strict=False)(implementation)


_offer_function(np.sqrt, sqrt, sqrt)
_offer_function(pieces.is_finite, double.is_finite, double.is_finite)
for _name in ("sin", "cos", "exp", "expm1", "log", "tanh", "cosh", "sinh"):
    _offer_function(getattr(np, _name), getattr(elementary, _name), getattr(double, _name))
for _name in ("on_site", "on_pair", "in_stencil", "in_bath", "potential", "tension", "curvature"):
    _offer_piece(_name)
for _name in ("is_gaussian", "on_pairs", "draws"):
    _offer_trait(_name)


@overload(np.where, jit_options=INLINED, strict=False)
def _where(draw: Any, if_set: Any, if_clear: Any) -> Any:
    if isinstance(if_set, Vector):
        return lambda draw, if_set, if_clear: select(draw, if_set, if_clear)
    return None


@overload(np.ones_like, jit_options=INLINED, strict=False)
def _ones_like(value: Any) -> Any:
    return (lambda value: full_like(value, 1)) if isinstance(value, Vector) else None


@overload(pieces.in_double, jit_options=INLINED, strict=False)
def _in_double(value: Any) -> Any:
    return (lambda value: convert(value, np.float64)) if isinstance(value, Vector) else lambda value: value


@overload(pieces.in_single, jit_options=INLINED, strict=False)
def _in_single(value: Any) -> Any:
    return lambda value: convert(value, np.float32)


@overload(pieces.where_positive, jit_options=INLINED, strict=False)
def _where_positive(test: Any, one: Any, other: Any) -> Any:
    if isinstance(test, Vector):
        return lambda test, one, other: where_positive(test, one, other)
    return lambda test, one, other: one if test > 0 else other
