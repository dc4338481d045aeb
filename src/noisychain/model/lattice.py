"""Geometry and normal modes of the crystal."""

import math

import numpy as np
import scipy
from numpy.typing import NDArray

from noisychain.basics.array_types import Array
from noisychain.model.chain import Chain


def wavenumbers(chain: Chain) -> Array:
    """θ_k of the modes sin(θ_k x) along the chain."""
    return np.pi * np.arange(1, chain.N + 1) / (chain.N + 1)


def transverse_pinning(chain: Chain) -> Array:
    """ν̃² of the paper's section 5 for each plane wave across: each acts as a chain with that pinning."""
    along_one_axis = 4 * np.sin(np.pi * np.arange(chain.width) / chain.width) ** 2
    pinning = np.array([chain.nu2])
    for _ in range(chain.dim - 1):
        pinning = np.add.outer(pinning, along_one_axis).ravel()
    return pinning


def squared_frequencies(chain: Chain) -> Array:
    """The eigenvalues ω² of K, by mode along and plane wave across."""
    return np.add.outer(4 * np.sin(wavenumbers(chain) / 2) ** 2, transverse_pinning(chain))


def conserved_stiffness(omega2: Array, dt: float) -> Array:
    """The eigenvalues of K − dt²K²/4, the stiffness in the energy that velocity Verlet conserves."""
    return omega2 * (1 - dt**2 * omega2 / 4)


def highest_frequency(chain: Chain) -> float:
    """Of small motions."""
    if chain.is_lattice:
        start = np.random.default_rng(0).standard_normal(chain.sites)
        matrix = chain.lattice.weighted_stiffness()
        (highest,) = scipy.sparse.linalg.eigsh(matrix, 1, which="LA", v0=start, tol=1e-6, return_eigenvectors=False)
        return math.sqrt(max(highest, 1e-300))
    if not chain.in_paper:
        last = (chain.N - 1, chain.N - 1)
        (highest,) = scipy.linalg.eigvalsh_tridiagonal(*weighted_stiffness(chain), select="i", select_range=last)
        return math.sqrt(max(highest, 1e-300))  # A typed potential need not curve upwards at the start.
    along = 4 * math.cos(math.pi / (2 * chain.N + 2)) ** 2
    across = 4 * math.sin(math.pi * (chain.width // 2) / chain.width) ** 2
    return math.sqrt(chain.nu2 + along + (chain.dim - 1) * across)


def check_time_step(chain: Chain, dt: float) -> None:
    """Refuse a step at which velocity Verlet is unstable."""
    if chain.is_lattice:
        if dt > 0 and dt * dt * abs(chain.lattice.weighted_stiffness()).sum(axis=1).max() < 4:
            return
    elif not chain.in_paper:
        diagonal, beside = weighted_stiffness(chain)
        if dt > 0 and dt * dt * (diagonal.max() + 2 * np.abs(beside).max()) < 4:
            return  # Gershgorin's bound on ω² spares a dry run the solver.
    limit = 2 / highest_frequency(chain)
    if not 0 < dt < limit:
        raise ValueError(f"dt must lie between 0 and the stability limit 2/ω_max = {limit:.4g}, not {dt:g}")


def layer_frictions(chain: Chain) -> Array:
    """The rate at which a mean momentum decays, for each cross-section."""
    frictions = np.full(chain.N, chain.gamma)
    frictions[[0, -1]] = chain.bath_gamma
    return frictions


def transverse_neighbours(chain: Chain) -> NDArray[np.int64]:
    """For each site of a cross-section, its 2(dim − 1) neighbours within the cross-section."""
    index = np.arange(chain.cross_section).reshape((chain.width,) * (chain.dim - 1))
    shifted = []
    for axis in range(index.ndim):
        shifted += [np.roll(index, 1, axis).ravel(), np.roll(index, -1, axis).ravel()]
    return np.ascontiguousarray(np.array(shifted, dtype=np.int64).reshape(-1, chain.cross_section).T)


def positions_across(chain: Chain) -> NDArray[np.intp]:
    """The coordinates of the sites of a cross-section, by axis and site."""
    axes = max(1, chain.dim - 1)
    return np.indices((chain.width,) * axes).reshape(axes, -1)


def offsets_across(chain: Chain, origins: NDArray[np.intp]) -> NDArray[np.intp]:
    """By origin and site of a cross-section, the site's number when it is counted from that origin."""
    position = positions_across(chain)
    difference = position[:, None, :] - position[:, origins, None]
    return np.asarray(np.ravel_multi_index(tuple(difference), (chain.width,) * len(position), mode="wrap"))


def stiffness_matrix(chain: Chain) -> Array:
    """K as a dense matrix, with the sites of one cross-section next to each other."""
    across = np.zeros((chain.cross_section,) * 2)
    for site, neighbours in enumerate(transverse_neighbours(chain)):
        np.add.at(across[site], neighbours, 1)
    along = np.eye(chain.N, k=1) + np.eye(chain.N, k=-1)
    hopping = np.kron(along, np.eye(chain.cross_section)) + np.kron(np.eye(chain.N), across)
    return (2 * chain.dim + chain.nu2) * np.eye(chain.sites) - hopping


def cell_centres(cells: int) -> Array:
    """Midpoints of equal cells of [0, 1]."""
    return (np.arange(cells) + 0.5) / cells


def current_weights(chain: Chain, dt: float) -> Array:
    """Each layer's mean momentum over the noise step, as a fraction of the momentum before it.

    With these weights the paper's bond current obeys the discrete continuity equation exactly.
    """
    return (1 + np.exp(-layer_frictions(chain) * dt)) / 2


def centred_temperature(chain: Chain, dt: float, before_noise: Array) -> Array:
    """⟨p²⟩ averaged over before and after the noise step, with the site as the last axis.

    Only the two end baths change it. Taken on one side, their sites would be biased at first order in dt.
    """
    centred = before_noise.copy()
    ends = before_noise[..., [0, -1]]
    centred[..., [0, -1]] += math.expm1(-2 * chain.bath_gamma * dt) / 2 * (ends - [chain.T_left, chain.T_right])
    return centred


def stiffness_over_masses(springs: Array, pins: Array, masses: Array) -> tuple[Array, Array]:
    return (springs[:-1] + springs[1:] + pins) / masses, -springs[1:-1] / np.sqrt(masses[:-1] * masses[1:])


def weighted_stiffness(chain: Chain) -> tuple[Array, Array]:
    """The diagonal and the off-diagonal of M^(−1/2)·K·M^(−1/2), for small motions of a one-dimensional chain."""
    masses = chain.site_masses
    if chain.has_formula:
        return stiffness_over_masses(*chain.potentials.curvatures, masses)
    diagonal = np.full(chain.N, 2 + chain.nu2)
    diagonal[[0, -1]] -= [not chain.has_left_wall, not chain.has_right_wall]
    return diagonal / masses, -1 / np.sqrt(masses[:-1] * masses[1:])


def bath_temperatures(chain: Chain, temperature: Array) -> Array:
    """Of the bath on each layer of the self-consistent model, from the chain's own profile."""
    ends = chain.bath_sites
    return np.concatenate([[chain.T_left] * ends, temperature[ends:-ends], [chain.T_right] * ends])
