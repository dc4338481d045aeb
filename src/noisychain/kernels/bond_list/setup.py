"""A lattice as the kernel takes it: in single precision, with its bonds sorted by site."""

import math
from typing import Any

import numpy as np

from noisychain.basics.array_types import Array, Indices
from noisychain.kernels.bond_list.folding import Layout
from noisychain.kernels.bond_list.state import NONE, Baths, BondList, Constants, Force, Meter, Numbers
from noisychain.kernels.rng import bernoulli
from noisychain.kernels.simd import zero_vectors
from noisychain.kernels.verlet.state import EVERY_LANE, AnyPinning, Pinning, TypedPinning
from noisychain.model.baths import BATHS, Bath
from noisychain.model.bond_list.geometry import Bonds
from noisychain.model.chain import Chain
from noisychain.model.formulas.observables import MOVING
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


def _folded_pieces(term: Term, layout: Layout, rows: Indices) -> tuple[Any, Any, Any]:
    """With the constants of these rows of the term, by the kernel's row and segment."""
    unit, shared, own = pieces(term.only(slice(1)))
    return unit, shared, layout.constants(term.own, rows) if np.ndim(own) else own


def _sorted(bonds: Bonds, chosen: Any, offset: int, layout: Layout) -> tuple[Indices, Indices, Indices]:
    """The chosen bonds, each by row and segment: the sites' next ones, the seams, and the others."""
    one, other = layout.segment_of[bonds.earlier], layout.segment_of[bonds.later]
    is_seam = (one != other) & (np.minimum(one, other) >= 0)
    is_nearest = (bonds.distance == 1) | (layout.row_of[bonds.later] - layout.row_of[bonds.earlier] == offset)
    is_next = is_nearest & (bonds.distance <= 1) & (one >= 0) & ~is_seam
    segments = np.where(one < 0, other, one)
    nexts, seams, others = (
        layout.by_segment(np.where(chosen & kind, segments, -1)) for kind in (is_next, is_seam, ~(is_next | is_seam))
    )
    return nexts, seams, others


def _bond_list(bonds: Bonds, term: Term, chosen: Any, offset: int, layout: Layout) -> tuple[BondList, Indices]:
    """With the bond that each row of its constants belongs to, in the first segment."""
    nexts, seams, others = _sorted(bonds, chosen, offset, layout)
    owners = layout.row_of[bonds.earlier[nexts[:, 0]]]
    of_sites = np.full((layout.rows, layout.segments), np.argmax(chosen))  # Any bond serves a site that has none.
    of_sites[owners] = nexts
    has_next = np.zeros(layout.rows, np.uint16)
    has_next[owners] = EVERY_LANE
    rows = np.vstack([of_sites, others, seams])
    listed = rows[layout.rows :, 0]
    earlier, later = (layout.row_of[sites[listed]].astype(np.uint32) for sites in (bonds.earlier, bonds.later))
    return BondList(*_folded_pieces(term, layout, rows), offset, has_next, earlier, later, len(others)), rows[:, 0]


