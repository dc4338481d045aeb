"""The time step on a ring, and what is read from it. The arrays are laid out as in `verlet.step`, and never folded.

The last row of `x` repeats the first: the position of site 1, or the stretch from site N to site 1.
"""

from typing import Any, NamedTuple

import numpy as np

from noisychain.basics.array_types import Lanes
from noisychain.kernels.compiling import inlined, kernel
from noisychain.kernels.draws import take_masks
from noisychain.kernels.ring.heat import WEIGHTINGS, HeatMeter, add_current, add_kinetic_energy, add_to_gains
from noisychain.kernels.rng import Bernoulli
from noisychain.kernels.simd import fma, full_like, load, row_view, store
from noisychain.kernels.stencil.integrator import Field
from noisychain.kernels.verlet.folding import of_row
from noisychain.kernels.verlet.passes import apply_to_pairs, kick_and_drift_sites
from noisychain.kernels.verlet.state import EVERY_LANE, AnyPinning, Place, State
from noisychain.kernels.verlet.step import drift, force_on, own_constants, plus_pinning_energy, right_stretch
from noisychain.model.bonds import Bond

STRIDE = 2  # Steps between two readings of the current.


class Ring(NamedTuple):
    """What a step needs of the chain. The names are those of `verlet.step.Constants`."""

    sites: int
    dt: float
    shared: Any
    own: Any
    masses: Field
    whole_kick: Field
    half_kick: Field
    noise: Field
    chance: Bernoulli
    kicks: Field
    pressure: float
    frame: Field  # One vector: the velocity of the centre of mass, if that is conserved, or else 0.
    meter: HeatMeter


@inlined
def _first_place(bond: Bond, pinning: AnyPinning, ring: Ring, state: State) -> Place:
    x = load(state.x, 0)
    stretch = right_stretch(pinning, load(state.x, ring.sites - 1), x)
    return Place(x, bond.tension(stretch, ring.shared, own_constants(ring.own, 0)))


@inlined
def close(pinning: AnyPinning, ring: Ring, state: State, last_velocity: Lanes) -> None:
    if pinning is None:
        store(state.x, 0, fma(last_velocity, -ring.dt, load(state.x, 0)))
    store(state.x, ring.sites, load(state.x, 0))


@inlined
def _plus_power(ring: Ring, here: Place, ahead: Place, relative_velocity: Lanes, power: Lanes) -> Lanes:
    """Over all sites, this adds up to −2J."""
    return fma(relative_velocity, here.tension + ahead.tension + (ring.pressure + ring.pressure), power)


class RingCarry(NamedTuple):
    """What a step carries from one site to the next, in registers."""

    place: Place
    v: Lanes  # The new velocity of the site before.
    power: Lanes
    frame: Lanes
    first_mask: int


@inlined
def _move_site(
    bond: Bond, noise: Any, pinning: AnyPinning, ring: Ring, state: State, site: int, carry: RingCarry, reads: bool
) -> RingCarry:
    force, ahead = force_on(bond, pinning, ring, state, site, carry.place, None)
    half_kick = of_row(ring.half_kick, site)
    level = fma(force, half_kick, load(state.v, site))
    if noise is None:
        v = fma(force, of_row(ring.whole_kick, site), load(state.v, site))
    else:
        mask = state.masks[np.uint64(carry.first_mask + site)]
        v = fma(force, half_kick, noise.on_site(level, mask, row_view(ring.noise, site)))
    if noise is None and pinning is None:  # Only then is the frame not at rest.
        level = level - carry.frame
    power = _plus_power(ring, carry.place, ahead, level, carry.power) if reads else carry.power
    drift(pinning, ring, state, site, carry.place.x, v, carry.v)
    return RingCarry(ahead, v, power, carry.frame, carry.first_mask)


