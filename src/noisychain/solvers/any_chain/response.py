"""The covariance that given sources sustain, in the eigenmodes of the mean step, and the noise's feedback on it."""

from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from noisychain.basics.array_types import Array
from noisychain.solvers.any_chain.mean_step import MeanStep

Complex = NDArray[Any]

_TIMES_PER_E_FOLD = 3
_MOST_ITERATIONS = 80


class Response:
    """The eigenmodes come in conjugate pairs. Rows of a modal matrix are kept for one of each pair only."""

    def __init__(self, step: MeanStep, dt: float) -> None:
        self._step = step
        self._dt = dt
        self.eigenvalues, self.eigenmodes = scipy.linalg.eig(step.drift)
        duals = np.linalg.inv(self.eigenmodes)
        self.kept = np.flatnonzero(self.eigenvalues.imag >= 0)
        self._twice = np.where(self.eigenvalues.imag[self.kept] > 0, 2, 1)
        self._sources = duals @ step.sources
        self._readouts = step.readouts @ self.eigenmodes
        row = self.eigenvalues[self.kept, None]
        column = self.eigenvalues.conj()
        pair_rates = -(row + column + dt * row * column)
        # A mode's own rate may be lost in the rounding of its eigenvalue. Fluctuation–dissipation gives it anew.
        self.in_equilibrium = np.sum(np.abs(duals[self.kept]) ** 2, axis=1)
        self.own_rates = np.abs(self._sources[self.kept]) ** 2 @ step.gains / self.in_equilibrium
        pair_rates[np.arange(len(self.kept)), self.kept] = self.own_rates
        self._lifetimes = 1 / np.where(np.abs(pair_rates) < 1e-100, np.inf, pair_rates)

    def modal(self, y: Array) -> Complex:
        """The covariance between eigenmodes, for given y."""
        driven = self._sources[self.kept] * (self._step.gains * y)
        return np.asarray(driven @ self._sources.conj().T * self._lifetimes)

    def covariance(self, modal: Complex) -> Array:
        return np.asarray(((self.eigenmodes[:, self.kept] * self._twice) @ modal @ self.eigenmodes.conj().T).real)

    def variances(self, y: Array) -> Array:
        """Along each direction, just before the noise acts on it."""
        halfway = (self._readouts[:, self.kept] * self._twice) @ self.modal(y)
        return np.asarray(np.sum(halfway * self._readouts.conj(), axis=1).real + self._step.within_step @ y)

    def _rough_matrix(self) -> Array:
        """The matrix of `variances` to some tens of per cent: its sum over time, taken at a few dozen times."""
        dt = self._dt
        eigenvalues = self.eigenvalues[self.kept]
        exponents = np.log(1 + dt * eigenvalues + 1e-300) / dt if dt else eigenvalues
        shortest = 0.3 / np.abs(eigenvalues).max()
        longest = 2 / max(np.abs(exponents.real).min(), 1e-14)
        count = 2 + round(_TIMES_PER_E_FOLD * np.log(longest / shortest))
        edges = np.append(0, np.geomspace(shortest, longest, count))
        if dt:
            edges = dt * np.unique(np.ceil(edges / dt))
        sources = self._sources[self.kept]
        stacked_sources = np.vstack([sources.real, -sources.imag]).astype(np.float32)
        total = np.zeros(self._step.within_step.shape)
        for start, length in zip(edges, np.diff(edges), strict=False):
            time = start + (dt * (length / dt // 2) if dt else length / 2)
            factors = self._twice * np.exp(exponents * time)
            readouts = self._readouts[:, self.kept] * np.where(np.abs(factors) > 1e-8, factors, 0)
            amplitudes = np.hstack([readouts.real, readouts.imag]).astype(np.float32) @ stacked_sources
            total += length * amplitudes.astype(float) ** 2
        return total * self._step.gains + self._step.within_step

    def self_consistent(self, temperatures: ArrayLike, of_mean: Array | float = 0) -> tuple[Array, float]:
        """The y at which each direction of the bulk gets back its own variance, and a bound on its error.

        `temperatures` are those of the baths. `of_mean` is the square of a mean motion, which it gets back too.
        Heat diffuses, so plain iteration would take N² rounds. A rough matrix that conserves energy exactly
        has the same slow modes, and as a preconditioner leaves about twenty.
        """
        baths = self._step.baths
        y = np.zeros(len(self._step.gains))
        y[baths] = 1
        bulk = np.flatnonzero(y == 0)
        leak = self.variances(y)[bulk]
        y[baths] = temperatures
        if not len(bulk):
            return y, 0.0
        rough = self._rough_matrix()[np.ix_(bulk, bulk)]
        factorised = scipy.linalg.lu_factor(np.diag(leak + rough.sum(axis=1)) - rough)

        def unbalanced(in_bulk: Array) -> Array:
            trial = np.zeros(len(y))
            trial[bulk] = in_bulk
            return np.asarray(scipy.linalg.lu_solve(factorised, in_bulk - self.variances(trial)[bulk]))

        operator = scipy.sparse.linalg.LinearOperator((len(bulk), len(bulk)), unbalanced, dtype=float)
        wanted = scipy.linalg.lu_solve(factorised, (self.variances(y) + of_mean)[bulk])
        y[bulk], _ = scipy.sparse.linalg.gmres(operator, wanted, rtol=1e-10, restart=_MOST_ITERATIONS, maxiter=1)
        # In equilibrium y is 1 everywhere. How well that comes out measures the rounding.
        rounding = unbalanced(np.ones(len(bulk))) - scipy.linalg.lu_solve(factorised, leak)
        return y, float(np.abs(rounding).max() + np.abs(unbalanced(y[bulk]) - wanted).max())
