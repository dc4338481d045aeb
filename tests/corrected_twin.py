"""The corrected kernel's twin in plain NumPy."""

import numpy as np

from noisychain.model.noises import NOISES


class CorrectedTwin:
    """Verlet's step with the force F + (∂F/∂q)·F·dt²/12m, in positions and velocities by site and copy.

    It takes only the plain force from the chain. Its derivatives are central differences.
    """

    def __init__(self, chain, dt, q, v):
        self.chain, self.dt, self.q, self.v = chain, dt, q, v
        self.masses = chain.site_masses[:, None]
        self.shift_per_force = dt**2 / 12 / self.masses

    def plain_force(self, q):
        return self.chain.potentials.force(q)

    def force_along(self, direction):
        ahead, behind = (self.plain_force(self.q + nudge * direction) for nudge in (1e-5, -1e-5))
        return (ahead - behind) / 2e-5

    def half_kick(self):
        plain = self.plain_force(self.q)
        return (plain + self.force_along(self.shift_per_force * plain)) / self.masses * self.dt / 2

    def true_variables(self):
        """At the time of the positions."""
        level = self.v + self.half_kick()
        shift = self.shift_per_force * self.plain_force(self.q)
        at_true_positions = type(self)(self.chain, self.dt, self.q + shift, None)
        return self.q + shift, level - self.shift_per_force * at_true_positions.force_along(level)

    def baths(self, share, normals):
        if normals is not None:
            chain, masses = self.chain, self.masses[[0, -1]]
            temperatures, decay = np.array([[chain.T_left], [chain.T_right]]), share * chain.bath_gamma * self.dt
            p = NOISES["self_consistent"].twin(masses * self.v[[0, -1]], normals, masses, temperatures, decay / masses)
            self.v[[0, -1]] = p / masses

    def step(self, early_normals=None, late_normals=None):
        half_kick = self.half_kick()
        self.v = self.v + half_kick
        self.baths(1 / 3, early_normals)
        self.v += half_kick
        self.q = self.q + self.dt / 2 * self.v
        self.baths(2 / 3, late_normals)
        self.q += self.dt / 2 * self.v
