"""The slowest eigenfunctions of the flip chain's one-step operator on quadratic forms.

Each is a φ(x) = xᵀQx − ⟨xᵀQx⟩ with E[φ(next step) | x] = e^(−rate·dt) φ(x). The martingale estimator
of Var(H) is built on them:

1. Over a sampling interval, E[φ_i(next) | now] = m_i·φ_i(now), with m_i just below 1.
2. So M_i = φ_i(next) − m_i·φ_i(now) is uncorrelated with every φ_j(now), and in the stationary state
   E[φ_i·φ_j] = E[M_i·M_j]/(1 − m_i·m_j).
3. With H − ⟨H⟩ = Σ c_i·φ_i + rest, the estimator is the mean of

       Y = (H − ⟨H⟩)² + Σ_ij c_i·c_j·[M_i·M_j/(1 − m_i·m_j) − φ_i·φ_j].

   The bracket has zero mean, so E[Y] = Var(H) for any c. With c the spectral projection of H, the slow part of the
   square cancels, and successive Y are nearly independent.
4. The slow variation that is left is mostly linear in the φ_i, of both mirror parities, so they serve as control
   variates. Each replica's slopes are fitted on the job's other replicas, which keeps the estimate unbiased.

Only rates below about γ/2 are sought, since faster ones cluster. A pinned chain's forms are nearly banded.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from noisychain.basics.array_types import Array
from noisychain.solvers.mode_space import PP, QP, QQ, dense, inner
from noisychain.solvers.resolvent import Resolvent
from noisychain.solvers.second_moments import SecondMoments
from noisychain.theory.relaxation import slow_mode_count

SLOW_MODES = 6
# The part of each φ that is dropped to make it sparse. The estimator's relative bias is about its
# square times the number of samples per relaxation time.
TRUNCATION = 2e-4
_ARNOLDI_TOLERANCE = 1e-6


@dataclass(frozen=True)
class SlowModes:
    """Up to `SLOW_MODES` sparse forms in x = (q, p) that share one pattern. Unused slots are zero."""

    rates: Array
    amplitudes: Array  # The c_i of H − ⟨H⟩ = Σ c_i φ_i + rest.
    means: Array
    row_starts: NDArray[np.int64]  # The upper triangle of Q, in compressed rows.
    columns: NDArray[np.uint32]
    values: NDArray[np.float32]  # By matrix element and mode.

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.rates))

    @classmethod
    def none(cls) -> SlowModes:
        zeros = np.zeros(SLOW_MODES)
        no_values = np.zeros((0, SLOW_MODES), np.float32)
        return cls(zeros, zeros, zeros, np.zeros(1, np.int64), np.zeros(0, np.uint32), no_values)


def eigenfunctions(moments: SecondMoments, wanted: int) -> tuple[Array, list[Array]]:
    """Decay rates and mode-space forms Q, by Arnoldi iteration on the resolvent.

    The iteration runs on covariances. Reversing the momenta turns its eigenvectors into those of the
    adjoint operator, which acts on observables.
    """
    n = moments.chain.N
    (rotation,) = moments.rotations
    resolvent = Resolvent(moments.waves)

    def apply(flat: Array) -> Array:
        matrix = flat.reshape(3, n, n).copy()
        for part in (QQ, PP):  # Rounding must not seed antisymmetric solutions.
            matrix[part] = (matrix[part] + matrix[part].T) / 2
        return rotation.undo(resolvent.solve([matrix])[0]).ravel()

    lopsided = np.zeros((3, n, n))
    lopsided[PP] = moments.basis.from_diagonal(np.linspace(1, 0.1, n))
    operator = scipy.sparse.linalg.LinearOperator((lopsided.size,) * 2, apply, dtype=float)
    basis_size = min(2 * wanted + 4, lopsided.size - 1)
    try:
        times, vectors = scipy.sparse.linalg.eigs(
            operator, wanted, v0=lopsided.ravel(), ncv=basis_size, tol=_ARNOLDI_TOLERANCE, maxiter=30
        )
    except scipy.sparse.linalg.ArpackNoConvergence as partial:
        times = partial.eigenvalues
        vectors = partial.eigenvectors
    usable = [i for i in np.argsort(-times.real) if times[i].imag == 0 and times[i].real > moments.dt]
    forms = []
    for index in usable:
        form = vectors[:, index].real.reshape(3, n, n).copy()
        form[QP] *= -1
        # Unit variance at unit temperature, and a sign that does not hang on the iteration.
        forms.append(form * np.sign(np.vdot(form, lopsided)) / math.sqrt(2 * inner(form, form)))
    return -np.log1p(-moments.dt / times[usable].real) / moments.dt, forms


def _amplitudes(moments: SecondMoments, forms: list[Array]) -> Array:
    """The c_i: H projected on the modes along the other eigenfunctions, so that the rest holds no slow part."""
    duals = [moments.rotations[0].undo(form) for form in forms]
    for dual in duals:
        dual[QP] *= -1
    overlaps = [[inner(dual, form) for form in forms] for dual in duals]
    return np.linalg.lstsq(overlaps, [(np.trace(dual[QQ]) + np.trace(dual[PP])) / 2 for dual in duals])[0]


def _sparse_in_sites(moments: SecondMoments, forms: list[Array]) -> NDArray[np.float32]:
    """The forms in site space and single precision, less the elements that matter least."""
    basis = moments.basis
    frequency = moments.rotations[0].frequency
    in_sites = np.array([basis.transform(form, frequency) for form in forms], np.float32)
    q_variance = float(np.mean(frequency**-2))
    weight = np.square(in_sites).max(axis=0) * np.array([q_variance**2, 2 * q_variance, 1])[:, None, None]
    for part in (QQ, PP):
        weight[part] = np.maximum(weight[part], weight[part].T)
    ranked = np.sort(weight, axis=None)
    dropped = np.cumsum(ranked)
    # The ranking ignores correlations between sites, so the loss is then measured exactly.
    for allowance in TRUNCATION**2 / 2 * 30.0 ** -np.arange(1, 4):
        sparse = in_sites * (weight >= ranked[np.searchsorted(dropped, allowance)])
        errors = (basis.inverse_transform(kept, frequency) - form for kept, form in zip(sparse, forms, strict=True))
        if all(2 * inner(error, error) < TRUNCATION**2 for error in errors):
            return np.asarray(sparse)
    return in_sites


def slow_modes(moments: SecondMoments) -> SlowModes:
    """The slow modes of a one-dimensional flip chain in discrete time, in units of its mean temperature."""
    rates, forms = eigenfunctions(moments, min(SLOW_MODES, max(1, slow_mode_count(moments.chain))))
    if not forms:
        return SlowModes.none()
    upper = np.array([np.triu(dense(form)) + np.triu(dense(form), 1) for form in _sparse_in_sites(moments, forms)])
    rows, columns = np.nonzero(upper.any(axis=0))
    values = upper[:, rows, columns].T
    covariance = moments.full_matrix() / moments.chain.mean_temperature
    unused = (0, SLOW_MODES - len(forms))
    return SlowModes(
        rates=np.pad(rates, unused),
        amplitudes=np.pad(_amplitudes(moments, forms), unused),
        means=np.pad(covariance[rows, columns] @ values, unused),
        row_starts=np.searchsorted(rows, np.arange(len(covariance) + 1)),
        columns=columns.astype(np.uint32),
        values=np.ascontiguousarray(np.pad(values, ((0, 0), unused))),
    )
