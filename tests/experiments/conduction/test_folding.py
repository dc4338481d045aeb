"""A chain that is folded over several lanes, against the same plain NumPy as a whole one."""

import numpy as np
import pytest
from verlet_twin import DT, Twin, chain_with

from noisychain.kernels import draws
from noisychain.kernels.verlet.folding import Layout
from noisychain.kernels.verlet.trajectory import Method, Start, Trajectory
from noisychain.model.noises.stages import Stage

STRIDE = 10
READINGS = 2


class FoldedTwin(Twin):
    """It knows only which draw belongs to which site or bond."""

    def __init__(self, chain, temperature, layout, state):
        super().__init__(chain, temperature, layout.sites(state.v).T.astype(float), state)
        self.layout = layout

    def take(self, count):
        return np.array([next(self.events) for _ in range(count)])

    def noise(self):
        layout, rows = self.layout, self.layout.rows
        normals = layout.ends(np.array([next(self.normals), next(self.normals)])).T
        if self.chain.noise.on_pairs:
            before, after, between = self.take(rows - 1), self.take(rows - 1), self.take(2)
            row = layout.bonds(np.tile(np.arange(rows)[:, None], 16))[0]
            stage_of_bond = np.where(row == rows - 1, 2, row % 2)
            stages = [Stage(np.flatnonzero(stage_of_bond == each), 0.5) for each in range(3)]
            self.apply(stages, layout.bonds(np.vstack([before, between[0]])).T)
            self.baths(normals)
            self.apply(stages[::-1], layout.bonds(np.vstack([after, between[1]])).T)
            return
        if self.chain.gamma:
            inner, edges = self.take(rows - 2), self.take(2)
            drawn = layout.sites(np.vstack([edges[0], inner, edges[1]])).T
            self.apply([Stage(np.arange(1, self.chain.N - 1), 1)], drawn[1:-1])
        self.baths(normals)


KINDS = {
    "fput with flips": {"bond": "fput", "alpha": -1, "beta": 0.5},
    "phi4": {"phi4": 0.6, "nu2": 0.3, "gamma": 0},
    "exchange": {"model": "exchange"},
    "rotor with equal masses": {"bond": "rotor", "gamma": 0, "T_left": 9, "masses": [1]},
    "pinned toda with exchange": {"bond": "toda", "alpha": 0.8, "nu2": 1, "model": "exchange", "masses": [2]},
}


@pytest.mark.parametrize("kind", [pytest.param(k, marks=() if "flips" in k else pytest.mark.slow) for k in KINDS])
@pytest.mark.parametrize("ends", ["fixed", "free"])
@pytest.mark.parametrize(("sites", "segments"), [(16, 2), (17, 4), (22, 4), (65, 16), (79, 16), (80, 16)])
def test_a_folded_chain_matches_numpy(kind, ends, sites, segments, monkeypatch):
    monkeypatch.setattr(draws, "_NORMALS_AHEAD", 1024)  # So that all the draws are still there at the end.
    chain = chain_with({"N": sites, "ends": ends, "masses": [0.7, 1.9, 1.2, 1.1, 0.9, 1.5, 1.3]} | KINDS[kind])
    temperature = np.linspace(chain.T_left, chain.T_right, sites)
    layout = Layout(sites, segments)
    method = Method(segments, tallies=not chain.noise.on_pairs)
    trajectory = Trajectory(chain, DT, STRIDE, Start(temperature), np.random.SeedSequence(1), method)
    start = trajectory.state._replace(v=trajectory.state.v.copy())
    trajectory.run(READINGS)

    twin = FoldedTwin(chain, temperature, layout, start)
    expected, tallied = twin.run(READINGS, STRIDE)
    means = trajectory.means(READINGS)
    for name, values in expected.items():
        np.testing.assert_allclose(means[name].T, values, rtol=2e-4, atol=2e-4, err_msg=name)
    np.testing.assert_allclose(layout.sites(trajectory.state.v).T, twin.velocities_between_steps(), atol=2e-4)
    if method.tallies:
        np.testing.assert_allclose(trajectory.summed_current().T / READINGS, tallied, atol=2e-4)


@pytest.mark.parametrize("segments", [2, 4, 16])
def test_no_two_kicks_of_the_baths_share_a_normal_variate(segments):
    chain = chain_with({"N": 80} | KINDS["fput with flips"])
    start = Start(np.ones(80))
    trajectory = Trajectory(chain, DT, STRIDE, start, np.random.SeedSequence(1), Method(segments, tallies=True))
    trajectory.run(1)
    used = [Layout(80, segments).ends(pair) for pair in trajectory.state.normals.reshape(-1, 2, 16)]
    assert len(np.unique(used)) == np.size(used)


@pytest.mark.slow
def test_rounding_does_not_move_the_walls_of_a_folded_chain():
    chain = chain_with({"N": 37, "bond": "toda", "alpha": 3, "gamma": 0})
    trajectory = Trajectory(chain, 0.02, 256, Start(np.ones(37)), np.random.SeedSequence(1), Method(4))
    trajectory.run(10_000)
    stretches = trajectory.state.x.astype(float)
    assert np.abs(Layout(37, 4).sites(stretches).sum(axis=1) + stretches[-1, 3::4]).max() < 2e-5
