"""What is measured on a running chain, in the last step of each stride. It is of the true variables,

    q + F·dt²/12m    and    v − (∂F/∂q)·v·dt²/12m,

which are put into a state of their own. Verlet's readings then apply to that.
"""

from noisychain.basics.array_types import Array
from noisychain.kernels.compiling import inlined, kernel
from noisychain.kernels.corrected.force import bond_spring, pinning_curvature
from noisychain.kernels.corrected.sweep import Correction, advance
from noisychain.kernels.draws import STEPS
from noisychain.kernels.simd import accumulate, fma, full_like, load, select, store
from noisychain.kernels.verlet.ends import bonded_on_right, finish_drift, left_end, left_stretch
from noisychain.kernels.verlet.folding import copy_right_neighbour, left_neighbour, of_row
from noisychain.kernels.verlet.readings import Meter, Sums, read_energy, read_profiles, tidy
from noisychain.kernels.verlet.state import AnyPinning, Constants, State
from noisychain.kernels.verlet.step import drift, force_on, right_stretch
from noisychain.model.bonds import Bond


@inlined
def _true_positions(bond: Bond, pinning: AnyPinning, chain: Constants, state: State, true: State) -> None:
    """The shift is a drift at the velocity F·dt/12m."""
    here = left_end(bond, pinning, chain, state)
    behind = full_like(state.v, 0)
    for site in range(chain.sites):
        force, ahead = force_on(bond, pinning, chain, state, site, here, bonded_on_right(chain, site))
        v = force * (of_row(chain.whole_kick, site) * (1 / 12))
        drift(pinning, chain, true, site, here.x, v, behind)
        here, behind = ahead, v
    store(true.x, chain.sites, here.x)
    finish_drift(pinning, chain, true, behind)


@inlined
def _true_velocities(bond: Bond, pinning: AnyPinning, chain: Constants, more: Correction, true: State) -> None:
    """From the level ones. `left` and `right` are the rates at which the two tensions change."""
    last, level = chain.sites - 1, more.level
    at_wall = bond_spring(bond, chain, 0, left_stretch(pinning, chain, true), chain.bonded[0])
    left = at_wall.curvature * (load(level, 0) - left_neighbour(chain.fold, level, last))
    copy_right_neighbour(chain.fold, level, last)
    for site in range(chain.sites):
        x, v = load(true.x, site), load(level, site)
        stretch = right_stretch(pinning, x, load(true.x, site + 1))
        spring = bond_spring(bond, chain, site + 1, stretch, bonded_on_right(chain, site))
        right = spring.curvature * (load(level, site + 1) - v)
        slowing = left - right
        if pinning is not None:
            slowing = fma(pinning_curvature(pinning, site, x), v, slowing)
        store(true.v, site, fma(slowing, of_row(more.shifts, site), v))
        left = right


@kernel
def take_as_true_velocities(
    bond: Bond, pinning: AnyPinning, chain: Constants, inverse: Correction, state: State, true: State
) -> None:
    """Turn `state.v` from true velocities into the kernel's, half a step earlier. `inverse` has negative shifts."""
    _true_positions(bond, pinning, chain, state, true)
    for site in range(chain.sites):
        store(inverse.level, site, load(state.v, site))
        store(state.v, site, load(true.v, site) * -6)
    _true_velocities(bond, pinning, chain, inverse, true)
    for site in range(chain.sites):
        store(state.v, site, load(state.v, site) + load(true.v, site))


@inlined
def _read_ends(chain: Constants, more: Correction, true: State, meter: Meter, sums: Sums) -> None:
    """v² as the baths find it. And an end's bond is read at its inner site, which has the same mean in the long run.

    The site in the bath would add an error in dt⁴ that does not shrink with the current.
    """
    last, zero = chain.sites - 1, full_like(true.v, 0)
    for end, outer, inner, lanes in ((0, 0, 1, chain.fold.first), (1, last, last - 1, chain.fold.last)):
        level = load(more.level, outer)
        accumulate(sums.at_baths, end, level * level)
        bond = min(outer, inner)
        pull = load(chain.mean_tension, 0) - load(meter.tensions, bond)
        accumulate(sums.work, bond, select(lanes, (load(true.v, inner) - load(true.v, outer)) * pull * 2, zero))


@kernel
def measure(
    bond: Bond,
    pinning: AnyPinning,
    tally: Array,
    chain: Constants,
    more: Correction,
    state: State,
    true: State,
    meter: Meter,
    sums: Sums,
    readings: int,
) -> None:
    """Take a stride for each reading. The first row of `tally` is for the steps between, and the second for theirs."""
    for _ in range(readings):
        advance(bond, pinning, tally[:1], chain, more, state, meter.stride - 1)
        _true_positions(bond, pinning, chain, state, true)
        advance(bond, pinning, tally[1:], chain, more, state, 1)
        _true_velocities(bond, pinning, chain, more, true)
        read_energy(bond, pinning, chain, true, meter, sums)
        read_profiles(chain, true, meter, sums)
        _read_ends(chain, more, true, meter, sums)
        tidy(pinning, chain, state)
    state.counters[STEPS] += readings * meter.stride
