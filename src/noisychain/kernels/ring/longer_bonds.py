"""The time step on a ring with `reach`: that of `step.py`, with the kicks and the current of the bonds with d > 1."""

from typing import Any, NamedTuple

import numpy as np

from noisychain.basics.array_types import Lanes
from noisychain.kernels.compiling import inlined, kernel
from noisychain.kernels.draws import take_masks
from noisychain.kernels.ring.heat import WEIGHTINGS, add_current
from noisychain.kernels.ring.step import STRIDE, Ring, close, collide_and_drift, event_flow, kick, read_meter
from noisychain.kernels.simd import fma, full_like, load, row_view, store
from noisychain.kernels.stencil.integrator import Field
from noisychain.kernels.verlet.passes import kick_and_drift_sites
from noisychain.kernels.verlet.state import AnyPinning, State
from noisychain.kernels.verlet.step import own_constants
from noisychain.model.bonds import Bond


class LongerBonds(NamedTuple):
    unit: Any
    shared: Any
    own: Any  # beta, or a row of constants for each bond, by length and earlier site.
    reach: int
    forces: Field  # Scratch space by site, like the next.
    outflows: Field
    piston: Field  # One vector: the rate at which all stretches of an unpinned ring grow while it is thermalised.
    piston_kick: float  # dt over the mass that goes with that rate, or 0 while the ring's length is fixed.


@inlined
def _one_further(pinning: AnyPinning, ring: Ring, state: State, site: int, d: int, stretch: Lanes) -> tuple[int, Lanes]:
    """The later site and the stretch of a site's bond of length d, from the stretch of that of length d − 1."""
    other = site + d - (ring.sites if site + d >= ring.sites else 0)
    if pinning is None:
        return other, stretch + load(state.x, other)
    return other, load(state.x, other) - load(state.x, site)


@inlined
def _tension(longer: LongerBonds, ring: Ring, site: int, d: int, stretch: Lanes) -> Lanes:
    return longer.unit.tension(stretch, longer.shared, own_constants(longer.own, (d - 2) * ring.sites + site))


@inlined
def _clear(values: Field) -> None:
    for row in range(len(values)):
        store(values, row, full_like(values, 0))


@inlined
def _find_forces(longer: LongerBonds, pinning: AnyPinning, ring: Ring, state: State) -> Lanes:
    """Fill `longer.forces`. Returns Σ d·V′: the tension across each gap, summed over the gaps."""
    _clear(longer.forces)
    across_gaps = full_like(state.v, 0)
    for site in range(ring.sites):
        stretch, force = load(state.x, site + 1), load(longer.forces, site)
        for d in range(2, longer.reach + 1):
            other, stretch = _one_further(pinning, ring, state, site, d, stretch)
            tension = _tension(longer, ring, site, d, stretch)
            force, across_gaps = force + tension, fma(tension, d, across_gaps)
            store(longer.forces, other, load(longer.forces, other) - tension)
        store(longer.forces, site, force)
    return across_gaps


@inlined
def _add_half_kicks(longer: LongerBonds, ring: Ring, values: Field) -> None:
    for site in range(ring.sites):
        store(values, site, fma(load(longer.forces, site), ring.half_kick[site], load(values, site)))


@inlined
def _current(
    longer: LongerBonds, pinning: AnyPinning, ring: Ring, state: State, weighted: tuple[Lanes, Lanes]
) -> tuple[Lanes, tuple[Lanes, Lanes]]:
    """J = −Σ d·V′·(u + u′)/2, and the meter's sums, which count a bond's flow at each gap that it spans."""
    _clear(longer.outflows)
    total = through_gap = full_like(state.v, 0)
    frame = load(ring.frame, 0)
    for site in range(ring.sites):
        stretch, outflow = load(state.x, site + 1), load(longer.outflows, site)
        for d in range(2, longer.reach + 1):
            other, stretch = _one_further(pinning, ring, state, site, d, stretch)
            flow = _tension(longer, ring, site, d, stretch) * fma(
                load(state.v, site) + load(state.v, other), -0.5, frame
            )
            outflow, total = outflow + flow, fma(flow, d, total)
            store(longer.outflows, other, load(longer.outflows, other) - flow)
            if other < site:  # It spans the gap before site 1.
                through_gap = through_gap + flow
        store(longer.outflows, site, outflow)
    for gap in range(len(ring.meter.weights)):
        through_gap = through_gap + load(longer.outflows, gap)
        weighted = add_current(ring.meter, gap, through_gap, weighted)
    return total, weighted


