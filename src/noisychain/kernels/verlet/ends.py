"""The first and the last row of a step: walls and baths in some lanes, and joints between segments in the others."""

from typing import Any

import numpy as np

from noisychain.basics.array_types import Lanes
from noisychain.kernels.compiling import inlined
from noisychain.kernels.draws import bulk_draw, take_normals, take_step
from noisychain.kernels.simd import fma, full_like, load, row_view, select, store
from noisychain.kernels.verlet.folding import copy_right_neighbour, left_neighbour, refill_end_normals
from noisychain.kernels.verlet.state import EVERY_LANE, AnyPinning, Constants, Draws, Place, State
from noisychain.kernels.verlet.step import drift_right_wall, in_bath, own_constants, where_bonded
from noisychain.model.bonds import Bond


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
def finish_drift(pinning: AnyPinning, chain: Constants, state: State, v: Lanes) -> None:
    """Move the last bond, given the last site's velocity, and join the segments."""
    drift_right_wall(pinning, chain, state, v)
    if chain.fold.segments > 1:
        last = chain.sites - 1
        if pinning is None:
            store(state.x, 0, fma(left_neighbour(chain.fold, state.v, last), -chain.dt, load(state.x, 0)))
        copy_right_neighbour(chain.fold, state.x, last)
        store(state.v, last, select(chain.fold.short, full_like(v, 0), v))


@inlined
def after_noise_at_end(noise: Any, chain: Constants, state: State, end: int, v: Lanes, draws: Draws) -> Lanes:
    """The velocity after the bath at an end of the chain, or after the bulk's noise at any other end of a segment."""
    bathed = in_bath(chain, state, end, v, draws)
    if chain.fold.segments == 1:
        return bathed
    if noise is not None and not noise.on_pairs:
        draw = bulk_draw(noise, state, draws.bulk + chain.sites - 2 + end, v)
        v = noise.on_site(v, draw, row_view(chain.noise, end * (chain.sites - 1)))
    return select(chain.fold.last if end else chain.fold.first, bathed, v)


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
