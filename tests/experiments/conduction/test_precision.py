"""Formulas that single precision alone would get wrong."""

import numpy as np
import pytest

from noisychain import Chain, green_kubo, simulate
from noisychain.experiments.conduction.experiment import Conduction
from noisychain.kernels.verlet.folding import Layout
from noisychain.kernels.verlet.trajectory import Method, Start, Trajectory

COLD = {"bond": "1 - cos(r)", "T": 1e-6}
CHAINS = {
    "constants": {"bond": "k*r^2/2 + 1e7*k", "onsite": "cosh(q) + tanh(q)^2 - 1e6*x", "parameters": {"k": [1, 1.3]}},
    "overflow": {"bond": "r^2/2 + log(cosh(50*r))/50 + 1/(1 + exp(50*r - 90))/50", "ends": "free", "T": 3},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CHAINS)
def test_steps_and_energies_match_numpy_in_double_precision(name):
    chain = Chain(**{"N": 22, "gamma": 0, "bath_gamma": 1e-12, "T": 1} | CHAINS[name])
    dt, potentials, layout, T = 0.02, chain.potentials, Layout(22, 4), chain.T_left
    trajectory = Trajectory(chain, dt, 10, Start(np.full(22, T)), np.random.SeedSequence(1), Method(4, tallies=True))
    q, v = np.tile(potentials.rest[:, None], layout.copies), layout.sites(trajectory.state.v).T.astype(float)
    trajectory.run(6)
    energies = []
    for _ in range(60):
        change = dt / 2 * potentials.force(q)
        energies.append(potentials.energy(q) + np.sum((v + change) ** 2 - change**2, axis=0) / 2)
        v += 2 * change
        q += dt * v
    assert name != "overflow" or np.abs(np.diff(q, axis=0)).max() > 1.8
    np.testing.assert_allclose(trajectory.energy, energies[-1], rtol=0, atol=1e-3 * T)
    read = np.array(energies[9::10])
    powers = trajectory.means(6)["energy_powers"]
    np.testing.assert_allclose(powers[:, 0], read.mean(axis=0), rtol=0, atol=1e-3 * T)
    np.testing.assert_allclose(powers[:, 1], np.mean(read**2, axis=0), rtol=0, atol=2e-3 * T * np.abs(read).max())


@pytest.mark.parametrize(
    ("keys", "kept_apart"),
    [
        (COLD, 0),
        ({"bond": "-1e10/2*log(1 - (r/1e5)^2)"}, 0),
        ({"bond": "r^2/2 + 1e6", "ends": "free"}, 7e6),
        ({"bond": "r^2/2 + 1e6", "ends": "periodic"}, 8e6),
        ({"bond": "1 - cos(r)", "T": 0.01}, None),
        ({"bond": "4*(r^-12 - r^-6)", "T": 0.05}, None),
        ({"onsite": "0.1*q", "ends": "fixed-free"}, None),
    ],
)
def test_only_an_energy_that_needs_it_is_computed_in_double_precision(keys, kept_apart):
    assert Chain(**{"N": 8, "gamma": 1, "T": 1} | keys).potentials.energy_kept_apart == pytest.approx(kept_apart)


@pytest.mark.parametrize(
    ("bond", "message"),
    [
        ("-1e18/2*log(1 - (r/1e9)^2)", "loses its energy to rounding"),
        ("r^2/2 + 1e20", "take its constant out"),
        ("r^2/2 + log(cosh(1000*r))/1000", "overflows even in double precision at r = -?0.71"),
    ],
)
def test_what_double_precision_cannot_hold_is_refused_for_that_reason(bond, message):
    with pytest.raises(ValueError, match=message):
        Chain(N=8, gamma=1, T=1, bond=bond)


@pytest.mark.slow
def test_cold_rotors_have_the_energy_of_a_harmonic_chain_and_an_earlier_run_is_flagged(monkeypatch):
    chain = Chain(N=16, gamma=1, **COLD)
    result = simulate(chain, time=2e5)
    assert not result.energy_rounded
    assert abs(result.energy_mean_corrected - 16e-6) < 4 * result.energy_mean_corrected_err < 0.05 * 16e-6
    assert abs(result.s_N_corrected - 1) < 4 * result.s_N_corrected_err < 0.3
    planned = Conduction.plan
    monkeypatch.setattr(
        Conduction, "plan", lambda *keys: planned(*keys).model_copy(update={"keeps_energy_apart": False})
    )
    with pytest.warns(UserWarning, match="LOST TO ROUNDING"):
        assert simulate(chain.replace(N=15), time=2e5).energy_rounded


@pytest.mark.slow
def test_a_rings_energy_has_its_constant():
    ring = Chain(N=16, gamma=1, T=1, ends="periodic", bond="r^2/2 + 1e8")
    result = green_kubo(ring, max_lag=10, time=1e5)
    assert not result.energy_rounded
    assert abs(result.energy_mean - 16e8 - 16) < 4 * result.energy_mean_err < 2
