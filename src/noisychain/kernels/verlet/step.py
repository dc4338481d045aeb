"""The time step: half a kick, the noise, half a kick, and a drift. That is the noise, then velocity Verlet.

Between steps, the velocities are half a step behind the positions. A kernel takes three arguments that it is
compiled for: the `bond`, the `noise`, which is None at γ = 0, and the `pinning`, which is None without any.

A pinned chain keeps its positions q. Any other keeps only its stretches, since its positions may wander far, or be
angles: `x[k]` is then the bond on the left of site k. Either way `x[0]` is the stretch of the left wall's bond.

A "site" here is a row of the arrays: in a folded chain, one site of each segment.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisychain.basics.array_types import Array, Lanes
from noisychain.kernels.compiling import inlined, kernel
from noisychain.kernels.draws import bulk_draw, take_masks, take_normals, take_step
from noisychain.kernels.rng import Bernoulli, Words
from noisychain.kernels.simd import accumulate, fma, full_like, load, row_view, select, store
from noisychain.kernels.stencil.integrator import Field
from noisychain.kernels.units import compiled
from noisychain.kernels.verlet.folding import (
    Fold,
    copy_right_neighbour,
    left_neighbour,
    of_row,
    refill_end_normals,
    set_left_neighbour,
)
from noisychain.model.bonds import Bond
from noisychain.model.noises.self_consistent import SelfConsistent

_in_bath = compiled(SelfConsistent.on_site)
_EVERY_LANE = 0xFFFF
NOISELESS_TALLY_STRIDE = 8  # The current is then smooth. A control variate needs every step.


class Pinning(NamedTuple):
    nu2: float
    phi4: float


class Constants(NamedTuple):
    """What a step needs of the chain, in single precision."""

    sites: int
    fold: Fold
    bulk_draws: int
    dt: float
    alpha: float
    beta: float
    period: float  # Of the bond, or 0.
    walls: Field  # Two vectors, which multiply the stretch of the outermost bonds. They are 0 at a free end.
    mean_tension: Field  # One vector. Currents leave it out: it adds only the sloshing of the centre of mass.
    masses: Field
    whole_kick: Field  # dt/m
    half_kick: Field
    baths: Field  # A row of constants for each end.
    noise: Field  # A row of constants for each site or pair.
    chance: Bernoulli  # Of an event within one stage of the noise.
    kicks: Field  # Scratch space: what half a kick adds to each velocity.


class State(NamedTuple):
    """All that a trajectory's future depends on."""

    x: Field  # N + 1 vectors. A pinned chain's last is the wall.
    v: Field
    generator: Words
    masks: NDArray[np.uint16]
    normals: NDArray[np.float32]
    counters: NDArray[np.int64]


class Place(NamedTuple):
    """What a sweep along the chain carries from one site to the next, in registers."""

    x: Lanes
    tension: Lanes  # Of the bond on the site's left.


Powers = tuple[Lanes, Lanes]  # Σ velocity × the tensions on both sides, before the noise and after it.


class Sweep(NamedTuple):
    """The same for a sweep that makes a whole step."""

    place: Place
    v: Lanes  # The new velocity of the site before.
    powers: Powers
    twice_mean_tension: Lanes


class Draws(NamedTuple):
    """Where one step's random numbers begin."""

    left: int
    bulk: int
    right: int


@inlined
def left_stretch(pinning: Pinning | None, chain: Constants, state: State) -> Lanes:
    stretch = load(state.x, 0)
    if pinning is not None and chain.fold.segments > 1:
        stretch = stretch - left_neighbour(chain.fold, state.x, chain.sites - 1)
    return stretch * load(chain.walls, 0)


@inlined
def left_end(bond: Bond, pinning: Pinning | None, chain: Constants, state: State) -> Place:
    return Place(load(state.x, 0), bond.tension(left_stretch(pinning, chain, state), chain.alpha, chain.beta))


@inlined
def right_stretch(pinning: Pinning | None, here: Lanes, ahead: Lanes) -> Lanes:
    if pinning is None:
        return ahead
    return ahead - here


