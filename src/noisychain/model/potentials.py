"""The two potentials of a chain, built in or typed, and where the chain starts in them."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import scipy

from noisychain.basics.array_types import Array, Indices
from noisychain.basics.naming import number_text
from noisychain.model.bonds import BONDS
from noisychain.model.fields import ChainFields
from noisychain.model.formulas import soundness
from noisychain.model.formulas.parameters import PIS
from noisychain.model.formulas.parsing import POSITION, parse
from noisychain.model.formulas.pieces import formula_term
from noisychain.model.formulas.precision import KernelTerm, for_kernels
from noisychain.model.gibbs_stretches import MOST_KINDS, GibbsStretches
from noisychain.model.terms import Term

_STRAINED = 5  # Temperatures.
_NUDGE = 1e-5
KernelTerms = tuple[KernelTerm, KernelTerm | None]


@contextmanager
def about(key: str, text: str) -> Iterator[None]:
    """Name the key and its formula in any ValueError."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{key} {text}: {error}") from None


def _values(chain: ChainFields, x: Array, site: Indices, sites_of_parameters: Any) -> dict[str, Any]:
    """What a formula's names stand for. A parameter keeps its name, whatever that means otherwise."""
    values = {POSITION: x, "site": site.astype(float), "N": float(chain.N), "y": 0.5 / chain.width, "d": 1.0} | PIS
    for name, value in chain.constants:
        values[name] = value if isinstance(value, float) else value.of_sites(chain.N)[sites_of_parameters]
    return values


def at_sites(chain: ChainFields) -> dict[str, Any]:
    """The place and the parameters, each as one number or by site."""
    return _values(chain, (np.arange(chain.N) + 0.5) / chain.N, np.arange(1, chain.N + 1), slice(None))


def at_bonds(chain: ChainFields) -> dict[str, Any]:
    """The same by bond: those of the site on its left. The left wall is site 0, with the parameters of site 1."""
    site = np.arange(chain.N + 1)
    if chain.is_ring:
        site[0] = chain.N
    of_parameters = np.maximum(site - 1, 0)
    if not chain.is_ring:  # The formula need have no value where there is no bond.
        site = site.clip(int(not chain.has_left_wall), chain.N - (not chain.has_right_wall))
    return _values(chain, site / chain.N, site, of_parameters)


def typed_pinning(chain: ChainFields, values: dict[str, Any], count: int, with_curvature: bool = False) -> Term | None:
    """`onsite` with the built-in pinning added. None if it is 0, as at one end of a sweep."""
    text = chain.onsite
    text += f" + {number_text(chain.nu2)}*q**2/2" if chain.nu2 else ""
    text += f" + {number_text(chain.phi4)}*q**4/4" if chain.phi4 else ""
    with about("onsite", chain.onsite):
        term = formula_term(parse(text), "q", values, count, with_curvature=with_curvature)
    probes = np.outer(np.ones(count), [-1, 0, 1])
    return None if term.curvature is not None and not term.potential(probes).any() else term


