"""The conductance of a chain with pinning, disorder or wells, from the harmonic chain that it is at its temperature.

The anharmonic forces damp that chain's modes, like so much noise. Heat then crosses either in waves, by Landauer's
formula, or by hops between broadened modes, as in a glass. It only serves forecasts.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.experiments.conduction import fitted, rough
from noisychain.model.chain import Chain
from noisychain.model.resting_shape import has_one_well, pinning
from noisychain.model.terms import Term
from noisychain.solvers.limits import within_reach
from noisychain.theory.closed_forms import conductivity

_PLACES = np.sinh(np.linspace(-6, 6, 160)) / 12  # From a well's bottom, in thermal widths.
_ITERATIONS = 5
_FREQUENCIES = 1024
_MOST_SITES = 96
_MOST_SITES_WITHOUT_DAMPING = 1024


class Phonons(NamedTuple):
    """A harmonic chain, with a spring on either side of each site. That at a free end is 0."""

    masses: Array
    springs: Array
    pins: Array
    damping: float
    """The rate of flips that would scatter like the anharmonic forces."""
    barrier_damping: float = 0
    """The part of it from bonds that pass over a barrier, which damps even the longest waves."""

    @property
    def is_even(self) -> bool:
        return not any(np.ptp(each) for each in (self.masses, self.springs[1:-1], self.pins))

    @property
    def means(self) -> tuple[float, float, float]:
        """The mass, the spring and the pinning of the even chain that is most like it."""
        return float(self.masses.mean()), float(1 / np.mean(1 / self.springs[1:-1])), float(self.pins.mean())

    def first(self, sites: int) -> Phonons:
        springs = np.append(self.springs[:sites], self.springs[-1])
        return self._replace(masses=self.masses[:sites], springs=springs, pins=self.pins[:sites])


class _Well:
    """A term's first rows, each of which the rest of the chain holds near the bottom of its well."""

    def __init__(self, term: Term, if_harmonic: Array | None, rows: int, temperature: float) -> None:
        self._temperature = temperature
        self.on_barriers = 0.0
        """The chance that V″ < 0, which holds a barrier's Arrhenius factor."""
        if if_harmonic is not None:
            self.curvature = np.resize(if_harmonic, rows)
            self._term = None
            return
        self._term, kind = term.only(slice(rows)).kinds
        self._kind = np.resize(kind, rows)
        land = self._term.landscape(self._term.minima)  # A "minimum" with no slope may be the top of a barrier.
        heights = np.where(land.reached(1e-6 * temperature), land.heights, np.inf).reshape(self._term.rows, -1)
        self._bottoms = np.take_along_axis(land.places.reshape(heights.shape), heights.argmin(axis=1)[:, None], 1)
        self.curvature = np.full(rows, self._term.stiffness(self._bottoms[:, 0], temperature / 2))

    def thermalise(self, held_by: float) -> float:
        """Set `curvature` to ⟨V″⟩, with a further spring `held_by`. Returns the variance of V″ that scatters waves.

        Its part L that is linear in the position is a cubic force. That acts only in the second order, as the quartic
        one (5/3)·V‴²/V″, whose variance is 25·L²/18V″².
        """
        if self._term is None:
            return 0
        stiffness = float(self.curvature.mean()) + held_by
        away = math.sqrt(self._temperature / stiffness) * _PLACES
        places = self._bottoms + away
        energies = np.nan_to_num(self._term.potential(places), nan=np.inf) + held_by * away**2 / 2
        weights = np.exp(np.maximum(-50, (energies.min(axis=1, keepdims=True) - energies) / self._temperature))
        weights = np.where(weights > 1e-12, weights * np.gradient(away), 0)
        curvatures = np.where(weights > 0, np.nan_to_num(self._term.curvature_at(places)), 0)

        def mean(values: Array) -> Array:
            return np.sum(weights * values, axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)

        x, excess = places - mean(places), curvatures - mean(curvatures)
        linear = mean(x * excess) ** 2 / (mean(x * x) + 1e-300)
        self.on_barriers = float(mean(np.heaviside(-curvatures, 0)).mean())
        self.curvature = np.maximum(mean(curvatures)[self._kind, 0], self.curvature / 4)
        return float(np.mean(mean(excess**2) - linear + np.minimum(linear, 25 / 18 * linear**2 / stiffness**2)))


def phonons(chain: Chain) -> Phonons:
    """The self-consistent harmonic chain of the first sites.

    Its damping is the golden rule's δω²/W, for the scatter δω of a site's frequency and the band's width W. Where δω
    is the larger, that is the damping. A bond on a barrier cuts the chain, and adds its chance times a frequency.
    """
    sites = min(chain.N, _MOST_SITES_WITHOUT_DAMPING if chain.is_harmonic and not chain.gamma else _MOST_SITES)
    masses, temperature = chain.site_masses[:sites], chain.mean_temperature
    bonds = _Well(chain.potentials.bond, chain.potentials.bond.curvature, sites + 1, temperature)
    wells = _Well(pinning(chain), chain.potentials.pins, sites, temperature)
    for _ in range(_ITERATIONS):
        spring, pin = float(bonds.curvature[1:-1].mean()), max(0, float(wells.curvature.mean()))
        by_neighbours = math.sqrt(pin * pin + 4 * pin * spring) - pin
        of_pins, of_bonds = wells.thermalise(by_neighbours), bonds.thermalise(pin / 2 + by_neighbours / 4)
    mass, fit = float(masses.mean()), fitted.PHONONS
    scatter = math.sqrt((of_pins + of_bonds) / (4 * mass * (pin + 2 * spring)))
    width = math.sqrt((pin + 4 * spring) / mass) - math.sqrt(pin / mass)
    damping = fit["damping"] * scatter**2 / math.hypot(fit["band_widths"] * width, scatter)
    of_barriers = fit["barriers"] * bonds.on_barriers * math.sqrt(spring / mass)
    has_spring = np.append(chain.potentials.has_bond[:sites], chain.has_right_wall)
    return Phonons(
        masses, bonds.curvature * has_spring, np.maximum(0, wells.curvature), damping + of_barriers, of_barriers
    )


