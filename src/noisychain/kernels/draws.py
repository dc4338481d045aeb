"""Random numbers that are drawn ahead into a state's buffers, and handed out step by step."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisychain.kernels import units  # noqa: F401  It makes a noise a type that kernels can take.
from noisychain.kernels.compiling import chosen_by_type, inlined
from noisychain.kernels.rng import MASKS_PER_DRAW, Bernoulli, fill_bernoulli, fill_normal
from noisychain.kernels.simd import LANES, aligned_zeros, convert, load
from noisychain.model.noises.base import Noise

# Indices into a state's `counters`.
STEPS, NEXT_MASK, NEXT_NORMAL = range(3)

_MASKS_AHEAD = 2048  # Enough to spread the cost of a refill, and small beside the first-level cache.
_NORMALS_AHEAD = 32


def _buffer_length(per_step: int, wanted: int, multiple: int) -> int:
    steps = max(1, wanted // max(1, per_step))
    return multiple * math.ceil(per_step * steps / multiple)


def mask_buffer(per_step: int) -> NDArray[np.uint16]:
    """A buffer for masks. A mask has a bit for each replica, which says whether an event happens."""
    return aligned_zeros((_buffer_length(per_step, _MASKS_AHEAD, MASKS_PER_DRAW),), np.uint16)


def empty_buffers(noise: Noise | None, per_end: int, in_bulk: int) -> tuple[NDArray[Any], ...]:
    """A state's `masks`, `normals` and `counters`, before its first step. The counts are those of `take_step`."""
    normals_per_step = 2 * per_end + (in_bulk if noise and noise.is_gaussian else 0)
    masks_per_step = in_bulk if noise and not noise.is_gaussian else 0
    masks = mask_buffer(masks_per_step)
    normals = aligned_zeros((_buffer_length(normals_per_step, _NORMALS_AHEAD, 2), LANES), np.float32)
    counters = np.zeros(3, np.int64)
    counters[NEXT_MASK] = len(masks)
    counters[NEXT_NORMAL] = len(normals)
    return masks, normals, counters


@inlined
def take_masks(state: Any, chance: Bernoulli, count: int) -> int:
    """Where in `state.masks` so many unused ones begin."""
    if state.counters[NEXT_MASK] + count > len(state.masks):
        fill_bernoulli(state.generator, chance, state.masks)
        state.counters[NEXT_MASK] = 0
    state.counters[NEXT_MASK] += count
    return int(state.counters[NEXT_MASK] - count)


@inlined
def take_normals(state: Any, count: int) -> int:
    """Where in `state.normals` so many unused ones begin."""
    if state.counters[NEXT_NORMAL] + count > len(state.normals):
        fill_normal(state.generator, state.normals)
        state.counters[NEXT_NORMAL] = 0
    state.counters[NEXT_NORMAL] += count
    return int(state.counters[NEXT_NORMAL] - count)


@inlined
def take_step(noise: Any, state: Any, chance: Bernoulli, per_end: int, in_bulk: int) -> tuple[int, int, int]:
    """Where one step's draws begin: the left bath's normals, the bulk's draws and the right bath's normals."""
    if noise.is_gaussian:
        left = take_normals(state, 2 * per_end + in_bulk)
        return left, left + per_end, left + per_end + in_bulk
    left = take_normals(state, 2 * per_end)
    return left, take_masks(state, chance, in_bulk), left + per_end


@chosen_by_type
def bulk_draw(noise: Any, state: Any, index: Any, like: Any) -> Any:
    """The noise's kind of draw: a mask, or normal variates in the precision of `like`."""
    if noise.unit.is_gaussian:
        return lambda noise, state, index, like: convert(load(state.normals, index), like)
    return lambda noise, state, index, like: state.masks[np.uint64(index)]
