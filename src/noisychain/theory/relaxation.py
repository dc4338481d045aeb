"""Closed-form estimates of how fast the energy relaxes. Run lengths are planned from these."""

import math
from functools import lru_cache

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.model import lattice
from noisychain.model.chain import Chain
from noisychain.theory.closed_forms import conductivity


def _bath_rates(chain: Chain) -> Array:
    """The rate at which each normal mode loses energy to the two baths; a stiff bath reflects."""
    sine = np.sin(lattice.wavenumbers(chain))[:, None]
    impedance = chain.bath_gamma * np.sqrt(lattice.squared_frequencies(chain))
    return 4 * chain.bath_gamma * sine**2 / ((chain.N + 1) * (1 + impedance**2 + impedance * sine))


def _mode_times(chain: Chain) -> Array:
    """The energy relaxation time of each normal mode on its own, with overdamped modes creeping."""
    times = 1 / (chain.gamma + _bath_rates(chain)) + chain.gamma / (2 * lattice.squared_frequencies(chain))
    # Under weak baths the two end sites ring on by themselves, losing energy only by conduction.
    ringing = 1 / (chain.bath_gamma + conductivity(chain.nu2, chain.gamma, chain.dim))
    times[-2:] = np.maximum(times[-2:], ringing)
    return times


def diffusion_time(chain: Chain) -> float:
    """N²/(π²κ): the decay time of the longest heat mode between perfect contacts."""
    return chain.N**2 / (math.pi**2 * conductivity(chain.nu2, chain.gamma, chain.dim))


@lru_cache(maxsize=4096)
def relaxation_time(chain: Chain) -> float:
    """The slowest decay time of any second moment."""
    slowest_mode = float(_mode_times(chain).max())
    if chain.is_gaussian:
        return slowest_mode
    return max(slowest_mode, diffusion_time(chain) + 1 / float(_bath_rates(chain).mean()))


@lru_cache(maxsize=4096)
def correlation_time(chain: Chain) -> float:
    """2∫ρ(t)² dt, with ρ the autocorrelation of H: the time that yields one sample of Var(H)."""
    if not chain.is_gaussian:
        return relaxation_time(chain)
    # ρ is the mean of the modes' exponentials; the log-spaced rule spans all their rates.
    rates, counts = np.unique(np.round(-np.log(_mode_times(chain)), 1), return_counts=True)
    shares = counts / chain.sites
    rates = np.exp(rates)
    return float(2 * shares @ (1 / np.add.outer(rates, rates)) @ shares)


def slow_mode_count(chain: Chain) -> int:
    """Roughly how many heat modes decay at under γ/2. Faster ones merge with the cluster of rates near γ."""
    contact_time = relaxation_time(chain) - diffusion_time(chain)
    k = np.arange(1, chain.N + 1)
    times = diffusion_time(chain) / k**2 + contact_time / k**3
    return int(np.count_nonzero(times * chain.gamma > 2))


def contact_resistance(chain: Chain) -> float:
    """Of both baths together: the difference of temperature over the current, if the bulk had no resistance."""
    return 4 / (chain.N * float(_bath_rates(chain).mean()))


def boundary_length(chain: Chain) -> float:
    """The sites over which the ends are felt: the contacts' resistance in sites, and the mean free path."""
    return max(1, conductivity(chain.nu2, chain.gamma, chain.dim) * contact_resistance(chain) + 1 / chain.gamma)
