"""What a chain will roughly do, and what that costs, before anything is run.

The three times also set the schedules of jobs, so stores depend on them.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from noisychain.model.chain import Chain
from noisychain.model.masses.sources import Pattern
from noisychain.theory.closed_forms import conductivity

_RELAXATION = 0.12  # τ·conductance/N. Measured chains lie between 0.05 and 0.27.
PILOT_PRECISION = 0.045  # Of the current.
VARIANCE_EXCESS = 1.1  # Of measured anomalous chains over linear response.
_FLIP_GAIN = 4  # What the control variate divides the variance by, where flips make all of the resistance.


class _Springs(NamedTuple):
    """A typed chain, in the terms of the built-in ones."""

    bond: float
    nu2: float
    bond_nonlinearity: float  # As (beta + alpha²)·T.
    site_nonlinearity: float  # As phi4·T.


@lru_cache(maxsize=4096)
def _springs(chain: Chain) -> _Springs:
    temperature = chain.mean_temperature
    if not chain.has_formula:
        is_linear = chain.potential.is_linear(chain.alpha, chain.beta)
        return _Springs(
            1, chain.nu2, 0 if is_linear else (chain.beta + chain.alpha**2) * temperature, chain.phi4 * temperature
        )
    springs, pins = chain.potentials.curvatures
    warm_bond, warm_site = chain.potentials.stiffnesses(temperature / 4)
    hot_bond, hot_site = chain.potentials.stiffnesses(2 * temperature)
    # The softest bonds hold up the sound.
    bond = 1 / np.mean(1 / springs[1:-1]) if springs[1:-1].min() > warm_bond / 100 else max(warm_bond / 2, 1e-9)
    nu2 = max(0, pins.mean()) / bond
    of_bond, of_site = (hot_bond - max(0, springs.max())) / bond, (hot_site - max(0, pins.max())) / bond
    if chain.potentials.onsite and chain.potentials.onsite.curvature is None:
        of_site = max(of_site, min(warm_site, temperature) / bond)  # A potential may also soften.
    if chain.potentials.bond.curvature is None:
        of_bond = max(of_bond, min(1, temperature / bond))
    # A quartic term of strength g adds 6·√(g·E) to a hot curvature, or 24·g·E if it is weak.
    return _Springs(float(bond), float(nu2), *(max(0, each / 48, each**2 / 72) for each in (of_bond, of_site)))


def _inertia(chain: Chain) -> float:
    """The square of the time that a bond takes to move a mass."""
    return float(chain.site_masses.mean() / _springs(chain).bond)


def crossing_time(chain: Chain) -> float:
    """Roughly how long sound takes from end to end."""
    return chain.N * math.sqrt(_inertia(chain) * (1 + _springs(chain).nu2))


def contact_time(chain: Chain) -> float:
    """Roughly how long the baths take to absorb a wave. Weak ones hardly damp it, and strong ones reflect it."""
    springs = _springs(chain)
    reflection = chain.bath_gamma * (1 + springs.nu2) / springs.bond
    return chain.N * (float(chain.site_masses.mean()) / chain.bath_gamma + reflection)


def relaxation_time(chain: Chain, conductance: float) -> float:
    """Of the energy: the heat capacity times the resistance. Modes that carry no current may be far slower."""
    return _RELAXATION * chain.N / conductance


def variance_per_conductance(chain: Chain) -> float:
    """time × Var(mean current) is about 2⟨T²⟩ times the conductance, as fluctuation goes with dissipation."""
    return 2 * chain.mean_square_temperature * VARIANCE_EXCESS


def _stiffness(chain: Chain) -> float:
    """The mean curvature of a bond."""
    if chain.period:
        return 1 / (1 + chain.mean_temperature) ** 2
    return math.sqrt(1 + 3 * _springs(chain).bond_nonlinearity)


def _resistivity_from_noise(chain: Chain) -> float:
    mass = _inertia(chain)
    stiffness = _stiffness(chain)
    pinning = _springs(chain).nu2 + 2 * math.sqrt(_springs(chain).site_nonlinearity)
    diffusive = stiffness / mass * conductivity(pinning / stiffness, chain.gamma)
    if not chain.noise.on_pairs:
        return 1 / diffusive
    if chain.is_pinned or chain.period:
        return 1 / (chain.gamma + diffusive)
    return 1 / (chain.gamma + 0.15 * (stiffness / mass) ** 0.75 * math.sqrt(chain.N / chain.gamma))  # Momentum is kept.


def _resistivity_from_forces(chain: Chain) -> float:
    """Fitted to measured chains, with unit masses."""
    temperature = chain.mean_temperature
    _, _, nonlinearity, of_sites = _springs(chain)
    is_uneven = np.ptp(chain.site_masses) > 0
    if chain.period:
        return temperature**2 * math.exp(-0.6 / temperature) / 0.3
    if chain.is_harmonic and not chain.gamma and not isinstance(chain.masses, Pattern):
        return 2.3 * float(np.var(chain.site_masses / chain.site_masses.mean()))  # With pinning, it is far higher.
    if chain.is_pinned:
        return (of_sites + min(0.05, 0.1 * nonlinearity)) ** 1.35 / 2.8
    if not nonlinearity or (chain.bond == "toda" and not is_uneven):
        return 0
    anomalous = 1.7 * chain.N**0.45 * (1 + (0.3 / nonlinearity) ** 0.8) * (1 + nonlinearity / 10) ** 0.25
    return (2 if is_uneven else 1) / anomalous / (1 if chain.ends == "fixed" else 2)


@lru_cache(maxsize=4096)
def conductance(chain: Chain) -> float:
    """The current for a unit difference of temperature. The resistances of the contacts and of the bulk add up."""
    resistivity = _resistivity_from_forces(chain) * math.sqrt(_inertia(chain))
    if chain.gamma:
        resistivity += _resistivity_from_noise(chain)
    return 1 / (2.5 * contact_time(chain) / chain.N + resistivity * chain.N)


def current_variance(chain: Chain) -> float:
    """time × Var(mean current), with the control variate."""
    variance = variance_per_conductance(chain) * conductance(chain)
    if not chain.gamma or chain.noise.on_pairs:
        return variance
    from_noise = _resistivity_from_noise(chain) * chain.N * conductance(chain)
    return variance / (1 + (_FLIP_GAIN - 1) * from_noise)
