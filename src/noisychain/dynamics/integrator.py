"""The time step: the noise acts on the momenta, then velocity Verlet moves the chain.

The state is the positions at two successive times. Without noise, q(n+1) = (2 − dt²K) q(n) − q(n−1)
overwrites q(n−1). Reversing a momentum leaves q(n−1) in place, and a bath's exact Ornstein–Uhlenbeck
step is a weighted mean of the two, plus a normal variate.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisychain.dynamics.rng import Bernoulli, Words, fill_bernoulli, fill_normal
from noisychain.dynamics.simd import Lanes, convert, fma, inlined, kernel, load, select, store

Field = NDArray[Any]  # A vector per site, cross-section after cross-section, between two of zeros: the walls.

# Entries of `State.counters`.
STEPS, NEXT_MASK, NEXT_NORMAL = range(3)


class Coefficients(NamedTuple):
    """What a step needs of the chain, in the precision of the positions."""

    layers: int
    cross_section: int
    neighbours: NDArray[np.int64]
    dt: float
    nu2: float
    own_weight: float  # 2 − dt²·K_ii
    neighbour_weight: float  # dt²
    damping: Field  # (1 − e^(−friction·dt))/2 for each layer
    kick: Field  # dt·√(T·(1 − e^(−2·friction·dt))) for each layer
    flips: bool
    flip_probability: Bernoulli


class State(NamedTuple):
    """All that a trajectory's future depends on."""

    even: Field  # Positions after the last even step.
    odd: Field
    generator: Words
    masks: NDArray[np.uint16]  # Flips drawn ahead, a bit per replica.
    normals: NDArray[np.float32]  # Normal variates drawn ahead.
    counters: NDArray[np.int64]


@inlined
def now_and_before(state: State) -> tuple[Field, Field]:
    return (state.odd, state.even) if state.counters[STEPS] & 1 else (state.even, state.odd)


@inlined
def _free_position(chain: Coefficients, now: Field, old: Lanes, layer_start: int, across: int) -> Lanes:
    row = layer_start + across
    total = load(now, row - chain.cross_section) + load(now, row + chain.cross_section)
    for direction in range(chain.neighbours.shape[1]):
        total = total + load(now, layer_start + chain.neighbours[across, direction])
    return fma(total, chain.neighbour_weight, fma(load(now, row), chain.own_weight, -old))


@inlined
def _thermalised(chain: Coefficients, layer: int, old: Lanes, free: Lanes, normal: Lanes) -> Lanes:
    index = np.uint64(layer)  # Spares the test for a negative index.
    return fma(convert(normal, free), chain.kick[index], fma(old - free, chain.damping[index], free))


@inlined
def _move_bath_layer(chain: Coefficients, now: Field, before: Field, layer: int, normals: Field, cursor: int) -> None:
    start = (layer + 1) * chain.cross_section
    for across in range(chain.cross_section):
        old = load(before, start + across)
        free = _free_position(chain, now, old, start, across)
        store(before, start + across, _thermalised(chain, layer, old, free, load(normals, cursor + across)))


@inlined
def _move_flip_bulk(chain: Coefficients, now: Field, before: Field, masks: Field, cursor: int) -> None:
    for layer in range(1, chain.layers - 1):
        start = (layer + 1) * chain.cross_section
        for across in range(chain.cross_section):
            old = load(before, start + across)
            mask = masks[np.uint64(cursor + (layer - 1) * chain.cross_section + across)]
            store(before, start + across, select(mask, old, _free_position(chain, now, old, start, across)))


@inlined
def _move_flip_line(chain: Coefficients, now: Field, before: Field, masks: Field, cursor: int) -> None:
    """`_move_flip_bulk` in one dimension, where the neighbours stay in registers."""
    left = load(now, 1)
    centre = load(now, 2)
    for row in range(2, chain.layers):
        right = load(now, row + 1)
        old = load(before, row)
        free = fma(left + right, chain.neighbour_weight, fma(centre, chain.own_weight, -old))
        store(before, row, select(masks[np.uint64(cursor + row - 2)], old, free))
        left = centre
        centre = right


@inlined
def _move_bath_line(chain: Coefficients, now: Field, before: Field, normals: Field, cursor: int) -> None:
    """`_move_bath_layer` for every site of a one-dimensional chain."""
    left = load(now, 0)
    centre = load(now, 1)
    for layer in range(chain.layers):
        right = load(now, layer + 2)
        old = load(before, layer + 1)
        free = fma(left + right, chain.neighbour_weight, fma(centre, chain.own_weight, -old))
        store(before, layer + 1, _thermalised(chain, layer, old, free, load(normals, cursor + layer)))
        left = centre
        centre = right


@kernel
def advance(chain: Coefficients, state: State, steps: int) -> None:
    """Take `steps` steps. The trajectory does not depend on how the steps are split between calls."""
    now, before = now_and_before(state)
    bulk_sites = (chain.layers - 2) * chain.cross_section
    bath_sites = (2 if chain.flips else chain.layers) * chain.cross_section
    next_mask = state.counters[NEXT_MASK]
    next_normal = state.counters[NEXT_NORMAL]
    for _ in range(steps):
        if next_normal + bath_sites > len(state.normals):
            fill_normal(state.generator, state.normals)
            next_normal = 0
        if chain.flips:
            if next_mask + bulk_sites > len(state.masks):
                fill_bernoulli(state.generator, chain.flip_probability, state.masks)
                next_mask = 0
            _move_bath_layer(chain, now, before, 0, state.normals, next_normal)
            if chain.cross_section == 1:
                _move_flip_line(chain, now, before, state.masks, next_mask)
            else:
                _move_flip_bulk(chain, now, before, state.masks, next_mask)
            _move_bath_layer(chain, now, before, chain.layers - 1, state.normals, next_normal + chain.cross_section)
            next_mask += bulk_sites
        elif chain.cross_section == 1:
            _move_bath_line(chain, now, before, state.normals, next_normal)
        else:
            for layer in range(chain.layers):
                _move_bath_layer(chain, now, before, layer, state.normals, next_normal + layer * chain.cross_section)
        next_normal += bath_sites
        now, before = before, now
    state.counters[STEPS] += steps
    state.counters[NEXT_MASK] = next_mask
    state.counters[NEXT_NORMAL] = next_normal
