"""Coordinates in which the Gibbs state is the identity, and the Verlet step a rotation."""

import numpy as np
import scipy

from noisychain.basics.array_types import Array
from noisychain.model import lattice
from noisychain.model.chain import Chain

_ROUNDING = 1e-13  # Of an eigenvalue, over the largest.


class NormalModes:
    """The state is z = (frequency × position of each mode, momentum of each mode), and the energy is z·z/2.

    A chain that nothing holds in place has a mode of frequency 0. Its position is left out.
    """

    def __init__(self, chain: Chain, dt: float) -> None:
        if chain.is_lattice:
            omega2, self.shapes = scipy.linalg.eigh(chain.lattice.weighted_stiffness().toarray())
            adrift = int(np.sum(omega2 < _ROUNDING * omega2[-1]))
        else:
            omega2, self.shapes = scipy.linalg.eigh_tridiagonal(*lattice.weighted_stiffness(chain))
            adrift = int(chain.potentials.is_adrift)
        self.bound = slice(adrift, None)
        """The modes that have a position."""
        omega2[: self.bound.start] = 0
        self._frequency = np.sqrt(lattice.conserved_stiffness(omega2[self.bound], dt))
        self._half_kick = dt / 2 * omega2[self.bound] / self._frequency
        self._root_masses = np.sqrt(chain.site_masses)[:, None]
        self.momenta = slice(len(self._frequency), None)
        rotation = np.eye(len(omega2))[self.bound] * self._frequency[:, None]
        shrink = -dt * omega2 / 2
        self.generator = np.block([[np.diag(shrink[self.bound]), rotation], [-rotation.T, np.diag(shrink)]])
        """The Verlet step is 1 + dt·generator."""

    def lifted(self, directions: Array) -> Array:
        """Columns of p/√m by site, as columns of z."""
        return np.vstack([np.zeros((len(self._frequency), directions.shape[1])), self.shapes.T @ directions])

    def positions(self, z: Array) -> Array:
        """q by site, for columns of z. If the chain is free to drift, its centre of mass is at 0."""
        return self.shapes[:, self.bound] @ (z[: self.momenta.start] / self._frequency[:, None]) / self._root_masses

    def site_momenta(self, z: Array) -> Array:
        return self.shapes @ z[self.momenta] * self._root_masses

    def in_sites(self, covariance: Array) -> Array:
        """The blocks qq, qp and pp of a covariance of z, by block, site and second site, and with one offset across."""
        with_q = self.positions(covariance).T
        with_p = self.site_momenta(covariance).T
        return np.array([self.positions(with_q), self.positions(with_p), self.site_momenta(with_p)])[..., None]

    def momenta_half_a_step_before(self, z: Array) -> Array:
        half_kick = self.shapes[:, self.bound] @ (z[: self.momenta.start] * self._half_kick[:, None])
        return self.site_momenta(z) + half_kick * self._root_masses
