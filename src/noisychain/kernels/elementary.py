"""Elementary functions of single-precision vectors, good to a few units in the last place."""

import math

import numpy as np

from noisychain.basics.array_types import Lanes
from noisychain.kernels.compiling import inlined
from noisychain.kernels.simd import clip, convert, fma, full_like, reinterpret, where_positive

_ROUNDER = 1.5 * 2**23  # Adding it rounds to a whole number, and leaves that number in the low bits.
_LN2 = math.log(2)
_ONE_BITS = int(np.float32(1).view(np.uint32))
_HALF_SQRT2_BITS = int(np.float32(math.sqrt(0.5)).view(np.uint32))


@inlined
def _signed_sine(y: Lanes, shifted: Lanes) -> Lanes:
    """(−1)ᵏ·sin y for |y| ≤ π/2, where `shifted` holds k in its low bits."""
    y2 = y * y
    series = fma(fma(fma(fma(y2, -1 / 39916800, 1 / 362880), y2, -1 / 5040), y2, 1 / 120), y2, -1 / 6)
    sign = reinterpret(shifted, np.uint32) << 31
    return reinterpret(reinterpret(fma(y * y2, series, y), np.uint32) ^ sign, np.float32)


@inlined
def sin(x: Lanes) -> Lanes:
    """sin(kπ + y) = ±sin y."""
    shifted = fma(x, 1 / math.pi, _ROUNDER)
    return _signed_sine(fma(shifted - _ROUNDER, -math.pi, x), shifted)


@inlined
def _power_of_two_and_rest(x: Lanes) -> tuple[Lanes, Lanes]:
    """2ᵏ and e^y − 1, for x = k·ln 2 + y and |y| ≤ (ln 2)/2."""
    x = clip(x, -87, 89)
    shifted = fma(x, 1 / _LN2, _ROUNDER)
    y = fma(shifted - _ROUNDER, -_LN2, x)
    series = fma(fma(fma(fma(fma(y, 1 / 5040, 1 / 720), y, 1 / 120), y, 1 / 24), y, 1 / 6), y, 1 / 2)
    return reinterpret((reinterpret(shifted, np.uint32) + 127) << 23, np.float32), fma(y * y, series, y)


@inlined
def expm1(x: Lanes) -> Lanes:
    """It is not finite above 88.4."""
    power, rest = _power_of_two_and_rest(x)
    return fma(power, rest, power - 1)


@inlined
def positive_log(x: Lanes, halvings: int) -> Lanes:
    """log(x/2^halvings), from x = 2ⁿm and the series of log m in (m − 1)/(m + 1)."""
    scaled = (reinterpret(x, np.uint32) & 0x7FFFFFFF) + (_ONE_BITS - _HALF_SQRT2_BITS)
    exponent = convert((scaled >> 23) - (127 + halvings), np.float32)
    mantissa = reinterpret((scaled & 0x7FFFFF) + _HALF_SQRT2_BITS, np.float32)
    ratio = (mantissa - 1) / (mantissa + 1)
    square = ratio * ratio
    series = fma(fma(fma(fma(square, 2 / 9, 2 / 7), square, 2 / 5), square, 2 / 3), square, 2)
    return fma(exponent, _LN2, series * ratio)


@inlined
def cos(x: Lanes) -> Lanes:
    """cos((k + ½)π + y) = ∓sin y."""
    shifted = fma(x, 1 / math.pi, -0.5) + _ROUNDER
    return _signed_sine(-fma(shifted - _ROUNDER + 0.5, -math.pi, x), shifted)


@inlined
def exp(x: Lanes) -> Lanes:
    """It is not finite above 88.4, and stays at 1.6e-38 below −87."""
    power, rest = _power_of_two_and_rest(x)
    return fma(power, rest, power)


@inlined
def log(x: Lanes) -> Lanes:
    """NaN below 0, and −88 at 0."""
    return where_positive(-x, full_like(x, math.nan), positive_log(x, 0)) + x * 0  # The product keeps a NaN.


@inlined
def tanh(x: Lanes) -> Lanes:
    less_one = expm1(clip(x, -20, 20) * 2)
    return less_one / (less_one + 2)


@inlined
def cosh(x: Lanes) -> Lanes:
    rising = exp(where_positive(x, x, -x))
    return (rising + 1 / rising) * 0.5


@inlined
def sinh(x: Lanes) -> Lanes:
    return (expm1(x) - expm1(-x)) * 0.5