@inlined
def _kick_piston(bond: Bond, longer: LongerBonds, ring: Ring, state: State, across_gaps: Lanes) -> None:
    """The force on the ring's length is −Σ (tension across a gap + pressure)."""
    for gap in range(ring.sites):
        tension = bond.tension(load(state.x, gap), ring.shared, own_constants(ring.own, gap))
        across_gaps = across_gaps + (tension + ring.pressure)
    store(longer.piston, 0, fma(across_gaps, -longer.piston_kick, load(longer.piston, 0)))


@inlined
def _noise_on_sites(noise: Any, ring: Ring, state: State) -> None:
    if noise is not None:
        first_mask = take_masks(state, ring.chance, ring.sites)
        for site in range(ring.sites):
            mask = state.masks[np.uint64(first_mask + site)]
            store(state.v, site, noise.on_site(load(state.v, site), mask, row_view(ring.noise, site)))


@kernel
def advance(
    bond: Bond,
    noise: Any,
    pinning: AnyPinning,
    longer: LongerBonds,
    ring: Ring,
    state: State,
    steps: int,
    series: Field,
) -> None:
    """As `step.advance`."""
    parts = series.shape[1]
    weightings = WEIGHTINGS if len(ring.meter.weights) else 0
    for step in range(steps):
        reads = parts > 0 and step % STRIDE == 0
        row = step // STRIDE * parts
        across_gaps = _find_forces(longer, pinning, ring, state)
        if longer.piston_kick:
            _kick_piston(bond, longer, ring, state, across_gaps)
        _add_half_kicks(longer, ring, state.v)
        weighted = (full_like(state.v, 0), full_like(state.v, 0))
        if reads and weightings:
            weighted = read_meter(bond, pinning, ring, state)
        power = kick(bond, pinning, ring, state)
        _add_half_kicks(longer, ring, ring.kicks)
        if reads:
            current, weighted = _current(longer, pinning, ring, state, weighted)
            store(series, row, fma(power, -0.5, current))
            if weightings:
                store(series, row + parts - 2, weighted[0])
                store(series, row + parts - 1, weighted[1])
        if noise is not None and noise.on_pairs:
            if reads and parts - weightings > 1:
                store(series, row + 1, event_flow(noise, ring, state))
            collide_and_drift(noise, pinning, ring, state)
        else:
            _noise_on_sites(noise, ring, state)
            close(pinning, ring, state, kick_and_drift_sites(pinning, ring, state))
        if longer.piston_kick:
            for gap in range(ring.sites + 1):
                store(state.x, gap, fma(load(longer.piston, 0), ring.dt, load(state.x, gap)))


@kernel
def add_to_fields(longer: LongerBonds, pinning: AnyPinning, ring: Ring, state: State, fields: Field) -> None:
    """Complete what `step.observe` has left in `fields` and `ring.kicks`. A bond's energy goes to its earlier site."""
    _find_forces(longer, pinning, ring, state)
    _add_half_kicks(longer, ring, ring.kicks)
    for site in range(ring.sites):
        old, change = load(fields, ring.sites + site), load(longer.forces, site) * (ring.dt / 2)
        energy = fma(change, fma(change, 0.5, old) / ring.masses[site], load(fields, 2 * ring.sites + site))
        stretch = load(state.x, site + 1)
        for d in range(2, longer.reach + 1):
            _, stretch = _one_further(pinning, ring, state, site, d, stretch)
            own = own_constants(longer.own, (d - 2) * ring.sites + site)
            energy = energy + longer.unit.potential(stretch, longer.shared, own)
        store(fields, ring.sites + site, old + change)
        store(fields, 2 * ring.sites + site, energy)
