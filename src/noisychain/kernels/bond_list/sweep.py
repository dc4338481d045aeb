"""The kernel: the pieces of `step.py` in one pass over the sites, or in three where all must be at one stage."""

from typing import Any

from noisychain.kernels.bond_list.readings import read, tidy_positions
from noisychain.kernels.bond_list.state import Baths, BondList, Constants, Force, Scratch, State, Sums
from noisychain.kernels.bond_list.step import (
    after_noise_on_site,
    clock,
    collide,
    count_work,
    drift,
    has_collisions,
    inner_force,
    plus_outer_force,
    take_draws,
)
from noisychain.kernels.compiling import kernel
from noisychain.kernels.draws import STEPS
from noisychain.kernels.simd import full_like, load, store
from noisychain.kernels.verlet.state import AnyPinning


@kernel
def measure(
    along: BondList,
    across: BondList | None,
    pinning: AnyPinning,
    noise: Any,
    ends: Baths,
    side: Baths | None,
    force: Force | None,
    lattice: Constants,
    state: State,
    scratch: Scratch,
    sums: Sums,
    stride: int,
    readings: int,
) -> None:
    """Take a stride for each reading. The trajectory does not depend on how the readings are split between calls."""
    for step in range(1, readings * stride + 1):
        draws, time = take_draws(noise, lattice, state), clock(force, state)
        is_read = step % stride == 0
        if is_read or has_collisions(noise):
            for site in range(lattice.sites):
                total = plus_outer_force(force, site, time, inner_force(along, across, pinning, state, scratch, site))
                kick = total * lattice.half_kick[site]
                store(scratch.kicks, site, kick)
                store(state.v, site, load(state.v, site) + kick)
                store(scratch.before, site, load(state.v, site))
            collide(noise, lattice, state, sums, draws, False)
            for site in range(lattice.sites):
                v = after_noise_on_site(noise, ends, side, lattice, state, sums, site, load(state.v, site), draws)
                store(state.v, site, v)
            collide(noise, lattice, state, sums, draws, True)
            if is_read:
                read(along, across, pinning, force, lattice, state, scratch, sums, time)
            for site in range(lattice.sites):
                count_work(force, lattice, sums, site, time, load(scratch.before, site) + load(state.v, site))
                drift(lattice, state, site, load(state.v, site) + load(scratch.kicks, site))
            if is_read:
                tidy_positions(lattice, state)
        else:
            for site in range(lattice.sites):
                total = plus_outer_force(force, site, time, inner_force(along, across, pinning, state, scratch, site))
                kick = total * lattice.half_kick[site]
                before = load(state.v, site) + kick
                after = after_noise_on_site(noise, ends, side, lattice, state, sums, site, before, draws)
                count_work(force, lattice, sums, site, time, before + after)
                drift(lattice, state, site, after + kick)
        store(scratch.forces, lattice.sites, full_like(state.v, 0))  # The wall's.
        state.counters[STEPS] += 1
