"""Local Gibbs states of an unpinned chain with free ends and a built-in bond: all its variables are independent."""

from functools import lru_cache

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.model.bonds import Bond
from noisychain.model.chain import Chain

_TAIL = 40  # Temperatures. Stretches with a higher V are left out.
_NODES = 20_001
_TEMPERATURES_PER_DOUBLING = 32


def has_independent_bonds(chain: Chain) -> bool:
    return chain.ends == "free" and not chain.is_pinned and not (chain.has_formula or chain.is_lattice)


@lru_cache(maxsize=4096)
def _bond_moments(bond: Bond, alpha: float, beta: float, temperature: float) -> tuple[float, float]:
    """⟨V⟩/T and Var(V)/T² under the weight e^(−V/T), by the trapezoidal rule."""
    energy = bond.potential(bond.stretches_up_to(_TAIL * temperature, alpha, beta, _NODES), alpha, beta) / temperature
    weights = np.exp(energy.min() - energy)
    weights[[0, -1]] /= 2
    mean = np.average(energy, weights=weights)
    return float(mean), float(np.average((energy - mean) ** 2, weights=weights))


def energy_moments(chain: Chain, temperature: Array) -> tuple[Array, Array]:
    """⟨H⟩ and Var(H), for temperatures with the site as the last axis. A bond is at the mean of its sites'."""
    of_bonds = (temperature[..., 1:] + temperature[..., :-1]) / 2
    of_bonds = np.maximum(of_bonds, 1e-6 * chain.highest_temperature)
    # The moments are interpolated between fixed temperatures, which every call shares.
    position = np.log2(of_bonds / chain.highest_temperature) * _TEMPERATURES_PER_DOUBLING
    nodes = np.union1d(np.floor(position), np.ceil(position))
    at_nodes = chain.highest_temperature * 2 ** (nodes / _TEMPERATURES_PER_DOUBLING)
    moments = [_bond_moments(chain.potential, chain.alpha, chain.beta, each) for each in at_nodes]
    means, variances = (np.interp(position, nodes, each) for each in np.transpose(moments))
    mean = np.sum(temperature, axis=-1) / 2 + np.sum(means * of_bonds, axis=-1)
    variance = np.sum(temperature**2, axis=-1) / 2 + np.sum(variances * of_bonds**2, axis=-1)
    return mean, variance


def local_s(chain: Chain, temperature: Array) -> Array:
    """s_N of the local Gibbs state with this temperature profile."""
    mean, variance = energy_moments(chain, temperature)
    return chain.N * variance / mean**2
