"""Symmetric 2N × 2N matrices in the basis of normal modes.

Mode k has the coordinates (ω̃_k q_k, p_k), with ω̃² the conserved stiffness. In them a Verlet step is
a rotation, H is half the squared length, and the Gibbs covariance is T times the identity. A matrix
is stored as its blocks qq, qp and pp, in an array of shape (3, N, N).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.model import lattice
from noisychain.model.chain import Chain

Q, P = 0, 1
QQ, QP, PP = 0, 1, 2
BLOCKS = ((Q, Q), (Q, P), (P, P))


def block(matrix: Array, row: int, column: int) -> Array:
    stored = matrix[row + column]
    return stored.T if row > column else stored


def inner(left: Array, right: Array) -> float:
    """tr(left·right)."""
    return float(np.vdot(left, right) + np.vdot(left[QP], right[QP]))


def dense(matrix: Array) -> Array:
    return np.block([[matrix[QQ], matrix[QP]], [matrix[QP].T, matrix[PP]]])


class SineBasis:
    """The modes φ_k(x) = √(2/(N+1)) sin(πkx/(N+1)).

    φ_k(x)φ_l(x) is a difference of two cosines, of k − l and of k + l. That takes a power of N off
    every sum over a product of modes.
    """

    def __init__(self, sites: int) -> None:
        index = np.arange(1, sites + 1, dtype=np.int32)
        period = 2 * sites + 2
        angles = np.outer(np.arange(sites + 2), index) % period * (2 * np.pi / period)
        self.sites = sites
        self.modes: Array = np.sqrt(2 / (sites + 1)) * np.sin(angles[1:-1])  # Its own inverse.
        self._cosines = np.cos(angles) / (sites + 1)
        self._difference = np.abs(np.subtract.outer(index, index))
        self._sum = np.minimum(np.add.outer(index, index), period - np.add.outer(index, index))

    def from_diagonal(self, values: Array) -> Array:
        """The mode-space form of a matrix that is diagonal in the sites."""
        spectrum: Array = self._cosines @ values
        return spectrum[self._difference] - spectrum[self._sum]

    def diagonal(self, matrix: Array) -> Array:
        """The site-space diagonal of a mode-space matrix."""
        plus, minus = (np.bincount(i.ravel(), matrix.ravel(), self.sites + 2) for i in (self._difference, self._sum))
        return (plus - minus) @ self._cosines

    def diagonal_response(self, weights: Array) -> Array:
        """The matrix of `values ↦ diagonal(weights * from_diagonal(values))`, for symmetric weights."""
        table = self._cosines @ weights @ self._cosines.T
        same = table.diagonal()
        return same[self._difference] + same[self._sum] - 2 * table[self._difference, self._sum]

    def transform(self, matrix: Array, q_scale: Array) -> Array:
        """A matrix in site space, after its mode-space q coordinates are multiplied by `q_scale`."""
        result = np.empty_like(matrix)
        scaled = (self.modes * q_scale, self.modes)
        for index, (row, column) in enumerate(BLOCKS):
            result[index] = scaled[row] @ matrix[index] @ scaled[column].T
        return result

    def inverse_transform(self, matrix: Array, q_scale: Array) -> Array:
        scaled = (self.modes / q_scale, self.modes)
        return np.array([scaled[a].T @ matrix[i] @ scaled[b] for i, (a, b) in enumerate(BLOCKS)])


class Rotation:
    """The Verlet step A = 1 + dt·V of each mode, as 2 × 2 matrices. With dt = 0, V generates the flow."""

    def __init__(self, omega2: Array, dt: float) -> None:
        self.dt = dt
        self.frequency = np.sqrt(lattice.conserved_stiffness(omega2, dt))
        shrink = -dt * omega2 / 2
        self.generator: Array = np.array([[shrink, self.frequency], [-self.frequency, shrink]]).transpose(2, 0, 1)
        self.step: Array = np.eye(2) + dt * self.generator

    def undo(self, matrix: Array) -> Array:
        """Aᵀ·matrix·A."""
        step = self.step

        def on_the_right(row: int, column: int) -> Array:
            return block(matrix, row, Q) * step[:, Q, column] + block(matrix, row, P) * step[:, P, column]

        result = np.empty_like(matrix)
        for index, (a, b) in enumerate(BLOCKS):
            result[index] = step[:, Q, a, None] * on_the_right(Q, b) + step[:, P, a, None] * on_the_right(P, b)
        return result


class Waves:
    """A crystal as independent chains: one for each class of plane waves across that feel the same pinning."""

    def __init__(self, chain: Chain, dt: float) -> None:
        self.chain = chain
        self.dt = dt
        self.basis = SineBasis(chain.N)
        _, first, self._wave_class, counts = np.unique(
            lattice.transverse_pinning(chain).round(12), return_index=True, return_inverse=True, return_counts=True
        )
        self.shares = counts / chain.cross_section
        self.rotations = [Rotation(omega2, dt) for omega2 in lattice.squared_frequencies(chain).T[first]]

    def average(self, per_class: Sequence[Any]) -> Array:
        """The mean over all plane waves, which is the value between sites with no offset across."""
        return np.asarray(sum(share * value for share, value in zip(self.shares, per_class, strict=True)))

    def by_offset(self, per_class: Sequence[Array]) -> Array:
        """Transform back across the crystal. A new last axis holds the offset between two sites, flattened."""
        if self.chain.dim == 1:
            return per_class[0][..., None]
        per_wave = np.stack(per_class, axis=-1)[..., self._wave_class]
        across = (self.chain.width,) * (self.chain.dim - 1)
        offsets = np.fft.ifftn(per_wave.reshape(-1, *across), axes=range(1, self.chain.dim))
        return np.asarray(offsets.real.reshape(per_wave.shape), per_wave.dtype)
