"""The time steps of 16 samples, and of their tangent vectors.

A stage is a kick and a drift, p += b·F(q) and q += a·p/m, in one sweep from left to right. Its tangent map is
δp += b·(∂F/∂q)·δq and δq += a·δp/m. Arrays hold q of site k in row 2k and p in row 2k + 1, with a wall at either end.
"""

from typing import Any, NamedTuple

import numpy as np

from noisychain.basics.array_types import Array, Indices, Lanes
from noisychain.kernels import double
from noisychain.kernels.compiling import chosen_by_type, inlined, kernel
from noisychain.kernels.simd import fma, full_like, load, sqrt, store, where_positive
from noisychain.kernels.symplectic.denormals import FLUSH_TO_ZERO, floating_point_mode, set_floating_point_mode
from noisychain.kernels.verlet.step import own_constants
from noisychain.model.bonds.fput import Fput

STEPS_PER_RESCALING = 32


class Forces(NamedTuple):
    """The constants of the bonds, from the left wall's on, and of the pinning, from site 1's on."""

    bond_shared: Any
    bond_own: Any
    site_shared: Any
    site_own: Any
    has_left_bond: bool
    has_right_bond: bool
    is_ring: bool


class Work(NamedTuple):
    stages: Array  # The kick and the drift of each.
    tile: int  # The sites that go through all stages of a step while they are in the cache.
    behind: Array  # By stage: what the bond at which its sweep has paused exerts, and the same of the tangent.
    span: Array  # What a ring's positions gain in going round once.
    watched: Indices  # Two sites.
    peaks: Array  # Their largest p² so far.
    log_scale: Array  # The logarithm of what the tangent vector has been divided by.


@chosen_by_type
def _impulse(bond: Any, forces: Any, k: Any, r: Any, kick: Any) -> Any:
    """Two factors of kick·V′(r), for the bond from site k to k + 1.

    FPUT's polynomial takes the kick into its coefficients, which spares one operation in seven.
    """

    def of_fput(bond: Any, forces: Forces, k: int, r: Lanes, kick: float) -> tuple[Lanes, Lanes]:
        alpha, beta = forces.bond_shared, forces.bond_own
        return r, fma(fma(r, kick * beta, kick * alpha), r, kick)

    def of_any(bond: Any, forces: Forces, k: int, r: Lanes, kick: float) -> tuple[Lanes, Lanes]:
        return bond.tension(r, forces.bond_shared, own_constants(forces.bond_own, k)), full_like(r, kick)

    return of_fput if bond.unit is Fput else of_any


@inlined
def _stiffness(bond: Any, forces: Forces, k: int, phase: Array) -> Lanes:
    stretch = load(phase, 2 * k + 2) - load(phase, 2 * k)
    return bond.curvature(stretch, forces.bond_shared, own_constants(forces.bond_own, k))


@inlined
def _drift(phase: Array, k: int, q: Lanes, p: Lanes, drift: float, inverse_masses: Any) -> None:
    store(phase, 2 * k + 1, p)
    if inverse_masses is not None:
        drift *= inverse_masses[k - 1]
    store(phase, 2 * k, fma(p, drift, q))


@inlined
def _kicked(onsite: Any, forces: Forces, phase: Array, k: int, q: Lanes, kick: float, behind: Any, ahead: Any) -> Lanes:
    """The new momentum of site k, from the impulses of its two bonds and from its pinning."""
    p = fma(ahead[0], ahead[1], fma(-behind[0], behind[1], load(phase, 2 * k + 1)))
    if onsite is None:
        return p
    return fma(onsite.tension(q, forces.site_shared, own_constants(forces.site_own, k - 1)), -kick, p)


