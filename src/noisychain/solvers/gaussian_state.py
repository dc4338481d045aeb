"""Exact averages of the local energies in a centred Gaussian state. Any axes before a covariance's two are kept."""

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.model import lattice
from noisychain.model.chain import Chain

STRENGTHS = (0.1, 0.25, 0.45, 0.65, 0.85, 1.0)  # The multiples of each field that are measured.


class LocalEnergy:
    """The energy of layer x as E_x = ½ Σ_f weights[f, x]·f², over linear functions f of (q, p).

    It is what the kernel measures: each bond gives half its energy to either end, the walls' halves count
    with the end layers, and dt²(Kq)²/8 is taken off.
    """

    def __init__(self, chain: Chain, dt: float) -> None:
        across = chain.cross_section
        one = np.eye(chain.sites)
        own_layer = np.repeat(np.eye(chain.N), across, axis=0)
        walled = np.pad(one, ((across, across), (0, 0)))
        bond_shares = (np.eye(chain.N + 1, chain.N) + np.eye(chain.N + 1, chain.N, k=-1)) / 2
        bond_shares[[0, -1]] *= 2
        of_positions: list[tuple[Array, Array]] = [
            (walled[across:] - walled[:-across], np.repeat(bond_shares, across, axis=0))
        ]
        for neighbour in lattice.transverse_neighbours(chain).T[::2]:
            of_positions.append((one - np.kron(np.eye(chain.N), np.eye(across)[neighbour]), own_layer))
        if chain.nu2:
            of_positions.append((one, chain.nu2 * own_layer))
        if dt:
            of_positions.append((lattice.stiffness_matrix(chain), -(dt**2) / 4 * own_layer))
        functions, weights = zip(*of_positions, strict=True)
        self._sites = chain.sites
        self._of_q = np.vstack(functions)
        self._weights = np.vstack([*weights, own_layer])

    def _between_functions(self, covariance: Array) -> Array:
        n = self._sites
        with_q = self._of_q @ covariance[..., :n, :]
        rows = np.concatenate([with_q, covariance[..., n:, :]], axis=-2)
        return np.concatenate([rows[..., :n] @ self._of_q.T, rows[..., n:]], axis=-1)

    def form(self, h: Array) -> Array:
        """The B of Σ h_x E_x = xᵀBx/2."""
        n = self._sites
        strengths = self._weights @ h
        form = np.diag(np.concatenate([np.zeros(n), strengths[-n:]]))
        form[:n, :n] = self._of_q.T * strengths[:-n] @ self._of_q
        return form

    def means(self, covariance: Array) -> Array:
        """⟨E_x⟩."""
        n = self._sites
        of_q = np.sum(self._of_q @ covariance[..., :n, :n] * self._of_q, axis=-1)
        of_p = np.diagonal(covariance, axis1=-2, axis2=-1)[..., n:]
        return np.asarray(np.concatenate([of_q, of_p], axis=-1) @ self._weights / 2)

    def cell_covariance(self, covariance: Array, cells: int) -> Array:
        """Cov(E_a, E_b) = tr(B_a C B_b C)/2, between the total energies of equal cells."""
        weights = self._weights.reshape(len(self._weights), cells, -1).sum(axis=2)
        return np.asarray(weights.T @ self._between_functions(covariance) ** 2 @ weights / 2)


def _square_root(covariance: Array) -> Array:
    """An R with RRᵀ = C. Next to a bath at temperature 0, C can be singular to within rounding."""
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        variances, directions = np.linalg.eigh(covariance)
        return np.asarray(directions * np.sqrt(np.maximum(variances, 0))[..., None, :])


class Tilts:
    """log⟨exp(λ Σ h_x E_x)⟩ = −½ log det(1 − λCB), for each field h and each λ of `STRENGTHS`."""

    def __init__(self, energy: LocalEnergy, fields: Array) -> None:
        # Fields that are multiples of each other share the eigenvalues of CB.
        self._sizes = fields[np.arange(len(fields)), np.abs(fields).argmax(axis=1)]
        shapes = fields / np.where(self._sizes, self._sizes, 1)[:, None]
        distinct, self._shape_of_field = np.unique(shapes.round(12), axis=0, return_inverse=True)
        self._forms = [energy.form(shape) for shape in distinct]

    def log_means(self, covariance: Array) -> Array:
        root = _square_root(covariance)
        spectra = np.stack([np.linalg.eigvalsh(root.mT @ form @ root) for form in self._forms], axis=-2)
        multiples = np.outer(self._sizes, STRENGTHS)[..., None]
        return np.asarray(-np.log1p(-multiples * spectra[..., self._shape_of_field, None, :]).sum(axis=-1) / 2)
