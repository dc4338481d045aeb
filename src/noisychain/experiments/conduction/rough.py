"""What a chain will roughly do, and what that costs, before anything is run.

The three times also set the schedules of jobs, so stores depend on them.
"""

import math
from functools import lru_cache

import numpy as np

from noisychain.model.chain import Chain
from noisychain.model.masses.sources import Pattern
from noisychain.theory.closed_forms import conductivity

# Site-steps a second, between those of a slow AVX2 core and of a recent one.
_SPEED = 2.4e9
_SLOWDOWN_WITH_FUNCTIONS = 1.7  # A sine or an exponential in each bond.
_SLOWDOWN_WITH_PAIRS = 3  # Or with normal variates in the bulk.
_STEP_OVERHEAD_SITES = 10
_RELAXATION = 0.12  # τ·conductance/N. Measured chains lie between 0.05 and 0.27.
PILOT_PRECISION = 0.045  # Of the current.
VARIANCE_EXCESS = 1.1  # Of measured anomalous chains over linear response.
_FLIP_GAIN = 4  # What the control variate divides the variance by, where flips make all of the resistance.


def seconds(chain: Chain, site_steps: float, segments: int = 1) -> float:
    speed = _SPEED
    if chain.bond in ("toda", "rotor"):
        speed /= _SLOWDOWN_WITH_FUNCTIONS
    if chain.gamma > 0 and (chain.noise.is_gaussian or chain.noise.on_pairs):
        speed /= _SLOWDOWN_WITH_PAIRS
    return site_steps * (1 + _STEP_OVERHEAD_SITES * segments / chain.N) / speed


def crossing_time(chain: Chain) -> float:
    """Roughly how long sound takes from end to end."""
    return chain.N * math.sqrt(chain.site_masses.mean() * (1 + chain.nu2))


def contact_time(chain: Chain) -> float:
    """Roughly how long the baths take to absorb a wave. Weak ones hardly damp it, and strong ones reflect it."""
    return chain.N * (float(chain.site_masses.mean()) / chain.bath_gamma + chain.bath_gamma * (1 + chain.nu2))


def relaxation_time(chain: Chain, conductance: float) -> float:
    """Of the energy: the heat capacity times the resistance. Modes that carry no current may be far slower."""
    return _RELAXATION * chain.N / conductance


def variance_per_conductance(chain: Chain) -> float:
    """time × Var(mean current) is about 2⟨T²⟩ times the conductance, as fluctuation goes with dissipation."""
    return 2 * chain.mean_square_temperature * VARIANCE_EXCESS


def _nonlinearity(chain: Chain) -> float:
    return (
        0
        if chain.potential.is_linear(chain.alpha, chain.beta)
        else (chain.beta + chain.alpha**2) * chain.mean_temperature
    )


def _stiffness(chain: Chain) -> float:
    """The mean curvature of a bond."""
    if chain.potential.period:
        return 1 / (1 + chain.mean_temperature) ** 2
    return math.sqrt(1 + 3 * _nonlinearity(chain))


def _resistivity_from_noise(chain: Chain) -> float:
    mass = float(chain.site_masses.mean())
    stiffness = _stiffness(chain)
    pinning = chain.nu2 + 2 * math.sqrt(chain.phi4 * chain.mean_temperature)
    diffusive = stiffness / mass * conductivity(pinning / stiffness, chain.gamma)
    if not chain.noise.on_pairs:
        return 1 / diffusive
    if chain.is_pinned or chain.potential.period:
        return 1 / (chain.gamma + diffusive)
    return 1 / (chain.gamma + 0.15 * (stiffness / mass) ** 0.75 * math.sqrt(chain.N / chain.gamma))  # Momentum is kept.


def _resistivity_from_forces(chain: Chain) -> float:
    """Fitted to measured chains, with unit masses."""
    temperature = chain.mean_temperature
    nonlinearity = _nonlinearity(chain)
    is_uneven = np.ptp(chain.site_masses) > 0
    if chain.potential.period:
        return temperature**2 * math.exp(-0.6 / temperature) / 0.3
    if chain.is_harmonic and not chain.gamma and not isinstance(chain.masses, Pattern):
        return 2.3 * float(np.var(chain.site_masses / chain.site_masses.mean()))  # With pinning, it is far higher.
    if chain.is_pinned:
        return (chain.phi4 * temperature + min(0.05, 0.1 * nonlinearity)) ** 1.35 / 2.8
    if not nonlinearity or (chain.bond == "toda" and not is_uneven):
        return 0
    anomalous = 1.7 * chain.N**0.45 * (1 + (0.3 / nonlinearity) ** 0.8) * (1 + nonlinearity / 10) ** 0.25
    return (2 if is_uneven else 1) / anomalous / (1 if chain.ends == "fixed" else 2)


@lru_cache(maxsize=4096)
def conductance(chain: Chain) -> float:
    """The current for a unit difference of temperature. The resistances of the contacts and of the bulk add up."""
    resistivity = _resistivity_from_forces(chain) * math.sqrt(chain.site_masses.mean())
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
