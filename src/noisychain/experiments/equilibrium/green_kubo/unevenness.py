"""What an uneven ring's κ(t) still has to lose.

It first levels off near the mean of the local conductivities. It falls to that of their series, which is κ, only as
heat diffuses across the unevenness: over the whole ring if it is graded or layered, and as 1/√t if it is random.
"""

from functools import lru_cache

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.model.chain import Chain

MOST_EXCESS = 0.03  # At a plateau.
_MOST_WAVES = 4096  # The longest ones. The others have died out early.
_STEEPNESS = 4  # The local κ may go as this power of an anharmonic potential's constants, as that of rotors does.


def _powers(by_bond: Array) -> Array:
    """Of each wave in the relative variation."""
    if not np.ptp(by_bond):
        return np.zeros(len(by_bond) // 2)
    return np.asarray(2 * np.abs(np.fft.rfft(by_bond)[1:] / np.abs(by_bond).sum()) ** 2)


@lru_cache(maxsize=16)
def _spectrum(chain: Chain) -> Array:
    """Of the local κ. A bond feels the mean of its two sites."""
    bond, onsite = chain.potentials.bond, chain.potentials.onsite
    if chain.is_harmonic:
        springs, pins = chain.potentials.curvatures
        of_bonds, of_sites, steepness = [springs], [pins], 1
    else:
        of_bonds = list(bond.own.T) if np.ndim(bond.own) else []
        of_sites, steepness = list(onsite.own.T) if onsite else [], _STEEPNESS
    of_masses, *of_potentials = (_powers(each + np.roll(each, -1)) for each in (chain.site_masses, *of_sites))
    of_potentials += [_powers(each[1:]) for each in of_bonds]
    return np.trim_zeros((of_masses + steepness**2 * sum(of_potentials))[:_MOST_WAVES], "b")


def excess(chain: Chain, lags: Array, running: Array) -> Array:
    """As a share of κ(t), by lag. It is a rough size, and no bound."""
    powers = _spectrum(chain)
    rates = 4 * np.sin(np.pi * np.arange(1, len(powers) + 1) / chain.N) ** 2
    return np.asarray(np.sum(powers * np.exp(-np.outer(np.abs(running) * lags, rates)), axis=1))
