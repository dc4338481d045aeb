"""The kernel for a list of bonds, held to a NumPy twin that takes the kernel's own random numbers."""

import numpy as np
import pytest
import scipy
from lattice_cases import with_everything

from noisychain import Chain
from noisychain.kernels.bond_list.trajectory import LatticeTrajectory
from noisychain.kernels.draws import NEXT_MASK, NEXT_NORMAL
from noisychain.kernels.verlet import Method
from noisychain.kernels.verlet.trajectory import Start
from noisychain.model.formulas.evaluation import evaluate

DT = 0.05
ROTORS = {"N": 4, "dim": 3, "width": 2, "bond": "rotor", "ends": "free", "masses": [1, 2], "bath": "nose_hoover"}
CHAINS = [
    pytest.param(with_everything, id="everything", marks=pytest.mark.slow),
    pytest.param(lambda: Chain(gamma=2, **ROTORS), id="rotors"),
]


def started(chain, stride):
    start = Start(np.linspace(chain.T_left, chain.T_right, chain.N))
    return LatticeTrajectory(chain, DT, stride, start, np.random.SeedSequence(1), Method())


class Twin:
    """The same step in momenta and double precision. Arrays are by site and replica."""

    def __init__(self, chain, kernel):
        self.chain, self.lattice, self.m = chain, chain.lattice, chain.lattice.masses[:, None]
        self.q, self.p = kernel.state.x[:-1].astype(float), kernel.state.v * self.m
        self.time = kernel.force.delays[0].copy() if kernel.force else 0
        self.zeta = np.zeros_like(self.q)
        self.heats, self.temperature = np.zeros((4, 16)), 0

    def push(self):
        chain, sites = self.chain, np.arange(self.chain.sites)[:, None]
        place = {"site": sites // chain.cross_section + 1, "y": (sites % chain.width + 0.5) / chain.width}
        return evaluate(chain.formulas["force"].tree, place | {"t": self.time}) if chain.force else 0

    def renew(self, source, sites, new):
        self.heats[source] += np.sum((new**2 - self.p[sites] ** 2) / self.m[sites], axis=0) / 2
        self.p[sites] = new

    def side_baths(self, normals):
        sites, frictions, temperatures = self.lattice.side_baths
        m = self.m[sites]
        decay = np.exp(-frictions[:, None] * DT / 2 / m)
        self.renew(2, sites, decay * self.p[sites] + np.sqrt(m * temperatures[:, None] * (1 - decay**2)) * normals)

    def end_bath(self, source, sites, temperature, normals):
        p, m, gamma = self.p[sites], self.m[sites], self.chain.bath_gamma
        if self.chain.bath == "andersen":
            is_drawn = scipy.special.ndtr(normals[1::2]) > np.exp(-gamma * DT)
            new = np.where(is_drawn, np.sqrt(m * temperature) * normals[::2], p)
        else:
            self.zeta[sites] += DT / 2 * gamma**2 * (p**2 / m / temperature - 1)
            new = p * np.exp(-self.zeta[sites] * DT)
            self.zeta[sites] += DT / 2 * gamma**2 * (new**2 / m / temperature - 1)
        self.renew(source, sites, new)

    def step(self, state):
        chain, lattice = self.chain, self.lattice
        pairs = np.concatenate(lattice.collisions) if chain.noise.on_pairs else []
        of_end, of_side = len(lattice.left) * chain.end_bath.draws, 2 * len(lattice.side_baths.sites)
        normals = state.normals[: state.counters[NEXT_NORMAL]][-2 * of_end - of_side :]
        left, right, side = np.split(normals, [of_end, 2 * of_end])
        masks = state.masks[: state.counters[NEXT_MASK]][-(2 * len(pairs) or chain.sites) :]
        events = (masks[:, None] >> np.arange(16) & 1).astype(bool)

        kick = DT / 2 * (np.transpose([lattice.force(q) for q in self.q.T]) + self.push())
        self.p += kick
        before = self.p.copy()
        for pair, event in zip(pairs, events, strict=False):
            self.p[pair] = chain.noise.twin(self.p[pair], event, self.m[pair], 0, 0)
        if not chain.noise.on_pairs:
            self.p[lattice.bulk] = chain.noise.twin(self.p, events, self.m, 0, 0)[lattice.bulk]
        self.side_baths(side[::2])
        self.end_bath(0, lattice.left, chain.T_left, left)
        self.end_bath(1, lattice.right, chain.T_right, right)
        self.side_baths(side[1::2])
        for pair, event in zip(pairs[::-1], events[::-1], strict=False):
            self.p[pair] = chain.noise.twin(self.p[pair], event, self.m[pair], 0, 0)
        self.heats[3] += np.sum(self.push() * (before + self.p) / self.m, axis=0) * DT / 2
        self.temperature += ((before**2 + self.p**2) / self.m / 2).reshape(chain.N, -1, 16).mean(axis=1)
        self.p += kick
        self.q += DT * self.p / self.m
        self.time += DT


@pytest.mark.parametrize("make", CHAINS)
def test_the_kernel_follows_its_twin(make):
    chain, steps = make(), 24
    kernel, in_strides = started(chain, 1), started(chain, 8)
    twin = Twin(chain, kernel)
    for _ in range(steps):
        kernel.run(1)
        twin.step(kernel.state)
    in_strides.run(steps // 8)
    for each in (kernel, in_strides):
        np.testing.assert_allclose(each.state.v * twin.m, twin.p, atol=2e-4)
        np.testing.assert_allclose(np.sin(each.state.x[:-1]), np.sin(twin.q), atol=2e-4)
        np.testing.assert_allclose(each.arrays()["heats"], twin.heats, atol=2e-3)
    np.testing.assert_allclose(kernel.means(steps)["temperature"], twin.temperature.T / steps, rtol=1e-4)


@pytest.mark.parametrize("make", CHAINS)
def test_a_copy_of_the_state_goes_on_in_the_same_way(make):
    whole, first, second = (started(make(), 4) for _ in range(3))
    whole.run(50)
    first.run(17)
    for name, array in second.arrays().items():
        array[...] = first.arrays()[name]
    second.run(33)
    np.testing.assert_equal(second.arrays(), whole.arrays())
