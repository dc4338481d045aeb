"""The time step: half a kick, the noise, half a kick, and a drift. That is the noise, then velocity Verlet.

Between steps, the velocities are half a step behind the positions. A kernel takes three arguments that it is
compiled for: the `bond`, the `noise`, which is None at γ = 0, and the `pinning`, which is None without any.

A pinned chain keeps its positions q. Any other keeps only its stretches, since its positions may wander far, or be
angles: `x[k]` is then the bond on the left of site k. Either way `x[0]` is the stretch of the left wall's bond.

A "site" here is a row of the arrays: in a folded chain, one site of each segment.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.core import types
from numba.extending import overload
from numpy.typing import NDArray

from noisychain.basics.array_types import Lanes
from noisychain.kernels.compiling import INLINED, inlined
from noisychain.kernels.draws import bulk_draw, take_normals, take_step
from noisychain.kernels.rng import Bernoulli, Words
from noisychain.kernels.simd import fma, full_like, load, row_view, select, store
from noisychain.kernels.stencil.integrator import Field
from noisychain.kernels.units import compiled
from noisychain.kernels.verlet.folding import Fold, copy_right_neighbour, left_neighbour, refill_end_normals
from noisychain.model.bonds import Bond
from noisychain.model.noises.self_consistent import SelfConsistent

_in_bath = compiled(SelfConsistent.on_site)


EVERY_LANE = 0xFFFF


class Pinning(NamedTuple):
    nu2: float
    phi4: float


class TypedPinning(NamedTuple):
    """An on-site formula."""

    unit: Any
    shared: tuple[float, ...]
    own: Field  # A row of constants for each site.
    period: float  # Or 0.


AnyPinning = Pinning | TypedPinning | None


class Constants(NamedTuple):
    """What a step needs of the chain, in single precision."""

    sites: int
    fold: Fold
    bulk_draws: int
    dt: float
    shared: Any  # The bond's constants: alpha, or those of a formula that all bonds share.
    own: Any  # beta, or a row for the bond on each site's left, and one more.
    period: float  # Of the bond, or 0.
    bonded: tuple[np.uint16, np.uint16]  # The lanes that have a bond beyond their first site, and beyond their last.
    span: float  # The distance between two walls, or NaN if an end is free.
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


def own_constants(constants: Any, row: int) -> Any:
    """Only kernels call this, and the next two."""
    raise NotImplementedError


@overload(own_constants, jit_options=INLINED, strict=False)
def _own_constants(constants: Any, row: Any) -> Any:
    if isinstance(constants, types.Array):
        return lambda constants, row: row_view(constants, row)
    return lambda constants, row: constants


def plus_pinning_force(pinning: Any, site: int, q: Lanes, force: Lanes) -> Lanes:
    raise NotImplementedError


@overload(plus_pinning_force, jit_options=INLINED, strict=False)
def _plus_pinning_force(pinning: Any, site: Any, q: Any, force: Any) -> Any:
    if pinning.instance_class is Pinning:
        return lambda pinning, site, q, force: fma(fma(q * q, pinning.phi4, pinning.nu2), -q, force)
    return lambda pinning, site, q, force: force - pinning.unit.tension(q, pinning.shared, row_view(pinning.own, site))


def plus_pinning_energy(pinning: Any, site: int, q: Lanes, energy: Lanes) -> Lanes:
    raise NotImplementedError


@overload(plus_pinning_energy, jit_options=INLINED, strict=False)
def _plus_pinning_energy(pinning: Any, site: Any, q: Any, energy: Any) -> Any:
    if pinning.instance_class is Pinning:
        return lambda pinning, site, q, energy: fma(fma(q * q, pinning.phi4 / 4, pinning.nu2 / 2), q * q, energy)
    return lambda pinning, site, q, energy: (
        energy + pinning.unit.potential(q, pinning.shared, row_view(pinning.own, site))
    )


@inlined
def where_bonded(lanes: Any, value: Lanes) -> Lanes:
    """`lanes` is a mask, or None for all."""
    if lanes is None:
        return value
    return select(lanes, value, full_like(value, 0))


@inlined
def left_stretch(pinning: AnyPinning, chain: Constants, state: State) -> Lanes:
    stretch = load(state.x, 0)
    if pinning is not None and chain.fold.segments > 1:
        stretch = stretch - left_neighbour(chain.fold, state.x, chain.sites - 1)
    return stretch


@inlined
def left_end(bond: Bond, pinning: AnyPinning, chain: Constants, state: State) -> Place:
    tension = bond.tension(left_stretch(pinning, chain, state), chain.shared, own_constants(chain.own, 0))
    return Place(load(state.x, 0), where_bonded(chain.bonded[0], tension))


@inlined
def right_stretch(pinning: AnyPinning, here: Lanes, ahead: Lanes) -> Lanes:
    if pinning is None:
        return ahead
    return ahead - here


@inlined
def force_on(
    bond: Bond, pinning: AnyPinning, chain: Constants, state: State, site: int, here: Place, bonded: Any
) -> tuple[Lanes, Place]:
    """The force on a site, and the next place. `bonded` has the lanes with a bond on its right."""
    x = load(state.x, site + 1)
    tension = bond.tension(right_stretch(pinning, here.x, x), chain.shared, own_constants(chain.own, site + 1))
    tension = where_bonded(bonded, tension)
    force = tension - here.tension
    if pinning is not None:
        force = plus_pinning_force(pinning, site, here.x, force)
    return force, Place(x, tension)


@inlined
def drift(pinning: AnyPinning, chain: Constants, state: State, site: int, x: Lanes, v: Lanes, behind: Lanes) -> None:
    """Keep a site's new velocity, and move by it. `behind` is the new velocity of the site before."""
    store(state.v, site, v)
    if pinning is None:
        store(state.x, site, fma(v - behind, chain.dt, x))
    else:
        store(state.x, site, fma(v, chain.dt, x))


@inlined
def finish_drift(pinning: AnyPinning, chain: Constants, state: State, v: Lanes) -> None:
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
def bonded_on_right(chain: Constants, site: int) -> Any:
    return chain.bonded[1] if site == chain.sites - 1 else np.uint16(EVERY_LANE)
