"""What is measured on a running chain, in the last step of each stride.

The energy is H − dt²·Σ F²/8m, just before the noise. In a harmonic chain, Verlet steps and events conserve it exactly.
Temperatures and currents are averaged over before and after the noise, which makes their bias second order in dt.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from noisychain.basics.array_types import Array, Lanes
from noisychain.kernels.compiling import chosen_by_type, inlined, kernel
from noisychain.kernels.draws import STEPS
from noisychain.kernels.simd import LANES, accumulate, convert, fma, full_like, load, rint, select, store
from noisychain.kernels.stencil.integrator import Field
from noisychain.kernels.verlet.ends import bonded_on_right, left_end, left_stretch
from noisychain.kernels.verlet.folding import left_neighbour, of_row, total_at_last_segment
from noisychain.kernels.verlet.passes import apply_noise, kick, kick_and_drift
from noisychain.kernels.verlet.state import AnyPinning, Constants, State, TypedPinning
from noisychain.kernels.verlet.step import force_on, own_constants, plus_pinning_energy, right_stretch, where_bonded
from noisychain.kernels.verlet.sweep import advance
from noisychain.model.bonds import Bond


class Meter(NamedTuple):
    """The spacing of the readings, and what the last one left."""

    stride: int
    energy: Array
    tensions: Field  # Of the bond on each site's right, and last of the one on the first site's left.
    before: Field  # The velocities before the noise.


class Sums(NamedTuple):
    """Running sums over readings, with the replica as the last axis."""

    squared_speeds: Array  # Before plus after the noise.
    work: Array  # Four times the power that each bond passes on.
    event_flows: Array  # The energy that an event of the noise would carry across each bond.
    at_baths: Array  # v² of the two end sites.
    energy_powers: Array  # H and H².


@inlined
def read_energy(bond: Bond, pinning: AnyPinning, chain: Constants, state: State, meter: Meter, sums: Sums) -> None:
    fold = chain.fold
    zero = full_like(state.v, 0)
    here = left_end(bond, pinning, chain, state)
    store(meter.tensions, chain.sites, here.tension)
    at_wall = bond.potential(left_stretch(pinning, chain, state), chain.shared, own_constants(chain.own, 0))
    total = convert(where_bonded(np.uint16(fold.first & chain.bonded[0]), at_wall), np.float64)
    for site in range(chain.sites):
        bonded = bonded_on_right(chain, site)
        _, ahead = force_on(bond, pinning, chain, state, site, here, bonded)
        stretch = right_stretch(pinning, here.x, ahead.x)
        energy = where_bonded(bonded, bond.potential(stretch, chain.shared, own_constants(chain.own, site + 1)))
        if pinning is not None:
            energy = plus_pinning_energy(pinning, site, here.x, energy)
        v = load(state.v, site)
        change = load(chain.kicks, site)
        energy = fma((v + change) * (v - change), of_row(chain.masses, site) / 2, energy)
        if site == chain.sites - 1:
            energy = select(fold.short, zero, energy)
        total = total + convert(energy, np.float64)
        store(meter.tensions, site, ahead.tension)
        store(meter.before, site, v)
        here = ahead
    total = total_at_last_segment(fold, total)
    store(meter.energy, 0, total)
    accumulate(sums.energy_powers, 0, total)
    accumulate(sums.energy_powers, 1, total * total)


@inlined
def read_profiles(chain: Constants, state: State, meter: Meter, sums: Sums) -> None:
    mean_tension = load(chain.mean_tension, 0)
    behind = full_like(state.v, 0)
    for site in range(chain.sites):
        before = load(meter.before, site)
        after = load(state.v, site)
        accumulate(sums.squared_speeds, site, fma(before, before, after * after))
        if site:
            accumulate(sums.work, site - 1, (before + after + behind) * (mean_tension - load(meter.tensions, site - 1)))
        behind = before + after
    if chain.fold.segments > 1:
        last = chain.sites - 1
        behind = left_neighbour(chain.fold, meter.before, last) + left_neighbour(chain.fold, state.v, last)
        first = load(meter.before, 0) + load(state.v, 0)
        accumulate(sums.work, last, (first + behind) * (mean_tension - load(meter.tensions, last + 1)))


@inlined
def _wrapped(chain: Constants, stretch: Lanes) -> Lanes:
    if chain.period:
        return fma(rint(stretch * (1 / chain.period)), -chain.period, stretch)
    return stretch


@inlined
def _tidy_stretches(chain: Constants, state: State) -> None:
    """Keep angles small, and keep rounding from changing the distance between the walls."""
    store(state.x, 0, where_bonded(chain.bonded[0], load(state.x, 0)))
    length = convert(full_like(state.x, 0), np.float64)
    for site in range(chain.sites):
        stretch = _wrapped(chain, load(state.x, site))
        store(state.x, site, stretch)
        is_spare = chain.fold.short if site == chain.sites - 1 else np.uint16(0)
        length = length + convert(select(is_spare, full_like(stretch, 0), stretch), np.float64)
    last = _wrapped(chain, load(state.x, chain.sites))
    if not math.isnan(chain.span):
        at_wall = _wrapped(chain, chain.span - total_at_last_segment(chain.fold, length))
        last = select(chain.fold.last, convert(at_wall, state.x), last)
    store(state.x, chain.sites, where_bonded(chain.bonded[1], last))


@chosen_by_type
def _tidy_positions(pinning: Any, chain: Any, state: Any) -> Any:
    """Keep the positions small in a periodic on-site potential."""

    def move_back(pinning: Any, chain: Any, state: Any) -> None:
        if pinning.period and chain.period:  # All positions are angles.
            for site in range(chain.sites + 1):
                q = load(state.x, site)
                store(state.x, site, fma(rint(q * (1 / pinning.period)), -pinning.period, q))
        elif pinning.period:  # A chain with free ends moves back as a whole.
            for lane in range(LANES - 1, -1, -1):
                periods = np.rint(state.x[0, lane - lane % chain.fold.segments] / pinning.period)
                for site in range(chain.sites + 1 if periods else 0):
                    state.x[site, lane] -= periods * pinning.period

    return move_back if pinning.instance_class is TypedPinning else lambda pinning, chain, state: None


@inlined
def tidy(pinning: AnyPinning, chain: Constants, state: State) -> None:
    if pinning is None:
        _tidy_stretches(chain, state)
    else:
        _tidy_positions(pinning, chain, state)


@kernel
def measure(
    bond: Bond,
    noise: Any,
    pinning: AnyPinning,
    tally: Array | None,
    chain: Constants,
    state: State,
    meter: Meter,
    sums: Sums,
    readings: int,
) -> None:
    """Take a stride for each reading. The trajectory does not depend on how the readings are split between calls."""
    for _ in range(readings):
        advance(bond, noise, pinning, tally, chain, state, meter.stride - 1)
        kick(bond, pinning, chain, state)
        read_energy(bond, pinning, chain, state, meter, sums)
        apply_noise(noise, chain, state, sums.at_baths, sums.event_flows)
        read_profiles(chain, state, meter, sums)
        kick_and_drift(pinning, chain, state)
        tidy(pinning, chain, state)
    state.counters[STEPS] += readings * meter.stride
