"""The ring's kernel against plain NumPy, with the same events."""

import numpy as np
import pytest
from reference import ring

from noisychain.experiments.equilibrium.green_kubo.point import STEPS_PER_READING
from noisychain.kernels.ring.replicas import Replicas
from noisychain.kernels.ring.step import STRIDE

DT = 0.0625
STEPS = 12
slow = pytest.mark.slow


def following(a):
    return np.roll(a, -1, axis=0)


class Twin:
    """Noise, then velocity Verlet. The stretch r is that on each site's right."""

    def __init__(self, chain, bond, onsite, q, r, v):
        self.chain, self.bond, self.onsite = chain, bond, onsite
        self.masses = chain.site_masses[:, None]
        self.q, self.r, self.p = q, r, self.masses * v
        self.carried = np.zeros_like(v)  # By collisions, across each bond.

    @staticmethod
    def slope(potential, at):
        return potential(at + 1e-20j).imag / 1e-20

    def force(self):
        tension = self.slope(self.bond, self.r)
        return tension - np.roll(tension, 1, axis=0) - self.slope(self.onsite, self.q)

    def velocities(self):
        is_conserved = not self.chain.is_pinned and not (self.chain.flips and self.chain.gamma)
        return self.p / self.masses - is_conserved * self.p.sum(axis=0) / self.masses.sum()

    def currents(self):
        u = self.velocities()
        return -(self.slope(self.bond, self.r) + self.chain.pressure) * (u + following(u)) / 2

    def collided(self, site, events):
        pair = [site, (site + 1) % self.chain.N]
        return pair, self.chain.noise.twin(self.p[pair], events, self.masses[pair], None, None)

    def flow(self):
        hits = (self.collided(site, True) for site in range(self.chain.N))
        return sum((p[1] ** 2 - self.p[right] ** 2) / (2 * self.masses[right]) for (_, right), p in hits)

    def step(self, events):
        N = self.chain.N
        if self.chain.noise.on_pairs:
            order = [*range(0, N - 1, 2), *range(1, N - 1, 2), N - 1]
            for sites in (order, order[::-1]):
                drawn = [next(events) for _ in range(N)]
                for site in sites:
                    before = self.velocities()
                    pair, self.p[pair] = self.collided(site, drawn[site])
                    self.carried[site] += (self.masses * (self.velocities() ** 2 - before**2))[pair[1]] / 2
        elif self.chain.gamma:
            self.p = np.where([next(events) for _ in range(N)], -self.p, self.p)
        self.p = self.p + DT / 2 * self.force()
        v = self.p / self.masses
        self.q, self.r = self.q + DT * v, self.r + DT * (following(v) - v)
        self.p = self.p + DT / 2 * self.force()


def fput(r):
    return r**2 / 2 + 2 * r**3 / 3 + r**4 / 4


FPUT = {"bond": "fput", "alpha": 2, "beta": 1}
GRADED = {"bond": "(1 + x)*r^2", "onsite": "x*q^4"}
X = np.arange(1, 8)[:, None] / 7


@pytest.mark.parametrize(
    ("keys", "bond", "onsite"),
    [
        (FPUT | {"pressure": 1}, fput, lambda q: 0 * q),
        ({"gamma": 2, "nu2": 1, "phi4": 2, "N": 8}, lambda r: r**2 / 2, lambda q: q**2 / 2 + q**4 / 2),
        ({"model": "exchange", "gamma": 2, "pressure": -1}, lambda r: r**2 / 2, lambda q: 0 * q),
        pytest.param(FPUT | {"model": "exchange", "gamma": 2, "nu2": 1, "N": 4}, fput, lambda q: q**2 / 2, marks=slow),
        pytest.param(GRADED, lambda r: (1 + X) * r**2, lambda q: (X - 0.5 / 7) * q**4, marks=slow),
    ],
)
@pytest.mark.parametrize("weightings", [0, 2])
def test_the_kernel_is_its_twin(keys, bond, onsite, weightings):
    assert STRIDE == STEPS_PER_READING
    chain = ring(**{"N": 7, "masses": [0.7, 1.9, 1.2]} | keys)
    x, v = np.random.default_rng(0).normal(0, 0.6, (2, chain.N, 16))
    replicas = Replicas(chain, DT)
    replicas.place(x)
    replicas.set_going(v, np.random.SeedSequence(1))
    weights = np.random.default_rng(1).uniform(0, 1, (chain.N, weightings))
    if weightings:
        replicas.start_meter(weights)
    series = np.zeros((STEPS // STRIDE, 1 + chain.noise.on_pairs + weightings, 16), np.float32)
    replicas.run(STEPS, series)

    twin = Twin(chain, bond, onsite, x, following(x) - x * chain.is_pinned, v)
    events = iter(replicas.arrays()["masks"][:, None] >> np.arange(16) & 1)
    summed = 0
    for row in series:
        plain = [twin.currents().sum(axis=0), *([twin.flow()] if chain.noise.on_pairs else [])]
        currents = twin.currents() + twin.carried / (STRIDE * DT)
        np.testing.assert_allclose(row, [*plain, *weights.T @ currents], atol=1e-4)
        summed, twin.carried = summed + currents, 0 * twin.carried
        for _ in range(STRIDE):
            twin.step(events)
    energy = twin.p**2 / (2 * twin.masses) + bond(twin.r) + onsite(twin.q)
    np.testing.assert_allclose(replicas.fields(), [twin.r, twin.p, energy], atol=1e-4)
    if weightings:
        np.testing.assert_allclose(replicas.take_currents(), summed, atol=1e-4)
