"""The time step of the paper's chains: the noise acts on the momenta, then velocity Verlet moves the chain.

The state is the positions at two successive times. Without noise, q(n+1) = (2 − dt²K) q(n) − q(n−1)
overwrites q(n−1). Reversing a momentum leaves q(n−1) in place, and a bath's exact Ornstein–Uhlenbeck
step is a weighted mean of the two, plus a normal variate.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisychain.basics.array_types import Lanes
from noisychain.kernels.compiling import inlined, kernel
from noisychain.kernels.draws import STEPS, bulk_draw, take_step
from noisychain.kernels.rng import Bernoulli, Words
from noisychain.kernels.simd import convert, fma, load, store
from noisychain.kernels.units import compiled
from noisychain.model.noises import Noise
from noisychain.model.noises.self_consistent import SelfConsistent

Field = NDArray[Any]  # A vector per site, cross-section after cross-section, between two of zeros: the walls.

_in_bath = compiled(SelfConsistent.in_stencil)


class Coefficients(NamedTuple):
    """What a step needs of the chain, in the precision of the positions."""

    layers: int
    cross_section: int
    bulk_draws: int
    neighbours: NDArray[np.int64]
    dt: float
    nu2: float
    own_weight: float  # 2 − dt²·K_ii
    neighbour_weight: float  # dt²
    damping: Field  # (1 − e^(−friction·dt))/2 for each layer
    kick: Field  # dt·√(T·(1 − e^(−2·friction·dt))) for each layer
    chance: Bernoulli  # Of an event of the noise.


class State(NamedTuple):
    """All that a trajectory's future depends on."""

    even: Field  # Positions after the last even step.
    odd: Field
    generator: Words
    masks: NDArray[np.uint16]  # Events drawn ahead, a bit per replica.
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
def _move_end(chain: Coefficients, state: State, now: Field, before: Field, layer: int, cursor: int) -> None:
    start = (layer + 1) * chain.cross_section
    index = np.uint64(layer)  # Spares the test for a negative index.
    for across in range(chain.cross_section):
        old = load(before, start + across)
        free = _free_position(chain, now, old, start, across)
        normal = convert(load(state.normals, cursor + across), free)
        store(before, start + across, _in_bath(old, free, normal, chain.damping[index], chain.kick[index]))


@inlined
def _move_bulk(noise: Noise, chain: Coefficients, state: State, now: Field, before: Field, cursor: int) -> None:
    for layer in range(1, chain.layers - 1):
        start = (layer + 1) * chain.cross_section
        index = np.uint64(layer)
        for across in range(chain.cross_section):
            old = load(before, start + across)
            free = _free_position(chain, now, old, start, across)
            draw = bulk_draw(noise, state, cursor + (layer - 1) * chain.cross_section + across, free)
            store(before, start + across, noise.in_stencil(old, free, draw, chain.damping[index], chain.kick[index]))


@inlined
def _move_line(noise: Noise, chain: Coefficients, state: State, now: Field, before: Field, cursor: int) -> None:
    """`_move_bulk` in one dimension, where the neighbours stay in registers."""
    left = load(now, 1)
    centre = load(now, 2)
    for row in range(2, chain.layers):
        index = np.uint64(row - 1)
        right = load(now, row + 1)
        old = load(before, row)
        free = fma(left + right, chain.neighbour_weight, fma(centre, chain.own_weight, -old))
        draw = bulk_draw(noise, state, cursor + row - 2, free)
        store(before, row, noise.in_stencil(old, free, draw, chain.damping[index], chain.kick[index]))
        left = centre
        centre = right


@kernel
def advance(noise: Noise, chain: Coefficients, state: State, steps: int) -> None:
    """Take `steps` steps. The trajectory does not depend on how the steps are split between calls."""
    now, before = now_and_before(state)
    for _ in range(steps):
        left, bulk, right = take_step(noise, state, chain.chance, chain.cross_section, chain.bulk_draws)
        _move_end(chain, state, now, before, 0, left)
        if chain.cross_section == 1:
            _move_line(noise, chain, state, now, before, bulk)
        else:
            _move_bulk(noise, chain, state, now, before, bulk)
        _move_end(chain, state, now, before, chain.layers - 1, right)
        now, before = before, now
    state.counters[STEPS] += steps
