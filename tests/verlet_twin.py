"""The Verlet kernel's twin in plain NumPy."""

import numpy as np

from noisychain import Chain
from noisychain.model.noises import NOISES
from noisychain.model.noises.stages import stages_around_baths

DT = 0.125
MASSES = [0.7, 1.9, 1.2]


def chain_with(keys):
    return Chain(**{"N": 8, "gamma": 1.5, "bath_gamma": 0.7, "T_left": 2, "masses": MASSES} | keys)


class Twin:
    """Noise, then velocity Verlet, in positions and momenta, with the random numbers that a kernel has drawn."""

    def __init__(self, chain, temperature, v, state):
        self.chain, self.temperature = chain, temperature[:, None]
        self.masses = chain.site_masses[:, None]
        self.q, self.p = np.zeros(v.shape), self.masses * v
        self.normals = iter(state.normals.astype(float))
        self.events = iter(state.masks[:, None] >> np.arange(16) & 1)

    def stretches(self):
        stretches = np.diff(self.q, axis=0, prepend=0, append=0)
        if self.chain.ends == "free":
            stretches[[0, -1]] = 0
        return stretches

    def tensions(self):
        return self.chain.potential.tension(self.stretches(), self.chain.alpha, self.chain.beta)

    def force(self):
        return np.diff(self.tensions(), axis=0) - self.chain.nu2 * self.q - self.chain.phi4 * self.q**3

    def energy(self):
        chain = self.chain
        bonds = chain.potential.potential(self.stretches(), chain.alpha, chain.beta)
        sites = (self.p**2 - (DT * self.force() / 2) ** 2) / (2 * self.masses)
        return bonds.sum(axis=0) + np.sum(sites + chain.nu2 * self.q**2 / 2 + chain.phi4 * self.q**4 / 4, axis=0)

    def apply(self, stages, drawn):
        noise = self.chain.noise
        for stage in stages:
            sites = np.array([stage.first_sites, stage.first_sites + 1]) if noise.on_pairs else stage.first_sites
            own = drawn[stage.first_sites] if noise.on_pairs else drawn
            arguments = self.masses[sites], self.temperature[sites], self.chain.gamma * DT * stage.share
            self.p[sites] = noise.twin(self.p[sites], own, *arguments)

    def draw(self, stages):
        source = self.normals if self.chain.noise.is_gaussian else self.events
        return np.array([next(source) for stage in stages for _ in stage.first_sites])

    def noise(self):
        chain = self.chain
        before, after = stages_around_baths(chain.noise, chain.N) if chain.gamma else ([], [])
        left = next(self.normals)
        self.apply(before, self.draw(before))
        self.baths(np.array([left, next(self.normals)]))
        self.apply(after, self.draw(after))

    def baths(self, normals):
        ends = [0, -1]
        arguments = self.masses[ends], self.temperature[ends], self.chain.bath_gamma * DT / self.masses[ends]
        self.p[ends] = NOISES["self_consistent"].twin(self.p[ends], normals, *arguments)

    def verlet(self):
        self.p += DT / 2 * self.force()
        self.q += DT * self.p / self.masses
        self.p += DT / 2 * self.force()

    def velocities_between_steps(self):
        return (self.p - DT / 2 * self.force()) / self.masses

    def run(self, readings, stride):
        """The means of the readings, and those of the current and its control over the steps between them."""
        read, tallied = [], []
        for step in range(1, readings * stride + 1):
            energy, before = self.energy(), self.p / self.masses
            self.noise()
            after, tensions = self.p / self.masses, self.tensions()[1:-1]
            if step % stride == 0:
                velocity = (before + after) / 2
                currents = -tensions * (velocity[1:] + velocity[:-1]) / 2
                read.append(([energy, energy**2], self.masses * (before**2 + after**2) / 2, currents))
            elif self.chain.gamma or step % stride % 8 == 1:
                old, new = (-np.mean(v[1:-1] * (tensions[1:] + tensions[:-1]), axis=0) / 2 for v in (before, after))
                tallied.append([(old + new) / 2, (new - np.exp(-self.chain.gamma * DT) * old) / DT])
            self.verlet()
        names = "energy_powers", "temperature", "current"
        means = {name: np.mean(values, axis=0) for name, values in zip(names, zip(*read, strict=True), strict=True)}
        if self.chain.noise.on_pairs:  # What collisions carry is checked against the exact current.
            del means["current"]
        return means, np.mean(tallied, axis=0)
