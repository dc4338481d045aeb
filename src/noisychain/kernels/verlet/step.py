"""The time step: half a kick, the noise, half a kick, and a drift. That is the noise, then velocity Verlet.

Between steps, the velocities are half a step behind the positions. A kernel takes three arguments that it is
compiled for: the `bond`, the `noise`, which is None at γ = 0, and the `pinning`, which is None without any.

A pinned chain keeps its positions q. Any other keeps only its stretches, since its positions may wander far, or be
angles: `x[k]` is then the bond on the left of site k. Either way `x[0]` is the stretch of the left wall's bond.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisychain.basics.array_types import Array, Lanes
from noisychain.kernels.compiling import inlined, kernel
from noisychain.kernels.draws import bulk_draw, take_masks, take_normals, take_step
from noisychain.kernels.rng import Bernoulli, Words
from noisychain.kernels.simd import accumulate, fma, full_like, load, store
from noisychain.kernels.stencil.integrator import Field
from noisychain.kernels.units import compiled
from noisychain.model.bonds import Bond
from noisychain.model.noises.self_consistent import SelfConsistent

_in_bath = compiled(SelfConsistent.on_site)
_EVERY_LANE = 0xFFFF


class Pinning(NamedTuple):
    nu2: float
    phi4: float


class Constants(NamedTuple):
    """What a step needs of the chain, in single precision."""

    sites: int
    bulk_draws: int
    dt: float
    alpha: float
    beta: float
    period: float  # Of the bond, or 0.
    wall: float  # Multiplies the stretch of the two wall bonds: 1 for fixed ends, and 0 for free ones.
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


@inlined
def left_end(bond: Bond, chain: Constants, state: State) -> Place:
    x = load(state.x, 0)
    return Place(x, bond.tension(x * chain.wall, chain.alpha, chain.beta))


@inlined
def right_stretch(pinning: Pinning | None, here: Lanes, ahead: Lanes) -> Lanes:
    if pinning is None:
        return ahead
    return ahead - here


@inlined
def force_on(
    bond: Bond, pinning: Pinning | None, chain: Constants, state: State, site: int, here: Place, weight: float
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
def _drift_last_bond(pinning: Pinning | None, chain: Constants, state: State, v: Lanes) -> None:
    if pinning is None:
        store(state.x, chain.sites, fma(v, -chain.dt, load(state.x, chain.sites)))


@inlined
def _end_velocity(chain: Constants, state: State, end: int, site: int, force: Lanes, normal: int) -> Lanes:
    half_kick = chain.half_kick[np.uint64(site)]
    v = fma(force, half_kick, load(state.v, site))
    return fma(force, half_kick, _in_bath(v, load(state.normals, normal), chain.baths[end]))


@inlined
def _move_bulk_site(
    bond: Bond,
    noise: Any,
    pinning: Pinning | None,
    chain: Constants,
    state: State,
    site: int,
    here: Place,
    behind: Lanes,
    cursor: int,
) -> tuple[Place, Lanes]:
    """Returns the next place, and the site's new velocity."""
    index = np.uint64(site)  # Spares the test for a negative index.
    force, ahead = force_on(bond, pinning, chain, state, site, here, 1)
    if noise is None:
        v = fma(force, chain.whole_kick[index], load(state.v, site))
    else:
        v = fma(force, chain.half_kick[index], load(state.v, site))
        v = noise.on_site(v, bulk_draw(noise, state, cursor + site - 1, v), chain.noise[index])
        v = fma(force, chain.half_kick[index], v)
    _drift(pinning, chain, state, site, here.x, v, behind)
    return ahead, v


@inlined
def _take_draws(noise: Any, chain: Constants, state: State) -> tuple[int, int, int]:
    if noise is None:
        left = take_normals(state, 2)
        return left, 0, left + 1
    return take_step(noise, state, chain.chance, 1, chain.bulk_draws)


