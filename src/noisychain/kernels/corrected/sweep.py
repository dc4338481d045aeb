"""A step with the corrected force, in one pass along the chain that looks one site ahead.

The first row moves last: the tension on its left needs the shift of the last site of the segment before.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.core import types

from noisychain.basics.array_types import Array, Lanes
from noisychain.kernels.compiling import chosen_by_type, inlined, kernel
from noisychain.kernels.corrected.force import Site, added_tension, bond_spring, look_at
from noisychain.kernels.draws import take_normals
from noisychain.kernels.simd import accumulate, fma, from_lane_after, from_lane_before, full_like, load, select, store
from noisychain.kernels.stencil.integrator import Field
from noisychain.kernels.units import compiled
from noisychain.kernels.verlet.ends import finish_drift, left_stretch
from noisychain.kernels.verlet.folding import of_row, refill_end_normals
from noisychain.kernels.verlet.state import AnyPinning, Constants, State
from noisychain.kernels.verlet.step import drift
from noisychain.model.bonds import Bond
from noisychain.model.noises.self_consistent import SelfConsistent

TALLY_STRIDE = 8
_langevin = compiled(SelfConsistent.on_site)


class Correction(NamedTuple):
    """What this kernel needs beside `Constants`."""

    shifts: Field  # dt²/12m
    level: Field  # The velocities at the time of the positions, as the last step that was read found them.


class Springs(NamedTuple):
    """What a step on a ring leaves for its reading, by site."""

    tensions: Field  # Corrected, of the bond on the right.
    curvatures: Field
    pin_curvatures: Field


class Carry(NamedTuple):
    """What a step carries from one site to the next, in registers."""

    force: Lanes  # The site's corrected force, but for the correction of the tension on its right.
    left: Lanes  # The corrected tension on its left.
    behind: Lanes  # The velocity at which the site before has moved.
    power: Lanes  # Σ velocity × the tensions on both sides, less their mean.
    twice_mean_tension: Lanes


@inlined
def carry_into(site: Site, left_tension: Lanes, added: Lanes, carry: Carry) -> Carry:
    """The carry for a site that has this plain tension on its left, with this correction."""
    return Carry(site.force - added, left_tension + added, carry.behind, carry.power, carry.twice_mean_tension)


@chosen_by_type
def _noted(notes: Any, more: Any, site: Any, here: Any, carry: Any, right: Any, level: Any) -> Any:
    """The power with this site's. `notes` is a chain's tally, a ring's `Springs`, or None if the step is not read."""

    def on_chain(notes: Any, more: Any, site: Any, here: Any, carry: Any, right: Any, level: Any) -> Any:
        store(more.level, site, level)
        return fma(level, carry.left + right - carry.twice_mean_tension, carry.power)

    def on_ring(notes: Any, more: Any, site: Any, here: Any, carry: Any, right: Any, level: Any) -> Any:
        store(more.level, site, level)
        store(notes.tensions, site, right)
        store(notes.curvatures, site, here.right.curvature)
        store(notes.pin_curvatures, site, here.pin_curvature)
        return carry.power

    if notes == types.none:
        return lambda notes, more, site, here, carry, right, level: carry.power
    return on_chain if isinstance(notes, types.Array) else on_ring


@inlined
def move_site(
    pinning: AnyPinning,
    notes: Any,
    chain: Any,
    more: Correction,
    state: State,
    site: int,
    here: Site,
    ahead: Site,
    carry: Carry,
) -> Carry:
    """Kick and move a site that has no bath."""
    curvature, spread = here.right.curvature, ahead.shift - here.shift
    force, old = fma(curvature, spread, carry.force), load(state.v, site)
    v = fma(force, of_row(chain.whole_kick, site), old)
    drift(pinning, chain, state, site, load(state.x, site), v, carry.behind)
    right = fma(curvature, spread, here.right.tension)
    power = _noted(notes, more, site, here, carry, right, fma(force, of_row(chain.half_kick, site), old))
    return Carry(fma(-curvature, spread, ahead.force), right, v, power, carry.twice_mean_tension)