def wave_conductance(chain: Phonons, friction: float) -> float:
    """Landauer's ∫ 4ω²γ²·|G_1N|² dω/2π between Langevin baths, by a continued fraction along the chain."""
    masses, springs, pins, *_ = chain
    stiffness = pins + springs[:-1] + springs[1:]
    lowest, highest = math.sqrt(np.min(pins / masses)), math.sqrt(np.max((2 * stiffness - pins) / masses))
    edges = lowest + (highest - lowest) * np.linspace(0, 1, _FREQUENCIES + 1) ** 1.5  # Long waves get furthest.
    omega = (edges[1:] + edges[:-1]) / 2
    squares, bath = omega**2, 1j * omega * friction
    across = response = 1 / (stiffness[0] - masses[0] * squares - bath)
    for k in range(1, len(masses)):
        own = stiffness[k] - masses[k] * squares - springs[k] ** 2 * response
        response = 1 / (own - bath if k == len(masses) - 1 else own)
        across = across * springs[k] * response
    return float(np.abs(2 * bath * across) ** 2 @ np.diff(edges)) / (2 * math.pi)


def hopping_conductivity(chain: Phonons, damping: float) -> float:
    """Green–Kubo's (1/N)·Σ v_nm²·Γ/(Γ² + (ω_n − ω_m)²) over pairs of modes, with the velocity's matrix v."""
    masses, springs, pins, *_ = chain
    coupling = np.diag(springs[1:-1] / np.sqrt(masses[1:] * masses[:-1]), 1)
    squares, modes = np.linalg.eigh(np.diag((pins + springs[:-1] + springs[1:]) / masses) - coupling - coupling.T)
    omega = np.sqrt(np.maximum(squares, squares[1] / 4))  # A chain that may drift has a mode at 0.
    velocities = modes.T @ (coupling - coupling.T) @ modes / (2 * np.sqrt(np.outer(omega, omega)))
    return float(np.sum(velocities**2 * damping / (damping**2 + np.subtract.outer(omega, omega) ** 2))) / len(masses)


def _by_waves_or_hops(chain: Chain) -> float:
    """That of the waves or that of the hops, whichever is the larger."""
    harmonic = phonons(chain)
    sites = len(harmonic.masses)
    of_waves = 1 / max(1e-300, wave_conductance(harmonic, chain.bath_gamma))
    if sites < chain.N:  # The resistance goes on growing as it did over the second half.
        half = 1 / max(1e-300, wave_conductance(harmonic.first(sites // 2), chain.bath_gamma))
        of_waves += max(0, of_waves - half) * 2 * (chain.N / sites - 1) * (not harmonic.is_even)
    damping = harmonic.damping + chain.gamma
    if not damping:
        return 1 / of_waves
    mass, spring, pin = harmonic.means
    of_collisions = chain.gamma if chain.noise.on_pairs else 0
    of_bulk = chain.N / (spring / mass * conductivity(pin / spring, damping) + of_collisions)
    if harmonic.is_even:
        return 1 / (of_waves + of_bulk)
    even = Phonons(np.full(8, mass), np.full(9, spring), np.full(8, pin), 0)
    of_contacts = 1 / wave_conductance(even, chain.bath_gamma)
    of_waves *= 1 + of_bulk / of_contacts  # The damping takes the same share of the waves as in the even chain.
    return 1 / min(of_waves, of_contacts + chain.N / (hopping_conductivity(harmonic, damping) + of_collisions))


def _with_barriers(chain: Chain) -> float:
    """An unpinned chain's longest waves outlive the golden rule, so its fit stands, in series with the barriers."""
    harmonic = phonons(chain)
    mass, spring, _ = harmonic.means
    return 1 / (1 / rough.conductance(chain) + chain.N * 2 * harmonic.barrier_damping * mass / spring)


@lru_cache(maxsize=4096)
def expected_conductance(chain: Chain) -> float:
    """The G that a pilot should find. That is `rough.conductance` for chains that this file does not describe.

    A current that is too small to show leaves a pilot with a bound, and a forecast must not refuse what that allows.
    """
    fit = rough.conductance(chain)
    has_phonons = chain.is_pinned or chain.is_harmonic
    if chain.is_lattice or (not has_phonons and (chain.period or has_one_well(chain))):
        return fit
    try:
        with np.errstate(all="ignore"):
            found = _by_waves_or_hops(chain) if has_phonons else _with_barriers(chain)
    except ArithmeticError, ValueError:  # As when a bond has no stiffness at this temperature.
        return fit
    return max(found, fit * (1e-5 if within_reach(chain) else 1e-3)) if math.isfinite(found) else fit
