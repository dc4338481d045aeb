"""The heat that crosses each bond of a ring, and two weighted sums of it. Bond k is on the right of site k."""

from typing import Any, NamedTuple

from noisychain.basics.array_types import Lanes
from noisychain.kernels.compiling import inlined
from noisychain.kernels.simd import fma, load, store
from noisychain.kernels.stencil.integrator import Field
from noisychain.kernels.verlet.folding import of_row

WEIGHTINGS = 2


class HeatMeter(NamedTuple):
    """Each array has a row for each bond or site, or none if the meter is off."""

    weights: Field
    currents: Field  # Each bond's current, summed over the readings.
    gains: Field  # What collisions have given each site since the last reading. A last row is what crossed into site 1.
    per_time: float  # 1 over the time between readings.


@inlined
def add_kinetic_energy(sums: Field, row: int, ring: Any, site: int, v: Lanes, sign: float) -> None:
    u = v - load(ring.frame, 0)
    store(sums, row, fma(u * u, of_row(ring.masses, site) * (sign / 2), load(sums, row)))


@inlined
def add_to_gains(meter: HeatMeter, ring: Any, velocities: Field, sign: float) -> None:
    """Called before and after the collisions, with the signs −1 and 1, it adds what they give each site."""
    for site in range(len(meter.weights)):
        add_kinetic_energy(meter.gains, site, ring, site, load(velocities, site), sign)


@inlined
def add_current(meter: HeatMeter, bond: int, current: Lanes, sums: tuple[Lanes, Lanes]) -> tuple[Lanes, Lanes]:
    store(meter.currents, bond, load(meter.currents, bond) + current)
    return fma(current, meter.weights[bond, 0], sums[0]), fma(current, meter.weights[bond, 1], sums[1])
