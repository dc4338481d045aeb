"""Elementary functions of single-precision vectors, good to a few units in the last place."""

import math

import numpy as np

from noisychain.basics.array_types import Lanes
from noisychain.kernels.compiling import inlined
from noisychain.kernels.simd import clip, fma, reinterpret

_ROUNDER = 1.5 * 2**23  # Adding it rounds to a whole number, and leaves that number in the low bits.
_LN2 = math.log(2)


@inlined
def sin(x: Lanes) -> Lanes:
    """sin(kπ + y) = ±sin y, and the series of that for |y| ≤ π/2."""
    shifted = fma(x, 1 / math.pi, _ROUNDER)
    y = fma(shifted - _ROUNDER, -math.pi, x)
    y2 = y * y
    series = fma(fma(fma(fma(y2, -1 / 39916800, 1 / 362880), y2, -1 / 5040), y2, 1 / 120), y2, -1 / 6)
    sign = reinterpret(shifted, np.uint32) << 31
    return reinterpret(reinterpret(fma(y * y2, series, y), np.uint32) ^ sign, np.float32)


@inlined
def expm1(x: Lanes) -> Lanes:
    """e^(k·ln 2 + y) − 1 = 2ᵏ(e^y − 1) + 2ᵏ − 1, and the series for |y| ≤ (ln 2)/2. It is not finite above 88.4."""
    x = clip(x, -87, 89)
    shifted = fma(x, 1 / _LN2, _ROUNDER)
    y = fma(shifted - _ROUNDER, -_LN2, x)
    series = fma(fma(fma(fma(fma(y, 1 / 5040, 1 / 720), y, 1 / 120), y, 1 / 24), y, 1 / 6), y, 1 / 2)
    power = reinterpret((reinterpret(shifted, np.uint32) + 127) << 23, np.float32)
    return fma(power, fma(y * y, series, y), power - 1)
