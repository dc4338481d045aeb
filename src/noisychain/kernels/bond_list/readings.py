"""What is measured on a running lattice, in the last step of each stride, as `verlet/readings.py` does for a chain."""

import math

import numpy as np

from noisychain.basics.array_types import Lanes
from noisychain.kernels.bond_list.state import BondList, Constants, Force, Scratch, State, Sums
from noisychain.kernels.bond_list.step import plus_outer_force
from noisychain.kernels.compiling import inlined
from noisychain.kernels.simd import accumulate, convert, fma, full_like, load, rint, store
from noisychain.kernels.verlet.state import AnyPinning
from noisychain.kernels.verlet.step import own_constants, plus_pinning_energy


@inlined
def _stretch(bonds: BondList, state: State, site: int, bond: int) -> Lanes:
    return (load(state.x, bonds.other[bond]) - load(state.x, site)) * bonds.sign[bond]


@inlined
def _plus_bond_energies(bonds: BondList, state: State, site: int, energy: Lanes) -> Lanes:
    for bond in range(bonds.first[site], bonds.first[site + 1]):
        stretch = _stretch(bonds, state, site, bond)
        energy = energy + bonds.unit.potential(stretch, bonds.shared, own_constants(bonds.own, bond))
    return energy


@inlined
def _read_currents(along: BondList, lattice: Constants, state: State, scratch: Scratch, sums: Sums, site: int) -> None:
    """A bond passes on −V′(r) times the mean velocity of its two sites."""
    here = load(scratch.before, site) + load(state.v, site)
    for bond in range(along.first[site], along.first[site + 1]):
        other = along.other[bond]
        if other < lattice.sites:
            stretch = _stretch(along, state, site, bond)
            tension = along.unit.tension(stretch, along.shared, own_constants(along.own, bond))
            leftwards = tension * (here + load(scratch.before, other) + load(state.v, other))
            accumulate(sums.outflows, lattice.layers[site], -leftwards)
            accumulate(sums.outflows, lattice.layers[other], leftwards)


@inlined
def read(
    along: BondList,
    across: BondList | None,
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
    for site in range(lattice.sites):
        before, after, mass = load(scratch.before, site), load(state.v, site), lattice.masses[site]
        kick = load(scratch.kicks, site) - plus_outer_force(force, site, time, zero) * lattice.half_kick[site]
        energy = _plus_bond_energies(along, state, site, (before + kick) * (before - kick) * (mass / 2))
        if across is not None:
            energy = _plus_bond_energies(across, state, site, energy)
        if pinning is not None:
            energy = plus_pinning_energy(pinning, site, load(state.x, site), energy)
        total = total + convert(energy, np.float64)
        accumulate(sums.squared_speeds, lattice.layers[site], fma(before, before, after * after) * mass)
        _read_currents(along, lattice, state, scratch, sums, site)
    store(scratch.energy, 0, total)
    accumulate(sums.energy_powers, 0, total)
    accumulate(sums.energy_powers, 1, total * total)


@inlined
def tidy_positions(lattice: Constants, state: State) -> None:
    """Keep them small wherever that changes no force, so that single precision keeps the stretches' digits."""
    if lattice.period:
        for site in range(lattice.sites):
            q = load(state.x, site)
            store(state.x, site, fma(rint(q * (1 / lattice.period)), -lattice.period, q))
    elif not math.isnan(lattice.shift):
        shift = load(state.x, lattice.sites // 2)
        if lattice.shift:
            shift = rint(shift * (1 / lattice.shift)) * lattice.shift
        for site in range(lattice.sites):
            store(state.x, site, load(state.x, site) - shift)
