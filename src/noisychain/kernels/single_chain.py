"""Velocity Verlet for one chain in double precision, for looking at its motion. It is plain, and not fast."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisychain.basics.array_types import Array
from noisychain.kernels.compiling import inlined, kernel
from noisychain.kernels.verlet.step import own_constants


class Forces(NamedTuple):
    shared: Any  # The bond's constants.
    own: Any
    has_bond: NDArray[np.bool_]
    site_shared: Any  # Those of an on-site formula.
    site_own: Array
    nu2: float  # 0 if the formula holds it, as is phi4.
    phi4: float
    masses: Array


class Noises(NamedTuple):
    """For some steps. An event reflects p/√m along a direction that spans one site or two."""

    events: NDArray[np.bool_]  # By step and possible event.
    event_sites: NDArray[np.intp]  # By possible event, and first or second site.
    directions: Array  # The same.
    kicks: Array  # By step and bath: what it adds to the momentum.
    bath_sites: NDArray[np.intp]
    decays: Array


@inlined
def _find_forces(bond: Any, onsite: Any, chain: Forces, q: Array, force: Array) -> None:
    """`q` has a wall at each end."""
    behind = 0.0
    for k in range(len(q) - 1):
        tension = bond.tension(q[k + 1] - q[k], chain.shared, own_constants(chain.own, k)) if chain.has_bond[k] else 0.0
        if k:
            force[k - 1] = tension - behind - q[k] * (chain.nu2 + chain.phi4 * q[k] * q[k])
            if onsite is not None:
                force[k - 1] -= onsite.tension(q[k], chain.site_shared, own_constants(chain.site_own, k - 1))
        behind = tension


@inlined
def _apply_noises(noises: Noises, step: int, p: Array, masses: Array) -> float:
    """Returns the energy that the baths have added."""
    for event in range(len(noises.event_sites)):
        if noises.events[step, event]:
            along = 0.0
            for part in range(2):
                site = noises.event_sites[event, part]
                along += noises.directions[event, part] * p[site] / np.sqrt(masses[site])
            for part in range(2):
                site = noises.event_sites[event, part]
                p[site] -= 2 * along * noises.directions[event, part] * np.sqrt(masses[site])
    heat = 0.0
    for bath in range(len(noises.bath_sites)):
        site = noises.bath_sites[bath]
        before = p[site]
        p[site] = noises.decays[bath] * before + noises.kicks[step, bath]
        heat += (p[site] - before) * (p[site] + before) / (2 * masses[site])
    return heat


@kernel
def follow(bond: Any, onsite: Any, chain: Forces, noises: Noises, q: Array, p: Array, force: Array, dt: float) -> float:
    """Take a step for each row of `noises`. Returns the energy that the baths have added."""
    heat = 0.0
    _find_forces(bond, onsite, chain, q, force)
    for step in range(len(noises.events)):
        heat += _apply_noises(noises, step, p, chain.masses)
        for site in range(len(p)):
            p[site] += dt / 2 * force[site]
            q[site + 1] += dt * p[site] / chain.masses[site]
        _find_forces(bond, onsite, chain, q, force)
        for site in range(len(p)):
            p[site] += dt / 2 * force[site]
    return heat
