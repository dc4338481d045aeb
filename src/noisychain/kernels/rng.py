"""Random streams: eight interleaved xoshiro256++ generators (Blackman and Vigna), 512 bits a draw."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisychain.basics.array_types import Lanes
from noisychain.kernels.compiling import inlined, kernel
from noisychain.kernels.elementary import positive_log
from noisychain.kernels.simd import LANES, aligned_zeros, convert, fma, full_like, load, reinterpret, sqrt, store

Words = NDArray[np.uint64]
State = tuple[Lanes, Lanes, Lanes, Lanes]

STATE_SHAPE = (4, LANES // 2)
MASKS_PER_DRAW = 32
_EVENT_COST = 0.8  # Of setting one bit, in draws.
_GAP_VECTORS = 4


def seeded_state(entropy: np.random.SeedSequence) -> Words:
    state = aligned_zeros(STATE_SHAPE, np.uint64)
    state[:] = entropy.generate_state(state.size, np.uint64).reshape(STATE_SHAPE)
    return state


class Bernoulli(NamedTuple):
    """A probability p, split as 1 − p = (1 − 0.d₁d₂…)·e^(−rate) into binary digits and a Poisson rate."""

    digits: Words  # Least significant first, each as a word of all zeros or all ones.
    rate: float
    gaps: NDArray[np.float32]  # Scratch space.


def bernoulli(probability: float) -> Bernoulli:
    """The cheapest split: a digit costs a draw for each 512 bits, and the remainder an event for each set bit."""

    def remainder(digits: int) -> float:
        return math.log1p(-math.floor(probability * 2**digits) / 2**digits) - math.log1p(-probability)

    count = min(range(10), key=lambda digits: digits + _EVENT_COST * 512 * remainder(digits))
    leading = math.floor(probability * 2**count)
    digits = np.array([(leading >> place & 1) * (2**64 - 1) for place in range(count)], np.uint64)
    return Bernoulli(digits, remainder(count), aligned_zeros((_GAP_VECTORS * LANES,), np.float32))


@inlined
def _load_state(words: Words) -> State:
    return load(words, 0), load(words, 1), load(words, 2), load(words, 3)


@inlined
def _store_state(words: Words, state: State) -> None:
    store(words, 0, state[0])
    store(words, 1, state[1])
    store(words, 2, state[2])
    store(words, 3, state[3])


@inlined
def _draw(state: State) -> tuple[Lanes, State]:
    a, b, c, d = state
    total = a + d
    bits = ((total << 23) | (total >> 41)) + a
    c = c ^ a
    d = d ^ b
    return bits, (a ^ d, b ^ c, c ^ (b << 17), (d << 45) | (d >> 19))


@inlined
def _log_uniform(bits: Lanes) -> Lanes:
    """log u for u = (31 random bits + ½)/2³¹."""
    return positive_log(convert(bits >> 1, np.float32) + 0.5, 31)


@inlined
def _normal_pair(radius_bits: Lanes, angle_bits: Lanes) -> tuple[Lanes, Lanes]:
    """Box–Muller, with the angle drawn in one quadrant and the two signs drawn apart."""
    length = sqrt(-_log_uniform(radius_bits))
    x = convert(angle_bits << 2, np.float32) * (math.pi / 4 / 2**31)
    x2 = x * x
    sine = x * fma(fma(fma(fma(x2, 1 / 362880, -1 / 5040), x2, 1 / 120), x2, -1 / 6), x2, 1)
    cosine = fma(fma(fma(fma(x2, 1 / 40320, -1 / 720), x2, 1 / 24), x2, -1 / 2), x2, 1)
    # cos x ± sin x turns x in (−π/4, π/4) by π/4, and supplies Box–Muller's factor √2.
    first = reinterpret(length * (cosine + sine), np.uint32) ^ (angle_bits & (1 << 31))
    second = reinterpret(length * (cosine - sine), np.uint32) ^ ((angle_bits << 1) & (1 << 31))
    return reinterpret(first, np.float32), reinterpret(second, np.float32)


@kernel
def fill_normal(words: Words, out: NDArray[Any]) -> None:
    """Fill an even number of vectors with standard normal variates, good to single precision."""
    state = _load_state(words)
    for pair in range(out.size // (2 * LANES)):
        radius_bits, state = _draw(state)
        angle_bits, state = _draw(state)
        first, second = _normal_pair(reinterpret(radius_bits, np.uint32), reinterpret(angle_bits, np.uint32))
        store(out, 2 * pair, convert(first, out))
        store(out, 2 * pair + 1, convert(second, out))
    _store_state(words, state)


@kernel
def fill_bernoulli(words: Words, probability: Bernoulli, masks: NDArray[np.uint16]) -> None:
    """Set each bit of `masks` independently. The probability is met to 1e-7 of itself plus 1e-11."""
    state = _load_state(words)
    wide = masks.view(np.uint64)
    for row in range(len(masks) // MASKS_PER_DRAW):
        bits = full_like(wide, 0)
        for digit in probability.digits:  # OR with a fair bit maps p to (1 + p)/2, and AND to p/2.
            fair, state = _draw(state)
            bits = (bits & fair) | (digit & (bits | fair))
        store(wide, row, bits)

    position = 0.0
    end = float(LANES * len(masks)) if probability.rate > 0 else 0.0
    spacing = -1 / probability.rate
    while position < end:
        for row in range(_GAP_VECTORS):
            fair, state = _draw(state)
            store(probability.gaps, row, _log_uniform(reinterpret(fair, np.uint32)))
        for gap in probability.gaps:
            position += gap * spacing
            if position >= end:
                break
            bit = np.int64(position)
            masks[np.uint64(bit >> 4)] |= np.uint16(1 << (bit & 15))
    _store_state(words, state)