@inlined
def force_on(
    bond: Bond, pinning: Pinning | None, chain: Constants, state: State, site: int, here: Place, weight: Any
) -> tuple[Lanes, Place]:
    """The force on a site, and the next place. `weight` multiplies the stretch of the bond on its right."""
    x = load(state.x, site + 1)
    tension = bond.tension(right_stretch(pinning, here.x, x) * weight, chain.alpha, chain.beta)
    force = tension - here.tension
    if pinning is not None:
        force = fma(fma(here.x * here.x, pinning.phi4, pinning.nu2), -here.x, force)
    return force, Place(x, tension)


@inlined
def _drift(
    pinning: Pinning | None, chain: Constants, state: State, site: int, x: Lanes, v: Lanes, behind: Lanes
) -> None:
    """Keep a site's new velocity, and move by it. `behind` is the new velocity of the site before."""
    store(state.v, site, v)
    if pinning is None:
        store(state.x, site, fma(v - behind, chain.dt, x))
    else:
        store(state.x, site, fma(v, chain.dt, x))


@inlined
def _finish_drift(pinning: Pinning | None, chain: Constants, state: State, v: Lanes) -> None:
    """Move the last bond, given the last site's velocity, and join the segments."""
    last = chain.sites - 1
    if pinning is None:
        store(state.x, last + 1, fma(v, -chain.dt, load(state.x, last + 1)))
    if chain.fold.segments > 1:
        if pinning is None:
            store(state.x, 0, fma(left_neighbour(chain.fold, state.v, last), -chain.dt, load(state.x, 0)))
        copy_right_neighbour(chain.fold, state.x, last)
        store(state.v, last, select(chain.fold.short, full_like(v, 0), v))


@inlined
def _after_noise_at_end(noise: Any, chain: Constants, state: State, end: int, v: Lanes, draws: Draws) -> Lanes:
    """The bath at an end of the chain, and the bulk's noise at any other end of a segment."""
    in_bath = _in_bath(v, load(state.normals, draws.right if end else draws.left), chain.baths[end])
    if chain.fold.segments == 1:
        return in_bath
    if noise is not None and not noise.on_pairs:
        draw = bulk_draw(noise, state, draws.bulk + chain.sites - 2 + end, v)
        v = noise.on_site(v, draw, row_view(chain.noise, end * (chain.sites - 1)))
    return select(chain.fold.last if end else chain.fold.first, in_bath, v)


@inlined
def _tallied(tally: Array | None, sweep: Sweep, ahead: Place, before: Lanes, after: Lanes) -> Powers:
    if tally is None:
        return sweep.powers
    pull = sweep.place.tension + ahead.tension - sweep.twice_mean_tension
    return fma(before, pull, sweep.powers[0]), fma(after, pull, sweep.powers[1])


@inlined
def _move_end_site(
    bond: Bond,
    noise: Any,
    pinning: Pinning | None,
    tally: Array | None,
    chain: Constants,
    state: State,
    end: int,
    sweep: Sweep,
    draws: Draws,
) -> Sweep:
    site = end * (chain.sites - 1)
    force, ahead = force_on(bond, pinning, chain, state, site, sweep.place, weight_on_right(chain, site))
    half_kick = of_row(chain.half_kick, site)
    before = fma(force, half_kick, load(state.v, site))
    after = _after_noise_at_end(noise, chain, state, end, before, draws)
    v = fma(force, half_kick, after)
    _drift(pinning, chain, state, site, sweep.place.x, v, sweep.v)
    untallied = np.uint16(chain.fold.last | chain.fold.short) if end else chain.fold.first
    zero = full_like(v, 0)
    powers = _tallied(tally, sweep, ahead, select(untallied, zero, before), select(untallied, zero, after))
    return Sweep(ahead, v, powers, sweep.twice_mean_tension)


