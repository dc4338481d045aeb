"""The kernel for a list of bonds, held to a NumPy twin that takes the kernel's own random numbers."""

from collections import defaultdict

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
OBSERVE = {"a": "m[1] * p^2 * p[-2] + y", "b": "r[-1] * tension[1]", "c": "where(q[2] > 0, sqrt(abs(q)), 1)"}
CHAINS = [  # With their segments.
    pytest.param(lambda: with_everything(observe=OBSERVE), 1, id="everything", marks=pytest.mark.slow),
    pytest.param(lambda: Chain(gamma=2, **ROTORS), 2, id="rotors"),
    pytest.param(
        lambda: with_everything(model="flip", width=8, across="free", bond_across="(1 + y)*r^4", observe=OBSERVE),
        4,
        id="folded",
        marks=pytest.mark.slow,
    ),
    pytest.param(
        lambda: Chain(N=4, dim=2, width=16, gamma=0, bath_gamma=1, bond="fput", alpha=1, beta=1, ends="free"),
        16,
        id="adrift",
        marks=pytest.mark.slow,
    ),
]


def started(chain, segments, stride):
    start = Start(np.linspace(chain.T_left, chain.T_right, chain.N))
    return LatticeTrajectory(chain, DT, stride, start, np.random.SeedSequence(1), Method(segments))


