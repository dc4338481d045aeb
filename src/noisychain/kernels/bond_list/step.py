"""The physics of a time step on a list of bonds. As for a chain, a step is

    v ← v + F·dt/2m,    v ← noise and baths(v),    v ← v + F·dt/2m,    q ← q + v·dt.

Most bonds join a site to the next one in some direction. The few others pull first. A site's force is then whole when
a sweep reaches it, and the rest of a step is one pass. `across`, `deep` (the third direction), `pinning`, `noise`,
`side` and `force` are None where there is none, and then cost nothing.
"""

from typing import Any

import numpy as np

from noisychain.basics.array_types import Lanes
from noisychain.kernels.bond_list.folding import of_next_segment, of_previous_segment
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
    State,
    Sums,
)
from noisychain.kernels.compiling import inlined
from noisychain.kernels.draws import STEPS, bulk_draw, take_masks, take_normals
from noisychain.kernels.simd import accumulate, convert, fma, full_like, load, row_view, store
from noisychain.kernels.stencil.integrator import Field
from noisychain.kernels.verlet.folding import of_row
from noisychain.kernels.verlet.state import AnyPinning
from noisychain.kernels.verlet.step import own_constants, plus_pinning_force, where_bonded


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
def listed_stretch(bonds: BondList, lattice: Constants, state: State, bond: int) -> Lanes:
    ahead = load(state.x, bonds.later[np.uint64(bond)])  # Unsigned indices spare numba's test for negative ones.
    if bond >= bonds.first_seam:
        ahead = of_next_segment(lattice.fold, ahead)
    return ahead - load(state.x, bonds.earlier[np.uint64(bond)])


@inlined
def listed_tension(bonds: BondList, lattice: Constants, state: State, bond: int) -> Lanes:
    stretch = listed_stretch(bonds, lattice, state, bond)
    return bonds.unit.tension(stretch, bonds.shared, own_constants(bonds.own, lattice.sites + bond))


@inlined
def _pull(bonds: BondList, forces: Field, bond: int, tension: Lanes, reaction: Lanes) -> None:
    earlier, later = bonds.earlier[np.uint64(bond)], bonds.later[np.uint64(bond)]
    store(forces, earlier, load(forces, earlier) + tension)
    store(forces, later, load(forces, later) - reaction)


@inlined
def pull_by_listed(bonds: BondList | None, lattice: Constants, state: State, forces: Field) -> None:
    if bonds is not None:
        for bond in range(bonds.first_seam):
            tension = listed_tension(bonds, lattice, state, bond)
            _pull(bonds, forces, bond, tension, tension)
        for bond in range(bonds.first_seam, len(bonds.earlier)):
            tension = where_bonded(lattice.fold.joined, listed_tension(bonds, lattice, state, bond))
            _pull(bonds, forces, bond, tension, of_previous_segment(lattice.fold, tension))


@inlined
def next_tension(bonds: BondList, state: State, site: int, q: Lanes) -> Lanes:
    tension = bonds.unit.tension(load(state.x, site + bonds.offset) - q, bonds.shared, own_constants(bonds.own, site))
    return where_bonded(bonds.has_next[np.uint64(site)], tension)


@inlined
def _plus_next_tension(bonds: BondList | None, state: State, forces: Field, site: int, q: Lanes, total: Lanes) -> Lanes:
    """It also passes the reaction on to the other end."""
    if bonds is None:
        return total
    tension = next_tension(bonds, state, site, q)
    store(forces, site + bonds.offset, load(forces, site + bonds.offset) - tension)
    return total + tension


@inlined
def inner_force(
    along: BondList,
    across: BondList | None,
    deep: BondList | None,
    pinning: AnyPinning,
    state: State,
    forces: Field,
    site: int,
) -> Lanes:
    """That of the potentials. Call it once for each site, in order."""
    q = load(state.x, site)
    total = _plus_next_tension(along, state, forces, site, q, load(forces, site))
    total = _plus_next_tension(across, state, forces, site, q, total)
    total = _plus_next_tension(deep, state, forces, site, q, total)
    if pinning is not None:
        total = plus_pinning_force(pinning, site, q, total)
    store(forces, site, full_like(q, 0))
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
    return (new - old) * (new + old) * (of_row(lattice.masses, site) / 2)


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
def _after_bulk_noise(noise: Any, lattice: Constants, state: State, site: int, v: Lanes, draws: Draws) -> Lanes:
    if noise is not None:  # noqa: SIM102
        if not noise.on_pairs:
            return noise.on_site(v, bulk_draw(noise, state, draws.bulk + site, v), row_view(lattice.noise, site))
    return v


@inlined
def after_noise_on_site(
    noise: Any,
    ends: Baths | None,
    side: Baths | None,
    lattice: Constants,
    state: State,
    sums: Sums,
    site: int,
    v: Lanes,
    draws: Draws,
) -> Lanes:
    """A site's velocity after any side bath, and its end bath or, if `ends` is None, its bulk noise."""
    if ends is None:
        v = _after_bulk_noise(noise, lattice, state, site, v, draws)
    v = _in_side_bath(side, lattice, state, sums, site, v, draws.side)
    if ends is not None:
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
