"""The general kernels against plain NumPy, for every bond and every noise."""

import re

import numpy as np
import pytest
from reference import ROOT, z_score

from noisychain import Chain, simulate
from noisychain.kernels import draws, elementary
from noisychain.kernels.compiling import kernel
from noisychain.kernels.simd import load, store
from noisychain.kernels.verlet.trajectory import Trajectory
from noisychain.model.bonds import BONDS, Bond
from noisychain.model.noises import NOISES
from noisychain.model.noises.stages import stages_around_baths

DT = 0.125
STRIDE = 3
READINGS = 8
MASSES = [0.7, 1.9, 1.2]
# A new bond or noise needs a line here.
CHAINS = {
    "fput": {"bond": "fput", "alpha": 0.7, "beta": 0.4, "gamma": 0, "N": 3},
    "fput with flips": {"bond": "fput", "alpha": -1, "beta": 0.5, "ends": "free"},
    "toda with flips": {"bond": "toda", "alpha": 0.8, "N": 7},
    "rotor": {"bond": "rotor", "gamma": 0, "T_left": 9},
    "phi4": {"phi4": 0.6, "nu2": 0.3, "gamma": 0, "ends": "free"},
    "exchange": {"model": "exchange", "N": 7},
    "exchange, even": {"model": "exchange", "ends": "free"},
    "self-consistent": {"model": "self_consistent", "nu2": 0.5},
}


def chain_with(keys):
    return Chain(**{"N": 8, "gamma": 1.5, "bath_gamma": 0.7, "T_left": 2, "masses": MASSES} | keys)


def test_every_unit_is_held_to_its_twin():
    chains = [chain_with(keys) for keys in CHAINS.values()]
    assert {chain.bond for chain in chains} == set(BONDS)
    assert {chain.model for chain in chains if chain.gamma} == set(NOISES)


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
        ends = [0, -1]
        arguments = self.masses[ends], self.temperature[ends], chain.bath_gamma * DT / self.masses[ends]
        self.p[ends] = NOISES["self_consistent"].twin(self.p[ends], np.array([left, next(self.normals)]), *arguments)
        self.apply(after, self.draw(after))

    def verlet(self):
        self.p += DT / 2 * self.force()
        self.q += DT * self.p / self.masses
        self.p += DT / 2 * self.force()


def prepared(chain):
    temperature = np.linspace(chain.T_left, chain.T_right, chain.N)
    return Trajectory(chain, DT, STRIDE, {"bath_temperature": temperature}, np.random.SeedSequence(1)), temperature


# Each takes seconds to compile, so `make test` has one for each way through the kernel.
EVERYDAY = ("fput with flips", "phi4", "exchange")


@pytest.mark.parametrize(
    "keys",
    [pytest.param(keys, id=name, marks=() if name in EVERYDAY else pytest.mark.slow) for name, keys in CHAINS.items()],
)
def test_steps_and_readings_match_numpy(keys, monkeypatch):
    monkeypatch.setattr(draws, "_NORMALS_AHEAD", 1024)  # So that all the draws are still there at the end.
    chain = chain_with(keys)
    trajectory, temperature = prepared(chain)
    start = trajectory.state.v.astype(float)
    trajectory.run(READINGS)

    twin = Twin(chain, temperature, start, trajectory.state)
    energies, temperatures, currents = [], [], []
    for step in range(1, READINGS * STRIDE + 1):
        energy, before = twin.energy(), twin.p / twin.masses
        twin.noise()
        if step % STRIDE == 0:
            after = twin.p / twin.masses
            velocity = (before + after) / 2
            energies.append(energy)
            temperatures.append(twin.masses * (before**2 + after**2) / 2)
            currents.append(-twin.tensions()[1:-1] * (velocity[1:] + velocity[:-1]) / 2)
        twin.verlet()

    means = trajectory.means(READINGS)
    pairs = [
        (trajectory.state.v, (twin.p - DT / 2 * twin.force()) / twin.masses),
        (means["energy_powers"].T, [np.mean(energies, axis=0), np.mean(np.square(energies), axis=0)]),
        (means["temperature"].T, np.mean(temperatures, axis=0)),
    ]
    if not chain.noise.on_pairs:  # What collisions carry is checked against the exact current.
        pairs.append((means["current"].T, np.mean(currents, axis=0)))
    for ours, theirs in pairs:
        np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("name", BONDS)
def test_a_bonds_tension_is_the_slope_of_its_potential(name):
    bond, r, h = BONDS[name], np.linspace(-3, 3, 13), 1e-5
    slope = (bond.potential(r + h, 0.7, 0.4) - bond.potential(r - h, 0.7, 0.4)) / (2 * h)
    np.testing.assert_allclose(bond.tension(r, 0.7, 0.4), slope, rtol=1e-8, atol=1e-9)
    assert bond.potential(np.array(h), 0.7, 0.4) == pytest.approx(h**2 / 2, rel=1e-4)


@pytest.mark.slow
def test_the_manuals_new_bond_works_once_it_is_listed(monkeypatch):
    (source,) = re.findall(r"```py\n(class Sextic.*?)```", (ROOT / "docs" / "architecture.md").read_text(), re.DOTALL)
    exec(source, names := {"Bond": Bond, "__name__": __name__})
    monkeypatch.setitem(BONDS, "sextic", names["Sextic"]())
    chain = Chain(N=4, gamma=0, bath_gamma=1, T_left=1, bond="sextic", beta=1, ends="free")
    result = simulate(chain, time=2e5)
    assert abs(z_score(result, "energy_mean_corrected", result.energy_mean_continuous.item())) < 4
    assert z_score(result, "energy_mean_corrected", 3.5) < -10  # What harmonic bonds would give.


@kernel
def _apply_both(x, sines, exponentials):
    for row in range(len(x)):
        store(sines, row, elementary.sin(load(x, row)))
        store(exponentials, row, elementary.expm1(load(x, row)))


def test_elementary_functions_reach_single_precision():
    sizes = np.geomspace(1e-12, 1e4, 8000)
    x = np.append(sizes, -sizes).astype(np.float32).reshape(-1, 16)
    sines, exponentials = np.empty_like(x), np.empty_like(x)
    _apply_both(x, sines, exponentials)
    x = x.astype(float)
    assert np.all(np.abs(sines - np.sin(x)) < 3e-7 * np.abs(x))
    np.testing.assert_allclose(exponentials[x < 88], np.expm1(x[x < 88]), rtol=6e-7)
    assert not np.isfinite(exponentials[x > 89]).any()


@pytest.mark.slow
@pytest.mark.parametrize("keys", [CHAINS["rotor"], CHAINS["rotor"] | {"ends": "free"}, CHAINS["fput"] | {"N": 8}])
def test_stretches_stay_small_and_walls_stay_put(keys):
    chain = chain_with(keys)
    trajectory, _ = prepared(chain)
    trajectory.run(100_000)
    stretches = trajectory.state.x.astype(float)
    assert np.abs(stretches).max() < 5
    if chain.ends == "fixed":
        np.testing.assert_allclose(np.sin(stretches.sum(axis=0) / 2), 0, atol=2e-6)
