"""The physics of a time step: the forces, the drift and the baths. A step is

    v ← v + F·dt/2m,    v ← noise(v),    v ← v + F·dt/2m,    q ← q + v·dt,

which is the noise followed by velocity Verlet. Between steps, the velocities are half a step behind the positions.
`sweep.py` and `passes.py` apply these pieces along the chain, and `ends.py` to its first and last site.

A kernel is compiled for its `bond`, its `noise`, which is None at γ = 0, and its `pinning`, which is None without any.
"""

from typing import Any

from numba.core import types

from noisychain.basics.array_types import Lanes
from noisychain.kernels.compiling import chosen_by_type, inlined
from noisychain.kernels.simd import fma, full_like, load, row_view, select, store
from noisychain.kernels.units import compiled
from noisychain.kernels.verlet.state import AnyPinning, Constants, Draws, Pinning, Place, State
from noisychain.model.bonds import Bond
from noisychain.model.noises.self_consistent import SelfConsistent

_langevin = compiled(SelfConsistent.on_site)


@chosen_by_type
def own_constants(constants: Any, row: Any) -> Any:
    """The constants of one bond."""
    if isinstance(constants, types.Array):
        return lambda constants, row: row_view(constants, row)
    return lambda constants, row: constants


@chosen_by_type
def plus_pinning_force(pinning: Any, site: Any, q: Any, force: Any) -> Any:
    """The force less U′(q), where U = ν²q²/2 + phi4·q⁴/4 or a formula."""
    if pinning.instance_class is Pinning:
        return lambda pinning, site, q, force: fma(fma(q * q, pinning.phi4, pinning.nu2), -q, force)
    return lambda pinning, site, q, force: force - pinning.unit.tension(q, pinning.shared, row_view(pinning.own, site))


@chosen_by_type
def plus_pinning_energy(pinning: Any, site: Any, q: Any, energy: Any) -> Any:
    """The energy plus U(q)."""
    if pinning.instance_class is Pinning:
        return lambda pinning, site, q, energy: fma(fma(q * q, pinning.phi4 / 4, pinning.nu2 / 2), q * q, energy)
    return lambda pinning, site, q, energy: (
        energy + pinning.unit.potential(q, pinning.shared, row_view(pinning.own, site))
    )


@inlined
def where_bonded(lanes: Any, value: Lanes) -> Lanes:
    """The value in the lanes of a mask, or in all for None, and 0 in the others."""
    if lanes is None:
        return value
    return select(lanes, value, full_like(value, 0))


@inlined
def right_stretch(pinning: AnyPinning, here: Lanes, ahead: Lanes) -> Lanes:
    if pinning is None:
        return ahead
    return ahead - here


@inlined
def force_on(
    bond: Bond, pinning: AnyPinning, chain: Constants, state: State, site: int, here: Place, bonded: Any
) -> tuple[Lanes, Place]:
    """F = V′(r_right) − V′(r_left) − U′(q), and the next place. `bonded` has the lanes with a bond on the right."""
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
def drift_right_wall(pinning: AnyPinning, chain: Constants, state: State, v: Lanes) -> None:
    """Shorten the last bond by v·dt, where v is the last site's velocity. Positions need no such step."""
    if pinning is None:
        store(state.x, chain.sites, fma(v, -chain.dt, load(state.x, chain.sites)))


@inlined
def in_bath(chain: Constants, state: State, end: int, v: Lanes, draws: Draws) -> Lanes:
    """An end site's velocity after a step in its Langevin bath: c·v + √((1 − c²)T/m)·ξ, with c = e^(−γ·dt/m)."""
    return _langevin(v, load(state.normals, draws.right if end else draws.left), chain.baths[end])
