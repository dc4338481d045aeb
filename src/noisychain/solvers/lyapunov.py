"""The covariance of a damped chain that is driven by given noise.

One step maps the covariance Y to A(DYD + dt·S)Aᵀ, where D damps the momenta, S is the source and A
the Verlet step. These classes find the fixed point; dt = 0 gives the continuous-time Lyapunov equation.
A `shift` σ multiplies DYD by e^(−σ·dt), which is a further friction σ/2 on positions and momenta alike.
"""

from typing import Any

import numpy as np
import scipy

from noisychain.basics.array_types import Array
from noisychain.solvers.mode_space import BLOCKS, PP, QP, P, Q, Rotation, SineBasis, block


def loss_rate(friction: Any, dt: float) -> Any:
    """(1 − e^(−friction·dt))/dt, which is the friction itself at dt = 0."""
    return friction * scipy.special.exprel(-friction * dt)


def _continuous_form(generator: Array, step: Array, loss: Array, dt: float) -> tuple[Array, Array]:
    """(B, L) such that the fixed point solves BY + YBᵀ + LSLᵀ = 0: a Cayley transform of the step."""
    drift = generator - step @ loss
    midpoint = np.eye(drift.shape[-1]) + dt / 2 * drift
    return np.linalg.solve(midpoint, drift), np.linalg.solve(midpoint, step)


class UniformFriction:
    """With one friction on every site, each pair of modes is a 2 × 2 Sylvester equation of its own."""

    def __init__(self, basis: SineBasis, rotation: Rotation, friction: float, shift: float = 0) -> None:
        self.basis = basis
        loss = np.diag(loss_rate(np.array([0, friction]) + shift / 2, rotation.dt))
        drift, inject = _continuous_form(rotation.generator, rotation.step, loss, rotation.dt)
        trace = np.trace(drift, axis1=1, axis2=2)
        determinant = np.linalg.det(drift)
        self._factors = inject, (trace[:, None, None] * np.eye(2) - drift) @ inject
        # Cayley–Hamilton leaves four terms, with the drift's adjugate on neither side, one or both.
        mixed = np.outer(trace, determinant) + np.outer(determinant, trace)
        gap = np.subtract.outer(determinant, determinant)
        total = np.add.outer(trace, trace)
        scale = -1 / (gap**2 + total * mixed)
        self._weights = mixed * scale, gap * scale, total * scale
        self._green: dict[tuple[int, ...], Array] = {}

    def green(self, a: int, b: int, c: int, d: int) -> Array:
        """∂Y_ab/∂S_cd for each pair of modes."""
        if (a, c) > (b, d):
            return self.green(b, a, d, c).T
        if (a, b, c, d) not in self._green:
            left = [factor[:, a, c, None] for factor in self._factors]
            right = [f[:, b, d] for f in self._factors]
            neither, one, both = self._weights
            self._green[a, b, c, d] = (
                neither * (left[0] * right[0])
                + one * (left[1] * right[0] - left[0] * right[1])
                + both * (left[1] * right[1])
            )
        return self._green[a, b, c, d]

    def solve(self, source: Array) -> Array:
        result = np.zeros_like(source)
        for index, (a, b) in enumerate(BLOCKS):
            for c, d in np.ndindex(2, 2):
                result[index] += self.green(a, b, c, d) * block(source, c, d)
        return result

    def heated(self, power: Array) -> Array:
        """The solution for a source of independent kicks to the momenta, of the given strength per site."""
        source = self.basis.from_diagonal(power)
        return np.array([self.green(a, b, P, P) * source for a, b in BLOCKS])

    def temperature_response(self) -> Array:
        """∂⟨p_i²⟩/∂power_j."""
        return self.basis.diagonal_response(self.green(P, P, P, P))