def potentials(chain: Chain, layout: Layout) -> tuple[tuple[Any, ...], Indices, float]:
    """The bonds in the three directions and the pinning; by bond along, its row of constants; and what H leaves out."""
    lattice, temperature = chain.lattice, chain.highest_temperature
    springs = [for_kernels(each.term, each.stretches(lattice.rest), temperature) for each in lattice.springs]
    onsite = for_kernels(lattice.pinning, lattice.rest, temperature)
    bonds = lattice.springs[0].bonds
    along, bond_at = _bond_list(bonds, springs[0].term, bonds.distance > 0, layout.rows // chain.N, layout)
    row_of_bond = np.zeros(len(bonds.layer), int)
    row_of_bond[bond_at] = np.arange(len(bond_at))
    across: list[BondList | None] = [None, None]
    for axis in range(1, chain.dim):
        bonds, offset = lattice.springs[1].bonds, chain.width ** (chain.dim - 1 - axis)
        across[axis - 1], _ = _bond_list(bonds, springs[1].term, bonds.axis == axis, offset, layout)
    pinning: AnyPinning = Pinning(_single(chain.nu2), _single(chain.phi4)) if lattice.is_pinned else None
    if np.ndim(onsite.term.own):
        pinning = TypedPinning(*_folded_pieces(onsite.term, layout, layout.sites), _single(0))
    kept_apart = sum(each.constant.sum() for each in (*springs, onsite) if each.constant is not None)
    return (along, *across, pinning), row_of_bond, float(kept_apart)


def _slots(layout: Layout, sites: Indices) -> tuple[Numbers, Indices]:
    """By row, its slot in a list of some sites. And by slot and segment, the place in that list."""
    places = layout.by_segment(layout.segment_of[sites])
    slots = np.full(layout.rows, NONE, np.int32)
    slots[layout.row_of[sites[places[:, 0]]]] = np.arange(len(places))
    return slots, places


def _baths(bath: Bath, layout: Layout, sites: Indices, constants: Array) -> Baths:
    slots, places = _slots(layout, sites)
    return Baths(bath, slots, layout.constants(constants, places))


def end_baths(chain: Chain, layout: Layout, dt: float) -> Baths:
    lattice = chain.lattice
    sites = np.concatenate([lattice.left, lattice.right])
    temperatures = np.repeat([chain.T_left, chain.T_right], len(lattice.left))
    rows = chain.end_bath.constants(lattice.masses[sites], temperatures, chain.bath_gamma, dt)
    return _baths(chain.end_bath, layout, sites, rows)


def side_baths(chain: Chain, layout: Layout, dt: float) -> Baths | None:
    sites, frictions, temperatures = chain.lattice.side_baths
    rows = BATHS["langevin"].constants(chain.lattice.masses[sites], temperatures, frictions, dt / 2)
    return _baths(BATHS["langevin"], layout, sites, rows) if len(sites) else None


def outer_force(chain: Chain, layout: Layout, dt: float, rng: np.random.Generator) -> Force | None:
    """Each replica meets the force at a random phase, so a mean over any stretch of time is one over whole periods."""
    if not (drive := chain.lattice.drive):
        return None
    delays = zero_vectors(1, dtype=float)
    delays[0] = np.tile(rng.uniform(-drive.period, 0, layout.copies), layout.segments)
    slots, places = _slots(layout, drive.sites)
    return Force(*_folded_pieces(drive.term, layout, places), slots, drive.period or 1.0, float(dt), delays)


def meter(chain: Chain, layout: Layout, row_of_bond: Indices) -> Meter | None:
    """A missing neighbour is read as the first site or bond. What comes of that is never used."""
    if not (observer := chain.lattice.observer):
        return None
    bonds = chain.lattice.springs[0].bonds
    sources = np.zeros((layout.rows, len(observer.readings), 3), np.int32)
    for index, (quantity, by_site) in enumerate(observer.readings):
        source = np.maximum(0, by_site[layout.sites[:, 0]])
        if quantity in ("q", "p"):
            sources[:, index, 0] = layout.row_of[source]
        else:
            ends = layout.row_of[bonds.earlier[source]], layout.row_of[bonds.later[source]]
            sources[:, index] = np.column_stack([*ends, row_of_bond[source]])
    quantities = np.array([MOVING.index(each.quantity) for each in observer.readings], np.int32)
    own = layout.constants(observer.term.own, layout.sites)
    return Meter(observer.term.unit, own, quantities, sources, zero_vectors(1, len(quantities)))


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


def constants(chain: Chain, layout: Layout, dt: float, bulk_temperature: Array | None) -> Constants:
    """`bulk_temperature` is that of any baths that the noise puts on the sites between the end baths."""
    lattice, noise = chain.lattice, chain.noise
    on_pairs = noise.on_pairs and chain.gamma > 0  # The lattice is then not folded.
    temperature = np.zeros(lattice.sites)
    if bulk_temperature is not None:
        temperature[lattice.bulk] = bulk_temperature
    pairs = np.concatenate(lattice.collisions) if on_pairs else np.zeros((0, 2), int)
    layers = lattice.layers[pairs]
    gaps = np.where(layers[:, 0] < layers[:, 1], layers[:, 0], chain.N - 1)
    if on_pairs:  # Side by side, the pairs are every other pair of a chain.
        rows = _table(noise.constants(lattice.masses[pairs].ravel(), temperature[pairs].ravel(), chain.gamma * dt)[::2])
    else:
        rows = noise.constants(lattice.masses, temperature, chain.gamma * dt)
        rows = layout.constants(rows, layout.sites if chain.gamma else layout.sites[:0])
    period, shift = _symmetries(chain)
    return Constants(
        sites=layout.rows,
        fold=layout.fold,
        layers=lattice.layers[layout.sites[:, 0]].astype(np.int32),
        dt=_single(dt),
        masses=layout.constants(lattice.masses, layout.sites),
        half_kick=layout.constants(dt / 2 / lattice.masses, layout.sites),
        end_draws=2 * len(lattice.left) * chain.end_bath.draws // layout.segments,
        side_draws=2 * len(lattice.side_baths.sites) // layout.segments,
        bulk_draws=2 * len(pairs) if on_pairs else layout.rows,
        noise=rows,
        chance=bernoulli(noise.chance(chain.gamma, dt / 2 if noise.on_pairs else dt)),
        pairs=np.ascontiguousarray(np.column_stack([pairs, gaps]), np.int32),
        period=_single(period),
        shift=_single(shift),
    )