@inlined
def _move_bulk_site(
    bond: Bond,
    noise: Any,
    pinning: Pinning | None,
    tally: Array | None,
    chain: Constants,
    state: State,
    site: int,
    sweep: Sweep,
    draws: Draws,
) -> Sweep:
    force, ahead = force_on(bond, pinning, chain, state, site, sweep.place, 1)
    half_kick = of_row(chain.half_kick, site)
    before = after = fma(force, half_kick, load(state.v, site))
    if noise is None:
        v = fma(force, of_row(chain.whole_kick, site), load(state.v, site))
    else:
        draw = bulk_draw(noise, state, draws.bulk + site - 1, before)
        after = noise.on_site(before, draw, row_view(chain.noise, site))
        v = fma(force, half_kick, after)
    _drift(pinning, chain, state, site, sweep.place.x, v, sweep.v)
    return Sweep(ahead, v, _tallied(tally, sweep, ahead, before, after), sweep.twice_mean_tension)


@inlined
def _take_draws(noise: Any, chain: Constants, state: State) -> Draws:
    refill_end_normals(chain.fold, state)
    if noise is None:
        left = take_normals(state, 2)
        return Draws(left, 0, left + 1)
    return Draws(*take_step(noise, state, chain.chance, 1, chain.bulk_draws))