class EndFriction:
    """Another friction on the two end sites, as a low-rank correction to `UniformFriction`.

    The extra damping acts as a source Σ_b (e_b u_bᵀ + u_b e_bᵀ), where e_b picks the momentum of an
    end site and u_b is linear in the column Y·e_b. That closes on 4N unknowns, indexed by end,
    coordinate and mode. With the two ends' sum and difference in their place, mirror symmetry
    splits them into three groups that are solved apart.
    """

    def __init__(
        self, basis: SineBasis, rotation: Rotation, friction: float, end_friction: float, shift: float = 0
    ) -> None:
        self._uniform = uniform = UniformFriction(basis, rotation, friction, shift)
        self._ends = ends = np.array([[1, 1], [1, -1]]) @ basis.modes[[0, -1]] / np.sqrt(2)
        self._dt = rotation.dt
        self._decay = np.exp(-(np.array([0, friction]) + shift / 2) * rotation.dt)
        self._excess = loss_rate(end_friction + shift / 2, rotation.dt) - loss_rate(friction + shift / 2, rotation.dt)
        n = basis.sites
        columns = np.empty((2, 2, n, 2, 2, n))
        for end, a, other, c in np.ndindex(2, 2, 2, 2):
            part = columns[end, a, :, other, c]
            np.multiply(uniform.green(a, P, P, c), np.outer(ends[other], ends[end]), out=part)
            part.flat[:: n + 1] += uniform.green(a, P, c, P) @ (ends[end] * ends[other])
        system = self._source_vectors(columns.reshape(2, 2, n, 4 * n))
        system.flat[:: 4 * n + 1] -= 1
        end_parity, _, mode = np.indices((2, 2, n)).reshape(3, -1)
        odd_factors = end_parity + mode % 2
        self._groups = [np.flatnonzero(odd_factors == count) for count in range(3)]
        self._factorised = [scipy.linalg.lu_factor(system[np.ix_(each, each)]) for each in self._groups]

    def _source_vectors(self, columns: Array) -> Array:
        """u from Y·e_b, for any number of cases along the last axis. It takes the place of `columns`."""
        at_ends = self._ends @ columns[:, P]
        columns *= -self._excess * self._decay[:, None, None]
        if self._dt:
            for end in range(2):
                columns[end, P] += self._dt * self._excess**2 / 2 * (self._ends.T @ at_ends[end])
        return columns.reshape(-1, columns.shape[-1])

    def _closed(self, columns: Array) -> Array:
        vectors = self._source_vectors(columns)
        for group, factorised in zip(self._groups, self._factorised, strict=True):
            vectors[group] = -scipy.linalg.lu_solve(factorised, vectors[group], check_finite=False)
        return vectors

    def _corrected(self, uncorrected: Array) -> Array:
        columns = np.array([[uncorrected[part] @ end for part in (QP, PP)] for end in self._ends])
        vectors = self._closed(columns[..., None]).reshape(2, 2, -1)
        qp = vectors[:, Q].T @ self._ends
        pp = vectors[:, P].T @ self._ends
        return uncorrected + self._uniform.solve(np.array([np.zeros_like(qp), qp, pp + pp.T]))

    def solve(self, source: Array) -> Array:
        return self._corrected(self._uniform.solve(source))

    def heated(self, power: Array) -> Array:
        return self._corrected(self._uniform.heated(power))

    def temperature_response(self) -> Array:
        green = self._uniform.green
        modes = self._uniform.basis.modes

        def with_sites(weights: list[Array], sites: Array) -> Array:
            return np.array([[sites * ((part * end) @ sites) for part in weights] for end in self._ends])

        # The response to the right half of the chain is the mirror image of that to the left.
        vectors = self._closed(with_sites([green(a, P, P, P) for a in (Q, P)], modes[:, : (len(modes) + 1) // 2]))
        readout = 2 * with_sites([green(P, P, c, P) for c in (Q, P)], modes).reshape(len(vectors), -1)
        to_left = readout.T @ vectors
        to_right = to_left[:, : len(modes) // 2][::-1, ::-1]
        return self._uniform.temperature_response() + np.hstack([to_left, to_right])


def without_bulk_friction(basis: SineBasis, rotation: Rotation, end_friction: float, power: Array) -> Array:
    """The noiseless chain has no uniform friction to expand around, so it takes a dense Schur solve."""

    def full(blocks: Array) -> Array:
        return np.block([[np.diag(blocks[:, a, b]) for b in (Q, P)] for a in (Q, P)])

    def on_momenta(matrix: Array) -> Array:
        return np.kron(np.diag([0, 1]), matrix)

    ends = basis.modes[[0, -1]]
    n = basis.sites
    loss = on_momenta(loss_rate(end_friction, rotation.dt) * ends.T @ ends)
    drift, inject = _continuous_form(full(rotation.generator), full(rotation.step), loss, rotation.dt)
    source = inject @ on_momenta(basis.from_diagonal(power)) @ inject.T
    solution = scipy.linalg.solve_continuous_lyapunov(drift, -source)
    return np.array([solution[:n, :n], solution[:n, n:], solution[n:, n:]])
