"""The share of a wave's energy that gets from one Langevin bath to the other."""

import numpy as np
import scipy

from noisychain.basics.array_types import Array
from noisychain.model.chain import Chain

MAX_ENTRIES = 50_000_000  # Of the banded matrix and its right-hand sides, at 16 bytes each.
_NEAR_ZERO = 1e-9  # Stands for ω = 0, at which a lattice that is free to drift has no Green's function.


def _check(chain: Chain) -> None:
    chain.check_baths()
    if not chain.is_harmonic:
        raise ValueError(f"a transmission needs a harmonic lattice, and this one has {chain.departures}")
    if chain.gamma:
        raise ValueError("a transmission needs gamma 0, since bulk noise mixes the frequencies; give bath_gamma")
    for key in ("bath", "side_gamma", "force"):
        if key in chain.lattice_keys:
            raise ValueError(
                f"a transmission is between two Langevin baths, so it takes no {key} {getattr(chain, key)}"
            )
    if chain.sites * chain.cross_section * (3 * chain.longest_bond + 2 * chain.bath_sites) > MAX_ENTRIES:
        raise ValueError(
            f"sites × width^(dim−1) × (3·reach + 2·bath_sites) is above a transmission's limit of {MAX_ENTRIES:,}"
        )


def transmission(chain: Chain, frequencies: Array) -> Array:
    """4ω²γ²·Σ|G_ij|² over the sites j and i of the two baths, per site of a layer, with G⁻¹ = K − ω²M − iωΓ."""
    _check(chain)
    lattice, band = chain.lattice, chain.cross_section * chain.longest_bond
    stiffness = lattice.stiffness_at(np.zeros(lattice.sites)).tocoo()
    bands = np.zeros((2 * band + 1, lattice.sites))
    bands[band + stiffness.row - stiffness.col, stiffness.col] = stiffness.data
    frictions = np.full(lattice.sites, chain.bath_gamma)
    frictions[lattice.bulk] = 0
    pushes = np.eye(lattice.sites, len(lattice.left))

    def at(omega: float) -> float:
        matrix = bands.astype(complex)
        matrix[band] -= omega**2 * lattice.masses + 1j * omega * frictions
        green = scipy.linalg.solve_banded((band, band), matrix, pushes, overwrite_ab=True)[lattice.right]
        return float(np.sum(np.abs(2 * omega * chain.bath_gamma * green) ** 2))

    return np.array([at(omega or _NEAR_ZERO) for omega in frequencies]) / chain.cross_section
