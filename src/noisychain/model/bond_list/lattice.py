"""A lattice's masses, potentials, baths and noise, site by site and bond by bond."""

import math
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy

from noisychain.basics.array_types import Array, Indices
from noisychain.model.bond_list.drive import Drive
from noisychain.model.bond_list.geometry import (
    Bonds,
    bonds_across,
    bonds_along,
    by_site,
    values_at_bonds,
    values_at_sites,
)
from noisychain.model.bond_list.observer import Observer
from noisychain.model.bonds import BONDS
from noisychain.model.fields import ChainFields
from noisychain.model.formulas.evaluation import evaluate
from noisychain.model.formulas.parsing import parse
from noisychain.model.formulas.pieces import formula_term
from noisychain.model.masses.sources import MassFormula
from noisychain.model.noises import NOISES
from noisychain.model.potentials import about, typed_pinning
from noisychain.model.terms import BuiltInPinning, Term

_DISTANCES_PROBED = 24


class Springs(NamedTuple):
    """Bonds with one potential, and the key that gives it."""

    key: str
    bonds: Bonds
    term: Term

    def stretches(self, q: Array) -> Array:
        """For positions whose first axis is the site."""
        with_wall = np.concatenate([q, np.zeros_like(q[:1])])
        return np.asarray(with_wall[self.bonds.later] - with_wall[self.bonds.earlier])


class SideBaths(NamedTuple):
    sites: Indices
    frictions: Array
    temperatures: Array


def _curvature(term: Term, at: Array) -> Array:
    if term.curvature is not None:
        return term.curvature
    return term.curvature_at(at)


