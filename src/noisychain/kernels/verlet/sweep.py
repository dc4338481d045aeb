"""A step in one pass along the chain, which is the fast way, and the loop over steps."""

from typing import Any, NamedTuple

import numpy as np

from noisychain.basics.array_types import Array, Lanes
from noisychain.kernels.compiling import inlined, kernel
from noisychain.kernels.draws import bulk_draw
from noisychain.kernels.simd import accumulate, fma, full_like, load, row_view, select
from noisychain.kernels.verlet.ends import after_noise_at_end, bonded_on_right, finish_drift, left_end, take_draws
from noisychain.kernels.verlet.folding import of_row
from noisychain.kernels.verlet.passes import apply_noise, kick, kick_and_drift
from noisychain.kernels.verlet.state import AnyPinning, Constants, Draws, Place, State
from noisychain.kernels.verlet.step import drift, force_on
from noisychain.model.bonds import Bond

NOISELESS_TALLY_STRIDE = 8  # The current is then smooth. A control variate needs every step.
Powers = tuple[Lanes, Lanes]  # Σ velocity × the tensions on both sides, before the noise and after it.


class ChainCarry(NamedTuple):
    """What a step carries from one site to the next, in registers."""

    place: Place
    v: Lanes  # The new velocity of the site before.
    powers: Powers
    twice_mean_tension: Lanes


@inlined
def _tallied(tally: Array | None, carry: ChainCarry, ahead: Place, before: Lanes, after: Lanes) -> Powers:
    if tally is None:
        return carry.powers
    pull = carry.place.tension + ahead.tension - carry.twice_mean_tension
    return fma(before, pull, carry.powers[0]), fma(after, pull, carry.powers[1])


@inlined
def _move_end_site(
    bond: Bond,
    noise: Any,
    pinning: AnyPinning,
    tally: Array | None,
    chain: Constants,
    state: State,
    end: int,
    carry: ChainCarry,
    draws: Draws,
) -> ChainCarry:
    site = end * (chain.sites - 1)
    force, ahead = force_on(bond, pinning, chain, state, site, carry.place, bonded_on_right(chain, site))
    half_kick = of_row(chain.half_kick, site)
    before = fma(force, half_kick, load(state.v, site))
    after = after_noise_at_end(noise, chain, state, end, before, draws)
    v = fma(force, half_kick, after)
    drift(pinning, chain, state, site, carry.place.x, v, carry.v)
    untallied = np.uint16(chain.fold.last | chain.fold.short) if end else chain.fold.first
    with_site = _tallied(tally, carry, ahead, before, after)
    powers = select(untallied, carry.powers[0], with_site[0]), select(untallied, carry.powers[1], with_site[1])
    return ChainCarry(ahead, v, powers, carry.twice_mean_tension)


@inlined
def _move_bulk_site(
    bond: Bond,
    noise: Any,
    pinning: AnyPinning,
    tally: Array | None,
    chain: Constants,
    state: State,
    site: int,
    carry: ChainCarry,
    draws: Draws,
) -> ChainCarry:
    force, ahead = force_on(bond, pinning, chain, state, site, carry.place, None)
    half_kick = of_row(chain.half_kick, site)
    before = after = fma(force, half_kick, load(state.v, site))
    if noise is None:
        v = fma(force, of_row(chain.whole_kick, site), load(state.v, site))
    else:
        draw = bulk_draw(noise, state, draws.bulk + site - 1, before)
        after = noise.on_site(before, draw, row_view(chain.noise, site))
        v = fma(force, half_kick, after)
    drift(pinning, chain, state, site, carry.place.x, v, carry.v)
    return ChainCarry(ahead, v, _tallied(tally, carry, ahead, before, after), carry.twice_mean_tension)


@inlined
def _step_in_one_sweep(
    bond: Bond, noise: Any, pinning: AnyPinning, tally: Array | None, chain: Constants, state: State
) -> None:
    """`kick`, `apply_noise` and `kick_and_drift` at once, for a noise that acts on each site alone."""
    draws = take_draws(noise, chain, state)
    last = chain.sites - 1
    zero = full_like(state.v, 0)
    carry = ChainCarry(left_end(bond, pinning, chain, state), zero, (zero, zero), load(chain.mean_tension, 0) * 2)
    carry = _move_end_site(bond, noise, pinning, tally, chain, state, 0, carry, draws)
    # Two sites a round spare AVX2 the copies between registers, which are a fifth of its instructions.
    for pair in range((last - 1) // 2):
        carry = _move_bulk_site(bond, noise, pinning, tally, chain, state, 2 * pair + 1, carry, draws)
        carry = _move_bulk_site(bond, noise, pinning, tally, chain, state, 2 * pair + 2, carry, draws)
    if last % 2 == 0:
        carry = _move_bulk_site(bond, noise, pinning, tally, chain, state, last - 1, carry, draws)
    carry = _move_end_site(bond, noise, pinning, tally, chain, state, 1, carry, draws)
    finish_drift(pinning, chain, state, carry.v)
    if tally is not None:
        accumulate(tally, 0, carry.powers[0])
        accumulate(tally, 1, carry.powers[0] if noise is None else carry.powers[1])


@kernel
def advance(
    bond: Bond, noise: Any, pinning: AnyPinning, tally: Array | None, chain: Constants, state: State, steps: int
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
