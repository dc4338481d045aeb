"""The stationary covariance, which the flip model and the self-consistent one share.

Both act on second moments as a friction γ plus a source that gives each bulk site back the kinetic
energy it lost. That feedback is one N × N linear system for the temperatures ⟨p_k²⟩. In discrete time,
moments are those just before the noise acts, which is where the kernel measures.
"""

from functools import cached_property

import numpy as np
import scipy.linalg

from noisychain import lattice
from noisychain.basics.array_types import Array
from noisychain.chain import Chain
from noisychain.exact import lyapunov
from noisychain.exact.mode_space import PP, QP, QQ, Rotation, SineBasis, inner

MAX_N = 4000
MAX_N_WITH_END_FRICTION = 1600
MAX_N_NOISELESS = 600
ACCURACY = 1e-6


class OutOfReachError(ValueError):
    """The exact solver cannot do this chain."""


def _size_limit(chain: Chain) -> int:
    if chain.gamma == 0:
        return MAX_N_NOISELESS
    return MAX_N if chain.bath_gamma == chain.gamma else MAX_N_WITH_END_FRICTION


def within_reach(chain: Chain) -> bool:
    """Memory goes as N² for each plane wave across."""
    return chain.N**2 * chain.cross_section <= _size_limit(chain) ** 2


def check_reach(chain: Chain) -> None:
    if not within_reach(chain):
        raise OutOfReachError(
            f"N·√(width^(dim−1)) is above the exact solver's limit of {_size_limit(chain)} "
            f"({MAX_N} if bath_gamma equals gamma, {MAX_N_WITH_END_FRICTION} if not, {MAX_N_NOISELESS} if gamma is 0)"
        )


class SecondMoments:
    """The covariance T̄·1 + (T_left − T_right)/2 · Y, with Y the solution for bath temperatures ±1."""

    def __init__(self, chain: Chain, dt: float = 0.0) -> None:
        check_reach(chain)
        if dt:
            lattice.check_time_step(chain, dt)
        self.chain = chain
        self.dt = dt
        self.basis = SineBasis(chain.N)
        _, first, self._wave_class, counts = np.unique(
            lattice.transverse_pinning(chain).round(12), return_index=True, return_inverse=True, return_counts=True
        )
        self._shares = counts / chain.cross_section
        self.rotations = [Rotation(omega2, dt) for omega2 in lattice.squared_frequencies(chain).T[first]]
        self._half_difference = (chain.T_left - chain.T_right) / 2

        self._gain = lyapunov.loss_rate(2 * lattice.layer_frictions(chain), dt)
        power = np.zeros(chain.N)
        power[[0, -1]] = self._gain[0], -self._gain[-1]
        self._gain[[0, -1]] = 0
        if chain.gamma == 0:
            self._odd = [lyapunov.without_bulk_friction(self.basis, r, chain.bath_gamma, power) for r in self.rotations]
        else:
            self._solvers = [self._solver(rotation) for rotation in self.rotations]
            response = self._average([solver.temperature_response() for solver in self._solvers])
            self._feedback = scipy.linalg.lu_factor(np.eye(chain.N) - response * self._gain)
            power += self._returned_power(response @ power)
            self._odd = [solver.heated(power) for solver in self._solvers]

        self._odd_temperature = self.basis.diagonal(self._average([odd[PP] for odd in self._odd]))
        # Rounding errors do not respect the mirror symmetry, so its violation measures them.
        if not np.abs(self._odd_temperature + self._odd_temperature[::-1]).max() < ACCURACY:
            raise OutOfReachError(f"gamma, bath_gamma and nu2 are too far apart to solve to {ACCURACY:g}")

    def _solver(self, rotation: Rotation) -> lyapunov.UniformFriction | lyapunov.EndFriction:
        if self.chain.bath_gamma == self.chain.gamma:
            return lyapunov.UniformFriction(self.basis, rotation, self.chain.gamma)
        return lyapunov.EndFriction(self.basis, rotation, self.chain.gamma, self.chain.bath_gamma)

    def _average(self, per_wave: list[Array]) -> Array:
        return np.asarray(sum(share * value for share, value in zip(self._shares, per_wave, strict=True)))

    def _returned_power(self, temperature_without_feedback: Array) -> Array:
        return np.asarray(self._gain * scipy.linalg.lu_solve(self._feedback, temperature_without_feedback))

    def resolvent(self, source: Array) -> Array:
        """The covariance that a steady source sustains in a one-dimensional chain between cold baths."""
        (solver,) = self._solvers
        direct = solver.solve(source)
        return direct + solver.heated(self._returned_power(self.basis.diagonal(direct[PP])))

    @property
    def temperature(self) -> Array:
        return self.chain.mean_temperature + self._half_difference * self._odd_temperature

    @property
    def bath_temperature(self) -> Array:
        """The temperature of the bath on each layer of the self-consistent model."""
        return np.concatenate([[self.chain.T_left], self.temperature[1:-1], [self.chain.T_right]])

    @cached_property
    def conductivity(self) -> float:
        """κ_N = N·J/(T_left − T_right), with J the mean of the bond currents, which are all equal."""
        modes = self.basis.modes
        weights = lattice.current_weights(self.chain, self.dt)[:, None]
        stretch = np.diff(modes, axis=0)
        velocity = (weights * modes)[1:] + (weights * modes)[:-1]
        qp = self._average([odd[QP] / r.frequency[:, None] for odd, r in zip(self._odd, self.rotations, strict=True)])
        return float(-np.vdot(stretch @ qp, velocity) / 4 * self.chain.N / (self.chain.N - 1))

    @property
    def current(self) -> float:
        return self.conductivity * 2 * self._half_difference / self.chain.N

    @property
    def gaussian_s(self) -> float:
        """s_N of the Gaussian state with this covariance, for which Var(H) = tr(C²)/2."""
        spread = float(self._shares @ [inner(odd, odd) for odd in self._odd]) / (2 * self.chain.N)
        return 1 + (self._half_difference / self.chain.mean_temperature) ** 2 * spread

    def in_modes(self, wave_class: int = 0) -> Array:
        covariance = self._half_difference * self._odd[wave_class]
        for part in (QQ, PP):
            covariance[part].flat[:: self.chain.N + 1] += self.chain.mean_temperature
        return covariance

    def in_sites(self) -> Array:
        """The blocks qq, qp and pp, by block, layer, second layer and the offset between two sites across."""
        waves = [self.basis.transform(self.in_modes(i), 1 / r.frequency) for i, r in enumerate(self.rotations)]
        if self.chain.dim == 1:
            return waves[0][..., None]
        across = (self.chain.width,) * (self.chain.dim - 1)
        membership = np.equal.outer(np.arange(len(waves)), self._wave_class).reshape(-1, *across)
        profiles = np.fft.ifftn(membership, axes=range(1, self.chain.dim)).real.reshape(len(waves), -1)
        return np.tensordot(waves, profiles, axes=(0, 0))

    def full_matrix(self) -> Array:
        """The covariance of (q, p) over all sites, ordered as in `lattice.stiffness_matrix`."""
        across = (self.chain.width,) * (self.chain.dim - 1) or (1,)
        position = np.indices(across).reshape(len(across), -1)
        offset = np.ravel_multi_index(tuple(position[:, :, None] - position[:, None]), across, mode="wrap")
        qq, qp, pp = self.in_sites()[..., offset].transpose(0, 1, 3, 2, 4).reshape(3, self.chain.sites, -1)
        return np.block([[qq, qp], [qp.T, pp]])
