"""The typed observables at a reading. Like a temperature, each is taken before and after the noise."""

from noisychain.basics.array_types import Lanes
from noisychain.kernels.bond_list.state import MOMENTUM, POSITION, STRETCH, BondList, Constants, Meter, State, Sums
from noisychain.kernels.compiling import inlined
from noisychain.kernels.simd import accumulate, fma, full_like, load, rint, row_view, store
from noisychain.kernels.stencil.integrator import Field
from noisychain.kernels.verlet.folding import of_row
from noisychain.kernels.verlet.step import own_constants


@inlined
def _value(meter: Meter, along: BondList, lattice: Constants, state: State, v: Field, site: int, index: int) -> Lanes:
    quantity, sources = meter.quantities[index], meter.sources[site, index]
    if quantity == POSITION:
        return load(state.x, sources[0])
    if quantity == MOMENTUM:
        return load(v, sources[0]) * of_row(lattice.masses, sources[0]) if sources[0] < len(v) else full_like(v, 0)
    stretch = load(state.x, sources[1]) - load(state.x, sources[0])
    if quantity != STRETCH:
        return along.unit.tension(stretch, along.shared, own_constants(along.own, sources[2]))
    return fma(rint(stretch * (1 / lattice.period)), -lattice.period, stretch) if lattice.period else stretch


@inlined
def observe(meter: Meter | None, along: BondList, lattice: Constants, state: State, before: Field, sums: Sums) -> None:
    if meter is not None:
        for site in range(lattice.sites):
            for v in (before, state.v):
                for index in range(len(meter.quantities)):
                    store(meter.values, index, _value(meter, along, lattice, state, v, site, index))
                found = meter.unit.potential(full_like(v, 0), row_view(meter.values, 0), row_view(meter.own, site))
                for index in range(len(found)):
                    accumulate(sums.observed, lattice.layers[site] * len(found) + index, found[index])
