"""The shape in which no site of a chain feels a force, and whether there is only one."""

import numpy as np
import scipy
from numpy.typing import NDArray

from noisychain.basics.array_types import Array
from noisychain.model.bonds import BONDS
from noisychain.model.chain import Chain
from noisychain.model.gibbs_stretches import WALL
from noisychain.model.terms import BuiltInPinning, Term

_MOST_STEPS = 200
_NUDGE = 1e-5
_AT_REST = 1e-6  # The energy that a further step would release, in temperatures.
_HALVINGS = 60


def pinning(chain: Chain) -> Term:
    """The on-site potential, whether it is typed, built in or 0."""
    return chain.potentials.onsite or Term(BuiltInPinning(), chain.nu2, chain.phi4)


def stretches(chain: Chain, q: Array) -> Array:
    """Those of the N + 1 bonds. On a ring the first and the last are the same."""
    return np.diff(np.concatenate([q[-1:], q, q[:1]]) if chain.is_ring else chain.potentials.with_walls(q), axis=0)


def counted_bonds(chain: Chain) -> NDArray[np.bool_]:
    """Which of the N + 1 bonds are part of H."""
    return np.append(chain.potentials.has_bond[:-1], chain.potentials.has_bond[-1] and not chain.is_ring)


def potential_energy(chain: Chain, q: Array) -> Array:
    """Σ V + Σ U of a chain or a ring, for positions whose first axis is the site."""
    of_bonds = chain.potentials.bond.potential(stretches(chain, q))[counted_bonds(chain)]
    return np.asarray(of_bonds.sum(axis=0) + chain.potentials.on_sites(q).sum(axis=0))


def _is_convex(term: Term, temperature: float) -> bool:
    if term.curvature is not None:
        return bool(term.curvature.min() >= 0)
    land = term.sampled.landscape(term.sampled.minima)
    with np.errstate(all="ignore"):
        softens = np.diff(land.tensions) * [[-1], [1]] < -1e-6 * np.abs(land.tensions[..., 1:])
    is_resolved = np.abs(land.heights[..., 1:]) > 1e-6 * temperature  # Nearer the minimum, rounding may win.
    return not np.any(softens & is_resolved & land.reached(WALL * temperature)[..., 1:])


def has_one_well(chain: Chain) -> bool:
    """Whether V and U are convex, so that no barrier lies between any two shapes.

    A built-in rotor counts too: its wells are one and the same angle.
    """
    if chain.is_lattice:
        terms = [term for term in chain.lattice.terms if term.curvature is None and term.unit is not BONDS["rotor"]]
        return all(_is_convex(term, chain.highest_temperature) for term in terms)
    bond, onsite, temperature = chain.potentials.bond, chain.potentials.onsite, chain.highest_temperature
    is_rotor = not chain.has_formula and bool(chain.period)
    return is_rotor or all(_is_convex(term, temperature) for term in (bond, onsite) if term)


def _curvature(term: Term, at: Array) -> Array:
    """|V″|, so that Newton's steps lead downhill."""
    return np.nan_to_num(np.abs(term.curvature_at(at)))


def resting_shape(chain: Chain, tolerance: float = _AT_REST) -> Array:
    """The positions at the minimum of the potential energy that lies downhill from `Potentials.rest`.

    By Newton's method, with each step halved until it lowers the energy.
    """
    bond, onsite, has_bond = chain.potentials.bond, pinning(chain), chain.potentials.has_bond
    q = chain.potentials.start[1:-1] if chain.is_ring else chain.potentials.rest
    if onsite.tension(q + _NUDGE).sum() < onsite.tension(q).sum() == 0:  # On top of a barrier, no force shows the way.
        q = q + np.sqrt(chain.highest_temperature)
    energy = potential_energy(chain, q)
    for _ in range(_MOST_STEPS):
        r = stretches(chain, q)
        force = np.diff(np.where(has_bond, bond.tension(r), 0)) - onsite.tension(q)
        if not force.any():
            break
        springs = np.where(has_bond, _curvature(bond, r), 0)
        diagonal = springs[:-1] + springs[1:] + _curvature(onsite, q)
        diagonal += 1e-13 * (diagonal.max() or 1)  # The chain may be free to drift.
        step = scipy.linalg.solveh_banded([-springs[:-1], diagonal], force)
        if force @ step < tolerance * chain.highest_temperature:
            break
        for trial in (q + step / 2**halvings for halvings in range(_HALVINGS)):
            keeps_order = not bond.is_singular or np.all((stretches(chain, trial) * r)[has_bond] > 0)
            if keeps_order and (lower := potential_energy(chain, trial)) < energy:
                q, energy = trial, lower
                break
        else:
            break
    return q