@inlined
def _step_in_one_sweep(bond: Bond, noise: Any, pinning: AnyPinning, ring: Ring, state: State, reads: bool) -> Lanes:
    """For a noise that acts on each site alone. Returns −2J, if it `reads`."""
    first_mask = 0 if noise is None else take_masks(state, ring.chance, ring.sites)
    zero = full_like(state.v, 0)
    carry = RingCarry(_first_place(bond, pinning, ring, state), zero, zero, load(ring.frame, 0), first_mask)
    for pair in range(ring.sites // 2):  # Two sites a round, as in `verlet.sweep`.
        carry = _move_site(bond, noise, pinning, ring, state, 2 * pair, carry, reads)
        carry = _move_site(bond, noise, pinning, ring, state, 2 * pair + 1, carry, reads)
    if ring.sites % 2:
        carry = _move_site(bond, noise, pinning, ring, state, ring.sites - 1, carry, reads)
    close(pinning, ring, state, carry.v)
    return carry.power


@inlined
def kick(bond: Bond, pinning: AnyPinning, ring: Ring, state: State) -> Lanes:
    """Bring the velocities level with the positions. Returns −2J."""
    here = _first_place(bond, pinning, ring, state)
    frame = load(ring.frame, 0)
    power = full_like(state.v, 0)
    for site in range(ring.sites):
        force, ahead = force_on(bond, pinning, ring, state, site, here, None)
        change = force * of_row(ring.half_kick, site)
        level = load(state.v, site) + change
        store(ring.kicks, site, change)
        store(state.v, site, level)
        power = _plus_power(ring, here, ahead, level - frame, power)
        here = ahead
    return power


@inlined
def event_flow(noise: Any, ring: Ring, state: State) -> Lanes:
    """The energy that an event on each pair would pass to the right, summed."""
    flow = full_like(state.v, 0)
    for site in range(ring.sites):
        left = site - 1 if site else ring.sites - 1
        v = load(state.v, site)
        _, hit = noise.on_pair(load(state.v, left), v, np.uint16(EVERY_LANE), row_view(ring.noise, left))
        flow = fma((hit - v) * (hit + v), of_row(ring.masses, site) / 2, flow)
    return flow


@inlined
def collide_and_drift(noise: Any, pinning: AnyPinning, ring: Ring, state: State) -> None:
    """The pairs come in one order and then in reverse. The one that closes the ring is in the middle."""
    last, meter = ring.sites - 1, ring.meter
    add_to_gains(meter, ring, state.v, -1)
    before = take_masks(state, ring.chance, 2 * ring.sites)
    after = before + ring.sites
    for first in range(2):
        apply_to_pairs(noise, ring, state, first, before, None)
    left, right = load(state.v, last), load(state.v, 0)
    for masks in (before, after):
        left, right = noise.on_pair(left, right, state.masks[masks + last], row_view(ring.noise, last))
    if len(meter.weights):
        add_kinetic_energy(meter.gains, ring.sites, ring, 0, load(state.v, 0), -1)
        add_kinetic_energy(meter.gains, ring.sites, ring, 0, right, 1)
    store(state.v, last, left)
    store(state.v, 0, right)
    for first in range(1, -1, -1):
        apply_to_pairs(noise, ring, state, first, after, None)
    add_to_gains(meter, ring, state.v, 1)
    close(pinning, ring, state, kick_and_drift_sites(pinning, ring, state))


@inlined
def read_meter(bond: Bond, pinning: AnyPinning, ring: Ring, state: State) -> tuple[Lanes, Lanes]:
    """Σ w_k·j_k for both weightings. j_k is bond k's term of J, with what collisions carried since the last reading."""
    meter, zero = ring.meter, full_like(state.v, 0)
    here, frame = _first_place(bond, pinning, ring, state), load(ring.frame, 0)
    sums, left = (zero, zero), ring.sites - 1
    carried = load(meter.gains, ring.sites)
    store(meter.gains, ring.sites, zero)
    current = zero  # Of the bond on the left, less this site's half.
    for site in range(ring.sites):
        force, ahead = force_on(bond, pinning, ring, state, site, here, None)
        half = (fma(force, of_row(ring.half_kick, site), load(state.v, site)) - frame) * -0.5
        sums = add_current(meter, left, fma(half, here.tension + ring.pressure, current), sums)
        carried = carried - load(meter.gains, site)
        store(meter.gains, site, zero)
        current = fma(half, ahead.tension + ring.pressure, carried * meter.per_time)
        here, left = ahead, site
    return add_current(meter, left, current, sums)


@kernel
def advance(bond: Bond, noise: Any, pinning: AnyPinning, ring: Ring, state: State, steps: int, series: Field) -> None:
    """Unless `series` is empty, it gets a row every `STRIDE` steps.

    The columns are J, the `event_flow` if there is room for it, and the weighted currents if the meter is on.
    """
    parts = series.shape[1]
    weighted = WEIGHTINGS if len(ring.meter.weights) else 0
    for step in range(steps):
        reads = parts > 0 and step % STRIDE == 0
        row = step // STRIDE * parts
        if reads and weighted:
            one, other = read_meter(bond, pinning, ring, state)
            store(series, row + parts - 2, one)
            store(series, row + parts - 1, other)
        if noise is not None and noise.on_pairs:
            power = kick(bond, pinning, ring, state)
            if reads and parts - weighted > 1:
                store(series, row + 1, event_flow(noise, ring, state))
            collide_and_drift(noise, pinning, ring, state)
        elif reads:  # As a constant, it leaves no test in the loop over sites.
            power = _step_in_one_sweep(bond, noise, pinning, ring, state, True)
        else:
            power = _step_in_one_sweep(bond, noise, pinning, ring, state, False)
        if reads:
            store(series, row, power * -0.5)


@kernel
def observe(bond: Bond, pinning: AnyPinning, ring: Ring, state: State, fields: Field) -> None:
    """Each site's stretch, momentum and energy at the time of the positions. `ring.kicks` gets the half kicks."""
    here = _first_place(bond, pinning, ring, state)
    for site in range(ring.sites):
        force, ahead = force_on(bond, pinning, ring, state, site, here, None)
        change = force * of_row(ring.half_kick, site)
        v = load(state.v, site) + change
        momentum = v * of_row(ring.masses, site)
        stretch = right_stretch(pinning, here.x, ahead.x)
        energy = fma(momentum, v * 0.5, bond.potential(stretch, ring.shared, own_constants(ring.own, site + 1)))
        if pinning is not None:
            energy = plus_pinning_energy(pinning, site, here.x, energy)
        store(ring.kicks, site, change)
        store(fields, site, stretch)
        store(fields, ring.sites + site, momentum)
        store(fields, 2 * ring.sites + site, energy)
        here = ahead
