"""The corrected force (Rowlands 1991; Takahashi and Imada 1984), which is that of the potential V − dt²·Σ F²/24m.

With the shift s = F·dt²/12m of each site,

    a bond's tension is    V′(r) + V″(r)·(s_right − s_left),
    the pinning pulls by   U′(q) + U″(q)·s.

Verlet's step with this force is symplectic. It is of the fourth order in the true variables of `readings.py`.
"""

from typing import Any, NamedTuple

from noisychain.basics.array_types import Lanes
from noisychain.kernels.compiling import chosen_by_type, inlined
from noisychain.kernels.simd import fma, full_like, load, row_view
from noisychain.kernels.stencil.integrator import Field
from noisychain.kernels.verlet.folding import of_row
from noisychain.kernels.verlet.state import AnyPinning, Pinning
from noisychain.kernels.verlet.step import own_constants, plus_pinning_force, right_stretch, where_bonded
from noisychain.model.bonds import Bond


class Spring(NamedTuple):
    """V′ and V″ of a bond."""

    tension: Lanes
    curvature: Lanes


class Site(NamedTuple):
    """What the plain forces say of a site, before it moves."""

    right: Spring
    shift: Lanes
    force: Lanes  # F − U″·s, which lacks only the corrections of the two tensions.
    pin_curvature: Lanes


@inlined
def bond_spring(bond: Any, chain: Any, row: int, stretch: Lanes, bonded: Any) -> Spring:
    """The bond on the left of this row. It is 0 outside the lanes `bonded`."""
    own = own_constants(chain.own, row)
    tension, curvature = bond.tension(stretch, chain.shared, own), bond.curvature(stretch, chain.shared, own)
    return Spring(where_bonded(bonded, tension), where_bonded(bonded, curvature))


@chosen_by_type
def pinning_curvature(pinning: Any, site: Any, q: Any) -> Any:
    """U″(q), where U = ν²q²/2 + phi4·q⁴/4 or a formula."""
    if pinning.instance_class is Pinning:
        return lambda pinning, site, q: fma(q * q, 3 * pinning.phi4, pinning.nu2)
    return lambda pinning, site, q: pinning.unit.curvature(q, pinning.shared, row_view(pinning.own, site))


@inlined
def look_at(
    bond: Bond, pinning: AnyPinning, chain: Any, shifts: Field, x: Field, site: int, left_tension: Lanes, bonded: Any
) -> Site:
    """A site, given the plain tension on its left. `shifts` holds dt²/12m."""
    here = load(x, site)
    right = bond_spring(bond, chain, site + 1, right_stretch(pinning, here, load(x, site + 1)), bonded)
    force = right.tension - left_tension
    if pinning is None:
        return Site(right, force * of_row(shifts, site), force, full_like(here, 0))
    force = plus_pinning_force(pinning, site, here, force)
    shift, curvature = force * of_row(shifts, site), pinning_curvature(pinning, site, here)
    return Site(right, shift, fma(-curvature, shift, force), curvature)


@inlined
def added_tension(here: Site, next_shift: Lanes) -> Lanes:
    """The correction of the tension on a site's right."""
    return here.right.curvature * (next_shift - here.shift)
