"""The kernel with the corrected force: against plain NumPy, and its order."""

import numpy as np
import pytest
from corrected_twin import CorrectedTwin
from verlet_twin import chain_with

from noisychain.kernels import draws
from noisychain.kernels.corrected.trajectory import CorrectedTrajectory
from noisychain.kernels.verlet import Method
from noisychain.kernels.verlet.folding import Layout
from noisychain.kernels.verlet.trajectory import Start

DT = 0.15
STRIDE = 10
READINGS = 2
MASSES = [0.7, 1.9, 1.2, 1.1, 0.9, 1.5, 1.3]
KINDS = {
    "fput": {"bond": "fput", "alpha": -1, "beta": 0.5},
    "phi4": {"phi4": 0.6, "nu2": 0.3},
    "rotor with equal masses": {"bond": "rotor", "T_left": 4, "masses": [1]},
    "pinned toda": {"bond": "toda", "alpha": 0.5, "nu2": 1},
    "formulas": {"bond": "k*(cosh(r) - 1)", "onsite": "(1 + x)*(1 - cos(q))", "parameters": {"k": [1, 0.4, 0.7]}},
}
WHOLE = [pytest.param(sites, 1, marks=pytest.mark.slow) for sites in (4, 9)]  # Their masses make another kernel.


def started(keys, dt=DT, stride=STRIDE, segments=1, redraws=()):
    chain = chain_with({"gamma": 0, "masses": MASSES} | keys)
    start = Start(np.linspace(chain.T_left, chain.T_right, chain.N))
    return chain, CorrectedTrajectory(
        chain, dt, stride, start, np.random.SeedSequence(1), Method(segments, True, redraws)
    )


def twin_readings(twin, normals):
    """The true variables' energy, temperatures and bond currents, and the mean current as the tallies give it."""
    chain, potentials = twin.chain, twin.chain.potentials
    read, tallies, differences, at_baths = [], [], [], []
    for step in range(1, READINGS * STRIDE + 1):
        level, stretches = twin.v + twin.half_kick(), np.diff(potentials.with_walls(twin.q), axis=0)
        q, v = twin.true_variables()
        true_stretches = np.diff(potentials.with_walls(q), axis=0)
        bond = potentials.bond
        corrected = (bond.tension(stretches) + bond.curvature_at(stretches) * (true_stretches - stretches))[1:-1]
        tally = -np.mean(level[1:-1] * (corrected[1:] + corrected[:-1]), axis=0) / 2
        if step % STRIDE == 0:
            tensions = bond.tension(true_stretches)[1:-1]
            speeds = np.vstack([v[1], (v[1:-2] + v[2:-1]) / 2, v[-2]])
            read.append(
                (potentials.energy(q) + np.sum(twin.masses * v**2, axis=0) / 2, twin.masses * v**2, -tensions * speeds)
            )
            at_baths.append((twin.masses * level**2)[[0, -1]])
            differences.append(-np.mean(v[1:-1] * (tensions[1:] + tensions[:-1]), axis=0) / 2 - tally)
        elif step % STRIDE % 8 == 1:
            tallies.append(tally)
        twin.step(next(normals), next(normals))
    energy, temperature, currents = (np.mean(each, axis=0) for each in zip(*read, strict=True))
    share = 1 - np.exp(-2 * chain.bath_gamma * DT / 3 / twin.masses[[0, -1]])
    temperature[[0, -1]] += share / 2 * ([[chain.T_left], [chain.T_right]] - np.mean(at_baths, axis=0))
    return energy, temperature, currents, np.mean(tallies, axis=0) + np.mean(differences, axis=0)


@pytest.mark.parametrize("kind", [pytest.param(k, marks=() if k == "fput" else pytest.mark.slow) for k in KINDS])
@pytest.mark.parametrize("ends", ["fixed", "free"])
@pytest.mark.parametrize(("sites", "segments"), [(16, 2), (17, 4), (22, 4), (65, 16), (80, 16), *WHOLE])
def test_steps_and_readings_match_numpy(kind, ends, sites, segments, monkeypatch):
    monkeypatch.setattr(draws, "_NORMALS_AHEAD", 1024)  # So that all the draws are still there at the end.
    chain, trajectory = started({"N": sites, "ends": ends} | KINDS[kind], segments=segments)
    layout = Layout(sites, segments)
    v = layout.sites(trajectory.state.v).T.astype(float)
    trajectory.run(READINGS)

    twin = CorrectedTwin(chain, DT, np.zeros(v.shape), v)
    normals = (layout.ends(pair).T for pair in trajectory.state.normals.astype(float).reshape(-1, 2, 16))
    energy, temperature, currents, current = twin_readings(twin, normals)
    means = trajectory.means(READINGS)
    close = {"rtol": 2e-4, "atol": 2e-4}
    np.testing.assert_allclose(layout.sites(trajectory.state.v).T, twin.v, **close)
    np.testing.assert_allclose(means["energy_powers"][:, 0], energy, **close)
    np.testing.assert_allclose(means["temperature"].T, temperature, **close)
    np.testing.assert_allclose(means["current"].T, currents, **close)
    np.testing.assert_allclose(trajectory.summed_current()[:, 0] / READINGS, current, **close)


def isolated(dt, sites=64, redraws=8):
    """A chain that new velocities have brought to T = 1."""
    keys = {"N": sites} | KINDS["fput"]
    _, trajectory = started(keys, dt, stride=round(1.6 / dt), segments=4, redraws=tuple(range(1, redraws + 1)))
    trajectory.isolate(np.ones(sites))
    trajectory.run(redraws + 1)
    return trajectory


def energy_scatter(dt):
    trajectory = isolated(dt, sites=1024)
    energies = []
    for _ in range(400):
        trajectory.run(1)
        energies.append(trajectory.energy)
    return np.std(np.diff(energies, axis=0))


def test_the_true_energy_is_kept_to_the_fourth_order():
    assert np.log2(energy_scatter(0.16) / energy_scatter(0.08)) == pytest.approx(4, abs=0.4)


def test_new_velocities_give_the_temperature_that_they_were_drawn_at():
    """As the kernel's own velocities, they would give over 1.04."""
    trajectory = isolated(0.2, sites=16384, redraws=24)
    trajectory.clear_sums()
    trajectory.run(8)
    assert trajectory.means(8)["temperature"].mean() == pytest.approx(1, abs=4 / np.sqrt(4 * 16384))
