"""The physics of a time step on a list of bonds. As for a chain, a step is

    v ← v + F·dt/2m,    v ← noise and baths(v),    v ← v + F·dt/2m,    q ← q + v·dt.

Each site lists its bonds to later sites. So its force is whole when a sweep reaches it, and a step is one pass.
`across`, `pinning`, `noise`, `side` and `force` are None where there is none, and then cost nothing.
"""

from typing import Any

import numpy as np

from noisychain.basics.array_types import Lanes
from noisychain.kernels.bond_list.state import (
    LEFT,
    NONE,
    POWER,
    RIGHT,
    SIDE,
    Baths,
    BondList,
    Constants,
    Draws,
    Force,
    Scratch,
    State,
    Sums,
)
from noisychain.kernels.compiling import inlined
from noisychain.kernels.draws import STEPS, bulk_draw, take_masks, take_normals
from noisychain.kernels.simd import accumulate, convert, fma, full_like, load, row_view, store
from noisychain.kernels.verlet.state import AnyPinning
from noisychain.kernels.verlet.step import own_constants, plus_pinning_force


@inlined
def take_draws(noise: Any, lattice: Constants, state: State) -> Draws:
    of_baths = lattice.end_draws + lattice.side_draws
    if noise is None:
        first, bulk = take_normals(state, of_baths), 0
    elif noise.is_gaussian:
        first = take_normals(state, of_baths + lattice.bulk_draws)
        bulk = first + of_baths
    else:
        first, bulk = take_normals(state, of_baths), take_masks(state, lattice.chance, lattice.bulk_draws)
    return Draws(first, first + lattice.end_draws, bulk)


@inlined
def _plus_bond_forces(bonds: BondList, state: State, scratch: Scratch, site: int, q: Lanes, total: Lanes) -> Lanes:
    """Add the tensions of a site's own bonds, and pass their reactions on to the other ends."""
    bond, end = np.uint64(bonds.first[np.uint64(site)]), np.uint64(bonds.first[np.uint64(site + 1)])
    while bond < end:  # Unsigned indices spare numba's test for negative ones.
        other, sign = bonds.other[bond], bonds.sign[bond]
        stretch = (load(state.x, other) - q) * sign
        tension = bonds.unit.tension(stretch, bonds.shared, own_constants(bonds.own, bond))
        total = fma(tension, sign, total)
        store(scratch.forces, other, fma(tension, -sign, load(scratch.forces, other)))
        bond += np.uint64(1)
    return total


@inlined
def inner_force(
    along: BondList, across: BondList | None, pinning: AnyPinning, state: State, scratch: Scratch, site: int
) -> Lanes:
    """That of the potentials. Call it once for each site, in order."""
    q = load(state.x, site)
    total = _plus_bond_forces(along, state, scratch, site, q, load(scratch.forces, site))
    if across is not None:
        total = _plus_bond_forces(across, state, scratch, site, q, total)
    if pinning is not None:
        total = plus_pinning_force(pinning, site, q, total)
    store(scratch.forces, site, full_like(q, 0))
    return total


@inlined
def clock(force: Force | None, state: State) -> Lanes:
    """The time that each replica's force sees, less whole periods."""
    if force is None:
        return full_like(state.v, 0)
    return convert(load(force.delays, 0) + state.counters[STEPS] * force.dt % force.period, np.float32)


@inlined
def plus_outer_force(force: Force | None, site: int, time: Lanes, total: Lanes) -> Lanes:
    if force is not None:
        slot = force.slots[np.uint64(site)]
        if slot != NONE:
            return total + force.unit.potential(time, force.shared, row_view(force.own, slot))
    return total


