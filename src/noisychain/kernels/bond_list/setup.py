"""A lattice as the kernel takes it: in single precision, with its bonds sorted by site."""

import math
from typing import Any

import numpy as np

from noisychain.basics.array_types import Array, Indices
from noisychain.kernels.bond_list.state import NONE, Baths, BondList, Constants, Force, Numbers
from noisychain.kernels.rng import bernoulli
from noisychain.kernels.simd import LANES, zero_vectors
from noisychain.kernels.verlet.state import AnyPinning, Pinning, TypedPinning
from noisychain.model.baths import BATHS
from noisychain.model.bond_list.geometry import Bonds
from noisychain.model.chain import Chain
from noisychain.model.formulas.precision import for_kernels
from noisychain.model.terms import Term

_single: Any = np.float32


def _table(values: Any) -> Any:
    return np.ascontiguousarray(values, np.float32)


def pieces(term: Term) -> tuple[Any, Any, Any]:
    """The unit, `shared` and `own`."""
    if np.ndim(term.own):
        return term.unit, tuple(map(_single, term.shared)), _table(term.own)
    return term.unit, _single(term.shared), _single(term.own)


def _bond_list(bonds: Bonds, term: Term, sites: int) -> BondList:
    owners = np.minimum(bonds.earlier, bonds.later)
    order = np.argsort(owners, kind="stable")
    first = np.searchsorted(owners[order], np.arange(sites + 1)).astype(np.uint32)
    other = np.maximum(bonds.earlier, bonds.later)[order].astype(np.uint32)
    return BondList(*pieces(term.only(order)), first, other, _table(np.sign(bonds.later - bonds.earlier)[order]))


def potentials(chain: Chain) -> tuple[tuple[BondList, BondList | None, AnyPinning], float]:
    """The bonds along, those across and the pinning. And the constant that their pieces leave out of H."""
    lattice, temperature = chain.lattice, chain.highest_temperature
    springs = [for_kernels(each.term, each.stretches(lattice.rest), temperature) for each in lattice.springs]
    onsite = for_kernels(lattice.pinning, lattice.rest, temperature)
    along, *across = (
        _bond_list(each.bonds, found.term, lattice.sites) for each, found in zip(lattice.springs, springs, strict=True)
    )
    pinning: AnyPinning = Pinning(_single(chain.nu2), _single(chain.phi4)) if lattice.is_pinned else None
    if np.ndim(onsite.term.own):
        pinning = TypedPinning(*pieces(onsite.term), _single(0))
    kept_apart = sum(each.constant.sum() for each in (*springs, onsite) if each.constant is not None)
    return (along, across[0] if across else None, pinning), float(kept_apart)


def _slots(chain: Chain, sites: Indices) -> Numbers:
    slots = np.full(chain.sites, NONE, np.int32)
    slots[sites] = np.arange(len(sites))
    return slots


def end_baths(chain: Chain, dt: float) -> Baths:
    lattice = chain.lattice
    sites = np.concatenate([lattice.left, lattice.right])
    temperatures = np.repeat([chain.T_left, chain.T_right], len(lattice.left))
    rows = chain.end_bath.constants(lattice.masses[sites], temperatures, chain.bath_gamma, dt)
    return Baths(chain.end_bath, _slots(chain, sites), _table(rows))


def side_baths(chain: Chain, dt: float) -> Baths | None:
    sites, frictions, temperatures = chain.lattice.side_baths
    rows = BATHS["langevin"].constants(chain.lattice.masses[sites], temperatures, frictions, dt / 2)
    return Baths(BATHS["langevin"], _slots(chain, sites), _table(rows)) if len(sites) else None


def outer_force(chain: Chain, dt: float, rng: np.random.Generator) -> Force | None:
    """Each replica meets the force at a random phase, so a mean over any stretch of time is one over whole periods."""
    if not (drive := chain.lattice.drive):
        return None
    delays = zero_vectors(1, dtype=float)
    delays[0] = rng.uniform(-drive.period, 0, LANES)
    return Force(*pieces(drive.term), _slots(chain, drive.sites), drive.period or 1.0, float(dt), delays)


def _symmetries(chain: Chain) -> tuple[float, float]:
    """`Constants.period` and `Constants.shift`."""
    lattice = chain.lattice
    periods = [term.period for term in (lattice.terms if lattice.is_pinned else lattice.terms[1:])]
    longest = max(periods)
    if all(each and abs(math.remainder(longest, each)) < 1e-9 * each for each in periods):
        return longest, math.nan
    if chain.has_wall:
        return 0, math.nan
    return 0, (lattice.pinning.period or math.nan) if lattice.is_pinned else 0


def constants(chain: Chain, dt: float, bulk_temperature: Array | None) -> Constants:
    """`bulk_temperature` is that of any baths that the noise puts on the sites between the end baths."""
    lattice, noise = chain.lattice, chain.noise
    temperature = np.zeros(lattice.sites)
    if bulk_temperature is not None:
        temperature[lattice.bulk] = bulk_temperature
    pairs = np.concatenate(lattice.collisions) if noise.on_pairs else np.zeros((0, 2), int)
    layers = lattice.layers[pairs]
    gaps = np.where(layers[:, 0] < layers[:, 1], layers[:, 0], chain.N - 1)
    if noise.on_pairs:  # Side by side, the pairs are every other pair of a chain.
        rows = noise.constants(lattice.masses[pairs].ravel(), temperature[pairs].ravel(), chain.gamma * dt)[::2]
    else:
        rows = noise.constants(lattice.masses, temperature, chain.gamma * dt)
    period, shift = _symmetries(chain)
    return Constants(
        sites=lattice.sites,
        layers=lattice.layers.astype(np.int32),
        dt=_single(dt),
        masses=_table(lattice.masses),
        half_kick=_table(dt / 2 / lattice.masses),
        end_draws=2 * len(lattice.left) * chain.end_bath.draws,
        side_draws=2 * len(lattice.side_baths.sites),
        bulk_draws=2 * len(pairs) if noise.on_pairs else lattice.sites,
        noise=_table(rows),
        chance=bernoulli(noise.chance(chain.gamma, dt / 2 if noise.on_pairs else dt)),
        pairs=np.ascontiguousarray(np.column_stack([pairs, gaps]), np.int32),
        period=_single(period),
        shift=_single(shift),
    )
