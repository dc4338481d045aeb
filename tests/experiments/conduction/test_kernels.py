"""The general kernels against plain NumPy, for every bond and every noise."""

import re

import numpy as np
import pytest
from reference import ROOT, z_score
from verlet_twin import DT, Twin, chain_with

from noisychain import Chain, simulate
from noisychain.kernels import draws, elementary
from noisychain.kernels.compiling import kernel
from noisychain.kernels.simd import load, store
from noisychain.kernels.verlet.trajectory import Start, Trajectory
from noisychain.model.bonds import BONDS, Bond
from noisychain.model.noises import NOISES

STRIDE = 3
READINGS = 8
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


def test_every_unit_is_held_to_its_twin():
    chains = [chain_with(keys) for keys in CHAINS.values()]
    assert {chain.bond for chain in chains} == set(BONDS)
    assert {chain.model for chain in chains if chain.gamma} == set(NOISES)


def prepared(chain):
    temperature = np.linspace(chain.T_left, chain.T_right, chain.N)
    return Trajectory(chain, DT, STRIDE, Start(temperature), np.random.SeedSequence(1)), temperature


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
    expected, _ = twin.run(READINGS, STRIDE)
    means = trajectory.means(READINGS)
    for name, values in expected.items():
        np.testing.assert_allclose(means[name].T, values, rtol=1e-4, atol=1e-4, err_msg=name)
    np.testing.assert_allclose(trajectory.state.v, twin.velocities_between_steps(), rtol=1e-4, atol=1e-4)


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
