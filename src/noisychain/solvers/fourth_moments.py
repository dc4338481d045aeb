"""The stationary fourth cumulants of a small flip chain.

The dynamics keeps the degree of a polynomial, so fourth moments obey a closed linear equation. It is
solved for the cumulant tensor U = ⟨xxxx⟩ − Wick(C), whose only source is the flips: they turn a
Gaussian into a mixture of Gaussians.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from noisychain.basics.array_types import Array
from noisychain.model import lattice
from noisychain.solvers.limits import MAX_FOURTH_MOMENT_SITES, OutOfReachError
from noisychain.solvers.lyapunov import loss_rate
from noisychain.solvers.second_moments import SecondMoments

_ITERATIONS_AT_THE_LIMIT = 50  # A few seconds. Shorter chains get as many as that time allows.
_MOST_ITERATIONS = 1000
_ACCEPTED = 1e-7  # The relative residual. The iteration aims lower, but rounding can stop it.
_PAIRINGS = (((0, 1), (2, 3)), ((0, 2), (1, 3)), ((0, 3), (1, 2)))


def _on_axis(matrix: NDArray[Any], tensor: NDArray[Any], axis: int) -> NDArray[Any]:
    size = len(matrix)
    if axis == 3:
        return np.asarray(tensor.reshape(-1, size) @ matrix.T).reshape(tensor.shape)
    return np.asarray(matrix @ tensor.reshape(size**axis, size, -1)).reshape(tensor.shape)


def _on_all_axes(matrix: NDArray[Any], tensor: NDArray[Any]) -> NDArray[Any]:
    for axis in range(4):
        tensor = _on_axis(matrix, tensor, axis)
    return tensor


def _combined_rate(rates: Iterable[NDArray[Any]], dt: float) -> Any:
    """(Π(1 + dt·rate) − 1)/dt, without the cancellation."""
    total: Any = 0
    for rate in rates:
        total = total + rate * (1 + dt * total)
    return total


class FourthMoments:
    def __init__(self, second: SecondMoments, effort: float = 1) -> None:
        """`effort` multiplies the work after which the solver gives up. Strong noise needs the most."""
        chain = second.chain
        self._dt = second.dt
        if chain.sites > MAX_FOURTH_MOMENT_SITES:
            raise OutOfReachError(f"exact fourth moments are limited to {MAX_FOURTH_MOMENT_SITES} sites")
        self._chain = chain
        self._covariance = second.full_matrix()
        stiffness = lattice.stiffness_matrix(chain)
        identity = np.eye(chain.sites)
        conserved = stiffness - self._dt**2 * stiffness @ stiffness / 4
        shrink = -self._dt * stiffness / 2
        self._energy_form = np.block([[conserved, 0 * identity], [0 * identity, identity]]) / 2
        self._generator = np.block([[shrink, identity], [-conserved, shrink]])
        self._step = np.eye(2 * chain.sites) + self._dt * self._generator
        frictions = np.repeat(lattice.layer_frictions(chain), chain.cross_section)
        self._friction = np.concatenate([0 * frictions, frictions])
        self._flipping = np.zeros(2 * chain.sites, bool)
        self._flipping[chain.sites + chain.cross_section : -chain.cross_section] = True
        self._cumulants = self._solve(effort)

    def _decay(self, *indices: NDArray[np.intp]) -> Array:
        """How fast the noise damps a product of coordinates. A flip spares even powers; a bath does not."""
        total: Any = 0
        for index in indices:
            power = sum(index == other for other in indices)
            total = total + self._friction[index] * np.where(self._flipping[index], power % 2 / power, 1)
        return np.asarray(total)

    def _solve(self, effort: float) -> Array:
        dt = self._dt
        size = len(self._friction)
        index = np.ix_(*[np.arange(size)] * 4)
        decay = self._decay(*index)
        source = np.zeros(decay.shape)
        for pairing in _PAIRINGS:
            first, second = (tuple(index[axis] for axis in pair) for pair in pairing)
            spared = self._decay(*first) + self._decay(*second) - decay
            source += self._covariance[first] * self._covariance[second] * np.exp(-decay * dt) * loss_rate(spared, dt)
        loss = loss_rate(decay, dt)

        def residual(flat: Array) -> Array:
            cumulants = flat.reshape(decay.shape)
            damped = cumulants * (1 - dt * loss)
            change = np.zeros(decay.shape)
            for axis in range(4):
                change += _on_axis(self._generator, damped + dt * change, axis)
            return np.asarray(loss * cumulants - change).ravel()

        # Precondition with the Gaussian dynamics, which factorises over the four axes. The uneven
        # friction keeps its drift diagonalisable at critical damping.
        uneven = loss_rate(self._friction, dt) * np.linspace(0.99, 1, size)
        rates, vectors = np.linalg.eig(self._generator - self._step * uneven)
        inverse = np.linalg.inv(vectors)
        total_rate = _combined_rate((rates[axis] for axis in index), dt)

        def precondition(flat: Array) -> Array:
            spectrum = _on_all_axes(inverse, flat.reshape(decay.shape)) / -total_rate
            return np.asarray(_on_all_axes(vectors, spectrum).real).ravel()

        # The tensor is symmetric. Iterating on its distinct entries makes restarts, which stall, unnecessary.
        ordered = np.ravel_multi_index(tuple(np.sort(np.broadcast_arrays(*index), axis=0)), decay.shape)
        distinct, to_full, copies = np.unique(ordered.ravel(), return_inverse=True, return_counts=True)
        weight = np.sqrt(copies)

        def apply(entries: Array) -> Array:
            return residual(precondition((entries / weight)[to_full]))[distinct] * weight

        system = scipy.sparse.linalg.LinearOperator((len(distinct),) * 2, apply, dtype=float)
        right_side = _on_all_axes(self._step, source).ravel()[distinct] * weight
        cheapness = (MAX_FOURTH_MOMENT_SITES / self._chain.sites) ** 4
        iterations = min(_MOST_ITERATIONS, round(effort * _ITERATIONS_AT_THE_LIMIT * cheapness))
        floor = 1e-13 * self._chain.gamma * self._chain.mean_temperature**2  # At equilibrium the source is rounding.
        solution, _ = scipy.sparse.linalg.gmres(
            system, right_side, rtol=1e-10, atol=floor, restart=iterations, maxiter=1
        )
        if np.linalg.norm(apply(solution) - right_side) > floor + _ACCEPTED * np.linalg.norm(right_side):
            raise OutOfReachError(f"the exact fourth moments did not converge in {iterations} iterations")
        return precondition((solution / weight)[to_full]).reshape(decay.shape)

    @property
    def s(self) -> float:
        form = self._energy_form @ self._covariance
        excess = np.einsum("abcd,ab,cd->", self._cumulants, self._energy_form, self._energy_form)
        return float(self._chain.sites * (2 * np.trace(form @ form) + excess) / self._chain.mean_energy**2)

    def cumulant(self, f: Array, g: Array) -> float:
        """κ(f, f, g, g), for two linear functions given by their coefficients on (q, p)."""
        return float(self._cumulants @ f @ f @ g @ g)

    def kurtosis(self, coefficients: Array) -> float:
        """⟨f⁴⟩/⟨f²⟩² for f = coefficients·(q, p)."""
        excess = self.cumulant(coefficients, coefficients)
        return float(3 + excess / (coefficients @ self._covariance @ coefficients) ** 2)

    @property
    def momentum_kurtosis(self) -> Array:
        momenta = np.eye(2 * self._chain.sites)[self._chain.sites :: self._chain.cross_section]
        return np.array([self.kurtosis(momentum) for momentum in momenta])