class Twin:
    """The same step in momenta and double precision. Arrays are by site and replica."""

    def __init__(self, chain, kernel, segments):
        self.chain, self.lattice, self.m = chain, chain.lattice, chain.lattice.masses[:, None]
        self.segments, self.copies = segments, 16 // segments
        self.q, self.p = self.unfolded(kernel.state.x).astype(float), self.unfolded(kernel.state.v) * self.m
        self.time = kernel.force.delays[0, : self.copies].copy() if kernel.force else 0
        self.zeta = np.zeros_like(self.q)
        self.heats, self.sums = np.zeros((4, self.copies)), defaultdict(float)

    def unfolded(self, rows, sites=None):
        """From the kernel's rows for some whole layers."""
        rows = rows[: (self.chain.sites if sites is None else len(sites)) // self.segments]
        by_layer = rows.reshape(-1, self.chain.cross_section // self.segments, self.segments, self.copies)
        return by_layer.swapaxes(1, 2).reshape(-1, self.copies)

    def observed(self, p):
        """The formulas of OBSERVE, on a lattice with a wall of two layers on the left."""
        chain, (along, _) = self.chain, self.lattice.springs
        shape = -1, chain.width, self.copies
        q, p, m = self.q.reshape(shape), p.reshape(shape), self.m.reshape(chain.N, -1, 1)
        r = along.stretches(self.q)
        r, tension = (each[along.bonds.distance == 1].reshape(shape) for each in (r, along.term.tension(r)))
        y = (np.arange(chain.width)[:, None] + 0.5) / chain.width
        found = np.full((3, *q.shape), np.nan)
        found[0, :-1] = m[1:] * p[:-1] ** 2 * np.concatenate([0 * p[:2], p[:-3]]) + y
        found[1, :-2] = r[:-2] * tension[2:]
        found[2, :-2] = np.where(q[2:] > 0, np.sqrt(abs(q[:-2])), 1)
        return np.moveaxis(found.mean(axis=2), -1, 0)

    def read(self, before, force):
        chain, (along, _) = self.chain, self.lattice.springs
        squares = (before**2 + self.p**2) / self.m / 2
        self.sums["temperature"] += squares.reshape(chain.N, -1, self.copies).mean(axis=1).T
        kinetic = np.sum((before**2 - (DT / 2 * force) ** 2) / self.m, axis=0) / 2
        energy = kinetic + [self.lattice.energy(q) for q in self.q.T]
        self.sums["energy_powers"] += np.column_stack([energy, energy**2])
        if chain.observe:
            self.sums["observed"] += (self.observed(before) + self.observed(self.p)) / 2
        if not chain.noise.on_pairs:
            bonds, gaps = along.bonds, np.arange(1, chain.N)[:, None]
            v = np.vstack([(before + self.p) / self.m / 2, np.zeros(self.copies)])
            flows = -along.term.tension(along.stretches(self.q)) * (v[bonds.earlier] + v[bonds.later]) / 2
            spans = (bonds.layer <= gaps) & (gaps < bonds.layer + bonds.distance)
            is_inside = np.maximum(bonds.earlier, bonds.later) < chain.sites
            self.sums["current"] += ((spans & is_inside) @ flows).T / chain.cross_section

    def push(self):
        chain, sites = self.chain, np.arange(self.chain.sites)[:, None]
        place = {"site": sites // chain.cross_section + 1, "y": (sites % chain.width + 0.5) / chain.width}
        return evaluate(chain.formulas["force"].tree, place | {"t": self.time}) if chain.force else 0

    def renew(self, source, sites, new):
        self.heats[source] += np.sum((new**2 - self.p[sites] ** 2) / self.m[sites], axis=0) / 2
        self.p[sites] = new

    def side_baths(self, normals):
        sites, frictions, temperatures = self.lattice.side_baths
        m, normals = self.m[sites], self.unfolded(normals, sites)
        decay = np.exp(-frictions[:, None] * DT / 2 / m)
        self.renew(2, sites, decay * self.p[sites] + np.sqrt(m * temperatures[:, None] * (1 - decay**2)) * normals)

    def end_bath(self, source, sites, temperature, normals):
        p, m, gamma = self.p[sites], self.m[sites], self.chain.bath_gamma
        if self.chain.bath == "andersen":
            is_drawn = scipy.special.ndtr(self.unfolded(normals[1::2], sites)) > np.exp(-gamma * DT)
            new = np.where(is_drawn, np.sqrt(m * temperature) * self.unfolded(normals[::2], sites), p)
        elif self.chain.bath == "langevin":
            decay = np.exp(-gamma * DT / m)
            new = decay * p + np.sqrt(m * temperature * (1 - decay**2)) * self.unfolded(normals, sites)
        else:
            self.zeta[sites] += DT / 2 * gamma**2 * (p**2 / m / temperature - 1)
            new = p * np.exp(-self.zeta[sites] * DT)
            self.zeta[sites] += DT / 2 * gamma**2 * (new**2 / m / temperature - 1)
        self.renew(source, sites, new)

    def step(self, state):
        chain, lattice = self.chain, self.lattice
        pairs = np.concatenate(lattice.collisions) if chain.noise.on_pairs else []
        of_end, of_side = len(lattice.left) * chain.end_bath.draws, 2 * len(lattice.side_baths.sites)
        of_end, of_side = of_end // self.segments, of_side // self.segments
        normals = state.normals[: state.counters[NEXT_NORMAL]][-2 * of_end - of_side :]
        left, right, side = np.split(normals, [of_end, 2 * of_end])
        masks = state.masks[: state.counters[NEXT_MASK]][-(2 * len(pairs) or len(state.v)) :]
        events = (masks[:, None] >> np.arange(16) & 1).astype(bool)

        force = np.transpose([lattice.force(q) for q in self.q.T])
        kick = DT / 2 * (force + self.push())
        self.p += kick
        before = self.p.copy()
        for pair, event in zip(pairs, events, strict=False):
            self.p[pair] = chain.noise.twin(self.p[pair], event, self.m[pair], 0, 0)
        if chain.gamma and not chain.noise.on_pairs:
            self.p[lattice.bulk] = chain.noise.twin(self.p, self.unfolded(events), self.m, 0, 0)[lattice.bulk]
        self.side_baths(side[::2])
        self.end_bath(0, lattice.left, chain.T_left, left)
        self.end_bath(1, lattice.right, chain.T_right, right)
        self.side_baths(side[1::2])
        for pair, event in zip(pairs[::-1], events[::-1], strict=False):
            self.p[pair] = chain.noise.twin(self.p[pair], event, self.m[pair], 0, 0)
        self.heats[3] += np.sum(self.push() * (before + self.p) / self.m, axis=0) * DT / 2
        self.read(before, force)
        self.p += kick
        self.q += DT * self.p / self.m
        self.time += DT


@pytest.mark.parametrize(("make", "segments"), CHAINS)
def test_the_kernel_follows_its_twin(make, segments):
    chain, steps = make(), 24
    kernel, in_strides = started(chain, segments, 1), started(chain, segments, 8)
    twin = Twin(chain, kernel, segments)
    for _ in range(steps):
        kernel.run(1)
        twin.step(kernel.state)
    in_strides.run(steps // 8)
    for each in (kernel, in_strides):
        np.testing.assert_allclose(twin.unfolded(each.state.v) * twin.m, twin.p, atol=2e-4)
        moved = twin.unfolded(each.state.x) - twin.q
        np.testing.assert_allclose(np.sin(moved - (0 if chain.has_wall else moved[0])), 0, atol=2e-4)
        np.testing.assert_allclose(each.arrays()["heats"].reshape(4, segments, -1).sum(axis=1), twin.heats, atol=2e-3)
    for name, sums in twin.sums.items():
        np.testing.assert_allclose(kernel.means(steps)[name], sums / steps, rtol=1e-4, atol=2e-4, err_msg=name)


@pytest.mark.parametrize(("make", "segments"), CHAINS)
def test_a_copy_of_the_state_goes_on_in_the_same_way(make, segments):
    whole, first, second = (started(make(), segments, 4) for _ in range(3))
    whole.run(50)
    first.run(17)
    for name, array in second.arrays().items():
        array[...] = first.arrays()[name]
    second.run(33)
    np.testing.assert_equal(second.arrays(), whole.arrays())