@inlined
def _sweep(
    bond: Any, onsite: Any, inverse_masses: Any, forces: Forces, work: Work, phase: Array, stage: int, sites: Any
) -> None:
    """One stage, for the sites from the first to before the second."""
    (first, end), last = sites, len(phase) // 2 - 2
    kick, drift = work.stages[stage, 0], work.stages[stage, 1]
    q = load(phase, 2 * first)
    none = full_like(q, 0), full_like(q, 0)
    behind = load(work.behind, 2 * stage), full_like(q, 1)
    if first == 1:
        behind = _impulse(bond, forces, 0, q - load(phase, 0), kick) if forces.has_left_bond else none
    for k in range(first, min(end, last)):
        q_next = load(phase, 2 * k + 2)
        ahead = _impulse(bond, forces, k, q_next - q, kick)
        _drift(phase, k, q, _kicked(onsite, forces, phase, k, q, kick, behind, ahead), drift, inverse_masses)
        q, behind = q_next, ahead
    store(work.behind, 2 * stage, behind[0] * behind[1])
    if end > last:
        ahead = _impulse(bond, forces, last, load(phase, 2 * last + 2) - q, kick) if forces.has_right_bond else none
        _drift(phase, last, q, _kicked(onsite, forces, phase, last, q, kick, behind, ahead), drift, inverse_masses)


@inlined
def _tangent_sweep(
    bond: Any, onsite: Any, inverse_masses: Any, forces: Forces, work: Work, state: Any, stage: int, sites: Any
) -> None:
    """The derivative of `_sweep`, which must come after it."""
    (phase, tangent), (first, end) = state, sites
    last = len(phase) // 2 - 2
    kick, drift = work.stages[stage, 0], work.stages[stage, 1]
    dq, behind = load(tangent, 2 * first), load(work.behind, 2 * stage + 1)
    zero = full_like(dq, 0)
    if first == 1:
        behind = _stiffness(bond, forces, 0, phase) * (dq - load(tangent, 0)) if forces.has_left_bond else zero
    for k in range(first, end):
        dq_next = load(tangent, 2 * k + 2)
        ahead = _stiffness(bond, forces, k, phase) * (dq_next - dq) if k < last or forces.has_right_bond else zero
        force = ahead - behind
        if onsite is not None:
            own = own_constants(forces.site_own, k - 1)
            force = force - onsite.curvature(load(phase, 2 * k), forces.site_shared, own) * dq
        _drift(tangent, k, dq, fma(force, kick, load(tangent, 2 * k + 1)), drift, inverse_masses)
        dq, behind = dq_next, ahead
    store(work.behind, 2 * stage + 1, behind)


@inlined
def _close_ring(phase: Array, span: Lanes) -> None:
    """Each wall becomes the image of the site at the other end."""
    last = len(phase) // 2 - 2
    store(phase, 0, load(phase, 2 * last) - span)
    store(phase, 2 * last + 2, load(phase, 2) + span)


@inlined
def _rescale(tangent: Array, log_scale: Array) -> None:
    squares = full_like(tangent, 0)
    for row in range(2, len(tangent) - 2):
        squares = fma(load(tangent, row), load(tangent, row), squares)
    factor = 1 / sqrt(squares)
    for row in range(2, len(tangent) - 2):
        store(tangent, row, load(tangent, row) * factor)
    store(log_scale, 0, load(log_scale, 0) - double.log(factor))


@kernel
def advance(
    bond: Any, onsite: Any, inverse_masses: Any, forces: Forces, work: Work, phase: Array, tangent: Any, steps: Any
) -> None:
    """Take the steps with the numbers from steps[0] to before steps[1]. What a chain lacks is None.

    Within a tile, each stage stays one site behind the one before, whose new position there it needs.
    """
    mode = floating_point_mode()
    set_floating_point_mode(np.uint32(mode | FLUSH_TO_ZERO))
    last, stages = len(phase) // 2 - 2, len(work.stages)
    for step in range(steps[0], steps[1]):
        for start in range(1, last + stages, work.tile):
            for stage in range(stages):
                sites = max(1, start - stage), min(last + 1, start + work.tile - stage)
                if sites[0] >= sites[1]:
                    continue
                if forces.is_ring:
                    _close_ring(phase, load(work.span, 0))
                if tangent is not None:
                    if forces.is_ring:
                        _close_ring(tangent, full_like(tangent, 0))
                    _tangent_sweep(bond, onsite, inverse_masses, forces, work, (phase, tangent), stage, sites)
                _sweep(bond, onsite, inverse_masses, forces, work, phase, stage, sites)
        for row in range(2):
            p, peak = load(phase, 2 * work.watched[row] + 1), load(work.peaks, row)
            store(work.peaks, row, where_positive(p * p - peak, p * p, peak))
        if tangent is not None and step % STEPS_PER_RESCALING == 0:
            _rescale(tangent, work.log_scale)
    set_floating_point_mode(mode)
