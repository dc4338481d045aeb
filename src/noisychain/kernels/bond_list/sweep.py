"""The kernel: the pieces of `step.py` in one pass over the sites, or in three where all must be at one stage."""

from typing import Any, NamedTuple

from noisychain.basics.array_types import Lanes
from noisychain.kernels.bond_list.observing import observe
from noisychain.kernels.bond_list.readings import read, tidy_positions
from noisychain.kernels.bond_list.state import (
    NONE,
    Baths,
    BondList,
    Constants,
    Draws,
    Force,
    Meter,
    Scratch,
    State,
    Sums,
)
from noisychain.kernels.bond_list.step import (
    after_noise_on_site,
    clock,
    collide,
    count_work,
    drift,
    has_collisions,
    inner_force,
    plus_outer_force,
    pull_by_listed,
    take_draws,
)
from noisychain.kernels.compiling import inlined, kernel
from noisychain.kernels.draws import STEPS
from noisychain.kernels.simd import fma, full_like, load, store
from noisychain.kernels.verlet.folding import of_row
from noisychain.kernels.verlet.state import AnyPinning


class _Moment(NamedTuple):
    """What all parts of one step share."""

    lattice: Constants
    state: State
    scratch: Scratch
    sums: Sums
    draws: Draws
    time: Lanes


@inlined
def _sweep(
    along: BondList,
    across: BondList | None,
    deep: BondList | None,
    pinning: AnyPinning,
    noise: Any,
    ends: Baths | None,
    side: Baths | None,
    force: Force | None,
    moment: _Moment,
    sites: Any,
) -> None:
    """The whole step of some sites, which are all in the end baths, or all between them if `ends` is None."""
    lattice, state, scratch, sums, draws, time = moment
    for site in sites:
        total = inner_force(along, across, deep, pinning, state, scratch.forces, site)
        total, half_kick = plus_outer_force(force, site, time, total), of_row(lattice.half_kick, site)
        before = fma(total, half_kick, load(state.v, site))
        after = after_noise_on_site(noise, ends, side, lattice, state, sums, site, before, draws)
        count_work(force, lattice, sums, site, time, before + after)
        drift(lattice, state, site, fma(total, half_kick, after))


@inlined
def _apply_noise(noise: Any, ends: Baths, side: Baths | None, moment: _Moment) -> None:
    lattice, state, _, sums, draws, _ = moment
    collide(noise, lattice, state, sums, draws, False)
    for site in range(lattice.sites):
        if ends.slots[site] == NONE:
            v = after_noise_on_site(noise, None, side, lattice, state, sums, site, load(state.v, site), draws)
        else:
            v = after_noise_on_site(noise, ends, side, lattice, state, sums, site, load(state.v, site), draws)
        store(state.v, site, v)
    collide(noise, lattice, state, sums, draws, True)


@kernel
def measure(
    along: BondList,
    across: BondList | None,
    deep: BondList | None,
    pinning: AnyPinning,
    noise: Any,
    ends: Baths,
    side: Baths | None,
    force: Force | None,
    meter: Meter | None,
    lattice: Constants,
    state: State,
    scratch: Scratch,
    sums: Sums,
    stride: int,
    readings: int,
) -> None:
    """Take a stride for each reading. The trajectory does not depend on how the readings are split between calls."""
    left = len(ends.constants) // 2
    right = lattice.sites - left
    for step in range(1, readings * stride + 1):
        time = clock(force, state)
        moment = _Moment(lattice, state, scratch, sums, take_draws(noise, lattice, state), time)
        is_read = step % stride == 0
        if is_read:  # Before the reading, since an observed q counts from where the middle site is now.
            tidy_positions(lattice, state)
        pull_by_listed(along, lattice, state, scratch.forces)
        pull_by_listed(across, lattice, state, scratch.forces)
        pull_by_listed(deep, lattice, state, scratch.forces)
        if is_read or has_collisions(noise):
            for site in range(lattice.sites):
                total = inner_force(along, across, deep, pinning, state, scratch.forces, site)
                kick = plus_outer_force(force, site, time, total) * of_row(lattice.half_kick, site)
                store(scratch.kicks, site, kick)
                store(state.v, site, load(state.v, site) + kick)
                store(scratch.before, site, load(state.v, site))
            _apply_noise(noise, ends, side, moment)
            if is_read:
                read(along, across, deep, pinning, force, lattice, state, scratch, sums, time)
                observe(meter, along, lattice, state, scratch.before, sums)
            for site in range(lattice.sites):
                count_work(force, lattice, sums, site, time, load(scratch.before, site) + load(state.v, site))
                drift(lattice, state, site, load(state.v, site) + load(scratch.kicks, site))
        else:  # The bulk has a loop of its own, which keeps all that it needs in registers.
            _sweep(along, across, deep, pinning, noise, ends, side, force, moment, range(left))
            _sweep(along, across, deep, pinning, noise, None, side, force, moment, range(left, right))
            _sweep(along, across, deep, pinning, noise, ends, side, force, moment, range(right, lattice.sites))
        for wall in range(lattice.sites, len(scratch.forces)):
            store(scratch.forces, wall, full_like(state.v, 0))
        state.counters[STEPS] += 1
