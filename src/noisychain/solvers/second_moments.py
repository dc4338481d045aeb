"""The stationary covariance, which the flip model and the self-consistent one share.

In discrete time, moments are those just before the noise acts, which is where the kernel measures.
"""

from functools import cached_property

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.model import lattice
from noisychain.model.chain import Chain
from noisychain.solvers import lyapunov
from noisychain.solvers.limits import OutOfReachError, check_solvable
from noisychain.solvers.mode_space import PP, QP, QQ, Waves, inner
from noisychain.solvers.resolvent import Resolvent

ACCURACY = 1e-6


class SecondMoments:
    """The covariance T̄·1 + (T_left − T_right)/2 · Y, with Y the solution for bath temperatures ±1."""

    def __init__(self, chain: Chain, dt: float = 0.0) -> None:
        check_solvable(chain, dt)
        self.chain = chain
        self.dt = dt
        self.waves = Waves(chain, dt)
        self.basis = self.waves.basis
        self.rotations = self.waves.rotations
        self._half_difference = (chain.T_left - chain.T_right) / 2

        power = np.zeros(chain.N)
        power[[0, -1]] = lyapunov.loss_rate(2 * chain.bath_gamma, dt) * np.array([1, -1])
        if chain.gamma == 0:
            self._odd = [lyapunov.without_bulk_friction(self.basis, r, chain.bath_gamma, power) for r in self.rotations]
        else:
            self._odd = Resolvent(self.waves).heated(power)

        self._odd_temperature = self.basis.diagonal(self.waves.average([odd[PP] for odd in self._odd]))
        # Rounding errors do not respect the mirror symmetry, so its violation measures them.
        if not np.abs(self._odd_temperature + self._odd_temperature[::-1]).max() < ACCURACY:
            raise OutOfReachError(f"gamma, bath_gamma and nu2 are too far apart to solve to {ACCURACY:g}")

    @property
    def temperature(self) -> Array:
        return self.chain.mean_temperature + self._half_difference * self._odd_temperature

    @cached_property
    def conductivity(self) -> float:
        """κ_N = N·J/(T_left − T_right), with J the mean of the bond currents, which are all equal."""
        modes = self.basis.modes
        weights = lattice.current_weights(self.chain, self.dt)[:, None]
        stretch = np.diff(modes, axis=0)
        velocity = (weights * modes)[1:] + (weights * modes)[:-1]
        qp = self.waves.average(
            [odd[QP] / r.frequency[:, None] for odd, r in zip(self._odd, self.rotations, strict=True)]
        )
        return float(-np.vdot(stretch @ qp, velocity) / 4 * self.chain.N / (self.chain.N - 1))

    @property
    def current(self) -> float:
        return self.conductivity * 2 * self._half_difference / self.chain.N

    @property
    def gaussian_s(self) -> float:
        """s_N of the Gaussian state with this covariance, for which Var(H) = tr(C²)/2."""
        spread = float(self.waves.shares @ [inner(odd, odd) for odd in self._odd]) / (2 * self.chain.N)
        return 1 + (self._half_difference / self.chain.mean_temperature) ** 2 * spread

    def in_modes(self, wave_class: int = 0) -> Array:
        covariance = self._half_difference * self._odd[wave_class]
        for part in (QQ, PP):
            covariance[part].flat[:: self.chain.N + 1] += self.chain.mean_temperature
        return covariance

    def in_sites(self) -> Array:
        """The blocks qq, qp and pp, by block, layer, second layer and the offset between two sites across."""
        waves = [self.basis.transform(self.in_modes(i), 1 / r.frequency) for i, r in enumerate(self.rotations)]
        return self.waves.by_offset(waves)

    def full_matrix(self) -> Array:
        """The covariance of (q, p) over all sites, ordered as in `lattice.stiffness_matrix`."""
        offset = lattice.offsets_across(self.chain, np.arange(self.chain.cross_section))
        qq, qp, pp = self.in_sites()[..., offset].transpose(0, 1, 3, 2, 4).reshape(3, self.chain.sites, -1)
        return np.block([[qq, qp], [qp.T, pp]])
