"""A step in three passes along the chain, as a noise on pairs and a reading need it."""

from typing import Any

import numpy as np

from noisychain.basics.array_types import Array, Lanes
from noisychain.kernels.compiling import inlined
from noisychain.kernels.draws import bulk_draw
from noisychain.kernels.simd import accumulate, full_like, load, row_view, store
from noisychain.kernels.verlet.ends import after_noise_at_end, bonded_on_right, finish_drift, left_end, take_draws
from noisychain.kernels.verlet.folding import left_neighbour, of_row, set_left_neighbour
from noisychain.kernels.verlet.state import EVERY_LANE, AnyPinning, Constants, Draws, State
from noisychain.kernels.verlet.step import drift, force_on
from noisychain.model.bonds import Bond


@inlined
def kick(bond: Bond, pinning: AnyPinning, chain: Constants, state: State) -> None:
    """Bring the velocities level with the positions."""
    here = left_end(bond, pinning, chain, state)
    for site in range(chain.sites):
        force, here = force_on(bond, pinning, chain, state, site, here, bonded_on_right(chain, site))
        change = force * of_row(chain.half_kick, site)
        store(chain.kicks, site, change)
        store(state.v, site, load(state.v, site) + change)


@inlined
def kick_and_drift_sites(pinning: AnyPinning, chain: Constants, state: State) -> Lanes:
    """Give the second half kick, and drift. Returns the last site's velocity, for whatever lies beyond it."""
    behind = full_like(state.v, 0)
    for site in range(chain.sites):
        v = load(state.v, site) + load(chain.kicks, site)
        drift(pinning, chain, state, site, load(state.x, site), v, behind)
        behind = v
    return behind


@inlined
def kick_and_drift(pinning: AnyPinning, chain: Constants, state: State) -> None:
    finish_drift(pinning, chain, state, kick_and_drift_sites(pinning, chain, state))


@inlined
def _apply_at_ends(noise: Any, chain: Constants, state: State, draws: Draws, at_baths: Array | None) -> None:
    for end in range(2):
        site = end * (chain.sites - 1)
        v = load(state.v, site)
        if at_baths is not None:
            accumulate(at_baths, end, v * v)
        store(state.v, site, after_noise_at_end(noise, chain, state, end, v, draws))


@inlined
def _collide(
    noise: Any, chain: Constants, bond: int, site: int, left: Lanes, right: Lanes, mask: Any, flows: Array | None
) -> tuple[Lanes, Lanes]:
    """A pair's new velocities. `flows` gets the energy that `site`, on the right, gains if there is an event."""
    constants = row_view(chain.noise, bond)
    if flows is not None:
        _, hit = noise.on_pair(left, right, np.uint16(EVERY_LANE), constants)
        accumulate(flows, bond, (hit - right) * (hit + right) * (of_row(chain.masses, site) / 2))
    left, right = noise.on_pair(left, right, np.uint16(mask), constants)
    return left, right


@inlined
def apply_to_pairs(noise: Any, chain: Constants, state: State, first: int, cursor: int, flows: Array | None) -> None:
    """Apply one stage of a noise on pairs: every other pair, from the site `first` on."""
    for site in range(first, chain.sites - 1, 2):
        mask = state.masks[np.uint64(cursor + site)]
        left, right = _collide(noise, chain, site, site + 1, load(state.v, site), load(state.v, site + 1), mask, flows)
        store(state.v, site, left)
        store(state.v, site + 1, right)


@inlined
def _apply_between_segments(noise: Any, chain: Constants, state: State, draw: int, flows: Array | None) -> None:
    """Apply the noise to the pairs that join two segments, which are a stage of their own."""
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
    draws = take_draws(noise, chain, state)
    if noise is not None and noise.on_pairs:
        before = draws.bulk
        after = before + chain.sites - 1
        between = after + chain.sites - 1
        state.masks[after - 1] &= ~chain.fold.short  # Nothing collides with a spare.
        state.masks[between - 1] &= ~chain.fold.short
        for first in range(2):
            apply_to_pairs(noise, chain, state, first, before, flows)
        _apply_between_segments(noise, chain, state, between, flows)
        _apply_at_ends(noise, chain, state, draws, at_baths)
        _apply_between_segments(noise, chain, state, between + 1, flows)
        for first in range(1, -1, -1):
            apply_to_pairs(noise, chain, state, first, after, flows)
        return
    if noise is not None:
        for site in range(1, chain.sites - 1):
            v = load(state.v, site)
            draw = bulk_draw(noise, state, draws.bulk + site - 1, v)
            store(state.v, site, noise.on_site(v, draw, row_view(chain.noise, site)))
    _apply_at_ends(noise, chain, state, draws, at_baths)