@inlined
def _step_in_one_sweep(bond: Bond, noise: Any, pinning: Pinning | None, chain: Constants, state: State) -> None:
    """`kick`, `apply_noise` and `kick_and_drift` at once, for a noise that acts on each site alone."""
    left, bulk, right = _take_draws(noise, chain, state)
    last = chain.sites - 1
    here = left_end(bond, chain, state)
    force, ahead = force_on(bond, pinning, chain, state, 0, here, 1)
    v = _end_velocity(chain, state, 0, 0, force, left)
    _drift(pinning, chain, state, 0, here.x, v, full_like(v, 0))
    # Two sites a round spare AVX2 the copies between registers, which are a fifth of its instructions.
    for pair in range((last - 1) // 2):
        ahead, v = _move_bulk_site(bond, noise, pinning, chain, state, 2 * pair + 1, ahead, v, bulk)
        ahead, v = _move_bulk_site(bond, noise, pinning, chain, state, 2 * pair + 2, ahead, v, bulk)
    if last % 2 == 0:
        ahead, v = _move_bulk_site(bond, noise, pinning, chain, state, last - 1, ahead, v, bulk)
    behind = v
    force, _ = force_on(bond, pinning, chain, state, last, ahead, chain.wall)
    v = _end_velocity(chain, state, 1, last, force, right)
    _drift(pinning, chain, state, last, ahead.x, v, behind)
    _drift_last_bond(pinning, chain, state, v)


@inlined
def weight_on_right(chain: Constants, site: int) -> Any:
    return chain.wall if site == chain.sites - 1 else np.float32(1)


@inlined
def kick(bond: Bond, pinning: Pinning | None, chain: Constants, state: State) -> None:
    """Bring the velocities level with the positions."""
    here = left_end(bond, chain, state)
    for site in range(chain.sites):
        force, here = force_on(bond, pinning, chain, state, site, here, weight_on_right(chain, site))
        change = force * chain.half_kick[np.uint64(site)]
        store(chain.kicks, site, change)
        store(state.v, site, load(state.v, site) + change)


@inlined
def kick_and_drift(pinning: Pinning | None, chain: Constants, state: State) -> None:
    behind = full_like(state.v, 0)
    for site in range(chain.sites):
        v = load(state.v, site) + load(chain.kicks, site)
        _drift(pinning, chain, state, site, load(state.x, site), v, behind)
        behind = v
    _drift_last_bond(pinning, chain, state, behind)


@inlined
def _apply_baths(chain: Constants, state: State, left: int, right: int, at_baths: Array | None) -> None:
    for end in range(2):
        site = end * (chain.sites - 1)
        v = load(state.v, site)
        if at_baths is not None:
            accumulate(at_baths, end, v * v)
        store(state.v, site, _in_bath(v, load(state.normals, right if end else left), chain.baths[end]))


@inlined
def _apply_to_pairs(noise: Any, chain: Constants, state: State, first: int, cursor: int, flows: Array | None) -> None:
    """One stage. `flows` gets the energy that the right site gains if there is an event."""
    for site in range(first, chain.sites - 1, 2):
        left = load(state.v, site)
        right = load(state.v, site + 1)
        constants = chain.noise[np.uint64(site)]
        if flows is not None:
            _, hit = noise.on_pair(left, right, np.uint16(_EVERY_LANE), constants)
            accumulate(flows, site, (hit - right) * (hit + right) * (chain.masses[site + 1] / 2))
        left, right = noise.on_pair(left, right, state.masks[np.uint64(cursor + site)], constants)
        store(state.v, site, left)
        store(state.v, site + 1, right)


@inlined
def apply_noise(noise: Any, chain: Constants, state: State, at_baths: Array | None, flows: Array | None) -> None:
    """The bulk noise and the baths, in the order of `stages_around_baths`. `at_baths` gets v² as the baths find it."""
    if noise is not None and noise.on_pairs:
        left = take_normals(state, 2)
        before = take_masks(state, chain.chance, chain.bulk_draws)
        after = before + chain.sites - 1
        for first in range(2):
            _apply_to_pairs(noise, chain, state, first, before, flows)
        _apply_baths(chain, state, left, left + 1, at_baths)
        for first in range(1, -1, -1):
            _apply_to_pairs(noise, chain, state, first, after, flows)
        return
    left, bulk, right = _take_draws(noise, chain, state)
    if noise is not None:
        for site in range(1, chain.sites - 1):
            v = load(state.v, site)
            draw = bulk_draw(noise, state, bulk + site - 1, v)
            store(state.v, site, noise.on_site(v, draw, chain.noise[np.uint64(site)]))
    _apply_baths(chain, state, left, right, at_baths)


@kernel
def advance(bond: Bond, noise: Any, pinning: Pinning | None, chain: Constants, state: State, steps: int) -> None:
    for _ in range(steps):
        if noise is not None and noise.on_pairs:
            kick(bond, pinning, chain, state)
            apply_noise(noise, chain, state, None, None)
            kick_and_drift(pinning, chain, state)
        else:
            _step_in_one_sweep(bond, noise, pinning, chain, state)
