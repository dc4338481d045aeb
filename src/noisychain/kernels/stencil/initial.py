"""Random starting points, as (q, p) by layer, site across and replica."""

import numpy as np
import scipy

from noisychain.basics.array_types import Array
from noisychain.kernels.simd import LANES
from noisychain.model import lattice
from noisychain.model.chain import Chain


def _scale_modes(chain: Chain, field: Array, factors: Array) -> Array:
    """Apply the function of K whose eigenvalues are `factors`."""
    shape = (chain.N, *(chain.width,) * (chain.dim - 1), -1)
    across = tuple(range(1, chain.dim))
    spectrum = scipy.fft.fftn(scipy.fft.dst(field.reshape(shape), type=1, axis=0), axes=across)
    spectrum = scipy.fft.ifftn(spectrum * factors.reshape(shape), axes=across).real
    return np.asarray(scipy.fft.idst(spectrum, type=1, axis=0)).reshape(field.shape)


def near_stationary(chain: Chain, dt: float, temperature: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """A Gaussian state with this temperature profile, whose mean energy is exactly the profile's sum."""
    noise, p = np.sqrt(temperature)[:, None, None] * rng.standard_normal((2, chain.N, chain.cross_section, LANES))
    return _scale_modes(chain, noise, lattice.conserved_stiffness(lattice.squared_frequencies(chain), dt) ** -0.5), p


def local_gibbs(
    chain: Chain, dt: float, temperature: Array, stretch: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The local Gibbs state of the paper's equation (2.2), for one dimension.

    `temperature` is given per site, and the mean `stretch` per bond, walls included.
    """
    beta = 1 / temperature
    bond_beta = np.convolve(np.pad(beta, 1, mode="edge"), [0.5, 0.5], mode="valid")
    precision = np.array([-bond_beta[:-1], bond_beta[:-1] + bond_beta[1:] + chain.nu2 * beta])
    noise, p = rng.standard_normal((2, chain.N, LANES))
    thermal = scipy.linalg.solve_banded((0, 1), scipy.linalg.cholesky_banded(precision), noise)
    # Stretch each mode so that it holds the same energy under the conserved stiffness.
    omega2 = lattice.squared_frequencies(chain)
    thermal = _scale_modes(chain, thermal[:, None], np.sqrt(omega2 / lattice.conserved_stiffness(omega2, dt)))
    return thermal + np.cumsum(stretch)[:-1, None, None], (np.sqrt(temperature)[:, None] * p)[:, None]
