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

from noisychain.basics.array_types import Lanes
from noisychain.kernels.compiling import inlined
from noisychain.kernels.draws import bulk_draw, take_normals, take_step
from noisychain.kernels.rng import Bernoulli, Words
from noisychain.kernels.simd import fma, full_like, load, row_view, select, store
from noisychain.kernels.stencil.integrator import Field
from noisychain.kernels.units import compiled
from noisychain.kernels.verlet.folding import Fold, copy_right_neighbour, left_neighbour, refill_end_normals
from noisychain.model.bonds import Bond
from noisychain.model.noises.self_consistent import SelfConsistent

_in_bath = compiled(SelfConsistent.on_site)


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
def drift(
    pinning: Pinning | None, chain: Constants, state: State, site: int, x: Lanes, v: Lanes, behind: Lanes
) -> None:
    """Keep a site's new velocity, and move by it. `behind` is the new velocity of the site before."""
    store(state.v, site, v)
    if pinning is None:
        store(state.x, site, fma(v - behind, chain.dt, x))
    else:
        store(state.x, site, fma(v, chain.dt, x))


@inlined
def finish_drift(pinning: Pinning | None, chain: Constants, state: State, v: Lanes) -> None:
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
def after_noise_at_end(noise: Any, chain: Constants, state: State, end: int, v: Lanes, draws: Draws) -> Lanes:
    """The bath at an end of the chain, and the bulk's noise at any other end of a segment."""
    in_bath = _in_bath(v, load(state.normals, draws.right if end else draws.left), chain.baths[end])
    if chain.fold.segments == 1:
        return in_bath
    if noise is not None and not noise.on_pairs:
        draw = bulk_draw(noise, state, draws.bulk + chain.sites - 2 + end, v)
        v = noise.on_site(v, draw, row_view(chain.noise, end * (chain.sites - 1)))
    return select(chain.fold.last if end else chain.fold.first, in_bath, v)


@inlined
def take_draws(noise: Any, chain: Constants, state: State) -> Draws:
    refill_end_normals(chain.fold, state)
    if noise is None:
        left = take_normals(state, 2)
        return Draws(left, 0, left + 1)
    return Draws(*take_step(noise, state, chain.chance, 1, chain.bulk_draws))


@inlined
def weight_on_right(chain: Constants, site: int) -> Lanes:
    return load(chain.walls, 1) if site == chain.sites - 1 else full_like(chain.walls, 1)
