"""What an uneven ring's κ(t) still has to lose.

It first levels off near the mean of the local conductivities. It falls to that of their series, which is κ, only as
heat diffuses across the unevenness: over the whole ring if it is graded or layered, and as 1/√t if it is random.
"""

from functools import lru_cache

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.model.chain import Chain

_MOST_WAVES = 4096  # The longest ones. The others have died out early.


@lru_cache(maxsize=16)
def _spectrum(chain: Chain) -> Array:
    """The power of each wave in the relative variations of the masses and of the potentials' constants."""
    bond, onsite = chain.potentials.bond, chain.potentials.onsite
    of_sites = [chain.site_masses, *(onsite.own.T if onsite else ())]
    of_bonds = [(each + np.roll(each, -1)) / 2 for each in of_sites] + list(bond.own[1:].T if np.ndim(bond.own) else ())
    powers = [np.abs(np.fft.rfft(each) / np.abs(each).sum()) ** 2 for each in of_bonds if np.ptp(each)]
    return np.asarray(2 * np.sum(powers, axis=0)[1:_MOST_WAVES] if powers else [])


def excess(chain: Chain, lags: Array, running: Array) -> Array:
    """As a share of κ(t), by lag. It is a rough size, which takes the local κ to be proportional to each constant."""
    powers = _spectrum(chain)
    rates = 4 * np.sin(np.pi * np.arange(1, len(powers) + 1) / chain.N) ** 2
    return np.asarray(np.sum(powers * np.exp(-np.outer(np.abs(running) * lags, rates)), axis=1))