@inlined
def move_inner_sites(
    bond: Bond,
    pinning: AnyPinning,
    notes: Any,
    chain: Any,
    more: Correction,
    state: State,
    here: Site,
    carry: Carry,
) -> tuple[Site, Carry]:
    """Move the rows from the second, `here`, until two are left. Two a round spare copies between registers."""
    inner = chain.sites - 3
    for pair in range(inner // 2):
        site = 2 * pair + 1
        ahead = look_at(bond, pinning, chain, more.shifts, state.x, site + 1, here.right.tension, None)
        beyond = look_at(bond, pinning, chain, more.shifts, state.x, site + 2, ahead.right.tension, None)
        carry = move_site(pinning, notes, chain, more, state, site, here, ahead, carry)
        carry = move_site(pinning, notes, chain, more, state, site + 1, ahead, beyond, carry)
        here = beyond
    if inner % 2:
        ahead = look_at(bond, pinning, chain, more.shifts, state.x, inner + 1, here.right.tension, None)
        carry = move_site(pinning, notes, chain, more, state, inner, here, ahead, carry)
        here = ahead
    return here, carry


@inlined
def _move_end(
    pinning: AnyPinning,
    tally: Array | None,
    chain: Constants,
    more: Correction,
    state: State,
    end: int,
    draw: int,
    here: Site,
    added: Lanes,
    carry: Carry,
) -> tuple[Lanes, Lanes, Lanes]:
    """Move the first or the last row. Returns its mean velocity in the drift, its velocity after it, and the power.

    A bath between the half kicks heats a mode too much by (ω·dt)²/6, and one in the middle of the drift too little by
    (ω·dt)²/12. So a third of its friction acts at the first place, and two thirds at the second.
    """
    fold, site = chain.fold, end * (chain.sites - 1)
    lanes, untallied = (fold.last, np.uint16(fold.last | fold.short)) if end else (fold.first, fold.first)
    half_kick = (carry.force + added) * of_row(chain.half_kick, site)
    level = load(state.v, site) + half_kick
    early = select(lanes, _langevin(level, load(state.normals, draw + end), chain.baths[end]), level) + half_kick
    late = select(lanes, _langevin(early, load(state.normals, draw + 2 + end), chain.baths[2 + end]), early)
    mean = (early + late) * 0.5
    drift(pinning, chain, state, site, load(state.x, site), mean, carry.behind)
    power = _noted(tally, more, site, here, carry, here.right.tension + added, level)
    return mean, late, select(untallied, carry.power, power)


@inlined
def _step(
    bond: Bond, pinning: AnyPinning, tally: Array | None, chain: Constants, more: Correction, state: State
) -> None:
    fold, x, last, zero = chain.fold, state.x, chain.sites - 1, full_like(state.v, 0)
    refill_end_normals(fold, state)
    draw = take_normals(state, 4)

    at_wall = bond_spring(bond, chain, 0, left_stretch(pinning, chain, state), chain.bonded[0])
    first = look_at(bond, pinning, chain, more.shifts, x, 0, at_wall.tension, None)
    here = look_at(bond, pinning, chain, more.shifts, x, 1, first.right.tension, None)
    after_first = added_tension(first, here.shift)
    carry = carry_into(
        here, first.right.tension, after_first, Carry(zero, zero, zero, zero, load(chain.mean_tension, 0) * 2)
    )
    here, carry = move_inner_sites(bond, pinning, tally, chain, more, state, here, carry)

    # The last site of a short segment is in the row before the last.
    beyond = select(fold.last, zero, from_lane_after(first.shift))
    final = look_at(bond, pinning, chain, more.shifts, x, last, here.right.tension, chain.bonded[1])
    final = Site(final.right, select(fold.short, beyond, final.shift), final.force, final.pin_curvature)
    carry = move_site(pinning, tally, chain, more, state, last - 1, here, final, carry)
    after_final = added_tension(final, beyond)
    at_joint = from_lane_before(select(fold.short, added_tension(here, final.shift), after_final))
    mean_of_final, v_of_final, power = _move_end(pinning, tally, chain, more, state, 1, draw, final, after_final, carry)

    before_first = select(fold.first, at_wall.curvature * first.shift, at_joint)
    carry = carry_into(first, at_wall.tension, before_first, Carry(zero, zero, zero, power, carry.twice_mean_tension))
    mean_of_first, v_of_first, power = _move_end(pinning, tally, chain, more, state, 0, draw, first, after_first, carry)
    if pinning is None:
        store(x, 1, fma(mean_of_first, -chain.dt, load(x, 1)))

    finish_drift(pinning, chain, state, mean_of_final)
    store(state.v, 0, v_of_first)
    store(state.v, last, select(fold.short, zero, v_of_final))
    if tally is not None:
        accumulate(tally, 0, power)


@kernel
def advance(
    bond: Bond, pinning: AnyPinning, tally: Array, chain: Constants, more: Correction, state: State, steps: int
) -> None:
    """The first step, and every eighth from there, adds the `Carry.power` of the sites 2 to N − 1 to `tally`."""
    for step in range(steps):
        if step % TALLY_STRIDE:
            _step(bond, pinning, None, chain, more, state)
        else:
            _step(bond, pinning, tally, chain, more, state)
