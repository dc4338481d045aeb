"""What a chain will roughly do, before anything is run. These fits set a pilot's patience; see also `phonons.py`."""

import math
from functools import lru_cache

import numpy as np

from noisychain.experiments.conduction import fitted
from noisychain.experiments.released.conduction import contact_time, crossing_time, inertia, springs_of
from noisychain.model.chain import Chain
from noisychain.model.masses.sources import Pattern
from noisychain.theory.closed_forms import conductivity


def relaxation_time(chain: Chain, conductance: float) -> float:
    """τ ∝ N/G of the energy: the heat capacity times the resistance. Modes that carry no current may be far slower."""
    return fitted.RELAXATION * chain.N / conductance


def variance_per_conductance(chain: Chain) -> float:
    """time × Var(mean current) is about 2⟨T²⟩ times the conductance, as fluctuation goes with dissipation."""
    return 2 * chain.mean_square_temperature * fitted.VARIANCE_EXCESS / chain.cross_section


def _stiffness(chain: Chain) -> float:
    """The mean curvature of a bond."""
    if chain.period:
        return 1 / (1 + chain.mean_temperature) ** 2
    return math.sqrt(1 + 3 * springs_of(chain).bond_nonlinearity)


def _resistivity_from_noise(chain: Chain) -> float:
    mass = inertia(chain)
    stiffness = _stiffness(chain)
    pinning = springs_of(chain).nu2 + 2 * math.sqrt(springs_of(chain).site_nonlinearity)
    diffusive = stiffness / mass * conductivity(pinning / stiffness, chain.gamma)
    if not chain.noise.on_pairs:
        return 1 / diffusive
    if chain.is_pinned or chain.period:
        return 1 / (chain.gamma + diffusive)
    with_sound = fitted.EXCHANGE * (stiffness / mass) ** 0.75 * math.sqrt(chain.N / chain.gamma)  # Momentum is kept.
    return 1 / (chain.gamma + with_sound)


def _resistivity_from_forces(chain: Chain) -> float:
    temperature = chain.mean_temperature
    _, _, nonlinearity, of_sites = springs_of(chain)
    is_uneven = np.ptp(chain.site_masses) > 0
    if chain.period:
        return temperature**2 * math.exp(-fitted.ROTOR["activation"] / temperature) / fitted.ROTOR["conductivity"]
    if chain.is_harmonic and not chain.gamma and not isinstance(chain.masses, Pattern):
        return fitted.DISORDER * float(np.var(chain.site_masses / chain.site_masses.mean()))  # Pinning adds far more.
    if chain.is_pinned:
        fit = fitted.PINNED
        scattering = of_sites + min(fit["most_from_bonds"], fit["bond_share"] * nonlinearity)
        return scattering ** fit["power"] / fit["conductivity"]
    if not nonlinearity or (chain.bond == "toda" and not is_uneven):
        return 0
    fit = fitted.ANOMALOUS
    weak, strong = 1 + (fit["weak"] / nonlinearity) ** fit["weak_power"], (1 + nonlinearity / fit["strong"]) ** 0.25
    anomalous = fit["conductivity"] * chain.N ** fit["size_power"] * weak * strong
    return (2 if is_uneven else 1) / anomalous / (1 if chain.ends == "fixed" else 2)


@lru_cache(maxsize=4096)
def conductance(chain: Chain) -> float:
    """The current for a unit difference of temperature. The resistances of the contacts and of the bulk add up."""
    resistivity = _resistivity_from_forces(chain) * math.sqrt(inertia(chain))
    if chain.gamma:
        resistivity += _resistivity_from_noise(chain)
    return 1 / (fitted.CONTACT_RESISTANCE * contact_time(chain) / chain.N + resistivity * chain.N)


def current_variance(chain: Chain, known_conductance: float = 0) -> float:
    """time × Var(mean current), with the control variate. By default G is that of the fits here."""
    known_conductance = known_conductance or conductance(chain)
    variance = variance_per_conductance(chain) * known_conductance
    if not chain.gamma or chain.noise.on_pairs or chain.is_lattice:
        return variance
    from_noise = min(1, _resistivity_from_noise(chain) * chain.N * known_conductance)
    return variance / (1 + (fitted.FLIP_GAIN - 1) * from_noise)


@lru_cache(maxsize=4096)
def slow_relaxation_time(chain: Chain) -> float:
    """τ if the chain were diffusive, which is about the slowest that it can be."""
    mass = float(chain.site_masses.mean())
    contacts = contact_time(chain)
    if chain.is_gaussian:
        return min(contacts, (1 + chain.N**2 * chain.gamma**2) / chain.gamma) if chain.gamma else contacts
    gamma = chain.gamma if chain.is_harmonic else chain.gamma + fitted.ANHARMONIC_GAMMA
    pinning = chain.nu2 + math.sqrt(chain.phi4 * chain.mean_temperature)
    diffusion = mass * chain.N**2 / (math.pi**2 * conductivity(pinning, gamma))
    localised_modes = 1 / gamma if np.ptp(chain.site_masses) else 0
    if chain.has_formula:
        diffusion = max(diffusion, relaxation_time(chain, conductance(chain)))
    return contacts + diffusion + localised_modes


def expected_relaxation_time(chain: Chain, known_conductance: float = 0) -> float:
    if chain.is_gaussian:
        return slow_relaxation_time(chain)
    localised_modes = 1 / chain.gamma if chain.is_harmonic and np.ptp(chain.site_masses) else 0
    return relaxation_time(chain, known_conductance or conductance(chain)) + localised_modes


def memory_time(chain: Chain) -> float:
    """The time over which averages of the current are as good as independent. Sound is its longest memory."""
    return max(2 * crossing_time(chain), contact_time(chain), chain.force_period)
