"""What is measured on a running lattice, in the last step of each stride, as `verlet/readings.py` does for a chain."""

import math

import numpy as np

from noisychain.basics.array_types import Lanes
from noisychain.kernels.bond_list.folding import of_first_segment, over_segments
from noisychain.kernels.bond_list.state import BondList, Constants, Force, Scratch, State, Sums
from noisychain.kernels.bond_list.step import listed_stretch, listed_tension, next_tension, plus_outer_force
from noisychain.kernels.compiling import inlined
from noisychain.kernels.simd import accumulate, convert, fma, full_like, load, rint, store
from noisychain.kernels.verlet.folding import of_row
from noisychain.kernels.verlet.state import AnyPinning
from noisychain.kernels.verlet.step import own_constants, plus_pinning_energy, where_bonded


@inlined
def _plus_next_energy(bonds: BondList | None, state: State, site: int, energy: Lanes) -> Lanes:
    if bonds is None:
        return energy
    stretch = load(state.x, site + bonds.offset) - load(state.x, site)
    own = bonds.unit.potential(stretch, bonds.shared, own_constants(bonds.own, site))
    return energy + where_bonded(bonds.has_next[np.uint64(site)], own)


@inlined
def _plus_listed_energies(bonds: BondList | None, lattice: Constants, state: State, total: Lanes) -> Lanes:
    if bonds is not None:
        for bond in range(len(bonds.earlier)):
            stretch = listed_stretch(bonds, lattice, state, bond)
            energy = bonds.unit.potential(stretch, bonds.shared, own_constants(bonds.own, lattice.sites + bond))
            if bond >= bonds.first_seam:
                energy = where_bonded(lattice.fold.joined, energy)
            total = total + convert(energy, np.float64)
    return total


@inlined
def _both(state: State, scratch: Scratch, site: int) -> Lanes:
    return load(scratch.before, site) + load(state.v, site)


@inlined
def _pass_on(sums: Sums, layer: int, later_layer: int, leftwards: Lanes) -> None:
    accumulate(sums.outflows, layer, -leftwards)
    accumulate(sums.outflows, later_layer, leftwards)


@inlined
def _read_currents(along: BondList, lattice: Constants, state: State, scratch: Scratch, sums: Sums) -> None:
    """A bond passes on −V′(r) times the mean velocity of its two sites."""
    for layer in range(len(sums.outflows) - 1):
        leftwards = full_like(state.v, 0)
        for site in range(layer * along.offset, (layer + 1) * along.offset):
            speeds = _both(state, scratch, site) + _both(state, scratch, site + along.offset)
            leftwards = fma(next_tension(along, state, site, load(state.x, site)), speeds, leftwards)
        _pass_on(sums, layer, layer + 1, leftwards)
    for bond in range(len(along.earlier)):
        earlier, later = along.earlier[bond], along.later[bond]
        if max(earlier, later) < lattice.sites:
            speeds = _both(state, scratch, earlier) + _both(state, scratch, later)
            leftwards = listed_tension(along, lattice, state, bond) * speeds
            _pass_on(sums, lattice.layers[earlier], lattice.layers[later], leftwards)


@inlined
def read(
    along: BondList,
    across: BondList | None,
    deep: BondList | None,
    pinning: AnyPinning,
    force: Force | None,
    lattice: Constants,
    state: State,
    scratch: Scratch,
    sums: Sums,
    time: Lanes,
) -> None:
    """Between the noise and the second kick. The energy is H − dt²·Σ F²/8m, with the force F of the potentials."""
    zero = full_like(state.v, 0)
    total = convert(zero, np.float64)
    for layer in range(len(sums.squared_speeds)):
        energy = squared_speeds = zero
        for site in range(layer * along.offset, (layer + 1) * along.offset):
            before, after, mass = load(scratch.before, site), load(state.v, site), of_row(lattice.masses, site)
            push = plus_outer_force(force, site, time, zero)
            kick = load(scratch.kicks, site) - push * of_row(lattice.half_kick, site)
            own = _plus_next_energy(along, state, site, (before + kick) * (before - kick) * (mass * 0.5))
            own = _plus_next_energy(deep, state, site, _plus_next_energy(across, state, site, own))
            if pinning is not None:
                own = plus_pinning_energy(pinning, site, load(state.x, site), own)
            energy, squared_speeds = energy + own, fma(fma(before, before, after * after), mass, squared_speeds)
        total = total + convert(energy, np.float64)
        accumulate(sums.squared_speeds, layer, squared_speeds)
    total = _plus_listed_energies(across, lattice, state, _plus_listed_energies(along, lattice, state, total))
    total = over_segments(lattice.fold, _plus_listed_energies(deep, lattice, state, total))
    store(scratch.energy, 0, total)
    accumulate(sums.energy_powers, 0, total)
    accumulate(sums.energy_powers, 1, total * total)
    _read_currents(along, lattice, state, scratch, sums)


@inlined
def tidy_positions(lattice: Constants, state: State) -> None:
    """Keep them small wherever that changes no force, so that single precision keeps the stretches' digits."""
    if lattice.period:
        for site in range(lattice.sites):
            q = load(state.x, site)
            store(state.x, site, fma(rint(q * (1 / lattice.period)), -lattice.period, q))
    elif not math.isnan(lattice.shift):
        shift = of_first_segment(lattice.fold, load(state.x, lattice.sites // 2))
        if lattice.shift:
            shift = rint(shift * (1 / lattice.shift)) * lattice.shift
        for site in range(lattice.sites):
            store(state.x, site, load(state.x, site) - shift)
