"""A chain's energy above its resting shape, in all and by site. Arrays are by site and sample."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.model.chain import Chain
from noisychain.model.resting_shape import pinning, resting_shape
from noisychain.model.terms import Term


class State(NamedTuple):
    q: Array
    p: Array
    span: Array
    """By sample, what a ring's positions gain in going round once."""


class _AboveRest:
    """A term of H less its value at rest, and the part of that which the resting tension does."""

    def __init__(self, term: Term, at_rest: Array) -> None:
        self._term, self._at_rest = term, at_rest
        self._value, self._slope = term.potential(at_rest), term.tension(at_rest)

    @property
    def curvature(self) -> Array:
        """At rest. It is rounded, so that equal springs stay equal."""
        return np.round(self._term.curvature_at(self._at_rest)[:, 0], 8)

    def __call__(self, variable: Array) -> tuple[Array, Array | None]:
        work = self._slope * (variable - self._at_rest) if self._slope.any() else None
        return self._term.potential(variable) - self._value, work


class Energies:
    """A site has its kinetic energy, its pinning's, half of each bond to a neighbour, and all of a bond to a wall.

    Where the resting shape is under stress, sites leave out the terms that are linear in the displacements. Those
    add up to 0, and would make the energies of quiet sites negative.
    """

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        potentials = chain.potentials
        is_loose = chain.is_ring and not chain.is_pinned  # It has a pressure, and no length.
        self.rest = (potentials.start[1:-1] if is_loose else resting_shape(chain, tolerance=0))[:, None]
        self.rest_span = float(potentials.start[-2]) if is_loose else 0.0
        self.masses = chain.site_masses[:, None]
        self._bonds = _AboveRest(potentials.bond, self._stretches(self.rest, np.array([self.rest_span])))
        self._pinning = _AboveRest(pinning(chain), self.rest) if chain.is_pinned else None

    @property
    def curvatures(self) -> tuple[Array, Array]:
        """Those of the bonds and of the pinning, at rest."""
        springs = np.where(self._chain.potentials.has_bond, self._bonds.curvature, 0)
        return springs, self._pinning.curvature if self._pinning else np.zeros(self._chain.N)

    def _stretches(self, q: Array, span: Array) -> Array:
        left, right = (q[-1] - span, q[0] + span) if self._chain.is_ring else (0, self._chain.potentials.start[-1])
        stretches = np.empty((len(q) + 1, q.shape[1]))
        stretches[0], stretches[-1] = q[0] - left, right - q[-1]
        np.subtract(q[1:], q[:-1], out=stretches[1:-1])
        return stretches

    def _shared_out(self, of_bonds: Array) -> Array:
        chain = self._chain
        if not chain.is_ring:
            of_bonds[0] = 2 * of_bonds[0] if chain.has_left_wall else 0
            of_bonds[-1] = 2 * of_bonds[-1] if chain.has_right_wall else 0
        return (of_bonds[:-1] + of_bonds[1:]) / 2

    def __call__(self, state: State) -> tuple[Array, Array]:
        """The energy of each site, and H less its value at rest."""
        with np.errstate(all="ignore"):  # A sample may have blown up.
            of_bonds, work_on_bonds = self._bonds(self._stretches(state.q, state.span))
            by_site = state.p**2 / (2 * self.masses) + self._shared_out(of_bonds)
            work = None
            if self._pinning:
                of_pinning, work = self._pinning(state.q)
                by_site += of_pinning
            total = by_site.sum(axis=0)
            if work is not None:
                by_site -= work
            if work_on_bonds is not None:
                by_site -= self._shared_out(work_on_bonds)
        return by_site, total

    def scale(self, state: State) -> Array:
        """What errors are relative to: the energy above rest. In another well that may be small, so at least K."""
        return np.asarray(np.maximum(np.abs(self(state)[1]), np.sum(state.p**2 / (2 * self.masses), axis=0)))

    def kicked(self, by_site: Array, rng: np.random.Generator) -> State:
        """The resting shape, with these kinetic energies and random signs."""
        p = np.sqrt(2 * self.masses * by_site) * rng.choice(np.array([-1.0, 1.0]), by_site.shape)
        return self.state(self.rest, p)

    def state(self, q: Array, p: Array) -> State:
        """With the span of the resting shape. Positions that all samples share are repeated."""
        return State(q + np.zeros(p.shape), p, np.full(p.shape[1], self.rest_span))


energies_of = lru_cache(maxsize=4)(Energies)