@inlined
def _step_in_one_sweep(
    bond: Bond, noise: Any, pinning: Pinning | None, tally: Array | None, chain: Constants, state: State
) -> None:
    """`kick`, `apply_noise` and `kick_and_drift` at once, for a noise that acts on each site alone."""
    draws = _take_draws(noise, chain, state)
    last = chain.sites - 1
    zero = full_like(state.v, 0)
    sweep = Sweep(left_end(bond, pinning, chain, state), zero, (zero, zero), load(chain.mean_tension, 0) * 2)
    sweep = _move_end_site(bond, noise, pinning, tally, chain, state, 0, sweep, draws)
    # Two sites a round spare AVX2 the copies between registers, which are a fifth of its instructions.
    for pair in range((last - 1) // 2):
        sweep = _move_bulk_site(bond, noise, pinning, tally, chain, state, 2 * pair + 1, sweep, draws)
        sweep = _move_bulk_site(bond, noise, pinning, tally, chain, state, 2 * pair + 2, sweep, draws)
    if last % 2 == 0:
        sweep = _move_bulk_site(bond, noise, pinning, tally, chain, state, last - 1, sweep, draws)
    sweep = _move_end_site(bond, noise, pinning, tally, chain, state, 1, sweep, draws)
    _finish_drift(pinning, chain, state, sweep.v)
    if tally is not None:
        accumulate(tally, 0, sweep.powers[0])
        accumulate(tally, 1, sweep.powers[0] if noise is None else sweep.powers[1])


@inlined
def weight_on_right(chain: Constants, site: int) -> Lanes:
    return load(chain.walls, 1) if site == chain.sites - 1 else full_like(chain.walls, 1)


@inlined
def kick(bond: Bond, pinning: Pinning | None, chain: Constants, state: State) -> None:
    """Bring the velocities level with the positions."""
    here = left_end(bond, pinning, chain, state)
    for site in range(chain.sites):
        force, here = force_on(bond, pinning, chain, state, site, here, weight_on_right(chain, site))
        change = force * of_row(chain.half_kick, site)
        store(chain.kicks, site, change)
        store(state.v, site, load(state.v, site) + change)


@inlined
def kick_and_drift(pinning: Pinning | None, chain: Constants, state: State) -> None:
    behind = full_like(state.v, 0)
    for site in range(chain.sites):
        v = load(state.v, site) + load(chain.kicks, site)
        _drift(pinning, chain, state, site, load(state.x, site), v, behind)
        behind = v
    _finish_drift(pinning, chain, state, behind)


@inlined
def _apply_at_ends(noise: Any, chain: Constants, state: State, draws: Draws, at_baths: Array | None) -> None:
    for end in range(2):
        site = end * (chain.sites - 1)
        v = load(state.v, site)
        if at_baths is not None:
            accumulate(at_baths, end, v * v)
        store(state.v, site, _after_noise_at_end(noise, chain, state, end, v, draws))


@inlined
def _collide(
    noise: Any, chain: Constants, bond: int, site: int, left: Lanes, right: Lanes, mask: Any, flows: Array | None
) -> tuple[Lanes, Lanes]:
    """`flows` gets the energy that `site`, on the right of the bond, gains if there is an event."""
    constants = row_view(chain.noise, bond)
    if flows is not None:
        _, hit = noise.on_pair(left, right, np.uint16(_EVERY_LANE), constants)
        accumulate(flows, bond, (hit - right) * (hit + right) * (of_row(chain.masses, site) / 2))
    left, right = noise.on_pair(left, right, np.uint16(mask), constants)
    return left, right


@inlined
def _apply_to_pairs(noise: Any, chain: Constants, state: State, first: int, cursor: int, flows: Array | None) -> None:
    """One stage."""
    for site in range(first, chain.sites - 1, 2):
        mask = state.masks[np.uint64(cursor + site)]
        left, right = _collide(noise, chain, site, site + 1, load(state.v, site), load(state.v, site + 1), mask, flows)
        store(state.v, site, left)
        store(state.v, site + 1, right)


@inlined
def _apply_between_segments(noise: Any, chain: Constants, state: State, draw: int, flows: Array | None) -> None:
    """These pairs are a stage of their own."""
    if chain.fold.segments > 1:
        last = chain.sites - 1
        left = left_neighbour(chain.fold, state.v, last)
        mask = state.masks[draw] & ~chain.fold.first
        left, right = _collide(noise, chain, last, 0, left, load(state.v, 0), mask, flows)
        set_left_neighbour(chain.fold, state.v, last, left)
        store(state.v, 0, right)


@inlined
def apply_noise(noise: Any, chain: Constants, state: State, at_baths: Array | None, flows: Array | None) -> None:
    """The bulk noise and the baths, in the order of `stages_around_baths`. `at_baths` gets v² as the baths find it."""
    if noise is not None and noise.on_pairs:
        refill_end_normals(chain.fold, state)
        left = take_normals(state, 2)
        before = take_masks(state, chain.chance, chain.bulk_draws)
        after = before + chain.sites - 1
        between = after + chain.sites - 1
        state.masks[after - 1] &= ~chain.fold.short  # Nothing collides with a spare.
        state.masks[between - 1] &= ~chain.fold.short
        for first in range(2):
            _apply_to_pairs(noise, chain, state, first, before, flows)
        _apply_between_segments(noise, chain, state, between, flows)
        _apply_at_ends(noise, chain, state, Draws(left, 0, left + 1), at_baths)
        _apply_between_segments(noise, chain, state, between + 1, flows)
        for first in range(1, -1, -1):
            _apply_to_pairs(noise, chain, state, first, after, flows)
        return
    draws = _take_draws(noise, chain, state)
    if noise is not None:
        for site in range(1, chain.sites - 1):
            v = load(state.v, site)
            draw = bulk_draw(noise, state, draws.bulk + site - 1, v)
            store(state.v, site, noise.on_site(v, draw, row_view(chain.noise, site)))
    _apply_at_ends(noise, chain, state, draws, at_baths)


@kernel
def advance(
    bond: Bond, noise: Any, pinning: Pinning | None, tally: Array | None, chain: Constants, state: State, steps: int
) -> None:
    """A `tally` gets the `Powers` of the sites 2 to N − 1 at every step, or without noise at every eighth.

    A noise on pairs keeps none.
    """
    for step in range(steps):
        if noise is not None and noise.on_pairs:
            kick(bond, pinning, chain, state)
            apply_noise(noise, chain, state, None, None)
            kick_and_drift(pinning, chain, state)
        elif noise is None and tally is not None and step % NOISELESS_TALLY_STRIDE:
            _step_in_one_sweep(bond, noise, pinning, None, chain, state)
        else:
            _step_in_one_sweep(bond, noise, pinning, tally, chain, state)