class Potentials:
    """The pinning, and the N + 1 bonds from the left wall's to the right wall's. A free end's is never felt.

    On a ring the first and the last are one bond, that from site N to site 1, and `bond` is tilted by the pressure.
    `with_curvature` gives typed terms their second derivative as a piece.
    Of a lattice, they are those of its first row and its nearest bonds, which stand in for it in rough estimates.
    """

    def __init__(self, chain: ChainFields, *, with_curvature: bool = False) -> None:
        self._chain = chain
        self.has_bond = np.array([chain.has_left_wall, *[True] * (chain.N - 1), chain.has_right_wall]) | chain.is_ring
        if chain.bond in BONDS:
            is_linear = chain.potential.is_linear(chain.alpha, chain.beta)
            self.bond = Term(chain.potential, chain.alpha, chain.beta, np.ones(chain.N + 1) if is_linear else None)
        else:
            with about("bond", chain.bond):
                self.bond = formula_term(
                    parse(chain.bond), "r", at_bonds(chain), chain.N + 1, with_curvature=with_curvature
                )
        self.bond = replace(self.bond, tilt=chain.pressure)
        self.onsite = typed_pinning(chain, at_sites(chain), chain.N, with_curvature) if chain.onsite else None
        self._is_pinned = bool(chain.nu2 or chain.phi4 or self.onsite)

    @property
    def springs(self) -> Array | None:
        """The stiffness of each bond, if all are harmonic."""
        springs = self.bond.curvature
        return springs * self.has_bond if springs is not None and springs[1:-1].min() > 0 else None

    @property
    def pins(self) -> Array | None:
        """The stiffness of each site's pinning, if all are harmonic."""
        if self.onsite:
            return self.onsite.curvature
        return None if self._chain.phi4 else np.full(self._chain.N, self._chain.nu2)

    @property
    def is_harmonic(self) -> bool:
        return self.springs is not None and self.pins is not None

    @cached_property
    def _bonds_start_relaxed(self) -> bool:
        """Whether bonds start at their minima. Walls or a pinning keep them at 0, unless V has no value there."""
        return self.bond.is_singular or not (self._is_pinned or self._chain.ends == "fixed")

    def _bond_starts(self, term: Term) -> Array:
        return term.minima if self._bonds_start_relaxed else np.zeros(term.rows)

    def _site_starts(self, term: Term) -> Array:
        return term.minima if term.is_singular else np.zeros(term.rows)

    @cached_property
    def start(self) -> Array:
        """The positions of the left wall, the sites and the right wall."""
        stretches = self._bond_starts(self.bond) * self.has_bond
        positions = np.append(0, np.cumsum(stretches))
        if self.onsite and self.onsite.is_singular:
            positions[1:-1] = self.onsite.minima
        return positions

    def with_walls(self, q: Array) -> Array:
        return np.pad(q, [(1, 1)] + [(0, 0)] * (q.ndim - 1), constant_values=(0, self.start[-1]))

    def on_sites(self, q: Array) -> Array:
        chain = self._chain
        return self.onsite.potential(q) if self.onsite else chain.nu2 * q**2 / 2 + chain.phi4 * q**4 / 4

    def energy(self, q: Array) -> Array:
        """The potential energy of positions whose first axis is the site."""
        of_bonds = self.bond.potential(np.diff(self.with_walls(q), axis=0))[self.has_bond]
        return np.asarray(of_bonds.sum(axis=0) + self.on_sites(q).sum(axis=0))

    def force(self, q: Array) -> Array:
        chain = self._chain
        tensions = self.bond.tension(np.diff(self.with_walls(q), axis=0))
        tensions[~self.has_bond] = 0
        pinning = self.onsite.tension(q) if self.onsite else chain.nu2 * q + chain.phi4 * q**3
        return np.diff(tensions, axis=0) - pinning

    @cached_property
    def curvatures(self) -> tuple[Array, Array]:
        """The curvature of each bond and each site's pinning, at the start."""

        def curvature(term: Term, at: Array) -> Array:
            if term.curvature is not None:
                return term.curvature
            near, far = ((term.tension(at + by) - term.tension(at - by)) / (2 * by) for by in (_NUDGE, 2 * _NUDGE))
            return np.where(np.abs(near) > 1.1 * np.abs(far), 0, np.round(near, 8))  # A kink has no curvature.

        springs = np.where(self.has_bond, curvature(self.bond, np.diff(self.start)), 0)
        pins = curvature(self.onsite, self.start[1:-1]) if self.onsite else np.full(self._chain.N, self._chain.nu2)
        return springs, pins

    @property
    def is_adrift(self) -> bool:
        """Whether nothing holds the centre of mass, in small motions."""
        springs, pins = self.curvatures
        return not (springs[0] or springs[-1] or pins.any())

    @cached_property
    def rest(self) -> Array:
        """The sites' positions at which a harmonic chain feels no force. For any other, those of `start`."""
        q = self.start[1:-1].copy()
        if self.is_harmonic and (force := self.force(q)).any():
            springs, pins = self.curvatures
            bands = np.array([-springs[:-1], springs[:-1] + springs[1:] + pins])
            bands[1, 0] += self.is_adrift  # The forces add up to 0, so this only keeps site 1 where it is.
            q += scipy.linalg.solveh_banded(bands, force)
        return q

    @cached_property
    def for_kernels(self) -> KernelTerms:
        rest = self.start if self._chain.is_ring else self.with_walls(self.rest)
        return self.for_kernels_at(np.diff(rest), rest[1:-1])

    def for_kernels_at(self, stretches: Array, q: Array) -> KernelTerms:
        """The bond and any typed pinning, each with pieces that keep their digits around this shape."""
        chain = self._chain
        if not chain.has_formula:
            return KernelTerm(self.bond), None
        stretches[[0, -1]] = np.where(self.has_bond[[0, -1]], stretches[[0, -1]], stretches[[1, -2]])
        bond = for_kernels(self.bond, stretches, chain.highest_temperature)
        return bond, for_kernels(self.onsite, q, chain.highest_temperature) if self.onsite else None

    @cached_property
    def energy_kept_apart(self) -> float | None:
        return self.kept_apart_by(*self.for_kernels)

    def kept_apart_by(self, bond: KernelTerm, onsite: KernelTerm | None) -> float | None:
        """The constant that these terms leave out of H. None if single precision holds the whole energy."""
        counted = self.has_bond & (np.arange(len(self.has_bond)) >= self._chain.is_ring)
        constants = [] if bond.constant is None else [bond.constant[counted].sum()]
        constants += [onsite.constant.sum()] if onsite and onsite.constant is not None else []
        return float(sum(constants)) if constants else None

    def stiffnesses(self, energy: float) -> tuple[float, float]:
        """The largest curvatures of a bond and of a pinning that have so much more energy than at the start."""
        chain = self._chain
        bond = self.bond.sampled
        of_bond = bond.stiffness(self._bond_starts(bond), energy)
        if not self.onsite:
            return of_bond, chain.nu2 + 6 * math.sqrt(chain.phi4 * energy)
        onsite = self.onsite.sampled
        return of_bond, onsite.stiffness(self._site_starts(onsite), energy)

    def _typed(self) -> Iterator[tuple[str, str, Term, Array]]:
        if self._chain.bond not in BONDS:
            yield "bond", "r", self.bond.sampled, self._bond_starts(self.bond.sampled)
        if self.onsite:
            yield "onsite", "q", self.onsite.sampled, self._site_starts(self.onsite.sampled)

    @cached_property
    def _escape(self) -> tuple[str, float] | None:
        """What could let a free end wander off, and the energy that it takes."""
        chain = self._chain
        if chain.ends == "fixed" or (self._is_pinned and not self.onsite):
            return None
        escapes = {
            key: soundness.escape_energies(term, starts, chain.highest_temperature)
            for key, _, term, starts in self._typed()
        }
        if self.onsite and escapes["onsite"].min() == math.inf:
            return None
        if "bond" in escapes and escapes["bond"].min() < math.inf and not (self.bond.period or chain.is_ring):
            return "bond", float(escapes["bond"].min())
        # With whole bonds, one confined site confines them all.
        if self.onsite and not chain.has_wall and escapes["onsite"].max() < math.inf and not self.onsite.period:
            return "onsite", float(escapes["onsite"].max())
        return None

    def _escape_text(self, key: str, energy: float) -> str:
        what = "can break" if key == "bond" else "lets the chain go"
        return f"{key} {getattr(self._chain, key)} {what} at an energy of {energy:.3g}"

    def check(self) -> None:
        """Raise ValueError if a typed potential is unsound. An isolated chain needs no stationary state."""
        chain = self._chain
        bond = self.bond.sampled
        is_tethered = bool(self.onsite) and chain.has_wall and soundness.outgrows_a_line(bond, self._bond_starts(bond))
        for key, variable, term, starts in self._typed():
            with about(key, getattr(chain, key)):
                soundness.check_defined(term, starts, variable)
                if not chain.is_isolated:
                    may_tilt = is_tethered if key == "onsite" else chain.is_ring  # `check_ring` sees to that.
                    soundness.check_term(term, starts, variable, chain.highest_temperature, may_tilt=may_tilt)
        if self.bond.is_singular and self._is_pinned:
            strain = self.on_sites(self.start[1:-1]) - self.on_sites(np.zeros(chain.N))
            if strain.max() > soundness.NEVER * chain.highest_temperature and not (self.onsite and self.onsite.period):
                raise ValueError(
                    f"bond {chain.bond} keeps the sites apart, and the pinning pulls them all to one place. "
                    f"For positions that count from a lattice, write r + {self.bond.minima[0]:.4g} in place of r"
                )
        if not chain.is_isolated and self._escape and self._escape[1] < soundness.NEVER * chain.highest_temperature:
            result = "with a free end there is no stationary state; fix both ends"
            raise ValueError(
                f"{self._escape_text(*self._escape)}, so {'a ring has no Gibbs state' if chain.is_ring else result}"
            )

    @cached_property
    def typical_stretches(self) -> GibbsStretches:
        """The distribution of an unpinned ring's stretches, for the rows of `bond.sampled`."""
        bond = self.bond.sampled  # With a pole, it may have an abyss behind a barrier, as Buckingham's has.
        return GibbsStretches(bond, self._chain.T_left, self.bond.period, may_be_metastable=bond.is_singular)

    def check_ring(self) -> None:
        """Raise ValueError if the ring has no Gibbs state that can be drawn."""
        chain = self._chain
        if self._is_pinned:
            if chain.pressure:
                raise ValueError("a pinned ring takes no pressure: its stretches add up to 0")
            if self.bond.is_singular:
                raise ValueError(
                    f"a pinned ring's stretches add up to 0, where bond {chain.bond} has no value. "
                    f"For positions that count from a lattice, write r + {self.bond.minima[0]:.4g} in place of r"
                )
            return
        if chain.pressure and replace(self.bond, tilt=0).period:
            raise ValueError(f"bond {chain.bond} takes no pressure, since its stretches are angles")
        if self.bond.kinds[0].rows > MOST_KINDS:
            raise ValueError(f"an unpinned ring may have at most {MOST_KINDS:,} different bonds")
        with about("bond", f"{chain.bond} at the pressure {chain.pressure:g}"):
            self.typical_stretches  # noqa: B018  It raises if there are none.

    @property
    def likely_mistake(self) -> str | None:
        if self._escape:
            unless = ", unless the force tears it" if self._chain.force else ""
            return f"{self._escape_text(*self._escape)}. At this temperature it should outlast any run{unless}"
        for key, variable, term, starts in self._typed():
            if (place := soundness.kink(term, starts, self._chain.highest_temperature)) is not None:
                return (
                    f"the force of {key} {getattr(self._chain, key)} jumps at {variable} = {place:.3g}, so the step "
                    "may heat the chain by more than its error bars allow. Round the kink off, or compare two steps"
                )
        bond = self.bond.sampled
        if self._chain.ends == "fixed" and not self._bonds_start_relaxed:
            strain = bond.potential(np.zeros(bond.rows)) - bond.potential(bond.minima)
            if strain.min() > _STRAINED * self._chain.highest_temperature:
                return (
                    f"the walls hold the mean stretch r at 0, far from the bond's minimum at r = {bond.minima[0]:.3g}. "
                    "For a relaxed chain, add that to each r in the formula"
                )
        return None


potentials_of = lru_cache(maxsize=256)(Potentials)