class Lattice:
    """H = Σ p²/2m + Σ U(q) over the sites + Σ V(r) over the lists of `springs`: one along, and any across."""

    def __init__(self, chain: ChainFields) -> None:
        self._chain = chain
        self.sites = chain.sites
        self.layers = np.arange(chain.sites) // chain.cross_section
        """That of each site, from 0."""
        self.left = np.flatnonzero(self.layers < chain.bath_sites)
        """The sites in the left bath."""
        self.right = np.flatnonzero(self.layers >= chain.N - chain.bath_sites)
        self.bulk = np.arange(len(self.left), self.sites - len(self.right))

    def at_each_site(self, given: float | str) -> Array:
        """A number or a formula of the place."""
        value = evaluate(parse(given).tree, values_at_sites(self._chain)) if isinstance(given, str) else given
        return np.asarray(value * np.ones(self.sites))

    def by_layer(self, values: Array) -> Array:
        """The mean over each layer."""
        return np.asarray(values.reshape(self._chain.N, -1).mean(axis=1))

    @cached_property
    def masses(self) -> Array:
        masses = self._chain.masses
        return self.at_each_site(masses.label) if isinstance(masses, MassFormula) else by_site(masses, self._chain)

    def _springs(self, key: str, bonds: Bonds) -> Springs:
        chain = self._chain
        text, count = getattr(chain, key), len(bonds.layer)
        if text in BONDS:
            curvature = np.ones(count) if BONDS[text].is_linear(chain.alpha, chain.beta) else None
            return Springs(key, bonds, Term(BONDS[text], chain.alpha, chain.beta, curvature))
        with about(key, text):
            return Springs(key, bonds, formula_term(parse(text), "r", values_at_bonds(chain, bonds), count))

    @cached_property
    def springs(self) -> list[Springs]:
        chain = self._chain
        along = self._springs("bond", bonds_along(chain))
        if chain.dim == 1:
            return [along]
        return [along, self._springs("bond_across" if chain.bond_across else "bond", bonds_across(chain))]

    @cached_property
    def pinning(self) -> Term:
        """U, whether it is typed, built in or 0."""
        chain = self._chain
        typed = typed_pinning(chain, values_at_sites(chain), self.sites) if chain.onsite else None
        curvature = None if chain.phi4 else np.full(self.sites, chain.nu2)
        return typed or Term(BuiltInPinning(), chain.nu2, chain.phi4, curvature)

    @property
    def terms(self) -> list[Term]:
        return [self.pinning, *(each.term for each in self.springs)]

    @property
    def is_harmonic(self) -> bool:
        return all(term.curvature is not None for term in self.terms)

    @property
    def is_pinned(self) -> bool:
        return self.pinning.curvature is None or bool(self.pinning.curvature.any())

    @cached_property
    def side_baths(self) -> SideBaths:
        chain = self._chain
        frictions = self.at_each_site(chain.side_gamma)
        sites = np.flatnonzero(frictions)
        return SideBaths(sites, frictions[sites], self.at_each_site(chain.side_T or 0.0)[sites])

    @cached_property
    def drive(self) -> Drive | None:
        """None without a force, or if it is 0 everywhere and always."""
        chain = self._chain
        if not chain.force:
            return None
        with about("force", str(chain.force)):
            drive = Drive(parse(str(chain.force)), values_at_sites(chain), self.sites)
        return drive if len(drive.sites) else None

    @cached_property
    def observer(self) -> Observer | None:
        chain = self._chain
        with about("observe", chain.observe):
            return Observer(chain, self.masses, self.springs[0].bonds) if chain.observe else None

    def segment_of(self, segments: int) -> Indices:
        """By site, if the lattice is cut lengthwise into so many equal parts."""
        return np.arange(self.sites) % self._chain.cross_section * segments // self._chain.cross_section

    @cached_property
    def most_segments(self) -> int:
        """The largest power of 2 of such parts that all have their side baths and forces on the same sites."""
        chain = self._chain
        if chain.gamma and NOISES[chain.model].on_pairs:  # No collision may cross a cut.
            return 1
        marks = np.isin(np.arange(self.sites), self.side_baths.sites).astype(int)
        marks[self.drive.sites if self.drive else []] += 2
        segments = chain.width & -chain.width
        while np.ptp(marks.reshape(chain.N, segments, -1), axis=1).any():
            segments //= 2
        return segments

    @cached_property
    def collisions(self) -> list[Indices]:
        """The pairs of sites on which a noise of pairs acts, in groups that share no site.

        They are the nearest bonds that have a site outside the baths.
        """
        bonds = Bonds(*map(np.concatenate, zip(*(each.bonds for each in self.springs), strict=True)))
        pairs = np.column_stack([bonds.earlier, bonds.later])
        collides = (bonds.distance <= 1) & (pairs.max(axis=1) < self.sites) & np.isin(pairs, self.bulk).any(axis=1)
        return [pairs[collides & (bonds.colour == colour)] for colour in np.unique(bonds.colour[collides])]

    def _summed_at(self, ends: Indices, of_bonds: Array) -> Array:
        return np.asarray(np.bincount(ends, of_bonds, self.sites + 1)[:-1])

    def energy(self, q: Array) -> float:
        """The potential energy, without that of the force."""
        of_bonds = sum(each.term.potential(each.stretches(q)).sum() for each in self.springs)
        return float(of_bonds + self.pinning.potential(q).sum())

    def force(self, q: Array) -> Array:
        """That of the potentials on each site."""
        force = -self.pinning.tension(q)
        for each in self.springs:
            tensions = each.term.tension(each.stretches(q))
            force += self._summed_at(each.bonds.earlier, tensions) - self._summed_at(each.bonds.later, tensions)
        return force

    def stiffness_at(self, q: Array) -> Any:
        """The sparse matrix K of the energy's second derivatives."""
        matrix = scipy.sparse.diags_array(np.append(_curvature(self.pinning, q), 0))
        for each in self.springs:
            k, one, other = _curvature(each.term, each.stretches(q)), each.bonds.earlier, each.bonds.later
            places = np.concatenate([one, other, one, other]), np.concatenate([one, other, other, one])
            matrix = matrix + scipy.sparse.csr_array((np.concatenate([k, k, -k, -k]), places), shape=matrix.shape)
        return matrix.tocsr()[:-1, :-1]

    @cached_property
    def rest(self) -> Array:
        """The positions at the minimum of the energy that lies downhill from q = 0."""
        q = np.zeros(self.sites)
        force = self.force(q)
        if not force.any():
            return q
        if self.is_harmonic:
            stiffness = self.stiffness_at(q)  # A trace of pinning holds a lattice that is free to drift.
            return np.asarray(scipy.sparse.linalg.spsolve(stiffness + 1e-14 * stiffness.multiply(stiffness > 0), force))
        found = scipy.optimize.minimize(self.energy, q, jac=lambda q: -self.force(q), method="L-BFGS-B", tol=1e-12)
        return np.asarray(found.x)

    def weighted_stiffness(self) -> Any:
        """M^(−1/2)·K·M^(−1/2) at rest. Its eigenvalues are the squared frequencies of small motions."""
        weights = scipy.sparse.diags_array(self.masses**-0.5)
        return weights @ self.stiffness_at(self.rest) @ weights

    @staticmethod
    def stiffness_by_bond(springs: Springs, energy: float) -> Array:
        """The largest V″ that a bond of the same length meets with up to this energy."""
        _, bonds, term = springs
        distances = np.unique(bonds.distance)
        probed = distances[np.unique(np.geomspace(1, len(distances), _DISTANCES_PROBED).round().astype(int)) - 1]
        kinds = [term.only(bonds.distance == distance).sampled for distance in probed]
        of_probed = [kind.stiffness(np.zeros(kind.rows), energy) for kind in kinds]
        return np.asarray(np.interp(bonds.distance, probed, of_probed))

    def hot_stiffness(self, energy: float) -> float:
        """The largest 2·ΣV″ + U″ of a site, where each term has up to this energy. Over a mass, it bounds ω²."""
        pinning = self.pinning.sampled
        total = np.full(self.sites, pinning.stiffness(np.zeros(pinning.rows), energy))
        if pinning.period:  # A fast rotor's torque changes as fast as it turns.
            total += energy * (2 * math.pi / pinning.period) ** 2
        for springs in self.springs:
            _, bonds, term = springs
            stiffness = self.stiffness_by_bond(springs, energy)
            if term.period:
                stiffness += (bonds.distance <= 1) * energy * (2 * math.pi / term.period) ** 2
            total += 2 * (self._summed_at(bonds.earlier, stiffness) + self._summed_at(bonds.later, stiffness))
        return float(total.max())


lattice_of = lru_cache(maxsize=8)(Lattice)  # One may take hundreds of megabytes.
