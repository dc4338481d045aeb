"""The time step of the covariance, given a history of flips: C → A(DCD + S)Aᵀ.

Each lane follows a history of its own. As in `integrator`, the state is the positions now and a step before,
and site i moves to  own_i·(F·now)_i + old_i·before_i + noise_i,  with F = 2 − dt²K.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisychain.basics.array_types import Array, Lanes
from noisychain.kernels.compiling import inlined, kernel
from noisychain.kernels.draws import STEPS, take_masks
from noisychain.kernels.rng import Words
from noisychain.kernels.simd import fma, full_like, load, select, store
from noisychain.kernels.stencil.integrator import Coefficients, Field


class Histories(NamedTuple):
    """Matrices are indexed by two sites and the lane, with a cross-section of zeros at each wall."""

    even: Field  # ⟨q qᵀ⟩ after the last even step.
    odd: Field
    mixed: Field  # ⟨now beforeᵀ⟩ after the last even step, and after the last odd one.
    generator: Words
    masks: NDArray[np.uint16]
    counters: NDArray[np.int64]


class Scratch(NamedTuple):
    neighbours: NDArray[np.uint64]  # Across, for each row of a matrix.
    own: Field  # The step's weights, by row and lane.
    old: Field


@inlined
def _draw_weights(chain: Coefficients, state: Histories, scratch: Scratch) -> None:
    width = chain.cross_section
    bulk_sites = (chain.layers - 2) * width
    cursor = take_masks(state, chain.chance, bulk_sites)
    one = full_like(scratch.own, 1)
    for site in range(bulk_sites):
        mask = state.masks[cursor + site]
        store(scratch.own, 2 * width + site, select(mask, full_like(one, 0), one))
        store(scratch.old, 2 * width + site, select(mask, one, -one))


@inlined
def _free(chain: Coefficients, scratch: Scratch, matrix: Field, start: int, stride: int, row: int) -> Lanes:
    """(F·v)[row], for the vector whose entry k is at `start` + k·`stride` of a matrix."""
    here = start + row * stride
    along = chain.cross_section * stride
    total = load(matrix, here - along) + load(matrix, here + along)
    for direction in range(scratch.neighbours.shape[1]):
        total = total + load(matrix, start + np.int64(scratch.neighbours[np.uint64(row), direction]) * stride)
    return fma(total, chain.neighbour_weight, load(matrix, here) * chain.own_weight)


@inlined
def _step(chain: Coefficients, scratch: Scratch, now: Field, before: Field, mixed: Field, new_mixed: Field) -> None:
    """The new ⟨q qᵀ⟩ overwrites `before`."""
    size = len(now)
    first = chain.cross_section
    for i in range(first, size - first):
        own = load(scratch.own, i)
        old = load(scratch.old, i)
        for j in range(first, size - first):
            free = _free(chain, scratch, now, j, size, i)
            store(new_mixed, i * size + j, fma(free, own, load(mixed, j * size + i) * old))
        for j in range(first, i + 1):
            with_before = fma(_free(chain, scratch, mixed, j, size, i), own, load(before, i * size + j) * old)
            with_free = _free(chain, scratch, new_mixed, i * size, 1, j)
            value = fma(with_free, load(scratch.own, j), with_before * load(scratch.old, j))
            store(before, i * size + j, value)
            store(before, j * size + i, value)
    for layer in (0, chain.layers - 1):
        for row in range((layer + 1) * first, (layer + 2) * first):
            store(before, row * size + row, load(before, row * size + row) + chain.kick[layer] * chain.kick[layer])


@kernel
def advance_histories(chain: Coefficients, state: Histories, scratch: Scratch, steps: int) -> None:
    for _ in range(steps):
        _draw_weights(chain, state, scratch)
        parity = state.counters[STEPS] & 1
        now, before = (state.odd, state.even) if parity else (state.even, state.odd)
        _step(chain, scratch, now, before, state.mixed[parity], state.mixed[1 - parity])
        state.counters[STEPS] += 1


def position_covariances(chain: Coefficients, state: Histories) -> Array:
    """The covariance of (now, before), by history."""
    parity = state.counters[STEPS] & 1
    inner = slice(chain.cross_section, -chain.cross_section)
    ordered = (state.odd, state.even) if parity else (state.even, state.odd)
    now, before, mixed = (np.moveaxis(each[inner, inner], -1, 0) for each in (*ordered, state.mixed[parity]))
    return np.block([[now, mixed], [mixed.mT, before]]).astype(float)