@inlined
def count_work(force: Force | None, lattice: Constants, sums: Sums, site: int, time: Lanes, both: Lanes) -> None:
    """`both` is the velocity before the noise plus that after it. Either alone would be biased at first order in dt."""
    if force is not None:  # noqa: SIM102  numba drops a branch only if its whole test is about None.
        if force.slots[np.uint64(site)] != NONE:
            push = plus_outer_force(force, site, time, full_like(both, 0))
            accumulate(sums.heats, POWER, push * both * (lattice.dt / 2))


@inlined
def energy_gain(lattice: Constants, site: int, old: Lanes, new: Lanes) -> Lanes:
    return (new - old) * (new + old) * (lattice.masses[np.uint64(site)] / 2)


@inlined
def _in_side_bath(
    side: Baths | None, lattice: Constants, state: State, sums: Sums, site: int, v: Lanes, first_draw: int
) -> Lanes:
    """Half a step. One half on each side of an end bath keeps the shares of their heats right to dt²."""
    if side is not None:
        slot = side.slots[np.uint64(site)]
        if slot != NONE:
            draw = load(state.normals, first_draw + 2 * slot)
            new, _ = side.unit.in_bath(v, v, draw, draw, row_view(side.constants, slot))
            accumulate(sums.heats, SIDE, energy_gain(lattice, site, v, new))
            return new
    return v


@inlined
def _in_end_bath(ends: Baths, lattice: Constants, state: State, sums: Sums, site: int, v: Lanes, draws: Draws) -> Lanes:
    slot = ends.slots[np.uint64(site)]
    index = draws.ends + ends.unit.draws * slot
    first, second = load(state.normals, index), load(state.normals, index + ends.unit.draws - 1)
    new, memory = ends.unit.in_bath(v, load(state.bath_memory, slot), first, second, row_view(ends.constants, slot))
    store(state.bath_memory, slot, memory)
    accumulate(sums.heats, LEFT if 2 * site < lattice.sites else RIGHT, energy_gain(lattice, site, v, new))
    return new


@inlined
def after_noise_on_site(
    noise: Any,
    ends: Baths,
    side: Baths | None,
    lattice: Constants,
    state: State,
    sums: Sums,
    site: int,
    v: Lanes,
    draws: Draws,
) -> Lanes:
    """A site's velocity after its bulk noise or its end bath, and any side bath."""
    is_in_bulk = ends.slots[np.uint64(site)] == NONE
    if noise is not None:  # noqa: SIM102
        if is_in_bulk and not noise.on_pairs:
            v = noise.on_site(v, bulk_draw(noise, state, draws.bulk + site, v), row_view(lattice.noise, site))
    v = _in_side_bath(side, lattice, state, sums, site, v, draws.side)
    if not is_in_bulk:
        v = _in_end_bath(ends, lattice, state, sums, site, v, draws)
    return _in_side_bath(side, lattice, state, sums, site, v, draws.side + 1)


@inlined
def has_collisions(noise: Any) -> bool:
    if noise is None:
        return False
    return bool(noise.on_pairs)


@inlined
def collide(noise: Any, lattice: Constants, state: State, sums: Sums, draws: Draws, is_second_half: bool) -> None:
    """Half a step of a noise of pairs. The second half takes them in reverse, which keeps the step's bias at dt²."""
    if noise is not None:
        count = len(lattice.pairs)
        for turn in range(count):
            pair = count - 1 - turn if is_second_half else turn
            one, other = lattice.pairs[pair, 0], lattice.pairs[pair, 1]
            old = load(state.v, other)
            draw = bulk_draw(noise, state, draws.bulk + count * is_second_half + pair, old)
            left, right = noise.on_pair(load(state.v, one), old, draw, row_view(lattice.noise, pair))
            store(state.v, one, left)
            store(state.v, other, right)
            accumulate(sums.collided, lattice.pairs[pair, 2], energy_gain(lattice, other, old, right))


@inlined
def drift(lattice: Constants, state: State, site: int, v: Lanes) -> None:
    store(state.v, site, v)
    store(state.x, site, fma(v, lattice.dt, load(state.x, site)))
